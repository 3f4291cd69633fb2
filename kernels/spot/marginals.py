"""Row and column sums of a frame, and the log-parabola that fits one of them."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from thermorig.kernels.frames import Image
from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.normal_equations import factor, inverse_column, solve

Vector = NDArray[np.float64]

_CLUTTER_BLOCK = 4  # samples


@dataclass(frozen=True)
class AxisDiffusivities:
    """The diffusivity along the camera's two axes, with one standard uncertainty each."""

    x: float
    y: float
    sigma_x: float
    sigma_y: float
    correlation: float = 0.0
    """Between the errors of x and y."""

    @property
    def mean(self) -> float:
        return (self.x + self.y) / 2

    @property
    def sigma_mean(self) -> float:
        shared = 2 * self.correlation * self.sigma_x * self.sigma_y
        return math.sqrt(self.sigma_x**2 + self.sigma_y**2 + shared) / 2


class Marginals:
    """along_x[x] = Σ_y (pixels - baseline)[y, x] and along_y[y] = Σ_x of the same, in counts.

    Sums are linear, so the baseline's are taken once and a frame is read once, as it is: in exact integers if
    its `dtype` is uint16. Nothing is allocated for a frame.
    """

    def __init__(self, baseline: Image, dtype: DTypeLike) -> None:
        self._shape, self._dtype = baseline.shape, np.dtype(dtype)
        at_rest = np.concatenate([baseline.sum(axis, np.float64) for axis in (0, 1)])
        self._raw = np.empty(len(at_rest), np.uint32 if self._dtype == np.uint16 else np.float64)
        self._sums = np.array([at_rest, at_rest])  # at rest and now: each argument of a call costs time
        self._both = self._sums[1, : baseline.shape[1]], self._sums[1, baseline.shape[1] :]

    def __call__(self, pixels: NDArray[Any]) -> tuple[Vector, Vector]:
        """along_x and along_y of a frame (row, column). The next call overwrites them."""
        if pixels.shape != self._shape or pixels.dtype != self._dtype:
            raise ValueError(f"expected {self._dtype} {self._shape}, not {pixels.dtype} {pixels.shape}")
        # Making a read-only view would take a fifth of the time, so this kernel is compiled for both kinds.
        _sum_both_ways(np.ascontiguousarray(pixels), self._raw, self._sums)
        return self._both


@kernel
def _sum_both_ways(pixels: Any, raw: Any, sums: Any) -> None:
    """Six rows at a time, so that column sums are seldom loaded and stored. Row sums follow them."""
    height, width = pixels.shape
    wide = raw.dtype.type  # numba would widen integers to 64 bits, and halve the speed
    raw[:] = 0
    for y in range(0, height - 5, 6):
        s0 = s1 = s2 = s3 = s4 = s5 = wide(0)
        for x in range(width):
            p0, p1, p2 = wide(pixels[y, x]), wide(pixels[y + 1, x]), wide(pixels[y + 2, x])
            p3, p4, p5 = wide(pixels[y + 3, x]), wide(pixels[y + 4, x]), wide(pixels[y + 5, x])
            s0, s1, s2 = wide(s0 + p0), wide(s1 + p1), wide(s2 + p2)
            s3, s4, s5 = wide(s3 + p3), wide(s4 + p4), wide(s5 + p5)
            raw[x] += p0 + p1 + p2 + p3 + p4 + p5
        for k, total in enumerate((s0, s1, s2, s3, s4, s5)):
            raw[width + y + k] = total
    for y in range(height - height % 6, height):
        s0 = wide(0)
        for x in range(width):
            s0 = wide(s0 + wide(pixels[y, x]))
            raw[x] += pixels[y, x]
        raw[width + y] = s0
    for i in range(len(raw)):
        sums[1, i] = raw[i] - sums[0, i]


class Parabola(NamedTuple):
    """A marginal as offset + height exp(-(x - centre)²/(2 variance)), with x in samples."""

    height: float
    centre: float
    variance: float
    centre_gain: float
    """The standard deviation of `centre` under unit noise on each sample."""
    influence: Vector
    """How much `variance` moves with each sample."""
    cumulant: float
    """The marginal's fourth cumulant, to first order. It is 0 for a Gaussian, and diffusion leaves it be."""
    cumulant_gain: float
    """Its standard deviation under unit noise."""
    cumulant_bias: float
    """How far `variance` lies above the true second moment, for each unit of `cumulant`."""
    clutter: float
    """The variance of white noise that would leave as much slow wander in the residuals."""


def fit_log_parabola(marginal: NDArray[Any], centre: float, variance: float) -> Parabola | None:
    """Fit ln(θ - offset) = β0 + β1 x + β2 x² with weights θ², from a rough centre and variance.

    The weights are the fitted θ², and the logarithm is expanded about the fit, so samples that noise has
    made small or negative bring no bias. None if `marginal` (n,) holds no peak.
    """
    influence = np.empty(len(marginal))
    found = _fit_log_parabola(np.array(marginal, np.float64), float(centre), float(variance), influence)
    if not all(map(math.isfinite, found)):
        return None
    return Parabola(found[0], found[1], found[2], found[3], influence, *found[4:])


@kernel
def _fit_log_parabola(marginal: Any, centre: float, variance: float, influence: Any) -> tuple[float, ...]:
    # Columns: 1, then a Gaussian g and the terms by which its centre, variance and fourth cumulant change it.
    columns = np.empty((5, len(marginal)))
    for _ in range(30):
        lower, right = _project(marginal, centre, variance, columns)
        fit = solve(lower, right[:4])
        height = fit[1] if fit[1] > 0 else solve(lower, right[:2])[1]
        if not height > 0:
            break
        shift, growth = fit[2] / height, fit[3] / height
        centre += math.sqrt(variance) * min(max(shift, -1.0), 1.0)
        variance *= 1 + min(max(growth, -0.5), 1.0)
        if abs(shift) + abs(growth) < 1e-4 and 0 <= centre <= len(marginal) - 1:
            pull, bias = inverse_column(lower, 4, 3), 0.0
            for x in range(len(marginal)):
                moved = pull[0] + pull[1] * columns[1, x] + pull[2] * columns[2, x] + pull[3] * columns[3, x]
                influence[x] = moved * variance / height
                bias += moved * columns[4, x] / variance
            centre_gain = math.sqrt(variance * inverse_column(lower, 4, 2)[2]) / height
            fit, unit = solve(lower, right), variance**2 / height
            clutter = _clutter(marginal, columns, fit)
            return height, centre, variance, centre_gain, fit[4] * unit, unit / lower[4, 4], bias, clutter
    return np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan


@kernel
def _clutter(marginal: Any, columns: Any, fit: Any) -> float:
    """From the residuals' sums in blocks, since real cameras are noisier at a spot's scale."""
    blocks, squares = len(marginal) // _CLUTTER_BLOCK, 0.0
    for block in range(blocks):
        total = 0.0
        for x in range(block * _CLUTTER_BLOCK, (block + 1) * _CLUTTER_BLOCK):
            total += marginal[x]
            for i in range(len(fit)):
                total -= fit[i] * columns[i, x]
        squares += total**2
    return squares / (_CLUTTER_BLOCK * max(blocks - len(fit), 1))


@kernel
def _project(marginal: Any, centre: float, variance: float, columns: Any) -> tuple[Any, Any]:
    """Fill `columns`, and give the factor of their normal matrix and their products with the marginal."""
    for x in range(len(marginal)):
        u = (x - centre) / math.sqrt(variance)
        g = math.exp(-u * u / 2) if abs(u) < 8 else 0.0
        columns[0, x], columns[1, x], columns[2, x] = 1.0, g, g * u
        columns[3, x], columns[4, x] = g * (u * u - 1) / 2, g * ((u * u - 6) * u * u + 3) / 24
    normal, right = np.zeros((5, 5)), np.zeros(5)
    for i in range(5):
        for j in range(i + 2):
            other, total = (columns[j] if j <= i else marginal), 0.0
            for x in range(len(marginal)):
                total += columns[i, x] * other[x]
            if j <= i:
                normal[i, j] = total
            else:
                right[i] = total
    return factor(normal), right
