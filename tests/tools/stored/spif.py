"""The stored tables of the SPIF frame, in OpenSees and in its reduced model."""

from functools import cache

import numpy as np
import pandas as pd

from fragkit.core import Record
from fragkit.fragility import fit_fragility
from fragkit.motions import sample_motions
from fragkit.structures import SpifFrame
from fragkit.toolkit.benchmark import stored_designs
from fragkit.toolkit.benchmark.problems import PROBLEMS
from tests.tools.stored.slices import Slice, case, first_rows
from tools import benchmark_spif, spif_reduced, spif_study

STRONG_SHAKING = 11.0  # s; the OpenSees events that are repeated here have had their peak by then


# The SPIF frame in OpenSees


def strong_part(record, seconds=STRONG_SHAKING):
    return Record(record.name, record.acceleration[: round(seconds / record.dt)], record.dt)


def peak_of_new_frame(model, name):
    scale = spif_study.ANCHORED_SCALE if model.anchorage else spif_study.SCALE
    seed, number = map(int, name.removeprefix("s").split("-"))
    record = strong_part(sample_motions(1, seed, start=number).scaled(scale)[0])
    return model.respond(record, model.initial_state()).demands["acceleration"]


def first_event(model, column="acceleration"):
    def remake(stored, work):
        # Another processor may stop the iterations one sooner or later.
        return Slice(peak_of_new_frame(model, stored["record"][0]), stored[column][0], rtol=0.005)

    return remake


_ANCHORED = spif_study.ANCHORED
for _file, _remake in {
    "spif_tank_events.csv": first_event(SpifFrame()),
    "spif_half_step.csv": first_event(SpifFrame(dt=SpifFrame().dt / 2)),
    "spif_repaired.csv": first_event(SpifFrame()),
    "spif_anchored_events.csv": first_event(_ANCHORED),
    "spif_anchored_half_step.csv": first_event(
        SpifFrame(anchorage=_ANCHORED.anchorage, dt=_ANCHORED.dt / 2)
    ),
    "spif_anchored_pairs.csv": first_event(_ANCHORED, "acceleration_new"),
    "benchmark_spif_reference.csv": first_event(_ANCHORED),
}.items():
    case(_file, "opensees")(_remake)


@case("spif_modes.csv", "opensees")
def _(stored, work):
    return first_rows(SpifFrame().modes(3), stored, ["frequency", "mass_share"], atol=1e-3)


@case("spif_brace_loop.csv", "opensees")
def _(stored, work):
    rows = stored[:100]
    forces = [SpifFrame(braces=kind).brace_forces(rows["elongation"]) for kind in ("law", "fibre")]
    return Slice(forces, rows[["law", "fibre"]].T, atol=500)


# The reduced SPIF frame


@cache
def reduced_sequences():
    """The benchmark's 2,000 stored analyses of the reduced frame, of which ten are run again."""
    remade = benchmark_spif.design_analyses(opensees_seconds=0.0, count=10)
    stored = pd.read_csv(stored_designs.STORED)
    np.testing.assert_allclose(remade[["low", "high"]], stored[["low", "high"]][:10], rtol=2e-3)
    design = stored_designs.StoredDesigns(PROBLEMS["spif"]).design(0, 5, low_fidelity=True)
    return design.cheap, design.ims


@case("spif_reduced_truth.csv")
def _(stored, work):
    """At a small size."""
    truth, grid = spif_reduced.stored_truth("PGA"), [3.5, 4.5, 5.5]
    settings = {"im": "PGA", "method": "empirical", "grid": grid, **spif_reduced.DAMAGE}
    whole = [truth.probability(*pair, grid) for pair in truth.transitions]
    return Slice(fit_fragility(*reduced_sequences(), **settings).exceedance, whole, atol=0.06)


@case("spif_mechanism.csv")
def _(stored, work):
    """At a small size, on the study's first sequences."""
    remade = spif_reduced.Tables(work).mechanism(sequences=12)
    return Slice(remade["rise"], stored["rise"], rtol=0.6, atol=0.01)


@case("spif_assumptions.csv")
def _(stored, work):
    """The row whose rise is the largest, at a small size."""
    name = "hardening of 1%"
    model = spif_reduced.frame(spif_reduced.ASSUMPTIONS[name])
    records = spif_reduced.motions(200, spif_reduced.DIRECT_SEED)
    (remade,) = spif_reduced.direct_test(model, records, {name: model})
    return Slice(remade["rise"], stored.set_index("case")["rise"][name], rtol=0.35)


@case("spif_reduced_errors.csv")
def _(stored, work):
    remade = spif_reduced.Tables(work).reduced_errors(designs=1)
    return first_rows(remade, stored, ["ks"], rtol=0.02, atol=0.003)
