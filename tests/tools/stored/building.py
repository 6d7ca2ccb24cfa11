"""The stored tables of ground motions and of the building, with the paper's million analyses."""

from dataclasses import replace
from functools import cache

import numpy as np

from fragkit.formats import read_curves, read_records
from fragkit.fragility import fit_fragility, rank_measures, transition_counts
from fragkit.intensity import response_spectrum
from fragkit.motions import calibrate, sample_motions
from tests.tools.stored.slices import Slice, case, first_rows, read
from tools import markov_tables, norcia_response, paper_designs, paper_frame_loops, paper_printed
from tools.scores import DATA, SHARED

# Ground motions and the building


def northridge():
    return read_records(sorted((SHARED / "northridge").glob("*.AT2")))


@case("northridge_fits.csv", "shared")
def _(stored, work):
    return first_rows(calibrate(northridge()[:1]), stored, list(stored)[1:], rtol=0.01)


@case("northridge_spectra.csv", "shared")
def _(stored, work):
    rows = stored[::12]
    logs = np.log([response_spectrum(r.acceleration, r.dt, rows["period"]) for r in northridge()])
    return Slice([logs.mean(0), logs.std(0, ddof=1)], rows[["log_mean", "log_std"]].T, atol=1e-3)


@case("building_opensees.csv", "opensees")
def _(stored, work):
    from tools.building_reference import drifts

    return first_rows(drifts(sequence=0, substeps=1, events=1), stored, ["drift"])


@case("norcia_response.csv", "shared")
def _(stored, work):
    remade = norcia_response.responses(SHARED / "norcia-2016")
    return first_rows(remade, stored, ["PGA", "Sa(0.35)", "drift", "to_state"])


# The paper's million analyses, of which the first dataset of 10,000 is run again


@cache
def first_dataset():
    summary = read("paper_summary.json")
    return paper_designs.simulate(summary["sequences"], summary["seed"])


def empirical_curves(run, grid):
    damage = {"demand": "drift", "thresholds": (0.005, 0.02), "im": "PGA"}
    ims = run.ims[["record", "PGA"]]
    return fit_fragility(run.events, ims, method="empirical", grid=grid, **damage).exceedance


@case("paper_summary.json")
def _(stored, work):
    drifts = stored["first_drifts"]
    return Slice(first_dataset().events["drift"][: len(drifts)], drifts)


@case("paper_counts.csv")
def _(stored, work):
    counts = transition_counts(first_dataset().events).to_numpy()[np.triu_indices(3)]
    return Slice(counts, stored.iloc[0, 1:], atol=10)  # one drift may lie on a threshold


@case("paper_datasets.csv")
def _(stored, work):
    rows = stored.query("dataset == 0").iloc[:, 3:]
    return Slice(empirical_curves(first_dataset(), rows.columns.astype(float)), rows, atol=0.01)


@case("paper_fragility.csv")
def _(stored, work):
    """At a small size."""
    curves, grid = read_curves(DATA / "paper_fragility.csv"), [3.0, 4.0, 5.0]
    whole = [curves.probability(*pair, grid) for pair in curves.transitions]
    return Slice(empirical_curves(first_dataset(), grid), whole, atol=0.04)


@case("paper_ranking.csv")
def _(stored, work):
    """At a small size."""
    run, names = first_dataset(), ["ASA40", "PGA"]
    damage = {"demand": "drift", "thresholds": (0.005, 0.02)}
    ranking = rank_measures(run.events, run.ims, measures=names, method="empirical", **damage)
    whole = stored.set_index("measure")
    return Slice(ranking["dispersion"][names], whole["dispersion"][names], rtol=0.04)


@cache
def paper_pool():
    return paper_designs.simulate(paper_designs.POOL_SEQUENCES, paper_designs.POOL_SEED)


@case("paper_designs.csv")
def _(stored, work):
    rows = stored.query("design == 0 and measure == 'ASI'").iloc[:, 3:]
    remade = paper_designs.indices_of_design(0, paper_pool(), ["ASI"])
    return Slice(remade, rows, rtol=0.02, atol=1e-4)


@case("paper_printed_designs.csv")
def _(stored, work):
    benchmark = paper_printed.CASES["benchmark"]
    reference, _ = paper_printed.reference_of(benchmark)
    remade = paper_printed.score_design(benchmark, 0, paper_pool(), reference)
    row = stored.query("building == 'benchmark' and design == 0")[remade.index]
    return Slice([remade], row, rtol=0.02, atol=0.02)


@case("paper_printed_references.csv")
def _(stored, work):
    """At a small size: the shares of events that start in each state."""
    small = replace(paper_printed.CASES["as printed"], reference_sequences=400)
    tables = paper_printed.reference_of(small)[1], stored.query("building == 'as printed'")
    return Slice(*(table["from_state"] / table["analyses"] for table in tables), atol=0.03)


@case("paper_frame_loops.csv", "opensees")
def _(stored, work):
    record = sample_motions(1, paper_frame_loops.SEED).scaled(paper_frame_loops.SCALES[0])[0]
    remade = paper_frame_loops.top_story(record, duration=4.0)[1::2]
    rows, units = stored[["drift", "shear"]][: len(remade)], [1e-6, 10.0]
    return Slice(remade[["drift", "shear"]] / units, rows / units, atol=1.0)


@case("markov_states.csv")
def _(stored, work):
    """At a small size, where a share has a standard error of up to 0.016."""
    remade, states = markov_tables.state_counts(first_dataset().events), ["DS1", "DS2"]
    return Slice(remade[states] / 1000, stored[states] / 100_000, atol=0.06)


@case("markov_paths.csv")
def _(stored, work):
    """At a small size."""

    def shares(paths):
        return paths.groupby("worst_drift_from")["events"].sum() / paths["events"].sum()

    return Slice(
        shares(markov_tables.path_counts(first_dataset().events)), shares(stored), atol=0.03
    )
