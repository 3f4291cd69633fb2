"""Drawing a result's views."""

import io
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Circle

from thermorig.analysis.outputs import check_output
from thermorig.analysis.readable import readable
from thermorig.analysis.result import Result
from thermorig.analysis.views import Chart, Map, View
from thermorig.config.errors import InputError

_PANEL = (5.4, 4.4)  # inches
_LEGEND_WIDTH, _KEY_WIDTH = 80, 9  # in letters
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
}  # text stays text
FORMATS = (".png", ".svg", ".pdf")
_MARK = "thermorig:plot"


def check_path(path: Path, *, force: bool = False, data: Path | None = None) -> None:
    """Refuse a plot's file before the work that it would show is done."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot {path}: end the name in one of {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}. Make it first.")
    check_output(path, _MARK.encode(), force=force, data=data)


def save(result: Result, path: Path) -> None:
    try:
        path.write_bytes(render(result.views, _caption(result), path.suffix.lower()[1:]))
    except OSError as error:
        raise InputError(f"--plot {path}: {error.strerror}. Choose a place that you can write to.") from None


def render(views: Sequence[View], caption: str = "", kind: str = "png", mark: str = _MARK) -> bytes:
    """All the views on one sheet, as the content of a file of that `kind`, with `mark` as its maker."""
    columns = max(1, min(len(views), 2 if len(views) <= 4 else 3))
    rows = math.ceil(len(views) / columns)
    lines = [part for line in caption.splitlines() for part in textwrap.wrap(line, 75 * columns)]
    with matplotlib.rc_context(_STYLE):
        figure = Figure(
            (_PANEL[0] * columns, _PANEL[1] * rows + 0.2 * len(lines) + 0.2), layout="constrained"
        )
        if lines:
            figure.suptitle("\n".join(lines), fontsize=9)
        panels: Any = np.ravel(figure.subfigures(rows, columns, squeeze=False)) if views else []
        for view, panel in zip(views, panels, strict=False):
            _chart(panel, view) if isinstance(view, Chart) else _map(panel, view)
        content = io.BytesIO()
        figure.savefig(
            content, format=kind, dpi=110, metadata={"Software" if kind == "png" else "Creator": mark}
        )
    return content.getvalue()


def _caption(result: Result) -> str:
    leading = [
        f"{name} {readable(value, name)}".replace(" ", "\xa0")
        for name, value in list(result.values.items())[:3]
    ]
    return "\n".join(
        [
            "   ".join([f"{result.method}: {result.status}", *leading]),
            *(w.message for w in result.warnings[:3]),
        ]
    )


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
        axes[0].plot([], [], color="black", linewidth=0.9, label="fit")
        axes[1].axhline(0, color="black", linewidth=0.6)
        axes[1].set_ylabel("data − fit")
    if fitted or len(chart.series) > 1:
        _legend(panel, axes[0])


def _legend(panel: SubFigure, axis: Axes) -> None:
    """Below the chart, where it can cover no curve."""
    lines, names = axis.get_legend_handles_labels()
    columns = max(1, _LEGEND_WIDTH // (max(map(len, names), default=0) + _KEY_WIDTH))
    panel.legend(lines, names, loc="outside lower center", ncols=columns, fontsize=8, frameon=False)


def _map(panel: SubFigure, view: Map) -> None:
    axis = panel.subplots()
    valued = [mark for mark in view.marks if mark.value is not None]
    values = _numbers([mark.value for mark in valued] if view.image is None else view.image)
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [0.05, 99.95]) if known.size else (0.0, 1.0)
    if view.least_range:
        low, high = min(low, view.least_range[0]), max(high, view.least_range[1])
    reach = max(abs(low), abs(high))
    colours: Any = (
        {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
        if view.signed
        else {"cmap": "inferno", "vmin": low, "vmax": high}
    )
    if view.image is None:
        colours["cmap"] = "RdBu_r" if view.signed else "viridis"
        drawn: Any = axis.scatter(
            [m.x for m in valued], [m.y for m in valued], 160, values, edgecolors="black", **colours
        )
        axis.update_datalim([(mark.x, mark.y) for mark in view.marks])
        axis.margins(0.2)
        axis.set_aspect("equal", "datalim")
        axis.invert_yaxis()
    else:
        left, top = (edge - view.pitch / 2 for edge in view.origin)
        extent = (left, left + values.shape[1] * view.pitch, top + values.shape[0] * view.pitch, top)
        drawn = axis.imshow(values, extent=extent, interpolation="nearest", **colours)
    for mark in view.marks:
        if mark.radius:
            axis.add_patch(
                Circle((mark.x, mark.y), mark.radius, fill=False, color="limegreen", linewidth=1.2)
            )
        elif mark.value is None:
            axis.plot(mark.x, mark.y, "x", color="red" if view.image is None else "limegreen")
        if mark.label:
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            place = (mark.x, mark.y - mark.radius)
            axis.annotate(
                mark.label, place, (0, 9), textcoords="offset points", ha="center", fontsize=8, bbox=box
            )
    panel.colorbar(drawn, ax=axis, label=view.label, shrink=0.85)
    axis.set(title=view.title, xlabel=f"x ({view.length_unit})", ylabel=f"y ({view.length_unit})")
