"""The joint fit of all modes, θ_k(t) = F_k R(t; κ_k), with the free amplitudes F_k projected out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.response import DEPTH, Prior, Response, is_physical
from thermorig.kernels.spot.spectrum import Complex, Spectrum

_LONGEST_STEP = np.array([1.0, 0.5, 0.5, np.inf, 0.7, np.inf])  # beyond this the linear model says nothing
_TINY = 1e-200


class Projection(NamedTuple):
    """The best amplitudes for given parameters. Arrays are (row, mode) or (mode,)."""

    shapes: Array
    """R, over the noise."""
    gains: Array
    """Σ shapes²: the inverse variance of the real and of the imaginary part of an amplitude."""
    amplitudes: Complex
    residuals: Complex
    """Over the noise."""

    @property
    def strengths(self) -> Array:
        """Each mode's squared signal-to-noise ratio. Noise alone gives 2."""
        strengths: Array = np.abs(self.amplitudes) ** 2 * self.gains
        return strengths

    @property
    def chi_squared(self) -> float:
        return float(np.vdot(self.residuals, self.residuals).real)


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


def project(spectrum: Spectrum, variance: Array, response: Response, parameters: Array) -> Projection:
    """`variance` (row, mode) is the noise of the real part of `spectrum.values`, and of the imaginary."""
    weights = variance**-0.5
    exposed = spectrum.basis @ response.exposure(parameters)
    shapes = exposed @ response.decay(parameters, spectrum.waves) * weights
    gains = np.einsum("rm,rm->m", shapes, shapes) + _TINY
    values = spectrum.values * weights
    amplitudes = np.einsum("rm,rm->m", shapes, values) / gains
    return Projection(shapes, gains, amplitudes, values - shapes * amplitudes)


def fit_modes(
    spectrum: Spectrum, variance: Array, response: Response, prior: Prior, start: Array, steps: int = 30
) -> Fit:
    """Levenberg-Marquardt from `start`, on χ² plus the prior."""
    free = np.flatnonzero(prior.sigma)
    stiffness = prior.sigma[free] ** -2.0

    def evaluate(parameters: Array) -> tuple[Array, Projection, float]:
        projection = project(spectrum, variance, response, parameters)
        strain = float(stiffness @ (parameters - prior.mean)[free] ** 2)
        return parameters, projection, projection.chi_squared + strain

    parameters, projection, cost = evaluate(np.where(prior.sigma > 0, start, prior.mean))
    damping = 1e-6
    for _ in range(steps):
        slopes = response.slopes(parameters, spectrum.waves, free, spectrum.basis) * variance**-0.5
        pull, noisy, true = _normal_equations(slopes, projection)
        pull -= stiffness * (parameters - prior.mean)[free]
        normal, gain = noisy + np.diag(stiffness), 0.0
        while damping < 1e4 and not gain:
            step = _inverse(normal, damping) @ pull
            if step @ pull < 2e-3:
                break
            moved = np.zeros_like(parameters)
            moved[free] = step
            moved = parameters + moved / max(np.abs(moved[:DEPTH] / _LONGEST_STEP).max(), 1.0)
            trial = evaluate(moved) if is_physical(moved) else None
            if trial and trial[2] < cost:
                gain, (parameters, projection, cost) = cost - trial[2], trial
            damping = damping / 10 if gain else max(damping * 10, 1e-4)
        if gain < 5e-3:
            break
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


def _normal_equations(slopes: Array, projection: Projection) -> tuple[Array, Array, Array]:
    """The gradient; its variance; and the curvature, which lacks what noise adds to the amplitudes."""
    shapes, gains, amplitudes, residuals = projection
    slopes -= shapes * (np.einsum("prm,rm->pm", slopes, shapes) / gains)[:, None]
    flat = slopes.reshape(len(slopes), -1)
    pull = flat @ (residuals * amplitudes.conj()).real.ravel()
    powers = np.abs(amplitudes) ** 2
    noisy, true = ((slopes * power).reshape(flat.shape) @ flat.T for power in (powers, powers - 2 / gains))
    return pull, noisy, true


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
