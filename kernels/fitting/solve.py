"""The search: a coarse scan, then Levenberg-Marquardt with the linear parameters projected out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from thermorig.kernels.fitting.problem import Array, FitError, Model, Parameter, Problem
from thermorig.kernels.fitting.result import OPEN_ENDED, Fit, assess

_SCAN_POINTS = 16  # for each parameter that has no start
_STEP = 1e-6
_ITERATIONS = 100
_CHECKED_ABOVE = 0.03  # the relative sigma from which a straight line may no longer describe the model
_EXCLUDED = 9.0  # the rise of χ² that rules a value out: three sigmas


class _Optimum(NamedTuple):
    cost: float
    places: Array
    converged: bool


def fit(
    model: Model,
    data: ArrayLike,
    parameters: Sequence[Parameter],
    *,
    linear: Sequence[str] = (),
    known: Mapping[str, tuple[float, float]] | None = None,
    noise: ArrayLike = 1.0,
    tries: int = 2,
    try_bounds: bool = True,
) -> Fit:
    """Minimise Σ ((data - model)/noise)². Several curves go end to end in one vector.

    `known` holds each given value and its sigma. Only the ratios within `noise` matter: the residuals
    set its scale. If a parameter has no start, the search sets out from the `tries` best points of a scan.
    Without `try_bounds`, which costs two fits for each vague parameter, none is found to be open-ended.
    """
    known = known or {}
    problem = _pose(model, data, parameters, linear, known, noise)
    best = min((_descend(problem, start) for start in _starts(problem)[:tries]), key=lambda end: end.cost)
    known_sigmas = {name: sigma for name, (_, sigma) in known.items() if sigma > 0}
    found = assess(problem, best.places, known_sigmas, best.converged)
    open_ended = {
        parameter.name: OPEN_ENDED
        for index, parameter in enumerate(parameters)
        if try_bounds and _reaches_bound(problem, found, best.places, index)
    }
    return replace(found, undetermined=found.undetermined | open_ended)


def scan(
    model: Model,
    data: ArrayLike,
    parameters: Sequence[Parameter],
    *,
    linear: Sequence[str] = (),
    known: Mapping[str, tuple[float, float]] | None = None,
    noise: ArrayLike = 1.0,
) -> list[Parameter]:
    """The parameters, each with a start from a coarse scan. `fit` does this unasked, on its own model."""
    problem = _pose(model, data, parameters, linear, known or {}, noise)
    values = problem.values(_starts(problem)[0])
    return [replace(parameter, start=values[parameter.name]) for parameter in parameters]


def _pose(
    model: Model,
    data: ArrayLike,
    parameters: Sequence[Parameter],
    linear: Sequence[str],
    known: Mapping[str, tuple[float, float]],
    noise: ArrayLike,
) -> Problem:
    data, noise = np.asarray(data, np.float64), np.asarray(noise, np.float64)
    names = [*(parameter.name for parameter in parameters), *linear, *known]
    unknowns = len(parameters) + len(linear)
    if len(set(names)) < len(names) or not unknowns:
        raise ValueError(f"A fit needs an unknown, and a name of its own for each value: {names}")
    if data.ndim != 1 or len(data) <= unknowns:
        raise FitError(f"{data.size} points cannot determine {unknowns} unknowns")
    if not (np.isfinite(data).all() and np.isfinite(noise).all() and (noise > 0).all()):
        raise FitError("The data must be finite, and its noise above zero")
    fixed = {name: float(value) for name, (value, _) in known.items()}
    return Problem(model, data, np.ones(len(data)) / noise, parameters, linear, fixed)


def _starts(problem: Problem) -> list[Array]:
    """Places from the best to the worst, spread evenly over the ranges that have no start."""
    parameters = problem.parameters
    given = np.array([math.nan if each.start is None else each.place(each.start) for each in parameters])
    missing = np.isnan(given)
    points = np.tile(given, (max(1, _SCAN_POINTS * missing.sum()), 1))
    if missing.any():
        points[:, missing] = _lattice(len(points), int(missing.sum()))
    costs = np.array([np.sum(problem.project(point)[0] ** 2) for point in points])
    starts = [points[index] for index in np.argsort(costs) if np.isfinite(costs[index])]
    if not starts:
        raise FitError("The model is not finite at any starting value")
    return starts


def _lattice(count: int, dimensions: int) -> Array:
    """Even steps along the first axis; along the others, steps of the generalised golden ratio's powers."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / dimensions)
    steps = np.append(1 / count, ratio ** -np.arange(1.0, dimensions))
    return np.asarray(np.outer(np.arange(count) + 0.5, steps) % 1)


def _descend(problem: Problem, start: Array, tolerance: float = 1e-8) -> _Optimum:
    """MINPACK knows no bounds, so it moves angles whose sines are the places."""
    if not len(start):
        return _Optimum(float(np.sum(problem.project(start)[0] ** 2)), start, True)
    origin = np.arcsin(2 * np.clip(start, 1e-3, 1 - 1e-3) - 1)
    # Scaled so that a unit step is at most a factor e, or a quarter of a plain range.
    scales = np.array([max(parameter.width / 2, 2.0) for parameter in problem.parameters])

    def places(moves: ArrayLike) -> Array:
        return np.asarray((1 + np.sin(origin + moves / scales)) / 2)

    @lru_cache(maxsize=2 * len(start) + 2)
    def residuals(*moves: float) -> Array:
        left = problem.project(places(moves))[0]
        return left if math.isfinite(left[0]) else np.full(len(left), 1e100)

    def jacobian(moves: Array) -> Array:
        here = residuals(*moves)
        return np.array([residuals(*moved) - here for moved in moves + _STEP * np.eye(len(moves))]) / _STEP

    with np.errstate(all="ignore"):  # of the covariance that leastsq offers, which may be singular
        moves, _, report, _, status = scipy.optimize.leastsq(
            lambda moves: residuals(*moves).copy(),
            np.zeros(len(start)),
            Dfun=jacobian,
            col_deriv=True,
            full_output=True,
            ftol=tolerance,
            xtol=1e-9,
            maxfev=_ITERATIONS,
            factor=1.0,
            diag=np.ones(len(start)),
        )
    return _Optimum(float(report["fvec"] @ report["fvec"]), places(moves), status != 5)


def _reaches_bound(problem: Problem, found: Fit, places: Array, index: int) -> bool:
    """Whether a bound fits as well once the rest is refitted, as when a layer may be endlessly thick."""
    parameter = problem.parameters[index]
    name = parameter.name
    if not parameter.log or name in found.undetermined:
        return False
    if found.noise_sigmas[name] < _CHECKED_ABOVE * found.values[name]:
        return False
    others = [other for other in problem.parameters if other is not parameter]
    allowed = found.cost + _EXCLUDED * (found.residuals.rms * found.residuals.inflation) ** 2
    for bound in (parameter.low, parameter.high):
        pinned = replace(problem, parameters=others, fixed={**problem.fixed, name: bound})
        if _descend(pinned, np.delete(places, index), 1e-3).cost < allowed:
            return True
    return False
