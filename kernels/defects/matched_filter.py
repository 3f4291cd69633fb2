"""Where the contrast grows as it does over a gap: matched filters in time, at several sizes.

A place counts if it follows the heating in time, stands out from the film's own clutter, and has a rim.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.special import ndtri

from thermorig.kernels.defects.glare import Templates
from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.nonthermal import edge_noise, nonthermal_part
from thermorig.kernels.defects.sound_wall import Cooling, SoundWall, sound_level
from thermorig.kernels.defects.trends import SIZES, trend
from thermorig.kernels.frames import SIGMA_PER_MEDIAN, Window

THRESHOLD = 6.0
"""In standard deviations. White noise passes it at one place in a thousand million."""
_STEEP = 0.45  # of its contrast, that a patch must lose across its rim
_MOST_TRIES = 30
_MARGIN = 6.0  # in χ², by which an echo must beat every glow
_DISTINCT = 4.0  # the best glow's χ² beyond the noise, over the echo's, from which a curve is no glare
_OVERRULING = 2.0  # a gap's χ² over a cool place's, from which the curve outweighs the filters
_PLAIN = 8.0  # standard deviations, from which a place needs less to bear it out
_DEPTHS = 8
_LEFTOVER = 0.15  # of a fitted gap's contrast, that may remain round it without being another gap
_BORDER = 2.0  # pixels, into which sway brings what was never seen
_LEAKS = (0.5, 2.0, 6.0, 50.0)
# Onsets after the film's end, in film lengths. The foot of such an echo shows, and if no template has its
# shape, an earlier echo upside down may fit it best: a gap then passes for a cool place, and the reverse.
_LATER = (1.3, 1.7, 2.2, 2.9, 3.8, 5.0, 7.0)
_SUSPECT = 3.5  # standard deviations, beyond which a place may be a gap
_TAIL = 1.0  # independent places, beyond the quantile that measures a tail

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Patch:
    """A place that stays too warm or cools too fast, outlined at half of its contrast."""

    significance: float
    onset: float
    """depth² / diffusivity, of the filter that showed it best."""
    inside: Mask
    centre: tuple[float, float]
    """(x, y)"""
    blur: float
    """The width of its rim, in pixels."""
    warm: bool = True
    unlike_glare: bool = True
    """Its curve alone rules out glare, even glare that a draught has bent."""

    @property
    def edges_reached(self) -> int:
        """1 at the picture's edge, and 2 in its corner."""
        return int(self.inside[[0, -1]].any()) + int(self.inside[:, [0, -1]].any())

    @property
    def radius(self) -> float:
        return math.sqrt(self.inside.sum() / math.pi)


def _smoothed(pictures: Stack, size: float) -> Stack:
    return np.asarray(ndimage.gaussian_filter(pictures, (0, size, size), truncate=3))


def _through(weights: Array, stack: Stack) -> Stack:
    return np.tensordot(weights.astype(np.float32), stack, 1)


def _filters(wall: SoundWall, echoes: Array, size: float) -> Array:
    """The weights (echo, bin) that best show each echo, scaled so that noise smoothed to `size` gives 1."""
    noise = wall.covariance / (4 * math.pi * size**2)
    weights = np.linalg.solve(noise + wall.fine_clutter.get(size, wall.clutter), echoes)
    return np.asarray((weights / np.sqrt((weights * (noise @ weights)).sum(axis=0))).T)


def _spread(values: Stack, size: float) -> Array:
    """The standard deviation of each row, or more if both its tails are heavy, as a Lepton's are."""
    values = values[:, :: 1 + values.shape[1] // 20_000]
    rare = min(_TAIL * 4 * math.pi * size**2 / values.shape[1], 0.25)
    low, high = np.quantile(values, [rare, 1 - rare], axis=1)
    core = SIGMA_PER_MEDIAN * np.median(np.abs(values), axis=1)
    return np.asarray(np.clip(np.minimum(-low, high) / -ndtri(rare), core, 2 * core))


class Search:
    """The filters that suit one film. `look` gives them a contrast, and `clearest` says what they see."""

    def __init__(self, cooling: Cooling, wall: SoundWall, fitted: Stack, taken: Mask) -> None:
        self._wall, self._has_cold = wall, cooling.cold_count > 0
        self._onsets, echoes = cooling.echoes(_DEPTHS, 3.0)
        back = cooling.thickness**2 / (wall.diffusivity * cooling.ages[-1])  # no echo comes from behind it
        later = [onset for onset in _LATER if onset < back]
        self._templates = Templates(
            np.hstack([cooling.echoes(18, leak, later)[1] for leak in _LEAKS]), cooling.glows
        )
        self._weights = [_filters(wall, echoes, size) for size in SIZES]
        self._nonthermal = nonthermal_part(wall, wall.contrast - fitted, self._templates.echoes)
        self._systematics = [
            wall.systematics.through(weights, size)
            for weights, size in zip(self._weights, SIZES, strict=True)
        ]
        self.look(fitted, taken)

    @property
    def moving(self) -> Mask:
        """Where something moves, so that only a very strong gap would be listed."""
        return self._nonthermal.moving & ~self._taken

    def look(self, fitted: Stack, taken: Mask) -> None:
        """Score every place, once the `fitted` gaps are gone. What is `taken` is no part of any trend."""
        self._left, self._taken = self._wall.contrast - fitted, taken.copy()
        self._signals = [_through(weights, self._left) for weights in self._weights]
        self._scores = np.full((2, *taken.shape), -np.inf, np.float32)
        self._choices = np.zeros((2, *taken.shape), np.intp)
        self._broad = np.zeros((2, *taken.shape), bool)
        self._spreads = np.zeros((len(SIZES), len(self._onsets)))
        border = edge_noise(taken.shape, _BORDER)
        sound = ~taken if taken.mean() < 0.7 else np.ones_like(taken)
        for number, size in enumerate(SIZES):
            signals, edges = _smoothed(self._signals[number], size), edge_noise(taken.shape, size)
            local = signals - trend(signals, size, taken)
            levels, broad = np.array([sound_level(each) for each in signals], np.float32).T[..., None, None]
            self._spreads[number] = np.maximum(_spread((local / edges)[:, sound], size), 0.9)
            spread = self._spreads[number, :, None, None].astype(np.float32)
            warmer, cooler, uneven = self._systematics[number]
            remains = (
                _LEFTOVER * _smoothed(np.abs(_through(self._weights[number], fitted)), size + 1)
                if fitted.any()
                else 0.0
            )
            scale = edges * border * self._nonthermal.scale(size)
            for side, (sign, systematic) in enumerate(((1, warmer + remains), (-1, cooler + remains))):
                near = (sign * local - systematic) / spread
                scores = np.maximum(
                    near,
                    (sign * (signals - levels) - systematic - uneven) / np.maximum(broad, spread),
                )
                best = scores.max(axis=0) / scale
                better = best > self._scores[side]
                self._scores[side][better] = best[better]
                self._choices[side][better] = number * len(scores) + scores.argmax(axis=0)[better]
                self._broad[side][better] = (scores.max(axis=0) > 1.3 * near.max(axis=0))[better]

    @property
    def significance(self) -> Stack:
        """By how many standard deviations each place is warmer than a sound wall can be."""
        return np.asarray(self._scores[0])

    def response(self, contrast: Stack) -> float:
        """The significance that a gap with this `contrast` would have, at a usual place in the film."""
        peaks = [
            ndimage.gaussian_filter(_through(weights, contrast), (0, size, size), mode="constant").max(
                axis=(1, 2)
            )
            - np.median(systematics[0][:, ::3, ::3], axis=(1, 2))
            for weights, size, systematics in zip(self._weights, SIZES, self._systematics, strict=True)
        ]
        return float((peaks / self._spreads).max()) / self._nonthermal.tails

    def clearest(self) -> list[Patch]:
        """The outlines of the clearest place that passes every test, if any does; the broadest first."""
        scores = np.where(self._taken, 0, self._scores)
        scores[scores < ndimage.maximum_filter(self._scores, (1, 3, 3))] = 0
        for _ in range(_MOST_TRIES):
            side, y, x = map(int, np.unravel_index(scores.argmax(), scores.shape))
            if not scores[side, y, x] > THRESHOLD:
                break
            follows, unlike_glare = self._judge_curve(side, (y, x))
            if follows and (outlines := list(self._outlines(side, (y, x), unlike_glare))):
                return outlines
            scores[side, max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3] = 0
        return []

    def suspects(self) -> Mask:
        """Where a gap or a cool place may be, however faint. What is left can teach what clutter is like."""
        suspect = np.zeros(self._taken.shape, bool)
        for side, scores in enumerate(self._scores):
            peaks = np.argwhere((scores > _SUSPECT + side) & (scores == ndimage.maximum_filter(scores, 5)))
            for y, x in sorted(peaks.tolist(), key=lambda place: -scores[tuple(place)])[:_MOST_TRIES]:
                if not suspect[y, x] and self._judge_curve(side, (y, x))[0]:
                    suspect |= _connected(scores > max(_SUSPECT - 1, 0.15 * scores[y, x]), (y, x))
        return np.asarray(ndimage.binary_dilation(suspect, iterations=2))

    def _judge_curve(self, side: int, place: tuple[int, int]) -> tuple[bool, bool]:
        """Whether an echo of this sign explains the place's curve better than one of the other, or any glare.

        And whether it beats the glare by far. Glare answers the switch at once, and a gap late.
        """
        wall, size = self._wall, SIZES[self._choices[side][place] // len(self._onsets)]
        rows, columns = Window.around(place[1], place[0], 5 * size, self._taken.shape).slices
        y, x = np.ogrid[rows, columns]
        distances = np.hypot(y - place[0], x - place[1]) / size
        core, ring = np.exp(-0.5 * distances**2), (distances > 3) & ~self._taken[rows, columns]
        weights = core / core.sum()
        if ring.any() and not self._broad[side][place]:
            weights -= ring / ring.sum()
        curve, moved = (
            np.tensordot(each[:, rows, columns], weights) for each in (self._left, wall.systematics.moved)
        )
        curve *= 1 - 2 * side
        # Glare in the first picture was taken for heat, and spread.
        noise = wall.covariance / (4 * math.pi * size**2) + np.outer(moved, moved)
        heat, opposite, glare = np.transpose(
            [self._templates.misfits(curve, each) for each in (noise, noise + wall.clutter)]
        )
        plain, signed = self._scores[side][place] > _PLAIN, np.prod(heat) < np.prod(opposite)
        if side and self._scores[0][place] > self._scores[1][place]:  # the filters take it for warm
            signed = np.all(opposite > _OVERRULING * heat)
        if not self._has_cold:  # each place has a free offset, which lets a late dip pass for an early hump
            signed = curve.max() > -2 * curve.min()
            heat = np.minimum(heat, opposite)
        # A gap may lie under glare. It then wins only once the clutter is discounted, so it must be plain.
        wins = glare - heat > _MARGIN * np.maximum(heat / len(curve), 1)
        follows = signed and (wins[0] or (wins[1] and plain))
        return bool(follows), bool(any(wins & (glare - len(curve) > _DISTINCT * (heat - len(curve)))))

    def _outlines(self, side: int, place: tuple[int, int], unlike_glare: bool) -> Iterator[Patch]:
        """Against each background that gives it a rim. A trend or a lamp's patch has none."""
        wall, score = self._wall, float(self._scores[side][place])
        number, index = divmod(int(self._choices[side][place]), len(self._onsets))
        signal = (1 - 2 * side) * self._signals[number][index][None]
        light = ndimage.gaussian_filter(wall.rises[np.argmax(self._weights[number][index])], 0.7)
        light = np.maximum(light, 0.1 * np.abs(light).max())
        blur = 1.0 if score > 3 * THRESHOLD else max(SIZES[number] / 2, 1.5)
        onset = float(self._onsets[index])
        rim = math.hypot(blur, math.sqrt(wall.diffusivity * onset))
        level = sound_level(_smoothed(self._signals[number][index][None], blur))[0] * (1 - 2 * side)
        trends = (trend(_smoothed(signal, size), size, self._taken) for size in SIZES[number:][::-1])
        widths = max(2.0, SIZES[number]) * np.array([1, 1.75] if score > _PLAIN else [1])
        for background in (level, *trends):
            picture = _smoothed((signal - background) / light, blur)[0]
            inside = _outline(picture, place, self._taken)
            if any(_compact(picture, inside, width) for width in widths):
                y, x = ndimage.center_of_mass(inside)
                yield Patch(score, onset, inside, (float(x), float(y)), rim, side == 0, unlike_glare)


def _connected(above: Mask, place: tuple[int, int]) -> Mask:
    above[place] = True
    labels, _ = ndimage.label(above)
    return np.asarray(labels == labels[place])


def _outline(picture: Stack, place: tuple[int, int], taken: Mask) -> Mask:
    level = picture[place]
    for _ in range(2):
        inside = _connected((picture >= level / 2) & ~taken, place)
        level = min(np.quantile(picture[inside], 0.85), 1.9 * picture[place])
    return inside


def _compact(picture: Stack, inside: Mask, width: float) -> bool:
    """Whether the contrast ends within `width` of the outline, and levels off before the picture's edge."""
    if inside.all():
        return False
    within, beyond = (ndimage.distance_transform_edt(side) for side in (inside, ~inside))
    level, ring = np.quantile(picture[inside], 0.85), (beyond > width / 2) & (beyond <= 1.5 * width)
    if level <= 0 or not ring.any():
        return False
    brim = inside & (within >= min(width / 2, within.max())) & (within <= 1.5 * width)
    return bool(np.median(picture[brim]) - np.quantile(picture[ring], 0.6) > _STEEP * level)
