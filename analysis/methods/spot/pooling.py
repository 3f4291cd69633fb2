"""Repeated shots on a thick body, fitted as one. Together they see a coat that none of them shows alone."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermorig.analysis.methods.spot.body import Reading, coat_rule, read_body
from thermorig.analysis.methods.spot.shot import Shot
from thermorig.kernels.spot.bodies import BodyFit, fit_body
from thermorig.kernels.spot.joint import maximise
from thermorig.kernels.spot.likelihood import OWN, Pooled
from thermorig.kernels.spot.response import COAT_RATE, DEPTH, MEAN, TENSOR, Normal, Prior


def pool(shots: Sequence[Shot], stated: str | None) -> tuple[Reading | None, list[Reading]]:
    """The reading of them all, and each one's own under the coat, loss and lag that they share.

    Where they cannot be pooled there is none of the first, and each keeps the reading that it has.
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
    body = fit_body(
        pooled,
        prior,
        start,
        coated=None if refuted else coat_rule(stated),
        coating=first.response.coating,
        thorough=any(fit.thorough for fit in fits),
    )
    readings = []
    for index, (shot, fit, (mean, sigma)) in enumerate(zip(shots, fits, priors, strict=True)):
        shared, free = pooled.own(index, body.best.parameters), np.zeros_like(sigma)
        free[TENSOR], free[OWN] = sigma[TENSOR], sigma[OWN]
        alone = maximise(fit.likelihood, Prior(np.where(free > 0, mean, shared), free), shared)
        own = read_body(BodyFit(alone, ()), fit.binning, thick=True)
        readings.append(replace(own, budget={**shot.reading.budget, **own.budget}))
    return read_body(body, first.binning, thick=True), readings
