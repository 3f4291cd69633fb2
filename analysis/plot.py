"""Drawing a result's views."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Circle, Polygon

from thermorig.analysis.outputs import check_output
from thermorig.analysis.report import wording
from thermorig.analysis.result import Result
from thermorig.analysis.views import Chart, Map, Mark, View
from thermorig.config.errors import InputError

_PANEL = (5.4, 4.4)  # inches
_LEGEND_WIDTH, _KEY_WIDTH = 80, 9  # in letters
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
}  # text stays text
_GREYS = LinearSegmentedColormap.from_list("backdrop", ["0.55", "0.95"])
FORMATS = (".png", ".svg", ".pdf")
_MOST_WARNINGS = 3
_MARK = "thermorig:plot"


def check_path(path: Path, *, force: bool = False, data: Path | None = None) -> None:
    """Refuse a plot's file before the work that it would show is done."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot {path}: end the name in one of {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}. Make it first.")
    check_output(path, _MARK.encode(), force=force, data=data)


def figure(result: Result, *, supporting: bool = False) -> Figure:
    """The finding under a caption in words; with `supporting`, every view."""
    return _sheet([view for view in ranked(result) if supporting or not view.supporting], _caption(result))


def ranked(result: Result) -> list[View]:
    """Its views, of which the first shows the finding, even if they were stored with no rank."""
    if not result.views or not (first := result.views[0]).supporting:
        return list(result.views)
    if result.method == "defects" and isinstance(first, Map):
        return [_rings_by_depth(result, first), *result.views]
    return [replace(first, supporting=False), *result.views[1:]]


def _rings_by_depth(result: Result, rings: Map) -> Map:
    """Older runs hold only a ring for each defect, on maps of which one shows the surface itself."""
    marks = []
    for mark, item in zip(rings.marks, result.items, strict=False):
        depth = 1e3 * item["values"]["depth"]["value"] if "depth" in item["values"] else None
        label = mark.label if depth is None else f"{mark.label}: {depth:.1f} mm deep"
        marks.append(replace(mark, label=label, value=depth))
    surface = next((view for view in result.views if view.title.startswith("First picture")), rings)
    title = "Hidden defects, each as a circle of its area" if marks else "No hidden defect was seen"
    warmth = surface.image if isinstance(surface, Map) else None
    image = None if warmth is None else -_numbers(warmth)  # dark paint warms most, and so looks dark
    return replace(
        rings, title=title, label="depth (mm)", image=image, marks=marks, backdrop=True, supporting=False
    )


def save(result: Result, path: Path, supporting: bool = False) -> None:
    try:
        path.write_bytes(_encoded(figure(result, supporting=supporting), path.suffix.lower()[1:], _MARK))
    except OSError as error:
        raise InputError(f"--plot {path}: {error.strerror}. Choose a place that you can write to.") from None


def render(views: Sequence[View], caption: str = "", kind: str = "png", mark: str = _MARK) -> bytes:
    """All the views on one sheet, as the content of a file of that `kind`, with `mark` as its maker."""
    return _encoded(_sheet(views, caption), kind, mark)


def _sheet(views: Sequence[View], caption: str) -> Figure:
    columns = max(1, min(len(views), 2 if len(views) <= 4 else 3))
    rows = math.ceil(len(views) / columns)
    lines = [part for line in caption.splitlines() for part in textwrap.wrap(line, 72 * columns)]
    with matplotlib.rc_context(_STYLE):
        sheet = Figure((_PANEL[0] * columns, _PANEL[1] * rows + 0.2 * len(lines) + 0.2), layout="constrained")
        if lines:
            sheet.suptitle("\n".join(lines), fontsize=9)
        panels: Any = np.ravel(sheet.subfigures(rows, columns, squeeze=False)) if views else []
        for view, panel in zip(views, panels, strict=False):
            _chart(panel, view) if isinstance(view, Chart) else _map(panel, view)
    return sheet


def _encoded(sheet: Figure, kind: str, mark: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        sheet.savefig(
            content, format=kind, dpi=110, metadata={"Software" if kind == "png" else "Creator": mark}
        )
    return content.getvalue()


def _caption(result: Result) -> str:
    warnings = [wording.told(result, warning.message) for warning in result.warnings]
    if (more := len(warnings) - _MOST_WARNINGS) > 1:
        warnings[_MOST_WARNINGS:] = [f"There are {more} more reservations."]
    return "\n".join([f"{wording.STATUSES[result.status]}. {wording.verdict(result)}", *warnings])


def _numbers(values: Any) -> Any:
    return np.array(values, np.float64)  # the stored form's None becomes NaN


def _chart(panel: SubFigure, chart: Chart) -> None:
    fitted = any(series.fit is not None for series in chart.series)
    axes = np.ravel(
        panel.subplots(1 + fitted, sharex=True, height_ratios=[3, 1][: 1 + fitted], squeeze=False)
    )
    for series in chart.series:
        x, y = _numbers(series.x), _numbers(series.y)
        dots = {"marker": ".", "markersize": 3 if len(x) > 30 else 7, "linestyle": ""}
        (drawn,) = axes[0].plot(x, y, label=series.name, **(dots if fitted else {"linewidth": 1.2}))
        if series.fit is not None:
            axes[0].plot(x, _numbers(series.fit), color="black", linewidth=0.9)
            axes[1].plot(x, y - _numbers(series.fit), color=drawn.get_color(), **dots)
    axes[0].set(title=chart.title, ylabel=chart.y_label)
    axes[-1].set_xlabel(chart.x_label)
    for axis, logarithmic in (("x", chart.log_x), ("y", chart.log_y)):
        if logarithmic:
            axes[0].set(**{f"{axis}scale": "log"})
            getattr(axes[0], f"{axis}axis").set(major_formatter="{x:g}", minor_formatter="")
    if fitted:
        axes[0].plot([], [], color="black", linewidth=0.9, label="model")
        axes[1].axhline(0, color="black", linewidth=0.6)
        axes[1].set_ylabel("data − model")
    if fitted or len(chart.series) > 1:
        _legend(panel, axes[0])


def _legend(panel: SubFigure, axis: Axes) -> None:
    """Below the chart, where it can cover no curve."""
    lines, names = axis.get_legend_handles_labels()
    columns = max(1, _LEGEND_WIDTH // (max(map(len, names), default=0) + _KEY_WIDTH))
    panel.legend(lines, names, loc="outside lower center", ncols=columns, fontsize=8, frameon=False)


def _map(panel: SubFigure, view: Map) -> None:
    axis = panel.subplots()
    values, note = [mark.value for mark in view.marks if mark.value is not None], view.note
    of_marks = view.image is None or view.backdrop
    scale: Any = _scale(view, _numbers(values if of_marks else view.image), of_marks)
    if view.image is not None:
        image = _numbers(view.image)
        left, top = (edge - view.pitch / 2 for edge in view.origin)
        extent = (left, left + image.shape[1] * view.pitch, top + image.shape[0] * view.pitch, top)
        colours: Any = ScalarMappable(Normalize(*_range(image, 1)), _GREYS) if view.backdrop else scale
        axis.imshow(image, colours.cmap, colours.norm, extent=extent, interpolation="nearest")
        if np.isnan(image).any():  # left white, they would pass for the top of the scale
            axis.patch.set(facecolor="0.8", edgecolor="0.4", hatch="////")
            note = f"{note} Hatched places have no value.".lstrip()
    for mark in view.marks:
        _mark(axis, mark, None if mark.value is None else scale.cmap(scale.norm(mark.value)), of_marks)
    if view.image is None:
        axis.margins(0.2)
        axis.set_aspect("equal", "datalim")
        axis.invert_yaxis()
    else:
        axis.axis(extent)
    if values or not of_marks:
        panel.colorbar(scale, ax=axis, label=view.label, shrink=0.85)
    axis.set(title=view.title, xlabel=f"x ({view.length_unit})", ylabel=f"y ({view.length_unit})")
    if note:
        panel.supxlabel(textwrap.fill(note, _LEGEND_WIDTH), fontsize=8)


def _range(values: Any, tail: float) -> tuple[float, float]:
    """Without `tail` per cent at each end."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [tail, 100 - tail]) if known.size else (0.0, 1.0)
    spare = 0.0 if high > low else 0.1 * abs(high) or 1.0  # a lone value lies in the middle
    return low - spare, high + spare


def _scale(view: Map, values: Any, of_marks: bool) -> ScalarMappable:
    low, high = _range(values, 0 if of_marks else 0.05)
    if view.least_range:
        low, high = min(low, view.least_range[0]), max(high, view.least_range[1])
    if view.signed:
        reach = max(abs(low), abs(high))
        return ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    return ScalarMappable(Normalize(low, high), "viridis" if of_marks else "inferno")


def _mark(axis: Axes, mark: Mark, colour: Any, on_grey: bool) -> None:
    plain, top = "red" if on_grey else "limegreen", mark.y - mark.radius
    if len(mark.outline) or mark.radius:
        style: Any = {"facecolor": "none", "edgecolor": plain, "linewidth": 1.2}
        if colour is not None:
            style |= {"facecolor": colour, "edgecolor": "black" if on_grey else "white"}
        if len(mark.outline):
            axis.add_patch(Polygon(_numbers(mark.outline), **style))
            top = min(y for _, y in mark.outline)
        else:
            axis.add_patch(Circle((mark.x, mark.y), mark.radius, **style))
    elif colour is None:
        axis.plot(mark.x, mark.y, "x", color=plain)
    else:
        axis.plot(mark.x, mark.y, "o", color=colour, markersize=13, markeredgecolor="black")
    if mark.label:
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        place, above = (mark.x, top), (0, 9 if top == mark.y else 4)
        label = axis.annotate(mark.label, place, above, textcoords="offset points", annotation_clip=False)
        label.set(ha="center", fontsize=8, bbox=box)
