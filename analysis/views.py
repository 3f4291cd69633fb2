"""What a result looks like: its data beside the fit, or its maps. They hold numbers, not pixels of a plot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

_MOST_POINTS = 600
_MOST_CELLS = 320


@dataclass(frozen=True)
class Series:
    """One-dimensional arrays of one length. With a `fit`, the residuals are drawn too."""

    name: str
    x: Any
    y: Any
    fit: Any = None


@dataclass(frozen=True)
class Chart:
    """Labels carry their unit, as in "time (s)"."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    supporting: bool = False
    """It is for an expert's second look, and is no part of the finding."""


@dataclass(frozen=True)
class Mark:
    """A place on a `Map`, in its own lengths. It is a dot, a ring or an outline, coloured by any value."""

    x: float
    y: float
    label: str = ""
    radius: float = 0.0
    value: float | None = None
    outline: Sequence[tuple[float, float]] = ()
    """A closed line of (x, y), drawn in place of the ring."""


@dataclass(frozen=True)
class Map:
    """An image (row, column) of a quantity, with NaN where it is unknown; or only marks, with no image."""

    title: str
    label: str
    """The quantity and its unit, as in "rise (K)"."""
    image: Any = None
    pitch: float = 1.0
    origin: tuple[float, float] = (0.0, 0.0)
    """(x, y) of the centre of the first cell."""
    length_unit: str = "pixels"
    """Of `pitch`, `origin` and the marks."""
    marks: Sequence[Mark] = ()
    signed: bool = False
    """Zero is the middle of the colour scale."""
    least_range: tuple[float, float] | None = None
    """The colour scale covers at least these values, so that noise alone does not look like a finding."""
    backdrop: bool = False
    """The image is drawn in grey, to find one's place by. `label` and the colour scale are the marks'."""
    supporting: bool = False
    """It is for an expert's second look, and is no part of the finding."""
    note: str = ""
    """How to read it, written underneath."""


View = Chart | Map


def view_to_dict(view: View) -> dict[str, Any]:
    """The stored form, thinned to what a picture can show."""
    if isinstance(view, Chart):
        return {"kind": "chart", **vars(view), "series": [_thinned(series) for series in view.series]}
    every = 1 if view.image is None else math.ceil(max(view.image.shape) / _MOST_CELLS)
    image = None if view.image is None else [_rounded(row) for row in view.image[::every, ::every]]
    marks = [{**vars(mark), "outline": [_rounded(point, 6) for point in mark.outline]} for mark in view.marks]
    return {"kind": "map", **vars(view), "image": image, "pitch": view.pitch * every, "marks": marks}


def view_from_dict(stored: Mapping[str, Any]) -> View:
    """Arrays come back as lists, with None for NaN. A view stored with no rank is supporting."""
    fields = {key: value for key, value in stored.items() if key != "kind"}
    fields.setdefault("supporting", True)
    if stored["kind"] == "chart":
        return Chart(**{**fields, "series": [Series(**series) for series in fields["series"]]})
    return Map(**{**fields, "marks": [Mark(**mark) for mark in fields["marks"]]})


def _thinned(series: Series) -> dict[str, Any]:
    every = math.ceil(len(series.x) / _MOST_POINTS) or 1
    fit = None if series.fit is None else _rounded(series.fit[::every], 7)
    x, y = (_rounded(values[::every], 7) for values in (series.x, series.y))
    return {"name": series.name, "x": x, "y": y, "fit": fit}


def _rounded(values: Any, digits: int = 4) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
