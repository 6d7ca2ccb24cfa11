"""The stored checks of the aftershock forecast."""

import numpy as np

from tests.tools.stored.slices import Slice, case, first_rows
from tools import aftershock_study, restart_coverage
from tools.scores import SHARED


@case("aftershock_pairs.csv", "shared")
def _(stored, work):
    return first_rows(aftershock_study.Tables(SHARED).pairs(), stored, ["PGA", "to_state"])


@case("aftershock_end_to_end.csv")
def _(stored, work):
    """At a small size, within three standard errors of its Monte Carlo counts."""
    remade = aftershock_study.Tables(SHARED).end_to_end(counted=500, analysed=150)
    error = np.sqrt(stored["counted"] * (1 - stored["counted"]) / remade["sequences"])
    columns = ["counted", "chain", "history"]
    return Slice(remade[columns].div(error, axis=0), stored[columns].div(error, axis=0), atol=3)


@case("aftershock_history.csv")
def _(stored, work):
    """At a small size."""
    remade = aftershock_study.Tables(SHARED).history(counted=400, budgets=((1000, 1),))
    whole = stored.query("analyses == 1000").groupby("remembers", sort=False)["error"].median()
    return Slice(remade["error"], whole, atol=0.05)


@case("restart_coverage.csv")
def _(stored, work):
    """At a small size."""
    remade = restart_coverage.coverage(restart_coverage.CASES[1], catalogues=20)
    return Slice([remade["coverage"], remade["width"]], stored.loc[1, ["coverage", "width"]], 0.2)
