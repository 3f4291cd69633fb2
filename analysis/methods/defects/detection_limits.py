"""What a film could have shown: the smallest gap at each of a few depths, in figures and in words."""

import math
from typing import Any

from thermorig.analysis.methods.defects.estimate import Fit
from thermorig.kernels.defects.detectability import smallest_diameter

_RESISTANCE = 0.01  # m²K/W, which is 0.25 mm of air
_ROUND_DEPTHS = [digit * 10.0**power for power in range(-6, 0) for digit in (1, 2, 3, 5)]
_DEPTHS = 5
_REACH = 1.4  # in diffusion lengths of the whole film
_WAIT = 1.5  # times depth² / diffusivity, by when a gap shows well
_BACK = 0.9  # of a plate's thickness


def detection_limits(fit: Fit, filmed: float) -> dict[str, Any]:
    """For a result's diagnostics. They have no sigma, so they cannot cover a diffusivity in dispute.

    The film ended `filmed` seconds after the heat came on.
    """
    if not (fit.diffusivity and fit.pixel) or fit.overruled:
        return {}
    cooling, found, wall, pixel = fit.cooling, fit.detection, fit.detection.wall, fit.pixel.value
    conductivity = fit.diffusivity.value * fit.heat_capacity
    deepest = pixel * min(_REACH * math.sqrt(wall.diffusivity * cooling.ages[-1]), _BACK * cooling.thickness)
    limits = []
    for depth in [round(each, 6) for each in _ROUND_DEPTHS if each <= deepest][-_DEPTHS:]:
        diameter = smallest_diameter(
            cooling, wall, found.search.response, depth / pixel, _RESISTANCE * conductivity / pixel
        )
        limits.append({"depth": depth, "diameter": diameter and diameter * pixel})
    notes = [] if found.found else [_in_words(limits)]
    if (sure := math.sqrt(fit.diffusivity.value * filmed / _WAIT)) < _BACK * cooling.thickness * pixel:
        notes.append(
            f"The film ends {round(filmed, 1):g} s after the heat came on, so a gap deeper than about "
            f"{round(1e3 * sure, 1):g} mm may be missed. Film four times as long to see twice as deep."
        )
    return {"detection_limits": limits, **({"notes": notes} if notes else {})}


def _in_words(limits: list[dict[str, Any]]) -> str:
    seen = [each for each in limits if each["diameter"]]
    if not seen:
        return (
            "No gap was found, but this film is too faint or too short to rule any out. Heat more, or film "
            "for longer."
        )
    sizes = ", ".join(
        f"{_rounded_up(1e3 * each['diameter']):g} mm at {1e3 * each['depth']:g} mm" for each in seen
    )
    return (
        "No gap was found. Away from the picture's edge, one holding 0.25 mm of air would have been found "
        f"nine times in ten if it were this wide at this depth: {sizes}. Smaller, thinner or deeper ones "
        "are not ruled out."
    )


def _rounded_up(millimetres: float) -> float:
    step = 1.0 if millimetres > 3 else 0.1
    return math.ceil(millimetres / step) * step
