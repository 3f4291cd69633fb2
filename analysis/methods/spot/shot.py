"""One shot, from its frames to a judged fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.body import Choice, Reading, choose_body, isotropic, read_body
from thermorig.analysis.methods.spot.face import Face
from thermorig.analysis.methods.spot.fitting import blaming_frames, fit_pictures, picture_shot
from thermorig.analysis.methods.spot.judge import (
    frame_notices,
    judge_body,
    judge_fit,
    linearity_error,
)
from thermorig.analysis.methods.spot.pictures import Pictures
from thermorig.analysis.methods.spot.plan import USUAL_LAG, Plan
from thermorig.analysis.methods.spot.published import published_axes
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.analysis.methods.spot.survey import Survey
from thermorig.analysis.methods.spot.views import shot_views
from thermorig.analysis.views import View
from thermorig.config.errors import Notice
from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.joint import Fit
from thermorig.kernels.spot.likelihood import ShotLikelihood
from thermorig.kernels.spot.marginals import AxisDiffusivities
from thermorig.kernels.spot.response import (
    BARE,
    DURATION,
    FILTER,
    LAG,
    SOAK,
    START,
    TIMING,
    Response,
)
from thermorig.kernels.spot.shot_fit import ShotFit
from thermorig.kernels.temporal_filter import delay_of

_DECISIVE = 16.0  # in χ², between a place that earlier runs have warmed and a cold one
_STRAINED = 3.5  # how many of its standard deviations a fit may pull the timing


class ThickFit(NamedTuple):
    """What it takes to fit a shot again, beside others."""

    likelihood: ShotLikelihood
    response: Response
    parameters: Array
    binning: int
    thorough: bool
    """As in `BodyFit`."""


@dataclass(frozen=True)
class Shot:
    """Lengths are in the film's pixels."""

    reading: Reading
    thick: ThickFit | None
    """None for another body."""
    centre: Array
    centre_sigma: Array
    spread: Array
    """The beam's covariance."""
    peak: tuple[float, float]
    lasting_peak: float
    """That of a bare face with the same heat."""
    pulse: Pulse
    """As fitted, like `lag`."""
    lag: float
    delay: float
    """The mean time by which the frames trail the face: the lag, and the camera's filter."""
    odd_body: bool
    """The frames refute every body that was tried."""
    strained: bool
    """The frames disagree with the plan's timing."""
    published: AxisDiffusivities | None
    notices: tuple[Notice, ...]
    diagnostics: dict[str, Any]
    views: Sequence[View]
    timing: dict[str, Any] | None = None
    """For a pulse that a guard timed: see `_timing_evidence`."""

    def widened(self, cause: str, covariance: Array) -> "Shot":
        """With more in its budget."""
        budget = self.reading.budget
        return replace(
            self, reading=replace(self.reading, budget={**budget, cause: budget.get(cause, 0) + covariance})
        )


def measure_shot(film: Film, plan: Plan, settings: SpotSettings) -> Shot:
    """Raises `NoEstimate`."""
    survey, pictures = picture_shot(film, plan)
    warm, face = replace(plan, earlier=(*plan.perhaps, *plan.earlier)), Face.of(settings)
    fitted, mended = fit_pictures(film, warm, face, survey, pictures)
    cold = fitted.without_earliest(len(plan.perhaps)) if plan.perhaps else None
    if cold is None or cold.fit.cost > fitted.fit.cost + _DECISIVE:
        return judge_shot(film, warm, settings, survey, mended, fitted)
    if cold.fit.cost < fitted.fit.cost - _DECISIVE:  # then crop and noise were chosen under the wrong model
        cold, mended = fit_pictures(film, plan, face, survey, pictures)
        return judge_shot(film, plan, settings, survey, mended, cold)
    # An unknown body can mimic old heat, so of two near equals the one that needs no such body is likelier.
    both = [(each, choose_body(each, settings.body)) for each in (fitted, cold)]
    (likelier, choice), (_, other) = sorted(
        both, key=lambda each: (each[1].body == "unknown", each[1].fit.score)
    )
    shot = judge_shot(film, plan, settings, survey, mended, likelier, choice)
    gap = abs(other.fit.diffusivity().mean - choice.fit.diffusivity().mean)
    if gap**2 > shot.reading.covariance[0, 0] / 2:
        shot = replace(shot, diagnostics=shot.diagnostics | {"notes": [verdicts.perhaps_warm(gap)]})
    return shot.widened("earlier_heat", isotropic(gap))


def judge_shot(
    film: Film,
    plan: Plan,
    settings: SpotSettings,
    survey: Survey,
    pictures: Pictures,
    fitted: ShotFit,
    chosen: Choice | None = None,
) -> Shot:
    """It chooses the body, unless that has been `chosen`."""
    with blaming_frames(film, plan, survey, pictures):
        of_fit, budget = judge_fit(fitted, pictures)
        choice = chosen or choose_body(fitted, settings.body)
        of_body, body_budget = judge_body(fitted, choice, pictures, settings.body)
    notices = [*frame_notices(film, plan.pulse, survey, pictures), *of_fit, *of_body]
    if not choice.as_stated:
        notices.append(verdicts.wrong_body(str(settings.body), choice.name))
    fit, binning, response = choice.fit.best, pictures.binning, fitted.response
    parameters, prior = fit.parameters, response.prior(choice.body)
    start = plan.pulse.start + float(parameters[START])
    pulse, lag = Pulse(start, start + math.exp(parameters[DURATION])), max(float(parameters[LAG]), 0.0)
    delay = lag + (0.0 if survey.undone else delay_of(max(float(parameters[FILTER]), 0.0), response.interval))
    published = None
    if settings.estimator != "joint":
        published = published_axes(film, survey, fitted, pictures, pulse, delay, settings.estimator)
    peak, peak_sigma = fitted.peak(fit)
    blur = (response.interval + USUAL_LAG) / pulse.duration
    if not plan.duration_known and blur > 0.25:  # the pulse may have been far shorter, and its peak unseen
        peak_sigma = math.hypot(peak_sigma, peak * min(blur, 1.0))
    reading = read_body(choice.fit, binning, thick=choice.body != "unknown")
    budget["linearity"] = isotropic(linearity_error(peak, survey.noise * film.format.scale, film.format.unit))
    return Shot(
        reading=replace(reading, budget={**reading.budget, **budget, **body_budget}),
        thick=ThickFit(fitted.likelihood, response, parameters, binning, choice.fit.thorough)
        if choice.body == "thick"
        else None,
        centre=pictures.to_frame(fitted.origin + fitted.beam.centre),
        centre_sigma=fitted.beam.centre_sigma * binning,
        spread=fitted.beam.spread * binning**2,
        peak=(peak, peak_sigma),
        lasting_peak=fitted.lasting_peak(fit) if choice.fit.coated else peak,
        pulse=pulse,
        lag=lag,
        delay=delay,
        odd_body=choice.body == "unknown" != settings.body,
        strained=bool((np.abs(parameters - prior.mean) > _STRAINED * prior.sigma)[TIMING].any()),
        published=published,
        notices=tuple(notices),
        timing=None if plan.fired is None else _timing_evidence(fitted, fit, plan.pulse.start - plan.fired),
        views=shot_views(film, pictures, fitted, parameters, plan.pulse.start),
        diagnostics={
            "body": choice.name,
            "pulse_start": pulse.start,
            "pulse_duration": pulse.duration,
            "detector_lag": lag,
            "camera_filter": float(parameters[FILTER]),
            "noise": survey.noise * film.format.scale,
            "noise_memory": survey.memory,
            "sway_pixels": pictures.movement,
            "absorption_time": math.exp(parameters[SOAK]) if parameters[SOAK] > BARE else 0.0,
            **_choices(fitted, binning),
        },
    )


def _timing_evidence(fitted: ShotFit, fit: Fit, moved: float) -> dict[str, Any]:
    """What the frames alone say of x = (the pulse's delay, the lag): χ² = x·information·x - 2 x·score.

    With the prior taken out, the shots' terms can be added up to calibrate a camera.
    """
    pair, shift, prior = [START, LAG], np.array([moved, 0.0]), fitted.response.prior("unknown")
    known, believed = np.linalg.pinv(fit.covariance[np.ix_(pair, pair)]), np.diag(prior.sigma[pair] ** -2.0)
    score = known @ (fit.parameters[pair] + shift) - believed @ (prior.mean[pair] + shift)
    return {
        "information": (known - believed).tolist(),
        "score": score.tolist(),
        "interval": fitted.response.interval,
        "assumed_lag": fitted.response.timing.lag,
    }


def _choices(fitted: ShotFit, binning: int) -> dict[str, Any]:
    return {
        "spot_width_pixels": fitted.beam.narrowest * binning,
        "window_pixels": [fitted.crop.width * binning, fitted.crop.height * binning],
        "binning": binning,
        "frames": len(fitted.response.times),
        "fitted_until": float(fitted.response.times[-1]),
        "modes": len(fitted.spectrum.waves),
        "residual_over_noise": math.sqrt(fitted.excess),
        "unexplained": fitted.unexplained,
        "emissivity_variation": fitted.mottle,
    }
