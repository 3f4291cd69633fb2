"""Columns, and which of them plays each role."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thermorig.config.errors import InputError, Notice, SettingsError
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError, naming
from thermorig.hal.tables import temperatures
from thermorig.hal.tables.column import Column
from thermorig.hal.tables.headers import TEMPERATURES, name_and_unit, words_of
from thermorig.hal.tables.hints import listed, proposal
from thermorig.hal.tables.rows import listed_runs, named_rows
from thermorig.hal.tables.times import in_seconds

_SOURCES = {
    "pulse",
    "impulsion",
    "laser",
    "lamp",
    "lamps",
    "lampe",
    "lampes",
    "heater",
    "trigger",
    "photodiode",
}


class Table:
    """Columns of equal length. If there is a time, it is finite, in seconds, and never goes back.

    Roles are time, temperature, air, front, rear, front_defect, rear_defect, position, flux and power. Any
    other word, such as a rod's name, finds the column of that name.
    """

    def __init__(
        self,
        path: Path,
        columns: Sequence[Column],
        reading: Reading,
        notices: tuple[Notice, ...] = (),
        details: Mapping[str, str] | None = None,
        lines: Sequence[int] | None = None,
    ) -> None:
        """`lines` are the numbers that the rows have in the file."""
        self.path, self.columns, self.notices = path, tuple(columns), notices
        self.details = dict(details or {})
        self._reading, self._written = reading, (self.columns, notices)
        self._chosen = {role: self._pointed_at(role, key).position for role, key in reading.columns.items()}
        self._time: int | None = None
        self.notes: tuple[str, ...] = ()
        """What was assumed, where the file and the settings do not say."""
        self._lines, self._order = lines, np.arange(len(self))
        with naming(path):
            self._settle_time()
        self._settle_temperatures()
        self.details["rows"] = str(len(self))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike], path: Path = Path("live curves")) -> Self:
        """The keys are headers, as in `{"time": times, "rear (K)": kelvins}`."""
        columns = []
        for position, (header, values) in enumerate(arrays.items(), 1):
            name, unit = name_and_unit(header)
            column = Column(name, header, None, np.array(values, np.float64), position)
            columns.append(column.given(unit) if unit else column)
        if len({column.values.shape for column in columns}) != 1 or columns[0].values.ndim != 1:
            raise ValueError("the arrays must be one-dimensional and of one length")
        return cls(path, columns, Reading())

    @property
    def taken(self) -> float | None:
        """The Unix time of the earliest row, where the table has dates."""
        return next((column.began for column in self.columns if column.began is not None), None)

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def find(self, role: str) -> Column | None:
        """The column chosen in the settings, else by its header. Raises `InputError` if several fit."""
        if role == "time" or role in self._chosen:
            position = self._time if role == "time" else self._chosen[role]
            fitting = [column for column in self.columns if column.position == position]
        else:
            fitting = self._fitting(role)
        if len(fitting) > 1:
            choice = self._proposal(role, fitting) or "columns, by header or position"
            raise InputError(
                f"{self.path}: several columns could be {role}: {listed(fitting)}. Choose one with {choice}."
            )
        return self._possible(fitting[0]) if fitting else None

    def require(self, role: str) -> Column:
        if column := self.find(role):
            return column
        rate = " If the rows are frames or evenly spaced, give frame_rate." if role == "time" else ""
        taken = (*self._chosen.values(), self._time)
        columns = self._written[0] if role == "time" else self.columns
        roles = (None, role, "temperature") if role in TEMPERATURES else (None, role)
        example = self._proposal(role, [c for c in columns if c.role[0] in roles and c.position not in taken])
        choice = f", or choose one by header or position, as in {example}" if example else ""
        unread = self.details.get("columns without numbers")
        unread = f"Nothing in {unread} could be read as numbers or times. " if unread else ""
        raise InputError(
            f"{self.path}: no column gives the {role}. The columns are {listed(self.columns)}. "
            f"{unread}Add such a column{choice}.{rate}"
        )

    def besides(self, *roles: str) -> tuple[Column, ...]:
        """The readings that play none of these roles: `besides("position")` gives the rods of a profile."""
        taken = [self.find(role) for role in roles]
        return tuple(
            self._possible(c) for c in self.columns if c not in taken and not self._is_bookkeeping(c)
        )

    def assuming(self, *roles: str) -> "Table":
        """If the file has as many columns as `roles`, those not yet found take the others in order.

        A column whose header gives it another role keeps it, unless that is plain temperature.
        """
        written, notices = self._written
        useful = [column for column in written if not self._is_bookkeeping(column)]
        if len(useful) != len(roles):
            return self
        found = {role: self.find(role) for role in roles}
        taken = {column.position for column in found.values() if column and column.position}
        free = [column for column in useful if column.position not in taken | set(self._chosen.values())]
        wanted = [role for role, column in found.items() if not (column and column.position)]
        chosen = {
            role: f"column {column.position}"
            for role, column in zip(wanted, free, strict=False)
            if column.role[0] in ((None, "frame") if role == "time" else (None, "temperature"))
        }
        reading = self._reading.model_copy(update={"columns": chosen | self._reading.columns})
        return Table(self.path, written, reading, notices, self.details, self._lines)

    def position(self) -> Column | None:
        """The column of positions, if exactly one fits."""
        positions = self._positions()
        return positions[0] if len(positions) == 1 else None

    def signals(self) -> list[Column]:
        """The columns that may come from a thermometer, unlike an axis or the record of a heat source."""
        roles = {position: role for role, position in self._chosen.items()}

        def is_signal(column: Column) -> bool:
            role = roles.get(column.position) or column.role[0]
            source = role is None and not _SOURCES.isdisjoint(words_of(column.name))
            return not source and role not in (
                "time",
                "frame",
                "position",
                "flux",
                "power",
                "pulse",
                "status",
            )

        return [column for column in self.columns if column.position != self._time and is_signal(column)]

    def without(self, cells: Mapping[Column, NDArray[np.intp]], notices: Sequence[Notice]) -> "Table":
        """The table with NaN in these rows of these columns, and with notices that say so."""
        rows = {column.position: rows for column, rows in cells.items()}

        def blanked(column: Column, order: NDArray[np.intp]) -> Column:
            if column.position not in rows:
                return column
            values = column.values.copy()
            values[order[rows[column.position]]] = np.nan
            return replace(column, values=values)

        table, (written, told) = copy(self), self._written
        table.columns = tuple(blanked(column, np.arange(len(self))) for column in self.columns)
        table.notices = (*self.notices, *notices)
        table._written = tuple(blanked(column, self._order) for column in written), (*told, *notices)
        return table

    def where(self, rows: NDArray[np.intp]) -> str:
        """These rows by their numbers in the file. Live curves have no file, and give their times."""
        if self._lines is not None:
            return named_rows(np.array(self._lines)[self._order[rows]])
        if time := self.find("time"):
            return "at " + listed_runs(rows, lambda row: f"{time.values[row]:.6g} s")
        return named_rows(rows + 1)

    def _pointed_at(self, role: str, key: str) -> Column:
        """A bare number is a position, even where headers are numbers."""
        for matching in (
            [column for column in self.columns if key in (str(column.position), f"column {column.position}")],
            [column for column in self.columns if key in (column.header, column.name) and not key.isdigit()],
            [column for column in self.columns if _same_words(key, column) and not key.isdigit()],
        ):
            if len(matching) == 1:
                if role not in ("time", "frame", "position") and matching[0].role == ("frame", 0):
                    break
                return matching[0]
        raise SettingsError(
            f"{self.path}: columns.{role}: {key!r} is not one column of measurements. "
            f"Give a position or a header among {listed(self.columns)}."
        )

    def _fitting(self, role: str) -> list[Column]:
        """The free columns that fit the role best."""
        ambiguities = {}
        for column in self.columns:
            suggested, ambiguity = column.role
            if column.position in (*self._chosen.values(), self._time):
                continue
            if suggested == role or (role not in ("time", "frame") and _same_words(role, column)):
                ambiguities[column] = ambiguity if suggested == role else 0
        best = [column for column, ambiguity in ambiguities.items() if ambiguity == min(ambiguities.values())]
        live = [c for c in best if np.isfinite(c.values).any() and not temperatures.is_impossible(c)]
        return live or best

    def _proposal(self, role: str, free: Sequence[Column]) -> str:
        """The setting keeps the choices already made, since it replaces them when pasted."""
        lacking = ["time"] * (self._time is None and role != "position" and not self._positions())
        lacking += ["air"] * ("air" not in self._chosen and not self._fitting("air"))
        return proposal(role, free, lacking, self._chosen)

    def _is_bookkeeping(self, column: Column) -> bool:
        """Whether it is an alarm, a battery or the like, or counts the rows of a table that has a time."""
        if column.position in (self._time, *self._chosen.values()):
            return False
        return column.role[0] == "status" or (
            column.role in (("frame", 0), ("time", 0)) and self._time is not None
        )

    def _possible(self, column: Column) -> Column:
        if temperatures.is_impossible(column):
            raise temperatures.refusal(self.path, column)
        return column

    def _settle_time(self) -> None:
        rate = self._reading.frame_rate
        chosen = [column for column in self.columns if column.position == self._chosen.get("time")]
        # Elapsed times come before dates, as they are finer and carry the origin that the user knows.
        times = sorted(self._fitting("time"), key=lambda column: column.dated)
        counters = [column for column in self._fitting("frame") if np.unique(column.values).size > 1]
        if candidates := chosen or times or counters:
            source = candidates[0]
        elif rate and not self._fitting("position"):
            source = Column("frame", "", None, np.arange(len(self), dtype=np.float64), 0)
            self.columns = (source, *self.columns)
        else:
            return
        uncounted = not (chosen or times or rate or self._reading.time_unit)
        if uncounted or (time := in_seconds(source, self._reading, rate)) is None:
            self.details["time"] = f"frame numbers in {source.name!r}; frame_rate is needed"
            return
        self._time = time.position
        self.notes += time.notes
        self.details |= {"clock": " ".join(time.notes)} if time.notes else {}
        for doubt in time.doubts:
            self._tell("summer_time", doubt)
        self.columns = tuple(time if column is source else column for column in self.columns)
        self._order_rows(time)
        assumed = not (source.unit or self._reading.time_unit or rate or time.dated)
        self.details["time"] = f"from {source.name!r}" + ", taken as seconds" * assumed
        if assumed:
            self.notes += (f"The table states no unit for {source.name!r}, so it is taken as seconds.",)

    def _order_rows(self, time: Column) -> None:
        rows = np.flatnonzero(np.isfinite(time.values))
        if not rows.size:
            raise UnreadableError(f"{time.name!r} holds no time. Choose another column with columns.")
        if rows.size < len(self):
            lost = counted(len(self) - rows.size, "row has no time, and is", "rows have no time, and are")
            self._tell("rows_without_time", f"{lost} left out.")
        if time.values[rows[0]] > time.values[rows[-1]]:
            rows = rows[::-1]
        values = time.values[rows]
        if (back := np.flatnonzero(values[1:] < values[:-1])).size:
            raise UnreadableError(
                f"{time.name!r} goes back from {values[back[0]]:g} s to {values[back[0] + 1]:g} s, near row "
                f"{rows[back[0]] + 1} of the data. Sort the rows and keep one recording in each file, or "
                "choose another time with columns."
            )
        # A series of profiles has a row for each position at each time.
        places = [column.values[rows] for column in self._positions()]
        keys = np.column_stack([values, *places])
        if repeats := rows.size - len(np.unique(keys, axis=0) if places else np.unique(values)):
            some = counted(repeats, "row repeats", "rows repeat")
            self._tell("repeated_times", f"{some} a time. Export times with more digits.")
        self._order = rows
        self.columns = tuple(replace(column, values=column.values[rows]) for column in self.columns)

    def _positions(self) -> list[Column]:
        chosen = [column for column in self.columns if column.position == self._chosen.get("position")]
        return chosen or self._fitting("position")

    def _settle_temperatures(self) -> None:
        roles = {column.position: column.role[0] for column in self.columns}
        roles |= {position: role for role, position in self._chosen.items()}
        if self._time is None and not self._positions():  # a method may yet take one of these as its axis
            unnamed = [column for column in self.columns[:-1] if roles[column.position] is None]
            roles |= {column.position: "axis" for column in unnamed[:2] if column.is_axis}
        read = [
            temperatures.in_kelvin(column, self._reading)
            for column in self.columns
            if roles[column.position] in TEMPERATURES and column.position != self._time
        ]
        self.notices += tuple(temperatures.overruled(self.path, read, self._reading))
        read = [temperatures.like_the_others(c, read) if roles[c.position] else c for c in read]
        if read and all(map(temperatures.is_impossible, read)):
            raise temperatures.refusal(self.path, read[0])
        settled = {column.position: column for column in read}
        self.columns = tuple(settled.get(column.position, column) for column in self.columns)
        self.details.pop("unit", None)
        signal = any(column.unit for column in read)  # beside it, unnamed bare columns are something else
        if bare := [column for column in read if not column.unit and (roles[column.position] or not signal)]:
            self.details["unit"] = "not stated, so taken as degC or K; temperature_unit changes that"
            self.notes += (temperatures.assumption(bare),)
            self.notices += temperatures.doubts(self.path, bare)

    def _tell(self, code: str, message: str) -> None:
        self.notices += (Notice(code, f"{self.path}: {message}"),)


def _same_words(key: str, column: Column) -> bool:
    return words_of(key) in (
        words_of(column.name),
        words_of(column.header or column.name),
        words_of(column.label or column.name),
    )
