"""When a text picture was taken, from the keys that ResearchIR and IRBIS write above it."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.hal.files.text_times import DAY, moment_in

_DAY_OF_YEAR = re.compile(r"([0-9]{1,3}):([0-9]{2}:[0-9]{2}:[0-9.,]+)")
_DOTTED_DATE = re.compile(r"\s*[0-9]{1,2}\.[0-9]{1,2}\.")
_HOUR = 3600.0


class Stamp(NamedTuple):
    clocks: dict[str, float]
    """Unix seconds, for each order in which the date can be read."""
    counter: float | None
    """IRBIS 3's `ms`, in seconds. It steps with the frames, from a zero that the file does not give."""
    zoned: bool = False
    """Otherwise the clock is local. `local_stamps.py` applies `time_zone` to it, for a folder as a whole."""

    @property
    def taken(self) -> float | None:
        clocks = set(self.clocks.values())
        return clocks.pop() if len(clocks) == 1 else None


def stamp_of(keys: Mapping[str, str], reading: Reading) -> Stamp:
    """With no zone the clock is taken as UTC. A time with no year, as ResearchIR writes, falls in 1970."""
    date, time = (keys.get(f"rec{part}") or keys.get(f"params.rec.{part}", "") for part in ("date", "time"))
    written = keys.get("time") or f"{date} {time}"
    try:
        counter = float(keys.get("ms", "").replace(",", ".")) / 1000
    except ValueError:
        counter = math.nan
    yearless = _DAY_OF_YEAR.fullmatch(written)
    moment = moment_in(yearless[2] if yearless else written)
    clocks = {}
    if moment and moment.clock is not None:
        days = {"dmy": int(yearless[1]) - 1} if yearless else moment.days
        usual = "dmy" if yearless else reading.date_order or ("dmy" if _DOTTED_DATE.match(written) else None)
        clocks = {order: day * DAY + moment.clock for order, day in days.items() if usual in (None, order)}
    return Stamp(clocks, counter if abs(counter) < 1e12 else None, bool(moment and moment.zoned))


def counted_times(stamps: Sequence[Stamp | None]) -> NDArray[np.float64] | None:
    """Seconds from the earliest picture, by counters that the clocks bear out. Give them in name order.

    A counter may run on, or start again each second, minute, hour or day. The clock tells how often it has.
    """
    counted = [stamp for stamp in stamps if stamp and stamp.counter is not None]
    if len(counted) < max(2, len(stamps)):
        return None
    counters = np.array([stamp.counter for stamp in counted], np.float64)
    orders = [order for order in ("dmy", "mdy") if all(order in stamp.clocks for stamp in counted)]
    readings = [np.array([stamp.clocks[order] for stamp in counted]) for order in orders]
    clocks = min(readings, key=np.ptp, default=np.zeros(len(counted)))
    clocks, ticks = clocks - clocks[0], counters - counters[0]
    slack = 1.001 if counters.max() < 1 else 2 + 1e-3 * np.ptp(ticks)  # a clock shows whole seconds
    lag = clocks - ticks
    if (np.diff(ticks) > 0).all() and (
        not clocks.any()  # it shows when the recording began
        or (counters.max() >= 1 and np.ptp(lag - _HOUR * np.round(lag / _HOUR)) < slack)  # summer time
    ):
        return np.asarray(ticks)
    trials = [ticks, clocks + ticks] if counters.max() < 1 else [ticks]
    trials += [ticks + turn * np.round(lag / turn) for turn in (60.0, _HOUR, DAY) if counters.max() < turn]
    for times in trials:
        if np.ptp(clocks - times) < slack and len(np.unique(times)) == len(times):
            return np.asarray(times - times.min())
    return None
