"""Where the contrast grows as it does over a gap: matched filters in time, at several sizes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.sound import Cooling, SoundWall, spread_of

THRESHOLD = 6.0
"""In standard deviations. Noise alone passes it in about one picture of 256 x 192 in a thousand."""
_SIZES = (1.0, 2.0, 4.0)
_DEPTHS = 7

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Patch:
    """A place that stays too warm, outlined at half of its contrast."""

    significance: float
    onset: float
    """depth² / diffusivity, of the filter that showed it best."""
    inside: Mask
    centre: tuple[float, float]
    """(x, y)"""
    blur: float
    """The width of its rim, in pixels."""

    @property
    def radius(self) -> float:
        return math.sqrt(self.inside.sum() / math.pi)


def _filters(cooling: Cooling, wall: SoundWall) -> tuple[Array, Array]:
    """The onsets, and for each the weights (onset, bin) that best show its first echo, exp(-2γd) / γ."""
    onsets = np.geomspace(2 * cooling.ages[1], cooling.ages[-1], _DEPTHS)
    roots = np.sqrt(cooling.heating.nodes)[:, None]
    echoes = (cooling.heating.weights @ (np.exp(-2 * roots * np.sqrt(onsets)) / roots)).real
    echoes /= 1 + cooling.ages[:, None] / (6 * onsets)  # heat finds its way round
    weights = np.linalg.solve(wall.covariance, echoes)
    return onsets, (weights / np.sqrt((weights * echoes).sum(axis=0))).T


def _smoothed(picture: Stack, size: float) -> tuple[Stack, Array]:
    """And its noise at each pixel, over that in the middle: near an edge fewer pixels are averaged."""
    down, across = (
        1 + np.exp(-((edge + 0.5) ** 2) / size**2) + np.exp(-((edge[::-1] + 0.5) ** 2) / size**2)
        for edge in map(np.arange, picture.shape)
    )
    return ndimage.gaussian_filter(picture, size), np.sqrt(np.outer(down, across))


def strongest(
    cooling: Cooling, wall: SoundWall, contrast: Stack, doubt: Stack, taken: Mask
) -> tuple[Patch | None, Stack]:
    """The clearest patch that is not `taken`, if there is one, and the significance at every pixel."""
    onsets, weights = _filters(cooling, wall)
    signals = np.tensordot(weights.astype(np.float32), contrast, 1)
    doubts = np.tensordot(np.maximum(weights, 0).astype(np.float32), doubt, 1)
    significance = np.full(taken.shape, -np.inf, np.float32)
    best, choice = THRESHOLD, None
    for index, size in np.ndindex(_DEPTHS, len(_SIZES)):
        signal, edges = _smoothed(signals[index], _SIZES[size])
        noise = max(spread_of(signal), 0.5 / (2 * math.sqrt(math.pi) * _SIZES[size]))
        margin = signal - np.median(signal) - ndimage.gaussian_filter(doubts[index], _SIZES[size])
        score = margin / (noise * edges)
        np.maximum(significance, score, out=significance, casting="same_kind")
        score[taken] = 0
        if score.max() > best:
            best, choice = float(score.max()), (index, _SIZES[size], int(score.argmax()))
    if choice is None:
        return None, significance
    index, width, place = choice
    light = wall.rises[np.argmax(weights[index])]
    relative = signals[index] / np.maximum(light, 0.1 * np.abs(light).max())
    blur = 1.0 if best > 3 * THRESHOLD else max(width / 2, 1.5)
    inside = _outline(ndimage.gaussian_filter(relative, blur), place, taken)
    y, x = ndimage.center_of_mass(inside)
    rim = math.hypot(blur, math.sqrt(wall.diffusivity * onsets[index]))
    return Patch(best, float(onsets[index]), inside, (float(x), float(y)), rim), significance


def _outline(picture: Stack, place: int, taken: Mask) -> Mask:
    level = picture.flat[place]
    for _ in range(2):
        above = (picture >= level / 2) & ~taken
        above.flat[place] = True
        labels, _ = ndimage.label(above)
        inside: Mask = labels == labels.flat[place]
        level = min(np.quantile(picture[inside], 0.85), 1.9 * picture.flat[place])
    return inside
