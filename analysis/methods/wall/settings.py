"""The settings of a `wall` measurement."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, field_validator, model_validator

from thermorig.analysis.methods.geometry import plane_through
from thermorig.config.materials import MATERIALS, PROPERTIES, MaterialName
from thermorig.config.measurement import MeasurementSettings, PulseSettings
from thermorig.config.section import Section
from thermorig.config.units import AS_TEXT, Delay, Duration, Known, Length, quantity, to_known
from thermorig.config.zones import Zone
from thermorig.kernels.plane import Plane

Given = Known | Literal["fit"]

_AIR_GAP_SPREAD = 0.15


@dataclass(frozen=True)
class Kind:
    """A quantity's name in the table of units, its SI unit, and the range that any wall keeps to."""

    name: str
    unit: str
    least: float
    most: float

    def read(self, written: object) -> Given:
        if str(written).strip().lower() == "fit":
            return "fit"
        known = to_known(written, self.name)
        if not self.least <= known.value <= self.most:
            raise ValueError(
                f"{known.value:g} {self.unit} is impossible in a wall. Give a value from {self.least:g} to "
                f"{self.most:g} {self.unit}, and mind that a bare number is SI"
            )
        if known.sigma > known.value:
            raise ValueError(f"{written!r} is more uncertain than it is large. Write 'fit' in its place")
        return known


KINDS = {
    "thickness": Kind("length", "m", 1e-6, 3.0),
    "conductivity": Kind("conductivity", "W/m/K", 1e-3, 500.0),
    "density": Kind("density", "kg/m3", 0.5, 25e3),
    "specific_heat": Kind("specific heat", "J/kg/K", 50.0, 2e4),
    "resistance": Kind("thermal resistance", "m2K/W", 1e-6, 50.0),
    "exchange": Kind("exchange coefficient", "W/m2/K", 1e-3, 1e4),
    "flux": Kind("flux", "W/m2", 0.1, 1e5),
}


def _emissivity(written: object) -> Known:
    known = to_known(written, "fraction")
    if max(known.value, known.sigma) > 1:
        raise ValueError(f"{written!r} is above 1. Write it like '0.9 +- 0.04'")
    return known


Exchange = Annotated[Given, PlainValidator(KINDS["exchange"].read), AS_TEXT]


class Layer(Section):
    """A slab, by its material or its properties; a contact, by its `resistance`; or an `air_gap`."""

    material: MaterialName | None = None
    """It supplies the properties that are not written out, with their uncertainties."""
    thickness: Annotated[Given, PlainValidator(KINDS["thickness"].read), AS_TEXT] | None = None
    conductivity: Annotated[Given, PlainValidator(KINDS["conductivity"].read), AS_TEXT] | None = None
    density: Annotated[Given, PlainValidator(KINDS["density"].read), AS_TEXT] | None = None
    specific_heat: Annotated[Given, PlainValidator(KINDS["specific_heat"].read), AS_TEXT] | None = None
    resistance: Annotated[Given, PlainValidator(KINDS["resistance"].read), AS_TEXT] | None = None
    air_gap: Annotated[Length, Field(ge=1e-5, le=0.3)] | None = None
    """The width of a closed cavity."""

    @model_validator(mode="before")
    @classmethod
    def _air_is_no_slab(cls, data: Any) -> Any:
        if isinstance(data, dict) and str(data.get("material")).strip().lower() == "air":
            raise ValueError("heat crosses air mostly by radiation. Write it as 'air_gap: 20 mm'")
        return data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        written = [key for key, value in self if value is not None]
        if self.resistance or self.air_gap:
            if len(written) > 1:
                raise ValueError(
                    f"{' and '.join(written)} cannot share a layer. Give a resistance or an air gap its own"
                )
        elif missing := [key for key in ("thickness", *PROPERTIES) if key not in self.quantities()]:
            named = "" if missing == ["thickness"] else ", or name a material"
            raise ValueError(f"this layer has no {' or '.join(missing)}. Give a value or 'fit'{named}")
        return self

    def quantities(self) -> dict[str, Given]:
        """A resistance alone, or a thickness and the three properties."""
        if self.air_gap:
            # Conduction or convection, whichever is more, beside radiation between dull faces.
            resistance = 1 / (max(0.025 / self.air_gap, 1.25) + 4.2)
            return {"resistance": Known(resistance, _AIR_GAP_SPREAD * resistance)}
        typical = MATERIALS[self.material].typical() if self.material else {}
        return typical | {key: value for key, value in self if key in KINDS and value is not None}


class Heating(PulseSettings):
    diameter: Annotated[Length, Field(ge=0.02, le=20)] | None = None
    """Of the evenly lit disc. Absent means that no heat escapes sideways."""


def _width_on(plane: Plane, zone: Zone) -> Known:
    """Every pixel weighs the same in the zone's mean, however much wall it covers."""
    shares = (1 + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / math.sqrt(3)) / 2  # Gauss's points
    places = np.array([zone.x, zone.y]) - 0.5 + shares * (zone.width, zone.height)
    if plane.nearness(places).min() <= 0:
        raise ValueError("zone: it lies beyond the plane's horizon. Check both")

    def width(each: Plane) -> float:
        return math.sqrt(8 * each.to_wall(places).var(axis=0).sum())

    return Known(width(plane), math.sqrt(plane.covariance(width).item()))


class WallSettings(MeasurementSettings):
    method: Literal["wall"] = "wall"
    layers: Annotated[list[Layer], Field(min_length=1, max_length=12)]
    """From the heated face inwards."""
    heating: Heating = Heating()
    absorbed_flux: Annotated[Given, PlainValidator(KINDS["flux"].read), AS_TEXT] = "fit"
    front_exchange: Exchange = "fit"
    """A known one is constant. A fitted one is that at the peak of the rise."""
    exchange_law: Literal["natural", "constant"] | None = None
    """Of a fitted exchange. Absent means natural, unless the curve shows that it is constant."""
    emissivity: Annotated[Known, PlainValidator(_emissivity), AS_TEXT] = Known(0.9, 0.04)
    """Of the face, for the heat that it radiates."""
    draught: Annotated[float, Field(ge=0, le=100), quantity("exchange coefficient")] = 1.0
    """The standard uncertainty of a constant part in a natural exchange."""
    imbalance: Annotated[float, Field(ge=0, le=10), quantity("temperature difference")] = 0.5
    """The standard uncertainty of the face's steady difference from the air, before the test."""
    rear_exchange: Exchange = Known(10.0, 4.0)
    surface_resistance: Annotated[float, Field(ge=0, le=2), quantity("thermal resistance")] = 0.17
    """Of both faces together, for the U-value: 0.13 indoors and 0.04 outdoors."""
    drift: Annotated[float, Field(ge=0, le=1), quantity("drift")] = 0.02 / 3600
    """The standard uncertainty of a steady drift of the readings."""
    air_change: Annotated[float, Field(ge=0, le=30), quantity("temperature difference")] = 0.2
    """The standard uncertainty of the air's change where it is not recorded. 0 vouches that it is steady."""
    zone: Zone | None = None
    """Absent means the central third of the picture's width and height."""
    zone_diameter: Length | None = None
    """How wide the zone is on the wall. Absent means that of `zone` by the scale, or else a point."""
    baseline: Annotated[Duration, Field(le=7200)] = 300.0
    """How long a live rig films before the lamps go on."""
    observe: Annotated[Delay, Field(le=86400)] = 0.0
    """How long it films after they go off."""

    @property
    def zone_width(self) -> float | None:
        """A rectangle counts as the disc of the same mean square radius."""
        if on_plane := self.zone_on_plane:
            return on_plane.value
        if self.zone_diameter or not (self.zone and self.pixel_size):
            return self.zone_diameter
        return math.sqrt(2 / 3) * math.hypot(self.zone.width, self.zone.height) * self.pixel_size.value

    @property
    def zone_on_plane(self) -> Known | None:
        """The zone's width with its uncertainty, where it follows from a `plane`."""
        if self.zone_diameter or not (self.zone and self.plane):
            return None
        return _width_on(plane_through(self.plane), self.zone)

    @field_validator("layers")
    @classmethod
    def _stores_heat(cls, layers: list[Layer]) -> list[Layer]:
        if "resistance" in layers[0].quantities():
            raise ValueError("the first layer is the heated face, so it cannot be a resistance or an air gap")
        return layers

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pulse != PulseSettings():
            raise ValueError("pulse: the wall method calls this 'heating'. Rename it")
        if self.exchange_law == "natural" and self.front_exchange != "fit":
            raise ValueError("exchange_law: a known front_exchange is constant. Remove one of the two")
        if (width := self.zone_width) and width > (self.heating.diameter or width):
            key = "zone_diameter" if self.zone_diameter else "zone"
            raise ValueError(f"{key}: at {width:.3g} m it is wider than heating.diameter. Keep it inside")
        return self
