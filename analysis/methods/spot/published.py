"""The two published estimators, on the window and time range that the joint fit found sound."""

import math

import numpy as np

from thermorig.analysis.methods.spot.pictures import Pictures, read_pictures
from thermorig.analysis.methods.spot.survey import FEWEST_WARM, Survey
from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.spot.fourier import fourier_diffusivity
from thermorig.kernels.spot.log_parabola import log_parabola_diffusivity
from thermorig.kernels.spot.marginals import AxisDiffusivities
from thermorig.kernels.spot.shot_fit import ShotFit

_ESTIMATORS = {"fourier": fourier_diffusivity, "log-parabola": log_parabola_diffusivity}
_SETTLING = 3.0  # detector lags after the pulse
_MOST_PICTURES = 300


def published_axes(
    film: Film,
    survey: Survey,
    fitted: ShotFit,
    pictures: Pictures,
    pulse: Pulse,
    lag: float,
    name: str,
) -> AxisDiffusivities | None:
    """In the film's pixels²/s. They take pictures of equal noise, so the window is read afresh."""
    frames = pictures.frames[: len(fitted.response.times)]
    frames = frames[film.times[frames] > pulse.end + _SETTLING * lag]
    if len(frames) < FEWEST_WARM:
        return None
    together = math.ceil(len(frames) / _MOST_PICTURES)
    bounds = np.arange(0, len(frames) + 1, together)
    even = read_pictures(film, survey, pictures.spot, frames[: bounds[-1]], bounds)
    ages = even.mean_times(film.times - (pulse.start + pulse.end) / 2 - lag)
    noise = survey.noise * film.format.scale / (even.binning * math.sqrt(together))
    return _ESTIMATORS[name](
        np.ascontiguousarray(even.rise[:, *fitted.crop.slices]), ages, even.binning, noise
    )
