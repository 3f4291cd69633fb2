"""Upright rods, evenly spaced across the picture, on a bath at the centre of its last row."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy.constants import Stefan_Boltzmann
from scipy.integrate import odeint
from scipy.interpolate import BSpline, make_interp_spline

from thermorig.config.materials import Material
from thermorig.config.metals import METALS
from thermorig.config.registry import suggest
from thermorig.config.section import Section
from thermorig.config.units import Delay, Duration, Fraction, Known, KnownLength, Length, Rise
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.bolometer import Bolometer
from thermorig.hal.simulation.kinds.flooded import FloodedSettings, number_or_natural
from thermorig.hal.simulation.settings import Exchange, FrameRate
from thermorig.hal.simulation.subject import Subject

_CELLS, _AGES = 400, 300
_Constant = Annotated[Exchange, Field(ge=0.1)]


class BathSettings(Section):
    rise: Annotated[Rise, Field(le=500)] = 40.0
    start: Delay = 300.0
    """When the rods are put on it, from the opening of the camera."""
    time_constant: Annotated[Duration, Field(ge=0.01)] = 10.0
    """With which their bases follow."""

    def at(self, age: float) -> float:
        return -self.rise * math.expm1(-age / self.time_constant)


class NaturalSettings(Section):
    """A rod loses εσ(T⁴ - T_air⁴) + `convection` ΔT^(1 + `exponent`)."""

    emissivity: Fraction = 0.9
    convection: Annotated[float, Field(ge=0.1, le=100)] = 3.0
    exponent: Annotated[float, Field(ge=0, le=1)] = 0.25


class RodsSettings(FloodedSettings):
    kind: str = "fin"
    frame_rate: FrameRate = 1.0
    pixel_size: KnownLength = Known(4e-3)
    rods: Annotated[tuple[str, ...], Field(min_length=1)] = ("copper", "steel", "brass", "aluminium")
    diameter: Annotated[Length, Field(ge=1e-4, le=0.2)] = 0.012
    length: Annotated[Length, Field(ge=0.01, le=10)] = 1.0
    exchange: Annotated[_Constant | Literal["natural"], number_or_natural(0.1)] = 10.0
    """A constant, or `natural` for radiation and natural convection."""
    natural: NaturalSettings = NaturalSettings()
    bath: BathSettings = BathSettings()

    @model_validator(mode="after")
    def _known_metals(self) -> Self:
        for name in set(self.rods) - set(METALS):
            raise ValueError(f"rods: {name!r} is not a known metal. {suggest(name, METALS)}")
        return self

    def subject(self) -> Subject:
        return _Rods(self)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        """The source does not reach the rods."""
        return 0.0

    def truth(self) -> dict[str, float]:
        """A natural `exchange` is the first rod's mean, and each decay length is for that rod's own."""
        exchanges = {name: self._mean_exchange(name) for name in self.rods}
        values = {"exchange": exchanges[self.rods[0]], "ambient": Bolometer.ambient}
        for name in self.rods:
            conductivity = METALS[name].conductivity
            values[f"{name}_conductivity"] = conductivity
            values[f"{name}_decay_length"] = math.sqrt(conductivity * self.diameter / (4 * exchanges[name]))
            values[f"{name}_base_temperature"] = Bolometer.ambient + self.bath.rise
        return values

    def _mean_exchange(self, name: str) -> float:
        return MeshedRod(METALS[name], self).mean_exchange() if self.exchange == "natural" else self.exchange


class MeshedRod:
    """Finite volumes along the rod, followed by a stiff solver until they are steady."""

    def __init__(self, metal: Material, settings: RodsSettings) -> None:
        air = settings.natural if settings.exchange == "natural" else settings.exchange
        self._bath, self._air = settings.bath, air
        self._nodes = np.append(0, (np.arange(_CELLS) + 0.5) * settings.length / _CELLS)
        self._history = _history(metal, settings.length, settings.diameter, air, self._bath)

    def rise(self, heights: NDArray[np.float64], time: float) -> NDArray[np.float64]:
        age = min(max(time - self._bath.start, 0.0), self._history.t[-1])
        return np.asarray(np.interp(heights, self._nodes, np.append(self._bath.at(age), self._history(age))))

    def mean_exchange(self) -> float:
        """The heat that the steady rod's side loses, for each kelvin of its mean rise."""
        rises = self._history(self._history.t[-1]) + 1e-12
        return float(np.average(_exchange(self._air, rises), weights=rises))


def _exchange(air: NaturalSettings | float, rises: NDArray[np.float64]) -> NDArray[np.float64]:
    if not isinstance(air, NaturalSettings):
        return np.full_like(rises, air)
    cold, hot = Bolometer.ambient, Bolometer.ambient + rises
    radiation = air.emissivity * Stefan_Boltzmann * (hot**2 + cold**2) * (hot + cold)
    return np.asarray(radiation + air.convection * np.abs(rises) ** air.exponent)


@lru_cache(maxsize=16)
def _history(
    metal: Material, length: float, diameter: float, air: NaturalSettings | float, bath: BathSettings
) -> BSpline:
    """The cells' rises against the time on the bath."""
    cell = length / _CELLS
    link = metal.diffusivity / cell**2
    exposure = np.full(_CELLS, 4 / diameter / metal.heat_capacity)
    exposure[-1] += 1 / cell / metal.heat_capacity

    def warming(rises: NDArray[np.float64], age: float) -> NDArray[np.float64]:
        flows = np.diff(np.concatenate([[2 * bath.at(age) - rises[0]], rises, rises[-1:]]), 2)
        return np.asarray(link * flows - exposure * _exchange(air, rises) * rises)

    end = 25 * (bath.time_constant + length**2 / metal.diffusivity)
    ages = np.append(0, np.geomspace(min(bath.time_constant, 1 / link) / 10, end, _AGES))
    rises = odeint(warming, np.zeros(_CELLS), ages, ml=1, mu=1, rtol=1e-6, atol=1e-6, mxstep=10_000)
    return make_interp_spline(ages, rises)


class _Rods(Subject):
    def __init__(self, settings: RodsSettings) -> None:
        pixel, count = settings.pixel_size.value, len(settings.rods)
        self._rods = [MeshedRod(METALS[name], settings) for name in settings.rods]
        self._heights = np.linspace((settings.height - 1) * pixel, 0, settings.height, dtype=np.float64)
        self._on_rod = self._heights <= settings.length
        centres = np.floor((np.arange(count) + 0.5) * settings.width / count)
        away = np.abs(np.arange(settings.width) - centres[:, None])
        self._cover = np.clip(
            settings.diameter / (2 * pixel) + 0.5 - away, 0, min(settings.diameter / pixel, 1)
        )

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        along = np.array([rod.rise(self._heights, time) * self._on_rod for rod in self._rods])
        return np.asarray(along.T @ self._cover, np.float32)
