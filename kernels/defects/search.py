"""Where the contrast grows as it does over a gap: matched filters in time, at several sizes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.sound import Cooling, SoundWall, sound_level

THRESHOLD = 6.0
"""In standard deviations. White noise passes it at one place in a thousand million."""
_SIZES = (1.0, 2.0, 4.0)
_DEPTHS = 6
_BACKGROUND = 25  # pixels across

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
    """The onsets, and for each the weights (onset, bin) that best show its echo.

    That is exp(-2γd) / γ from a gap that stops the heat, and exp(-2γd) from one that only slows it.
    """
    onsets = np.geomspace(2 * cooling.ages[1], cooling.ages[-1], _DEPTHS)
    roots = np.sqrt(cooling.heating.nodes)[:, None]
    delayed = np.exp(-2 * roots * np.sqrt(onsets))
    echoes = (cooling.heating.weights @ np.hstack([delayed / roots, delayed])).real
    onsets = np.tile(onsets, 2)
    echoes /= 1 + cooling.ages[:, None] / (6 * onsets)  # heat finds its way round
    weights = np.linalg.solve(wall.covariance, echoes)
    return onsets, (weights / np.sqrt((weights * echoes).sum(axis=0))).T


def _score(signal: Stack, doubt: Stack, size: float) -> Array:
    """By how many standard deviations each place, smoothed to `size`, is warmer than a sound wall can be.

    A real wall is mottled, so a place may also stand out from its own surroundings alone.
    """
    signal, doubt = (ndimage.gaussian_filter(each, size) for each in (signal, doubt))
    down, across = (1 + np.exp(-(((np.arange(side) + 0.5) / size) ** 2)) for side in signal.shape)
    edges = np.sqrt(np.outer(down * down[::-1], across * across[::-1]))  # fewer pixels are averaged there
    white = 1 / (2 * math.sqrt(math.pi) * size)
    surroundings = ndimage.uniform_filter(ndimage.uniform_filter(signal, _BACKGROUND), _BACKGROUND)
    scores = []
    for picture in (signal, signal - surroundings):
        level, spread = sound_level(picture)
        scores.append((picture - level - doubt) / (max(spread, 0.9 * white) * edges))
    return np.asarray(np.maximum(scores[0], np.minimum(scores[1], 1.5 * scores[0])))


def strongest(
    cooling: Cooling, wall: SoundWall, contrast: Stack, doubt: Stack, taken: Mask
) -> tuple[Patch | None, Stack]:
    """The clearest patch that is not `taken`, if there is one, and the significance at every pixel."""
    onsets, weights = _filters(cooling, wall)
    signals = np.tensordot(weights.astype(np.float32), contrast, 1)
    doubts = np.tensordot(np.maximum(weights, 0).astype(np.float32), doubt, 1)
    doubts += np.tensordot(np.maximum(-weights, 0).astype(np.float32), wall.chill, 1)
    significance = np.full(taken.shape, -np.inf, np.float32)
    best, choice = THRESHOLD, None
    for index, size in np.ndindex(len(onsets), len(_SIZES)):
        score = _score(signals[index], doubts[index], _SIZES[size])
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
