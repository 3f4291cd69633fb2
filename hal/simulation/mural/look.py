"""From a mural's true rise to what it radiates: its pigments' emissivity, its background, and glare."""

from collections.abc import Sequence

import numpy as np

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.kinds.flooded import lamps_glow
from thermorig.hal.simulation.mural.cells import Cells, Picture
from thermorig.hal.simulation.mural.settings import Array, GlareSettings, Mural


class Look:
    def __init__(self, wall: Mural, cells: Cells) -> None:
        emissivity, still = np.ones(cells.shape), np.zeros(cells.shape)
        if pigments := wall.pigments:
            levels = np.linspace(pigments.lowest, pigments.highest, 4)
            figures = cells.pattern(min(wall.shape) / 6 * wall.pixel_size.value, b"figures") > 0
            emissivity = cells.random(b"pigments").permutation(levels)[2 * cells.dark() + figures]
        reflectance = 1 / wall.emissivity - emissivity  # the sensor multiplies all by `wall.emissivity`
        if pigments:
            still += reflectance * pigments.surroundings
        if background := wall.background:
            still += background.size * cells.pattern(background.grain, b"background")
        self._emissivity, self._still = emissivity.astype(np.float32), still.astype(np.float32)
        self._glare = wall.glare
        if self._glare:
            self._reflected = (reflectance * _patch(self._glare, wall, cells)).astype(np.float32)

    def of(self, rise: Picture, pulses: Sequence[Pulse], time: float) -> Picture:
        picture = rise * self._emissivity + self._still
        if glare := self._glare:
            glow = lamps_glow(pulses, time, glare.rise_time, glare.fade_time)
            picture += np.float32(glow) * self._reflected
        return picture


def _patch(glare: GlareSettings, wall: Mural, cells: Cells) -> Array:
    sides = np.array([wall.width, wall.height, min(wall.shape)]) * wall.pixel_size.value
    drawn = sides * cells.random(b"glare").uniform([0.15, 0.15, 0.1], [0.85, 0.85, 0.3])
    x, y, radius = (
        own if given is None else given
        for given, own in zip((glare.x, glare.y, glare.radius), drawn, strict=True)
    )
    patch = np.exp(-((cells.x - x) ** 2 + (cells.y - y) ** 2) / (2 * radius**2))
    return np.asarray(glare.glow * (glare.diffuse + (1 - glare.diffuse) * patch))
