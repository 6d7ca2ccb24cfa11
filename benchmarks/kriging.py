"""Multi-fidelity kriging on 200 + 20 points, with mean and deviation at 100,000, beside SMT's MFK.

fragkit runs with its defaults: it tries two kernels, and its deviation averages over 16 draws of
the hyperparameters. SMT is tuned for speed, with one start of COBYLA in place of its default ten
starts of TNC, and predicts in blocks that fit the cache.
"""

import numpy as np
import smt

from benchmarks.harness import Comparison, best_times, require
from benchmarks.kriging_accuracy import Problem, fit_ours, fit_smt, hartmann
from fragkit.surrogates import HierarchicalKriging

PROBLEM = Problem(hartmann, n_inputs=3, n_low=200, n_high=20)
POINTS, SMT_BLOCK = 100_000, 1000
FAST = {"n_start": 1, "hyper_opt": "Cobyla"}


def compare(kind: type = HierarchicalKriging, allowance: float = 1.1) -> Comparison:
    """Our error may be at most ``allowance`` times SMT's."""
    data = PROBLEM.data(seed=0)
    blocks = np.random.default_rng(0).random((POINTS // SMT_BLOCK, SMT_BLOCK, PROBLEM.n_inputs))
    our_error, _ = PROBLEM.score(fit_ours(*data, kind))
    their_error, _ = PROBLEM.score(fit_smt(*data, **FAST))
    require(their_error < 0.1, f"SMT's error is {their_error:.3f}")
    require(our_error < allowance * their_error, f"errors of {our_error:.4f} and {their_error:.4f}")

    times = best_times(
        {
            "ours": lambda: fit_ours(*data, kind)(blocks.reshape(POINTS, -1)),
            "theirs": lambda: list(map(fit_smt(*data, **FAST), blocks)),
        }
    )
    return Comparison(
        work=f"{kind.__name__.removesuffix('Kriging').lower()} kriging, fit and predict 10⁵",
        unit="fit and prediction",
        peer=f"SMT {smt.__version__}",
        peer_seconds=times["theirs"],
        our_seconds=times["ours"],
        timed=f"Both fit {PROBLEM.n_low} low-fidelity and {PROBLEM.n_high} high-fidelity points.",
        agreement=(
            f"On Hartmann's function in three inputs, the RMS error at new points is "
            f"{our_error:.1%} of its standard deviation for fragkit, and {their_error:.1%} for SMT."
        ),
    )
