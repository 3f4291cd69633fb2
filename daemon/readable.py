"""Values as people like to read them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.daemon.result import Value

_FRIENDLY = {
    "m2/s": (1e6, "mm²/s"),
    "m": (1e3, "mm"),
    "m2": (1e4, "cm²"),
    "rad": (180 / math.pi, "°"),
    "1": (1.0, ""),
}
_CHIEF = ("centre_x", "centre_y", "area", "depth", "resistance", "diffusivity", "anisotropy")


def friendly(value: Value, name: str = "") -> Value:
    """In the unit that people read. Its `name` tells a temperature, in °C, from a rise, which stays in K."""
    if value.unit == "K" and name.endswith(("temperature", "ambient")):
        return Value(value.value - ZERO_CELSIUS, value.sigma, "°C")
    factor, unit = _FRIENDLY.get(value.unit, (1.0, value.unit))
    return Value(value.value * factor, value.sigma * factor, unit)


def readable(value: Value, name: str = "") -> str:
    """`0.3490 ± 0.0021 mm²/s`: two digits of uncertainty, and the value to the same place."""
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
