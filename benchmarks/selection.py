"""Choosing 40 of 1,000 spectra, against a greedy search in plain numpy."""

import numpy as np

from benchmarks.harness import Comparison, best_times, require
from fragkit.hazard import ConditionalSpectrum, GroundMotionModel, Scenario, conditional_spectrum
from fragkit.toolkit.studies.selection import PERIODS, match_spectra

COUNT, CANDIDATES, LIBRARIES, PASSES = 40, 1000, 10, 2


def greedy(logs: np.ndarray, target: ConditionalSpectrum, rng: np.random.Generator) -> list[int]:
    """Start nearest to drawn spectra, then try every candidate at once in each place in turn."""
    chosen, squares = [], logs**2
    for drawn in rng.multivariate_normal(target.mean, target.covariance, COUNT):
        distances = ((logs - drawn) ** 2).sum(axis=1)
        distances[chosen] = np.inf
        chosen.append(distances.argmin())
    for _ in range(PASSES * COUNT):
        others = chosen[1:]
        mean = (logs[others].sum(axis=0) + logs) / COUNT
        variance = (squares[others].sum(axis=0) + squares) / COUNT - mean**2
        spread = np.sqrt(np.maximum(variance, 0))
        errors = ((mean - target.mean) ** 2 + (spread - target.deviation) ** 2).sum(axis=1)
        errors[others] = np.inf
        chosen = [*others, errors.argmin()]
    return chosen


def compare() -> Comparison:
    target = conditional_spectrum(Scenario(6.5, 15, GroundMotionModel(400)), "Sa(0.5)", 5, PERIODS)
    # Libraries that are weaker and more scattered than the target.
    libraries = np.random.default_rng(0).multivariate_normal(
        target.mean - 0.5 * target.deviation, 1.5 * target.covariance, (LIBRARIES, CANDIDATES)
    )
    seeded = np.random.default_rng
    jobs = {
        "peer": lambda: [logs[greedy(logs, target, seeded(1))] for logs in libraries],
        "ours": lambda: [logs[match_spectra(logs, target, COUNT, seeded(1))] for logs in libraries],
    }

    def miss(sets: list[np.ndarray]) -> float:
        gaps = np.mean(sets, axis=1) - target.mean, np.std(sets, axis=1) - target.deviation
        return float(np.sqrt(np.mean(np.square(gaps))))

    peer, ours = (miss(job()) for job in jobs.values())
    require(ours < 1.1 * peer, f"the target is missed by {ours:.3f}, against {peer:.3f}")
    times = best_times(jobs, repeats=5)
    return Comparison(
        work=f"choosing {COUNT} of {CANDIDATES:,} records",
        unit="choice",
        peer="a greedy search in numpy",
        peer_seconds=times["peer"] / LIBRARIES,
        our_seconds=times["ours"] / LIBRARIES,
        timed="Only the search is timed, from spectra that are already computed.",
        agreement=(
            f"Over ten sets of drawn spectra, the mean and deviation of ln Sa are missed by "
            f"{ours:.3f} (root mean square), and by {peer:.3f} in the peer's two passes."
        ),
    )
