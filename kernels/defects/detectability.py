"""The smallest gap that the search would have found. Lengths are in the fit's unit, as in `forward_model`."""

import math
from collections.abc import Callable

import numpy as np

from thermorig.kernels.defects.forward_model import RADII, disc_contrast
from thermorig.kernels.defects.images import Stack
from thermorig.kernels.defects.matched_filter import THRESHOLD
from thermorig.kernels.defects.sound_wall import Cooling, SoundWall

_NINE_IN_TEN = 1.28  # standard deviations above the threshold
_MARGIN = 1.2  # on the diameter: a gap must also show a rim, and clutter is uneven. The benchmark checks it
_OPTICS = 0.5
_PALE = 0.25  # the quantile of the light that the gap is put under
_STEP = 1.35
_WIDEST = 60.0


def smallest_diameter(
    cooling: Cooling, wall: SoundWall, response: Callable[[Stack], float], depth: float, resistance: float
) -> float | None:
    """Of a round gap under the paler paint that is found nine times in ten; None if none that fits is.

    `response` is the search's own significance for a contrast, against this film's own noise.
    """
    light = np.quantile(wall.rises[0], _PALE) / wall.curve[0]
    widest, wanted = min(min(wall.rises.shape[1:]) / 2, _WIDEST), THRESHOLD + _NINE_IN_TEN
    diameter, missed = max(depth / 2, 1.0), None
    while diameter < widest * _STEP and light > 0:
        diameter = min(diameter, widest)
        seen = max(
            response(np.float32(light) * _contrast(cooling, wall, (diameter / 2, depth, resistance))), 0.1
        )
        if seen >= wanted:
            if missed is None:
                return _MARGIN * diameter
            logs = np.log([[missed[0], seen], [missed[1], diameter]])
            return _MARGIN * math.exp(np.interp(math.log(wanted), *logs))
        diameter, missed = diameter * _STEP, (seen, diameter)
    return None


def _contrast(cooling: Cooling, wall: SoundWall, gap: tuple[float, float, float]) -> Stack:
    """Under unit flux, in the middle of a window that holds it."""
    radius, depth, _ = gap
    profiles = disc_contrast(cooling.heating, wall.diffusivity, wall.loss, gap, _OPTICS, cooling.thickness)
    reach = math.ceil(radius + min(2 * depth, 12) + 8)
    radii = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) / radius
    return np.array([np.interp(radii, RADII, profile, right=0) for profile in profiles], np.float32)
