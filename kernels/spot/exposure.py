"""How much heat of each age a lagging detector sees in each picture."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]

_SETTLED = 25.0  # time constants after which the lag's exponential no longer counts


def exposure(times: Array, bounds: NDArray[np.intp], ages: Array, duration: float, lag: float) -> Array:
    """Weights W (picture, age) with W @ f = ∫ q(t - s) f(s) ds, for any f that is linear between `ages`.

    q is a pulse of unit area from 0 to `duration`, seen through a first-order `lag`. Picture i is the mean
    over t in `times[bounds[i]:bounds[i + 1]]`. `ages` rise from 0; heat beyond the last is forgotten.
    """
    weights = np.zeros((len(bounds) - 1, len(ages)))
    _exposure(
        np.array(times, np.float64),
        np.array(bounds, np.intp),
        np.array(ages, np.float64),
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
    first = time - lag if time >= _SETTLED * lag else time + lag * math.expm1(-time / lag)
    return first, time * time / 2 - lag * first


@kernel
def _exposure(times: Any, bounds: Any, ages: Any, duration: float, lag: float, weights: Any) -> None:
    for picture in range(len(bounds) - 1):
        share = 1 / (duration * (bounds[picture + 1] - bounds[picture]))
        for frame in range(bounds[picture], bounds[picture + 1]):
            time = times[frame]
            for j in range(len(ages) - 1):
                young, old = time - ages[j], time - ages[j + 1]
                if young <= 0:
                    break
                if old > duration + _SETTLED * lag:
                    continue
                width = ages[j + 1] - ages[j]
                on, on_twice = _step_integrals(young, lag)
                off, off_twice = _step_integrals(young - duration, lag)
                on_old, on_old_twice = _step_integrals(old, lag)
                off_old, off_old_twice = _step_integrals(old - duration, lag)
                mean = ((on_twice - on_old_twice) - (off_twice - off_old_twice)) / width
                weights[picture, j] += share * (on - off - mean)
                weights[picture, j + 1] += share * (mean - on_old + off_old)
