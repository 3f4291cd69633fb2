"""The running estimates of the spot method."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from thermorig.analysis.methods.base import Tracker
from thermorig.analysis.methods.geometry import area_uncertainty
from thermorig.analysis.result import Value
from thermorig.hal.frames import FrameFormat, Pixels, Pulse
from thermorig.kernels.frames import Baseline, Image, Window, inpaint, pixel_noise, to_rise
from thermorig.kernels.plane import Plane
from thermorig.kernels.registration import Registration
from thermorig.kernels.spot.fourier import fit_mode_ratios
from thermorig.kernels.spot.locate import Spot, locate_spot, measure_peak
from thermorig.kernels.spot.log_parabola import fit_variances
from thermorig.kernels.spot.marginals import AxisDiffusivities, Marginals
from thermorig.kernels.spot.spread import Spread
from thermorig.kernels.temporal_filter import FilterGauge, delay_of

_SETTLING = 3.0  # detector lags from the end of the pulse to the first frame that is fitted
_FAINTEST = 3.0  # a spot's peak, over the noise of a pixel
_PEAK_ERROR = 0.01  # relative, since the top of a spot is not quite a Gaussian's
_CLIPPED = 5  # this many pixels at exactly the highest value are a ceiling, not chance
_REFRESH = 0.015  # a faster camera's frames are all taken in, but the search and the fits are this far apart
_SWAYING = 0.05  # pixels; a smaller shift does no harm
_COAT_ERROR = 0.28  # relative, for heat of 1 s; it falls as the root of the age
_FILTER_ERROR = 1.0  # the same, over the filter's delay as a share of the heat's age
_FITS = {"diffusivity_fourier": fit_mode_ratios, "diffusivity_log_parabola": fit_variances}


class _Scale(NamedTuple):
    """From pixels²/s along the picture's x and y to m²/s, on a wall that conducts alike in all directions."""

    x: float
    y: float
    error: float
    """Relative."""
    aligned: bool
    """The wall's axes are the picture's."""

    @classmethod
    def at(cls, plane: Plane, spot: Spot) -> "_Scale":
        place = spot.x, spot.y
        steps = np.linalg.inv(plane.jacobian(place)) ** 2
        x, y = (1 / steps.sum(axis=1)).tolist()
        return cls(x, y, area_uncertainty(plane, place), steps[0, 1] * x + steps[1, 0] * y < 0.01)

    def applied(self, axes: AxisDiffusivities) -> AxisDiffusivities:
        x, y = self.x, self.y
        return AxisDiffusivities(axes.x * x, axes.y * y, axes.sigma_x * x, axes.sigma_y * y, axes.correlation)


class SpotTracker(Tracker):
    """Averages the baseline, looks for the spot while the heat is on, then follows it as it spreads.

    Without a frame from before the pulse there is no rise to speak of, and so no value. Its estimators
    know no coat and no filter, so their `sigma` has room for what these do.
    """

    def __init__(
        self, frames: FrameFormat, scale: Plane | float, detector_lag: float, *, bare: bool = True
    ) -> None:
        """`scale` is the wall's plane, or the size of a pixel. A face that is not `bare` may have a coat."""
        self._plane = scale if isinstance(scale, Plane) else Plane.square_on(scale)
        self._format, self._lag, self._bare = frames, detector_lag, bare
        self._baseline, self._filter = Baseline(frames.shape), FilterGauge(frames.shape)
        self._first_time = self._delay = 0.0
        self._scale: _Scale | None = None
        self._registration: Registration | None = None
        self._at_rest = np.full(frames.shape, 0, np.float32)
        self._bad = np.full(frames.shape, False)
        self._marginals = Marginals(self._at_rest, frames.dtype)
        self._last_sums = b""
        self._noise: float | None = None
        self._searching = True
        self._spot: Spot | None = None
        self._refreshed = -math.inf
        self._spread: Spread | None = None
        self._turns = itertools.cycle(_FITS)
        self._fits: dict[str, AxisDiffusivities | None] = {}
        self._values: dict[str, Value] = {}

    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        if self._is_frozen(pixels):
            return self._values
        if pulse is None or time <= pulse.start:
            self._first_time = self._first_time if self._baseline.count else time
            self._baseline.add(pixels)
            self._filter.add(pixels)
        elif self._spread is not None:
            self._follow(self._spread, pixels, time, pulse)
        elif self._baseline.count and self._searching:
            noise = self._close_baseline(pixels, time) if self._noise is None else self._noise
            self._search(pixels, time, pulse, noise)
            # Heat only fades from here on. Whatever turns up later is not the laser's.
            self._searching = time <= pulse.end + _SETTLING * self._lag
        return self._values

    def _is_frozen(self, pixels: Pixels) -> bool:
        """Noise never gives the same row and column sums twice; a closed shutter does."""
        along_x, along_y = self._marginals(pixels)
        last, self._last_sums = self._last_sums, along_x.tobytes() + along_y.tobytes()
        return last == self._last_sums and bool(np.isfinite(along_x).any() or np.isfinite(along_y).any())

    def _close_baseline(self, pixels: Pixels, time: float) -> float:
        self._delay = delay_of(self._filter.memory(), (time - self._first_time) / self._baseline.count)
        self._at_rest, scatter, self._bad = self._baseline.summary()
        self._noise = scatter * self._format.scale
        if self._noise == 0:
            rise = to_rise(pixels, self._at_rest, self._format.scale)
            self._noise = pixel_noise(rise) / math.sqrt(1 + 1 / self._baseline.count)
        return self._noise

    def _is_due(self, time: float) -> bool:
        if due := time - self._refreshed >= _REFRESH:
            self._refreshed = time
        return due

    def _rise(self, pixels: Pixels, window: Window, noise: float) -> Image:
        rise = to_rise(pixels, self._at_rest, self._format.scale, window)
        inpaint(rise, self._bad[window.slices], noise)
        return rise

    def _search(self, pixels: Pixels, time: float, pulse: Pulse, noise: float) -> None:
        window = Window(0, 0, *pixels.shape)
        if time <= pulse.end and not self._is_due(time):
            if spot := self._spot:
                window = Window.around(spot.x, spot.y, 4 * spot.width + 2, pixels.shape)
                self._values = self._describe(self._rise(pixels, window, math.inf), spot, noise, window)
            return
        rise = self._rise(pixels, window, math.inf)
        self._spot = spot = locate_spot(rise)
        if spot is None or spot.peak < _FAINTEST * noise:
            self._spot, self._values = None, {}
            return
        self._values = self._describe(rise, spot, noise, window)
        if time > pulse.end:
            common_noise = noise / math.sqrt(self._baseline.count)
            # The detector's lag mixes ages as a longer pulse would: their variances add.
            duration = math.hypot(pulse.duration, math.sqrt(12) * self._lag)
            self._spread = Spread(spot, rise.shape, duration, noise, common_noise)
            self._scale = _Scale.at(self._plane, spot)
            rest = np.where(self._bad, np.nan, self._at_rest)[self._spread.window.slices]
            self._registration = Registration.of(rest * self._format.scale, noise)

    def _follow(self, spread: Spread, pixels: Pixels, time: float, pulse: Pulse) -> None:
        rise = self._rise(pixels, spread.window, spread.noise)
        if self._registration:
            shift = self._registration.locate(rise)
            if math.hypot(shift.x, shift.y) > max(_SWAYING, 3 * shift.sigma):
                rise = self._registration.steady(rise, shift)
        values = dict(self._values)
        if time > pulse.end + _SETTLING * self._lag and not self._is_clipped(pixels, spread.spot):
            spread.add(rise, age := time - self._lag - (pulse.start + pulse.end) / 2)
            values = self._diffusivities(spread, age) if self._is_due(time) else values
        self._values = values | self._describe(rise, spread.spot, spread.noise, spread.window)

    def _is_clipped(self, pixels: Pixels, spot: Spot) -> bool:
        top = Window.around(spot.x, spot.y, spot.width + 1, pixels.shape).slices
        sound = pixels[top][~self._bad[top]]
        return sound.size > 0 and int(np.count_nonzero(sound == sound.max())) >= _CLIPPED

    def _describe(self, rise: Image, spot: Spot, noise: float, window: Window) -> dict[str, Value]:
        peak, gain = measure_peak(rise, spot.x - window.left, spot.y - window.top, spot.width)
        noise *= math.sqrt(1 + 1 / self._baseline.count)
        place = spot.x, spot.y
        x, y = self._plane.to_wall(place).tolist()
        steps = np.linalg.norm(self._plane.jacobian(place), axis=1)
        blur_x, blur_y = (spot.centre_gain * noise * steps).tolist()
        return {
            "rise": Value(peak, math.hypot(gain * noise, _PEAK_ERROR * peak), self._format.unit),
            "centre_x": Value(x, blur_x, "m"),
            "centre_y": Value(y, blur_y, "m"),
        }

    def _diffusivities(self, spread: Spread, age: float) -> dict[str, Value]:
        """The estimators take turns, which halves the work."""
        assert self._scale is not None
        turn = next(self._turns)
        self._fits[turn] = _FITS[turn](spread, 1.0)
        found = {name: self._scale.applied(fit) for name, fit in self._fits.items() if fit is not None}
        if not found:
            return {}
        # The two see the same noise, so their mean would be no better than the better one.
        best = min(found.values(), key=lambda fit: fit.sigma_mean / fit.mean)
        axes = {"diffusivity_x": (best.x, best.sigma_x), "diffusivity_y": (best.y, best.sigma_y)}
        figures = {
            "diffusivity": (best.mean, best.sigma_mean),
            **(axes if self._scale.aligned else {}),
            **{name: (fit.mean, fit.sigma_mean) for name, fit in found.items()},
        }
        coat = 0.0 if self._bare else _COAT_ERROR / math.sqrt(age)
        error = math.hypot(self._scale.error, coat, _FILTER_ERROR * self._delay / age)
        return {
            name: Value(value, math.hypot(sigma, error * value), "m2/s")
            for name, (value, sigma) in figures.items()
        }
