"""An aftershock forecast with its bands, against following sequences shock by shock."""

import numpy as np
from scipy.special import ndtr

from benchmarks.harness import Comparison, best_times, require
from fragkit.fragility import FragilityCurves
from fragkit.hazard import AftershockHazard, Aftershocks, GroundMotionModel, Regime
from fragkit.risk import AftershockForecast, Estimate

IM, MEDIANS, BETA = np.geomspace(0.05, 80, 120), np.array([3.0, 9.0, 5.0]), 0.4
REPLICATES, SEQUENCES, DAYS = 200, 400_000, (1, 7, 30)
REGIME = Regime.named("ANSR-SHALCON")


def simulate() -> np.ndarray:
    """The share in each state after the last window, for the central curves alone."""
    rng, (c, power) = np.random.default_rng(1), (REGIME.c, 1 - REGIME.p)
    a = rng.normal(REGIME.a, np.hypot(REGIME.sigma0, REGIME.sigma1 / 1e7**0.5), 2 * SEQUENCES)
    a = a[(a > -4.5) & (a < -0.5)][:SEQUENCES]
    shocks = rng.poisson(10**a * 99 * ((DAYS[-1] + c) ** power - c**power) / power)
    nodes, state, hit = np.linspace(5, 7, 41), np.zeros(SEQUENCES, int), np.arange(SEQUENCES)
    predicted = GroundMotionModel(400).predict("PGA", nodes, 10)
    for number in range(shocks.max()):
        hit = hit[(shocks[hit] > number) & (state[hit] < 2)]
        magnitudes = 5 - np.log10(1 - 0.99 * rng.random(hit.size))
        mean, deviation = (np.interp(magnitudes, nodes, each) for each in predicted)
        felt = np.exp(rng.normal(mean, np.hypot(deviation, BETA)))
        state[hit] = np.where(state[hit], 1 + (felt > MEDIANS[2]), np.digitize(felt, MEDIANS[:2]))
    return np.bincount(state) / SEQUENCES


def compare() -> Comparison:
    z = np.log(IM / MEDIANS[:, None]) / BETA
    replicates = ndtr(z + np.random.default_rng(0).normal(0, 0.2, (REPLICATES, 1, 1)))
    lower, upper = np.quantile(replicates, [0.05, 0.95], axis=0)
    bands = {"replicates": replicates, "lower": lower, "upper": upper}
    pairs = [(0, 1), (0, 2), (1, 2)]
    curves = FragilityCurves(im_name="PGA", im=IM, transitions=pairs, exceedance=ndtr(z), **bands)

    def forecast() -> Estimate:
        hazard = AftershockHazard(
            Aftershocks(7, REGIME, magnitudes=(5, 7)), 10, GroundMotionModel(400)
        )
        return AftershockForecast(curves, hazard).state_probabilities(DAYS)

    found = forecast()
    gap = abs(simulate() / found.value[-1] - 1).max()
    require(gap < 0.02, f"the states' probabilities differ by up to {gap:.1%}")
    require((found.lower < found.upper).all(), "the forecast has no band")
    times = best_times({"peer": simulate, "ours": forecast})
    return Comparison(
        work="an aftershock forecast with bands",
        unit="forecast",
        peer="a direct simulation without bands",
        peer_seconds=times["peer"],
        our_seconds=times["ours"],
        timed=(
            f"The peer follows {SEQUENCES:,} sequences. fragkit also gives two more windows, and "
            f"bands from {REPLICATES} sets of curves."
        ),
        agreement=f"The three states after 30 days agree within {gap:.1%}.",
    )
