"""From what a Python program holds to the film or the table that the methods take."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.data import open_with
from thermorig.analysis.opened import Origin, origin_of
from thermorig.analysis.opened import Table as OpenedTable
from thermorig.analysis.unused import overruled_rate, read_table
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal import tables
from thermorig.hal.files import FileFilm, with_settings
from thermorig.hal.files.base import UnreadableError, WrappedFilm, check_times, naming
from thermorig.hal.files.kelvin import in_kelvin
from thermorig.hal.files.memory import ARRAY, MemoryFilm, as_array, seconds_of
from thermorig.hal.frames import Film
from thermorig.hal.tables.headers import name_and_unit, role_of
from thermorig.hal.tables.memory import TABLE, table_of

_NARROWEST_PICTURE = 8
_Named = list[tuple[str, Any]]


def from_memory(data: object, times: object, reading: Reading) -> FileFilm | tables.Table:
    """`data` is an opened film or table, an array, or columns by name. `times` may be None.

    It is read as a file of the same numbers would be, and is never changed. Raises `InputError`.
    """
    if origin := origin_of(data):
        return _reopened(origin, isinstance(data, OpenedTable), times, reading)
    if isinstance(data, Film):  # as the simulator records one
        wrapped = WrappedFilm(ARRAY, data, "array", {})
        return with_settings(wrapped if times is None else _retimed(wrapped, times, reading), reading)
    if (named := _named_columns(data)) is not None:
        return _table(named, _index_of(data), times, reading)
    with naming(ARRAY):
        array = _numbers(data)
        if array.ndim == 1:
            return _table([(str(getattr(data, "name", None) or ""), array)], _index_of(data), times, reading)
        if array.ndim == 2 and (reading.columns or min(array.shape) < _NARROWEST_PICTURE):
            if array.shape[0] < array.shape[1]:
                raise UnreadableError(
                    f"its shape {array.shape} is that of neither a picture nor a table. "
                    "Give a table with a row for each time, or a dict of columns."
                )
            return _table([("", column) for column in array.T], [], times, reading)
        seconds = None if times is None else seconds_of(times, reading)
        film = in_kelvin(partial(MemoryFilm, array, seconds), reading)
    if film.timed:
        film.notices += overruled_rate(ARRAY, film.times, reading)
    return with_settings(film, reading)


def _reopened(origin: Origin, is_table: bool, times: object, reading: Reading) -> FileFilm | tables.Table:
    asked = reading.model_dump(include=set(Reading.model_fields), exclude_defaults=True)
    reading, path = Reading.parse(origin.merged(asked)), origin.unchanged_path()
    if is_table:
        if times is not None:
            raise InputError(f"{path}: an opened table takes no times. Leave them out, or pass its columns.")
        return read_table(partial(tables.open_table, path), reading)
    film = open_with(path, reading)
    if not isinstance(film, FileFilm):
        raise InputError(f"{path}: it was opened as a picture, which has no columns. Use open_table.")
    return film if times is None else _retimed(film, times, reading)


def _retimed(film: FileFilm, times: object, reading: Reading) -> FileFilm:
    with naming(film.path):
        if film.timed and np.array_equal(as_array(times, "times"), film.times):
            return film  # they are its own, and in seconds whatever time_unit says
        seconds = _times_for(len(film), times, reading)
    retimed = WrappedFilm(film.path, film, film.format_name, film.details)
    retimed.times, retimed.timed = seconds, True
    stale = overruled_rate(film.path, film.times, reading)
    retimed.notices = tuple(n for n in film.notices if n not in stale and n.code != "coarse_times")
    retimed.notices += overruled_rate(film.path, seconds, reading)
    return retimed


def _times_for(count: int, times: object, reading: Reading) -> NDArray[np.float64]:
    seconds = seconds_of(times, reading)
    if len(seconds) != count:
        raise UnreadableError(
            f"it has {count} frames or rows, but times has {len(seconds)}. Give one for each."
        )
    check_times(seconds)
    return seconds


def _numbers(data: object) -> NDArray[Any]:
    array = as_array(data)
    if array.ndim == 0:
        raise InputError(
            f"The data cannot be {data!r:.40}, of type {type(data).__name__}. Give a path, an opened film or "
            "table, an array (time, row, column), or a dict of columns."
        )
    if array.dtype == object and all(each is None or isinstance(each, int | float) for each in array.flat):
        return array.astype(np.float64)
    if array.dtype.kind not in "iuf":
        several = " For several files, call analyse on each, or name their folder." * (array.ndim == 1)
        raise UnreadableError(f"it holds {array.dtype.name} values. Give real numbers.{several}")
    return array


def _named_columns(data: Any) -> _Named | None:
    """Those of a dict, a data frame, or an array of records."""
    if isinstance(data, Mapping):
        names = list(data)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        names = list(data.dtype.names)
    elif hasattr(data, "columns") and hasattr(data, "__getitem__"):
        names = list(data.column_names if hasattr(type(data), "column_names") else data.columns)
    else:
        return None
    return [("" if isinstance(name, int | np.integer) else str(name), data[name]) for name in names]


def _index_of(data: object) -> _Named:
    """The index of a pandas table, if it has a name or holds times: it is a column like the others."""
    index = getattr(data, "index", None)
    kind = getattr(getattr(index, "dtype", None), "kind", None)
    name = getattr(index, "name", None) or ("time" if kind in ("m", "M") else None)
    return [(str(name), index)] if kind and name else []


def _table(named: _Named, index: _Named, times: object, reading: Reading) -> tables.Table:
    headers = [header for header, _ in named]
    named = [each for each in index if each[0] not in headers] + named
    if times is None:
        return read_table(partial(table_of, named), reading)
    with naming(TABLE):
        for header, _ in named:
            name, unit = name_and_unit(header)
            if role_of(name, unit and unit.si) == ("time", 0):
                raise UnreadableError(f"its column {header!r} gives the times already. Leave out times=.")
        seconds = _times_for(len(table_of(named, Reading())), times, reading)
    return read_table(partial(table_of, [("time (s)", seconds), *named]), reading)
