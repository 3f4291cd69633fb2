"""From a curve to its best fit, the noise that it has, and the other fits that it allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy.ndimage import median_filter

from thermorig.analysis.methods.wall.conditions import Conditions
from thermorig.analysis.methods.wall.curve import Curve
from thermorig.analysis.methods.wall.model import FLUX, Construction
from thermorig.analysis.methods.wall.noise import Array, Noise, Whitener, likeliest_noise, scatter
from thermorig.analysis.methods.wall.problem import Solution, WallProblem
from thermorig.kernels.fitting import Values

_SEEDS = (0.35, 0.55, 0.75)  # places in each unknown's range
_USUAL_EXCHANGE = 10.0
_COARSE = 120  # samples, for the first fits
_FINEST = 1e-4  # of the rise: no wall is modelled better
_SPIKE = 7.0  # times the noise
_SIGNIFICANT = 3.5  # sigmas
_COVERED = 2.0  # sigmas
_AIR_PROBE = 1e-6  # of the rise: a change of the air to which the fit answers linearly
_ALTERNATIVE = 1.5  # sigmas, within which lies a fit under conditions that cannot be ruled out
_LINEAR = 0.06  # the relative sigma below which the fit's own covariance is enough


@dataclass(frozen=True)
class CurveFit:
    problem: WallProblem
    best: Solution
    noise: Noise
    residuals: Array
    spikes: int
    drifts: bool
    """The readings drift by more than the settings allow, so the drift was fitted."""
    mistimed: bool
    """Moving the lamps' switching would fit better."""
    others: list[Values]
    """The other minima that the search came upon, as starts."""

    @property
    def deviance(self) -> float:
        """-2 ln of the likelihood and the priors, but for a constant that depends on the readings."""
        return self.best.cost + self.problem.whiten.log_determinant

    @cached_property
    def log_evidence(self) -> float:
        """ln of the Bayesian evidence for the model, by Laplace's approximation."""
        return -(self.deviance + self.problem.occam(self.best)) / 2

    def under(self, assumed: Conditions) -> "CurveFit":
        """The nearest fit under other conditions, with the same noise."""
        problem = WallProblem(self.problem.wall, self.problem.curve, assumed)
        problem.whiten = self.problem.whiten
        best = problem.solve({"front_exchange": self.best.values["front_exchange"], **self.best.fit.values})
        left = problem.curve.temperatures - problem.temperatures(best.values)
        return replace(self, problem=problem, best=best, residuals=left)

    @property
    def heating(self) -> tuple[float, float]:
        """Its start and end, as far as it was recorded."""
        values, curve = self.best.values, self.problem.curve
        return values.get("start", curve.start), min(values.get("end", curve.end), float(curve.times[-1]))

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


def fit_curve(wall: Construction, curve: Curve, assumed: Conditions, *, despike: bool = True) -> CurveFit:
    starts, *others = _first_fits(wall, curve, assumed, wall.drift)
    problem = WallProblem(wall, curve, assumed)
    left = curve.temperatures - problem.temperatures(problem.physical(starts))
    floor = _FINEST * curve.rise
    white = max(scatter(left), floor)
    sound = np.abs(left - median_filter(left, 9, mode="mirror")) < max(_SPIKE * white, 100 * floor)
    sound |= not despike
    if not sound.all():
        problem = WallProblem(wall, curve := curve.only(sound), assumed)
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
        starts, *others = _first_fits(wall, curve, assumed, drift)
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
    return CurveFit(problem, best, noise, left, int(np.sum(~sound)), drifts, mistimed, others)


def _first_fits(wall: Construction, curve: Curve, assumed: Conditions, drift: float) -> list[Values]:
    """The distinct minima reached from a few seeds on a thinned curve, the best first."""
    every = math.ceil(curve.times.size / _COARSE)
    problem = WallProblem(
        wall, curve.only(np.arange(0, curve.times.size, every)), replace(assumed, disturbed=False)
    )
    times = problem.curve.times
    white = max(scatter(curve.temperatures), 10 * _FINEST * curve.rise)
    problem.whiten = Whitener(times, Noise(white), drift * (times - times.mean())[:, None])
    fits = []
    for place in _SEEDS:
        seed = {parameter.name: parameter.value(place) for parameter in problem.searched}
        if "front_exchange" in seed:
            seed["front_exchange"] = _USUAL_EXCHANGE
        if FLUX in wall.unknown:
            seed[FLUX] = curve.rise / problem.response.parts(problem.physical(seed))[0].max()
        fits.append(problem.solve(seed).fit)
    distinct: list[Values] = []
    for found in sorted(fits, key=lambda each: each.cost):
        if all(
            any(abs(math.log(found.values[each.name] / other[each.name])) > 0.05 for each in problem.searched)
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


class Uncertainty:
    """Sigmas that hold where the model is far from linear, as when a layer may be endlessly thick.

    Each vague unknown is pinned away from its best value, and the rest refitted. A rival fit that is worse
    by Δχ² lies √Δχ² sigmas off, so no sigma may be less than its distance over that.

    Air that was not recorded may have changed by `air_change`. As far as the curve cannot rule that out,
    what it would do to the fit is added.
    """

    def __init__(self, fitted: CurveFit, air_change: float, alternative: CurveFit | None) -> None:
        problem, self._best = fitted.problem, fitted.best
        values = self._best.fit.values
        rivals = [problem.solve(start) for start in fitted.others]
        self.open_ended: dict[str, float] = {}
        """A far value for each unknown whose misfit levels off beyond two sigmas, short of ruling it out."""
        for parameter in problem.searched:
            name = parameter.name
            share = self._best.sigma(itemgetter(name)) / values[name]
            if share < _LINEAR:
                continue
            for side, bound in ((-1, parameter.low), (1, parameter.high)):
                near, worst = values[name] * math.exp(side * min(4 * share, 1.0)), 0.0
                for pin in np.geomspace(np.clip(near, parameter.low, parameter.high), bound, 3).tolist():
                    rival = problem.solve(values, {name: pin})
                    if (by := rival.cost - self._best.cost) > _SIGNIFICANT**2:
                        break
                    if worst > _COVERED**2:
                        self.open_ended[name] = pin
                        break
                    rivals.append(rival)
                    worst = by
        worse = [(rival.cost - self._best.cost, rival.values) for rival in rivals]
        self._rivals = [(math.sqrt(max(by, 1.0)), values) for by, values in worse if by < _SIGNIFICANT**2]
        if alternative:
            self._rivals.append((_ALTERNATIVE, alternative.best.values))
        self._aired: list[dict[str, float]] = []
        self._air_errors = np.zeros((0, 0))
        if air_change:
            probes = _AIR_PROBE * problem.curve.rise * problem.response.unrecorded_air(self._best.values)
            self._aired = problem.shifted(self._best, -probes)
            self._air_errors = _air_left_open(fitted, air_change)

    def sigma(self, quantity: Callable[[Values], float]) -> float:
        here = quantity(self._best.values)
        distances = [abs(quantity(values) - here) / sigmas for sigmas, values in self._rivals]
        shifts = np.array([quantity(values) - here for values in self._aired]) @ self._air_errors
        return math.hypot(max([self._best.sigma(quantity), *distances]), *shifts)


def _air_left_open(fitted: CurveFit, change: float) -> Array:
    """The air that the residuals suggest, and its errors, in probes of each shape: (shape, error)."""
    problem, best = fitted.problem, fitted.best
    shapes = problem.whiten(change * problem.response.unrecorded_air(best.values))
    slopes = problem.whiten(problem.slopes(best))
    own = shapes - slopes @ np.linalg.lstsq(slopes, shapes, rcond=1e-7)[0]
    covariance = np.linalg.inv(own.T @ own + np.eye(own.shape[1]))
    likeliest = covariance @ own.T @ problem.whiten(fitted.residuals)
    errors: Array = np.column_stack([likeliest, np.linalg.cholesky(covariance)])
    return errors * (change / (_AIR_PROBE * problem.curve.rise))
