"""The log-parabola estimator of Gavérina and others: a marginal's variance grows as 2 a t."""

import math
from typing import Any

import numpy as np

from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.marginals import AxisDiffusivities, Vector
from thermorig.kernels.spot.normal_equations import factor, solve
from thermorig.kernels.spot.spread import BODY_ERROR, Spread, Stages, in_metres, thinness

_FEWEST_STAGES = 4
_MOST_KURTOSIS = 0.4  # stages further than this from a Gaussian wait for diffusion to round the spot
_NOISE_POWER = 1.25  # a fitted variance's noise goes as itself, times the root of its band's width
_LEAST_SHAPE_ERROR = 0.2  # of the correction for a spot that is not Gaussian


def fit_variances(spread: Spread, pixel_size: float) -> AxisDiffusivities | None:
    """a = ½ d(variance)/dt along each axis, or None if `spread` allows no value yet.

    The line is fitted against the mean age of the heat at the surface. A spot that is not Gaussian is given
    time to round off; what is left is corrected through its fourth cumulant, and widens sigma.
    """
    stages = spread.stages()
    if len(stages) < _FEWEST_STAGES:
        return None
    young, old = stages["youngest"], stages["oldest"]
    thick = (young + np.sqrt(young * old) + old) / 3
    to_thin = (young + old) / 2 - thick
    ages = thick + thinness(stages) * to_thin
    rates, variances, systematics = np.array(
        [_fit_axis(spread, stages, axis, ages, to_thin) for axis in (0, 1)]
    ).T
    return in_metres(rates, np.diag(variances), systematics, stages, pixel_size)


def _fit_axis(
    spread: Spread, stages: Stages, axis: int, ages: Vector, to_thin: Vector
) -> tuple[float, float, float]:
    """The diffusivity in square pixels a second, its variance from noise, and its systematic uncertainty."""
    widths, bias, cumulants, gains, clutter, influences, bands = (
        stages[name][:, axis].copy()
        for name in ("variance", "cumulant_bias", "cumulant", "cumulant_gain", "clutter", "influence", "band")
    )
    own, common = spread.noise**2 / stages["frames"], spread.common_noise**2
    cumulant, _ = _pool_cumulants(cumulants, gains, bands, own, common)
    late = slice(int(np.argmax(_MOST_KURTOSIS * widths**2 > abs(cumulant))), None)
    if len(widths[late]) < _FEWEST_STAGES or _MOST_KURTOSIS * widths[-1] ** 2 < abs(cumulant):
        return math.nan, math.nan, math.nan
    cumulant, cumulant_variance = _pool_cumulants(
        cumulants[late], gains[late], bands[late], own[late], common
    )
    influences, bands, clutter, own = influences[late], bands[late], clutter[late], own[late]
    widths = widths[late] - cumulant * bias[late]
    lower, excess = _covariance(influences, bands, clutter, own, common)
    # A stage that noise made too wide also looks less sure. Weighing by that would flatten the line.
    line = _fit_line(lower, ages[late], widths)[-1]
    lower *= np.clip(line / widths, 0.5, 2.0)[:, None] ** _NOISE_POWER
    weights, slope, variance, misfit, _ = _fit_line(lower, ages[late], widths)
    lever = float(weights @ bias[late])
    variance = (variance + lever**2 * cumulant_variance) * max(misfit / (len(widths) - 2), excess, 1.0)
    shape_error = cumulant * lever * max(_LEAST_SHAPE_ERROR, abs(cumulant) / widths[0] ** 2)
    body_error = BODY_ERROR * slope * float(weights @ to_thin[late])
    return slope / 2, variance / 4, math.hypot(shape_error, body_error) / 2


@kernel
def _pool_cumulants(cumulants: Any, gains: Any, bands: Any, own: Any, common: float) -> tuple[float, float]:
    """The weighted mean of the stages' fourth cumulants, and its variance."""
    weights = total = own_variance = common_sigma = 0.0
    for j in range(len(cumulants)):
        gain = gains[j] ** 2 * _dot(bands[j], bands[j])
        weight = 1 / (gain * (own[j] + common))
        weights += weight
        total += weight * cumulants[j]
        own_variance += weight**2 * gain * own[j]
        common_sigma += weight * math.sqrt(gain * common)
    return total / weights, (own_variance + common_sigma**2) / weights**2


@kernel
def _covariance(influences: Any, bands: Any, clutter: Any, own: Any, common: float) -> tuple[Any, float]:
    """The factor of the covariance of the stages' variances, and how far the marginals' noise exceeds it.

    A pixel has the variance `own` in each stage, and `common` from the baseline, the same draw in all.
    """
    count = len(own)
    covariance, excess = np.zeros((count, count)), 0.0
    for j in range(count):
        excess += clutter[j] / (_dot(bands[j], bands[j]) * (own[j] + common) * count)
        for k in range(j + 1):
            overlap = _dot(influences[j], influences[k]) * _dot(bands[j], bands[k])
            covariance[j, k] = overlap * (common + (own[j] if j == k else 0.0))
    return factor(covariance), excess


@kernel
def _fit_line(lower: Any, ages: Any, values: Any) -> tuple[Any, float, float, float, Any]:
    """Generalised least squares: the weights that give the slope, it, its variance, χ², and the line."""
    level = solve(lower, np.ones(len(ages)))
    mean_age, mean = _dot(level, ages) / level.sum(), _dot(level, values) / level.sum()
    centred = ages.copy()
    for j in range(len(ages)):
        centred[j] -= mean_age
    weights = solve(lower, centred)
    norm = _dot(weights, centred)
    slope = _dot(weights, values) / norm
    line, residuals = np.empty(len(ages)), np.empty(len(ages))
    for j in range(len(ages)):
        weights[j] /= norm
        line[j] = mean + slope * centred[j]
        residuals[j] = values[j] - line[j]
    return weights, slope, 1 / norm, _dot(residuals, solve(lower, residuals)), line


@kernel
def _dot(a: Any, b: Any) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
