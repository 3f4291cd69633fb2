"""From a mural's true rise to what it radiates: its pigments' emissivity, its background, and glare."""

import math
from collections.abc import Sequence

import numpy as np

from thermorig.hal.frames import Pulse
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
        if self._glare:
            picture += np.float32(_glow(self._glare, pulses, time)) * self._reflected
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


def _glow(glare: GlareSettings, pulses: Sequence[Pulse], time: float) -> float:
    """How hot the lamps are, from 0 to 1."""
    level, since = 0.0, -math.inf
    for start, end in sorted((pulse.start, min(pulse.end, time)) for pulse in pulses if pulse.start < time):
        level *= math.exp(min(since - start, 0) / glare.fade_time)
        level, since = 1 - (1 - level) * math.exp((start - end) / glare.rise_time), end
    return level * math.exp((since - time) / glare.fade_time)
