"""Finding the spot in an image of the rise, and measuring its shape."""

import math
from typing import Any, NamedTuple

import numpy as np

from thermorig.kernels.frames import (
    SIGMA_PER_MEDIAN,
    Image,
    Window,
    finite_median,
    inpaint,
    pixel_noise,
    read_only,
)
from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.marginals import Parabola, Vector, fit_log_parabola

_DETECTION = 7.0  # in standard deviations of the image's own clutter at the spot's scale
_BAND = 2.5  # the reach of the rows or columns that make a marginal, in standard deviations of the spot
_WIDEST_BAND = 0.75  # of the image; the rest measures the stripes
_SMALLEST = 8  # pixels on a side
_STRIPES = 0.25  # an allowance for the stripes through a spot's middle, over the noise of a pixel


class Spot(NamedTuple):
    """In pixels, from the centre of pixel (0, 0). `width` is the standard deviation, `peak` the height."""

    x: float
    y: float
    width: float
    peak: float
    centre_gain: float = math.inf
    """The standard deviation of x and y under unit noise on each pixel."""


class Shape(NamedTuple):
    """The log-parabolas of a spot's two marginals."""

    x: Parabola
    y: Parabola
    row_weights: Vector
    """What each row was multiplied by to make the marginal along x."""
    column_weights: Vector

    def spot(self, window: Window) -> Spot:
        """The spot in a frame, from its shape in that frame's `window`. The peak is a Gaussian's."""
        peak = self.x.height / math.sqrt(2 * math.pi * self.y.variance)
        width = (self.x.variance * self.y.variance) ** 0.25
        gain = self.x.centre_gain * math.sqrt(self.row_weights @ self.row_weights)
        gain = max(gain, self.y.centre_gain * math.sqrt(self.column_weights @ self.column_weights))
        return Spot(window.left + self.x.centre, window.top + self.y.centre, width, peak, gain)


def locate_spot(rise: Image) -> Spot | None:
    """The most prominent warm spot in `rise` (row, column), or None if nothing stands out.

    Stripes, an offset, lone hot pixels and pixels that are not numbers neither make a spot nor hide one.
    """
    rise = np.ascontiguousarray(rise, np.float32)
    rough = _search(rise) if min(rise.shape) >= _SMALLEST else None
    if rough is None:
        return None
    window = Window.around(rough.x, rough.y, 6 * rough.width + 4, rise.shape)
    near = rise[window.slices].copy()
    inpaint(near, np.zeros(near.shape, np.bool_), pixel_noise(near))
    shape = fit_shape(near, rough.x - window.left, rough.y - window.top, rough.width)
    if shape is None:
        return None
    spot = shape.spot(window)
    return spot._replace(peak=measure_peak(near, shape.x.centre, shape.y.centre, spot.width)[0])


def _search(rise: Image) -> Spot | None:
    """The best of all places and scales, by the contrast of 2 x 2 cells with the 12 round them."""
    cells = _median_cells(read_only(rise))
    cells -= cells.mean(axis=0)
    cells -= cells.mean(axis=1, keepdims=True)
    best, size, found = 0.0, 2, None
    while min(cells.shape) >= _SMALLEST // 2:
        contrast, coarser = _contrast(cells)
        step = max(math.isqrt(contrast.size // 400), 1)
        clutter = SIGMA_PER_MEDIAN * finite_median(np.abs(contrast[::step, ::step]))
        row, column = divmod(int(contrast.argmax()), contrast.shape[1])
        height = float(contrast[row, column])
        # A median of few cells is itself unsure, so coarse scales must clear a higher bar.
        if height > max(best, _DETECTION * clutter * (1 + 8 / math.sqrt(contrast.size))):
            best, found = height, Spot((column + 1) * size - 0.5, (row + 1) * size - 0.5, 0.8 * size, height)
        cells, size = coarser, 2 * size
    return found


@kernel
def _median_cells(rise: Any) -> Any:
    """The median of each 2 x 2 pixels, which one wild pixel cannot move. NaN counts as 0."""
    cells = np.empty((rise.shape[0] // 2, rise.shape[1] // 2), np.float32)
    for y in range(cells.shape[0]):
        upper, lower = rise[2 * y], rise[2 * y + 1]
        for x in range(cells.shape[1]):
            a, b, c, d = upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]
            middle = np.float32(0.5) * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))
            cells[y, x] = middle if abs(middle) < np.inf else np.float32(0)
    return cells


@kernel
def _contrast(cells: Any) -> tuple[Any, Any]:
    """The contrast at each corner between four cells, and the image at half the size. Edges are repeated."""
    rows, columns = cells.shape
    contrast = np.empty((rows - 1, columns - 1), np.float32)
    coarser = np.empty((rows // 2, columns // 2), np.float32)
    two, four = np.empty(columns, np.float32), np.empty(columns + 2, np.float32)
    for y in range(rows - 1):
        above, below = cells[max(y - 1, 0)], cells[min(y + 2, rows - 1)]
        for x in range(columns):
            two[x] = cells[y, x] + cells[y + 1, x]
            four[x + 1] = two[x] + above[x] + below[x]
        four[0], four[-1] = four[1], four[-2]
        for x in range(columns - 1):
            block = four[x] + four[x + 1] + four[x + 2] + four[x + 3]
            contrast[y, x] = (np.float32(4) * (two[x] + two[x + 1]) - block) / np.float32(12)
        if y % 2 == 0:
            for x in range(columns // 2):
                coarser[y // 2, x] = (two[2 * x] + two[2 * x + 1]) / np.float32(4)
    return contrast, coarser


def fit_shape(rise: Image, x: float, y: float, width: float) -> Shape | None:
    """The shape of the spot in an inpainted image (row, column), from a rough place and width in pixels.

    The marginal along x sums the band of rows that holds the spot, less the other rows scaled to match,
    which removes column stripes. Row stripes and drift then only add an offset, which the fit removes.
    """
    variance_x = variance_y = width**2
    image = read_only(rise)
    shape = None
    for _ in range(4):
        rows, columns = _band(y, variance_y, rise.shape[0]), _band(x, variance_x, rise.shape[1])
        along_x, along_y = _weighted_marginals(image, rows, columns)
        fit_x, fit_y = fit_log_parabola(along_x, x, variance_x), fit_log_parabola(along_y, y, variance_y)
        if fit_x is None or fit_y is None:
            return None
        shape = Shape(fit_x, fit_y, rows, columns)
        change = abs(fit_x.variance / variance_x - 1) + abs(fit_y.variance / variance_y - 1)
        change += math.hypot(fit_x.centre - x, fit_y.centre - y) / width
        if change < 0.4:
            break
        x, y, variance_x, variance_y = fit_x.centre, fit_y.centre, fit_x.variance, fit_y.variance
    return shape


def _band(centre: float, variance: float, length: int) -> Vector:
    """Weights that are 1 across the spot, and sum to 0."""
    reach = min(_BAND * math.sqrt(variance) + 0.5, _WIDEST_BAND * length / 2 - 0.5)
    first, stop = max(round(centre - reach), 0), min(round(centre + reach) + 1, length)
    weights = np.full(length, -(stop - first) / max(length - (stop - first), 1))
    weights[first:stop] = 1.0
    return weights


@kernel
def _weighted_marginals(rise: Any, rows: Any, columns: Any) -> tuple[Any, Any]:
    along_x, along_y = np.zeros(len(columns)), np.empty(len(rows))
    for y in range(len(rows)):
        total, weight = 0.0, rows[y]
        for x in range(len(columns)):
            along_x[x] += weight * rise[y, x]
            total += columns[x] * rise[y, x]
        along_y[y] = total
    return along_x, along_y


def measure_peak(rise: Image, x: float, y: float, width: float) -> tuple[float, float]:
    """The rise at a spot's centre over that far from it, and its standard deviation under unit noise.

    It is the height of a Gaussian fitted to the middle of the spot alone, so the spot's shape matters little.
    """
    near = Window.around(x, y, width / 3 + 0.5, rise.shape)
    far = Window.around(x, y, 4 * width + 2, rise.shape)
    return _measure_peak(read_only(rise), x, y, width, tuple(near), tuple(far))


@kernel
def _measure_peak(rise: Any, x: float, y: float, width: float, near: Any, far: Any) -> tuple[float, float]:
    top, bottom = (far[0], far[0] + far[2] - 1)
    left, right = (far[1], far[1] + far[3] - 1)
    offset = count = 0.0
    for v in range(top, bottom + 1):
        for u in range(left, right + 1, 1 if v in (top, bottom) else max(right - left, 1)):
            if (u - x) ** 2 + (v - y) ** 2 > 9 * width**2:
                offset, count = offset + rise[v, u], count + 1
    offset /= max(count, 1.0)
    total = norm = 0.0
    for v in range(near[0], near[0] + near[2]):
        for u in range(near[1], near[1] + near[3]):
            g = math.exp(-((u - x) ** 2 + (v - y) ** 2) / (2 * width**2))
            total, norm = total + g * (rise[v, u] - offset), norm + g * g
    return total / norm, math.sqrt(1 / norm + _STRIPES**2)
