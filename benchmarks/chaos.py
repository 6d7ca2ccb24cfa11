"""Sparse polynomial chaos, fitted to 250 × 10 and evaluated at 100,000 points, beside OpenTURNS.

Both get the same candidates (the paper's q-norm of 0.5, to degree 5) and the inputs' distribution.
OpenTURNS runs least angle regression on that one basis; fragkit also searches the lower degrees.
Neither computes bootstrap replicates. OpenTURNS is given its own array type beforehand, and the
fastest of its three least-squares methods counts.
"""

from functools import partial

import numpy as np
import openturns as ot
from scipy import stats

from benchmarks.harness import Comparison, best_times, ratio, require
from fragkit.core.arrays import Floats
from fragkit.surrogates import BootstrapPCE
from fragkit.surrogates.pce.truncation import Truncation

INPUTS, ROWS, POINTS = 10, 250, 100_000
DEGREE, Q_NORM = 5, 0.5
NOISE = 0.1
CANDIDATES = Truncation((DEGREE,) * INPUTS, Q_NORM, INPUTS).candidates(DEGREE, np.empty(0, int))


def demand(X: Floats) -> Floats:
    """Smooth, skewed and led by a few inputs, as a demand is by its principal components."""
    return np.exp(X @ (0.4 / np.arange(1, INPUTS + 1) ** 1.5))


def ours(X: Floats, y: Floats, points: Floats) -> Floats:
    pce = BootstrapPCE(distributions=stats.norm, max_degree=DEGREE, q_norm=Q_NORM)
    return pce.fit(X, y).predict(points)


def theirs(X: ot.Sample, y: ot.Sample, points: ot.Sample, method: str) -> ot.Sample:
    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", method)
    order = ot.HyperbolicAnisotropicEnumerateFunction(INPUTS, Q_NORM)
    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * INPUTS, order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        X,
        y,
        basis.getMeasure(),
        ot.FixedStrategy(basis, len(CANDIDATES) + 1),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    return algorithm.getResult().getMetaModel()(points)


def compare() -> Comparison:
    ot.TBB.SetThreadsNumber(1)
    order = ot.HyperbolicAnisotropicEnumerateFunction(INPUTS, Q_NORM)
    offered = sorted(list(order(k + 1)) for k in range(len(CANDIDATES)))
    require(offered == sorted(CANDIDATES.tolist()), "the candidate terms are not the same")
    rng = np.random.default_rng(0)
    X, points = rng.normal(size=(ROWS, INPUTS)), rng.normal(size=(POINTS, INPUTS))
    y, truth = demand(X) + NOISE * rng.normal(size=ROWS), demand(points)
    samples = [ot.Sample(values) for values in (X, y[:, None], points)]
    jobs = {method: partial(theirs, *samples, method) for method in ("SVD", "QR", "Cholesky")}
    jobs["ours"] = partial(ours, X, y, points)

    errors = {k: np.mean((np.ravel(job()) - truth) ** 2) / truth.var() for k, job in jobs.items()}
    our_error = errors.pop("ours")
    their_error = min(errors.values())
    require(max(errors.values()) < 0.05, f"OpenTURNS leaves {errors} of the variance")
    require(our_error < 1.25 * their_error, f"errors of {our_error:.4f} and {their_error:.4f}")

    times = best_times(jobs, repeats=7)
    our_seconds = times.pop("ours")
    # With one point to predict, the time is that of the fit.
    one = ot.Sample(points[:1])
    jobs = {method: partial(theirs, *samples[:2], one, method) for method in times}
    fits = best_times(jobs | {"ours": partial(ours, X, y, points[:1])}, repeats=7)
    our_fit = fits.pop("ours")
    return Comparison(
        work="sparse PCE, fit and predict 10⁵",
        unit="fit and prediction",
        peer=f"OpenTURNS {ot.__version__}",
        peer_seconds=min(times.values()),
        our_seconds=our_seconds,
        timed=(
            f"Both fit {ROWS} rows of {INPUTS} inputs. For the fit alone, the ratio is "
            f"{ratio(min(fits.values()), our_fit)}."
        ),
        agreement=(
            f"On the same {len(CANDIDATES) + 1} candidate terms, fragkit leaves {our_error:.2%} "
            "of the true function's variance unexplained at the new points, "
            f"and OpenTURNS {their_error:.2%}."
        ),
    )
