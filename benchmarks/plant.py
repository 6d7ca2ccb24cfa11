"""The rates of 1 to 20 failures among 1,000 unlike components, against drawing capacities."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from benchmarks.harness import Comparison, best_times, require
from fragkit.fragility import FragilityCurves
from fragkit.hazard import HazardCurve
from fragkit.risk import Component, Plant

IM, SLOPE, BETA, CORRELATION = np.geomspace(0.1, 200, 150), 2.5, 0.4, 0.3
MEDIANS, MOST, DRAWS = np.random.default_rng(0).uniform(5, 15, 1000), 20, 5000


def simulate() -> np.ndarray:
    """Only each unit's own term is drawn: the hazard and the shared term have a closed form."""
    rng, rates = np.random.default_rng(1), []
    for _ in range(DRAWS // 1000):
        logs = rng.normal(np.log(MEDIANS), BETA * np.sqrt(1 - CORRELATION), (1000, MEDIANS.size))
        rates.append(np.exp(-SLOPE * np.sort(np.partition(logs, MOST)[:, :MOST])))
    return np.mean(rates, axis=(0, 1)) * np.exp((SLOPE * BETA) ** 2 * CORRELATION / 2)


def compare() -> Comparison:
    hazard, shape = HazardCurve("PGA", IM, IM**-SLOPE), {"im_name": "PGA", "transitions": [(0, 1)]}
    parts = [
        Component(f"c{i}", FragilityCurves(im=IM, exceedance=[row], **shape))
        for i, row in enumerate(ndtr(np.log(IM / MEDIANS[:, None]) / BETA))
    ]

    def rates(size: int) -> np.ndarray:
        plant = Plant(parts[:size], hazard, correlation=CORRELATION)
        return plant.failure_rates(MOST)["annual_rate"].to_numpy()

    gap = abs(rates(1000) / simulate() - 1).max()
    require(gap < 0.01, f"the rates differ by up to {gap:.1%}")
    jobs = {str(size): partial(rates, size) for size in (250, 500, 1000)}
    times = best_times(jobs | {"peer": simulate}, repeats=2)
    return Comparison(
        work="a plant of 1,000 components",
        unit="plant",
        peer="a direct simulation",
        peer_seconds=times["peer"],
        our_seconds=times["1000"],
        timed=(
            f"The peer draws {DRAWS:,} plants. With 250 and 500 components, fragkit takes "
            f"{times['250'] / times['1000']:.0%} and {times['500'] / times['1000']:.0%} "
            "as long."
        ),
        agreement=f"The rates of 1 to {MOST} failures agree within {gap:.1%}.",
    )
