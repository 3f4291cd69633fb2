"""Whether a shot's fit can be believed."""

import math
from typing import NamedTuple

import numpy as np

from thermorig.config.errors import Notice
from thermorig.daemon.methods.spot import verdicts
from thermorig.daemon.methods.spot.pictures import Pictures
from thermorig.daemon.methods.spot.survey import FEWEST_BASELINE, Survey
from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.spot.beam import largest_move
from thermorig.kernels.spot.response import MEAN, tensor
from thermorig.kernels.spot.shot_fit import ESCAPE, ShotFit

_SMALL, TOO_SMALL = 1.0, 0.6  # the spot's standard deviation, in pixels
_MOST_ESCAPED = 0.01
_MISFIT_EXCESS, _MISFIT_SHARE, _NO_FIT_SHARE = 4.0, 0.01, 0.12
_ON_THE_SPOT = 2.0
_NEAR = 16  # pixels
_MENDING = 0.15  # the diffusivity's relative error, were the whole spot filled in from round it
_COARSE = 5e-4  # a step, over the peak
_CLEAR_MOVE = 5.0  # in its own standard deviations
_MOVE, _LARGE_MOVE = 0.1, 0.4  # in the spot's
_HOPELESS = 0.5  # the relative uncertainty at which a shot is of no use even among many


class _Fault(NamedTuple):
    notice: Notice
    fatal: bool
    error: float = 0.0
    """What it may do to the diffusivity, as a share of it."""


def frame_notices(film: Film, pulse: Pulse, survey: Survey, pictures: Pictures) -> list[Notice]:
    """What was wrong with the frames themselves."""
    near = pictures.distances < max(4 * pictures.spot.width, _NEAR)
    counts = {
        verdicts.bad_pixels: int(np.count_nonzero(pictures.mended[near])),
        verdicts.clipped: pictures.clipped,
        verdicts.frozen_frames: survey.frozen,
        verdicts.missing_frames: survey.missing + pictures.garbled,
    }
    notices = [verdict(count) for verdict, count in counts.items() if count]
    cold = int(np.count_nonzero(film.times[pictures.frames] <= pulse.start))
    return notices + ([verdicts.short_baseline(cold)] if cold < FEWEST_BASELINE else [])


def judge_fit(fitted: ShotFit, pictures: Pictures) -> tuple[list[Notice], float]:
    """What is amiss, and the relative uncertainty that this adds. Raises `NoEstimate` if it is fatal."""
    found = [check(fitted, pictures) for check in (_leaving, _small, _coarse, _moved, _misfit, _hopeless)]
    faults = [fault for fault in found if fault]
    notices = [fault.notice for fault in faults]
    if any(fault.fatal for fault in faults):
        raise verdicts.NoEstimate(*notices)
    core = pictures.distances < 2 * pictures.spot.width
    return notices, math.hypot(_MENDING * pictures.mended[core].mean(), *(fault.error for fault in faults))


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
    share = pictures.bare_step / float(np.ptp(pictures.rise))
    return _Fault(verdicts.coarse_steps(pictures.bare_step), False, 3 * share) if share > _COARSE else None


def _moved(fitted: ShotFit, pictures: Pictures) -> _Fault | None:
    move, clearness = largest_move(fitted.response, fitted.fit.parameters, fitted.spectrum, fitted.variance)
    share = move / fitted.beam.narrowest
    if clearness < _CLEAR_MOVE or share < _MOVE:
        return None
    return _Fault(verdicts.spot_moved(move * pictures.binning), share > _LARGE_MOVE, share**2)


def _misfit(fitted: ShotFit, _: Pictures) -> _Fault | None:
    share = fitted.unexplained
    if fitted.excess < _MISFIT_EXCESS or share < _MISFIT_SHARE or fitted.concentration < _ON_THE_SPOT:
        return None
    return _Fault(verdicts.poor_fit(share), share > _NO_FIT_SHARE, 2 * share)


def _hopeless(fitted: ShotFit, _: Pictures) -> _Fault | None:
    uncertainty = math.sqrt(fitted.fit.covariance[MEAN, MEAN])
    return None if uncertainty < _HOPELESS else _Fault(verdicts.imprecise(uncertainty), True)
