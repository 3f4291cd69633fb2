"""Impossible readings are left out of a table, and named, before any method sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.base import Method
from thermorig.analysis.result import Result
from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import Column, Table
from thermorig.kernels.excursions import FEWEST, Excursion, Floats, excursions, is_absurd, usual_step

_HEATED = 10.0  # times a usual step
_MARGIN = 3  # rows on each side of the flash


@dataclass(frozen=True)
class _Trace:
    """The known readings of one column along one axis, and its excursions."""

    column: Column
    rows: NDArray[np.intp]
    axis: Floats
    values: Floats
    found: list[Excursion]

    @property
    def sound(self) -> NDArray[np.bool_]:
        sound = np.ones(len(self.rows), np.bool_)
        for excursion in self.found:
            sound[excursion.start : excursion.stop] = False
        return sound

    @property
    def span(self) -> float:
        """The range of the sound readings, or 0 if it is only noise."""
        values = self.values[self.sound]
        span = float(np.ptp(values))
        return span if span > _HEATED * usual_step(values) else 0.0


def estimate_screened(method: Method[Any], table: Table, pulse: Pulse | None) -> Result:
    """The method's result from the table's sound readings, with all that the table has to tell."""
    table = screened(method, table, pulse)
    return method.estimate_table(table, pulse).warned(*table.notices)


def screened(method: Method[Any], table: Table, pulse: Pulse | None) -> Table:
    flashed = method.settings.method == "flash"
    start = pulse.start if pulse else method.settings.pulse.start
    return without_bad_readings(table, flashed=flashed, pulse_start=start)


def without_bad_readings(table: Table, *, flashed: bool, pulse_start: float | None = None) -> Table:
    """The table with NaN for its impossible readings, and a notice for each column that had some.

    `flashed` says that the heat came as a flash, which may leave a peak or a spike in any signal.
    """
    bad: dict[Column, list[int]] = {}
    for rows, axis, timed in _sweeps(table):
        traces = []
        for column in table.signals():
            known = np.isfinite(column.values[rows])
            if known.sum() >= FEWEST:
                along, values = axis[known], column.values[rows[known]]
                traces.append(
                    _Trace(column, rows[known], along, values, excursions(along, values, timed=timed))
                )
        if not any(trace.found for trace in traces):
            continue
        flashes = _flashes(traces, pulse_start) if flashed else []
        for trace in traces:
            for run in trace.found:
                if not (_is_flash(trace, run, flashes) if flashed else _is_start(trace, run, traces)):
                    bad.setdefault(trace.column, []).extend(trace.rows[run.start : run.stop].tolist())
    cells = {column: np.unique(rows) for column, rows in bad.items()}
    return table.without(cells, [_notice(table, *each) for each in cells.items()]) if cells else table


def _sweeps(table: Table) -> Iterator[tuple[NDArray[np.intp], Floats, bool]]:
    """The rows of each curve in the table, their axis, and whether that is a time."""
    time, position, rows = table.find("time"), table.position(), np.arange(len(table))
    if position is None:
        yield rows, time.values if time else rows.astype(np.float64), True
        return
    rows = rows[np.isfinite(position.values)]
    places = position.values[rows]
    times = time.values[rows] if time else np.zeros(len(rows))
    # A series of profiles is judged picture by picture, unless its few positions are fixed sensors.
    timed = time is not None and len(np.unique(places)) < FEWEST
    axis, key = (times, places) if timed else (places, times)
    order = np.lexsort((axis, key))
    for sweep in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        if len(sweep) >= FEWEST:
            yield rows[sweep], axis[sweep], timed


def _flashes(traces: list[_Trace], stated: float | None) -> list[tuple[float, float]]:
    """The spans of time in which the flash may lie: where it is stated, and before each curve's rise."""
    spans = [] if stated is None else [(stated, stated)]
    for trace in (trace for trace in traces if trace.span):
        times, values = trace.axis[trace.sound], trace.values[trace.sound]
        moved = np.abs(values - np.median(values[:5]))
        half = int(np.argmax(moved >= moved.max() / 2))
        tenth = max(np.flatnonzero(moved[:half] < moved.max() / 10), default=0)
        # A rear face takes about as long to reach a tenth of its rise as from there to a half.
        spans.append((times[tenth] - 2 * (times[half] - times[tenth]), times[min(tenth + 1, half)]))
    return spans


def _is_flash(trace: _Trace, run: Excursion, flashes: list[tuple[float, float]]) -> bool:
    """Whether it may be a front face's peak, an electrical spike, the pulse's shape, or a short baseline."""
    if run.kind == "touch":  # the very shape of a flash
        return True
    if trace.span and is_absurd(run.size, trace.span):
        return False
    if run.start == 0 and not trace.span:  # the step from the baseline is all the heating that there is
        return run.size < 0
    edge = run.stop if run.start == 0 else run.start
    early, late = trace.axis[np.clip([edge - _MARGIN, edge + _MARGIN], 0, len(trace.axis) - 1)]
    return any(first <= late and early <= last for first, last in flashes)


def _is_start(trace: _Trace, run: Excursion, traces: list[_Trace]) -> bool:
    """Whether it is the time before a bath was applied: a sensor that does not jump starts there too."""
    return (run.start == 0 and run.size < 0) and any(
        other.sound[0] and abs(other.values[0] - trace.values[0]) < -run.size / 10 for other in traces
    )


def _notice(table: Table, column: Column, rows: NDArray[np.intp]) -> Notice:
    count = counted(len(rows), "impossible reading, which is", "impossible readings, which are")
    return Notice(
        "bad_readings",
        f"The record of {column.name!r} has {count} left out: {table.where(rows)}. "
        f"The curve jumps there as no heating can make it. Check that sensor and its wires ({table.path}).",
    )
