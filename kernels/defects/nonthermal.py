"""What a film holds that no heat could draw: leaves that wave, a passing insect, a camera's jumps.

Each place's curve is split into the part that some echo explains, and the odd part that none does. Noise
enters both alike, so the odd part says how far the other can be trusted.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.sound_wall import SoundWall
from thermorig.kernels.frames import SIGMA_PER_MEDIAN

_CALM, _MOVING = 1.4, 3.0
_SHAPES = 7  # curves, whose mixtures hold every echo
_MISFIT = 0.04  # of a gap's contrast, that even they may miss
_RARE, _HEAVIEST = 1e-4, 1.8


@dataclass(frozen=True)
class NonThermal:
    picture: Stack
    """The size of the odd part, where 1 is usual."""
    tails: float
    """Its rare values at the calm places, over those of Gaussian noise."""

    @property
    def moving(self) -> NDArray[np.bool_]:
        return self.picture > _MOVING

    def scale(self, size: float) -> Stack:
        """By how much the threshold grows at each place, for a patch of this size."""
        nearby = ndimage.maximum_filter(self.picture, 2 * round(size) + 1)
        return np.asarray(np.maximum(np.maximum(nearby / _CALM, 1) ** 2, self.tails))


def edge_noise(shape: tuple[int, ...], size: float) -> Stack:
    """By how much smoothed noise grows near the edges, where fewer pixels are averaged."""
    down, across = (1 + np.exp(-(((np.arange(side) + 0.5) / size) ** 2)) for side in shape)
    return np.asarray(np.sqrt(np.outer(down * down[::-1], across * across[::-1])), np.float32)


def nonthermal_part(wall: SoundWall, contrast: Stack, echoes: Array) -> NonThermal:
    root = np.linalg.cholesky(wall.covariance + 4 * math.pi * wall.clutter)
    whiten = solve_triangular(root, np.eye(len(root)), lower=True)
    echoes = whiten @ echoes
    shapes = np.linalg.svd(echoes / np.linalg.norm(echoes, axis=0), full_matrices=False)[0]
    parts = np.tensordot((shapes.T @ whiten).astype(np.float32), contrast, 1)
    parts = ndimage.gaussian_filter(parts, (0, 1, 1), truncate=3) / edge_noise(contrast.shape[1:], 1.0)
    heat, odd = np.split(parts, [min(_SHAPES, len(root) // 3)])
    missed, white = _MISFIT**2 * (heat**2).sum(axis=0), len(odd) / (8 * math.pi)
    power = ndimage.gaussian_filter(np.maximum((odd**2).sum(axis=0) - missed, 0), 1)
    usual = max(float(np.median(power)), white)
    picture = np.asarray(np.sqrt(power / usual), np.float32)
    calm = (ndimage.maximum_filter(picture, 7) < _MOVING) & (missed < usual / 4)
    return NonThermal(picture, _tails(odd[:, calm]) if calm.sum() > 100 else 1.0)


def _tails(odd: Stack) -> float:
    sizes = np.abs(odd[:, :: 1 + odd.shape[1] // 20_000])
    sizes /= SIGMA_PER_MEDIAN * np.median(sizes, axis=1, keepdims=True) + np.finfo(np.float32).tiny
    return float(np.clip(np.quantile(sizes, 1 - _RARE) / -ndtri(_RARE / 2) / 1.1, 1, _HEAVIEST))
