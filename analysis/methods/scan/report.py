"""A scan's points as items, and the result and the maps that they make."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from thermorig.analysis.methods.scan.point import CRACK_CLEARNESS, Point
from thermorig.analysis.result import Result, Value, plain, values_from_dict
from thermorig.analysis.views import Map, Mark, View
from thermorig.config.errors import Notice
from thermorig.kernels.plane import Plane

Item = Mapping[str, Any]

_LISTED = 8  # point numbers in a warning
_LABELLED = 40  # a map of more points shows only their colours
_KEPT = ("body", "pulse_start", "pulse_duration", "fitted_until", "budget")
_CRACK = Notice(
    "crack",
    "The spot grows lopsided, as it does beside a crack or the edge of another material, so a diffusivity "
    "from it is not the material's own. Look there, and measure further away.",
)


def describe_point(
    number: int, point: Point, spot: Result, place: Sequence[float] | None, plane: Plane | None = None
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
        diagnostics["skew_sigmas"] = skew.clearness
        if point.cracked:
            x, y = -skew.x, -skew.y
            if plane and point.place:
                x, y = plane.jacobian(point.place) @ (x, y)
            diagnostics["crack_direction"] = math.atan2(y, x)
            spot = replace(spot, warnings=(_CRACK, *spot.warnings))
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
    values = {}
    if ranked:
        values = {
            "diffusivity": ranked[(len(ranked) - 1) // 2],
            "diffusivity_lowest": ranked[0],
            "diffusivity_highest": ranked[-1],
        }
    diagnostics = {"points": len(items), "measured": len(measured), "cracks": sum(i["crack"] for i in items)}
    return Result("scan", values, _warnings(items), diagnostics, items, not ranked, _maps(items))


def _warnings(items: Sequence[Item]) -> tuple[Notice, ...]:
    """One for each code, with the points that it concerns and the first one's words."""
    points: dict[str, list[str]] = {}
    messages: dict[str, str] = {}
    for item in items:
        for warning in item["warnings"]:
            points.setdefault(warning["code"], []).append(str(item["point"]))
            messages.setdefault(warning["code"], warning["message"])
    notices = []
    for code, numbers in points.items():
        more = f" and {len(numbers) - _LISTED} more" if len(numbers) > _LISTED else ""
        which = f"Point{'s' * (len(numbers) > 1)} {', '.join(numbers[:_LISTED])}{more}"
        notices.append(Notice(code, f"{which}: {messages[code]}"))
    return tuple(notices)


def _or_zero(name: str, factor: float, values: Mapping[str, Value]) -> float:
    return factor * values[name].value if name in values else 0.0


def _maps(items: Sequence[Item]) -> list[View]:
    placed = [item for item in items if item["place"]]

    def chart(
        title: str,
        label: str,
        digits: int,
        pick: Callable[[Mapping[str, Value]], float],
        least_range: tuple[float, float] | None = None,
    ) -> Map:
        marks = []
        for item in placed:
            values = values_from_dict(item["values"])
            x, y = (values["centre_x"].value, values["centre_y"].value) if values else item["place"]
            value = pick(values) if values else None
            words = f"{item['point']}: " + ("failed" if value is None else f"{value:.{digits}f}")
            words = (words if len(placed) <= _LABELLED else "") + (" crack" if item["crack"] else "")
            marks.append(Mark(1e3 * x, 1e3 * y, words.strip(), value=value))
        return Map(title, label, length_unit="mm", marks=marks, least_range=least_range)

    if not any(item["values"] for item in placed):
        return []
    coats: list[View] = []
    for name, label, factor in (
        ("coating_thickness", "thickness (µm)", 1e6),
        ("coating_time", "e²/a (ms)", 1e3),
    ):
        if not coats and any(name in item["values"] for item in placed):
            coats.append(chart("Coat: 0 where none was seen", label, 0, partial(_or_zero, name, factor)))
    return [
        chart("Diffusivity", "diffusivity (mm²/s)", 3, lambda v: 1e6 * v["diffusivity"].value),
        *coats,
        chart("Uncertainty", "sigma (%)", 1, lambda v: 100 * v["diffusivity"].sigma / v["diffusivity"].value),
        chart("Anisotropy", "major axis / minor axis", 2, lambda v: v["anisotropy"].value, (1.0, 1.5)),
        chart(
            f"Crack indicator: a crack is over {CRACK_CLEARNESS:g}",
            "growth of the skew / its sigma",
            1,
            lambda v: v["skew_growth"].value / v["skew_growth"].sigma,
            (0.0, 2 * CRACK_CLEARNESS),
        ),
    ]
