"""What can be read off a curve with no model: its noise, its rise, and when it reaches a level.

Times and values have shape (n,), are finite, and are in the order of time.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Floats = NDArray[np.float64]
Span = tuple[float, float]

_FINEST = 1e-4  # of the span: the least noise that a curve is taken to have
_CROSSINGS = 30  # of the rear's middle half, which takes an eighth of e²/a: how much is kept either side
_GLANCE = 2000  # samples that show a record's outline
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


def averaged(times: Floats, values: Floats, most: int) -> tuple[Floats, Floats]:
    """At most so many samples, each the mean of equally many. NaN in `values` is left out."""
    group = max(math.ceil(len(times) / most), 1)
    times, values = (each[: len(each) // group * group].reshape(-1, group) for each in (times, values))
    known = np.isfinite(values)
    counts = known.sum(axis=1)
    times, values = (
        each.sum(axis=1, where=known)[counts > 0] / counts[counts > 0] for each in (times, values)
    )
    return times, values


def rear_span(times: Floats, values: Floats) -> Span:
    """The times between which a rear face's rise lies, with about 4 e²/a either side. `values` may hold NaN.

    It closes in step by step, as the rise may be no more than an edge in the whole record. The rise is the
    last one, since a spike may come before it. Noise and drift can only widen the span.
    """
    at, seen = averaged(times, values, _GLANCE)
    first, last = _climb(median_filter(seen, 5, mode="nearest"))
    early, late = at[first], at[last]
    span = float(early - _CROSSINGS * (late - early)), float(late + _CROSSINGS * (late - early))
    inside = (times >= span[0]) & (times <= span[1])
    return rear_span(times[inside], values[inside]) if _GLANCE < len(times) > 2 * inside.sum() else span


def _climb(steady: Floats) -> tuple[int, int]:
    """The samples before a curve first gains a quarter of its rise, and after it last lacks a quarter."""
    risen, to_come = (
        steady - np.minimum.accumulate(steady),
        np.maximum.accumulate(steady[::-1])[::-1] - steady,
    )
    if not risen.any():
        return 0, len(steady) - 1
    ranked = np.sort(risen)
    height = ranked[np.searchsorted(ranked.cumsum(), ranked.sum() / 2)]  # a spike has little of the area
    first, last = np.flatnonzero(risen > height / 4)[0], np.flatnonzero(to_come > height / 4)[-1]
    return max(int(min(first, last)) - 1, 0), int(last) + 1


def _valley(values: Floats) -> int:
    """The lowest sample between a rear face's spike and its rise; zero if there is no spike."""
    steady = median_filter(values, _window(values), mode="mirror")
    _, last = _climb(steady)
    sharp = median_filter(values, 5, mode="mirror")[: last + 1]
    fallen = np.maximum.accumulate(sharp) - sharp
    lowest = int(np.argmax(fallen))
    height, noise = steady[last:].max() - sharp[lowest], 6 * noise_of(values)
    return lowest if height > noise and fallen[lowest] > 0.1 * height + noise else 0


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
    valley: float = -math.inf
    """When a spike has given way to a rear face's rise."""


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
    if valley := _valley(values):
        values = np.r_[np.full(valley, median_filter(values[: valley + 1], 5).min()), values[valley:]]
    steady = median_filter(values, _window(values), mode="mirror")
    top = max(int(np.argmax(steady - np.minimum.accumulate(steady))), 1)
    bottom = float(steady[:top].min())
    cold = float(np.median(steady[:top][steady[:top] <= bottom + 0.2 * (steady[top] - bottom)]))
    height = float(steady[top]) - cold
    at = {f: time_at_level(times[: top + 1], values[: top + 1], cold + f * height) for f in _PARKER}
    climb = _PARKER[0.5] * (at[0.75] - at[0.25]) / (_PARKER[0.75] - _PARKER[0.25])
    return Rise(height, at[0.5] - climb, climb, float(times[valley]) if valley else -math.inf)
