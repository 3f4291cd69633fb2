"""Whether a shot's fit can be believed, and what each fault adds to its uncertainty budget."""

import math
from typing import NamedTuple

import numpy as np

from thermorig.analysis.methods.goodness_of_fit import Limits, NoEstimate
from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.model_selection import BodyChoice, body_error
from thermorig.analysis.methods.spot.reduce import Pictures
from thermorig.analysis.methods.spot.shot import any_axis, isotropic
from thermorig.analysis.methods.spot.survey import FEWEST_BASELINE
from thermorig.config.errors import Notice
from thermorig.hal.frames import Pulse
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.fit_range import ESCAPE
from thermorig.kernels.spot.joint import Fit
from thermorig.kernels.spot.mottle import fleeting_mottle
from thermorig.kernels.spot.response import FILTER, MEAN, TENSOR, coat_of, tensor
from thermorig.kernels.spot.shot_fit import FEWEST_MODES, ShotFit

_SMALL, TOO_SMALL = 1.0, 0.6  # the spot's standard deviation, in pixels
_MOST_ESCAPED = 0.01
_MISFIT, _MISFIT_EXCESS = Limits(0.01, 0.12), 4.0  # as a share of the signal, and over the noise's variance
_SLIGHT_EXCESS = 1.25
_ON_THE_SPOT = 2.0
_NEAR = 16  # pixels
_INPAINTING = 0.15  # the diffusivity's relative error, were the whole spot filled in from round it
_BLURRING = 0.15  # noise, over the step between readings
_COARSE = 5e-4  # a step, over the peak
_MOVE, _LARGE_MOVE = 0.2, 0.8  # in the spot's standard deviations
_LEAST_MEMORY = 0.02
_RELAXING, _MOST_RELAXED = 1.0, 0.2  # the diffusivity's relative error over the memory that the spot lacks
_STRONGEST_PIGMENTS, _CLEAR_GRAINS = 0.1, 5.0  # as an RMS, and in standard deviations
_GRAINS = 0.7  # the diffusivity's relative error over the RMS of their mottle, from benchmarks/spot_budget.py
_LAYERS, _UNEXPECTED = 0.015, 0.035  # the same where what lies deeper conducts differently along the face
_NETD = 0.04  # a camera's usual noise, in K
_BENDING = 0.002  # the diffusivity's relative error for each K of rise, if counts go as radiance
_HOPELESS = 0.5  # the relative uncertainty at which a shot is of no use even among many


class _Fault(NamedTuple):
    notice: Notice | None
    fatal: bool
    error: float = 0.0
    """What it may do to the diffusivity, as a share of it."""
    cause: str = "frames"
    """Its line in the budget."""


def frame_notices(pictures: Pictures, pulse: Pulse) -> list[Notice]:
    """What was wrong with the frames themselves."""
    near = pictures.distances < max(4 * pictures.spot.width, _NEAR)
    counts = {
        verdicts.bad_pixels: int(np.count_nonzero(pictures.inpainted[near])),
        verdicts.clipped: pictures.clipped,
        verdicts.frozen_frames: pictures.survey.frozen,
        verdicts.missing_frames: pictures.survey.missing + pictures.garbled,
    }
    notices = [verdict(count) for verdict, count in counts.items() if count]
    cold = int(np.count_nonzero(pictures.film.times[pictures.frames] <= pulse.start))
    return notices + ([verdicts.short_baseline(cold)] if cold < FEWEST_BASELINE else [])


def check_fit(fitted: ShotFit, pictures: Pictures) -> tuple[list[Notice], dict[str, Array]]:
    """What is amiss, and the lines that this adds to the budget. Raises `NoEstimate` if it is fatal."""
    checks = (_leaving, _small, _coarse, _inpainted, _moved, _mottled, _misfit, _hopeless)
    return _outcome([check(fitted, pictures) for check in checks])


def check_body(
    fitted: ShotFit, choice: BodyChoice, pictures: Pictures, stated: str | None
) -> tuple[list[Notice], dict[str, Array]]:
    """The same for what only the chosen body's fit can tell."""
    fit = choice.fit.best
    notices, budget = _outcome([_filtered(fit, pictures), _layered(choice, stated), _left_over(fitted, fit)])
    unseen = fitted.likelihood.unseen_emissivity(fit.parameters, fit.covariance)[TENSOR, TENSOR]
    return notices, budget | {"body": isotropic(body_error(fitted, choice.fit)), "unseen_emissivity": unseen}


def linearity_error(peak: float, pictures: Pictures) -> float:
    """Counts may go as radiance, which is not linear in the rise. Their noise gives a rough scale."""
    counts = pictures.film.format.unit == "counts"
    return _BENDING * _NETD * peak / pictures.noise if counts and pictures.noise else 0.0


def _outcome(found: list[_Fault | None]) -> tuple[list[Notice], dict[str, Array]]:
    faults = [fault for fault in found if fault]
    notices = [fault.notice for fault in faults if fault.notice]
    if any(fault.fatal for fault in faults):
        raise NoEstimate(*notices)
    budget: dict[str, Array] = {}
    for fault in faults:
        budget[fault.cause] = budget.get(fault.cause, 0) + any_axis(fault.error)
    return notices, budget


def _leaving(fitted: ShotFit, pictures: Pictures) -> _Fault | None:
    """Cutting the time range is routine, but not while the pulse is on or before the spot has grown."""
    if fitted.escaped > 1.5 * ESCAPE:
        return _Fault(verdicts.heat_leaving(), fitted.escaped > _MOST_ESCAPED, 4 * fitted.escaped)
    span = float(fitted.response.times[-1])
    growth = 2 * span * np.diag(tensor(fitted.fit.parameters)) / np.diag(fitted.beam.spread)
    early = span < fitted.response.timing.duration or growth.max() < 1
    if early and len(fitted.response.times) < len(pictures.frames):
        return _Fault(verdicts.heat_leaving(span), False, 4 * fitted.escaped)
    return None


def _small(fitted: ShotFit, pictures: Pictures) -> _Fault | None:
    width = fitted.beam.narrowest * pictures.binning
    return _Fault(verdicts.spot_too_small(width), width < TOO_SMALL) if width < _SMALL else None


def _coarse(_: ShotFit, pictures: Pictures) -> _Fault | None:
    """Noise lets a mean see between a camera's steps. Without it, the spot's faint skirt is rounded away."""
    survey = pictures.survey
    step = survey.step * pictures.film.format.scale if survey.noise < _BLURRING * survey.step else 0.0
    share = step / float(np.ptp(pictures.rise))
    return _Fault(verdicts.coarse_steps(step), False, 3 * share) if share > _COARSE else None


def _inpainted(_: ShotFit, pictures: Pictures) -> _Fault:
    return _Fault(
        None, False, _INPAINTING * pictures.inpainted[pictures.distances < 2 * pictures.spot.width].mean()
    )


def _moved(fitted: ShotFit, pictures: Pictures) -> _Fault | None:
    """A spot that shakes has been put back. One that wanders off may be following a crack, or the beam."""
    if pictures.moves is None:
        return None
    bounds, width = fitted.response.bounds, fitted.beam.narrowest
    moves = pictures.moves[: len(bounds) - 1][fitted.response.times[bounds[:-1]] > 0]
    if len(moves) < 3:
        return None
    early, _, late = (part.mean(axis=0) for part in np.array_split(moves, 3))
    share = math.dist(early, late) / width
    notice = verdicts.spot_moved(share * width * pictures.binning) if share > _MOVE else None
    # If the laser shakes with the camera, the beam wanders on the wall, which widens the older heat.
    # The spot then shows only a part of that wander.
    early_wander = math.sqrt(moves[: len(moves) // 2].var(axis=0).mean())
    shaking = min(pictures.movement / pictures.binning, 3 * early_wander) / width
    return _Fault(notice, share > _LARGE_MOVE, share**2 / 4 + shaking**2, "movement")


def _mottled(fitted: ShotFit, _: Pictures) -> _Fault | None:
    """A mottle that is too strong for pigments, or fades with the heat's age, lies in the wall itself."""
    pigments = 0.0 if fleeting_mottle(fitted) > _CLEAR_GRAINS else _STRONGEST_PIGMENTS
    if fitted.mottle <= pigments:
        return None
    error = _GRAINS * math.sqrt(fitted.mottle**2 - pigments**2)
    return _Fault(verdicts.mottled(fitted.mottle), False, error, "grains")


def _filtered(fit: Fit, pictures: Pictures) -> _Fault | None:
    """The spot must show the filter that the noise shows, or none. Anything else is a filter that relaxes."""
    memory, sigma = float(fit.parameters[FILTER]), math.sqrt(fit.covariance[FILTER, FILTER])
    in_noise, its_sigma = pictures.survey.memory, pictures.survey.memory_sigma
    if not in_noise or abs(memory) < 3 * sigma + _LEAST_MEMORY:
        return None
    error = _RELAXING * max(abs(memory - in_noise) - 3 * math.hypot(sigma, its_sigma), 0.0)
    if error > _MOST_RELAXED:
        return _Fault(verdicts.relaxing_filter(), True)
    return _Fault(verdicts.temporal_filter(memory), False, error, "relaxing_filter")


def _layered(choice: BodyChoice, stated: str | None) -> _Fault | None:
    """An unknown body may cool in any way, but is still taken to conduct alike at every depth."""
    body = choice.fit
    if choice.body != "unknown":
        return None
    # The coat's own signs are then mixed with those of the other layers.
    gap = body.diffusivity().mean - float(body.bare.parameters[MEAN]) if body.bare else 0.0
    # If nobody expected such a body, the cause may as well be something that no body explains.
    notice, least = (None, _LAYERS) if stated == "unknown" else (verdicts.unusual_body(), _UNEXPECTED)
    return _Fault(notice if stated is None else None, False, math.hypot(least, gap / 2), "layers")


def _misfit(fitted: ShotFit, _: Pictures) -> _Fault | None:
    share = fitted.unexplained
    if fitted.excess < _MISFIT_EXCESS or share < _MISFIT.warning or fitted.concentration < _ON_THE_SPOT:
        return None
    return _Fault(verdicts.poor_fit(share), _MISFIT.fails(share), 2 * share, "misfit")


def _left_over(fitted: ShotFit, fit: Fit) -> _Fault | None:
    """A slight misfit on the spot. As much as shows along any one course in time has entered the fit."""
    excess = min(fitted.excess, fitted.concentration, _MISFIT_EXCESS)
    if excess < _SLIGHT_EXCESS:
        return None
    return _Fault(None, False, math.sqrt(FEWEST_MODES * (excess - 1) * fit.scatter[MEAN, MEAN]), "left_over")


def _hopeless(fitted: ShotFit, _: Pictures) -> _Fault | None:
    """A coat is left out of this: it is loosely held here, and is weighed with the body."""
    if coat_of(fitted.fit.parameters):
        return None
    uncertainty = math.sqrt(fitted.fit.covariance[MEAN, MEAN])
    return None if uncertainty < _HOPELESS else _Fault(verdicts.imprecise(uncertainty), True)
