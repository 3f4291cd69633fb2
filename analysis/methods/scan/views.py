"""What is shown of a scan: its maps as numbers, and a drawing of its points for each quantity."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from thermorig.analysis.maps import Maps
from thermorig.analysis.methods.geometry import maps_on
from thermorig.analysis.methods.scan.estimate import CRACK_SIGMAS, Point
from thermorig.analysis.result import Value, values_from_dict
from thermorig.analysis.views import Map, Mark, View
from thermorig.kernels.frames import Window
from thermorig.kernels.plane import Plane

_Items = Sequence[Mapping[str, Any]]
_Pick = Callable[[Mapping[str, Value]], float]

_LABELLED = 40  # a map of more points shows only their colours
_PATCH = 2.0  # a point's radius, in standard deviations of its heat at the end of the fit


def scan_maps(
    points: Sequence[Point], items: _Items, plane: Plane, shape: tuple[int, int], unit: str
) -> Maps:
    """A pixel has the diffusivity of the nearest point. It has none near a crack or a point that failed."""
    diffusivity, rise = np.full((2, *shape), np.nan, np.float32)
    nearest, radii = np.full(shape, np.inf), [_PATCH * point.heat_width for point in points]
    for point, item, radius in zip(points, items, radii, strict=True):
        if point.warmest:
            window, picture = point.warmest
            rise[window.slices] = np.fmax(rise[window.slices], picture)
        if point.place:
            (x, y), radius = point.place, radius or max(radii)
            rows, columns = np.ogrid[part := Window.around(x, y, radius, shape).slices]
            distances = np.hypot(columns - x, rows - y)
            own, sound = distances < np.minimum(nearest[part], radius), item["values"] and not item["crack"]
            nearest[part][own] = distances[own]
            diffusivity[part][own] = item["values"]["diffusivity"]["value"] if sound else np.nan
    pictures = {
        "diffusivity": (diffusivity, "m2/s", "Each point's diffusivity, where its heat reached"),
        "rise": (rise, unit, "The warming round each point, when it was warmest"),
    }
    return maps_on(plane, pictures)


def _or_zero(name: str, factor: float, values: Mapping[str, Value]) -> float:
    return factor * values[name].value if name in values else 0.0


def scan_views(items: _Items) -> list[View]:
    placed = [item for item in items if item["place"]]

    def chart(
        title: str, label: str, digits: int, pick: _Pick, least: tuple[float, float] | None = None
    ) -> Map:
        marks = []
        for item in placed:
            values = values_from_dict(item["values"])
            x, y = (values["centre_x"].value, values["centre_y"].value) if values else item["place"]
            value = pick(values) if values else None
            words = f"{item['point']}: " + ("failed" if value is None else f"{value:.{digits}f}")
            words = (words if len(placed) <= _LABELLED else "") + (" crack" if item["crack"] else "")
            marks.append(Mark(1e3 * x, 1e3 * y, words.strip(), value=value))
        return Map(title, label, length_unit="mm", marks=marks, least_range=least, supporting=True)

    if not any(item["values"] for item in placed):
        return []
    coats: list[View] = []
    for name, label, factor in (
        ("coating_thickness", "thickness (µm)", 1e6),
        ("coating_time", "time for heat to cross (ms)", 1e3),
    ):
        if not coats and any(name in item["values"] for item in placed):
            coats.append(chart("Coat (0 if none was seen)", label, 0, partial(_or_zero, name, factor)))
    finding = chart("Diffusivity", "diffusivity (mm²/s)", 3, lambda v: 1e6 * v["diffusivity"].value)
    return [
        replace(finding, supporting=False),
        *coats,
        chart("Uncertainty", "per cent", 1, lambda v: 100 * v["diffusivity"].sigma / v["diffusivity"].value),
        chart("Anisotropy", "fastest direction / slowest", 2, lambda v: v["anisotropy"].value, (1.0, 1.5)),
        chart(
            f"Signs of a crack: over {CRACK_SIGMAS:g} is one",
            "lopsided growth / its uncertainty",
            1,
            lambda v: v["skew_growth"].value / v["skew_growth"].sigma,
            (0.0, 2 * CRACK_SIGMAS),
        ),
    ]
