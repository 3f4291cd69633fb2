"""One shot, from its frames to a judged fit."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thermorig.config.errors import Notice
from thermorig.daemon.methods.spot import verdicts
from thermorig.daemon.methods.spot.judge import TOO_SMALL, frame_notices, judge_fit
from thermorig.daemon.methods.spot.pictures import Pictures
from thermorig.daemon.methods.spot.published import published_axes
from thermorig.daemon.methods.spot.search import find_spot
from thermorig.daemon.methods.spot.settings import SpotSettings
from thermorig.daemon.methods.spot.survey import Survey, survey_shot
from thermorig.daemon.methods.spot.views import shot_views
from thermorig.daemon.views import View
from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.frames import Mask
from thermorig.kernels.spot.disturbance import fit_undisturbed
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.joint import Fit
from thermorig.kernels.spot.marginals import AxisDiffusivities
from thermorig.kernels.spot.response import (
    DURATION,
    LAG,
    MEAN,
    START,
    TENSOR,
    TIMING,
    Body,
    Response,
    Timing,
)
from thermorig.kernels.spot.shot_fit import ShotFit

_USUAL_LAG = 0.01
_LAG_DOUBT = 0.004  # beside a share of the stated lag
_LATENCY = 0.008  # how far a camera's clock is commonly off, beside a share of its frame interval
_DECISIVE = 16.0  # in χ², between a place that earlier runs have warmed and a cold one
_STRAINED = 3.5  # how many of its standard deviations a fit may pull the timing


@dataclass(frozen=True)
class Plan:
    """What is known of a shot before it is fitted."""

    pulse: Pulse
    frames: range
    start_known: bool
    duration_known: bool
    lag: float | None
    earlier: Sequence[Pulse]
    """The pulses before it that are known to have heated the sample."""
    fired: float | None = None
    """The start that a guard timed, which stands even if `pulse` is moved to where the frames show it."""
    perhaps: Sequence[Pulse] = ()
    """Pulses of earlier runs, which heated this place unless the rig has been moved since."""


@dataclass(frozen=True)
class Shot:
    """Lengths are in the film's pixels."""

    axes: Array
    """The mean diffusivity, (a_xx - a_yy)/2 and a_xy."""
    scatter: Array
    """Their covariance from noise, over the square of the mean."""
    doubt: Array
    """The same from the assumptions, which shots share."""
    centre: Array
    centre_sigma: Array
    spread: Array
    """The beam's covariance."""
    peak: tuple[float, float]
    pulse: Pulse
    """As fitted, like `lag`."""
    lag: float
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


def measure_shot(film: Film, plan: Plan, settings: SpotSettings) -> Shot:
    """Raises `NoEstimate`."""
    survey, pictures = picture_shot(film, plan)
    warm = replace(plan, earlier=(*plan.perhaps, *plan.earlier))
    fitted, mended = fit_pictures(film, warm, survey, pictures)
    cold = fitted.without_earliest(len(plan.perhaps)) if plan.perhaps else None
    if cold is None or cold.fit.cost > fitted.fit.cost + _DECISIVE:
        return judge_shot(film, warm, settings, survey, mended, fitted)
    if cold.fit.cost < fitted.fit.cost - _DECISIVE:  # then crop and noise were chosen under the wrong model
        cold, mended = fit_pictures(film, plan, survey, pictures)
        return judge_shot(film, plan, settings, survey, mended, cold)
    # An unknown body can mimic old heat, so of two near equals the one that needs no such body is likelier.
    both = [(each, _choose_body(each, settings.body)) for each in (fitted, cold)]
    (likelier, body), (_, other) = sorted(both, key=lambda each: (each[1][0] == "unknown", each[0].fit.cost))
    shot = judge_shot(film, plan, settings, survey, mended, likelier, body)
    gap = float(other[1].parameters[MEAN] - body[1].parameters[MEAN])
    telling = gap**2 > (shot.scatter + shot.doubt)[0, 0] / 2
    diagnostics = shot.diagnostics | ({"notes": [verdicts.perhaps_warm(abs(gap))]} if telling else {})
    return replace(shot, doubt=shot.doubt + np.diag([gap**2, 0, 0]), diagnostics=diagnostics)


def picture_shot(film: Film, plan: Plan) -> tuple[Survey, Pictures]:
    """The first step of `measure_shot`."""
    survey = survey_shot(film, plan.frames, plan.pulse)
    return survey, find_spot(film, survey, plan.pulse, _USUAL_LAG if plan.lag is None else plan.lag)


def fit_pictures(film: Film, plan: Plan, survey: Survey, pictures: Pictures) -> tuple[ShotFit, Pictures]:
    """The second step: the fit, and the pictures with what it had to mend."""
    with _blaming_frames(film, plan, survey, pictures):
        fitted, masked = _fit(film, plan, pictures)
    return fitted, pictures.also_mended(masked)


@contextmanager
def _blaming_frames(film: Film, plan: Plan, survey: Survey, pictures: Pictures) -> Iterator[None]:
    try:
        yield
    except verdicts.NoEstimate as failure:
        raise verdicts.NoEstimate(
            *failure.reasons, *frame_notices(film, plan.pulse, survey, pictures)
        ) from None


def judge_shot(
    film: Film,
    plan: Plan,
    settings: SpotSettings,
    survey: Survey,
    pictures: Pictures,
    fitted: ShotFit,
    chosen: tuple[Body, Fit] | None = None,
) -> Shot:
    """The last step. It chooses the body, unless that has been `chosen`."""
    with _blaming_frames(film, plan, survey, pictures):
        faults, error = judge_fit(fitted, pictures)
    notices = frame_notices(film, plan.pulse, survey, pictures) + faults
    body, fit = chosen or _choose_body(fitted, settings.body)
    if settings.body not in (None, body):
        notices.append(verdicts.wrong_body(str(settings.body)))
    parameters, binning = fit.parameters, pictures.binning
    start = plan.pulse.start + float(parameters[START])
    pulse, lag = Pulse(start, start + math.exp(parameters[DURATION])), max(float(parameters[LAG]), 0.0)
    prior = fitted.response.prior(body)
    direction = np.array([1.0, *parameters[TENSOR][1:]])
    turn = np.column_stack([direction, np.eye(3)[:, 1:]])
    published = None
    if settings.estimator != "joint":
        published = published_axes(film, survey, fitted, pictures, pulse, lag, settings.estimator)
    peak, peak_sigma = fitted.peak(fit)
    blur = (fitted.response.interval + _USUAL_LAG) / pulse.duration
    if not plan.duration_known and blur > 0.25:  # the pulse may have been far shorter, and its peak unseen
        peak_sigma = math.hypot(peak_sigma, peak * min(blur, 1.0))
    return Shot(
        axes=direction * math.exp(parameters[MEAN]) * binning**2,
        scatter=turn @ fit.scatter[TENSOR, TENSOR] @ turn.T,
        doubt=turn @ fit.doubt[TENSOR, TENSOR] @ turn.T + error**2 * np.diag([1.0, 0.5, 0.5]),
        centre=pictures.to_frame(fitted.origin + fitted.beam.centre),
        centre_sigma=fitted.beam.centre_sigma * binning,
        spread=fitted.beam.spread * binning**2,
        peak=(peak, peak_sigma),
        pulse=pulse,
        lag=lag,
        odd_body=body == "unknown" != settings.body,
        strained=bool((np.abs(parameters - prior.mean) > _STRAINED * prior.sigma)[TIMING].any()),
        published=published,
        notices=tuple(notices),
        timing=None if plan.fired is None else _timing_evidence(fitted, fit, plan.pulse.start - plan.fired),
        views=shot_views(film, pictures, fitted, parameters, plan.pulse.start),
        diagnostics={
            "body": body,
            "pulse_start": pulse.start,
            "pulse_duration": pulse.duration,
            "detector_lag": lag,
            "noise": survey.noise * film.format.scale,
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
    }


def _timing(plan: Plan, interval: float) -> Timing:
    duration = plan.pulse.duration
    vague = 2 * interval + 0.05 * duration + 0.02
    return Timing(
        duration=duration,
        lag=_USUAL_LAG if plan.lag is None else plan.lag,
        start_sigma=math.hypot(_LATENCY, 0.3 * interval) if plan.start_known else vague,
        duration_spread=min(1e-3 / duration, 0.1) if plan.duration_known else min(vague / duration, 1.0),
        lag_sigma=_USUAL_LAG if plan.lag is None else math.hypot(0.2 * plan.lag, _LAG_DOUBT),
    )


def _fit(film: Film, plan: Plan, pictures: Pictures) -> tuple[ShotFit, Mask]:
    ages = film.times[pictures.frames] - plan.pulse.start
    timing = _timing(plan, float(np.median(np.diff(ages))))
    earlier = tuple(
        (pulse.start - plan.pulse.start, pulse.duration / timing.duration if plan.duration_known else 1.0)
        for pulse in plan.earlier
    )
    spot = pictures.spot
    centre, width = pictures.from_frame(np.array([spot.x, spot.y])), spot.width / pictures.binning
    if spot.width < TOO_SMALL:
        raise verdicts.NoEstimate(verdicts.spot_too_small(spot.width))
    room = min(*centre, *(np.array(pictures.rise.shape[:0:-1]) - 1 - centre)) + 0.5
    if room < 1.8 * width:
        raise verdicts.NoEstimate(verdicts.heat_leaving())
    fitted, masked = fit_undisturbed(
        pictures.rise, Response(ages, pictures.bounds, timing, earlier), centre, width
    )
    if fitted is None:
        raise verdicts.NoEstimate(verdicts.heat_leaving())
    return fitted, masked


def _choose_body(fitted: ShotFit, stated: Body | None) -> tuple[Body, Fit]:
    """The stated body, or else a thick or a thin one; and an unknown one if the data refutes those."""
    bodies: tuple[Body, ...] = ("thick", "thin") if stated is None else (stated,)
    for body in bodies:
        if body != "unknown" and (fit := fitted.as_body(body)):
            return body, fit
    return "unknown", fitted.fit
