"""What a table or a film says of one rod, and the part of that which is fitted."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from thermorig.analysis.methods.fin.settings import FinSettings
from thermorig.config.errors import SettingsError
from thermorig.config.plurals import counted
from thermorig.kernels.fin.fits import Readings
from thermorig.kernels.fitting.problem import Array

_ONSET = 0.02  # of the largest change at the base
_LEAST_HEATING = 1.0  # K
_PROFILE_PLACES, _SERIES_PLACES, _SERIES_READINGS = 1000, 64, 1800
_HOTTEST = 5000.0  # K: a higher number is a logger's mark for no reading


@dataclass(frozen=True)
class Profiles:
    name: str
    heights: Array
    """(places,), in metres above the base."""
    temperatures: Array
    """(times, places), in kelvin; NaN where missing."""
    times: Array | None = None
    cold: Array | None = None
    """What each place read before the heating, if that was seen."""

    def prepared(self, settings: FinSettings) -> Self:
        """In order of height, without faulty places, from the heating on and within the chosen window."""
        if (top := np.max(self.heights, initial=0.0, where=np.isfinite(self.heights))) > (
            1.02 * settings.length.value
        ):
            raise SettingsError(
                f"length: {self.name} is read up to {top:.4g} m, but is {settings.length.value:g} m long. "
                "Check length, and the scale or position_unit."
            )
        readings = np.where(np.abs(self.temperatures) < _HOTTEST, self.temperatures, np.nan)
        mean, order = mean_of(readings), np.argsort(self.heights)
        order = order[np.isfinite(self.heights + mean)[order]]
        order = order[~_spikes(mean[order])]
        whole = replace(self, heights=self.heights[order], temperatures=readings[:, order])
        onset = whole._onset()
        # The last readings before the heating is noticed may hold some of it.
        cold = mean_of(whole.temperatures[: math.ceil(0.7 * onset)]) if onset else None
        kept = np.flatnonzero(whole._window(settings) & np.isfinite(whole.temperatures).any(axis=1))
        kept = kept[kept >= onset] if kept.size and kept[-1] >= onset else kept
        times = None if self.times is None else self.times[kept]
        return replace(whole, temperatures=whole.temperatures[kept], times=times, cold=cold)

    def levelled(self, ambient: float) -> Self:
        """With each place's own offset taken out, so that it read `ambient` before the heating."""
        return (
            self if self.cold is None else replace(self, temperatures=self.temperatures - self.cold + ambient)
        )

    def change(self) -> float:
        """Between the first and the last third of the readings, beyond noise, as a share of the rise."""
        if not (third := (len(self.temperatures) + 1) // 3):
            return 0.0
        first, last = mean_of(self.temperatures[:third]), mean_of(self.temperatures[-third:])
        moved = (last - first)[np.isfinite(last - first)]
        if moved.size < 3:
            return 0.0
        largest = max(abs(float(part.mean())) for part in np.array_split(moved, min(moved.size, 5)))
        return largest / max(float(np.nanmax(last) - np.nanmin(last)), _LEAST_HEATING)

    def profile(self, share: float) -> Readings:
        """The mean of the last `share` of the readings."""
        mean = mean_of(self.temperatures[-math.ceil(share * len(self.temperatures)) :])
        read = np.isfinite(mean)
        heights, mean = (_binned(values[read], _PROFILE_PLACES) for values in (self.heights, mean))
        return Readings(heights, mean[None], np.zeros(1))

    def series(self) -> Readings:
        """Thinned in time, more sparsely as it goes on, and with neighbouring places averaged."""
        assert self.times is not None
        heights = _binned(self.heights, _SERIES_PLACES)
        distinct = np.unique(self.times, return_index=True)[1]
        spread = np.linspace(0, 1, min(_SERIES_READINGS // len(heights), 100)) ** 1.5
        rows = distinct[np.unique(np.round(spread * (len(distinct) - 1)).astype(int))]
        return Readings(heights, _binned(self.temperatures[rows], _SERIES_PLACES), self.times[rows])

    def _onset(self) -> int:
        """The first reading that shows heat, if the rod was at one temperature before it. Else 0."""
        parts = np.array_split(self.temperatures, max(min(len(self.heights), 12), 1), axis=1)
        levels = np.array([mean_of(part.T) for part in parts])
        moved = np.nan_to_num(np.abs(levels[0] - levels[0, 0]))
        if moved.max() < _LEAST_HEATING or np.nanmax(np.abs(levels[:, 0] - levels[0, 0])) > max(
            _ONSET * moved.max(), min(0.1 * moved.max(), 0.6)
        ):
            return 0
        return int(np.argmax(moved > max(_ONSET * moved.max(), 0.4)))

    def _window(self, settings: FinSettings) -> NDArray[np.bool_]:
        own = settings.rods.get(self.name)
        window, key = (own, f"rods.{self.name}.") if own and (own.rows or own.times) else (settings, "")
        count = len(self.temperatures)
        inside = np.ones(count, bool)
        if window.rows:
            if window.rows[1] > count:
                raise SettingsError(
                    f"{key}rows: there {'is' if count == 1 else 'are'} only "
                    f"{counted(count, 'reading')}. Choose among those."
                )
            inside[: window.rows[0] - 1] = inside[window.rows[1] :] = False
        if window.times:
            if self.times is None:
                raise SettingsError(f"{key}times: the data holds no times. Give frame_rate, or use rows.")
            inside &= (self.times >= window.times[0]) & (self.times <= window.times[1])
            if not inside.any():
                raise SettingsError(
                    f"{key}times: no reading is chosen. They run from {self.times[0]:g} s to "
                    f"{self.times[-1]:g} s; choose among those."
                )
        return inside


def mean_of(values: Array) -> Array:
    """Along the first axis, of what is there. NaN where nothing is."""
    counts = np.isfinite(values).sum(axis=0)
    return np.where(counts, np.nansum(values, axis=0) / np.maximum(counts, 1), np.nan)


def _binned(values: Array, most: int) -> Array:
    """Means of neighbours along the last axis, so that `most` are left at most."""
    count = values.shape[-1]
    if count <= most:
        return values
    starts = np.arange(0, count, math.ceil(count / most))
    return np.asarray(np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=count))


def _spikes(profile: Array) -> NDArray[np.bool_]:
    """A running median leaves a profile that only falls as it is, however steep."""
    if len(profile) < 12:
        return np.zeros(len(profile), bool)
    smooth = median_filter(profile, 5, mode="nearest")
    noise = float(np.median(np.abs(np.diff(profile, 2)))) / 1.65
    return np.asarray(np.abs(profile - smooth) > max(6 * noise, 0.01 * float(np.ptp(smooth))))
