"""What is known of a shot before it is fitted: its timing, its surface, and the model that follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermorig.analysis.methods.geometry import plane_of
from thermorig.analysis.methods.spot.reduce import Pictures
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.analysis.methods.spot.survey import Survey
from thermorig.config.units import Known
from thermorig.hal.frames import Pulse
from thermorig.kernels.plane import Plane
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.response import Normal, Paint, Response, Timing

USUAL_LAG = 0.01
_LAG_SIGMA = 0.004  # beside a share of the stated lag
_LATENCY = 0.008  # how far a camera's clock is commonly off, beside a share of its frame interval
# Oil, tempera, varnish and limewash lie from 0.07 to 0.45 mm²/s; plasters and stones from 0.9 to 2.2 MJ/m³/K.
_ANY_PAINT = Known(0.15e-6, 0.09e-6), Known(1.5e6, 0.37e6)
_ANY_SUBSTRATE = Known(1.4e6, 0.35e6)
_SUREST = 1e-3  # relative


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
        lag_sigma=USUAL_LAG if plan.lag is None else math.hypot(0.2 * plan.lag, _LAG_SIGMA),
        memory=survey.memory,
        memory_sigma=2 * survey.memory_sigma if survey.undone else survey.memory,
        undone=survey.undone,
    )


def response_of(plan: Plan, pictures: Pictures) -> Response:
    ages = pictures.film.times[pictures.frames] - plan.pulse.start
    timing = _timing(plan, float(np.median(np.diff(ages))), pictures.survey)
    earlier = tuple(
        (pulse.start - plan.pulse.start, pulse.duration / timing.duration if plan.duration_known else 1.0)
        for pulse in plan.earlier
    )
    return Response(ages, pictures.bounds, timing, earlier, sway=pictures.sway)


@dataclass(frozen=True)
class Surface:
    plane: Plane | None
    """None where the picture has no scale."""
    substrate: Known
    """Its heat capacity."""
    coating: tuple[Known, Known] | None
    """The stated diffusivity and heat capacity of a coat."""

    @classmethod
    def of(cls, settings: SpotSettings) -> "Surface":
        plane = plane_of(settings) if settings.has_scale else None
        coating = settings.coating.properties() if settings.coating else None
        return cls(plane, settings.heat_capacity or _ANY_SUBSTRATE, coating)

    def from_origin(self, origin: Array, pitch: float = 1.0) -> "Surface":
        """As in `Plane.from_origin`."""
        return replace(self, plane=self.plane and self.plane.from_origin(origin[0], origin[1], pitch))

    def paints(self, place: Array) -> tuple[Paint, Paint | None]:
        """Any paint, and the stated one, in the pixels at `place`."""

        def paint(diffusivity: Known, capacity: Known) -> Paint:
            rate, above, below = map(_logarithm, (diffusivity, capacity, self.substrate))
            ratio = Normal(above.mean - below.mean, math.hypot(above.sigma, below.sigma))
            if self.plane is None:
                return Paint(None, ratio)
            return Paint(rate._replace(mean=rate.mean - math.log(self.plane.pixel_area(place))), ratio)

        return paint(*_ANY_PAINT), self.coating and paint(*self.coating)


def _logarithm(known: Known) -> Normal:
    return Normal(math.log(known.value), max(known.sigma / known.value, _SUREST))
