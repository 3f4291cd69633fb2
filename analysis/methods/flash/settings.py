"""The settings of a `flash` measurement."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from thermorig.config.measurement import MeasurementSettings, PulseSettings
from thermorig.config.section import FilePath, Section
from thermorig.config.units import Delay, Duration, KnownHeatCapacity, KnownLength, Length, quantity
from thermorig.config.zones import Zone
from thermorig.kernels.flash.terms import ModelName

LIVE_PULSE = 0.02
"""The duration of a live pulse when the settings give none."""
FACES = {
    "front": "front face",
    "rear": "rear face",
    "front_defect": "front face at the suspect place",
    "rear_defect": "rear face at the suspect place",
}
"""Each zone's role, in a client's words."""

_Share = Annotated[float, Field(ge=0, le=1), quantity("fraction")]


class FlashPulse(PulseSettings):
    shape: Literal["rectangle", "triangle", "trapezoid"] = "rectangle"
    rise: _Share | None = None
    """The share of the duration that the rise takes: a half for a triangle, a quarter for a trapezoid."""
    fall: _Share | None = None
    """The same for a trapezoid's fall."""
    file: FilePath | None = None
    """A table of time and power, on the curves' own time axis."""

    @property
    def ramps(self) -> tuple[float, float]:
        """The shares of the duration that the rise and the fall take."""
        if self.shape == "rectangle":
            return 0.0, 0.0
        if self.shape == "triangle":
            rise = 0.5 if self.rise is None else self.rise
            return rise, 1 - rise
        return 0.25 if self.rise is None else self.rise, 0.25 if self.fall is None else self.fall

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.file and self.shape != "rectangle":
            raise ValueError("both shape and file are given. Keep one")
        if self.rise is not None and self.shape == "rectangle":
            raise ValueError("rise is for a triangle or a trapezoid. Give that shape, or remove it")
        if self.fall is not None and self.shape != "trapezoid":
            raise ValueError("fall is for a trapezoid. Give that shape, or remove it")
        if sum(self.ramps) > 1 + 1e-9:
            raise ValueError("rise and fall add up to more than the whole pulse. Shorten one")
        return self


class Zones(Section):
    front: Zone | None = None
    rear: Zone | None = None
    front_defect: Zone | None = None
    rear_defect: Zone | None = None


class FlashSettings(MeasurementSettings):
    method: Literal["flash"] = "flash"
    thickness: KnownLength
    heat_capacity: KnownHeatCapacity | None = None
    """ρc. Without it, the exchange and the defect's resistance are given only as ratios."""
    model: ModelName | None = None
    """When absent, the best that the curves allow."""
    pulse: FlashPulse = FlashPulse()
    zones: Zones = Zones()
    spot_diameter: Length | None = None
    """Of the heated disc, if it does not cover the face."""
    viewed_diameter: Annotated[float, Field(ge=0), quantity("length")] | None = None
    """Of the disc that the detector averages, on the spot's axis. Zero is a point."""
    sample_diameter: Length | None = None
    """When absent, the sample is much wider than the spot."""
    baseline: Annotated[Duration, Field(le=600)] = 2.0
    """How long a live rig films before the pulse."""
    observe: Annotated[Duration, Field(le=3600)] = 20.0
    """How long it films after the pulse: about thickness² / diffusivity."""
    cooling: Annotated[Delay, Field(le=86400)] = 10.0
    """How long it rests after the shot."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not 1e-7 <= self.thickness.value <= 1:
            raise ValueError(f"thickness: {self.thickness.value:g} m is no slab. Give a unit, as in 2 mm")
        if self.spot_diameter is None:
            return self
        if self.viewed_diameter is None:
            raise ValueError("viewed_diameter: a spot's effect depends on what the detector sees. Add it")
        if self.model in ("transfer", "dual-transfer"):
            raise ValueError(f"model: {self.model} needs a face that is heated all over. Choose dual")
        sizes = (self.spot_diameter, self.viewed_diameter or None, self.sample_diameter)
        if not all(1e-3 <= size / self.thickness.value <= 1e4 for size in sizes if size):
            raise ValueError("a diameter is out of all proportion to the thickness. Check its unit")
        return self
