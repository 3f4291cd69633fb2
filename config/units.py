"""Quantities as people write them (`116 um`, `1,5 mm`, `800 +- 5%`), as field types that hold SI."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator

from thermorig.config.celsius import ZERO_CELSIUS

_KELVIN_SIZED = {"K": 1.0, "mK": 1e-3, "degC": 1.0, "°C": 1.0, "C": 1.0}
_UNITS: dict[str, dict[str, float]] = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "sec": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "fps": 1.0, "/s": 1.0, "1/s": 1.0},
    "temperature": _KELVIN_SIZED,
    "temperature difference": _KELVIN_SIZED,
    "drift": {"K/s": 1.0, "mK/s": 1e-3, "K/min": 1 / 60, "K/h": 1 / 3600},
    "power": {"W": 1.0, "mW": 1e-3, "kW": 1e3},
    "angle": {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180, "°": math.pi / 180},
    "diffusivity": {"m2/s": 1.0, "cm2/s": 1e-4, "mm2/s": 1e-6},
    "conductivity": {"W/m/K": 1.0, "W/(mK)": 1.0, "W/mK": 1.0},
    "heat capacity": {"J/m3/K": 1.0, "J/(m3K)": 1.0, "kJ/m3/K": 1e3, "MJ/m3/K": 1e6},
    "exchange coefficient": {"W/m2/K": 1.0, "W/(m2K)": 1.0, "W/m2K": 1.0},
    "effusivity": {"J/m2/K/s0.5": 1.0, "Ws0.5/m2/K": 1.0},
    "density": {"kg/m3": 1.0, "g/cm3": 1e3},
    "specific heat": {"J/kg/K": 1.0, "J/(kgK)": 1.0, "J/kgK": 1.0, "kJ/kg/K": 1e3},
    "thermal resistance": {"m2K/W": 1.0, "m2.K/W": 1.0, "Km2/W": 1.0},
    "flux": {"W/m2": 1.0, "kW/m2": 1e3},
    "fluence": {"J/m2": 1.0, "kJ/m2": 1e3, "J/cm2": 1e4},
    "size": {"B": 1.0, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 2.0**20, "GiB": 2.0**30},
    "fraction": {"%": 0.01},
}
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_PLUS_MINUS = re.compile(r"\+/?-|±")
_SPELLINGS = str.maketrans({"μ": "u", "−": "-", "^": None, "·": None, "*": None})


@dataclass(frozen=True)
class Known:
    """A value that the user supplies, with its standard uncertainty."""

    value: float
    sigma: float = 0.0

    @property
    def text(self) -> str:
        """In SI, as `to_known` reads it back exactly."""
        return f"{self.value!r} +- {self.sigma!r}"


def _split(written: object, kind: str) -> tuple[float, str]:
    """The number and the unit, which is empty for a bare number."""
    example = f"1.5 {next(iter(_UNITS[kind]))}"
    text = unicodedata.normalize("NFKC", str(written).replace("º", "°")).translate(_SPELLINGS).strip()
    match = _QUANTITY.fullmatch(text)
    if match is None:
        raise ValueError(f"{written!r} is not a {kind}. Write a number, with a unit if you like: {example}")
    digits, unit = match[1], match[2].replace(" ", "")
    if _THOUSANDS_OR_DECIMALS.fullmatch(digits):
        either, other = digits.replace(",", "."), digits.replace(",", "")
        raise ValueError(f"{written!r} could mean {either} or {other}. Write the one that you mean")
    if unit and unit not in _UNITS[kind]:
        raise ValueError(f"{match[2]!r} is not a unit of {kind}. Use one of: {', '.join(_UNITS[kind])}")
    number = float(digits.replace(",", "."))
    if not math.isfinite(number * _UNITS[kind].get(unit, 1.0)):
        raise ValueError(f"{written!r} is too large. Check its exponent")
    return number, unit


def to_si(written: object, kind: str) -> float:
    """The SI value of a quantity of the given kind; a bare number is SI already."""
    number, unit = _split(written, kind)
    zero = ZERO_CELSIUS if kind == "temperature" and unit.endswith("C") else 0.0
    return number * _UNITS[kind].get(unit, 1.0) + zero


def to_known(written: object, kind: str) -> Known:
    """A positive quantity and its uncertainty: `116 um +- 1%`, `116 um +- 2 um` or `116 +- 2 um`."""
    if isinstance(written, Known):
        return written
    value_text, *spreads = _PLUS_MINUS.split(str(written), maxsplit=1)
    spread = spreads[0].strip() if spreads else "0"
    if spread.endswith("%"):
        value = to_si(value_text, kind)
        sigma = value * to_si(spread, "fraction")
    else:
        (number, unit), (width, width_unit) = _split(value_text, kind), _split(spread, kind)
        value = to_si(f"{number} {unit or width_unit}", kind)
        sigma = width * _UNITS[kind].get(width_unit or unit, 1.0)
    if value <= 0 or sigma < 0:
        raise ValueError(f"{written!r} must be above zero, and so must its uncertainty")
    return Known(value, sigma)


def units_of(kind: str) -> dict[str, float]:
    """The units in which a quantity of this kind may be written, with their size in SI."""
    return dict(_UNITS[kind])


def quantity(kind: str) -> BeforeValidator:
    """The annotation that lets a float field take a written quantity of this kind."""
    return BeforeValidator(partial(to_si, kind=kind))


def _write_known(known: Known) -> Any:
    return known.text if known.sigma else known.value


def _heat_capacity(written: object) -> Known:
    known = to_known(written, "heat capacity")
    if not 5e3 <= known.value <= 1e8:  # the lightest foam has 1e4, and a specific heat is below the range
        raise ValueError(
            f"no solid has {known.value:g} J/m3/K. It is density times specific heat, as in 1.2 MJ/m3/K"
        )
    return known


Length = Annotated[float, Field(gt=0), quantity("length")]
Position = Annotated[float, quantity("length")]
Span = Annotated[tuple[Position, Position], AfterValidator(lambda ends: tuple(sorted(ends)))]
Instant = Annotated[float, quantity("time")]
Duration = Annotated[float, Field(gt=0), quantity("time")]
Delay = Annotated[float, Field(ge=0), quantity("time")]
Frequency = Annotated[float, Field(gt=0), quantity("frequency")]
Temperature = Annotated[float, Field(gt=0), quantity("temperature")]
Rise = Annotated[float, Field(ge=0), quantity("temperature difference")]
Power = Annotated[float, Field(ge=0), quantity("power")]
Angle = Annotated[float, quantity("angle")]
Diffusivity = Annotated[float, Field(gt=0), quantity("diffusivity")]
Size = Annotated[float, Field(ge=0), quantity("size")]
Fraction = Annotated[float, Field(gt=0, le=1), quantity("fraction")]
AS_TEXT = PlainSerializer(lambda given: given.text if isinstance(given, Known) else given)
"""Stores a known value with its sigma. A word that may stand in its place, such as `fit`, stays as it is."""
KnownLength = Annotated[
    Known, PlainValidator(lambda written: to_known(written, "length")), PlainSerializer(_write_known)
]
KnownHeatCapacity = Annotated[Known, PlainValidator(_heat_capacity), PlainSerializer(_write_known)]
