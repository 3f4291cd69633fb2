"""Upright rods, evenly spaced across the picture, on a bath at the centre of its last row."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy.linalg import eigh_tridiagonal
from scipy.special import exprel

from thermorig.config.materials import Material
from thermorig.config.metals import METALS
from thermorig.config.registry import suggest
from thermorig.config.section import Section
from thermorig.config.units import Delay, Duration, Known, KnownLength, Length, Rise
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.bolometer import Bolometer
from thermorig.hal.simulation.kinds.flooded import FloodedSettings
from thermorig.hal.simulation.settings import Exchange, FrameRate
from thermorig.hal.simulation.subject import Subject

_CELLS = 400


class BathSettings(Section):
    rise: Annotated[Rise, Field(le=500)] = 40.0
    start: Delay = 300.0
    """When the rods are put on it, from the opening of the camera."""
    time_constant: Annotated[Duration, Field(ge=0.01)] = 10.0
    """With which their bases follow."""


class RodsSettings(FloodedSettings):
    kind: str = "fin"
    frame_rate: FrameRate = 1.0
    pixel_size: KnownLength = Known(4e-3)
    rods: Annotated[tuple[str, ...], Field(min_length=1)] = ("copper", "steel", "brass", "aluminium")
    diameter: Annotated[Length, Field(ge=1e-4, le=0.2)] = 0.012
    length: Annotated[Length, Field(ge=0.01, le=10)] = 1.0
    exchange: Annotated[Exchange, Field(ge=0.1)] = 10.0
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
        values = {"exchange": self.exchange, "ambient": Bolometer.ambient}
        for name in self.rods:
            conductivity = METALS[name].conductivity
            values[f"{name}_conductivity"] = conductivity
            values[f"{name}_decay_length"] = math.sqrt(conductivity * self.diameter / (4 * self.exchange))
            values[f"{name}_base_temperature"] = Bolometer.ambient + self.bath.rise
        return values


class MeshedRod:
    """Finite volumes along the rod, each eigenmode of which is integrated exactly in time."""

    def __init__(self, metal: Material, settings: RodsSettings) -> None:
        cell = settings.length / _CELLS
        link = metal.diffusivity / cell**2
        diagonal = np.full(
            _CELLS, 2 * link + 4 * settings.exchange / (settings.diameter * metal.heat_capacity)
        )
        diagonal[0] += link
        diagonal[-1] += settings.exchange / (metal.heat_capacity * cell) - link
        self._rates, self._modes = eigh_tridiagonal(diagonal, np.full(_CELLS - 1, -link))
        self._fed = 2 * link * self._modes[0]
        self._nodes = np.append(0, (np.arange(_CELLS) + 0.5) * cell)
        self._bath = settings.bath

    def rise(self, heights: NDArray[np.float64], time: float) -> NDArray[np.float64]:
        age, rate, rates = max(time - self._bath.start, 0.0), 1 / self._bath.time_constant, self._rates
        late = np.exp(-np.minimum(rates, rate) * age) * exprel(-np.abs(rates - rate) * age)
        cells = self._modes @ (self._fed * age * (exprel(-rates * age) - late))
        shares = np.interp(heights, self._nodes, np.append(-math.expm1(-rate * age), cells))
        return np.asarray(self._bath.rise * shares)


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
