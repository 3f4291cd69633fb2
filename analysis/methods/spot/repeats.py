"""From repeated shots at one place to one reading: a pooled fit, or else a weighted mean."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from thermorig.analysis.methods.spot.model_selection import coat_rule, read_body
from thermorig.analysis.methods.spot.shot import Reading, Shot, any_axis
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.joint import maximise
from thermorig.kernels.spot.likelihood import OWN, Pooled
from thermorig.kernels.spot.model_averaging import BodyFit, fit_body
from thermorig.kernels.spot.response import COAT_RATE, DEPTH, MEAN, TENSOR, Normal, Prior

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


def pool(shots: Sequence[Shot], stated: str | None) -> tuple[Reading | None, list[Reading]]:
    """The reading of them all, and each one's own under the coat, loss and lag that they share.

    Together they see a coat that none of them shows alone. Only thick bodies are pooled: for others there
    is no reading of them all, and each keeps the one that it has.
    """
    fits = [shot.thick for shot in shots if shot.thick]
    if len(fits) < max(len(shots), 2):
        return None, [shot.reading for shot in shots]
    first = fits[0]
    offsets = np.zeros((len(fits), DEPTH))
    offsets[:, [MEAN, COAT_RATE]] = [[2 * math.log(first.binning / fit.binning)] for fit in fits]
    priors = [fit.response.prior("thick") for fit in fits]
    pooled = Pooled([fit.likelihood for fit in fits], priors, list(offsets))

    def prior(coat_time: Normal | None) -> Prior:
        return pooled.prior(first.response.prior("thick", coat_time))

    refuted = any(notice.code == "wrong_body" for shot in shots for notice in shot.notices)
    start = pooled.joined([fit.parameters for fit in fits])
    coated, thorough = None if refuted else coat_rule(stated), any(fit.thorough for fit in fits)
    body = fit_body(pooled, prior, start, coated=coated, coating=first.response.coating, thorough=thorough)
    readings = []
    for index, (shot, fit, (mean, sigma)) in enumerate(zip(shots, fits, priors, strict=True)):
        shared, free = pooled.own(index, body.best.parameters), np.zeros_like(sigma)
        free[TENSOR], free[OWN] = sigma[TENSOR], sigma[OWN]
        alone = maximise(fit.likelihood, Prior(np.where(free > 0, mean, shared), free), shared)
        own = read_body(BodyFit(alone, ()), fit.binning, thick=True)
        readings.append(replace(own, budget={**shot.reading.budget, **own.budget}))
    return read_body(body, first.binning, thick=True), readings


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
    axes, surest = np.array([each.axes for each in readings]), readings[weights.argmax()]
    mean = pooled or Reading(
        math.exp(weights @ np.log(axes[:, 0])) * weights @ (axes / axes[:, :1]),
        np.tensordot(weights**2, [each.noise for each in readings], 1),
        {},
        surest.coat,
        surest.other_material,
    )
    budget = {"model": any_axis(ratio * _MODEL_ERROR)}
    for weight, each in zip(weights, readings, strict=True):
        for cause, part in each.budget.items():
            budget[cause] = budget.get(cause, 0) + weight * part
    return replace(mean, noise=ratio**2 * mean.noise, budget={**budget, **mean.budget})
