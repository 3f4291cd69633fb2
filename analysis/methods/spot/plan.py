"""What is known of a shot before it is fitted, and the model that follows from that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermorig.analysis.methods.spot.pictures import Pictures
from thermorig.analysis.methods.spot.survey import Survey
from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.spot.response import (
    Response,
    Timing,
)

USUAL_LAG = 0.01
_LAG_DOUBT = 0.004  # beside a share of the stated lag
_LATENCY = 0.008  # how far a camera's clock is commonly off, beside a share of its frame interval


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


def _timing(plan: Plan, interval: float, survey: Survey) -> Timing:
    duration = plan.pulse.duration
    vague = 2 * interval + 0.05 * duration + 0.02
    return Timing(
        duration=duration,
        lag=USUAL_LAG if plan.lag is None else plan.lag,
        start_sigma=math.hypot(_LATENCY, 0.3 * interval) if plan.start_known else vague,
        duration_spread=min(1e-3 / duration, 0.1) if plan.duration_known else min(vague / duration, 1.0),
        lag_sigma=USUAL_LAG if plan.lag is None else math.hypot(0.2 * plan.lag, _LAG_DOUBT),
        memory=survey.memory,
        memory_sigma=2 * survey.memory_sigma if survey.undone else survey.memory,
        undone=survey.undone,
    )


def response_of(film: Film, plan: Plan, survey: Survey, pictures: Pictures) -> Response:
    ages = film.times[pictures.frames] - plan.pulse.start
    timing = _timing(plan, float(np.median(np.diff(ages))), survey)
    earlier = tuple(
        (pulse.start - plan.pulse.start, pulse.duration / timing.duration if plan.duration_known else 1.0)
        for pulse in plan.earlier
    )
    return Response(ages, pictures.bounds, timing, earlier, sway=pictures.sway)
