"""The stored scores of estimators, in the benchmark and with an outside solver."""

import numpy as np
import pandas as pd

from fragkit.benchmark import score_estimator
from fragkit.toolkit.benchmark.designs import Designs
from fragkit.toolkit.benchmark.problems import PROBLEMS
from tests.tools.stored.slices import Slice, case, first_rows
from tools import ablation, ladder, record_choice
from tools.scores import SHARED

# Jobs for an outside solver


@case("jobs_study.csv")
def _(stored, work):
    from tools import jobs_study

    designs = jobs_study.Designs(PROBLEMS[stored["problem"][0]])
    remade = jobs_study.score(designs, 0, [jobs_study.JOBS])
    return first_rows(remade, stored, ["error", "rate"], rtol=0.02, atol=1e-3)


@case("opensees_jobs.csv", "shared", "opensees")
def _(stored, work):
    """The first job on a damaged structure is run again, after the job before it."""
    from book import outside_solver
    from fragkit.formats import read_library
    from fragkit.toolkit.studies.jobs.inputs import FILE_COLUMNS, join_with_rests

    job = stored[stored["from_state"] == 1].iloc[0]
    history = stored.set_index("job").loc[[job["after"], job["job"]]]
    history[["record", "source", "second", "vertical", "scale"]].to_csv(
        work / "two.csv", index=False
    )
    library = read_library(SHARED / "nga-three-component/records.zip", pool=work / "two.csv")
    record, start = join_with_rests("job", list(library.records()), rest=10.0)
    for name, samples in zip(
        FILE_COLUMNS, (record.acceleration, record.second, record.vertical), strict=True
    ):
        np.savetxt(work / name, samples)
    row = {name: name for name in FILE_COLUMNS} | {"dt": record.dt, "start": start}
    return Slice([start, float(outside_solver.run(row, work))], job[["start", "drift"]])


# The benchmark


@case("benchmark_scores.csv")
def _(stored, work):
    chosen = stored[(stored["problem"] == "uplift") & (stored["task"] == "500")]
    settings = {"problems": "uplift", "tasks": "500", "designs": 1, "cache": work}
    remade = pd.concat(score_estimator(name, **settings) for name in chosen["estimator"].unique())
    return Slice(remade["error"], chosen["error_of_design_0"], atol=0.005)


@case("estimator_ablation.csv")
def _(stored, work):
    designs = Designs(PROBLEMS["uplift"], work)
    errors = ablation.benchmark_errors(designs, ablation.TASKS["500"], 0)["error"].to_numpy()
    gains = stored.query("study == '500' and problem == 'uplift'")["gain_of_design_0"]
    return Slice(errors[1:] - errors[0], gains, atol=0.002)


@case("estimator_ladder.csv")
def _(stored, work):
    scores = ladder.score_rungs(ladder.rungs()[:5], Designs(PROBLEMS["uplift"], work), "500", 0)
    errors = stored.query("problem == 'uplift' and estimator != 'bayes'")["error_of_design_0"]
    return Slice(scores["error"], errors, atol=0.002)


@case("estimator_records.csv")
def _(stored, work):
    """The random plan alone, since a rounding error can change which records are selected."""
    remade, rows = record_choice.score_design(0), stored.query("design == 0")
    return Slice(*(each.query("records == 'random'")["ks"] for each in (remade, rows)), atol=0.002)
