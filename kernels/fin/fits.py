"""One rod's readings, fitted as steady, as caught while warming, or through time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import ClassVar, NamedTuple

import numpy as np

from thermorig.kernels.fin.natural import SETTLED, NaturalRod
from thermorig.kernels.fin.rod import Rod
from thermorig.kernels.fitting import Derived, Fit, Parameter, Values, fit
from thermorig.kernels.fitting.problem import Array

Given = tuple[float, float]
"""A value and its sigma."""

_KNOTS = 10
_USUAL_LAG = 1.4e5  # ρc/(2h) of a metal in still air, in s/m
_HIDDEN = 3.0  # a misfit that shows is taken to come with this much more that the fit absorbed


class Air(NamedTuple):
    """What surrounds all rods. `growth` is that of `NaturalRod`, and its sigma is for an exact ambient."""

    ambient: Given
    growth: Given = (0.0, 0.0)
    slope: float = 0.0
    """How far the growth that fits best moves for each kelvin of the ambient."""

    @property
    def growth_sigma(self) -> float:
        return math.hypot(self.growth[1], self.slope * self.ambient[1])

    def growth_at(self, values: Values) -> float:
        """A fit's `law` is 1 plus the growth's own error."""
        return self.growth[0] + self.slope * (values["ambient"] - self.ambient[0]) + (values["law"] - 1)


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

    CAUSES: ClassVar = ("ambient", "law", "length", "stretch")
    """The uncertain values that all rods share."""

    fit: Fit
    readings: Readings
    radius: float
    air: Air | None
    systematic: float = 0.0
    """The relative sigma of m that comes from errors of the model."""

    def rod(self, values: Values) -> NaturalRod:
        growth = self.air.growth_at(values) if self.air else 0.0
        return NaturalRod(_rod(values, self.radius), growth, values["ambient"])

    def mean_m(self, values: Values) -> float:
        """m for the mean exchange of this rod when it is steady."""
        return values["m"] * math.sqrt(self.rod(values).mean_exchange(values["base"]))

    @property
    def misfit_sigma(self) -> float:
        """The relative sigma of m if the residual is a wrong model's, which does not average out."""
        fit = self.fit
        single = fit.noise_sigmas["m"] * math.sqrt(len(fit.curve)) / fit.residuals.inflation
        return _HIDDEN * single / fit.values["m"]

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
        """The sigma that a value has from this rod alone."""
        systematic = self.systematic * self.fit.values["m"] if name == "m" else 0.0
        return math.hypot(self.fit.noise_sigmas[name] * self.widening, systematic)

    def shared(self, function: Callable[[Values], float]) -> Array:
        """How far a function of the values moves for one sigma of each of `CAUSES`."""
        fit, moves = self.fit, np.zeros(len(self.CAUSES))
        for index, cause in enumerate(self.CAUSES):
            if cause in fit.names:
                steps = 1e-3 * fit.covariance[fit.names.index(cause)] / fit.sigmas[cause]
                moved = {name: fit.values[name] + step for name, step in zip(fit.names, steps, strict=True)}
                moves[index] = 1e3 * (function(fit.values | moved) - function(fit.values))
        return moves

    def sigma(self, name: str) -> float:
        return math.hypot(self.own(name), *self.shared(itemgetter(name)))

    def derive(self, function: Callable[[Values], float]) -> Derived:
        found = self.fit.derive(function)
        return found._replace(sigma=found.sigma * self.sigma("m") / (self.fit.sigmas["m"] or 1.0))


def fit_steady(readings: Readings, geometry: Geometry, air: Air | None) -> RodFit:
    """The exact steady profile. With no `air`, the ambient is fitted too, and the exchange is constant."""

    def shapes(values: Values, heights: Array) -> Array:
        return _rod(values, geometry.radius).steady(heights)[None]

    return _solve(shapes, [_decay_rate(geometry)], ["base"], readings, geometry, air, _settled)


def fit_long(readings: Readings, geometry: Geometry, ambient: Given) -> RodFit:
    """θ0 exp(-mz): the straight line through ln θ, with each point given its proper weight."""

    def shapes(values: Values, heights: Array) -> Array:
        return np.exp(-values["m"] * heights)[None]

    return _solve(shapes, [_decay_rate(geometry)], ["base"], readings, geometry, Air(ambient), _settled)


def fit_warming(readings: Readings, geometry: Geometry, air: Air | None, m: float) -> RodFit:
    """One profile at an unknown `age`, in time constants, after a step at the base. It starts from `m`."""

    def shapes(values: Values, heights: Array) -> Array:
        return _rod(values, geometry.radius).step(heights, np.array([values["age"]]))

    def history(values: Values) -> tuple[Array, Array]:
        return np.array([values["age"]]), np.zeros(1)

    unknowns = [_decay_rate(geometry, m), Parameter("age", 0.01, 20.0, 1.5)]
    return _solve(shapes, unknowns, ["base"], readings, geometry, air, history)


def fit_transient(readings: Readings, geometry: Geometry, air: Air | None, near: Values) -> RodFit:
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

    def history(values: Values) -> tuple[Array, Array]:
        age, lag = values["age"], values["time_constant"]
        return (times + age) / lag, (knots + age) / lag

    lag = _USUAL_LAG * geometry.radius
    unknowns = [
        _decay_rate(geometry, near["m"]),
        Parameter("time_constant", lag / 300, lag * 30, near.get("time_constant", lag)),
        Parameter("age", lag * 1e-4, lag * 30, near.get("age", lag / 8)),
    ]
    levels = [*(f"base {index}" for index in range(len(knots) - 1)), "base"]
    return _solve(shapes, unknowns, levels, readings, geometry, air, history)


def _settled(values: Values) -> tuple[Array, Array]:
    return np.array([SETTLED]), np.array([SETTLED])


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
    air: Air | None,
    history: Callable[[Values], tuple[Array, Array]],
) -> RodFit:
    """`history` gives the ages of the readings and of the base's `levels`, in time constants."""
    data = readings.temperatures.ravel()
    present = np.isfinite(data)

    def model(values: Values) -> Array:
        heights = readings.heights * values["stretch"]
        rows = shapes(values, heights)[:, present]
        if air is None:
            return np.vstack([rows, np.ones(rows.shape[1])])
        rest = np.full(rows.shape[1], values["ambient"])
        if growth := air.growth_at(values):
            # The remainder is small and needs the levels only roughly, so they can stay linear unknowns.
            rod, solver = (
                NaturalRod(_rod(values, geometry.radius), growth, values["ambient"]),
                np.linalg.pinv(rows.T),
            )
            for _ in range(2):
                remainder = rod.remainder(heights, *history(values), solver @ (data[present] - rest))
                rest = values["ambient"] + remainder.ravel()[present]
        return np.vstack([rows, rest])

    known = {"length": geometry.length, "stretch": (1.0, geometry.scale_sigma)}
    known |= {"ambient": air.ambient, "law": (1.0, air.growth[1])} if air else {}
    linear = levels if air else [*levels, "ambient"]
    found = fit(model, data[present], unknowns, linear=linear, known=known, tries=1)
    return RodFit(found, readings, geometry.radius, air)
