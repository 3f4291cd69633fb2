"""Watching the sample's rise through one pulse, to cut the source before the limit is passed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermorig.config.errors import Notice, RefusedError
from thermorig.daemon.safety.dose import HazardError
from thermorig.daemon.safety.lease import Lease
from thermorig.hal.frames import Frame, FrameFormat, Pixels, Pulse
from thermorig.kernels.frames import Baseline, Image, finite_median, inpaint, to_rise
from thermorig.kernels.hottest import Hottest, hottest
from thermorig.kernels.probe import Forecast, lagged_root, read_probe
from thermorig.kernels.running import is_repeat
from thermorig.kernels.temporal_filter import FilterGauge

_BOX_VARIANCE = 2 / 3  # of a mean over 3 pixels
_RISEN = 10  # standard deviations of the noise
_FLOOR = 2.0  # the largest 3 x 3 mean of a picture at rest, in those too
_PLATEAU, _FLOODED_PLATEAU = 6, 200  # pixels
_MOST_UNKNOWN = 0.01  # of the pixels
_REACTION = 0.005  # from our order to the guard's edge, with some to spare
_WATCHED_SHARE = 0.95  # of the limit, at which a pulse is cut
_LEAST_SHOWN = 0.35  # of what the probe promised
_LEAST_KEPT, _SHUTTER_STEP = 0.7, 0.3  # a rise falls to no less than this share, less so many kelvin
_TRUSTED_SPANS = 4.0  # the probe promises no further growth after so many times its own span
_LATEST = 0.05  # by which a picture may be older than the probe made it out to be
_MOST_CONTRAST = 5.0


@dataclass(frozen=True)
class Optics:
    """How the picture falls short of the sample."""

    frames: FrameFormat
    period: float
    lag: float
    latency: float = 0.0
    spot_variance: float = math.inf
    flooded: bool = False
    """The source lights much of the picture, not a spot."""
    patience: float = 0.0
    """How long slow heating may go on behind a frozen picture, as it must through a shutter event."""
    gain: float = 1.0
    """The true rise over the one that is shown, for the surface's lowest emissivity."""


class HeatWatch:
    """Give it the frames at rest, then `settle`, then those of the pulse and after it.

    Its rises are true ones: those of the picture, times the `gain`. Ages are from the pulse's start.
    """

    def __init__(self, optics: Optics) -> None:
        self._optics = optics
        self._baseline = Baseline(optics.frames.shape)
        self._before: tuple[float, Hottest] | None = None
        self._same = 0
        self._pixels: Pixels | None = None
        self._hottest_pixels: Pixels | None = None
        self._lease: Lease | None = None
        self._promise: Forecast | None = None
        self._promised_for = 0.0
        self._looked = 0.0  # the age of the latest live picture of the heating
        self._highest = 0.0  # since the shutter last moved the picture's level
        self._dimming = 1.0  # how much less the camera has come to show
        self.peak = 0.0
        """The largest rise so far."""

    @property
    def frames_at_rest(self) -> int:
        return self._baseline.count

    @property
    def safe_until(self) -> float:
        return self._lease.until if self._lease else math.inf

    @property
    def is_clear(self) -> bool:
        """Some frame has shown heat that noise cannot account for."""
        return self.peak > 3 * self._floor

    @property
    def contrast(self) -> float:
        """The peak as it was shown, over the median pixel's rise at that moment."""
        peak = self.peak / self._optics.gain
        median = 0.0 if self._hottest_pixels is None else finite_median(self.rise(self._hottest_pixels))
        return peak / max(median, peak / _MOST_CONTRAST, 1e-9)

    def rest(self, frame: Frame) -> None:
        if not frame.frozen:
            self._baseline.add(frame.pixels)

    def settle(self, optics: Optics | None = None) -> None:
        """`optics` holds what the frames at rest have added to the first ones."""
        self._optics = optics or self._optics
        self.mean, noise, self._bad = self._baseline.summary()
        del self._baseline  # several pictures' worth of memory
        if self._optics.frames.corrected and np.isnan(self.mean).mean() > _MOST_UNKNOWN:
            raise RefusedError(
                "Part of the picture is colder than its reflection alone would make it, so its rise cannot "
                "be watched. Correct the emissivity and reflected_temperature in camera.radiometry.",
                code="dose_refused",
            )
        self.noise = noise * self._optics.frames.scale
        """Of one pixel, as the camera shows it."""
        self._floor = _FLOOR * max(self.noise, 0.01) * self._optics.gain

    def expect(self, forecast: Forecast, span: float, limit: float) -> None:
        """Hold the pulse to the `forecast` of a probe that was watched for `span` seconds."""
        self._lease = Lease(_WATCHED_SHARE * limit, forecast, span, self._floor)
        self._promise = Forecast((forecast.shown,), 0.0) if forecast.shown else None
        self._promised_for = _TRUSTED_SPANS * span

    def rise(self, pixels: Pixels) -> Image:
        """As the camera shows it."""
        rise = to_rise(pixels, self.mean, self._optics.frames.scale)
        inpaint(rise, self._bad, math.inf)
        return rise

    def glance(self, frame: Frame) -> Hottest:
        """Keep `peak` up to date."""
        optics = self._optics
        seen = hottest(self.rise(frame.pixels), frame.pixels, _RISEN * max(self.noise, 0.01))
        seen = seen._replace(rise=seen.rise * optics.gain * (1 + _BOX_VARIANCE / optics.spot_variance))
        if seen.rise > self.peak:
            self.peak, self._hottest_pixels = seen.rise, frame.pixels
        return seen

    def look(self, frame: Frame, age: float, now: float, duration: float, limit: float) -> Notice | None:
        """The reason to cut a pulse of `duration`, if there is one.

        Raises `HazardError` if its heat does not show.
        """
        seen, optics = self.glance(frame), self._optics
        repeated = self._pixels is not None and self.noise > 0 and is_repeat(frame.pixels, self._pixels)
        frozen_for, self._pixels = self._same, frame.pixels
        self._same = frozen_for + 1 if repeated or frame.frozen else 0
        if math.isinf(limit) or self._same == 1:  # cameras repeat a lone frame now and then
            return None
        if self._same:
            if (
                optics.patience
                and self._before
                and age - self._before[0] < optics.patience + 2 * optics.period
            ):
                return None
            return Notice("dose_blind", "The picture froze during the pulse, which was cut. Measure again.")
        before, self._before = self._before, (age, seen)
        if seen.top == optics.frames.ceiling or (before and self._is_plateau(before[1], seen)):
            return Notice("dose_clipped", "The camera clipped, so the pulse was cut. Use a weaker source.")
        self._check_shown(seen.rise, age, duration, shuttered=bool(frozen_for))
        if self._lease and age < duration and age - optics.latency > 2 * optics.lag + _REACTION:
            self._lease.take_in(age - optics.latency - optics.lag, seen.rise * self._dimming)
        next_chance = min(now + optics.period + _REACTION, duration)
        if self._lease and self._lease.covers(
            next_chance, self._unlagged_age(age), self._dimming * seen.rise
        ):
            return None
        if self._dimming * self._expected(next_chance, age, seen.rise, before) > _WATCHED_SHARE * limit:
            return _cut(now)
        return None

    def lapse(self, duration: float) -> Notice:
        """Why the lease ran out after `duration`. Raises `HazardError` if no heat has shown at all."""
        assert self._lease is not None
        if not self._saw_until(duration):
            return Notice(
                "dose_blind",
                "The pulse was cut since no new picture came in time to show that it was safe. "
                "Check the camera's cable and the computer's load, and measure again.",
            )
        if self.peak < self._floor:
            raise unseen()
        if self._lease.seen_at > duration / 2 or not self._lease.seen_at:
            return _cut(duration)
        return Notice(
            "dose_blind",
            f"The picture stopped warming after {self._lease.seen_at:.4g} s, so the pulse was cut after "
            f"{duration:.4g} s. Check that the camera was not covered or moved; if not, ask for no more.",
        )

    def kept_up(self, pulses: Sequence[Pulse]) -> bool:
        """Whether live pictures came until the end of each."""
        return all(self._saw_until(pulse.duration) for pulse in pulses)

    def _saw_until(self, age: float) -> bool:
        return age - self._looked <= 2 * self._optics.period + _LATEST

    def _check_shown(self, rise: float, age: float, duration: float, shuttered: bool) -> None:
        """A camera that is covered or knocked shows less than was promised, or than it has shown."""
        optics = self._optics
        earliest = age - optics.latency - _LATEST - optics.lag  # that the picture can stand for
        if self._promise and earliest > 0:
            since_end = age - duration + optics.lag if age > duration else 0.0
            promised = self._promise.rise(min(earliest, duration, self._promised_for), since_end)
            if self.peak < _LEAST_SHOWN * promised:
                raise unseen()
        if age < duration:
            if rise + self._floor < _LEAST_KEPT * self.peak - _SHUTTER_STEP * optics.gain:
                raise unseen()
            self._looked = age
            self._highest = rise if shuttered else max(self._highest, rise)
            self._dimming = max(self._dimming, self._highest / (rise + self._floor))

    def _unlagged_age(self, age: float) -> float:
        """When a prompt camera would have shown as much. Only half the probe's latency is believed."""
        return float(lagged_root(age - self._optics.latency / 2, self._optics.lag)) ** 2

    def _expected(self, until: float, age: float, rise: float, before: tuple[float, Hottest] | None) -> float:
        """The true rise at `until`, if the source stays on."""
        lag, late = self._optics.lag, self._optics.latency
        if before and before[0] - late > 2 * lag:  # heating only ever slows, so a straight line overestimates
            slope = max(rise - before[1].rise, 0) / (age - before[0])
            return rise + slope * max(until - age + late + lag, 0)
        if age - late > lag / 2 + _REACTION:
            return float(rise * math.sqrt(until) / lagged_root(age - late, lag))
        return rise

    def _is_plateau(self, before: Hottest, now: Hottest) -> bool:
        """Noise also makes a few pixels share the top value, and more of them in an evenly lit picture."""
        least = _FLOODED_PLATEAU if self._optics.flooded else _PLATEAU
        return now.top == before.top and now.at_top >= least and before.at_top >= least / 2


def _cut(age: float) -> Notice:
    message = (
        f"The pulse was cut after {age:.4g} s to keep within safety.max_rise. Ask for no longer a pulse."
    )
    return Notice("dose_cut", message)


def unseen() -> HazardError:
    return HazardError(
        "The camera did not show the heat that the probes had forecast, so the source was cut. "
        "Check that the camera is not covered or moved, and that the source still works.",
        code="dose_unseen",
    )


def compile_kernels() -> None:
    for dtype in ("uint16", "float32"):
        watch = HeatWatch(Optics(FrameFormat((8, 8), dtype, 1.0), 1.0, 0.0))
        frame = Frame(np.ones((8, 8), dtype), 0.0, 0.0)
        watch.rest(frame)
        FilterGauge((8, 8)).add(frame.pixels)
        watch.settle()
        watch.look(frame, 0.0, 0.0, 1.0, math.inf)
    read_probe(lambda: [watch.rise(frame.pixels)] * 2, np.array([1.0, 2.0]), np.array([[0.0, 0.5]]), 0.0)
