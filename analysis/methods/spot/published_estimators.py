"""The Fourier and log-parabola estimators, on the window and time range that the joint fit found sound."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.reduce import Pictures, read_pictures
from thermorig.analysis.methods.spot.repeats import combined
from thermorig.analysis.methods.spot.shot import Reading, Shot
from thermorig.analysis.methods.spot.survey import FEWEST_WARM
from thermorig.config.errors import Notice
from thermorig.hal.frames import Pulse
from thermorig.kernels.spot.fourier import fit_mode_ratios
from thermorig.kernels.spot.log_parabola import fit_variances
from thermorig.kernels.spot.marginals import AxisDiffusivities
from thermorig.kernels.spot.shot_fit import ShotFit
from thermorig.kernels.spot.spread import follow_spread

_ESTIMATORS = {"fourier": fit_mode_ratios, "log-parabola": fit_variances}
_SETTLING = 3.0  # detector lags after the pulse
_MOST_PICTURES = 300
_SHORT_PULSE = 0.1  # of the time fitted; a longer pulse biases the published estimators


def published_axes(
    fitted: ShotFit, pictures: Pictures, pulse: Pulse, lag: float, name: str
) -> AxisDiffusivities | None:
    """In the film's pixels²/s. They take pictures of equal noise, so the window is read afresh."""
    film, frames = pictures.film, pictures.frames[: len(fitted.response.times)]
    frames = frames[film.times[frames] > pulse.end + _SETTLING * lag]
    if len(frames) < FEWEST_WARM:
        return None
    together = math.ceil(len(frames) / _MOST_PICTURES)
    bounds = np.arange(0, len(frames) + 1, together)
    even = read_pictures(film, pictures.survey, pictures.spot, frames[: bounds[-1]], bounds)
    ages = even.ages((pulse.start + pulse.end) / 2 + lag)
    noise = even.noise / (even.binning * math.sqrt(together))
    spread = follow_spread(np.ascontiguousarray(even.rise[:, *fitted.crop.slices]), ages, noise)
    return None if spread is None else _ESTIMATORS[name](spread, even.binning)


def published_reading(
    name: str, shots: Sequence[Shot], joint: Reading
) -> tuple[Reading | None, list[Reading], list[Notice]]:
    """That of all the shots, and each one's. The `joint` fit checks it, since it cannot see its own bias."""
    if not (readings := _readings(shots)):
        return None, [], [verdicts.estimator_unsuited(name, "finds too little signal after the pulse")]
    reading, notices = combined(readings), []
    reading = replace(
        reading, axes=np.append(reading.axes[:2], reading.axes[0] * joint.axes[2] / joint.axes[0])
    )
    gaps = (reading.axes - joint.axes) / reading.axes[0]
    refuted = (gaps**2 > 9 * np.diag(reading.covariance))[:2].any()
    if refuted:
        share = np.abs(reading.axes - joint.axes)[:2].sum() / joint.axes[0]
        problem = f"is {share:.1%} from the joint fit, which sigma allows for"
        notices.append(verdicts.estimator_unsuited(name, problem))
    # It stands on the same wall, so it shares the joint fit's budget.
    budget = {cause: part * (joint.axes[0] / reading.axes[0]) ** 2 for cause, part in joint.budget.items()}
    long = shots[0].pulse.duration > _SHORT_PULSE * shots[0].diagnostics["fitted_until"]
    if refuted or long or joint.coat:
        budget["estimator"] = np.diag(gaps**2) + joint.noise
    return replace(reading, budget=budget, coat=joint.coat), readings, notices


def _readings(shots: Sequence[Shot]) -> list[Reading]:
    """Of the shots for which a published estimator gave a value. It knows no a_xy."""
    readings, turn = [], np.array([[0.5, 0.5], [0.5, -0.5], [0.0, 0.0]])
    for axes in (shot.published for shot in shots):
        if axes is not None and axes.mean > 0:
            shared = axes.correlation * axes.sigma_x * axes.sigma_y
            noise = turn @ [[axes.sigma_x**2, shared], [shared, axes.sigma_y**2]] @ turn.T / axes.mean**2
            readings.append(Reading(turn @ [axes.x, axes.y], noise, {}))
    return readings
