"""When the lamps went on and off, from the curve alone."""

import math

import numpy as np
from scipy.ndimage import median_filter

from thermorig.analysis.methods.wall.noise import Array, scatter

_CLEAR = 8.0  # times the noise, for a rise or a fall to count
_TRIALS = 40


def clear_rise(temperatures: Array) -> float:
    """The most that the curve climbs, or zero if that is lost in its noise."""
    smooth = median_filter(temperatures, 5, mode="mirror")
    rise = float(np.max(smooth - np.minimum.accumulate(smooth)))
    return rise if rise > _CLEAR * scatter(temperatures) else 0.0


def find_start(times: Array, temperatures: Array) -> float:
    smooth = median_filter(temperatures, 5, mode="mirror")
    climbed = smooth - np.minimum.accumulate(smooth)
    peak = int(np.argmax(climbed))
    warm = max(int(np.flatnonzero(climbed[: peak + 1] < 0.4 * climbed[peak])[-1]) + 2, 8)
    earliest = times[0] - (times[1] - times[0])
    return _corner(times[:warm], temperatures[:warm], earliest, times[:warm][-3], 0)


def find_end(times: Array, temperatures: Array, start: float) -> float:
    """Infinite if the lamps are on to the last."""
    times, temperatures = times[times > start], temperatures[times > start]
    smooth = median_filter(temperatures, 3, mode="nearest")
    fallen = np.maximum.accumulate(smooth) - smooth
    rise = float(np.ptp(smooth))
    if fallen[-1] < max(_CLEAR * scatter(temperatures), 0.05 * rise):
        return math.inf
    cool = int(np.flatnonzero(fallen < min(0.3 * rise, fallen[-1]))[-1]) + 1
    hot = int(np.flatnonzero(fallen[:cool] < 0.2 * fallen[cool])[-1])
    reach = max(cool - hot, 6)
    near = slice(max(hot - 2 * reach, hot // 2), cool + 3)
    return _corner(times[near], temperatures[near], times[near][0], times[cool], 2)


def _corner(times: Array, temperatures: Array, earliest: float, latest: float, degree: int) -> float:
    """Where a square root of time, which any face follows at first, leaves a polynomial of this degree."""
    span = float(np.ptp(times))
    before = np.vander((times - times[0]) / span, degree + 1)

    def misfit(corner: float) -> float:
        root = np.sqrt((times - corner).clip(0) / span)
        design = np.column_stack([before, root, root**2, root**3])
        return float(np.sum((design @ np.linalg.lstsq(design, temperatures)[0] - temperatures) ** 2))

    for _ in range(3):
        best = float(min(np.linspace(earliest, latest, _TRIALS), key=misfit))
        stride = (latest - earliest) / (_TRIALS - 1)
        earliest, latest = best - stride, best + stride
    return best
