"""The dose limit on a live rig: probing the sample, bounding each pulse, and watching it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thermorig.config.errors import DeviceError, Notice, RefusedError
from thermorig.config.rig import SafetySettings
from thermorig.daemon.safety.ladder import Ladder, Probe, too_strong
from thermorig.daemon.safety.watch import HeatWatch, Optics
from thermorig.daemon.service.feed import Feed
from thermorig.hal.frames import Frame, Pulse
from thermorig.kernels.frames import Image, Window, finite_median
from thermorig.kernels.probe import Forecast, read_probe
from thermorig.kernels.temporal_filter import FilterGauge, delay_of

_SHOT_SHARE = 0.9  # of the limit, that a shot is planned to reach at most
_OVERRUN = 1e-3  # allowed for each pulse of a train, in the duty cycle
_REST_PER_HEAT, _LONGEST_REST = 10.0, 60.0
_LAMP_PATIENCE = 3.0
_LONGEST_FORECAST = 20.0
_WATCHED_FRAMES = 10
_USUAL_LAG = 0.012
_PROBE_REST, _AFTERGLOW, _FEWEST_FRAMES = 0.2, 0.16, 5
_MOST_PROBE_FRAMES = 32
_FINEST = 0.015  # a faster camera's frames are thinned to this, except those that watch a pulse
_SHUTTER_PATIENCE = 3.0
_GAUGED_FRAMES, _MEMORY_MARGIN = 20, 0.015

_Look = Callable[[float, Frame], None]


class Doser:
    """Every pulse of one measurement goes through here."""

    def __init__(
        self, feed: Feed, safety: SafetySettings, lag: float | None, most_on_time: float, source: str = "spot"
    ) -> None:
        capture = feed.parts.capture
        self._feed = feed
        self._probes = safety.probe
        self._most_on_time = most_on_time
        self._before = feed.earlier_pulses()
        self._optics = Optics(
            capture.format,
            feed.speed / capture.nominal_rate,
            _USUAL_LAG if lag is None else lag,
            flooded=source != "spot",
            patience=_LAMP_PATIENCE if source == "lamps" else 0.0,
        )
        feed.blind_time = max(feed.blind_time, self._optics.patience)
        self._detector_lag, self._filter_delay = self._optics.lag, 0.0
        self._cold: Image | None = None
        self.limit = safety.max_rise or math.inf
        self.forecast: Forecast | None = None
        self.noise = 0.0
        if safety.max_rise and capture.format.unit != "K":
            message = "The camera gives no temperatures, so safety.max_rise cannot be kept. Calibrate it."
            raise RefusedError(message, code="dose_refused")

    def probe(self, wanted: float) -> Forecast:
        """Learn how fast the source warms this sample, ahead of a pulse of about `wanted` seconds."""
        # A spot that is still cooling quickly would hide part of a probe's heat.
        rested = max(
            (p.end + min(_REST_PER_HEAT * p.duration, _LONGEST_REST) for p in self._before), default=0.0
        )
        if rested > self._feed.now():
            self._feed.pass_until("cooling", rested)
        ladder = Ladder(self._probes, self.limit, min(wanted, _LONGEST_FORECAST), self._optics)
        while True:
            forecast, measured = self._fire_probe(ladder.probe)
            if not ladder.climb(forecast, measured):
                break
        self.forecast = forecast
        self._optics = replace(self._optics, latency=forecast.latency, spot_variance=forecast.variance)
        return forecast

    def longest(self, warmth: float = 0.0) -> float:
        """The longest pulse that the limit allows on a sample that is `warmth` warm already.

        Lamps that need many frames to reach the limit are left to the watch: what lies deep in a wall,
        and decides how warm it gets in an hour, does not show in a probe.
        """
        longest = self.forecast.duration_for(_SHOT_SHARE * self.limit - warmth) if self.forecast else math.inf
        return (
            math.inf if self._optics.patience and longest > _WATCHED_FRAMES * self._optics.period else longest
        )

    def shoot(
        self, baseline: float, wanted: float, observe: float, enough: Callable[[float], bool] | None = None
    ) -> Pulse:
        """Film one shot, with as much of the `wanted` pulse as is safe. It ends early once `enough(age)`."""
        feed, watch = self._feed, self._rest("baseline", baseline)
        warmth = self._warmth(watch)
        duration = min(wanted, self.longest(warmth))
        if self.forecast:
            if duration < min(wanted, self._probes.shortest):
                raise too_strong(self.forecast, self._probes.shortest, self.limit, warmth)
            if duration < wanted:
                feed.warn(_shortened(wanted, self.forecast.rise(wanted) + warmth, duration))
        if self.forecast and duration <= _LONGEST_FORECAST:
            feed.recorder.note("forecast", rise=self.forecast.rise(duration) + warmth)
        lookout = self._lookout(watch, duration, self.limit - warmth)

        def look(taken: float, frame: Frame) -> None:
            nonlocal observe
            lookout(taken, frame)
            if enough and feed.heating and feed.pulse and enough(taken - feed.pulse.start):
                feed.off()
                observe = 0.0

        try:
            (pulse,) = self._fire(duration, 0, look)
            feed.pass_until("observe", pulse.end + observe, look)
        finally:
            feed.recorder.note("peak", rise=watch.peak + warmth)
        return pulse

    def _fire_probe(self, probe: Probe) -> tuple[Forecast, float]:
        """Its forecast, and the largest rise that the camera showed."""
        feed, frames = self._feed, list[tuple[float, Frame]]()
        count = max(1, min(probe.pulses, int(self._most_on_time / (probe.duration + _OVERRUN))))
        feed.await_duty(count * probe.duration + (count - 1) * _OVERRUN)
        watch = self._rest("probe", _PROBE_REST)

        def look(taken: float, frame: Frame) -> None:
            watch.glance(frame)
            if watch.peak > self.limit / 2 and feed.heating:
                feed.off()
            if not frame.frozen and (not frames or taken - frames[-1][0] >= _FINEST):
                frames.append((taken, frame))

        pulses = self._fire(probe.duration, count, look)
        after = max(self._afterglow, (_FEWEST_FRAMES - 1) * self._optics.period)
        feed.pass_until("probe", pulses[-1].end + after, look)
        feed.recorder.note("peak", rise=watch.peak)
        warm = [(taken, frame.pixels) for taken, frame in frames if taken > pulses[0].start]
        if len(warm) < 2:
            raise _frozen()
        times, pictures = zip(*warm[:: math.ceil(len(warm) / _MOST_PROBE_FRAMES)], strict=True)
        edges = np.array([(pulse.start, pulse.end) for pulse in pulses])
        forecast = feed.meanwhile(
            lambda: read_probe(
                lambda: map(watch.rise, pictures),
                np.array(times),
                edges,
                self._optics.lag,
                self._optics.flooded,
            )
        )
        return forecast, watch.peak

    @property
    def _afterglow(self) -> float:
        """For how long after a pulse the picture has something to tell."""
        return _AFTERGLOW + 2 * self._filter_delay

    def _rest(self, phase: str, seconds: float) -> HeatWatch:
        feed, watch = self._feed, HeatWatch(self._optics)
        feed.pulse, end = None, feed.now() + seconds
        last, gauge = -math.inf, FilterGauge(self._optics.frames.shape)

        def rest(taken: float, frame: Frame) -> None:
            nonlocal last
            if not frame.frozen:
                gauge.add(frame.pixels)
            if taken - last >= _FINEST:
                last = taken
                watch.rest(frame)

        feed.pass_until(phase, end, rest)
        while watch.frames_at_rest < _FEWEST_FRAMES:
            if feed.now() > end + max(_SHUTTER_PATIENCE, 2 * _FEWEST_FRAMES * self._optics.period):
                raise _frozen()
            feed.pass_until(phase, 0.0, rest)
        # A camera's own filter hides a short pulse as a slow detector does. It is taken at its worst.
        if not self._filter_delay and gauge.memory():
            feed.pass_until(phase, feed.now() + _GAUGED_FRAMES * self._optics.period, rest)
        if not self._filter_delay and (memory := gauge.memory()):
            self._filter_delay = delay_of(memory + _MEMORY_MARGIN, self._optics.period)
            self._optics = replace(self._optics, lag=self._detector_lag + self._filter_delay)
        watch.settle(self._optics)
        self.noise = watch.noise
        if self._cold is None:
            self._cold = watch.mean
        return watch

    def _warmth(self, watch: HeatWatch) -> float:
        """What earlier pulses have left at the spot.

        This run's is measured, against the coolest sixteenth of the picture. That of earlier runs was there
        before the first frame, so it is worked out, as if they had heated the same place.
        """
        if self.forecast is None or self.forecast.place is None or self._cold is None:
            return 0.0
        row, column = self.forecast.place
        change = watch.mean - self._cold
        spot = finite_median(change[Window.around(column, row, 2, change.shape).slices])
        tiles = (
            tile for band in np.array_split(change[::2, ::2], 4) for tile in np.array_split(band, 4, axis=1)
        )
        coolest = 0.0 if self._optics.flooded else min(map(finite_median, tiles))
        measured = max(spot - coolest, 0.0) * self._optics.frames.scale
        rise, now = self.forecast.rise, self._feed.now()
        return measured + sum(rise(pulse.duration, now - pulse.end) for pulse in self._before)

    def _lookout(self, watch: HeatWatch, duration: float, limit: float) -> _Look:
        """What is done with each frame from a pulse's order until its peak has passed."""
        feed = self._feed

        def look(taken: float, frame: Frame) -> None:
            pulse = feed.pulse
            if pulse and pulse.start < taken < pulse.end + self._afterglow + self._optics.period:
                reason = watch.look(frame, taken - pulse.start, feed.now() - pulse.start, duration, limit)
                if reason and feed.heating:
                    feed.off()
                    feed.warn(reason)

        return look

    def _fire(self, duration: float, probes: int, look: _Look) -> list[Pulse]:
        feed = self._feed
        feed.fire(duration, probes)
        while feed.heating:
            feed.pass_until("probe" if probes else "heat", 0.0, look)
        return feed.fired


def _frozen() -> DeviceError:
    return DeviceError("The camera's picture stays frozen. Replug it.", code="camera_frozen")


def _shortened(wanted: float, rise: float, duration: float) -> Notice:
    return Notice(
        "dose_shortened",
        f"A pulse of {wanted:.3g} s would warm the sample by up to {rise:.3g} K, so it was shortened to "
        f"{duration:.3g} s to keep within safety.max_rise. A weaker source would allow a longer pulse and a "
        "better result.",
    )
