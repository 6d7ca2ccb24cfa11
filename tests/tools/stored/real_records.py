"""The stored tables of real records, and of other people's studies."""

from functools import cache

import numpy as np

from tests.tools.stored.slices import Slice, case, first_rows
from tools import outside_studies, real_bench, real_records
from tools.scores import SHARED


@cache
def real_study(work):
    """The whole study, but for the building's tables, which are small."""
    study = real_records.Tables(work, SHARED)
    records = study._library.records()[::7]
    vars(study)["_bench"] = real_bench.Bench(records, work, motions=2000, draws=2000, sequences=200)
    return study


@case("real_counted.csv", "shared")
def _(stored, work):
    """At a small size."""

    def at_five(table):
        curves = table.groupby(["records", "from_state", "to_state"])
        return [np.interp(5.0, curve["PGA"], curve["exceedance"]) for _, curve in curves]

    return Slice(at_five(real_study(work).counted()), at_five(stored), atol=0.08)


@case("real_portable.csv", "shared")
def _(stored, work):
    """At a small size."""
    remade = real_study(work).portable(names=["PGA"])
    return first_rows(remade[:1], stored, ["ks"], atol=0.1)


@case("real_moved.csv", "shared")
def _(stored, work):
    """At a small size: the error of the first curve in each of the four fits."""
    remade = real_study(work).moved(designs=1).query("to_state == 1 and stage != 'even half'")
    whole = stored.query("to_state == 1").groupby("stage")["ks"].median()
    return Slice(remade["ks"], whole[remade["stage"]], atol=0.15)


@case("real_scaling.csv", "shared")
def _(stored, work):
    return Slice(real_study(work).scaling(), stored)


@case("real_shapes.csv", "shared")
def _(stored, work):
    return first_rows(real_study(work).shapes(), stored, ["mean", "deviation"], atol=1e-3)


@case("real_targets.csv", "shared")
def _(stored, work):
    return first_rows(real_study(work).targets(), stored, ["mean_gap", "deviation_gap"])


@case("real_berkeley.csv", "shared")
def _(stored, work):
    remade = real_study(work).berkeley(rows=[4])
    return Slice(remade.loc[4, list(stored)], stored.loc[4], atol=0.01)


@case("real_spectra.csv", "shared")
def _(stored, work):
    return Slice(real_study(work).spectra(), stored)


@case("real_consistency.csv", "shared")
def _(stored, work):
    return first_rows(real_study(work).consistency(), stored, list(stored))


@case("outside_fits.csv", "shared")
def _(stored, work):
    remade = [ours for _, ours, _ in outside_studies.Studies(SHARED, work).vmtk()]
    return Slice(remade, stored.query("study == 'vmtk'")["ours"])


@case("outside_forecasts.csv", "shared")
def _(stored, work):
    count = len(outside_studies.FORECASTERS)
    studies = (outside_studies.gentile(SHARED), outside_studies.pledger(SHARED))
    remade = [next(rows)["brier"] for rows in studies for _ in range(count)]
    return Slice(remade, stored.groupby("study").head(count)["brier"], rtol=0.02)
