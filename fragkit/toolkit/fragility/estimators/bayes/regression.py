"""Bayesian censored regression, with a learnt transformation and a dispersion that varies.

For analysis i, whose response is tᵢ and which belongs to the group g,

    h(tᵢ) = xᵢ·β + u_g + σᵢ εᵢ,    ln σᵢ = wᵢ·λ.

εᵢ is standard normal, x and w are rows of regressors, u_g is a random effect that the group
shares, and h is a rising transformation with the coefficients θ (``transformation.py``). With
zᵢ = (h(tᵢ) − xᵢ·β − u_g) / σᵢ, an analysis adds to the log-likelihood

    ln φ(zᵢ) + ln h′(tᵢ) − ln σᵢ    if its response is known,
    ln Φ(zᵢ)                        if it is only known to be at most tᵢ (left-censored),
    ln Φ(−zᵢ)                       if it is only known to be at least tᵢ (right-censored).

That is Tobit regression. The coefficients θ, β, λ and u have normal priors, and their posterior is
taken as normal about its mode (Laplace's approximation).

Residuals are too small where a fit has bent toward its own data. So each analysis also adds
ℓᵢ ln σᵢ, where ℓᵢ is its leverage. This is the correction of restricted maximum likelihood (REML):
with one σ and no censoring it gives σ² = Σ residuals² / (n − Σ ℓᵢ).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.special import log_ndtr

from fragkit.core.arrays import Floats, Ints
from fragkit.toolkit.fragility.estimators.bayes.priors import learnt_variances
from fragkit.toolkit.fragility.estimators.bayes.transformation import Transformation

LEFT_CENSORED, EXACT, RIGHT_CENSORED = -1, 0, 1

# Each exact response is taken as blurred by this much, so that σ stays above 0 if the fit is exact.
_RESOLUTION = 2e-3
# The responses are of size 1. The REML term can drive σ far past that where all are censored.
_LARGEST_DISPERSION = 1e6
_MOST_STEPS = 60
_MOST_HALVINGS = 30
_SETTLED = 0.02  # a gain in log posterior, or a relative change of a prior, that moves no curve
_LOG_SQRT_2_PI = np.log(2 * np.pi) / 2


class Term(NamedTuple):
    """Regressors whose coefficients share one prior standard deviation.

    They are ``columns`` (n, k), each multiplied by ``factor`` (n,) if there is one.
    """

    columns: Floats
    prior: float
    factor: Floats | None = None

    def matrix(self) -> Floats:
        """The regressors, shape (n, k)."""
        return self.columns if self.factor is None else self.columns * self.factor[:, None]


def design_matrix(terms: Sequence[Term]) -> Floats:
    """The regressors of all terms that have a prior, side by side."""
    return np.hstack([term.matrix() for term in terms if term.prior > 0])


def predict(terms: Sequence[Term], coefficients: Floats) -> Floats:
    """The sum of the terms for each row of ``coefficients``, shape (n_rows, n)."""
    if len(coefficients) > 1:
        return coefficients @ design_matrix(terms).T
    # For one row it is several times quicker never to form the products.
    total, start = np.zeros(len(terms[0].columns)), 0
    for columns, prior, factor in terms:
        if prior > 0:
            values = columns @ coefficients[0, start : start + columns.shape[1]]
            total += values if factor is None else values * factor
            start += columns.shape[1]
    return total[None]


class Coefficients(NamedTuple):
    """Sets of coefficients, one in each row."""

    transformation: Floats
    """θ."""

    mean: Floats
    """β."""

    log_dispersion: Floats
    """λ."""

    effects: Floats
    """u, with a column for each group."""


class _Linearised(NamedTuple):
    """The normal approximation of the posterior at one point, with the effects u eliminated.

    Given the other coefficients c, each u is independent of the rest, has the precision
    ``effect_precision``, and moves by −``coupling``·δc. So the cost grows only in proportion to the
    number of groups (the Schur complement).
    """

    step: Floats
    effect_step: Floats
    promised_gain: float
    covariance: Floats
    coupling: Floats
    effect_precision: Floats
    leverage: Floats


class CensoredRegression:
    """The model above, fitted to the ``response`` t, shape (n,).

    Parameters
    ----------
    response, censoring
        t, and whether each is ``EXACT``, ``LEFT_CENSORED`` or ``RIGHT_CENSORED``.
    mean, log_dispersion
        The terms of x and of w.
    transformation
        The form of h, or None for h(t) = t.
    group, effect
        Each analysis's group, counted from 0, and the first guess of the standard deviation of u.

    Attributes
    ----------
    mode : Coefficients
        The most probable coefficients, as one row.
    transformation : Transformation
    effect_deviation : float
        The learnt standard deviation of the random effects, or 0 if there are none.
    leverage, residuals : ndarray
        ℓ, and h(t) − x·β − u, shape (n,).
    leave_one_out : float
        The share of the variance of h(t) that is not predicted when an exact response is left out.
    """

    def __init__(
        self,
        response: Floats,
        censoring: Ints,
        mean: Sequence[Term],
        log_dispersion: Sequence[Term],
        *,
        transformation: Transformation | None = None,
        group: Ints | None = None,
        effect: float = 0.0,
    ) -> None:
        self._t, self._censoring, self._is_exact = response, censoring, censoring == EXACT
        self.transformation = transformation or Transformation(np.array([0.0, 1.0]))
        self._x, self._w = design_matrix(mean), design_matrix(log_dispersion)
        self._splits = np.cumsum([self.transformation.size, self._x.shape[1]])

        rows = np.arange(response.size)
        if group is None or effect == 0:
            self._members = sparse.csr_array((0, rows.size))
        else:
            self._members = sparse.csr_array((np.ones(rows.size), (group, rows)))
        self._membership = self._members.T.tocsr()

        terms = [*(Term(*block) for block in self.transformation.blocks), *mean, *log_dispersion]
        terms = [term for term in terms if term.prior > 0]
        sizes = [term.columns.shape[1] for term in terms] + [self._members.shape[0]]
        first_guess = np.array([term.prior for term in terms] + [effect]) ** 2
        self._fit(first_guess, np.repeat(np.arange(len(sizes)), sizes))

    def draws(self, count: int, rng: np.random.Generator) -> Coefficients:
        """An even ``count`` of draws from the posterior. Neighbours mirror each other."""

        def mirrored_normals(size: int) -> Floats:
            half = rng.standard_normal((count // 2, 1, size))
            return np.concatenate([half, -half], axis=1).reshape(count, size)

        posterior = self._posterior
        errors = mirrored_normals(self._c.size) @ np.linalg.cholesky(posterior.covariance).T
        own_errors = mirrored_normals(self._u.size) / np.sqrt(posterior.effect_precision)
        effects = self._u - errors @ posterior.coupling.T + own_errors
        theta, beta, lam = np.split(self._c + errors, self._splits, axis=1)
        return Coefficients(theta, beta, lam, effects)

    def _fit(self, first_guess: Floats, term: Ints) -> None:
        """Alternate a Gauss-Newton step with an update of the priors and of the leverages."""
        size = term.size - self._members.shape[0]
        self._c, self._u = np.zeros(size), np.zeros(term.size - size)
        self.leverage = np.zeros(self._t.size)
        variances = first_guess
        for _ in range(_MOST_STEPS):
            precision = 1 / variances[term]
            self._precision, self._effect_precision = precision[:size], precision[size:]
            self._posterior = posterior = self._linearise()
            self._climb(posterior)
            self.leverage = posterior.leverage

            carried = (posterior.coupling @ posterior.covariance * posterior.coupling).sum(axis=1)
            uncertainty = np.r_[
                posterior.covariance.diagonal(), 1 / posterior.effect_precision + carried
            ]
            before = variances
            values, determined = np.r_[self._c, self._u], 1 - precision * uncertainty
            variances = learnt_variances(first_guess, term, values, determined)
            if posterior.promised_gain < _SETTLED and np.allclose(variances, before, 0.05, 0):
                break
        theta, beta, lam = np.split(self._c[None], self._splits, axis=1)
        self.mode = Coefficients(theta, beta, lam, self._u[None])
        self.effect_deviation = float(np.sqrt(variances[-1])) if self._u.size else 0.0
        z, sigma = self._standardise(self._c, self._u)
        self.residuals = z * sigma
        left_out = (self.residuals / (1 - self.leverage))[self._is_exact]
        self.leave_one_out = float(
            np.mean(left_out**2) / np.var(self.transformation.apply(self._t, theta))
        )

    def _standardise(self, c: Floats, u: Floats) -> tuple[Floats, Floats]:
        """z and σ of each analysis."""
        theta, beta, lam = np.split(c, self._splits)
        sigma = np.exp(self._w @ lam)
        h = self.transformation.apply(self._t, theta[None])[0]
        return (h - self._x @ beta - self._membership @ u) / sigma, sigma

    def _log_posterior(self, c: Floats, u: Floats) -> float:
        z, sigma = self._standardise(c, u)
        if sigma.max() > _LARGEST_DISPERSION:
            return -np.inf
        exact = self._is_exact
        log_slope = self.transformation.log_slope(self._t[exact], c[: self.transformation.size])
        total = np.sum(log_slope - z[exact] ** 2 / 2 - (_RESOLUTION / sigma[exact]) ** 2 / 2)
        total += log_ndtr(-self._censoring[~exact] * z[~exact]).sum()
        total += (self.leverage - exact) @ np.log(sigma)
        return float(total - (self._precision @ c**2 + self._effect_precision @ u**2) / 2)

    def _linearise(self) -> _Linearised:
        z, sigma = self._standardise(self._c, self._u)
        score, weight = _derivatives_by_z(z, self._censoring)
        theta, beta, lam = np.split(np.arange(self._c.size), self._splits)
        of_h, of_log_slope = self.transformation.gradients(self._t, self._c[theta])

        # What comes through z, whose slopes against θ, β and λ are the rows of the Jacobian.
        jacobian = np.hstack([of_h, -self._x, -(z * sigma)[:, None] * self._w]) / sigma[:, None]
        gradient = score @ jacobian - self._precision * self._c
        weighted = jacobian * np.sqrt(weight)[:, None]
        information = weighted.T @ weighted + np.diag(self._precision)

        # What comes through ln h′ and ln σ.
        relative = of_log_slope[self._is_exact]
        gradient[theta] += relative.sum(axis=0)
        information[np.ix_(theta, theta)] += relative.T @ relative
        blur = self._is_exact * (_RESOLUTION / sigma) ** 2
        gradient[lam] += (self.leverage - self._is_exact + blur) @ self._w
        curvature = self._is_exact * (1 - self.leverage) + 2 * blur
        information[np.ix_(lam, lam)] += (self._w.T * curvature) @ self._w

        effect_gradient = -self._members @ (score / sigma) - self._effect_precision * self._u
        effect_precision = self._members @ (weight / sigma**2) + self._effect_precision
        cross = -self._members @ (jacobian * (weight / sigma)[:, None])
        coupling = cross / effect_precision[:, None]
        covariance = cho_solve(cho_factor(information - cross.T @ coupling), np.eye(gradient.size))
        step = covariance @ (gradient - effect_gradient @ coupling)
        effect_step = effect_gradient / effect_precision - coupling @ step

        # The leverage is the variance of x·β + u, given θ and λ, over that of the analysis.
        block = np.ix_(beta, beta)
        of_beta = np.linalg.inv(information[block] - cross[:, beta].T @ coupling[:, beta])
        x = self._x - self._membership @ coupling[:, beta]
        variance = (x @ of_beta * x).sum(axis=1) + self._membership @ (1 / effect_precision)
        gain = float(step @ gradient + effect_step @ effect_gradient)
        leverage = variance * weight / sigma**2
        return _Linearised(
            step, effect_step, gain, covariance, coupling, effect_precision, leverage
        )

    def _climb(self, toward: _Linearised) -> None:
        """Take the step, halved until it gains a quarter of what it promises (Armijo's rule)."""
        start = self._log_posterior(self._c, self._u)
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            c, u = self._c + length * toward.step, self._u + length * toward.effect_step
            # A step that overflows gives NaN and is halved.
            with np.errstate(all="ignore"):
                gain = self._log_posterior(c, u) - start
            if gain >= length * toward.promised_gain / 4:
                self._c, self._u = c, u
                return


def _derivatives_by_z(z: Floats, censoring: Ints) -> tuple[Floats, Floats]:
    """The slope of each log-likelihood against z, and minus its curvature."""
    score, weight = -z, np.ones(z.size)
    is_censored = censoring != EXACT
    sign = -censoring[is_censored]
    signed = sign * z[is_censored]
    mills_ratio = np.exp(-(signed**2) / 2 - _LOG_SQRT_2_PI - log_ndtr(signed))
    score[is_censored] = sign * mills_ratio
    weight[is_censored] = (mills_ratio * (mills_ratio + signed)).clip(0, 1)
    return score, weight
