"""A finished fit: its covariance, and what follows from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermorig.kernels.fitting.problem import Array, Problem, Values
from thermorig.kernels.fitting.residuals import Residuals, diagnose

AT_BOUND = "it ran to a limit of its range"
TANGLED = "the curve does not depend on it, or other unknowns can take its place"
VAGUE = "its uncertainty is too large for a number to mean anything"
OPEN_ENDED = "a limit of its range fits the data as well"

_STEP = 1e-4
_UNSEEN = 1e-7  # a change of the curve, over the curve, that differences cannot tell from rounding
_INVOLVED = 1e-3
_VAGUEST_LOG, _VAGUEST_SHARE = 0.5, 0.25


class Derived(NamedTuple):
    value: float
    sigma: float
    determined: bool


@dataclass(frozen=True)
class Fit:
    """Vectors and matrices follow `names`: the nonlinear, the linear, then the uncertain known values."""

    names: tuple[str, ...]
    values: dict[str, float]
    """Known values included. Check `undetermined` before showing one."""
    sigmas: dict[str, float]
    """From the noise, its correlation in time and the known values. Infinite for a tangled parameter."""
    noise_sigmas: dict[str, float]
    """The same without the known values' part."""
    undetermined: dict[str, str]
    """The reason for each parameter that the data cannot determine."""
    covariance: Array
    """Without the directions that the data does not see."""
    sensitivities: dict[str, Array]
    """Reduced: value × ∂curve/∂value."""
    curve: Array
    cost: float
    """Σ ((data - curve)/noise)²."""
    residuals: Residuals
    converged: bool
    units: Array
    """The natural size of a change in each value."""
    blind: Array
    """The directions that the data does not see, in `units`: (directions, names)."""

    def correlation(self, one: str, other: str) -> float:
        i, j = self.names.index(one), self.names.index(other)
        spread = math.sqrt(self.covariance[i, i]) * math.sqrt(self.covariance[j, j])
        return float(self.covariance[i, j] / spread) if spread else 0.0

    def derive(self, function: Callable[[Values], float]) -> Derived:
        """A function of the values, with its sigma to first order.

        It may be determined though its arguments are not, as is a ratio of two tangled parameters.
        """
        value, slopes = float(function(self.values)), np.zeros(len(self.names))
        for index, name in enumerate(self.names):
            moved = self.values[name] + 1e-7 * self.units[index]
            slopes[index] = (function({**self.values, name: moved}) - value) / 1e-7
        notable = _INVOLVED * float(np.linalg.norm(slopes))
        if np.linalg.norm(self.blind @ slopes) > notable:
            return Derived(value, math.inf, False)
        gradient = slopes / self.units
        sigma = math.sqrt(max(float(gradient @ self.covariance @ gradient), 0.0))
        loose = any(
            self.undetermined.get(name) in (AT_BOUND, OPEN_ENDED) and abs(slope) > notable
            for name, slope in zip(self.names, slopes, strict=True)
        )
        return Derived(value, sigma, not loose and sigma <= _VAGUEST_LOG * abs(value))


def assess(problem: Problem, places: Array, known_sigmas: Mapping[str, float], converged: bool) -> Fit:
    """Linearise at the optimum: cov = s² (JᵀJ)⁻¹ + G Σ Gᵀ, where G = -J⁺ J_known moves the optimum."""
    values = problem.values(places)
    left, amounts = problem.project(places)
    curve = problem.data - left / problem.weights
    size = float(np.linalg.norm(curve * problem.weights)) or 1.0
    free = [parameter.name for parameter in problem.parameters] + list(problem.linear)
    names, count = (*free, *known_sigmas), len(free)
    units, slopes = _differentiate(problem, values, amounts, known_sigmas, size)
    values |= dict(zip(problem.linear, amounts.tolist(), strict=True))

    jacobian = (slopes * problem.weights).T
    shapes, strengths, directions = np.linalg.svd(jacobian[:, :count], full_matrices=False)
    seen = strengths > _UNSEEN * size
    inverse = directions[seen].T / strengths[seen]
    blind = np.pad(directions[~seen], ((0, 0), (0, len(known_sigmas))))
    residuals = diagnose(left, count)

    # Each column is the move of all values for one independent cause of error.
    by_noise = np.pad(inverse * residuals.rms * residuals.inflation, ((0, len(known_sigmas)), (0, 0)))
    by_known = np.vstack([-inverse @ shapes[:, seen].T @ jacobian[:, count:], np.eye(len(known_sigmas))])
    by_known *= np.array(list(known_sigmas.values())) / units[count:]
    moves = np.hstack([by_noise, by_known]) * units[:, None]
    tangled = np.linalg.norm(blind, axis=0) > _INVOLVED

    def by_name(sigmas: Array) -> dict[str, float]:
        found = zip(names, np.where(tangled, np.inf, sigmas).tolist(), strict=True)
        return dict.fromkeys(values, 0.0) | dict(found)

    sigmas = by_name(np.linalg.norm(moves, axis=1))
    return Fit(
        names=names,
        values=values,
        sigmas=sigmas,
        noise_sigmas=by_name(np.linalg.norm(by_noise, axis=1) * units),
        undetermined=_judge(problem, places, sigmas),
        covariance=moves @ moves.T,
        sensitivities={name: slopes[i] * (values[name] / units[i]) for i, name in enumerate(names)},
        curve=curve,
        cost=float(left @ left),
        residuals=residuals,
        converged=converged,
        units=units,
        blind=blind,
    )


def _differentiate(
    problem: Problem, values: Values, amounts: Array, known_sigmas: Mapping[str, float], size: float
) -> tuple[Array, Array]:
    """Each value's unit, and the curve's change for one unit: (names,) and (names, points)."""

    def slope(name: str, unit: float, low: float, high: float) -> Array:
        below, above = max(values[name] - _STEP * unit, low), min(values[name] + _STEP * unit, high)
        first, second = (problem.curve({**values, name: value}, amounts) for value in (below, above))
        return (second - first) * (unit / (above - below))

    units, slopes = [], []
    for parameter in problem.parameters:
        units.append(parameter.unit(values[parameter.name]))
        slopes.append(slope(parameter.name, units[-1], parameter.low, parameter.high))
    for row in problem.rows(values)[: len(amounts)]:
        units.append(size / (float(np.linalg.norm(row * problem.weights)) or 1.0))
        slopes.append(row * units[-1])
    for name, sigma in known_sigmas.items():
        units.append(max(abs(values[name]), sigma))
        slopes.append(slope(name, units[-1], 0.0 if values[name] >= 0 else -math.inf, math.inf))
    return np.array(units), np.nan_to_num(slopes)


def _judge(problem: Problem, places: Array, sigmas: Values) -> dict[str, str]:
    reasons = {name: TANGLED for name, sigma in sigmas.items() if math.isinf(sigma)}
    for parameter, place in zip(problem.parameters, places, strict=True):
        spread = sigmas[parameter.name] / parameter.unit(parameter.value(place))
        if min(place, 1 - place) * parameter.width < 1e-3:
            reasons.setdefault(parameter.name, AT_BOUND)
        elif spread > (_VAGUEST_LOG if parameter.log else _VAGUEST_SHARE):
            reasons.setdefault(parameter.name, VAGUE)
    return reasons
