"""The joint fit of all modes, θ_k(t) = F_k R(t; κ_k), with the free amplitudes F_k projected out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.projection import Projection, Whitened
from thermorig.kernels.spot.response import DEPTH, Prior, Response, is_physical
from thermorig.kernels.spot.spectrum import Spectrum

_LONGEST_STEP = np.array([1.0, 0.5, 0.5, np.inf, 0.7, np.inf])  # beyond this the linear model says nothing
_FINE, _ROUGH = (30, 0.03), (12, 2.0)  # the most steps, and the fall of χ² that is not worth another


class Fit(NamedTuple):
    parameters: Array
    scatter: Array
    """The part of their covariance that comes from noise."""
    doubt: Array
    """The part that comes from the prior, which more shots would share."""
    cost: float
    """χ² with the prior's share."""

    @property
    def covariance(self) -> Array:
        return self.scatter + self.doubt


def fit_modes(
    spectrum: Spectrum,
    variance: Array,
    response: Response,
    prior: Prior,
    start: Array,
    *,
    rough: bool = False,
) -> Fit:
    """Levenberg-Marquardt from `start`, on χ² plus the prior. A `rough` fit only serves to start another."""
    steps, enough = _ROUGH if rough else _FINE
    free = np.flatnonzero(prior.sigma)
    stiffness, data = prior.sigma[free] ** -2.0, Whitened(spectrum, variance, response)

    def evaluate(parameters: Array) -> tuple[Array, Projection, float]:
        projection = data.project(parameters)
        strain = float(stiffness @ (parameters - prior.mean)[free] ** 2)
        return parameters, projection, projection.chi_squared + strain

    parameters, projection, cost = evaluate(np.where(prior.sigma > 0, start, prior.mean))
    damping = 1e-6
    for _ in range(steps):
        pull, slopes = data.linearise(parameters, free, projection)
        noisy, linearised = slopes @ slopes.T, projection
        pull -= stiffness * (parameters - prior.mean)[free]
        normal, gain = noisy + np.diag(stiffness), 0.0
        while damping < 1e4 and not gain:
            step = _inverse(normal, damping) @ pull
            if step @ pull < enough / 4:
                break
            moved = np.zeros_like(parameters)
            moved[free] = step
            moved = parameters + moved / max(np.abs(moved[:DEPTH] / _LONGEST_STEP).max(), 1.0)
            trial = evaluate(moved) if is_physical(moved) else None
            if trial and trial[2] < cost:
                gain, (parameters, projection, cost) = cost - trial[2], trial
            damping = damping / 10 if gain else max(damping * 10, 1e-4)
        if gain < enough:
            break
    true = _without_amplitude_noise(slopes, linearised)
    return Fit(parameters, *_covariances(noisy, true, prior.sigma, free), cost)


def not_below_zero(fit: Fit, index: int) -> Fit:
    """The fit, given that one parameter cannot be negative: the cut normal's mode, and the RMS round it."""
    sigma = math.sqrt(fit.covariance[index, index])
    pull, level = fit.covariance[index] / sigma, float(fit.parameters[index] / sigma)
    z = max(level, -6.0)
    mills = math.exp(-(z**2) / 2) / (math.sqrt(math.pi / 2) * math.erfc(-z / math.sqrt(2)))
    spread = 1 - z * mills - mills**2 + (min(z, 0.0) + mills) ** 2
    shrink = np.eye(len(pull))
    shrink[:, index] -= (1 - math.sqrt(spread)) * pull / sigma
    scatter, doubt = (shrink @ part @ shrink.T for part in (fit.scatter, fit.doubt))
    return Fit(fit.parameters - pull * min(level, 0.0), scatter, doubt, fit.cost)


def _without_amplitude_noise(slopes: Array, projection: Projection) -> Array:
    """The true curvature. `slopes` @ `slopes`.T has more, since noise adds to the amplitudes."""
    signal = 1 - 2 / np.maximum(projection.strengths, 1e-100)
    return (slopes.reshape(len(slopes), -1, len(signal)) * signal).reshape(slopes.shape) @ slopes.T


def _inverse(normal: Array, damping: float = 1e-12) -> Array:
    scales = np.outer(*[np.diag(normal) ** -0.5] * 2)
    inverse: Array = np.linalg.inv(normal * scales + damping * np.eye(len(normal))) * scales
    return inverse


def _covariances(noisy: Array, true: Array, sigma: Array, free: NDArray[np.intp]) -> tuple[Array, Array]:
    """The sandwich H⁻¹ V H⁻¹, for the gradient's variance V from noise and from the prior."""
    scales = np.outer(sigma[free], sigma[free])
    curvatures, axes = np.linalg.eigh(true * scales)
    inverse = (axes / (np.maximum(curvatures, 0) + 1)) @ axes.T
    scatter, doubt = np.zeros((2, len(sigma), len(sigma)))
    scatter[np.ix_(free, free)] = inverse @ (noisy * scales) @ inverse * scales
    doubt[np.ix_(free, free)] = inverse @ inverse * scales
    return scatter, doubt
