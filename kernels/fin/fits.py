"""One rod's readings, fitted as steady, as caught while warming, or through time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermorig.kernels.fin.rod import Rod
from thermorig.kernels.fitting import Derived, Fit, Parameter, Values, fit
from thermorig.kernels.fitting.problem import Array

Given = tuple[float, float]
"""A value and its sigma."""

_KNOTS = 10
_USUAL_LAG = 1.4e5  # ρc/(2h) of a metal in still air, in s/m


class Geometry(NamedTuple):
    length: Given
    radius: float
    scale_sigma: float
    """The relative uncertainty that all heights share."""


class Readings(NamedTuple):
    heights: Array
    """(places,), rising."""
    temperatures: Array
    """(times, places), NaN where missing. One row for a single profile."""
    times: Array


@dataclass(frozen=True)
class RodFit:
    """Its values hold `m`, `base` (the last rise there) and `ambient`; a warming rod's also `age`."""

    fit: Fit
    readings: Readings
    radius: float

    def rod(self, values: Values) -> Rod:
        return _rod(values, self.radius)

    @property
    def curves(self) -> Array:
        """In the shape of the readings."""
        curves = np.full(self.readings.temperatures.shape, np.nan)
        curves[np.isfinite(self.readings.temperatures)] = self.fit.curve
        return curves

    @property
    def widening(self) -> float:
        """Of the noise's sigmas: for errors that stay with a place through time, and for few places."""
        left = np.nan_to_num(self.readings.temperatures - self.curves)
        staying = len(left) * np.mean(left.mean(axis=0) ** 2) / (np.mean(left**2) or 1.0)
        free = left.shape[1] - 2 - ("ambient" in self.fit.names and self.fit.noise_sigmas["ambient"] > 0)
        return math.sqrt(max(staying, 1.0) * (free / (free - 2) if free > 2 else 9.0))

    def own(self, name: str) -> float:
        """The sigma that this rod's noise gives to a value."""
        return self.fit.noise_sigmas[name] * self.widening

    def shared(self, name: str) -> Array:
        """How far a value moves for one sigma of each cause that all rods share: (3,)."""
        names, covariance = self.fit.names, self.fit.covariance
        return np.array(
            [
                covariance[names.index(name), names.index(cause)] / self.fit.sigmas[cause]
                if cause in names
                else 0.0
                for cause in ("ambient", "length", "stretch")
            ]
        )

    def sigma(self, name: str) -> float:
        return math.hypot(self.own(name), *self.shared(name))

    def derive(self, function: Callable[[Values], float]) -> Derived:
        found = self.fit.derive(function)
        return found._replace(sigma=found.sigma * self.sigma("m") / (self.fit.sigmas["m"] or 1.0))


def fit_steady(readings: Readings, geometry: Geometry, ambient: Given | None) -> RodFit:
    """The exact steady profile. With no `ambient`, that is fitted too."""

    def shapes(values: Values, heights: Array) -> Array:
        return _rod(values, geometry.radius).steady(heights)[None]

    return _solve(shapes, [_decay_rate(geometry)], ["base"], readings, geometry, ambient)


def fit_long(readings: Readings, geometry: Geometry, ambient: Given) -> RodFit:
    """θ0 exp(-mz): the straight line through ln θ, with each point given its proper weight."""

    def shapes(values: Values, heights: Array) -> Array:
        return np.exp(-values["m"] * heights)[None]

    return _solve(shapes, [_decay_rate(geometry)], ["base"], readings, geometry, ambient)


def fit_warming(readings: Readings, geometry: Geometry, ambient: Given | None, m: float) -> RodFit:
    """One profile at an unknown `age`, in time constants, after a step at the base. It starts from `m`."""

    def shapes(values: Values, heights: Array) -> Array:
        return _rod(values, geometry.radius).step(heights, np.array([values["age"]]))

    unknowns = [_decay_rate(geometry, m), Parameter("age", 0.01, 20.0, 1.5)]
    return _solve(shapes, unknowns, ["base"], readings, geometry, ambient)


def fit_transient(readings: Readings, geometry: Geometry, ambient: Given | None, near: Values) -> RodFit:
    """A series, which begins at an unknown `age` after a step at the base. `near` is an earlier fit.

    From the first picture on, the base follows a broken line that is fitted too, so the bath may be slow
    to take hold, or may cool.
    """
    times = readings.times - readings.times[0]
    knots = times[np.unique(np.round(np.linspace(0, 1, _KNOTS) ** 2 * (len(times) - 1)).astype(int))]

    lapses, which = np.unique(np.maximum(times - knots[:, None], 0).ravel(), return_inverse=True)

    def shapes(values: Values, heights: Array) -> Array:
        rod = _rod(values, geometry.radius)
        ramps = rod.ramp(heights, lapses)[which].reshape(len(knots), len(times), -1)
        climbs = -np.diff(ramps, axis=0) / np.diff(knots)[:, None, None]
        step = rod.step(heights, times + values["age"])
        hats = -np.diff([step, *climbs, np.zeros_like(step)], axis=0)
        return np.asarray(hats.reshape(len(knots), -1))

    lag = _USUAL_LAG * geometry.radius
    unknowns = [
        _decay_rate(geometry, near["m"]),
        Parameter("time_constant", lag / 300, lag * 30, near.get("time_constant", lag)),
        Parameter("age", lag * 1e-4, lag * 30, near.get("age", lag / 8)),
    ]
    levels = [*(f"base {index}" for index in range(len(knots) - 1)), "base"]
    return _solve(shapes, unknowns, levels, readings, geometry, ambient)


def pooled_ambient(fits: Sequence[RodFit]) -> Given | None:
    """The weighted mean of the rods' own fitted ambients, widened if they disagree."""
    usable = [each for each in fits if "m" not in each.fit.undetermined and each.own("ambient") < math.inf]
    if not usable:
        return None
    values = np.array([each.fit.values["ambient"] for each in usable])
    weights = np.array([max(each.own("ambient"), 1e-6) ** -2 for each in usable])
    mean = float(np.average(values, weights=weights))
    scatter = float(weights @ (values - mean) ** 2) / max(len(usable) - 1, 1)
    return mean, math.sqrt(max(scatter, 1.0) / weights.sum())


def _rod(values: Values, radius: float) -> Rod:
    return Rod(values["m"], values["length"], radius, values.get("time_constant", 1.0))


def _decay_rate(geometry: Geometry, start: float | None = None) -> Parameter:
    """Beyond m r = 1 a rod is no longer at one temperature across its section."""
    return Parameter("m", 0.03 / geometry.length[0], 1 / geometry.radius, start)


def _solve(
    shapes: Callable[[Values, Array], Array],
    unknowns: list[Parameter],
    levels: list[str],
    readings: Readings,
    geometry: Geometry,
    ambient: Given | None,
) -> RodFit:
    data = readings.temperatures.ravel()
    present = np.isfinite(data)

    def model(values: Values) -> Array:
        rows = shapes(values, readings.heights * values["stretch"])[:, present]
        return np.vstack([rows, np.full(rows.shape[1], values["ambient"] if ambient else 1.0)])

    known = {"length": geometry.length, "stretch": (1.0, geometry.scale_sigma)}
    known |= {"ambient": ambient} if ambient else {}
    linear = levels if ambient else [*levels, "ambient"]
    found = fit(model, data[present], unknowns, linear=linear, known=known, tries=1)
    return RodFit(found, readings, geometry.radius)
