"""What the scenes share whose whole face is lit."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from thermorig.config.materials import MATERIALS, Material, MaterialName
from thermorig.config.section import Section
from thermorig.config.units import Length, quantity
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.settings import Drift, Scatter, SimulatedSettings

Thickness = Annotated[Length, Field(ge=1e-6, le=10)]
Flux = Annotated[float, Field(ge=0, le=1e10), quantity("flux")]
Resistance = Annotated[float, Field(ge=1e-9, le=100), quantity("thermal resistance")]


def number_or_natural(least: float) -> WrapValidator:
    """For an exchange that may be either. Its error names both, which that of a union would not."""

    def checked(written: object, read: ValidatorFunctionWrapHandler) -> object:
        try:
            return read(written)
        except ValueError:
            remedy = f"Write 'natural', or {least:g} to 10000 W/m2/K"
            raise ValueError(f"{written!r} is no exchange. {remedy}") from None

    return WrapValidator(checked)


def lamps_glow(pulses: Sequence[Pulse], time: float, rise_time: float, fade_time: float) -> float:
    """How hot the lamps are, from 0 to 1."""
    level, since = 0.0, -math.inf
    for start, end in sorted((pulse.start, min(pulse.end, time)) for pulse in pulses if pulse.start < time):
        level *= math.exp(min(since - start, 0) / fade_time)
        level, since = 1 - (1 - level) * math.exp((start - end) / rise_time), end
    return level * math.exp((since - time) / fade_time)


class Solid(Section):
    """A named material, with any of its properties replaced."""

    material: MaterialName = "plaster"
    conductivity: Annotated[float, Field(ge=1e-3, le=1e4), quantity("conductivity")] | None = None
    density: Annotated[float, Field(ge=0.1, le=1e5), quantity("density")] | None = None
    specific_heat: Annotated[float, Field(ge=10, le=1e5), quantity("specific heat")] | None = None

    def properties(self) -> Material:
        named = MATERIALS[self.material]
        return Material(
            self.conductivity or named.conductivity,
            self.density or named.density,
            self.specific_heat or named.specific_heat,
        )


class FloodedSettings(SimulatedSettings):
    """The camera has warmed up, as it must for a long run: its offset keeps within about 0.1 K."""

    drift: Drift = 4e-4
    walk: Scatter = 2e-3
    shutter_step: Scatter = 0.02
