"""Patterns that are fixed on the wall, and that the pixels can see at any shift."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.ndimage import uniform_filter

from thermorig.hal.simulation.cubic import cubic
from thermorig.hal.simulation.scene import Scene
from thermorig.kernels.jit import kernel

Picture = NDArray[np.float32]

MARGIN = 24
"""How far beyond the picture the wall is laid out, in pixels. Further out, its patterns repeat."""
FINE = 3
"""A pattern has this many samples to a pixel, each the mean over a whole pixel around it."""


def _lattice(scene: Scene) -> tuple[int, int]:
    rows, columns = (FINE * fft.next_fast_len(side + 2 * MARGIN, real=True) for side in scene.shape)
    return rows, columns


def sample_pixels(scene: Scene) -> NDArray[np.float64]:
    """The (x, y) of each sample (row, column) of a pattern, in pixels."""
    rows, columns = _lattice(scene)
    return np.stack(np.meshgrid(np.arange(columns) / FINE - MARGIN, np.arange(rows) / FINE - MARGIN), -1)


def over_pixels(pattern: Picture) -> Picture:
    """The mean over a whole pixel around each sample."""
    return np.asarray(uniform_filter(pattern, FINE, mode="wrap"))


def random_pattern(scene: Scene, grain: float, seed: int, stream: bytes) -> Picture:
    """A Gaussian field of unit RMS, whose correlation on the wall is exp(-(distance / grain)²)."""
    shape = _lattice(scene)
    down, across = fft.fftfreq(shape[0], 1 / FINE)[:, None], fft.rfftfreq(shape[1], 1 / FINE)
    steps = scene.pinhole.jacobian(scene.beam_centre) * math.pi * grain
    squares = sum(np.square(across * x + down * y, dtype=np.float32) for x, y in steps.T)
    gain = np.exp(-np.minimum(squares / 2, 30)) * (np.sinc(across) * np.sinc(down)).astype(np.float32)
    power = (2 * np.square(gain).sum() - np.square(gain[:, 0]).sum()) / math.prod(shape)
    white = np.random.default_rng([seed, *stream]).standard_normal(shape, np.float32)
    return np.asarray(fft.irfft2(fft.rfft2(white) * (gain / math.sqrt(power)), shape), np.float32)


class Texture:
    """A pattern, laid out so that the samples that a row of pixels needs lie side by side."""

    def __init__(self, pattern: Picture, shape: tuple[int, int]) -> None:
        phases = pattern.reshape(len(pattern), -1, FINE).transpose(0, 2, 1)
        self._phases = np.ascontiguousarray(np.tile(phases, 2), np.float32)
        self._shape = shape

    def shifted(self, shift: ArrayLike) -> Picture:
        """What the pixels see when the wall has moved by (x, y) of them."""
        x, y = (MARGIN - np.asarray(shift, np.float64)) * FINE
        picture = np.zeros(self._shape, np.float32)
        _sample(self._phases, x, y, picture)
        return picture


@kernel
def _sample(phases: Any, x: float, y: float, picture: Any) -> None:
    """Add the pattern at every `FINE`th sample from (x, y) onwards."""
    left, top = math.floor(x), math.floor(y)
    across, down = cubic(x - left), cubic(y - top)
    taps = [divmod((left + i - 1) % (phases[0].size // 2), FINE) for i in range(4)]
    for row in range(len(picture)):
        out = picture[row]
        for j in range(4):
            line = phases[(FINE * row + top + j - 1) % len(phases)]
            for i, (start, phase) in enumerate(taps):
                weight, source = np.float32(down[j] * across[i]), line[phase, start:]
                for column in range(len(out)):
                    out[column] += weight * source[column]
