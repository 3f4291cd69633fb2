"""What the settings say of the face that is measured: where its pixels lie, and what may coat it."""

import math
from dataclasses import dataclass, replace

from thermorig.analysis.methods.geometry import plane_of
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.config.units import Known
from thermorig.kernels.plane import Plane
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.response import Normal, Paint

# Oil, tempera, varnish and limewash lie from 0.07 to 0.45 mm²/s; plasters and stones from 0.9 to 2.2 MJ/m³/K.
_ANY_PAINT = Known(0.15e-6, 0.09e-6), Known(1.5e6, 0.37e6)
_ANY_SUBSTRATE = Known(1.4e6, 0.35e6)
_SUREST = 1e-3  # relative


@dataclass(frozen=True)
class Face:
    plane: Plane | None
    """None where the picture has no scale."""
    substrate: Known
    """Its heat capacity."""
    coating: tuple[Known, Known] | None
    """The stated diffusivity and heat capacity of a coat."""

    @classmethod
    def of(cls, settings: SpotSettings) -> "Face":
        plane = plane_of(settings) if settings.has_scale else None
        return cls(
            plane,
            settings.heat_capacity or _ANY_SUBSTRATE,
            settings.coating.properties() if settings.coating else None,
        )

    def from_origin(self, origin: Array, pitch: float = 1.0) -> "Face":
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
