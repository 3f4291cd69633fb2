"""From a table to the curve that is fitted: its readings, its air, and when the lamps were on."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.wall import edges
from thermorig.analysis.methods.wall.air import FEWEST_READINGS, Air, follow_air
from thermorig.analysis.methods.wall.noise import Array
from thermorig.config.errors import InputError, Notice
from thermorig.config.plurals import counted
from thermorig.hal.tables import Table

FEWEST_SAMPLES = 20
_MOST_SAMPLES = 2000
_BLURRED = 1.2  # steps on either side of a switching, where a sample may be a mean across it
_LONGEST = 30 * 86400.0


class NoEstimate(Exception):
    """The curve allows none."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.notice = Notice(code, message)


@dataclass(frozen=True)
class Readings:
    """Every temperature is finite. The air may have gaps."""

    times: Array
    temperatures: Array
    air: Array | None
    unit: str
    notices: tuple[Notice, ...]

    @property
    def step(self) -> float:
        return float(np.median(np.diff(np.unique(self.times))))


@dataclass(frozen=True)
class Curve:
    times: Array
    temperatures: Array
    air: Air | None
    step: float
    rise: float
    start: float
    end: float
    """Infinite if the lamps are on to the last."""
    loose: tuple[str, ...]
    """Which of `start` and `end` were found from the data, and are to be fitted."""
    in_kelvin: bool

    def only(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> "Curve":
        return replace(self, times=self.times[kept], temperatures=self.temperatures[kept])


def read_table(table: Table) -> Readings:
    table = table.assuming("time", "temperature")
    time, air = table.require("time"), table.find("air")
    face = table.find("temperature") or table.find("front") or table.require("temperature")
    unit = face.unit or "K"
    notices = []
    if air and (unit != "K" or (air.unit or "K") != "K"):
        raise InputError(
            f"{table.path}: {face.name!r} and {air.name!r} must both be temperatures for the air to be "
            "allowed for. Convert them, or remove the air."
        )
    seen = np.isfinite(face.values)
    if (count := np.unique(time.values[seen]).size) < FEWEST_SAMPLES:
        raise NoEstimate(
            "too_short",
            f"{face.name!r} has {counted(count, 'reading')}, and {FEWEST_SAMPLES} are needed. Record longer.",
        )
    times = time.values[seen]
    if not 1 <= np.ptp(times) <= _LONGEST or np.abs(face.values[seen]).max() > 1e9:
        raise InputError(
            f"{table.path}: {face.name!r} reaches {np.abs(face.values[seen]).max():g} over "
            f"{np.ptp(times):g} s, which is no test of a wall. Check columns and time_unit."
        )
    groups = np.arange(times.size) // math.ceil(times.size / _MOST_SAMPLES)
    airs = _means(air.values[seen], groups) if air else None
    if air and airs is not None and np.isfinite(airs).sum() < FEWEST_READINGS:
        airs = None
        message = f"{air.name!r} is all but empty, so the air is taken as steady. Check its sensor."
        notices.append(Notice("air_missing", message))
    return Readings(_means(times, groups), _means(face.values[seen], groups), airs, unit, tuple(notices))


def _means(values: Array, groups: NDArray[np.intp]) -> Array:
    known = np.isfinite(values)
    counts = np.bincount(groups, known)
    return np.bincount(groups, np.where(known, values, 0)) / np.where(counts, counts, np.nan)


def prepare(readings: Readings, start: float | None, duration: float | None) -> Curve:
    """What is None is found from the data. Raises `NoEstimate` if there is no heating to fit."""
    times, temperatures, step = readings.times, readings.temperatures, readings.step
    if not (rise := edges.clear_rise(temperatures)):
        raise NoEstimate(
            "no_heating",
            "The temperature does not rise above its noise, so the curve holds no heating. "
            "Check the lamps, the zone and the choice of column.",
        )
    loose = ["start"] if start is None else []
    start = edges.find_start(times, temperatures) if start is None else start
    if (heated := int(np.sum(times > start))) < FEWEST_SAMPLES:
        raise NoEstimate(
            "no_heating",
            f"The heating starts at {start:g} s, and only "
            f"{counted(heated, 'reading follows', 'readings follow')} up to {times[-1]:g} s. "
            "Check heating.start and time_unit, or record longer.",
        )
    end = edges.find_end(times, temperatures, start) if duration is None else start + duration
    if end >= times[-1]:
        end = math.inf
    elif duration is None:
        loose.append("end")
    air = None if readings.air is None else follow_air(times, readings.air, start)
    curve = Curve(times, temperatures, air, step, rise, start, end, tuple(loose), readings.unit == "K")
    return curve.only(np.minimum(np.abs(times - start), np.abs(times - end)) > _BLURRED * step)
