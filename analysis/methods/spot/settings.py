"""The settings of a `spot` measurement."""

import math
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from thermorig.config.materials import MATERIALS, PROPERTIES, MaterialName, as_material
from thermorig.config.measurement import MeasurementSettings
from thermorig.config.section import Section
from thermorig.config.units import AS_TEXT, Delay, Duration, Known, KnownHeatCapacity, to_known, units_of

COARSEST_PIXEL = 0.02
"""No laser spot can be seen with pixels this wide."""
LIVE_PULSE = 0.5
"""The duration of a live pulse when the settings give none."""


def _property(written: object, kind: str, least: float, most: float) -> Known:
    known, unit = to_known(written, kind), next(iter(units_of(kind)))
    if not least <= known.value <= most:
        raise ValueError(
            f"no coat has {known.value:g} {unit}. Give a value from {least:g} to {most:g} {unit}, and mind "
            "that a bare number is SI"
        )
    if known.sigma > known.value:
        raise ValueError(f"{written!r} is more uncertain than it is large. Leave it out")
    return known


def _within(kind: str, least: float, most: float) -> PlainValidator:
    return PlainValidator(partial(_property, kind=kind, least=least, most=most))


class Coating(Section):
    """What a coat is made of. Its thickness is a result."""

    material: MaterialName | None = None
    """It supplies the properties that are not written out, with their uncertainties."""
    conductivity: Annotated[Known, _within("conductivity", 0.01, 10), AS_TEXT] | None = None
    diffusivity: Annotated[Known, _within("diffusivity", 1e-8, 1e-5), AS_TEXT] | None = None
    heat_capacity: KnownHeatCapacity | None = None
    density: Annotated[Known, _within("density", 100, 1e4), AS_TEXT] | None = None
    specific_heat: Annotated[Known, _within("specific heat", 100, 5e3), AS_TEXT] | None = None

    @field_validator("material", mode="before")
    @classmethod
    def _a_coats_material(cls, name: object) -> object:
        if str(name).strip().lower() not in MATERIALS:
            raise ValueError(
                f"{name!r} is not a known material. Use paint, varnish or limewash, or give its properties"
            )
        return name

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if self.heat_capacity and (self.density or self.specific_heat):
            raise ValueError("heat_capacity is density times specific_heat. Give it or them, not both")
        if self.conductivity and self.diffusivity and self._stated_capacity():
            raise ValueError("conductivity, diffusivity and heat capacity follow from any two. Remove one")
        if not (self.material or self.conductivity or self.diffusivity):
            raise ValueError("name its material, as in '{material: paint}', or give its conductivity")
        return self

    def _stated_capacity(self) -> bool:
        return bool(self.heat_capacity or self.density or self.specific_heat)

    def properties(self) -> tuple[Known, Known]:
        """Its diffusivity and its heat capacity. What is not given is taken as that of paint."""
        typical = MATERIALS[self.material or "paint"].typical()
        conductivity, density, specific_heat = (getattr(self, key) or typical[key] for key in PROPERTIES)
        if self.conductivity and self.diffusivity:
            return self.diffusivity, _product(self.conductivity, self.diffusivity, -1)
        capacity = self.heat_capacity or _product(density, specific_heat, 1)
        return self.diffusivity or _product(conductivity, capacity, -1), capacity


def _product(first: Known, second: Known, power: int) -> Known:
    value = first.value * second.value**power
    return Known(value, value * math.hypot(first.sigma / first.value, second.sigma / second.value))


def _as_coating(given: object) -> object:
    """A material's name may stand for the whole group."""
    if str(given).strip().lower() in ("none", "no", "false", "bare"):
        raise ValueError("to say that the face has no coat, write 'body: thick', and remove coating")
    return as_material(given)


class SpotSettings(MeasurementSettings):
    has_scale: ClassVar[bool] = True
    """Whether its `pixel_size` or `plane` is a real one."""

    method: Literal["spot"] = "spot"
    estimator: Literal["joint", "fourier", "log-parabola"] = "joint"
    body: Literal["thick", "thin", "coated", "unknown"] | None = None
    """When absent, the data decides. `thick` and `thin` rule out a coat."""
    coating: Annotated[Coating, BeforeValidator(_as_coating)] | None = None
    """The material of a coat, should there be one."""
    heat_capacity: KnownHeatCapacity | None = None
    """The substrate's. It helps to tell a coat from it."""
    baseline: Annotated[Duration, Field(le=600)] = 1.5
    """How long a live rig films before the pulse."""
    observe: Annotated[Duration, Field(le=3600)] = 2.0
    """How long it films after the pulse."""
    cooling: Annotated[Delay, Field(le=86400)] = 10.0
    """How long it rests between shots."""

    @property
    def is_bare(self) -> bool:
        """Whether `body` rules out a coat."""
        return self.body in ("thick", "thin")

    @model_validator(mode="after")
    def _coat_allowed(self) -> Self:
        if self.coating and self.is_bare:
            raise ValueError(f"a {self.body} body has no coating. Write 'body: coated', or remove coating")
        return self
