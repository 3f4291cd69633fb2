"""From the readings of several shots at one place to one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from thermorig.analysis.methods.spot.body import Reading, any_axis
from thermorig.analysis.methods.spot.shot import Shot
from thermorig.kernels.spot.exposure import Array

_CHANCE = 0.002  # that sound shots are said to disagree
_MODEL_ERROR = 0.0015  # of the diffusivity: the escaping heat, aliasing and interpolation that the fit allows
_OUTLIER = 4.5
_UNSHARED = (
    "timing",
    "frames",
    "movement",
    "misfit",
    "left_over",
    "body",
    "depth",
    "earlier_heat",
    "relaxing_filter",
)
"""The lines of a budget that may differ from shot to shot."""


def find_outlier(readings: Sequence[Reading]) -> int | None:
    """The one of three or more that lies far from the others, where those agree."""
    if len(readings) < 3:
        return None
    logs = np.log([each.axes[0] for each in readings])
    distances = np.abs(logs - np.median(logs)) / np.sqrt([_own_variance(each) for each in readings])
    worst = int(distances.argmax())
    others = [each for index, each in enumerate(readings) if index != worst]
    return worst if distances[worst] > _OUTLIER and disagreement(others) == 1 else None


def disagreement(readings: Sequence[Reading]) -> float:
    """Their scatter over their noise if chance does not explain it, and otherwise 1."""
    logs, precisions = np.log([each.axes[0] for each in readings]), _precisions(readings)
    chi_squared = float(precisions @ (logs - np.average(logs, weights=precisions)) ** 2)
    freedom = len(readings) - 1
    return math.sqrt(chi_squared / freedom) if freedom and chi_squared > chdtri(freedom, _CHANCE) else 1.0


def _own_variance(reading: Reading) -> float:
    unshared = sum(part[0, 0] for cause, part in reading.budget.items() if cause in _UNSHARED)
    return float(reading.noise[0, 0] + unshared + _MODEL_ERROR**2)


def _precisions(readings: Sequence[Reading]) -> Array:
    return np.array([1 / _own_variance(each) for each in readings])


def combined(readings: Sequence[Reading], pooled: Reading | None = None) -> Reading:
    """The mean of logarithms, weighted by relative precision, so that low shots do not count for more.

    A `pooled` fit of them all takes its place, and keeps the lines of their budgets that it has not itself.
    """
    precisions = _precisions(readings)
    weights, ratio = precisions / precisions.sum(), disagreement(readings)
    axes = np.array([each.axes for each in readings])
    mean = pooled or Reading(
        math.exp(weights @ np.log(axes[:, 0])) * weights @ (axes / axes[:, :1]),
        np.tensordot(weights**2, [each.noise for each in readings], 1),
        {},
        readings[weights.argmax()].coat,
        readings[weights.argmax()].other_material,
    )
    budget = {"model": any_axis(ratio * _MODEL_ERROR)}
    for weight, each in zip(weights, readings, strict=True):
        for cause, part in each.budget.items():
            budget[cause] = budget.get(cause, 0) + weight * part
    return replace(mean, noise=ratio**2 * mean.noise, budget={**budget, **mean.budget})


def published_readings(shots: Sequence[Shot]) -> list[Reading]:
    """Of the shots for which a published estimator gave a value. It knows no a_xy."""
    readings, turn = [], np.array([[0.5, 0.5], [0.5, -0.5], [0.0, 0.0]])
    for axes in (shot.published for shot in shots):
        if axes is not None and axes.mean > 0:
            shared = axes.correlation * axes.sigma_x * axes.sigma_y
            noise = turn @ [[axes.sigma_x**2, shared], [shared, axes.sigma_y**2]] @ turn.T / axes.mean**2
            readings.append(Reading(turn @ [axes.x, axes.y], noise, {}))
    return readings
