"""Values as people like to read them."""

import math

from thermorig.daemon.result import Value

_FRIENDLY = {
    "m2/s": (1e6, "mm²/s"),
    "m": (1e3, "mm"),
    "m2": (1e4, "cm²"),
    "rad": (180 / math.pi, "°"),
    "1": (1.0, ""),
}


def friendly(unit: str) -> tuple[float, str]:
    """The factor from an SI unit to the one that people read, and that unit."""
    return _FRIENDLY.get(unit, (1.0, unit))


def readable(value: Value) -> str:
    """`0.3490 ± 0.0021 mm²/s`: two digits of uncertainty, and the value to the same place."""
    factor, unit = friendly(value.unit)
    number, sigma = value.value * factor, value.sigma * factor
    if sigma <= 0:
        return f"{number:.4g} {unit}".rstrip()
    decimals = min(9, max(0, 1 - math.floor(math.log10(sigma))))
    return f"{number:.{decimals}f} ± {sigma:.{decimals}f} {unit}".rstrip()


def printable(text: object) -> str:
    """Text from elsewhere, with nothing left in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))
