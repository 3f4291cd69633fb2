"""A scan's points as items, and the result that they make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from thermorig.analysis.methods.scan.estimate import Point
from thermorig.analysis.methods.scan.verdicts import CRACK, by_code
from thermorig.analysis.methods.scan.views import scan_views
from thermorig.analysis.result import Result, Value, plain, values_from_dict
from thermorig.kernels.plane import Plane

Item = Mapping[str, Any]
_KEPT = ("body", "pulse_start", "pulse_duration", "fitted_until", "budget")


def describe_point(
    number: int, point: Point, spot: Result, place: Sequence[float] | None, plane: Plane
) -> dict[str, Any]:
    """`spot` is the spot method's result for it. `place` is where it was asked for, or else seen.

    The skew is in the picture's axes, and `plane` turns it into the wall's.
    """
    diagnostics = {key: spot.diagnostics[key] for key in _KEPT if key in spot.diagnostics}
    values = dict(spot.values)
    if values:
        values["anisotropy"] = _anisotropy(values)
    if skew := point.skew:
        values["skew_growth"] = Value(math.hypot(skew.x, skew.y), skew.sigma, "")
        diagnostics["skew_sigmas"] = skew.significance
        if point.cracked:
            x, y = -skew.x, -skew.y
            if point.place:
                x, y = plane.jacobian(point.place) @ (x, y)
            diagnostics["crack_direction"] = math.atan2(y, x)
            spot = replace(spot, warnings=(CRACK, *spot.warnings))
    document = replace(spot, values=values, diagnostics=diagnostics).to_dict()
    shared = {key: document[key] for key in ("status", "values", "warnings", "diagnostics")}
    return {"point": number, "place": plain(place), "crack": point.cracked, **shared}


def _anisotropy(values: Mapping[str, Value]) -> Value:
    """The major diffusivity over the minor. The published estimators know only the camera's axes."""
    names = ("major", "minor") if "diffusivity_major" in values else ("x", "y")
    low, high = sorted((values[f"diffusivity_{name}"] for name in names), key=lambda axis: axis.value)
    mean = values["diffusivity"]
    # Each axis is the mean, plus or less half their gap. What they share with the mean cancels in the ratio.
    half_gap = math.sqrt(max((low.sigma**2 + high.sigma**2) / 2 - mean.sigma**2, (0.001 * mean.value) ** 2))
    return Value(high.value / low.value, 2 * mean.value * half_gap / low.value**2, "")


def summarise(items: Sequence[Item]) -> Result:
    """The values are those of the median, the lowest and the highest point, cracks aside."""
    measured = [item for item in items if item["values"]]
    sound = [item for item in measured if not item["crack"]] or measured
    ranked = sorted(
        (values_from_dict(item["values"])["diffusivity"] for item in sound), key=lambda v: v.value
    )
    places = {"diffusivity": (len(ranked) - 1) // 2, "diffusivity_lowest": 0, "diffusivity_highest": -1}
    values = {name: ranked[place] for name, place in places.items() if ranked}
    diagnostics = {"points": len(items), "measured": len(measured), "cracks": sum(i["crack"] for i in items)}
    return Result("scan", values, by_code(items), diagnostics, items, not ranked, scan_views(items))
