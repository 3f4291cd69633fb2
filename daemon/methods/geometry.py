"""The wall's plane, from whichever setting gives it."""

from thermorig.config.measurement import MeasurementSettings
from thermorig.kernels.plane import Plane


def plane_of(settings: MeasurementSettings) -> Plane | None:
    """From `plane`, or else square on from `pixel_size`. None if the settings give neither."""
    if plane := settings.plane:
        sides = plane.width, plane.height
        return Plane.from_corners(
            plane.corners, [side.value for side in sides], plane.within, [side.sigma for side in sides]
        )
    size = settings.pixel_size
    return None if size is None else Plane.square_on(size.value, size.sigma)
