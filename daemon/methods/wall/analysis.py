"""From a curve to its best fit, the noise that it has, and the other fits that it allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from scipy.ndimage import median_filter

from thermorig.daemon.methods.wall.curve import Curve
from thermorig.daemon.methods.wall.model import Construction
from thermorig.daemon.methods.wall.noise import Array, Noise, Whitener, likeliest_noise, scatter
from thermorig.daemon.methods.wall.problem import Solution, WallProblem
from thermorig.kernels.fitting import Values

_SEEDS = (0.35, 0.55, 0.75)  # places in each unknown's range
_USUAL_EXCHANGE = 10.0
_COARSE = 120  # samples, for the first fits
_FINEST = 1e-4  # of the rise: no wall is modelled better
_SPIKE = 7.0  # times the noise
_SIGNIFICANT = 3.5  # sigmas
_AIR_PROBE = 0.005  # of the rise: a change of the air to which the fit answers linearly
_LINEAR = 0.03  # the relative sigma below which the fit's own covariance is enough


@dataclass(frozen=True)
class Analysis:
    problem: WallProblem
    best: Solution
    noise: Noise
    residuals: Array
    spikes: int
    drifts: bool
    """The readings drift by more than the settings allow, so the drift was fitted."""
    mistimed: bool
    """Moving the lamps' switching would fit better."""

    @property
    def wanders_slowly(self) -> bool:
        """As a wrong model does, and unlike a shutter."""
        return bool(self.noise.wander and self.noise.memory > 0.1 * np.ptp(self.problem.curve.times))

    @property
    def air_shows(self) -> bool:
        """Whether the residuals have the shape of a change in the air."""
        shapes, slopes = (
            self.problem.response.unrecorded_air(self.best.values),
            self.problem.slopes(self.best),
        )
        return any(_stands_out(self.problem.whiten, shape, self.residuals, slopes) for shape in shapes.T)


def analyse_curve(wall: Construction, curve: Curve) -> tuple[Analysis, list[Values]]:
    """Also gives the other minima that the search came upon, as starts."""
    starts, *others = _first_fits(wall, curve, wall.drift)
    problem = WallProblem(wall, curve)
    left = curve.temperatures - problem.temperatures(problem.physical(starts))
    floor = _FINEST * curve.rise
    white = max(scatter(left), floor)
    sound = np.abs(left - median_filter(left, 9, mode="mirror")) < max(_SPIKE * white, 100 * floor)
    if not sound.all():
        problem = WallProblem(wall, curve := curve.only(sound))
    air = problem.response.air_errors(problem.physical(starts))
    ramp = curve.times - curve.times.mean()

    def refit(noise: Noise, drift: float, starts: Values) -> tuple[Solution, Array, Array, Noise]:
        shapes = np.column_stack([air, drift * ramp])
        problem.whiten = Whitener(curve.times, noise, shapes)
        best = problem.solve(starts)
        left, slopes = curve.temperatures - problem.temperatures(best.values), problem.slopes(best)
        return best, left, slopes, likeliest_noise(curve.times, left, slopes, shapes, floor)

    best, left, slopes, noise = refit(Noise(white), wall.drift, starts)
    drift = wall.drift
    whiten = Whitener(curve.times, Noise(white), air)
    if drifts := _stands_out(whiten, ramp, left, slopes) and (
        not noise.wander or _explains(curve.times, ramp, left, slopes, air, floor)
    ):
        drift = curve.rise / float(np.ptp(ramp))
        starts, *others = _first_fits(wall, curve, drift)
        best, left, slopes, noise = refit(Noise(white), drift, starts)
    if noise.wander:  # An offset that is seen to wander may as well creep, which no fit can see.
        drift = max(drift, float(left.std() / np.ptp(ramp)))
        best, left, slopes, noise = refit(noise, drift, best.fit.values)
    problem.whiten = Whitener(curve.times, noise, np.column_stack([air, drift * ramp]))
    best = problem.solve(best.fit.values)
    left = curve.temperatures - problem.temperatures(best.values)
    later = problem.temperatures({**best.values, "start": curve.start + 0.1 * curve.step})
    mistimed = "start" not in curve.loose and _stands_out(
        problem.whiten, later - (curve.temperatures - left), left, slopes
    )
    return Analysis(problem, best, noise, left, int(np.sum(~sound)), drifts, mistimed), others


def _first_fits(wall: Construction, curve: Curve, drift: float) -> list[Values]:
    """The distinct minima reached from a few seeds on a thinned curve, the best first."""
    every = math.ceil(curve.times.size / _COARSE)
    problem = WallProblem(wall, curve.only(np.arange(0, curve.times.size, every)))
    times = problem.curve.times
    white = max(scatter(curve.temperatures), 10 * _FINEST * curve.rise)
    problem.whiten = Whitener(times, Noise(white), drift * (times - times.mean())[:, None])
    fits = []
    for place in _SEEDS:
        seed = {parameter.name: parameter.value(place) for parameter in wall.searched}
        fits.append(
            problem.solve(
                seed | {"front_exchange": _USUAL_EXCHANGE} if "front_exchange" in seed else seed
            ).fit
        )
    distinct: list[Values] = []
    for found in sorted(fits, key=lambda each: each.cost):
        if all(
            any(abs(math.log(found.values[each.name] / other[each.name])) > 0.05 for each in wall.searched)
            for other in distinct
        ):
            distinct.append(found.values)
    return distinct


def _stands_out(whiten: Whitener, shape: Array, residuals: Array, slopes: Array) -> bool:
    """Whether the residuals hold this shape, beyond what the parameters can mimic."""
    shape, slopes = whiten(shape), whiten(slopes)
    own = shape - slopes @ np.linalg.lstsq(slopes, shape, rcond=1e-7)[0]
    return bool(abs(own @ whiten(residuals)) > _SIGNIFICANT * np.linalg.norm(own))


def _explains(times: Array, shape: Array, residuals: Array, slopes: Array, air: Array, floor: float) -> bool:
    """Whether the shape still stands out of the wander that is left once it is fitted."""
    fitted = np.column_stack([slopes, shape / np.linalg.norm(shape)])
    noise = likeliest_noise(times, residuals, fitted, air, floor)
    return _stands_out(Whitener(times, noise, air), shape, residuals, slopes)


class Spread:
    """Sigmas that hold where the model is far from linear, as when a layer may be endlessly thick.

    Each vague unknown is pinned away from its best value, and the rest refitted. A rival fit that is worse
    by Δχ² lies √Δχ² sigmas off, so no sigma may be less than its distance over that.

    Air that was not recorded may have changed by `air_change`. As far as the curve cannot rule that out,
    what it would do to the fit is added.
    """

    def __init__(self, analysis: Analysis, others: list[Values], air_change: float) -> None:
        problem, self._best = analysis.problem, analysis.best
        values = self._best.fit.values
        rivals = [problem.solve(start) for start in others]
        for parameter in problem.wall.searched:
            name = parameter.name
            share = self._best.sigma(itemgetter(name)) / values[name]
            if share < _LINEAR:
                continue
            for side, bound in ((-1, parameter.low), (1, parameter.high)):
                near = values[name] * math.exp(side * min(4 * share, 1.0))
                for pin in np.geomspace(np.clip(near, parameter.low, parameter.high), bound, 3):
                    rivals.append(problem.solve(values, {name: float(pin)}))
                    if rivals[-1].fit.cost - self._best.fit.cost > _SIGNIFICANT**2:
                        break
        worse = [(rival.fit.cost - self._best.fit.cost, rival.values) for rival in rivals]
        self._rivals = [(math.sqrt(max(by, 1.0)), values) for by, values in worse if by < _SIGNIFICANT**2]
        self._aired = _with_other_air(analysis) if air_change else []
        self._air_errors = _air_left_open(analysis, air_change) if air_change else np.zeros((0, 0))

    def sigma(self, quantity: Callable[[Values], float]) -> float:
        here = quantity(self._best.values)
        distances = [abs(quantity(values) - here) / sigmas for sigmas, values in self._rivals]
        shifts = np.array([quantity(values) - here for values in self._aired]) @ self._air_errors
        return math.hypot(max([self._best.sigma(quantity), *distances]), *shifts)


def _air_left_open(analysis: Analysis, change: float) -> Array:
    """The air that the residuals suggest, and its errors, in probes of each shape: (shape, error)."""
    problem, best = analysis.problem, analysis.best
    shapes = problem.whiten(change * problem.response.unrecorded_air(best.values))
    slopes = problem.whiten(problem.slopes(best))
    own = shapes - slopes @ np.linalg.lstsq(slopes, shapes, rcond=1e-7)[0]
    covariance = np.linalg.inv(own.T @ own + np.eye(own.shape[1]))
    likeliest = covariance @ own.T @ problem.whiten(analysis.residuals)
    errors: Array = np.column_stack([likeliest, np.linalg.cholesky(covariance)])
    return errors * (change / (_AIR_PROBE * problem.curve.rise))


def _with_other_air(analysis: Analysis) -> list[Values]:
    """The best values, had the air warmed a little in each of the ways that it may."""
    problem, best, curve = analysis.problem, analysis.best, analysis.problem.curve
    found: list[Values] = []
    for shape in _AIR_PROBE * curve.rise * problem.response.unrecorded_air(best.values).T:
        other = WallProblem(problem.wall, replace(curve, temperatures=curve.temperatures - shape))
        other.whiten = problem.whiten
        found.append(other.solve(best.fit.values).values)
    return found
