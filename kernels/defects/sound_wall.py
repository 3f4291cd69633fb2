"""What the film would show if the wall were sound, whatever its pigments and lighting.

The first picture after the heat comes on shows what each place absorbed. That pattern then only spreads and
fades. Each later picture is matched to it with a gain, an offset and a shift, which take up the camera's
drift and sway.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.special import erfc

from thermorig.kernels.defects.forward_model import Heating
from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.noise import FREE, bin_noise, clutter
from thermorig.kernels.defects.systematics import Systematics
from thermorig.kernels.defects.trends import SIZES
from thermorig.kernels.frames import SIGMA_PER_MEDIAN, pixel_noise
from thermorig.kernels.wall_grid import WallGrid

_WAVES = np.linspace(0, math.sqrt(1.5 * math.pi), 200) ** 2
_SAMPLES = 4000
_GAIN_PRIOR = 0.02  # a pattern fainter than this share of the rise does not set the gain
_SLOPE_PRIOR = 0.05  # and slopes fainter than this share of the noise set no shift
_SHARP = 2.5  # pixels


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
    thickness: float = math.inf
    """Of a plate, as a length on the wall."""
    glows: Array | None = None
    """The ways in which lamps may have glowed: see `glare.glows`."""
    scene: Stack | None = None
    """What the cold picture shows of the wall itself, which moves when the camera sways."""

    def sound(self, diffusivity: float, loss: float, waves: Array) -> Array:
        return self.heating.sound(diffusivity, loss, waves, self.thickness)

    def echoes(self, count: int, leak: float, later: Sequence[float] = ()) -> tuple[Array, Array]:
        """Onsets depth² / diffusivity, and the contrast (bin, onset) that a gap gives with each.

        That is exp(-2γd) / γ from a gap that stops the heat, and exp(-2γd) from one that only slows it.
        After `leak` onsets, half of the heat has found its way round. `count` onsets lie within the film,
        and the `later` ones are multiples of its length.
        """
        last = self.ages[-1]
        onsets = np.append(np.geomspace(2 * self.ages[1], last, count), np.multiply(later, last))
        roots = np.sqrt(self.heating.nodes)[:, None]
        delayed = np.exp(-2 * roots * np.sqrt(onsets))
        echoes = (self.heating.weights @ np.hstack([delayed / roots, delayed])).real
        onsets = np.tile(onsets, 2)
        echoes /= 1 + self.ages[:, None] / (leak * onsets)
        return onsets, echoes / np.abs(echoes).max(axis=0)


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
    systematics: Systematics
    """How much of that a sound wall could still explain."""
    covariance: Array
    """Of the noise in one pixel's contrast, between bins. It is vast along what a pigment could add."""
    clutter: Array
    """Likewise for what neighbouring pixels share, such as glare. See `with_clutter`."""
    grid: WallGrid | None = None
    fine_clutter: dict[float, Array] = field(default_factory=dict)
    """The part of it that is as small as each size."""

    def with_clutter(self, left: Stack, sound: NDArray[np.bool_]) -> "SoundWall":
        """With the clutter that the contrast `left` shows at the `sound` places."""
        fine = {size: clutter(left, self.covariance, sound, size) for size in SIZES[:-1]}
        return replace(self, clutter=clutter(left, self.covariance, sound), fine_clutter=fine)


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
    fading = cooling.sound(diffusivity, loss, _WAVES)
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


def _regressed(y: Stack, x: Stack, prior: float) -> tuple[Array, float]:
    """The factors on the pictures `x` and the offset that best give `y`. Places that stand out are left out.

    A picture whose standard deviation is below `prior` sets no factor.
    """
    every = max(round(math.sqrt(y.size / _SAMPLES)), 1)
    samples = ndimage.uniform_filter(np.array([y, *x]), (1, 3, 3))[:, ::every, ::every].reshape(
        len(x) + 1, -1
    )
    seen, terms, factors = samples[0], samples[1:].astype(np.float64), np.zeros(len(x))
    for _ in range(4):
        left = (seen - factors @ terms).astype(np.float32)
        offset, spread = sound_level(left)
        kept = np.abs(left - offset) <= max(3 * spread, np.abs(left - offset).min())
        centred = terms[:, kept] - terms[:, kept].mean(axis=1, keepdims=True)
        ridge = kept.sum() * (prior**2 + np.finfo(np.float32).tiny) * np.eye(len(x))
        factors = np.linalg.lstsq(centred @ centred.T + ridge, centred @ seen[kept])[0]
    return factors, float(np.median((seen - factors @ terms)[kept]))


def _matched(seen: Stack, expected: Stack) -> tuple[Stack, float]:
    """What a gain on `expected` and an offset leave of `seen`, and that gain."""
    factors, offset = _regressed(seen - expected, expected[None], _GAIN_PRIOR * float(expected.mean()))
    gain = 1 + float(factors[0])
    return np.asarray(seen - gain * expected - offset, np.float32), gain


def _sharp(pictures: Stack) -> Stack:
    return np.asarray(pictures - ndimage.gaussian_filter(pictures, _SHARP, axes=(-2, -1), truncate=2.5))


def _sway(seen: Stack, expected: Stack, whole: Stack, still: list[Stack]) -> Stack:
    """What the camera's motion since bin 0 adds to `seen`. Only sharp marks tell it, and no broad trend.

    `whole` is `seen` with its known gaps. `still` holds the slopes of the cold scene, which moves as well.
    """
    slopes, sharp = np.array([*_slopes(expected), *still]), _sharp(np.array([seen - expected, expected]))
    terms = np.concatenate([_sharp(slopes), sharp[1:]])
    factors = _regressed(sharp[0], terms, _SLOPE_PRIOR * pixel_noise(seen))[0][:-1].astype(np.float32)
    slopes[:2] += np.gradient(ndimage.gaussian_filter(whole - expected, 0.8))  # a gap's contrast sways too
    return np.tensordot(factors, slopes, 1)


def _slopes(picture: Stack) -> list[Stack]:
    """Frames that sway add these to their mean: slopes for the mean shift, and curvatures for its scatter."""
    down, across = np.asarray(np.gradient(picture))
    padded = np.pad(picture, 1, "edge")
    bends = np.diff(padded[:, 1:-1], 2, axis=0), np.diff(padded[1:-1], 2, axis=1)
    return [down, across, *bends, np.asarray(np.gradient(down, axis=1))]


def pattern_misfit(cooling: Cooling, diffusivity: float, loss: float) -> float:
    """How badly this diffusivity foretells the blurring of the pigments' edges."""
    bins = np.linspace(0, len(cooling.ages) - 1, 6)[2:5].round().astype(int)
    total = 0.0
    for k, expected in zip(
        bins, _spread_out(cooling, cooling.rises[0], diffusivity, loss, bins), strict=True
    ):
        total += np.sqrt(np.abs(_matched(cooling.rises[k], expected)[0])).mean() ** 2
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
    first, curve = cleared[0], cooling.sound(diffusivity, loss, np.zeros(1))[:, 0]
    fading, gains = curve / curve[0], np.ones(len(curve))
    rises = _spread_out(cooling, first, diffusivity, loss, np.arange(len(curve)))
    contrast, moved, entering, swayed = (np.empty_like(rises) for _ in range(4))
    still = [] if cooling.scene is None else _slopes(cooling.scene)
    for k, expected in enumerate(rises):
        swayed[k] = _sway(cleared[k], expected, cooling.rises[k], still)
        left, gains[k] = _matched(cleared[k] - swayed[k], expected)
        contrast[k] = _without_stripes(left)
        moved[k] = gains[k] * ndimage.gaussian_filter(expected - fading[k] * first, 0.7)
        reach = 2 * math.sqrt(diffusivity * cooling.ages[k])
        entering[k] = gains[k] * fading[k] * _from_outside(first.shape, reach, cooling.grid)
    if known is not None:
        contrast += known
    covariance = bin_noise(cooling.rises, cooling.counts)
    free = [gains * fading] if cooling.cold_count else [gains * fading, np.ones(len(curve))]
    vast = FREE * np.diag(covariance).max()
    covariance += sum(vast * np.outer(each, each) / (each @ each) for each in free)
    systematics = Systematics(rises, moved, entering, ndimage.gaussian_filter(swayed, (0, 1, 1)))
    return SoundWall(
        diffusivity, loss, curve, rises, contrast, systematics, covariance, 0 * covariance, cooling.grid
    )
