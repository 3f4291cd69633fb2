"""What the film would show if the wall were sound, whatever its pigments and lighting.

The first picture after the heat comes on shows what each place absorbed. That pattern then only spreads and
fades. Each later picture is matched to it with a gain and an offset, which take up the camera's drift.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.special import erfc

from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.response import Heating
from thermorig.kernels.frames import SIGMA_PER_MEDIAN, pixel_noise
from thermorig.kernels.wall_grid import WallGrid

_WAVES = np.linspace(0, math.sqrt(1.5 * math.pi), 200) ** 2
_SAMPLES = 4000
_GAIN_PRIOR = 0.02  # a pattern fainter than this share of the rise does not set the gain
_SPREAD_ERROR, _UNEVENNESS = 0.08, 0.004


@dataclass(frozen=True)
class Cooling:
    """A film reduced to bins of frames. Bin 0 is the picture of what was absorbed."""

    rises: Stack
    ages: Array
    """Of each bin, since the heat came on."""
    counts: Array
    """The frames in each bin."""
    cold_count: int
    """The frames in the cold picture that was taken off. With none, `rises` hold an unknown offset."""
    heating: Heating
    grid: WallGrid | None = None
    """For a wall that is seen off square. Lengths on the wall are then in its `unit`, and not in pixels.

    The pictures stay as the camera took them, so their noise stays white and their stripes straight.
    """


@dataclass(frozen=True)
class SoundWall:
    """Stacks are (bin, row, column)."""

    diffusivity: float
    """In pixels² for each unit of time."""
    loss: float
    curve: Array
    """The rise in each bin under unit flux."""
    rises: Stack
    contrast: Stack
    """The film, less the sound wall and the camera's offsets and stripes."""
    doubt: Stack
    """How much of that a sound wall could still explain."""
    chill: Stack
    """How much cooler it could be, were the paint beyond the picture pale."""
    covariance: Array
    """Of one pixel's contrast, between bins."""
    grid: WallGrid | None = None


def sound_level(values: Stack) -> tuple[float, float]:
    """The level of the sound places, and their standard deviation.

    Gaps only warm, so the search grows from the coolest values. It holds while a third or so are sound.
    """
    ordered = np.sort(values.ravel()[:: max(values.size // _SAMPLES, 1) | 1])
    top = int(0.3 * len(ordered))
    for _ in range(12):
        level = float(ordered[top // 2])
        spread = SIGMA_PER_MEDIAN * float(np.median(np.abs(ordered[: top + 1] - level)))
        top = int(np.searchsorted(ordered, level + 2.7 * spread, "right")) - 1
    return level, spread


def _spread_out(
    cooling: Cooling, first: Stack, diffusivity: float, loss: float, bins: NDArray[np.int_]
) -> Stack:
    fading = cooling.heating.sound(diffusivity, loss, _WAVES)
    fading = (fading / np.maximum(fading[0], 0.05 * fading[0, 0]))[bins]
    if (grid := cooling.grid) is None:
        return np.array(list(_faded(first, fading, 1.0)), np.float32)
    cells = grid.to_grid(first)
    finest = first - grid.to_picture(cells)  # what the grid cannot hold fades as the shortest waves do
    spread = zip(_faded(cells, fading, grid.pitch / grid.unit), fading, strict=True)
    return np.array(
        [grid.to_picture(each) + finest * np.interp(math.pi, _WAVES, gains) for each, gains in spread],
        np.float32,
    )


def _faded(picture: Stack | Array, fading: Array, pitch: float) -> Iterator[Array]:
    """The picture under each row of `fading`, which holds a gain for each of `_WAVES`."""
    rows, columns = picture.shape
    waves = math.pi / pitch * np.hypot(np.arange(rows)[:, None] / rows, np.arange(columns) / columns)
    spectrum = fft.dctn(picture)
    return (fft.idctn(spectrum * np.interp(waves, _WAVES, gains)) for gains in fading)


def _matched(seen: Stack, expected: Stack) -> tuple[float, float]:
    """The gain and the offset. Places that stand out are left out."""
    every = max(round(math.sqrt(seen.size / _SAMPLES)), 1)
    x, y = (ndimage.uniform_filter(each, 3)[::every, ::every].ravel() for each in (expected, seen))
    prior = (_GAIN_PRIOR * x.mean()) ** 2 + np.finfo(np.float32).tiny
    gain = 1.0
    for _ in range(4):
        offset, spread = sound_level(y - gain * x)
        kept = np.abs(y - gain * x - offset) <= max(3 * spread, np.abs(y - gain * x - offset).min())
        centred = x[kept] - x[kept].mean()
        gain = float((np.mean(centred * y[kept]) + prior) / (np.mean(centred**2) + prior))
    offset = float(np.median((y - gain * x)[kept]))
    return gain, offset


def pattern_misfit(cooling: Cooling, diffusivity: float, loss: float) -> float:
    """How badly this diffusivity foretells the blurring of the pigments' edges."""
    bins = np.linspace(0, len(cooling.ages) - 1, 6)[2:5].round().astype(int)
    total = 0.0
    for k, expected in zip(
        bins, _spread_out(cooling, cooling.rises[0], diffusivity, loss, bins), strict=True
    ):
        gain, offset = _matched(cooling.rises[k], expected)
        total += np.sqrt(np.abs(cooling.rises[k] - gain * expected - offset)).mean() ** 2
    return float(total)


def pattern_diffusivity(cooling: Cooling, loss: float) -> float:
    """The diffusivity that best foretells that blurring. On a plain wall it means nothing, and harms none."""
    reaches = np.array([0.3, min(cooling.rises.shape[1:]) / 4])
    best = scipy.optimize.minimize_scalar(
        lambda log: pattern_misfit(cooling, math.exp(log), loss),
        bounds=np.log(reaches**2 / cooling.ages[-1]),
        options={"xatol": 0.02},
    )
    return math.exp(best.x)


def _without_stripes(picture: Stack) -> Stack:
    for axis in (0, 1):
        sharp = picture - ndimage.gaussian_filter1d(picture, 3, 1 - axis)
        picture = picture - np.median(sharp, axis, keepdims=True)
    return picture


def _from_outside(shape: tuple[int, ...], reach: float, grid: WallGrid | None) -> Array:
    """The share of each pixel's heat that was absorbed beyond the picture's edge."""
    strides = np.moveaxis(grid.strides, -1, 0)[::-1] if grid else np.ones(2)
    inside = np.ones(shape)
    for places, side, stride in zip(np.indices(shape, sparse=True), shape, strides, strict=True):
        before, after = (1 - erfc(gap / (reach * stride)) / 2 for gap in (places + 0.5, side - places - 0.5))
        inside *= before * after
    return 1 - inside


def sound_wall(cooling: Cooling, diffusivity: float, loss: float, known: Stack | None = None) -> SoundWall:
    """The sound wall behind a film. `known` is the contrast of the gaps that have been fitted already."""
    cleared = cooling.rises if known is None else cooling.rises - known
    first, curve = cleared[0], cooling.heating.sound(diffusivity, loss, np.zeros(1))[:, 0]
    fading = curve / curve[0]
    rises = _spread_out(cooling, first, diffusivity, loss, np.arange(len(curve)))
    contrast, doubt, chill = (np.empty_like(rises) for _ in range(3))
    smooth = ndimage.median_filter(first, 3)
    palest, darkest = np.quantile(smooth, [0.02, 0.98])
    darker, paler = (
        np.maximum(ndimage.gaussian_filter(gap, 2), 0) for gap in (darkest - smooth, smooth - palest)
    )
    for k, expected in enumerate(rises):
        gain, offset = _matched(cleared[k], expected)
        contrast[k] = _without_stripes(cleared[k] - gain * expected - offset)
        moved = ndimage.gaussian_filter(expected - fading[k] * first, 0.7)
        outside = _from_outside(first.shape, 2 * math.sqrt(diffusivity * cooling.ages[k]), cooling.grid)
        doubt[k] = (
            _SPREAD_ERROR * np.abs(moved) + _UNEVENNESS * np.abs(expected) + fading[k] * darker * outside
        )
        doubt[k] *= abs(gain)
        chill[k] = abs(gain) * fading[k] * paler * outside
    contrast += cooling.rises - cleared
    return SoundWall(
        diffusivity,
        loss,
        curve,
        rises,
        contrast,
        doubt,
        chill,
        _covariance(cooling, contrast, fading),
        cooling.grid,
    )


def _covariance(cooling: Cooling, contrast: Stack, fading: Array) -> Array:
    """Each bin's own noise; that of the cold picture, which is in all; and that of bin 0, which fades."""
    own = 1 / cooling.counts
    steps = [pixel_noise(contrast[k] - contrast[k - 1]) ** 2 for k in range(2, len(own))]
    variance = float(np.median(steps / (own[2:] + own[1:-1])))
    variance = max(variance, (1e-4 * float(np.abs(cooling.rises[0]).mean())) ** 2)
    cold = 1 / cooling.cold_count if cooling.cold_count else 0.0
    return np.asarray(variance * (np.diag(own) + cold + (own[0] + cold) * np.outer(fading, fading)))
