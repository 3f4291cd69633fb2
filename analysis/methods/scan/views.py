"""What is drawn of a scan: a map of its points for each quantity."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from thermorig.analysis.methods.scan.estimate import CRACK_SIGMAS
from thermorig.analysis.result import Value, values_from_dict
from thermorig.analysis.views import Map, Mark, View

_LABELLED = 40  # a map of more points shows only their colours


def _or_zero(name: str, factor: float, values: Mapping[str, Value]) -> float:
    return factor * values[name].value if name in values else 0.0


def scan_views(items: Sequence[Mapping[str, Any]]) -> list[View]:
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
            f"Crack indicator: a crack is over {CRACK_SIGMAS:g}",
            "growth of the skew / its sigma",
            1,
            lambda v: v["skew_growth"].value / v["skew_growth"].sigma,
            (0.0, 2 * CRACK_SIGMAS),
        ),
    ]
