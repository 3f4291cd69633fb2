"""The cells into which a mural's face is cut, the patterns on them, and what the pixels see of them."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from thermorig.hal.simulation.mural.settings import Array, Mural

Picture = NDArray[np.float32]

_MARGIN = 8  # pixels of wall beyond each edge
_FINE_UP_TO = 6400  # pixels; in such a picture each is 2 x 2 cells


class Cells:
    """They cover the picture and a margin round it. `x` is a row of their centres, and `y` a column."""

    def __init__(self, wall: Mural) -> None:
        self._wall = wall
        self.fine = fine = 2 if wall.width * wall.height <= _FINE_UP_TO else 1
        self.pitch = wall.pixel_size.value / fine
        self._pixels = wall.height + 2 * _MARGIN, wall.width + 2 * _MARGIN
        self.shape = self._pixels[0] * fine, self._pixels[1] * fine
        self.y, self.x = (
            (places - _MARGIN * fine - (fine - 1) / 2) * self.pitch
            for places in np.indices(self.shape, sparse=True)
        )
        self.in_picture = (slice(_MARGIN * fine, -_MARGIN * fine),) * 2

    def random(self, stream: bytes) -> np.random.Generator:
        return np.random.default_rng([self._wall.seed, *stream])

    def dark(self) -> NDArray[np.bool_]:
        """Where the paint is dark: half of the wall."""
        white = np.random.default_rng(self._wall.seed).normal(size=self._pixels)
        blots = gaussian_filter(white, min(self._wall.shape) / 10)
        return np.asarray(self._split(blots > np.median(blots)), bool)

    def absorbed(self) -> Array:
        """The share of the flux that each cell takes."""
        (rows, columns), (y, x) = self._pixels, np.indices(self._pixels)
        light = 1 - (1 - self._wall.dim) * ((x / columns - 0.3) ** 2 + (y / rows - 0.4) ** 2) / 0.85
        return np.where(self.dark(), 1, self._wall.pale) * self._split(light)

    def pattern(self, grain: float, stream: bytes) -> Array:
        """A Gaussian field whose correlation falls to 1/e at `grain`. Pixels see an RMS of 1."""
        width = min(grain / self.pitch, max(self.shape)) / 2
        field = gaussian_filter(self.random(stream).normal(size=self.shape), width)
        return np.asarray((field - field.mean()) / self.seen(field.astype(np.float32), np.zeros(2)).std())

    def seen(self, picture: Picture, shift: Array) -> Picture:
        """The mean over each pixel, through the lens, when the wall has moved by (x, y) of them."""
        blur, fine = max(self._wall.blur, 1e-6), self.fine
        reach = _MARGIN - 3 * blur - 1
        for move, count in zip(np.clip(shift[::-1], -reach, reach), self._wall.shape, strict=True):
            start = _MARGIN - move
            first, last = math.floor((start - 3 * blur) * fine), math.ceil((start + 1 + 3 * blur) * fine)
            edges = np.arange(first, last + 1) / fine - start
            shares = np.diff(_ramp(edges / blur) - _ramp((edges - 1) / blur))
            picture = np.sum(
                [
                    np.float32(share) * picture[cell::fine][:count]
                    for cell, share in enumerate(shares / shares.sum(), first)
                    if share > 1e-5
                ],
                axis=0,
            ).T
        return np.ascontiguousarray(picture)

    def _split(self, pixels: NDArray[np.generic]) -> Array:
        return np.asarray(pixels, np.float64).repeat(self.fine, 0).repeat(self.fine, 1)


def _ramp(places: Array) -> Array:
    """max(x, 0), blurred by a unit Gaussian."""
    return np.asarray(places * ndtr(places) + np.exp(-(places**2) / 2) / math.sqrt(math.tau))
