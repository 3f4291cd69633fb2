"""How much heat of each age a lagging detector sees in each picture."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]

_SETTLED = 25.0  # time constants after which the lag's exponential no longer counts
_LONGEST_GAP = 50  # frames, after which a camera's filter has forgotten all


def exposure(
    times: Array,
    bounds: NDArray[np.intp],
    ages: Array,
    duration: float,
    lag: float,
    others: Sequence[tuple[float, float]] = (),
    memory: float = 0.0,
    undone: float = 0.0,
    ramp: float = 0.0,
) -> Array:
    """Weights W (picture, age) with W @ f = ∫ q(t - s) f(s) ds, for any f that is linear between `ages`.

    q is a pulse of unit area from 0 to `duration`, seen through a first-order `lag`, and any `others` of the
    same power: the start of each, and its duration over this one's. Picture i is the mean over t in
    `times[bounds[i]:bounds[i + 1]]`. `times` rise, and so do `ages`, from 0. Older heat is forgotten.
    From its start to its end, the power of each pulse grows evenly by the share `ramp`.

    A camera with a `memory` f gives y = f y_last + (1 - f) x for each frame x, even one that is then lost.
    The frames may since have had a filter of memory `undone` inverted.
    """
    given = (
        np.array(times, np.float64),
        np.array(bounds, np.intp),
        np.array(ages, np.float64),
        np.array([(0.0, 1.0), *others], np.float64),
        float(duration),
        float(lag),
        float(ramp),
    )
    if memory != undone:
        return np.asarray(_filtered(*given, float(memory), float(undone)))
    weights = np.zeros((len(bounds) - 1, len(ages)))
    _exposure(*given, weights)
    return weights


@kernel
def _filtered(
    times: Any,
    bounds: Any,
    ages: Any,
    pulses: Any,
    duration: float,
    lag: float,
    ramp: float,
    memory: float,
    undone: float,
) -> Any:
    """`_exposure` through the filter, which the frames that are missing from `times` have also passed."""
    steps = times[1:] - times[:-1]
    usual, kept = np.sort(steps)[len(steps) // 2], np.zeros(len(times), np.intp)
    for frame, step in enumerate(steps):
        kept[frame + 1] = kept[frame] + min(max(int(step / usual + 0.3), 1), _LONGEST_GAP)
    taken = np.full(kept[-1] + 1, times[-1])
    for frame, step in enumerate(steps):
        for index in range(kept[frame], kept[frame + 1]):
            taken[index] = times[frame] + step * (index - kept[frame]) / (kept[frame + 1] - kept[frame])
    frames, weights = np.zeros((len(taken), len(ages))), np.zeros((len(bounds) - 1, len(ages)))
    _exposure(taken, np.arange(len(taken) + 1), ages, pulses, duration, lag, ramp, frames)
    for index in range(1, len(frames)):
        for j in range(len(ages)):
            value = frames[index, j] + memory * (frames[index - 1, j] - frames[index, j])
            frames[index, j] = value if abs(value) > 1e-100 else 0.0
    for picture in range(len(weights)):
        for frame in range(bounds[picture], bounds[picture + 1]):
            now, before = frames[kept[frame]], frames[max(kept[frame] - 1, 0)]
            share = 1 / ((1 - undone) * (bounds[picture + 1] - bounds[picture]))
            for j in range(len(ages)):
                weights[picture, j] += share * (now[j] - undone * before[j])
    return weights


@kernel
def _step_integrals(time: float, lag: float) -> tuple[float, float, float]:
    """The first three integrals of a lagged unit step."""
    if time <= 0:
        return 0.0, 0.0, 0.0
    first = time - lag if time >= _SETTLED * lag else time + lag * (math.exp(-time / lag) - 1)
    second = time * time / 2 - lag * first
    return first, second, time**3 / 6 - lag * second


@kernel
def _pulse_integrals(time: float, duration: float, lag: float, ramp: float) -> tuple[float, float]:
    on, on_twice, on_thrice = _step_integrals(time, lag)
    off, off_twice, off_thrice = _step_integrals(time - duration, lag)
    first, last, slope = 1 - ramp / 2, 1 + ramp / 2, ramp / duration
    return (
        first * on - last * off + slope * (on_twice - off_twice),
        first * on_twice - last * off_twice + slope * (on_thrice - off_thrice),
    )


@kernel
def _exposure(
    times: Any, bounds: Any, ages: Any, pulses: Any, duration: float, lag: float, ramp: float, weights: Any
) -> None:
    for k in range(len(pulses)):
        start, length = pulses[k, 0], pulses[k, 1] * duration
        youngest = 0  # times rise, so the first age that counts never falls
        for picture in range(len(bounds) - 1):
            share = 1 / (duration * (bounds[picture + 1] - bounds[picture]))
            for frame in range(bounds[picture], bounds[picture + 1]):
                time = times[frame] - start
                while youngest + 1 < len(ages) and time - ages[youngest + 1] > length + _SETTLED * lag:
                    youngest += 1
                young, young_twice = _pulse_integrals(time - ages[youngest], length, lag, ramp)
                for j in range(youngest, len(ages) - 1):
                    if time <= ages[j]:
                        break
                    old, old_twice = _pulse_integrals(time - ages[j + 1], length, lag, ramp)
                    mean = (young_twice - old_twice) / (ages[j + 1] - ages[j])
                    weights[picture, j] += share * (young - mean)
                    weights[picture, j + 1] += share * (mean - old)
                    young, young_twice = old, old_twice
