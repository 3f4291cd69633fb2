"""The rods in a picture, each along a line."""

import math
from collections.abc import Sequence

import numpy as np

from thermorig.analysis.methods.fin.profiles import Profiles
from thermorig.analysis.methods.fin.settings import COLDEST, FinSettings, RodSettings
from thermorig.config.errors import SettingsError
from thermorig.hal.frames import FrameFormat, Pixels
from thermorig.kernels.fitting.problem import Array

Sample = list[Array]
"""One picture's temperatures along each rod."""


class Lines:
    """Raises `SettingsError` if the settings do not suit these frames."""

    def __init__(self, settings: FinSettings, frames: FrameFormat) -> None:
        if not settings.rods or not all(rod.line for rod in settings.rods.values()):
            raise SettingsError(
                "rods: in a picture each rod needs a line from its base upwards, as in "
                "rods: {copper: {line: [[20, 110], [20, 5]]}}. If the file is a table, give columns."
            )
        if (pixel := settings.pixel) is None:
            raise SettingsError(
                "scale: a picture needs a known length, as in scale: {length: 30 cm, pixels: 84}, "
                "or else pixel_size."
            )
        if frames.unit != "K":
            raise SettingsError(
                "temperature_unit: the pictures hold counts, and a rod's profile needs temperatures. "
                "Export those, or give their unit or temperature_scale."
            )
        self.scale_sigma = pixel.sigma / pixel.value
        self._frames = frames
        self._pixels, self._heights = [], {}
        for name, rod in settings.rods.items():
            rows, columns, along = _under(name, rod, frames.shape)
            self._pixels.append((rows.astype(int), columns.astype(int)))
            self._heights[name] = rod.offset + along * pixel.value
            if self._heights[name][-1] > 1.02 * settings.length.value:
                raise SettingsError(
                    f"rods.{name}.line: it reaches {self._heights[name][-1]:.3g} m, beyond the rod's length. "
                    "Check the scale, or shorten it."
                )

    def sample(self, pixels: Pixels) -> Sample:
        """The median across each rod."""
        return [self.kelvins(np.median(pixels[where].astype(np.float64), axis=0)) for where in self._pixels]

    def kelvins(self, pixels: Pixels | Array) -> Array:
        """Dead pixels, and those at the top of the scale, give NaN."""
        frames = self._frames
        sound = (pixels * frames.scale > COLDEST) & (pixels != frames.ceiling)
        return np.where(sound, pixels * frames.scale, np.nan)

    def profiles(self, samples: Sequence[Sample], times: Array | None) -> list[Profiles]:
        return [
            Profiles(name, heights, np.array([sample[index] for sample in samples]), times)
            for index, (name, heights) in enumerate(self._heights.items())
        ]


def _under(name: str, rod: RodSettings, shape: tuple[int, int]) -> tuple[Array, Array, Array]:
    """Rows and columns (width, places), and each place's distance along the line.

    Pixels are taken whole, since interpolation would make neighbours share their noise.
    """
    assert rod.line
    start, end = np.array(rod.line)
    outside = SettingsError(
        f"rods.{name}.line: it reaches outside the picture of {shape[1]} x {shape[0]}. "
        "Move it; a point is [x, y]."
    )
    if np.abs(rod.line).max() > max(shape):
        raise outside
    span = np.abs(end - start)
    centres = np.round(np.linspace(start, end, int(span.max()) + 1))
    across = np.outer(np.arange(rod.width) - (rod.width - 1) // 2, np.eye(2)[np.argmin(span)])
    points = centres + across[:, None]
    if points.min() < 0 or (points >= shape[::-1]).any():
        raise outside
    along = (points.mean(axis=0) - start) @ (end - start) / math.dist(start, end)
    return points[..., 1], points[..., 0], np.maximum(along, 0)
