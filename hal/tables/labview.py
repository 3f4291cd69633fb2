"""A LabVIEW measurement file as an ordinary table: one heading, and one time on each row."""

import math
from dataclasses import dataclass, field

from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.text_times import DAY, moment_in
from thermorig.hal.tables.layout import Row

_AXIS = "X_Value"


@dataclass
class _Segment:
    """The data that follow one heading."""

    heading: list[Row] = field(default_factory=list)
    data: list[Row] = field(default_factory=list)

    def stated(self, key: str) -> list[str]:
        """The channels' values of a key. The last line wins, as the file's own header has some too."""
        rows = [row for row in self.heading if row.cells[0] == key]
        return [cell for cell in rows[-1].cells[1:] if cell] if rows else []

    def number(self, key: str) -> float:
        values = set(map(_number, self.stated(key)))
        return values.pop() if len(values) == 1 else math.nan

    def began(self) -> float:
        date, clock = (moment_in("".join(self.stated(key)[:1])[:18]) for key in ("Date", "Time"))
        if not (date and clock and clock.clock is not None):
            return math.nan
        return date.days.get("dmy", math.nan) * DAY + clock.clock


def is_labview(rows: list[Row]) -> bool:
    return any(row.cells[0] == "***End_of_Header***" for row in rows[:60])


def plain_rows(rows: list[Row]) -> list[Row]:
    segments = [_Segment()]
    for row in rows:
        heading = bool(row.cells[0]) and math.isnan(_number(row.cells[0]))
        if heading and segments[-1].data:
            segments.append(_Segment())
        (segments[-1].heading if heading else segments[-1].data).append(row)
    first, segments = segments[0], [segment for segment in segments if segment.data]
    if not (segments and first.heading) or (header := first.heading[-1]).cells[0] != _AXIS:
        return rows
    for segment in segments[1:]:
        for key in (_AXIS, "Y_Unit_Label"):
            if segment.stated(key) not in ([], first.stated(key)):
                raise UnreadableError(
                    f"line {segment.heading[0].line} starts a segment with other channels or units. "
                    "Keep one recording in each file."
                )
    data = [row for segment in segments for row in segment.data]
    dimension = "".join(first.stated("X_Dimension")[:1])
    axis = _AXIS if dimension in ("", "Time") else dimension
    if data[0].cells[0]:
        _check_one_axis(header, data)
    elif timed := _timed(segments):
        data = timed
    else:
        axis, data = "frame", [Row(row.line, [str(n), *row.cells[1:]]) for n, row in enumerate(data)]
    return [*first.heading[:-1], Row(header.line, [axis, *header.cells[1:]]), *data]


def _timed(segments: list[_Segment]) -> list[Row]:
    """The rows with the times that X0 and Delta_X give; none if those do not settle them."""
    starts = [segment.number("X0") for segment in segments]
    if len(set(starts)) < len(starts):  # each segment counts from its own date and time
        origin = segments[0].began()
        starts = [start + each.began() - origin for start, each in zip(starts, segments, strict=True)]
    rows = []
    for start, segment in zip(starts, segments, strict=True):
        step = segment.number("Delta_X")
        # Single readings that a loop writes have a Delta_X of 1, whatever the loop's pace.
        unpaced = step == 1 and segment.number("Samples") == 1 and len(segment.data) > 1
        if unpaced or not (0 < step < math.inf and math.isfinite(start)):
            return []
        rows += [
            Row(row.line, [f"{start + n * step:.12e}", *row.cells[1:]]) for n, row in enumerate(segment.data)
        ]
    return rows


def _check_one_axis(header: Row, data: list[Row]) -> None:
    """Channels may each have a time column, if they are read within a step of each other."""
    others = [place for place, cell in enumerate(header.cells) if place and cell == _AXIS]
    step = abs(_number(data[-1].cells[0]) - _number(data[0].cells[0])) / max(1, len(data) - 1)
    for row in data:
        if any(abs(_number(row.cell(place)) - _number(row.cells[0])) > step for place in others):
            raise UnreadableError(
                f"its channels have different times, as on line {row.line}. "
                "Save them at one rate, or each in a file of its own."
            )


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
