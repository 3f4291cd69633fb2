"""The settings of a `fin` measurement."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from thermorig.config.measurement import MeasurementSettings
from thermorig.config.plurals import counted
from thermorig.config.section import Section
from thermorig.config.units import AS_TEXT, Duration, Instant, Known, KnownLength, quantity, to_known, to_si

COLDEST = 150.0
"""In kelvin. A lower number is in another unit, or is a dead pixel."""
MOST_RODS = 24

_AMBIENT_SIGMA = 0.1
_MARKING = 0.4  # pixels, in the distance between two ends that are each marked to the nearest pixel


def _ambient(written: object) -> Known | str:
    if isinstance(written, Known) or written in ("measured", "fit"):
        return written if isinstance(written, Known) else str(written)
    value, *spread = re.split(r"\+/?-|±", str(written), maxsplit=1)
    if spread and not re.search(r"[CK]\s*$", value):  # as in 21 +- 0.5 degC
        value += re.sub(r"^[\d\s.,eE+-]*", "", spread[0])
    kelvin = to_si(value, "temperature")
    sigma = to_si(spread[0], "temperature difference") if spread else _AMBIENT_SIGMA
    if not COLDEST < kelvin < 1000 or not 0 <= sigma < 100:
        raise ValueError(
            f"{written!r} is not the temperature of a room: a bare number is in kelvin. "
            "Write one like 21 degC +- 0.3 K, or measured, or fit"
        )
    return Known(kelvin, sigma)


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("it ends before it begins. Write [first, last]")
    return ends


def _apart(line: "Line") -> "Line":
    if math.dist(*line) < 5:
        raise ValueError("its ends are under 5 pixels apart. Write [[x, y], [x, y]]")
    return line


Line = Annotated[tuple[tuple[float, float], tuple[float, float]], AfterValidator(_apart)]
_Ambient = Annotated[Known | str, PlainValidator(_ambient), AS_TEXT]
_Conductivity = Annotated[Known, PlainValidator(lambda written: to_known(written, "conductivity")), AS_TEXT]
_Height = Annotated[float, Field(ge=0), quantity("length")]
_Row = Annotated[int, Field(ge=1)]


class Window(Section):
    rows: Annotated[tuple[_Row, _Row], AfterValidator(_in_order)] | None = None
    """The first and last row of a log, or picture of a series, to use. They count from 1."""
    times: Annotated[tuple[Instant, Instant], AfterValidator(_in_order)] | None = None


class RodSettings(Window):
    """A line in a picture, or sensors in a log, or one column of a table of profiles."""

    line: Line | None = None
    """From the base upwards."""
    width: Annotated[int, Field(ge=1, le=99)] = 1
    offset: _Height = 0.0
    """The height of the line's first point above the bath."""
    columns: Annotated[tuple[str, ...], Field(max_length=500)] = ()
    positions: tuple[_Height, ...] = ()
    column: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.line) + bool(self.columns) + bool(self.column) != 1:
            raise ValueError("a rod has a line, or columns with positions, or a column. Give one of them")
        if len(self.columns) != len(self.positions):
            raise ValueError(
                f"it has {counted(len(self.columns), 'column')} and "
                f"{counted(len(self.positions), 'position')}. "
                "Give each sensor's height above the base"
            )
        return self


class Reference(Section):
    rod: str
    conductivity: _Conductivity


class Scale(Section):
    """Something of known length beside the rods, and the pixels that it spans."""

    length: KnownLength
    line: Line | None = None
    pixels: Annotated[float, Field(ge=5)] | None = None

    @model_validator(mode="after")
    def _one_span(self) -> Self:
        if (self.line is None) == (self.pixels is None):
            raise ValueError("the known length is marked by a line, or by a number of pixels. Give one")
        return self

    @property
    def pixel_size(self) -> Known:
        span = math.dist(*self.line) if self.line else self.pixels or 1.0
        size = self.length.value / span
        return Known(size, size * math.hypot(self.length.sigma / self.length.value, _MARKING / span))


class FinSettings(MeasurementSettings, Window):
    diameter: KnownLength
    length: KnownLength
    """From the bath to the tip."""
    reference: Reference
    ambient: _Ambient | None = None
    """When absent: measured if the rods are seen before heating, else fitted."""
    rods: Annotated[dict[str, RodSettings], Field(max_length=MOST_RODS)] = Field(default={})
    scale: Scale | None = None
    position_unit: Literal["m", "cm", "mm", "in", "pixels"] | None = None
    base: float = 0.0
    """Where the bath is along a table's position column, in metres or else in pixels."""
    duration: Annotated[Duration, Field(le=7 * 86400)] = 3600.0
    interval: Duration = 30.0
    """Between the pictures of a live run."""

    @model_validator(mode="after")
    def _a_rod_on_a_bath(self) -> Self:
        if not 1e-5 <= self.diameter.value <= self.length.value / 3 <= 100:
            raise ValueError(
                f"diameter: {self.diameter.value:g} m with a length of {self.length.value:g} m is no rod. "
                "Give both with their units, as in 12 mm"
            )
        if self.repeats != 1 or self.precision or self.pulse.duration or self.pulse.start is not None:
            raise ValueError("the fin method fires nothing. Remove pulse, repeats and precision")
        if self.plane and not self.scale:
            raise ValueError(
                "plane: the fin method cannot use one, since it needs the rods seen square on. "
                "Give the measurement a scale or a pixel_size"
            )
        return self

    @property
    def pixel(self) -> Known | None:
        return self.scale.pixel_size if self.scale else self.pixel_size
