"""From the frames of one shot to its fit: reduce them, fit the most general body, then choose one."""

import math
from dataclasses import replace

import numpy as np

from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.detection import find_spot
from thermorig.analysis.methods.spot.fit_checks import (
    TOO_SMALL,
    check_body,
    check_fit,
    frame_notices,
    linearity_error,
)
from thermorig.analysis.methods.spot.model_selection import BodyChoice, choose_body, read_body
from thermorig.analysis.methods.spot.priors import USUAL_LAG, Plan, Surface, response_of
from thermorig.analysis.methods.spot.published_estimators import published_axes
from thermorig.analysis.methods.spot.reduce import Pictures, group_frames, read_pictures
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.analysis.methods.spot.shot import Shot, ThickFit, isotropic
from thermorig.analysis.methods.spot.survey import FEWEST_WARM, survey_shot
from thermorig.analysis.methods.spot.values import shot_diagnostics, timing_evidence
from thermorig.analysis.methods.spot.views import snapshot_of
from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.spot.disturbance import fit_undisturbed
from thermorig.kernels.spot.fit_range import first_fit
from thermorig.kernels.spot.response import DURATION, FILTER, LAG, START, TIMING
from thermorig.kernels.spot.shot_fit import ShotFit
from thermorig.kernels.temporal_filter import delay_of

_DECISIVE = 16.0  # in χ², between a place that earlier runs have warmed and a cold one
_MOST_PULL = 3.5  # how many of its standard deviations a fit may pull the timing
_UNBROKEN = 0.7  # of the frames must have a predecessor, for a filter to be inverted


def measure_shot(film: Film, plan: Plan, settings: SpotSettings) -> Shot:
    """Raises `NoEstimate`."""
    pictures = reduce_shot(film, plan)
    warm, surface = replace(plan, earlier=(*plan.perhaps, *plan.earlier)), Surface.of(settings)
    fitted, inpainted = fit_pictures(warm, surface, pictures)
    cold = fitted.without_earliest(len(plan.perhaps)) if plan.perhaps else None
    if cold is None or cold.fit.cost > fitted.fit.cost + _DECISIVE:
        return finish_shot(warm, settings, inpainted, fitted)
    if cold.fit.cost < fitted.fit.cost - _DECISIVE:  # then crop and noise were chosen under the wrong model
        cold, inpainted = fit_pictures(plan, surface, pictures)
        return finish_shot(plan, settings, inpainted, cold)
    # An unknown body can mimic old heat, so of two near equals the one that needs no such body is likelier.
    both = [(each, choose_body(each, settings.body)) for each in (fitted, cold)]
    (likelier, choice), (_, other) = sorted(
        both, key=lambda each: (each[1].body == "unknown", each[1].fit.score)
    )
    shot = finish_shot(plan, settings, inpainted, likelier, choice)
    gap = abs(other.fit.diffusivity().mean - choice.fit.diffusivity().mean)
    if gap**2 > shot.reading.covariance[0, 0] / 2:
        shot = replace(shot, diagnostics=shot.diagnostics | {"notes": [verdicts.perhaps_warm(gap)]})
    return shot.widened("earlier_heat", isotropic(gap))


def reduce_shot(film: Film, plan: Plan) -> Pictures:
    """Raises `NoEstimate`."""
    survey = survey_shot(film, plan.frames, plan.pulse)
    pictures = find_spot(film, survey, plan.pulse, USUAL_LAG if plan.lag is None else plan.lag)
    if pictures.relaxing:
        raise NoEstimate(verdicts.relaxing_filter())
    if not survey.memory or pictures.spot.width < TOO_SMALL:
        return pictures
    # A filter smears a swaying spot in a way that no shift undoes, so it is inverted first. Noise may be
    # correlated for other reasons, though, so the spot must show the filter too.
    rough = first_fit(pictures.rise, response_of(plan, pictures), *pictures.rough_spot)
    plain = survey.unfiltered(film.times)
    shown = rough is not None and rough.fit.parameters[FILTER] >= survey.memory / 2
    if not shown or len(plain.frames) < _UNBROKEN * len(survey.frames):
        return pictures
    bounds = group_frames(film.times[plain.frames], plan.pulse)
    unfiltered = read_pictures(film, plain, pictures.spot, plain.frames, bounds)
    enough = np.count_nonzero(film.times[unfiltered.frames] > plan.pulse.start) >= FEWEST_WARM
    return unfiltered if enough else pictures


def fit_pictures(plan: Plan, surface: Surface, pictures: Pictures) -> tuple[ShotFit, Pictures]:
    """The fit that assumes least, and the pictures with the pixels that it had to inpaint."""
    pictures = pictures.without_perspective(surface.plane) if surface.plane else pictures
    (centre, width), faults = pictures.rough_spot, frame_notices(pictures, plan.pulse)
    if pictures.spot.width < TOO_SMALL:
        raise NoEstimate(verdicts.spot_too_small(pictures.spot.width), *faults)
    room = min(*centre, *(np.array(pictures.rise.shape[:0:-1]) - 1 - centre)) + 0.5
    if room < 1.8 * width:
        raise NoEstimate(verdicts.heat_leaving(), *faults)
    paint, coating = surface.from_origin(pictures.to_frame(np.zeros(2)), pictures.binning).paints(centre)
    response = replace(response_of(plan, pictures), paint=paint, coating=coating)
    fitted, masked, moves = fit_undisturbed(pictures.rise, response, centre, width)
    if fitted is None:
        raise NoEstimate(verdicts.heat_leaving(), *faults)
    return fitted, replace(pictures.also_inpainted(masked), moves=moves)


def finish_shot(
    plan: Plan, settings: SpotSettings, pictures: Pictures, fitted: ShotFit, chosen: BodyChoice | None = None
) -> Shot:
    """Check the fit, and choose the body unless that has been `chosen`. Raises `NoEstimate`."""
    faults = frame_notices(pictures, plan.pulse)
    try:
        of_fit, budget = check_fit(fitted, pictures)
        choice = chosen or choose_body(fitted, settings.body)
        of_body, body_budget = check_body(fitted, choice, pictures, settings.body)
    except NoEstimate as failure:
        raise NoEstimate(*failure.reasons, *faults) from None
    notices = [*faults, *of_fit, *of_body]
    if not choice.as_stated:
        notices.append(verdicts.wrong_body(str(settings.body), choice.name))
    fit, binning, response = choice.fit.best, pictures.binning, fitted.response
    parameters, prior = fit.parameters, response.prior(choice.body)
    start = plan.pulse.start + float(parameters[START])
    pulse, lag = Pulse(start, start + math.exp(parameters[DURATION])), max(float(parameters[LAG]), 0.0)
    memory = max(float(parameters[FILTER]), 0.0)
    delay = lag + (0.0 if pictures.survey.undone else delay_of(memory, response.interval))
    published = None
    if settings.estimator != "joint":
        published = published_axes(fitted, pictures, pulse, delay, settings.estimator)
    peak, peak_sigma = fitted.peak(fit)
    blur = (response.interval + USUAL_LAG) / pulse.duration
    if not plan.duration_known and blur > 0.25:  # the pulse may have been far shorter, and its peak unseen
        peak_sigma = math.hypot(peak_sigma, peak * min(blur, 1.0))
    reading = read_body(choice.fit, binning, thick=choice.body != "unknown")
    budget["linearity"] = isotropic(linearity_error(peak, pictures))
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
        timing_refuted=bool((np.abs(parameters - prior.mean) > _MOST_PULL * prior.sigma)[TIMING].any()),
        published=published,
        notices=tuple(notices),
        timing=None if plan.fired is None else timing_evidence(fitted, fit, plan.pulse.start - plan.fired),
        snapshot=snapshot_of(pictures, fitted, parameters, plan.pulse.start),
        diagnostics=shot_diagnostics(fitted, choice, pictures, pulse, lag),
    )
