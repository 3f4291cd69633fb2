"""A camera's own filter, y = f y_last + (1 - f) x, as the noise of a scene at rest shows it."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import finite_median, read_only
from thermorig.kernels.jit import kernel
from thermorig.kernels.running import least_step

_CELLS = 1500  # of 3 x 3 pixels that are watched
_WILD = 6.0  # a cell's changes, over the usual ones
_LEAST, _MOST = 0.15, 0.95  # a bolometer's own lag and flicker noise stay below the first
_CLEAR = 5.0
_SUREST, _UNSETTLED = 0.01, 2.0
_NOISIER = 1.3  # the noise of a changing pixel, over that of one at rest
_TEXTURE = 0.12  # the share of a change that a speckled or narrow spot itself puts into a mixed difference
_LAGS, _LINGERING = (1, 2, 4, 8), 0.45  # in frames; a lag is used while this much outlasts it
_KEPT = 0.85  # of the sums at each frame: a filter that has just started is not yet steady


def delay_of(memory: float, interval: float) -> float:
    """The mean time by which a filter of this f holds a change back, with frames `interval` apart."""
    return interval * memory / (1 - memory)


class FilterGauge:
    """Filtered noise changes by 1 - f^n in n frames, so f^n is the change in 2n over that in n, less 1.

    It watches second differences along both axes, which offsets, stripes and a swaying scene hardly enter.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._pitch = max(math.isqrt(math.prod(shape) // _CELLS), 2)
        self._recent: list[NDArray[np.float32]] = []
        self._changes: list[Any] = [0.0] * len(_LAGS)
        self._counts, self._frames = [0.0] * len(_LAGS), 0

    def add(self, pixels: NDArray[Any]) -> None:
        """Take in the next frame."""
        cells = _curvatures(read_only(pixels), self._pitch)
        self._frames += 1
        with np.errstate(invalid="ignore", over="ignore"):
            for index, lag in enumerate(_LAGS):
                if lag <= len(self._recent):
                    self._changes[index] = _KEPT * self._changes[index] + (cells - self._recent[lag - 1]) ** 2
                    self._counts[index] = _KEPT * self._counts[index] + 1
        self._recent, self._last = [cells, *self._recent[: _LAGS[-1] - 1]], pixels

    @property
    def sigma(self) -> float:
        """The uncertainty of `memory`. In few frames, a filter may not have settled either."""
        return math.hypot(_SUREST, _UNSETTLED / max(self._frames, 1) ** 1.5)

    def memory(self) -> float:
        """f, or 0 if the noise shows no filter clearly."""
        if not self._counts[1]:
            return 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            means = np.array([c / n for c, n in zip(self._changes, self._counts, strict=True) if n])
            total = means.sum(axis=0)
            calm = total < _WILD * finite_median(total)
        if not (samples := self._counts[1] * np.count_nonzero(calm)):
            return 0.0
        changes = (means[:, calm].mean(axis=1, dtype=np.float64) / 36).tolist()  # a cell's Σ weights²
        if not changes[0] or changes[1] / changes[0] - 1 < max(_LEAST, _CLEAR * 2 / math.sqrt(samples)):
            return 0.0
        step, memory = least_step(self._last[:: self._pitch, :: self._pitch]), 1.0
        # A long memory changes a reading by less than a step in one frame, and shows better over several.
        for lag, pair in zip(_LAGS, pairwise(changes), strict=False):
            if memory**lag > _LINGERING and min(pair) > 0:
                short, long = (_unrounded(change, step) for change in pair)
                memory = max(long / short - 1, 0.0) ** (1 / lag)
        return min(memory, _MOST)


def _unrounded(variance: float, step: float) -> float:
    """The variance of a normal change, from that of its ends' readings, which are rounded to `step`."""
    if variance > step**2 or not step:
        return variance - step**2 / 6
    true, orders = np.geomspace(1e-4, 1, 60), np.arange(1, 200)[:, None]
    rounded = true + 1 / 6 - (np.exp(-2 * (np.pi * orders) ** 2 * true) / (np.pi * orders) ** 2).sum(axis=0)
    return step**2 * math.exp(np.interp(math.log(variance / step**2), np.log(rounded), np.log(true)))


@kernel
def _curvatures(pixels: Any, pitch: int) -> Any:
    cells = np.empty(
        (max(len(pixels) - 3 + pitch, 0) // pitch, max(pixels.shape[1] - 3 + pitch, 0) // pitch), np.float32
    )
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            total, x = 0.0, column * pitch
            for step in range(3):
                line = pixels[row * pitch + step]
                total += (-2 if step == 1 else 1) * (float(line[x]) - 2.0 * line[x + 1] + line[x + 2])
            cells[row, column] = total
    return cells


def relaxes(spot: NDArray[np.float32], cold: int) -> bool:
    """Whether a filter lets noise through where the frames of a `spot` (frame, row, column) change.

    Such a filter is not linear, and bends the spot's shape. The first `cold` frames are at rest.
    """
    steps = np.diff(spot[:, : spot.shape[1] // 2 * 2, : spot.shape[2] // 2 * 2], axis=0)
    a, b, c, d = (steps[:, row::2, column::2] for row in (0, 1) for column in (0, 1))
    scatter = np.square((a - b - c + d) / 2, dtype=np.float64)
    if cold < 2 or not scatter[: cold - 1].any():
        return False
    at_rest = scatter[: cold - 1].mean()
    change = np.abs(a + b + c + d) / (4 * math.sqrt(at_rest))
    ratios = scatter / (at_rest * (_NOISIER**2 + (_TEXTURE * change) ** 2))
    for least in (2, 4, 8, 16):
        band = ratios[(change > least) & (change <= 2 * least)]
        if band.size and np.minimum(band, 9).mean() > 1 + _CLEAR * math.sqrt(2 / band.size):
            return True
    return False
