"""The running estimates of the spot method."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from thermorig.daemon.methods.base import Tracker
from thermorig.daemon.result import Value
from thermorig.hal.frames import FrameFormat, Pixels, Pulse
from thermorig.kernels.frames import Baseline, Image, Window, mend_pixels, pixel_noise, to_rise
from thermorig.kernels.spot.fourier import fit_mode_ratios
from thermorig.kernels.spot.locate import Spot, locate_spot, measure_peak
from thermorig.kernels.spot.log_parabola import fit_variances
from thermorig.kernels.spot.marginals import AxisDiffusivities, Marginals
from thermorig.kernels.spot.spread import Spread

_SETTLING = 3.0  # detector lags from the end of the pulse to the first frame that is fitted
_FAINTEST = 3.0  # a spot's peak, over the noise of a pixel
_PEAK_DOUBT = 0.01  # relative, since the top of a spot is not quite a Gaussian's
_CLIPPED = 5  # this many pixels at exactly the highest value are a ceiling, not chance
_REFRESH = 0.015  # a faster camera's frames are all taken in, but the search and the fits are this far apart
_FITS = {"diffusivity_fourier": fit_mode_ratios, "diffusivity_log_parabola": fit_variances}


class SpotTracker(Tracker):
    """Averages the baseline, looks for the spot while the heat is on, then follows it as it spreads.

    Without a frame from before the pulse there is no rise to speak of, and so no value.
    """

    def __init__(
        self, frames: FrameFormat, pixel_size: float, detector_lag: float, size_doubt: float = 0.0
    ) -> None:
        """`size_doubt` is the relative uncertainty of `pixel_size`, which counts twice in a diffusivity."""
        self._size_doubt = size_doubt
        self._format, self._pixel_size, self._lag = frames, pixel_size, detector_lag
        self._baseline = Baseline(frames.shape)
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
            self._baseline.add(pixels)
        elif self._spread is not None:
            self._follow(self._spread, pixels, time, pulse)
        elif self._baseline.count and self._searching:
            noise = self._close_baseline(pixels) if self._noise is None else self._noise
            self._search(pixels, time, pulse, noise)
            # Heat only fades from here on. Whatever turns up later is not the laser's.
            self._searching = time <= pulse.end + _SETTLING * self._lag
        return self._values

    def _is_frozen(self, pixels: Pixels) -> bool:
        """Noise never gives the same row and column sums twice; a closed shutter does."""
        along_x, along_y = self._marginals(pixels)
        last, self._last_sums = self._last_sums, along_x.tobytes() + along_y.tobytes()
        return last == self._last_sums and bool(np.isfinite(along_x).any() or np.isfinite(along_y).any())

    def _close_baseline(self, pixels: Pixels) -> float:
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
        mend_pixels(rise, self._bad[window.slices], noise)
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

    def _follow(self, spread: Spread, pixels: Pixels, time: float, pulse: Pulse) -> None:
        rise = self._rise(pixels, spread.window, spread.noise)
        values = dict(self._values)
        if time > pulse.end + _SETTLING * self._lag and not self._is_clipped(pixels, spread.spot):
            spread.add(rise, time - self._lag - (pulse.start + pulse.end) / 2)
            values = self._diffusivities(spread) if self._is_due(time) else values
        self._values = values | self._describe(rise, spread.spot, spread.noise, spread.window)

    def _is_clipped(self, pixels: Pixels, spot: Spot) -> bool:
        top = Window.around(spot.x, spot.y, spot.width + 1, pixels.shape).slices
        sound = pixels[top][~self._bad[top]]
        return sound.size > 0 and int(np.count_nonzero(sound == sound.max())) >= _CLIPPED

    def _describe(self, rise: Image, spot: Spot, noise: float, window: Window) -> dict[str, Value]:
        peak, gain = measure_peak(rise, spot.x - window.left, spot.y - window.top, spot.width)
        noise *= math.sqrt(1 + 1 / self._baseline.count)
        blur = spot.centre_gain * noise * self._pixel_size
        return {
            "rise": Value(peak, math.hypot(gain * noise, _PEAK_DOUBT * peak), self._format.unit),
            "centre_x": Value(spot.x * self._pixel_size, blur, "m"),
            "centre_y": Value(spot.y * self._pixel_size, blur, "m"),
        }

    def _diffusivities(self, spread: Spread) -> dict[str, Value]:
        """The estimators take turns, which halves the work."""
        turn = next(self._turns)
        self._fits[turn] = _FITS[turn](spread, self._pixel_size)
        found = {name: fit for name, fit in self._fits.items() if fit is not None}
        if not found:
            return {}
        # The two see the same noise, so their mean would be no better than the better one.
        best = min(found.values(), key=lambda fit: fit.sigma_mean / fit.mean)
        figures = {
            "diffusivity": (best.mean, best.sigma_mean),
            "diffusivity_x": (best.x, best.sigma_x),
            "diffusivity_y": (best.y, best.sigma_y),
            **{name: (fit.mean, fit.sigma_mean) for name, fit in found.items()},
        }
        return {
            name: Value(value, math.hypot(sigma, 2 * self._size_doubt * value), "m2/s")
            for name, (value, sigma) in figures.items()
        }
