"""Films and tables as the library's users hold them. The readers behind them are internal."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.data import open_with
from thermorig.analysis.lazy_frames import LazyFrames
from thermorig.analysis.source import user_path
from thermorig.analysis.unused import read_table
from thermorig.config.errors import InputError, Notice, SettingsError
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.config.registry import suggest
from thermorig.hal import tables
from thermorig.hal.files import FileFilm
from thermorig.hal.files.base import naming


class Origin:
    """Where a film or a table came from, and how it was read, so that `analyse` can read it alike."""

    def __init__(self, path: Any, settings: Mapping[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"A path is needed, not a {type(path).__name__}. Arrays and columns go straight to analyse."
            )
        self.given, self.reading = user_path(path), Reading.parse(dict(settings))
        self.path = self.given.absolute()
        self._stamp = self._stamped()

    def unchanged_path(self) -> Path:
        """As it was given, unless the working folder has changed since."""
        if self._stamped() != self._stamp:
            raise InputError(f"{self.path}: it has changed since it was opened. Open it again.")
        return self.given if self.given.absolute() == self.path else self.path

    def merged(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """A measurement's settings, with those that the file was opened with. The two must agree."""
        asked = Reading.parse({key: settings[key] for key in Reading.model_fields if key in settings})
        both = _joined(
            self.reading.model_dump(exclude_defaults=True), asked.model_dump(exclude_defaults=True)
        )
        return {**settings, **{key: both[key] for key in self.reading.model_fields_set if key in both}}

    def _stamped(self) -> tuple[int, int] | None:
        with naming(self.given):
            status = self.path.stat()
            return None if self.path.is_dir() else (status.st_size, status.st_mtime_ns)


def _joined(opened: dict[str, Any], asked: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    joined = opened | asked
    for key in opened.keys() & asked.keys():
        if isinstance(opened[key], dict):
            joined[key] = _joined(opened[key], asked[key], f"{key}.")
        elif opened[key] != asked[key]:
            raise SettingsError(
                f"{prefix}{key}: it is {asked[key]} here, but the data was opened with {opened[key]}. "
                "Give it in one place only."
            )
    return joined


class Frames(LazyFrames):
    """`Film.frames`. They remember their file, so `analyse` knows their unit and their times."""

    def __init__(self, film: FileFilm, origin: Origin) -> None:
        super().__init__(film)
        self._origin = origin


class Film:
    """A recording that stays in its file, from `open_film`. It holds nothing open, and needs no closing."""

    def __init__(self, film: FileFilm, origin: Origin) -> None:
        self._origin = origin
        self._frames, self._times = Frames(film, origin), _frozen(film.times) if film.timed else None
        self._unit = film.format.unit
        self._warnings = film.notices

    @property
    def frames(self) -> Frames:
        """(time, row, column), in `unit`. Index them like an array; `frames[:]` reads them all."""
        return self._frames

    @property
    def times(self) -> NDArray[np.float64] | None:
        """In seconds. None if the file has no times and no `frame_rate` was given."""
        return self._times

    @property
    def unit(self) -> Literal["K", "counts"]:
        """`counts` for a camera's raw signal, which is no temperature."""
        return self._unit

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What was wrong with the file without stopping it being read."""
        return self._warnings

    @property
    def path(self) -> Path:
        return self._origin.path

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        count, rows, columns = self.frames.shape
        facts = [f"{counted(count, 'frame')} of {rows} rows x {columns} columns", f"in {self.unit}"]
        return _shown(self, [*facts, _span(self.times)])


class Table(Mapping[str, NDArray[np.float64]]):
    """Columns by name, in SI and NaN where missing, from `open_table`. They cannot be changed in place."""

    def __init__(self, table: tables.Table, origin: Origin) -> None:
        self._origin, self._warnings = origin, table.notices
        names = [column.name for column in table.columns]
        self._columns = {
            column.name if names.count(column.name) == 1 else f"{column.name} {column.position}": replace(
                column, values=_frozen(column.values)
            )
            for column in table.columns
        }
        self._times = _frozen(time.values) if (time := table.find("time")) else None

    @property
    def units(self) -> dict[str, str | None]:
        """Of each column. None where neither the file nor the settings say: its values are as written."""
        return {name: column.unit for name, column in self._columns.items()}

    @property
    def times(self) -> NDArray[np.float64] | None:
        """In seconds. None if no column gives them."""
        return self._times

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What was wrong with the file without stopping it being read."""
        return self._warnings

    @property
    def path(self) -> Path:
        return self._origin.path

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name not in self._columns:
            raise KeyError(f"There is no column {name!r}. {suggest(str(name), self._columns)}")
        return self._columns[name].values

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return self is other  # a mapping's own would compare arrays, and raise

    def __repr__(self) -> str:
        names = [f"{name} [{unit}]" if unit else name for name, unit in self.units.items()]
        listed = ", ".join(names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12)
        return _shown(
            self, [f"{counted(len(next(iter(self.values()))), 'row')} of {listed}", _span(self.times)]
        )


def open_film(path: str | os.PathLike[str], **settings: Any) -> Film:
    """The film in a file, a folder of frames or a stored run. Its format is told from its content.

    `settings` say what the file does not: `frame_rate="50 Hz"`, `temperature_unit="degC"`, `time_unit`,
    `temperature_scale`, `time_axis`, `dataset` or `radiometry={"emissivity": 0.9}`.
    Raises `InputError` if there is no film.
    """
    origin = Origin(path, settings)
    film = open_with(origin.path, origin.reading)
    if not isinstance(film, FileFilm):
        raise InputError(
            f"{origin.given}: it reads as a table, not a film. Use open_table or, if it is a picture, "
            "check that each cell is a number. matrix='picture' settles a doubt."
        )
    return Film(film, origin)


def open_table(path: str | os.PathLike[str], **settings: Any) -> Table:
    """The table in a text file or an xlsx workbook. Headers give the names and the units.

    `settings` say what the file does not: `columns={"time": 1, "rear": 2}`, `temperature_unit="degC"`,
    `time_unit`, `frame_rate`, `sheet`, `separator`, `decimal`, `encoding` or `date_order`.
    """
    origin = Origin(path, settings)
    try:
        return Table(read_table(partial(tables.open_table, origin.path), origin.reading), origin)
    except InputError as error:
        if isinstance(error, SettingsError) or not _is_film(origin.path):
            raise
        raise InputError(f"{origin.given}: it is a film, not a table. Use open_film.") from None


def _is_film(path: Path) -> bool:
    with suppress(InputError):
        return isinstance(open_with(path, Reading()), FileFilm)
    return False


def origin_of(data: object) -> Origin | None:
    """That of an opened film, its frames or an opened table."""
    return data._origin if isinstance(data, Film | Frames | Table) else None


def _frozen(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """`analyse` reads the file again, so a change made here would be lost without a word."""
    view = values.view()
    view.flags.writeable = False
    return view


def _span(times: NDArray[np.float64] | None) -> str:
    return "no times" if times is None else f"from {times[0]:.6g} s to {times[-1]:.6g} s"


def _shown(data: Film | Table, facts: list[str]) -> str:
    warned = [f"warnings: {', '.join(notice.code for notice in data.warnings)}"] * bool(data.warnings)
    return f"<{type(data).__name__} {data.path.name!r}: {'; '.join(facts + warned)}>"
