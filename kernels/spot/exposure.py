"""How much heat of each age a lagging detector sees in each picture."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]

_SETTLED = 25.0  # time constants after which the lag's exponential no longer counts


def exposure(
    times: Array,
    bounds: NDArray[np.intp],
    ages: Array,
    duration: float,
    lag: float,
    others: Sequence[tuple[float, float]] = (),
) -> Array:
    """Weights W (picture, age) with W @ f = ∫ q(t - s) f(s) ds, for any f that is linear between `ages`.

    q is a pulse of unit area from 0 to `duration`, seen through a first-order `lag`, and any `others` of the
    same power: the start of each, and its duration over this one's. Picture i is the mean over t in
    `times[bounds[i]:bounds[i + 1]]`. `times` rise, and so do `ages`, from 0. Older heat is forgotten.
    """
    weights = np.zeros((len(bounds) - 1, len(ages)))
    _exposure(
        np.array(times, np.float64),
        np.array(bounds, np.intp),
        np.array(ages, np.float64),
        np.array([(0.0, 1.0), *others], np.float64),
        float(duration),
        float(lag),
        weights,
    )
    return weights


@kernel
def _step_integrals(time: float, lag: float) -> tuple[float, float]:
    """The first and second integrals of a lagged unit step."""
    if time <= 0:
        return 0.0, 0.0
    first = time - lag if time >= _SETTLED * lag else time + lag * (math.exp(-time / lag) - 1)
    return first, time * time / 2 - lag * first


@kernel
def _pulse_integrals(time: float, duration: float, lag: float) -> tuple[float, float]:
    on, on_twice = _step_integrals(time, lag)
    off, off_twice = _step_integrals(time - duration, lag)
    return on - off, on_twice - off_twice


@kernel
def _exposure(
    times: Any, bounds: Any, ages: Any, pulses: Any, duration: float, lag: float, weights: Any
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
                young, young_twice = _pulse_integrals(time - ages[youngest], length, lag)
                for j in range(youngest, len(ages) - 1):
                    if time <= ages[j]:
                        break
                    old, old_twice = _pulse_integrals(time - ages[j + 1], length, lag)
                    mean = (young_twice - old_twice) / (ages[j + 1] - ages[j])
                    weights[picture, j] += share * (young - mean)
                    weights[picture, j + 1] += share * (mean - old)
                    young, young_twice = old, old_twice
