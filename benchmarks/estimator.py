"""A whole fit of 1,000 analyses and 10,000 records, with simulated histories and a band.

No other program estimates state-dependent curves for a stated history. So the Bayesian estimator is
timed beside fragkit's version of the paper's method, which simulates no histories.
"""

import warnings
from functools import partial

import numpy as np

from benchmarks.harness import Comparison, best_times, require
from fragkit.core import FragkitWarning
from fragkit.fragility import fit_fragility, ks_distance
from fragkit.intensity import intensity_measures
from fragkit.motions import sample_motions
from fragkit.structures import Building
from fragkit.studies import simulate_sequences
from fragkit.toolkit.benchmark.problems import PROBLEMS
from fragkit.toolkit.benchmark.references import load_reference

SEQUENCES, EVENTS, POOL = 100, 10, 10_000


def compare() -> Comparison:
    problem = PROBLEMS["building-synthetic"]
    reference, thresholds = load_reference(problem).curves, problem.thresholds
    sizes = {"sequences": SEQUENCES, "events": EVENTS}
    run = simulate_sequences(Building(), **sizes, seed=1, thresholds=thresholds, scale=2, workers=1)
    ims = intensity_measures(sample_motions(POOL, 1).scaled(2))
    fit = partial(fit_fragility, run.events, ims, demand="drift", thresholds=thresholds, im="PGA")
    jobs = {"ours": partial(fit, sequence_length=EVENTS), "peer": partial(fit, method="paper")}

    # One design can catch a broken fit, but cannot rank two methods.
    error = np.max(ks_distance(jobs["ours"](), reference))
    require(error < 0.1, f"a curve is {error:.3f} from the reference")
    # The paper's method warns about its cross-validation error, which does not concern a timing.
    with warnings.catch_warnings(action="ignore", category=FragkitWarning):
        times = best_times(jobs)
    return Comparison(
        work="fragility curves, from 1,000 analyses and 10⁴ records",
        unit="fit",
        peer="fragkit's version of the paper's method",
        peer_seconds=times["peer"],
        our_seconds=times["ours"],
        timed="The Bayesian estimator also simulates histories of ten earthquakes.",
        agreement=(
            "The Bayesian curves are within 0.1 of the Monte Carlo reference. "
            "The benchmark of estimators compares the methods' accuracy."
        ),
    )
