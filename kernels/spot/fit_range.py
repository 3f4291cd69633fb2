"""From a window's pictures to a fit: the choice of crop, time range and modes, and of the noise's form."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Window
from thermorig.kernels.spot.beam import count_useful, escaped_share
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.first_guess import first_guess
from thermorig.kernels.spot.joint import maximise
from thermorig.kernels.spot.likelihood import ShotLikelihood
from thermorig.kernels.spot.model_averaging import ANY_COAT
from thermorig.kernels.spot.noise import learn_noise, white_noise
from thermorig.kernels.spot.projection import project
from thermorig.kernels.spot.response import (
    COAT,
    MEAN,
    Normal,
    Response,
    coat_of,
    tensor,
)
from thermorig.kernels.spot.shot_fit import (
    FEWEST_MODES,
    ShotFit,
    described,
    general_prior,
    margins,
    residual_excess,
)
from thermorig.kernels.spot.spectrum import choose_waves, squared_reach, to_spectrum

ESCAPE = 2e-3  # the share of the heat that may lie outside the window in a picture that is fitted
_REACH = 5.0  # from the centre to the crop's edge, in standard deviations of the spot at its widest
_FEWEST_WARM = 4  # pictures from after the pulse's start
_NEEDS_A_COAT = 8.0  # in χ²
_PAINT_RATIO = Normal(math.log(0.4), 0.9)  # a coat's diffusivity over the substrate's, for want of a scale


def first_fit(rise: NDArray[Any], response: Response, centre: Array, width: float) -> ShotFit | None:
    """The first round of `fit_shot`, which is rough."""
    return _fit_round(rise, response, Window(0, 0, *rise.shape[1:]), centre, width**2 * np.eye(2), None)


def fit_shot(rise: NDArray[Any], response: Response, centre: Array, width: float) -> ShotFit | None:
    """Fit `rise` (picture, row, column), given the spot's rough `centre` (x, y) and `width`.

    Each round sizes the crop and the time range by the last one's diffusivity. None if the window is
    too small for the spot to have a spectrum.
    """
    shot, whole = first_fit(rise, response, centre, width), Window(0, 0, *rise.shape[1:])
    if shot and response.paint.diffusivity is None:
        rate = _PAINT_RATIO._replace(mean=shot.fit.parameters[MEAN] + _PAINT_RATIO.mean)
        response = replace(response, paint=response.paint._replace(diffusivity=rate))
    for done in range(3):
        if shot is None:
            break
        parameters, spread, centre = shot.fit.parameters, shot.beam.spread, shot.origin + shot.beam.centre
        centre = np.clip(centre, 0, np.array(whole[:1:-1]) - 1)
        count = _count_contained(response, shot, margins(whole, centre))
        if done and abs(count - len(shot.response.bounds) + 1) <= 1:
            break
        kept = replace(
            response, times=response.times[: response.bounds[count]], bounds=response.bounds[: count + 1]
        )
        age = np.interp(kept.span, shot.response.ages, shot.response.spreading(parameters)[1])
        widest = math.sqrt(np.diag(spread + 2 * age * tensor(parameters)).max())
        crop = Window.around(centre[0], centre[1], max(_REACH * widest, 10), whole[2:])
        shot = _fit_round(rise[:count], kept, crop, centre, spread, shot)
    return shot


def _count_contained(response: Response, shot: ShotFit, room: Array) -> int:
    """How many of the first pictures hold all but a trace of the heat."""
    parameters = response.adopt(shot.response, shot.fit.parameters)
    escaping = escaped_share(response, parameters, shot.beam.spread, room) > ESCAPE
    cold = np.count_nonzero(response.times[response.bounds[:-1]] <= 0)
    count = int(escaping.argmax()) if escaping.any() else len(escaping)
    return min(max(count, int(cold) + _FEWEST_WARM), len(escaping))


def _fit_round(
    rise: NDArray[Any], response: Response, crop: Window, centre: Array, spread: Array, last: ShotFit | None
) -> ShotFit | None:
    waves = choose_waves(crop[2:], spread)
    if len(waves) < FEWEST_MODES:
        return None
    counts = np.diff(response.bounds).astype(np.float64)
    times = np.add.reduceat(response.times, response.bounds[:-1]) / counts
    sway = None if response.sway is None else response.sway[: len(counts)]
    spectrum = to_spectrum(rise[:, *crop.slices], times, counts, waves, centre - [crop.left, crop.top], sway)
    variance = white_noise(spectrum)
    if last is None:
        count = int(np.clip(np.count_nonzero(squared_reach(waves, spread) < 6), FEWEST_MODES, 60))
        start = first_guess(spectrum.first(count), variance[:, :count], response)
        excess = 1.0
    else:
        start = response.adopt(last.response, last.fit.parameters)
        projection = project(spectrum, variance, response, start)
        count = count_useful(projection)
        start = _rough_fit(
            ShotLikelihood(spectrum.first(count), variance[:, :count], response), response, start
        )
        for _ in range(2):
            variance = learn_noise(spectrum, variance, project(spectrum, variance, response, start))
        projection = project(spectrum, variance, response, start)
        count, excess = count_useful(projection), residual_excess(waves, variance, projection)
    spectrum, variance = spectrum.first(count), variance[:, :count]
    likelihood = ShotLikelihood(spectrum, variance, response)
    fit = maximise(likelihood, general_prior(response, start), start, rough=last is None)
    return described(crop, centre, response, spectrum, variance, fit, excess)


def _rough_fit(likelihood: ShotLikelihood, response: Response, start: Array) -> Array:
    """It takes on a coat once that clearly helps."""
    fit = maximise(likelihood, general_prior(response, start), start, rough=True)
    if coat_of(start):
        return fit.parameters
    prior = response.prior("unknown", ANY_COAT)
    start = response.prior("thick").mean
    start[: COAT.start], start[COAT] = fit.parameters[: COAT.start], prior.mean[COAT]
    coated = maximise(likelihood, prior, response.adopt(response, start), rough=True)
    return coated.parameters if coated.cost < fit.cost - _NEEDS_A_COAT else fit.parameters
