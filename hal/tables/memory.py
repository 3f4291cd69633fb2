"""Columns that the caller holds as arrays. Their names and cells are read as those of a file would be."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError, naming
from thermorig.hal.files.dialect import is_value
from thermorig.hal.files.memory import as_array, clock_seconds, local_origin
from thermorig.hal.tables.cells import columns_of
from thermorig.hal.tables.column import Column, LocalClock
from thermorig.hal.tables.headers import name_and_unit
from thermorig.hal.tables.layout import Layout, Row, check_extent
from thermorig.hal.tables.table import Table

TABLE = Path("the table")
"""What messages call it, in place of a file's name."""


def table_of(named: Sequence[tuple[str, Any]], reading: Reading) -> Table:
    """Each column comes with its header, which may be empty. Columns of words are passed over."""
    with naming(TABLE):
        arrays = _checked(named)
        headers = {place: header.strip() for place, (header, _) in enumerate(named)}
        clocks = {
            p: seconds for p, array in enumerate(arrays) if (seconds := clock_seconds(array)) is not None
        }
        columns = [_clock(headers[p], arrays[p], seconds, p + 1) for p, seconds in clocks.items()]
        cells = [_cells(array) for array in arrays]
        rows = [Row(index, list(row)) for index, row in enumerate(zip(*cells, strict=True))]
        numbers = [place for place, array in enumerate(arrays) if array.dtype.kind in "iuf"]
        texts = [p for p in headers if p not in (*numbers, *clocks) and _holds_values(cells[p])]
        remarks: list[str] = []
        for places, decimal in ((numbers, "point"), (texts, reading.decimal)):
            layout = Layout(rows, places, headers=headers, remarks=remarks)
            columns += columns_of(layout, reading.model_copy(update={"decimal": decimal}))
        if not columns:
            raise UnreadableError("none of its columns holds numbers. Give each as a list of real numbers.")
    notices = tuple(Notice("cells_left_out", f"{TABLE}: {remark}") for remark in remarks)
    return Table(TABLE, sorted(columns, key=lambda column: column.position), reading, notices)


def _checked(named: Sequence[tuple[str, Any]]) -> list[NDArray[Any]]:
    example = "Give a list of numbers for each column, as in {'time': times, 'rear (degC)': readings}."
    arrays = []
    for position, (header, values) in enumerate(named, 1):
        name = repr(header) if header else f"column {position}"
        arrays.append(array := as_array(values, name))
        if array.ndim == 3:
            raise UnreadableError(
                f"{name} looks like a film. Pass that array itself, with times=, or its file."
            )
        if array.ndim != 1:
            raise UnreadableError(f"{name} has the shape {array.shape}. {example}")
        if array.dtype.kind == "c":
            raise UnreadableError(f"{name} holds complex numbers. Give real ones.")
        if len(array) != len(arrays[0]):
            raise UnreadableError(
                f"{name} has {len(array)} values, and {named[0][0] or 'column 1'!r} has {len(arrays[0])}. "
                "Give columns of one length, with NaN where a reading is missing."
            )
    if not arrays or not len(arrays[0]):
        raise UnreadableError(f"it is empty. {example}")
    check_extent(len(arrays[0]), len(arrays))
    return arrays


def _cells(array: NDArray[Any]) -> list[str]:
    """As a file would have them. A float's text gives back the very same float."""
    if array.dtype.kind == "f":
        array = np.ma.masked_invalid(array.astype(np.float64))
    return ["" if cell is None else str(cell).strip() for cell in array.tolist()]


def _holds_values(cells: list[str]) -> bool:
    return any(map(is_value, cells)) and sum(map(is_value, cells)) > len(set(cells)) / 2


def _clock(header: str, array: NDArray[Any], seconds: NDArray[np.float64], position: int) -> Column:
    dated = not (array.dtype.kind == "m" or isinstance(array[0], timedelta))
    clock = None if (origin := local_origin(array)) is None else LocalClock((origin,))
    name = name_and_unit(header)[0] or f"column {position}"
    return Column(name, header, "s", seconds, position, dated, clock=clock)
