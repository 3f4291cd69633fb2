"""pyThermoNDT's layout in HDF5: `Data/Tdata` (row, column, time) indexes a table of temperatures."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.files.base import COPY_AGAIN, UnreadableError
from thermorig.hal.files.variables import Variable

_FILM, _TABLE, _TIMES = "Data/Tdata", "MetaData/LookUpTable", "MetaData/DomainValues"
_LONGEST_TABLE = 1 << 24
_UNIT_NAME = re.compile(r"""\bname['"]?\s*[:=]\s*['"]([^'"]*)""")


def film_and_clock(
    variables: Sequence[Variable], dataset: str | None
) -> tuple[Variable, Variable | None] | None:
    """None if the file has another layout, or if `dataset` names another array."""
    named = {variable.name: variable for variable in variables if math.prod(variable.shape)}
    film, table, clock = (named.get(name) for name in (_FILM, _TABLE, _TIMES))
    wanted = (dataset or _FILM).strip("/").replace(".", "/") == _FILM
    if not (wanted and film and len(film.shape) == 3 and (table or clock)):
        return None
    for variable in filter(None, (film, table, clock)):
        if match := _UNIT_NAME.search(str(variable.labels.get("unit"))):  # a unit is a record, as text
            variable.labels = {**variable.labels, "unit": match[1]}
    if clock and str(clock.labels.get("unit")).lower() in ("hertz", "hz"):
        raise UnreadableError("its frames are of frequencies, not times. Save it before any transform.")
    film.stacked = True
    return (_LookedUp(film, table) if table and film.dtype.kind in "iu" else film), clock


class _LookedUp(Variable):
    stacked = True

    def __init__(self, indices: Variable, table: Variable) -> None:
        if (size := math.prod(table.shape)) > _LONGEST_TABLE or size not in table.shape:
            raise UnreadableError(f"{_TABLE!r} has the shape {table.shape}, which is no table. {COPY_AGAIN}")
        self._indices, self._table = indices, table.load()
        self.name, self.shape, self.dtype = indices.name, indices.shape, self._table.dtype
        self.labels = {"units": table.labels.get("unit", "K")}

    def load(self) -> NDArray[np.float64]:
        return self._looked_up(self._indices.load().astype(np.int64))

    def whole_frames(self, axis: int) -> int:
        return self._indices.whole_frames(axis)

    def frames(self, axis: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
        return map(self._looked_up, self._indices.frames(axis, start, stop))

    def _looked_up(self, indices: NDArray[Any]) -> NDArray[np.float64]:
        indices = np.ascontiguousarray(indices)
        if indices.min() < 0 or indices.max() >= len(self._table):
            raise UnreadableError(
                f"{_FILM!r} points outside the {len(self._table)} entries of {_TABLE!r}. {COPY_AGAIN}"
            )
        return self._table.take(indices)
