"""What can be read off a curve with no model: its noise, its rise, and when it reaches a level.

Times and values have shape (n,), are finite, and are in the order of time.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Floats = NDArray[np.float64]

_FINEST = 1e-4  # of the span: the least noise that a curve is taken to have
_PARKER = {0.25: 0.0927, 0.5: 0.1388, 0.75: 0.2105}  # a t / e² at each share of the rear's rise


def noise_of(values: Floats) -> float:
    """The scatter of one sample, from second differences. It is at least that of the values' rounding."""
    bends = np.abs(np.diff(values, 2)) / math.sqrt(6)
    gaps = np.diff(np.unique(values))
    rounding = float(gaps.min()) / math.sqrt(12) if gaps.size else 0.0
    rough = max(1.4826 * float(np.median(bends)), rounding)
    scatter = math.sqrt(np.mean(bends[bends <= 4 * rough] ** 2))
    return max(scatter, rounding, _FINEST * float(np.ptp(values)))


def is_heated(times: Floats, values: Floats, noise: float) -> bool:
    """Whether the curve leaves a straight line by more than its noise could."""
    left = values - np.polynomial.Polynomial.fit(times, values, 1)(times)
    return any(
        np.ptp(median_filter(left, size, mode="mirror")) > noise * max(12 / math.sqrt(size), 1.5)
        for size in (3, _window(values))
    )


def strays(values: Floats, noise: float) -> NDArray[np.bool_]:
    """The samples that stand far from their neighbours' median. A steady rise or fall has none."""
    return np.asarray(np.abs(values - median_filter(values, 5, mode="mirror")) > 5 * noise)


def _window(values: Floats) -> int:
    return 2 * (len(values) // 50) + 3


def time_at_level(times: Floats, values: Floats, level: float) -> float:
    """When a rising curve reaches `level`: its start, plus all the time that it spends below.

    Noise that crosses early cancels noise that crosses late.
    """
    low, high = np.minimum(values[1:], values[:-1]), np.maximum(values[1:], values[:-1])
    below = np.divide(np.clip(level, low, high) - low, high - low, out=1.0 * (low < level), where=high > low)
    return float(times[0] + below @ np.diff(times))


@dataclass(frozen=True)
class Rise:
    """How far a curve climbs, and when the flash seems to have begun."""

    height: float
    start: float
    climb: float
    """The seconds from `start` to the top, for a front face; to half the height, for a rear one."""


def front_rise(times: Floats, values: Floats) -> Rise:
    """A heated face climbs for as long as the pulse lasts. One stray sample is not taken for its peak."""
    steady = median_filter(values, 3, mode="mirror")
    top = int(np.argmax(steady))
    cold = float(np.median(values[: max(top // 2, 1)]))
    if top < 2:  # no baseline
        step = float(times[2] - times[0])
        return Rise(float(steady[top] - steady.min()), float(times[0]) - step / 2, step)
    height = float(steady[top]) - cold
    last_cold = int(np.flatnonzero(np.r_[True, steady[1:top] < cold + 0.1 * height])[-1])
    climb = float(times[max(top, last_cold + 1)] - times[last_cold])
    return Rise(height, float(times[last_cold]), climb)


def rear_rise(times: Floats, values: Floats) -> Rise:
    """The start is traced back from the climb, as if the slab lost no heat."""
    steady = median_filter(values, _window(values), mode="mirror")
    top = max(int(np.argmax(steady - np.minimum.accumulate(steady))), 1)
    bottom = float(steady[:top].min())
    cold = float(np.median(steady[:top][steady[:top] <= bottom + 0.2 * (steady[top] - bottom)]))
    height = float(steady[top]) - cold
    at = {f: time_at_level(times[: top + 1], values[: top + 1], cold + f * height) for f in _PARKER}
    climb = _PARKER[0.5] * (at[0.75] - at[0.25]) / (_PARKER[0.75] - _PARKER[0.25])
    return Rise(height, at[0.5] - climb, climb)
