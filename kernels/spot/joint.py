"""The joint fit of all modes, θ_k(t) = F_k R(t; κ_k), with the free amplitudes F_k projected out."""

import math
from typing import NamedTuple

import numpy as np

from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.likelihood import Equations, Indices, Likelihood, Point
from thermorig.kernels.spot.response import DEPTH, Prior, is_physical

# Beyond these steps the linear model says nothing.
_LONGEST_STEP = np.array([1.0, 0.5, 0.5, np.inf, 0.7, np.inf, 0.5, 0.2, 1.5, 1.0, 1.0, 1.5])
_FINE, _ROUGH = (30, 0.03), (12, 2.0)  # the most steps, and the fall of χ² that is not worth another


class Fit(NamedTuple):
    parameters: Array
    scatter: Array
    """The part of their covariance that comes from noise."""
    emissivity: Array
    """The part that comes from the face's emissivity."""
    influence: Array
    """(parameter, belief): how far each is off if one of the prior's beliefs is off by its own sigma."""
    cost: float
    """χ² with the prior's share."""
    complexity: float
    """Twice the logarithm of how far the data narrow the prior. Models compare by this plus `cost`."""

    @property
    def covariance(self) -> Array:
        return self.scatter + self.emissivity + self.influence @ self.influence.T


def maximise(
    likelihood: Likelihood, prior: Prior, start: Array, *, rough: bool = False, ceiling: float = math.inf
) -> Fit:
    """Levenberg-Marquardt from `start`, on χ² plus the prior. A `rough` fit only serves to start another.

    It gives up once its cost is clearly going to stay above `ceiling`.
    """
    steps, enough = _ROUGH if rough else _FINE
    free = np.flatnonzero(prior.sigma)
    stiffness = prior.sigma[free] ** -2.0

    def evaluate(parameters: Array) -> tuple[Array, Point, float]:
        point = likelihood.at(parameters)
        return parameters, point, point.chi_squared + float(stiffness @ (parameters - prior.mean)[free] ** 2)

    parameters, point, cost = evaluate(np.where(prior.sigma > 0, start, prior.mean))
    damping = 1e-6
    for done in range(steps):
        equations = point.equations(free)
        pull = equations.pull - stiffness * (parameters - prior.mean)[free]
        normal, gain = equations.normal + np.diag(stiffness), 0.0
        while damping < 1e4 and not gain:
            step = _inverse(normal, damping) @ pull
            if step @ pull < enough / 4 or (done and damping < 1e-3 and cost - 3 * step @ pull > ceiling):
                break
            moved = np.zeros_like(parameters)
            moved[free] = step
            moved = parameters + moved / max(np.abs(moved[:DEPTH] / _LONGEST_STEP).max(), 1.0)
            trial = evaluate(moved) if is_physical(moved) else None
            if trial and trial[2] < cost:
                gain, (parameters, point, cost) = cost - trial[2], trial
            damping = damping / 10 if gain else max(damping * 10, 1e-4)
        if gain < enough:
            break
    return _with_covariances(parameters, cost, equations, prior.sigma, free)


def not_below_zero(fit: Fit, index: int) -> Fit:
    """The fit, given that one parameter cannot be negative: the cut normal's mode, and the RMS round it."""
    sigma = math.sqrt(fit.covariance[index, index])
    pull, level = fit.covariance[index] / sigma, float(fit.parameters[index] / sigma)
    z = max(level, -6.0)
    above = math.erfc(-z / math.sqrt(2)) / 2
    mills = math.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * above)
    spread = 1 - z * mills - mills**2 + (min(z, 0.0) + mills) ** 2
    shrink = np.eye(len(pull))
    shrink[:, index] -= (1 - math.sqrt(spread)) * pull / sigma
    return Fit(
        fit.parameters - pull * min(level, 0.0),
        shrink @ fit.scatter @ shrink.T,
        shrink @ fit.emissivity @ shrink.T,
        shrink @ fit.influence,
        fit.cost,
        fit.complexity - 2 * math.log(above),
    )


def _inverse(normal: Array, damping: float = 1e-12) -> Array:
    scales = np.outer(*[np.diag(normal) ** -0.5] * 2)
    inverse: Array = np.linalg.inv(normal * scales + damping * np.eye(len(normal))) * scales
    return inverse


def _with_covariances(
    parameters: Array, cost: float, equations: Equations, sigma: Array, free: Indices
) -> Fit:
    """The sandwich H⁻¹ V H⁻¹, for each part V of the gradient's variance."""
    scales = np.outer(sigma[free], sigma[free])
    curvatures, axes = np.linalg.eigh(equations.curvature() * scales)
    narrowing = np.maximum(curvatures, 0) + 1
    inverse, block = sigma[free, None] * (axes / narrowing) @ axes.T, np.ix_(free, free)
    scatter, emissivity, influence = np.zeros((3, len(sigma), len(sigma)))
    scatter[block] = inverse @ (equations.noise * scales) @ inverse.T
    emissivity[block] = inverse @ (equations.emissivity * scales) @ inverse.T
    influence[block] = inverse
    return Fit(parameters, scatter, emissivity, influence, cost, float(np.log(narrowing).sum()))
