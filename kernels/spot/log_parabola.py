"""The log-parabola estimator of Gavérina and others: a marginal's variance grows as 2 a t."""

import math
from typing import Any

import numpy as np

from thermorig.kernels.frames import Image
from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.marginals import AxisDiffusivities, Parabola, Vector
from thermorig.kernels.spot.normal_equations import factor, solve
from thermorig.kernels.spot.spread import Spread, follow_spread, heat_ages, in_metres

_FEWEST_STAGES = 4
_LEAST_DOUBT = 0.2  # of the correction for a spot that is not Gaussian


def log_parabola_diffusivity(
    rise: Image, ages: Vector, pixel_size: float, noise: float, duration: float = 0.0
) -> AxisDiffusivities | None:
    """a = ½ d(variance)/dt along each axis, or None if the signal allows no value.

    `rise` (time, row, column) holds mended frames from after the pulse, less the baseline; `ages` (time,) are
    seconds since mid-pulse; `noise` is the standard deviation of a pixel. Give the pulse's `duration` unless
    it is short beside the ages.
    """
    spread = follow_spread(rise, ages, noise, duration)
    return None if spread is None else fit_variances(spread, pixel_size)


def fit_variances(spread: Spread, pixel_size: float) -> AxisDiffusivities | None:
    """The log-parabola estimate from the frames that `spread` has seen so far.

    The line is fitted against the mean age of the heat at the surface of a thick body. Sigma holds the noise,
    half of what a thin body would change, and the doubt in the correction for a spot that is not Gaussian.
    """
    stages = spread.stages()
    if len(stages) < _FEWEST_STAGES:
        return None
    young, old = heat_ages(stages)
    ages = np.array([(young + np.sqrt(young * old) + old) / 3, (young + old) / 2])
    own_variance = spread.noise**2 / np.array([stage.frames for stage in stages])
    shapes, noises = [stage.shape for stage in stages], (own_variance, spread.common_noise**2)
    x = _fit_axis([s.x for s in shapes], [s.row_weights for s in shapes], ages, *noises)
    y = _fit_axis([s.y for s in shapes], [s.column_weights for s in shapes], ages, *noises)
    rates, variances, doubts = np.array([x, y]).T
    return in_metres(rates, np.diag(variances) + np.outer(doubts, doubts), pixel_size)


def _fit_axis(
    fits: list[Parabola], bands: list[Vector], ages: Vector, own_variance: Vector, common_variance: float
) -> tuple[float, float, float]:
    table = np.array([(f.variance, f.cumulant, f.cumulant_gain, f.cumulant_bias) for f in fits])
    influences = np.array([fit.influence for fit in fits])
    return _fit_line(table, influences, np.array(bands), ages, own_variance, common_variance)


@kernel
def _fit_line(
    table: Any, influences: Any, bands: Any, ages: Any, own_variance: Any, common_variance: float
) -> tuple[float, float, float]:
    """Half the slope, its variance from noise, and the doubt in the model."""
    count = len(table)
    covariance, lengths = np.zeros((count, count)), np.empty(count)
    for j in range(count):
        lengths[j] = _dot(bands[j], bands[j])
        for k in range(j + 1):
            overlap = _dot(influences[j], influences[k]) * _dot(bands[j], bands[k])
            covariance[j, k] = overlap * (common_variance + (own_variance[j] if j == k else 0.0))
    lower = factor(covariance)
    cumulant, cumulant_variance = _pool_cumulants(table, lengths, own_variance, common_variance)
    bias, variances = table[:, 3].copy(), table[:, 0].copy()
    for j in range(count):
        variances[j] -= cumulant * bias[j]
    weights, misfit = _slope_weights(lower, ages[0], variances)
    slope, lever = _dot(weights, variances), _dot(weights, bias)
    thin_slope = _dot(_slope_weights(lower, ages[1], variances)[0], variances)
    variance = lever**2 * cumulant_variance
    for j in range(count):
        for k in range(j + 1):
            variance += (1 if j == k else 2) * weights[j] * covariance[j, k] * weights[k]
    shape_doubt = cumulant * lever * max(_LEAST_DOUBT, abs(cumulant) / variances[0] ** 2)
    doubt = math.hypot(shape_doubt, (thin_slope - slope) / 2)
    return slope / 2, variance * max(misfit / (count - 2), 1.0) / 4, doubt / 2


@kernel
def _pool_cumulants(
    table: Any, lengths: Any, own_variance: Any, common_variance: float
) -> tuple[float, float]:
    """The weighted mean of the stages' fourth cumulants, and its variance if they share all the baseline's."""
    weights = total = own = common = 0.0
    for j in range(len(table)):
        gain = table[j, 2] ** 2 * lengths[j]
        weight = 1 / (gain * (own_variance[j] + common_variance))
        weights += weight
        total += weight * table[j, 1]
        own += weight**2 * gain * own_variance[j]
        common += weight * math.sqrt(gain * common_variance)
    return total / weights, (own + common**2) / weights**2


@kernel
def _slope_weights(lower: Any, ages: Any, values: Any) -> tuple[Any, float]:
    """w such that w · values is the slope by generalised least squares, and the line's chi-squared."""
    level = solve(lower, np.ones(len(ages)))
    mean_age, mean = _dot(level, ages) / level.sum(), _dot(level, values) / level.sum()
    centred = ages.copy()
    for j in range(len(ages)):
        centred[j] -= mean_age
    weights = solve(lower, centred)
    norm = _dot(weights, centred)
    slope = _dot(weights, values) / norm
    residuals = values.copy()
    for j in range(len(ages)):
        weights[j] /= norm
        residuals[j] -= mean + slope * centred[j]
    return weights, _dot(residuals, solve(lower, residuals))


@kernel
def _dot(a: Any, b: Any) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
