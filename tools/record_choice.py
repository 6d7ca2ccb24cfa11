"""Score records that are selected adaptively against ones drawn at random, for chapter 10.

A third plan is only spread over the intensities, as the first batch of a selection is.

The plans of a design have the same pool, the same damaged buildings and the same number of
analyses. They are scored against the Monte Carlo reference, which shares no motion with them.
"""

import warnings

import numpy as np
import pandas as pd

from fragkit.formats import read_curves
from fragkit.fragility import choose_records, fit_fragility
from fragkit.studies import Laboratory
from tools.scores import DATA, judge, store

DESIGNS = 30
FIRST_SEED = 5000  # past every seed that the chapter allows
BATCHES = (60, 90, 100)  # analyses from each of two states
DAMAGE = {"demand": "drift", "thresholds": (0.005, 0.02), "im": "PGA"}
GRID = np.geomspace(2.2, 8.7, 40)  # PGA's 1st to 99th percentile, m/s²


def score_design(number: int) -> pd.DataFrame:
    """A row for each plan, estimator and curve."""
    laboratory, selected = Laboratory(FIRST_SEED + number), None
    for count in BATCHES:
        plan = choose_records(laboratory.ims, count=count, events=selected, **DAMAGE)
        selected = pd.concat([selected, laboratory.analyse(plan)], ignore_index=True)
    random = laboratory.analyse(laboratory.random_plan(sum(BATCHES)))
    spread = laboratory.analyse(choose_records(laboratory.ims, count=sum(BATCHES), **DAMAGE))
    plans = {"random": random, "spread": spread, "selected": selected}

    reference, rows = read_curves(DATA / "paper_fragility.csv"), []
    for records, events in plans.items():
        for method in ("bayes", "cloud"):
            curves = fit_fragility(events, laboratory.ims, method=method, grid=GRID, **DAMAGE)
            label = {"design": number, "records": records, "method": method}
            rows += [label | score for score in judge(curves, reference)]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        store("estimator_records", pd.concat(map(score_design, range(DESIGNS))))
