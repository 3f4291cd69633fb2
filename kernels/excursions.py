"""Stretches of a curve that no conducting body can have made.

Heat moves a temperature smoothly, and what it leaves fades slowly. A faulty sensor jumps away from the curve,
far beyond the noise, and comes back to where the curve was heading. No value is suspect in itself.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FEWEST = 20
"""A shorter curve does not show its own noise, and is not judged."""
_NEIGHBOURS = 8  # steps that give the slope and the noise beside a jump
_JUMP = 12.0  # times a usual step
_ONSET = 5.0  # the same, for the first step of a departure that takes several
_BACK = 4.0  # the same, for how close the curve must come back
_SLIGHT = 0.02  # of the curve's span: smaller excursions, such as a shutter's, are left to the fits
_ABSURD = 100.0  # times the curve's span
_COARSEST = 0.5  # the resolution that is assumed of a logger whose reading hardly ever changes
_LONGEST, _LONGEST_TOUCH = 0.45, 0.1  # of the record
_MOST_JUMPS = 2000  # a curve with more is not smooth enough to be judged jump by jump
_RETURNS = 64  # jumps that are tried as the end of one excursion


@dataclass(frozen=True)
class Excursion:
    start: int
    stop: int
    size: float
    """How far it lies from the curve at most, with its sign."""
    kind: Literal["jump", "touch", "edge"]
    """A `touch` warms quickly and fades. An `edge` begins or ends the record, and so has only one jump."""


def excursions(axis: Floats, values: Floats, *, timed: bool = True) -> list[Excursion]:
    """The excursions of finite `values` along a rising `axis`, which is a time or else a position."""
    if len(values) < FEWEST:
        return []
    curve = _Curve(axis, np.clip(values, -1e100, 1e100))
    if not curve.noise:
        return []
    # A run at the start hides those after it, and those inside inflate the span by which the ends are judged.
    found = curve.inside(touches=False)
    found += curve.ends(timed)
    return found + curve.inside(touches=timed)


def usual_step(values: Floats) -> float:
    """The size of the noise from one reading to the next, or the logger's resolution if that is coarser."""
    steps = np.diff(values)
    moved = np.abs(steps[steps != 0])
    if len(moved) < len(steps) / 2:
        return min(float(moved.min()), _COARSEST) if len(moved) else 0.0
    bends = np.abs(np.diff(steps))
    # The lower quartile holds where many readings are bad. For white noise, this equals the median step.
    return 1.2 * float(np.quantile(bends[bends > 0], 0.25)) if bends.any() else float(moved.min())


def is_absurd(size: float, span: float) -> bool:
    """Whether an excursion is too large even for the flash that gave a curve this span."""
    return abs(size) > _ABSURD * span


class _Curve:
    """The readings that are still believed. Each search takes out what it finds."""

    def __init__(self, axis: Floats, values: Floats) -> None:
        self.axis, self.values, self.noise = axis, values, usual_step(values)
        self.sound = np.ones(len(values), np.bool_)

    def inside(self, *, touches: bool) -> list[Excursion]:
        rows = np.flatnonzero(self.sound)
        x, y = self.axis[rows], self.values[rows]
        low, middle, high = np.quantile(y, [0.1, 0.5, 0.9])
        least = max(_JUMP * self.noise, _SLIGHT * (high - low))
        steps = np.abs(np.diff(y))
        onsets, jumps = (np.flatnonzero(steps > size) + 1 for size in (_ONSET * self.noise, least))
        onsets = onsets if touches and len(onsets) <= _MOST_JUMPS else jumps
        found: list[Excursion] = []
        kept, resume = np.ones(len(y), np.bool_), 0
        for start in onsets[:_MOST_JUMPS].tolist():
            if start < resume:
                continue
            before = np.flatnonzero(kept[:start])[-_NEIGHBOURS - 1 :]
            pace = max(_pace(y[before]), self.noise)
            if steps[start - 1] <= _ONSET * pace:
                continue
            size = max(least, _JUMP * pace)
            stop = self._jumps_back(x, y, before, jumps[jumps > start][:_RETURNS], size)
            touched = touches and not stop
            if touched:
                stop = self._fades(x, y, np.flatnonzero(kept[:start])[-4 * _NEIGHBOURS :], size)
            if not stop:
                continue
            # After a bad run at the start, it is the good readings that seem to jump away and come back.
            here, there = np.abs(np.array([y[start - 1], np.median(y[start:stop])]) - middle)
            if here > there and (stop - start >= start or np.ptp(y[:start][kept[:start]]) <= self.noise):
                continue
            kept[start:stop], resume = False, stop + 1
            found.append(self._take(rows[start:stop], y[start - 1], "touch" if touched else "jump"))
        return found

    def _jumps_back(
        self, x: Floats, y: Floats, before: NDArray[np.intp], jumps: NDArray[np.intp], size: float
    ) -> int:
        """The first reading that is back on the curve after a jump, or 0."""
        last = before[-1]
        for stop in jumps[jumps - last <= _LONGEST * len(y)].tolist():
            after = slice(stop, stop + _NEIGHBOURS + 1)
            bridge = np.interp(x[last + 1 : stop], x[[last, stop]], y[[last, stop]])
            away = float(np.abs(y[last + 1 : stop] - bridge).min())
            # What follows may be more bad readings, so its roughness has only a limited say.
            if away <= np.clip(_JUMP * _pace(y[after]), size, _ONSET * size):
                continue
            # The curve may have bent meanwhile, as when the lamps were switched.
            change = y[stop] - y[last]
            slopes = np.array([0.0, _slope(x[before], y[before]), _slope(x[after], y[after])])
            reach = 3 * slopes * (x[stop] - x[last])
            missed = max(reach.min() - change, change - reach.max())
            on_course = missed < _BACK * self.noise and away > abs(change) / 2
            stuck = stop - last > 3 and not np.ptp(y[last + 1 : stop]) and away > abs(change)
            if on_course or stuck or away > _JUMP * abs(change):
                return int(stop)
        return 0

    def _fades(self, x: Floats, y: Floats, before: NDArray[np.intp], size: float) -> int:
        """The first reading that is back on the curve after a brief warming, or 0."""
        last = before[-1]
        if len(before) < _NEIGHBOURS or x[last] == x[before[0]]:
            return 0
        ahead = slice(last + 1, last + 1 + int(_LONGEST_TOUCH * len(y)))
        slope, level = np.polyfit(x[before] - x[last], y[before], 1)
        if np.std(y[before] - slope * x[before]) > _BACK * self.noise:
            return 0
        above = y[ahead] - level - slope * (x[ahead] - x[last])
        back = np.flatnonzero(above < _BACK * self.noise)
        if not back.size or not back[0] or above[: back[0]].max() <= 3 * size:
            return 0
        stop = int(last + 1 + back[0])
        stays = np.abs(above[back[0] : 2 * back[0] + _NEIGHBOURS]).max() < above[: back[0]].max() / 4
        pace = max(_pace(y[before]), _pace(y[last : stop + 4 * _NEIGHBOURS][stop - last :]))
        calm = 2 * _JUMP * pace < min(above[: back[0]].max(), y[last:stop].max() - y[last])
        return stop if stays and calm else 0

    def ends(self, timed: bool) -> list[Excursion]:
        found = []
        for direction in (1, -1, 1):
            rows = np.flatnonzero(self.sound)[::direction]
            y = self.values[rows]
            if stop := self._first_sound(np.abs(self.axis[rows] - self.axis[rows[0]]), y, timed):
                found.append(self._take(rows[:stop], y[stop], "edge"))
        return found

    def _first_sound(self, x: Floats, y: Floats, timed: bool) -> int:
        """After a run that ends in a jump, and is stuck or lies well outside the range of the rest."""
        jumps = np.flatnonzero(np.abs(np.diff(y)) > _JUMP * self.noise) + 1
        for stop in jumps[jumps <= len(y) - FEWEST][:_RETURNS][::-1].tolist():
            run, near = y[:stop], y[stop : stop + 2 * _NEIGHBOURS]
            jump = abs(y[stop] - y[stop - 1])
            if jump <= max(_JUMP * _pace(near), _ONSET * abs(near[1] - near[0])):
                continue
            if x[stop] - x[stop - 1] > _ONSET * _pace(x[stop : stop + _NEIGHBOURS]) > 0:
                continue  # much can happen in a gap
            low, high = _extent(y[stop:])
            span = high - low
            stuck = stop > 2 and not np.ptp(run) and _is_rough(near)
            # A baseline lies below the rest, and a rod's base above it. Nothing lies above a heated curve.
            leaps = jump > 0.75 * span
            outside = ((run - high > span / 4) & (timed or leaps)) | (low - run > 0.4 * span)
            apart = (outside & (np.abs(run - y[stop]) > _JUMP * self.noise)).all()
            if (stuck and (apart or jump > span / 4)) or (apart and stop <= _LONGEST * len(y)):
                return int(stop)
        return 0

    def _take(
        self, rows: NDArray[np.intp], level: float, kind: Literal["jump", "touch", "edge"]
    ) -> Excursion:
        self.sound[rows] = False
        away = self.values[rows] - level
        return Excursion(int(rows.min()), int(rows.max()) + 1, float(away[np.abs(away).argmax()]), kind)


def _pace(values: Floats) -> float:
    """The median size of a step."""
    return float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 0.0


def _extent(values: Floats) -> tuple[float, float]:
    """The lowest and the highest, without a run at the far end that leaps by more than the rest's range."""
    steps = np.abs(np.diff(values))
    cut = int(steps.argmax()) + 1
    if cut > (1 - _LONGEST) * len(values) and steps.max() > max(np.ptp(values[:cut]), _JUMP * steps[cut - 2]):
        values = values[:cut]
    return float(values.min()), float(values.max())


def _slope(axis: Floats, values: Floats) -> float:
    run, rise = np.diff(axis), np.diff(values)
    return float(np.median(rise[run > 0] / run[run > 0])) if (run > 0).any() else 0.0


def _is_rough(values: Floats) -> bool:
    """Whether there is noise, beside which identical readings are a stuck sensor and not a quiet one."""
    bends = np.diff(values, 2)
    return bool(np.diff(values).astype(bool).mean() > 0.8 and (bends[1:] * bends[:-1] < 0).mean() > 0.3)
