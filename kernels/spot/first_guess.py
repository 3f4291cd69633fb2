"""Where the joint fit starts. χ² has false minima, in the body's kind and in the pulse's edges."""

import math
from itertools import product

import numpy as np

from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.joint import maximise
from thermorig.kernels.spot.likelihood import ShotLikelihood
from thermorig.kernels.spot.response import DURATION, FILTER, LAG, MEAN, START, Prior, Response
from thermorig.kernels.spot.spectrum import Spectrum

_GOOD_ENOUGH = 1.3  # χ² over the number of values
_SHIFTS = np.linspace(-1.5, 1.5, 9)
_RESTARTS = 4


def first_guess(spectrum: Spectrum, variance: Array, response: Response) -> Array:
    """The parameters of the thick or thin body that fits best."""
    likelihood = ShotLikelihood(spectrum, variance, response)

    def misfit(parameters: Array) -> float:
        return likelihood.at(parameters).chi_squared

    trials = [
        (trial, prior)
        for prior in (response.prior("thick"), response.prior("thin"))
        for memory in {response.timing.undone, response.timing.memory}
        for trial in _diffusivities(spectrum, response, prior, memory)
    ]
    start, prior = min(trials, key=lambda trial: misfit(trial[0]))
    best = maximise(likelihood, prior, start, rough=True)
    if best.cost > _GOOD_ENOUGH * 2 * spectrum.values.size:
        for trial in sorted(_timings(response, prior, best.parameters), key=misfit)[:_RESTARTS]:
            best = min(best, maximise(likelihood, prior, trial, rough=True), key=lambda fit: fit.cost)
    return response.adopt(response, best.parameters)


def _diffusivities(spectrum: Spectrum, response: Response, prior: Prior, memory: float) -> Array:
    """All that the film could show, a factor of e apart."""
    rate = 1 / float(np.median((spectrum.waves**2).sum(axis=1)))
    slowest, fastest = np.log([0.02 * rate / response.span, 5 * rate / response.interval])
    trials = np.tile(prior.mean, (int(fastest - slowest) + 1, 1))
    trials[:, MEAN], trials[:, FILTER] = slowest + np.arange(len(trials)), memory
    return trials


def _timings(response: Response, prior: Prior, parameters: Array) -> list[Array]:
    """`parameters` with each edge of the pulse moved, as far as the prior makes likely."""
    duration = response.timing.duration
    start_reach = min(prior.sigma[START], max(response.interval, 0.03 * duration))
    stretch_reach = min(prior.sigma[DURATION], max(response.interval / duration, 0.03))
    trials = []
    for shift, stretch in product(_SHIFTS * start_reach, _SHIFTS * stretch_reach):
        trial = parameters.copy()
        trial[[START, DURATION, LAG]] = shift, math.log(duration) + stretch, prior.mean[LAG]
        trials.append(trial)
    return trials
