"""What was understood of a file, as `thermorig info` shows it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.data import open_data
from thermorig.hal.files import FileFilm
from thermorig.hal.tables import Table


def describe(path: Path, measurement: Path | None = None, overrides: Iterable[str] = ()) -> dict[str, Any]:
    """Strict JSON. Of a film's pixels, only the first frame is looked at."""
    data = open_data(path, measurement, overrides)
    facts = _of_film(data) if isinstance(data, FileFilm) else _of_table(data)
    return {"schema": 1, "file": str(path), **facts, "warnings": [asdict(notice) for notice in data.notices]}


def _of_film(film: FileFilm) -> dict[str, Any]:
    details = dict(film.details)
    (first,) = film.read(0, 1)
    if film.taken is not None:
        with suppress(ValueError, OverflowError, OSError):
            details.setdefault("date", datetime.fromtimestamp(film.taken, UTC).isoformat())
    return {
        "kind": "film",
        "format": film.format_name,
        "frames": len(film),
        "height": int(film.format.shape[0]),
        "width": int(film.format.shape[1]),
        "unit": film.format.unit,
        "first_frame": _span(first.astype(np.float64) * film.format.scale),
        "times": _times(film.times) if film.timed else None,
        "pulses": [asdict(pulse) for pulse in film.pulses],
        "details": details,
    }


def _of_table(table: Table) -> dict[str, Any]:
    time, details = table.find("time"), dict(table.details)
    details.pop("rows", None)
    return {
        "kind": "table",
        "format": details.pop("format", "table"),
        "rows": len(table),
        "times": _times(time.values) if time else None,
        "columns": [
            {
                "position": column.position,
                "name": column.name,
                "unit": column.unit,
                "missing": int(np.isnan(column.values).sum()),
                **_span(column.values),
            }
            for column in table.columns
        ],
        "details": details,
    }


def _span(values: NDArray[np.float64]) -> dict[str, float | None]:
    known = values[np.isfinite(values)]
    return (
        {"min": float(known.min()), "max": float(known.max())} if known.size else {"min": None, "max": None}
    )


def _times(times: NDArray[np.float64]) -> dict[str, float | None]:
    with np.errstate(all="ignore"):
        rate = 1 / np.median(np.diff(times)) if len(times) > 1 else np.nan
    return {
        "start": float(times[0]),
        "end": float(times[-1]),
        "rate": float(rate) if np.isfinite(rate) else None,
    }
