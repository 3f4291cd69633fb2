"""From a reduced film to the gaps in it, in the fit's own unit of length."""

import math
from dataclasses import dataclass, replace

from thermorig.analysis.methods.defects.region import origin_of
from thermorig.analysis.methods.defects.settings import DefectsSettings
from thermorig.analysis.methods.geometry import plane_of
from thermorig.config.units import Known
from thermorig.kernels.defects.detection import Detection, detect
from thermorig.kernels.defects.sound_wall import Cooling, pattern_diffusivity, pattern_misfit
from thermorig.kernels.plane import Plane
from thermorig.kernels.wall_grid import WallGrid

_USUAL_CAPACITY = 1.4e6  # serves only for the face's loss, which the fit adjusts
_CLEARLY_BETTER, _DISAGREEMENT = 0.93, 0.2


@dataclass(frozen=True)
class Fit:
    cooling: Cooling
    detection: Detection
    plane: Plane
    """From the searched pixels to the wall; or to the whole picture's pixels, where there is no scale."""
    pixel: Known | None
    """The fit's unit of length, in metres."""
    diffusivity: Known | None = None
    """The one that was used. Without it no gap was sized."""
    heat_capacity: float = _USUAL_CAPACITY
    overruled: bool = False
    """The pigments denied the given diffusivity, and theirs was used."""


def fit_defects(cooling: Cooling, settings: DefectsSettings, sized: bool) -> Fit:
    """Unless they can be `sized`, defects are only outlined."""
    plane = (plane_of(settings) or Plane.square_on(1.0)).from_origin(*origin_of(settings.region))
    pixel, given = settings.pixel_size, settings.diffusivity
    if settings.plane:
        grid = WallGrid(plane, cooling.rises.shape[1:])
        cooling, pixel = replace(cooling, grid=grid), Known(grid.unit)
    if settings.thickness and pixel:
        cooling = replace(cooling, thickness=settings.thickness.value / pixel.value)
    if not (sized and pixel and given):
        return Fit(cooling, detect(cooling, pattern_diffusivity(cooling, 0.0), 0.0, False), plane, pixel)
    capacity = settings.heat_capacity.value if settings.heat_capacity else _USUAL_CAPACITY
    loss = settings.exchange * pixel.value / (given.value * capacity)
    used = _checked(cooling, given, pixel.value, loss)
    detection = detect(cooling, used.value / pixel.value**2, loss, True)
    return Fit(cooling, detection, plane, pixel, used, capacity, used is not given)


def _checked(cooling: Cooling, given: Known, pixel: float, loss: float) -> Known:
    """Pigments that clearly deny the `given` diffusivity overrule it, with a sigma that covers both."""
    stated, shown = given.value / pixel**2, pattern_diffusivity(cooling, loss)
    apart = abs(math.log(shown / stated))
    if apart < _DISAGREEMENT or pattern_misfit(cooling, shown, loss) >= _CLEARLY_BETTER * pattern_misfit(
        cooling, stated, loss
    ):
        return given
    return Known(shown * pixel**2, shown * pixel**2 * math.hypot(given.sigma / given.value, apart))
