"""Values as people like to read them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple

from thermorig.analysis.result import Value
from thermorig.config.celsius import ZERO_CELSIUS

_FRIENDLY = {
    "m2/s": (1e6, "mm²/s"),
    "m": (1e3, "mm"),
    "m2": (1e4, "cm²"),
    "J/m3/K": (1e-6, "MJ/(m³·K)"),
    "rad": (180 / math.pi, "°"),
    "1": (1.0, ""),
}
_SPELT = {"W/m/K": "W/(m·K)", "W/m2/K": "W/(m²·K)", "J/kg/K": "J/(kg·K)", "J/m3/K": "J/(m³·K)"}
_SPELT |= {"m2K/W": "m²·K/W"}
_POWERS = str.maketrans("23", "²³")
_ANY_ANGLE = 0.9  # rad; an axis that may lie any way has a sigma of π/√12
_AXES = ("diffusivity_x", "diffusivity_y")
_OWN_AXES = ("diffusivity_major", "diffusivity_minor", "major_axis_angle")
_CLEAR_GAP, _LEAST_GAP = 4.0, 0.01  # half the gap between two axes: in its own sigmas, and over their mean
_CHIEF = ("centre_x", "centre_y", "area", "depth", "resistance", "diffusivity", "coating_time", "anisotropy")


def spelt(unit: str) -> str:
    """A unit of the JSON, as it is printed: `m2K/W` is `m²·K/W`."""
    return _SPELT.get(unit) or re.sub(r"(?<=[mx])[23]\b", lambda power: power[0].translate(_POWERS), unit)


def has_no_direction(value: Value, name: str) -> bool:
    return name == "major_axis_angle" and value.sigma > _ANY_ANGLE


def shown_values(values: Mapping[str, Value]) -> dict[str, Value]:
    """Those of a result's or an item's values that people are shown.

    A spot has one diffusivity, unless it clearly depends on direction. Then it has two axes as well: the
    sample's own or, where the estimator does not find those, the picture's.
    """
    axes: Sequence[str] = ()
    if angle := values.get("major_axis_angle"):
        axes = () if has_no_direction(angle, "major_axis_angle") else _OWN_AXES
    elif all(name in values for name in ("diffusivity", *_AXES)):
        mean, x, y = (values[name] for name in ("diffusivity", *_AXES))
        # Each axis is the mean, plus or less half their gap. What they share with the mean is no part of it.
        sigma = math.sqrt(max((x.sigma**2 + y.sigma**2) / 2 - mean.sigma**2, 0.0)) or mean.sigma
        clear = abs(x.value - y.value) / 2 > max(_CLEAR_GAP * sigma, _LEAST_GAP * mean.value)
        axes = _AXES if clear else ()
    hidden = {*_AXES, *_OWN_AXES}.difference(axes) if "diffusivity" in values else set()
    return {name: value for name, value in values.items() if name not in hidden}


def friendly(value: Value, name: str = "") -> Value:
    """In the unit that people read. Its `name` tells a temperature, in °C, from a rise, which stays in K."""
    if value.unit == "K" and name.endswith(("temperature", "ambient")):
        return Value(value.value - ZERO_CELSIUS, value.sigma, "°C")
    if name == "coating_thickness":
        return Value(value.value * 1e6, value.sigma * 1e6, "µm")
    if name == "coating_time" and value.unit == "s":
        return Value(value.value * 1e3, value.sigma * 1e3, "ms")
    factor, unit = _FRIENDLY.get(value.unit, (1.0, spelt(value.unit)))
    return Value(value.value * factor, value.sigma * factor, unit)


def readable(value: Value, name: str = "") -> str:
    """`0.3490 ± 0.0021 mm²/s`: two digits of uncertainty, and the value to the same place."""
    if has_no_direction(value, name):
        return "no preferred direction"
    number, sigma, unit = astuple(friendly(value, name))
    if sigma <= 0:
        return f"{number:.4g} {unit}".rstrip()
    decimals = min(9, max(0, 1 - math.floor(math.log10(sigma))))
    return f"{number:.{decimals}f} ± {sigma:.{decimals}f} {unit}".rstrip()


def item_columns(items: Sequence[Mapping[str, Value]], chief: Sequence[str] = ()) -> list[str]:
    """Which of the items' values a table has room for: the chief ones or, if they have none of those, all."""
    present = dict.fromkeys(name for values in items for name in values)
    return [name for name in chief or _CHIEF if name in present] or list(present)


def printable(text: object) -> str:
    """Text from elsewhere, with nothing left in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))
