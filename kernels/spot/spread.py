"""How the spot spreads after the pulse, reduced to what the two published estimators need."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, Window, pixel_noise
from thermorig.kernels.spot.locate import Shape, Spot, fit_shape, locate_spot
from thermorig.kernels.spot.marginals import AxisDiffusivities, Vector
from thermorig.kernels.spot.modes import CosineModes

_ORDERS = 14  # cosine modes on each axis; in a window that fits the spot, higher ones hold nothing
_REACH = 8.0  # of the window, in first widths of the spot
_STAGE = 0.2  # the length of a stage, over its age
_MOST_STAGES = 32
_FAINTEST = 0.15  # the relative noise of a stage's variance, beyond which its fit is no longer linear
_NARROWEST = 0.8  # pixels; below it, sampling distorts the spot
_VAGUEST = 0.25  # the relative sigma beyond which there is no value


class Stage(NamedTuple):
    """The mean of some neighbouring frames, reduced."""

    frames: int
    age: float
    """Their mean time since mid-pulse."""
    span: float
    """The heat in them was laid down over this long, as if by one even pulse."""
    shape: Shape
    modes: Image
    shear: float
    """The spot's covariance of x with y, in square pixels."""


class Spread:
    """Takes the frames after a pulse one by one, in bounded memory, and keeps a `Stage` for each range of ages.

    `noise` is the standard deviation of a pixel in one frame, `common_noise` that of the subtracted baseline.
    """

    def __init__(
        self, spot: Spot, frame_shape: tuple[int, ...], duration: float, noise: float, common_noise: float
    ) -> None:
        self.window = Window.around(spot.x, spot.y, _REACH * spot.width + 4, frame_shape)
        self.spot = spot
        """As last measured."""
        self.noise = max(noise, 1e-5 * spot.peak)  # float32 sums have noise of their own
        self.common_noise = common_noise
        self._duration = duration
        self._sum, self._zero = np.zeros((2, self.window.height, self.window.width), np.float32)
        self._modes = CosineModes(Window(0, 0, self.window.height, self.window.width), _ORDERS)
        self._closed: list[Stage] = []
        self._open: Stage | None = None
        self._first_age = 0.0
        self._moments = [0.0, 0.0, 0.0]  # of the ages in the open stage

    def add(self, rise: Image, age: float) -> None:
        """Take in the mended rise in `window`, `age` seconds after mid-pulse."""
        if self._moments[0] and age > self._first_age * (1 + _STAGE):
            self._closed = self.stages()[: _MOST_STAGES - 1]
            self._moments = [0.0, 0.0, 0.0]
            self._sum[:] = 0
        if not self._moments[0]:
            self._first_age = age
        self._sum += rise
        self._moments = [total + age**power for power, total in enumerate(self._moments)]
        self._open = None

    def stages(self) -> list[Stage]:
        """The stages so far in which the spot is clear enough to measure, oldest frames first."""
        if self._open is None and self._moments[0]:
            self._open = self._reduce()
        return self._closed if self._open is None else [*self._closed, self._open]

    def _reduce(self) -> Stage | None:
        frames = int(self._moments[0])
        rise, spot = self._sum / np.float32(frames), self.spot
        shape = fit_shape(rise, spot.x - self.window.left, spot.y - self.window.top, spot.width)
        if shape is None or not self._is_clear(shape, frames):
            return None
        self.spot = shape.spot(self.window)
        age = self._moments[1] / frames
        span = math.sqrt(self._duration**2 + 12 * max(self._moments[2] / frames - age**2, 0.0))
        modes = self._modes(rise, self._zero).copy()
        return Stage(frames, age, min(span, 2 * age), shape, modes, _shear(rise, shape))

    def _is_clear(self, shape: Shape, frames: int) -> bool:
        noise = math.hypot(self.noise / math.sqrt(frames), self.common_noise)
        return all(
            _NARROWEST**2 < fit.variance < (len(fit.influence) / 4) ** 2
            and noise * math.sqrt((fit.influence @ fit.influence) * (band @ band)) < _FAINTEST * fit.variance
            for fit, band in ((shape.x, shape.row_weights), (shape.y, shape.column_weights))
        )


def _shear(rise: Image, shape: Shape) -> float:
    """From Σ θ u v exp(-(u² + v²)/2), which for a Gaussian of correlation ρ goes as ρ/(4 - ρ²)^(3/2)."""
    width_x, width_y = math.sqrt(shape.x.variance), math.sqrt(shape.y.variance)
    u = (np.arange(rise.shape[1]) - shape.x.centre) / width_x
    v = (np.arange(rise.shape[0]) - shape.y.centre) / width_y
    odd_x, odd_y = u * np.exp(-u * u / 2), v * np.exp(-v * v / 2)
    moment = float((odd_y - odd_y.mean()) @ (rise @ (odd_x - odd_x.mean()).astype(np.float32)))
    moment /= shape.x.height * math.sqrt(2 * math.pi) * width_x
    correlation = 0.0
    for _ in range(3):
        correlation = min(max(moment * (4 - correlation**2) ** 1.5, -1.0), 1.0)
    return correlation * width_x * width_y


def follow_spread(rise: Image, ages: NDArray[np.float64], noise: float, duration: float) -> Spread | None:
    """The spread in a whole stack (time, row, column), or None if it shows no spot."""
    # A detector's lag is about a frame or less, so after two frames it has forgotten the pulse.
    settled = ages > max(duration / 2 + 2 * float(np.median(np.diff(ages))), 0.0) if len(ages) > 3 else None
    if settled is None or np.count_nonzero(settled) < 3:
        return None
    rise, ages = rise[settled.argmax() :], ages[settled.argmax() :]
    spot = locate_spot(rise[ages <= 2 * ages[0]].mean(axis=0))
    if spot is None:
        return None
    spread = Spread(spot, rise.shape[1:], duration, noise, _common_noise(rise[len(rise) // 2 :]))
    for image, age in zip(rise, ages, strict=True):
        spread.add(image[spread.window.slices], float(age))
    return spread


def _common_noise(rise: Image) -> float:
    """The noise that all frames share: it is in the sum of their two halves, but not in the difference."""
    early, late = rise[: len(rise) // 2].mean(axis=0), rise[len(rise) // 2 :].mean(axis=0)
    return math.sqrt(max(pixel_noise(early + late) ** 2 - pixel_noise(early - late) ** 2, 0.0)) / 2


def heat_ages(stages: list[Stage]) -> tuple[Vector, Vector]:
    """The age of the youngest and of the oldest heat in each stage."""
    ages, spans = np.array([(stage.age, stage.span) for stage in stages]).T
    return ages - spans / 2, ages + spans / 2


def in_metres(rates: Vector, covariance: Vector, pixel_size: float) -> AxisDiffusivities | None:
    """The diffusivities (x, y) from square pixels a second, or None if either is too unsure to mean much."""
    (x, y), ((xx, xy), (_, yy)) = rates.tolist(), covariance.tolist()
    if not (x > 0 and y > 0 and 0 < xx < (_VAGUEST * x) ** 2 and 0 < yy < (_VAGUEST * y) ** 2):
        return None
    area = pixel_size**2
    return AxisDiffusivities(
        x * area, y * area, math.sqrt(xx) * area, math.sqrt(yy) * area, xy / math.sqrt(xx * yy)
    )
