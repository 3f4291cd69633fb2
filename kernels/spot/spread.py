"""How the spot spreads after the pulse, reduced to what the two published estimators need."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, Window, pixel_noise
from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.locate import Shape, Spot, fit_shape, locate_spot
from thermorig.kernels.spot.marginals import AxisDiffusivities, Vector
from thermorig.kernels.spot.modes import CosineModes

BODY_ERROR = 0.12
"""The uncertainty of `thinness`."""

_ORDERS = 14  # cosine modes on each axis; in a window that fits the spot, higher ones hold nothing
_REACH = 8.0  # of the window, in first widths of the spot
_STAGE = 0.2  # the length of a stage, over its age
_MOST_STAGES = 32
_FROM_PARABOLA = ("variance", "cumulant", "cumulant_gain", "cumulant_bias", "clutter")
_FAINTEST = 0.15  # the relative noise of a stage's variance, beyond which its fit is no longer linear
_NARROWEST = 0.8  # pixels; below it, sampling distorts the spot
_LEAST_SIGMA = 0.004  # relative: what averaging frames into stages, and the detector's lag, may leave
_SHEAR_ERROR = 0.2  # relative, times the squared correlation of x with y
_VAGUEST = 0.25  # the relative sigma beyond which there is no value


Stages = NDArray[np.void]
"""Records of `_stage_type`."""


def _stage_type(samples: int) -> np.dtype[np.void]:
    """The mean of some neighbouring frames, reduced. Pairs are (x, y); lengths are in pixels."""
    return np.dtype(
        [
            ("frames", "f8"),
            ("youngest", "f8"),  # the range of ages of the heat, had one even pulse laid it all down
            ("oldest", "f8"),
            ("heat", "f8"),  # the sum of the rise over the spot, up to a constant factor
            ("clearance", "f8"),  # from the centre to the window's edge, in standard deviations of the spot
            ("shear", "f8"),  # the spot's covariance of x with y
            ("modes", "f8", (_ORDERS, _ORDERS)),
            *((name, "f8", 2) for name in _FROM_PARABOLA),
            ("influence", "f8", (2, samples)),
            ("band", "f8", (2, samples)),  # the weights that made each marginal
        ]
    )


class Spread:
    """Takes the frames after a pulse one by one, in bounded memory, and keeps a stage for each range of ages.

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
        self._stages = np.zeros(_MOST_STAGES, _stage_type(max(self._sum.shape)))
        self._closed = 0
        self._open: bool | None = False  # whether the last stage is clear; None until it is reduced
        self._first_age = 0.0
        self._moments = [0.0, 0.0, 0.0]  # of the ages in the open stage

    def add(self, rise: Image, age: float) -> None:
        """Take in the inpainted rise in `window`, `age` seconds after mid-pulse."""
        if self._moments[0] and age > self._first_age * (1 + _STAGE):
            self._closed = min(len(self.stages()), _MOST_STAGES - 1)
            self._moments = [0.0, 0.0, 0.0]
            self._sum[:] = 0
        if not self._moments[0]:
            self._first_age = age
        self._sum += rise
        self._moments = [total + age**power for power, total in enumerate(self._moments)]
        self._open = None

    def stages(self) -> Stages:
        """The stages so far in which the spot is clear enough to measure, in order of time."""
        if self._open is None:
            self._open = self._reduce(self._stages[self._closed])
        return self._stages[: self._closed + self._open]

    def _reduce(self, stage: np.void) -> bool:
        frames, spot = self._moments[0], self.spot
        rise = self._sum * np.float32(1 / frames)
        shape = fit_shape(rise, spot.x - self.window.left, spot.y - self.window.top, spot.width)
        if shape is None or not self._is_clear(shape, frames):
            return False
        self.spot = shape.spot(self.window)
        age = self._moments[1] / frames
        reach = min(math.sqrt(self._duration**2 / 4 + 3 * max(self._moments[2] / frames - age**2, 0.0)), age)
        stage["frames"], stage["youngest"], stage["oldest"] = frames, age - reach, age + reach
        stage["modes"] = self._modes(rise, self._zero)
        _store_shape(stage, shape, rise)
        return True

    def _is_clear(self, shape: Shape, frames: float) -> bool:
        noise = math.hypot(self.noise / math.sqrt(frames), self.common_noise)
        return all(
            _NARROWEST**2 < fit.variance < (len(fit.influence) / 4) ** 2
            and noise * math.sqrt((fit.influence @ fit.influence) * (band @ band)) < _FAINTEST * fit.variance
            for fit, band in ((shape.x, shape.row_weights), (shape.y, shape.column_weights))
        )


def _store_shape(stage: np.void, shape: Shape, rise: Image) -> None:
    x, y = shape.x, shape.y
    for name in _FROM_PARABOLA:
        stage[name] = getattr(x, name), getattr(y, name)
    for axis, (fit, band) in enumerate(((x, shape.row_weights), (y, shape.column_weights))):
        stage["influence"][axis, : len(fit.influence)] = fit.influence
        stage["band"][axis, : len(band)] = band
    stage["heat"] = x.height * math.sqrt(x.variance) + y.height * math.sqrt(y.variance)
    stage["clearance"] = min(
        min(fit.centre + 0.5, len(fit.influence) - 0.5 - fit.centre) / math.sqrt(fit.variance)
        for fit in (x, y)
    )
    stage["shear"] = _shear(rise, x.centre, y.centre, math.sqrt(x.variance), math.sqrt(y.variance), x.height)


@kernel
def _shear(rise: Any, x: float, y: float, width_x: float, width_y: float, height_along_x: float) -> float:
    """From Σ θ u v exp(-(u² + v²)/2), which for a Gaussian of correlation ρ goes as ρ/(4 - ρ²)^(3/2)."""
    odd_x, odd_y = _odd_weights(rise.shape[1], x, width_x), _odd_weights(rise.shape[0], y, width_y)
    moment = 0.0
    for v in range(len(odd_y)):
        for u in range(len(odd_x)):
            moment += odd_y[v] * odd_x[u] * rise[v, u]
    moment /= height_along_x * math.sqrt(2 * math.pi) * width_x
    correlation = 0.0
    for _ in range(3):
        correlation = min(max(moment * (4 - correlation**2) ** 1.5, -1.0), 1.0)
    return correlation * width_x * width_y


@kernel
def _odd_weights(length: int, centre: float, width: float) -> Any:
    """u exp(-u²/2), shifted to sum to 0 so that stripes cancel even where the image cuts it off."""
    weights, mean = np.empty(length), 0.0
    for i in range(length):
        u = (i - centre) / width
        weights[i] = u * math.exp(-u * u / 2)
        mean += weights[i] / length
    for i in range(length):
        weights[i] -= mean
    return weights


def follow_spread(rise: Image, ages: Vector, noise: float, duration: float = 0.0) -> Spread | None:
    """The spread in a whole stack, or None if it shows no spot.

    `rise` (time, row, column) holds inpainted frames from after the pulse, less the baseline; `ages` (time,)
    are seconds since mid-pulse; `noise` is the standard deviation of a pixel. Give the pulse's `duration`
    unless it is short beside the ages.
    """
    if len(ages) < 2:
        return None
    # A detector's lag is about a frame or less, so after two frames it has forgotten the pulse.
    first = np.searchsorted(ages, duration / 2 + 2 * np.median(np.diff(ages)))
    rise, ages = rise[first:], ages[first:]
    if len(ages) < 3:
        return None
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


def thinness(stages: Stages) -> float:
    """0 for a thick body, whose surface keeps heat of age s as 1/√s; 1 for a thin one, which keeps it all.

    After a long pulse this sets how young and old heat are mixed. It is read from the fall of the total.
    """
    return _thinness(*(stages[name].copy() for name in ("heat", "youngest", "oldest", "frames")))


@kernel
def _thinness(heat: Any, youngest: Any, oldest: Any, frames: Any) -> float:
    n = sx = sy = sxx = sxy = 0.0
    for j in range(len(heat)):
        x, y = math.log(math.sqrt(youngest[j]) + math.sqrt(oldest[j])), math.log(heat[j])
        w = frames[j] * heat[j] ** 2
        n, sx, sy, sxx, sxy = n + w, sx + w * x, sy + w * y, sxx + w * x * x, sxy + w * x * y
    return min(max(1 + (n * sxy - sx * sy) / (n * sxx - sx * sx), 0.0), 1.0)


def in_metres(
    rates: Vector, covariance: Vector, systematics: Vector, stages: Stages, pixel_size: float
) -> AxisDiffusivities | None:
    """The diffusivities (x, y) from square pixels a second, or None if either is too unsure to mean much.

    `covariance` (2, 2) comes from noise. `systematics` (2,) are the model's uncertainties, and move both
    axes together. To them is added one for a spot that is not separable in x and y, which both estimators
    allow for only roughly.
    """
    middle = stages[len(stages) // 2]
    tilt = _SHEAR_ERROR * middle["shear"] ** 2 / math.prod(middle["variance"])
    systematics = np.hypot(systematics, math.hypot(_LEAST_SIGMA, tilt) * rates)
    (x, y), ((xx, xy), (_, yy)) = rates.tolist(), (covariance + systematics * systematics[:, None]).tolist()
    if not (x > 0 and y > 0 and 0 < xx < (_VAGUEST * x) ** 2 and 0 < yy < (_VAGUEST * y) ** 2):
        return None
    area = pixel_size**2
    return AxisDiffusivities(
        x * area, y * area, math.sqrt(xx) * area, math.sqrt(yy) * area, xy / math.sqrt(xx * yy)
    )
