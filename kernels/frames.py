"""From raw frames to temperature rise: the baseline, its noise, and the pixels that cannot be trusted."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel

Image = NDArray[np.float32]
Mask = NDArray[np.bool_]

SIGMA_PER_MEDIAN = 1.4826
"""The standard deviation of normal noise, over the median of its magnitude."""

_SAMPLES = 1000  # enough pixels for a median that is good to 4 % of the noise
_SPIKE = 6.0  # in standard deviations of the noise
_MOST_STUCK = 0.01  # if a larger share never changed, the cause is few frames or coarse steps


class Window(NamedTuple):
    """A rectangle of pixels."""

    top: int
    left: int
    height: int
    width: int

    @classmethod
    def around(cls, x: float, y: float, reach: float, shape: tuple[int, ...]) -> "Window":
        """The pixels within `reach` of (x, y) along each axis, as far as an image of `shape` goes."""
        top, bottom = max(round(y - reach), 0), min(round(y + reach) + 1, shape[0])
        left, right = max(round(x - reach), 0), min(round(x + reach) + 1, shape[1])
        return cls(top, left, bottom - top, right - left)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous view that cannot be written.

    numba compiles a kernel afresh for each kind of array. Passing every input through here leaves one kind.
    """
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def checked_window(pixels: NDArray[Any], baseline: Image, window: Window | None) -> Window:
    """`window`, or else the whole frame. Kernels do not check their indices, so this does."""
    rows, columns = pixels.shape
    if baseline.shape != pixels.shape:
        raise ValueError(f"a frame of {pixels.shape} cannot have a baseline of {baseline.shape}")
    if window is None:
        return Window(0, 0, rows, columns)
    top, left, height, width = window
    if not (0 <= top < top + height <= rows and 0 <= left < left + width <= columns):
        raise ValueError(f"{window} is not inside a frame of {pixels.shape}")
    return window


def to_rise(pixels: NDArray[Any], baseline: Image, scale: float, window: Window | None = None) -> Image:
    """(pixels - baseline) * scale in `window`. Both are whole frames (row, column), in counts."""
    top, left, height, width = checked_window(pixels, baseline, window)
    rise = np.empty((height, width), np.float32)
    _to_rise(read_only(pixels), read_only(baseline), np.float32(scale), top, left, rise)
    return rise


@kernel
def _to_rise(pixels: Any, baseline: Any, scale: Any, top: int, left: int, rise: Any) -> None:
    height, width = rise.shape
    for y in range(height):
        raw, base, out = pixels[top + y, left:], baseline[top + y, left:], rise[y]
        for x in range(width):
            out[x] = (np.float32(raw[x]) - base[x]) * scale


def _sample(image: NDArray[Any]) -> NDArray[Any]:
    step = max(math.isqrt(image.size // _SAMPLES), 1)
    return image[::step, ::step]


def finite_median(values: NDArray[Any]) -> float:
    """The middle one of the finite values, or 0 if there is none. Much quicker than `np.nanmedian`."""
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return 0.0
    finite.partition(finite.size // 2)
    return float(finite[finite.size // 2])


def pixel_noise(image: Image) -> float:
    """The white noise of one image, from the mixed difference of 2 x 2 pixels, which stripes do not enter."""
    with np.errstate(invalid="ignore", over="ignore"):
        upper = _sample(image[:-1, :-1]) - _sample(image[:-1, 1:])
        lower = _sample(image[1:, :-1]) - _sample(image[1:, 1:])
        return SIGMA_PER_MEDIAN * finite_median(np.abs(upper - lower)) / 2


class Baseline:
    """The mean and scatter of each pixel over frames of a scene at rest, in counts, in constant memory."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.count = 0
        # Sums are of the change since the first frame, less the whole frame's drift, so float32 holds them.
        self._first, self._sum, self._squares = np.full((3, *shape), 0, np.float32)
        self._moved = np.full(shape, False)
        self._drift = 0.0

    def add(self, pixels: NDArray[Any]) -> None:
        """Take in one more frame."""
        checked_window(pixels, self._first, None)
        if self.count == 0:
            self._first[:] = pixels
        with np.errstate(invalid="ignore", over="ignore"):
            drift = finite_median(_sample(pixels) - _sample(self._first))
        _accumulate(read_only(pixels), self._first, np.float32(drift), self._sum, self._squares, self._moved)
        self._drift += drift
        self.count += 1

    def summary(self) -> tuple[Image, float, Mask]:
        """The mean frame, the standard deviation of a typical pixel (0 from one frame), and the bad pixels.

        A bad pixel was not a number at some time, scatters far more than the rest (it flickers), or never
        changed although a sound one would have (it is dead or stuck).
        """
        with np.errstate(invalid="ignore", over="ignore"):
            share, freedom = np.float32(1 / self.count), max(self.count - 1, 1)
            change = self._sum * share
            scatter = self._squares - self._sum * change
            # The median and the far tail of chi-squared, after Wilson and Hilferty.
            median = (1 - 2 / (9 * freedom)) ** 3
            tail = (1 + _SPIKE * math.sqrt(2 / (9 * freedom))) ** 3
            variance = max(finite_median(_sample(scatter)), 0.0) / (median * freedom)
            bad = ~np.isfinite(scatter)
            if variance > 0:
                bad |= scatter > 2 * tail * variance * freedom
            still = 1 - np.count_nonzero(self._moved) / self._moved.size
            if still < _MOST_STUCK:
                bad |= ~self._moved
            change += self._first
            change += np.float32(self._drift * share)
        return change, math.sqrt(variance), bad


@kernel
def _accumulate(pixels: Any, first: Any, drift: Any, total: Any, squares: Any, moved: Any) -> None:
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            change = np.float32(pixels[y, x]) - first[y, x]
            moved[y, x] |= change != 0
            total[y, x] += change - drift
            squares[y, x] += (change - drift) * (change - drift)


def inpaint(rise: Image, bad: Mask, noise: float) -> int:
    """Replace untrustworthy pixels of `rise` (row, column) in place, and count them.

    These are the `bad` ones, those that are not finite, and lone spikes and pits, which heat never makes.
    Each takes the mean of its nearest sound neighbours, or 0 if none is near. With infinite `noise`,
    nothing counts as a spike.
    """
    if bad.shape != rise.shape:
        raise ValueError(f"an image of {rise.shape} cannot have a mask of {bad.shape}")
    unsound = np.array(bad, order="C")
    _mark_outliers(rise, np.float32(_SPIKE * noise), unsound)
    places = np.flatnonzero(unsound)
    _fill(rise, unsound, places)
    return len(places)


@kernel
def _mark_outliers(rise: Any, margin: Any, unsound: Any) -> None:
    height, width = rise.shape
    for y in range(height):
        row, marks = rise[y], unsound[y]
        for x in range(width):
            marks[x] |= not abs(row[x]) < np.inf
        if height < 2 or width < 3 or margin == np.inf:
            continue
        # At an edge, the neighbour on the inner side stands in for the missing one.
        above, below = rise[abs(y - 1)], rise[height - 1 - abs(height - 2 - y)]
        marks[0] |= _stands_out(row[0], above[0], below[0], row[1], row[1], margin)
        marks[-1] |= _stands_out(row[-1], above[-1], below[-1], row[-2], row[-2], margin)
        for x in range(width - 2):
            marks[x + 1] |= _stands_out(row[x + 1], above[x + 1], below[x + 1], row[x], row[x + 2], margin)


@kernel
def _stands_out(value: Any, a: Any, b: Any, c: Any, d: Any, margin: Any) -> Any:
    high, low = max(max(a, b), max(c, d)), min(min(a, b), min(c, d))
    return (value > high + abs(high) + margin) | (value < low - np.float32(0.5) * abs(low) - margin)


@kernel
def _fill(rise: Any, unsound: Any, places: Any) -> None:
    height, width = rise.shape
    for place in places:
        y, x = place // width, place % width
        total, weights = 0.0, 0.0
        for reach in range(1, 4):
            for v in range(max(y - reach, 0), min(y + reach + 1, height)):
                for u in range(max(x - reach, 0), min(x + reach + 1, width)):
                    if not unsound[v, u]:
                        weight = 1 / ((v - y) ** 2 + (u - x) ** 2) ** 2
                        total += weight * rise[v, u]
                        weights += weight
            if weights > 0:
                break
        rise[y, x] = total / weights if weights > 0 else 0.0
