"""The dose limit on a live rig: probing the sample, bounding each pulse, and watching it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from thermorig.config.errors import DeviceError, Notice, RefusedError
from thermorig.daemon.safety.dose import Dose, HazardError
from thermorig.daemon.safety.ladder import PROBE_SPACING, Ladder, too_strong
from thermorig.daemon.safety.residual import Residual
from thermorig.daemon.safety.warmth import Warming
from thermorig.daemon.safety.watch import HeatWatch, Optics, unseen
from thermorig.daemon.service.acquisition import Acquisition
from thermorig.hal.frames import Frame, Pulse
from thermorig.kernels.probe import Forecast, SetUp, read_probe
from thermorig.kernels.temporal_filter import FilterGauge, delay_of

_SHOT_SHARE = 0.9  # of the limit, that a shot is planned to reach at most
_OVERRUN = 1e-3  # allowed for each pulse of a train, in the duty cycle
_REST_PER_HEAT, _LONGEST_REST = 10.0, 60.0
_LAMP_PATIENCE = 3.0
_LONGEST_FORECAST = 20.0
_WATCHED_FRAMES = 10
_USUAL_LAG = 0.012
_PROBE_REST, _AFTERGLOW, _FEWEST_FRAMES = 0.2, 0.16, 5
_MOST_PROBE_FRAMES = 64
_BRIEF_TRAIN, _REST_AFTER_TRAIN = 0.5, 3.0
_SURE = 20.0  # the clarity at which a probe cannot be missed
_USUAL_CONTRAST = 1.5
_REST_PER_TRAIN = 0.75  # a faint train is seen no better than the picture at rest is known
_FINEST = 0.015  # a faster camera's frames are thinned to this, except those that watch a pulse
_SHUTTER_PATIENCE = 3.0
_GAUGED_FRAMES, _MEMORY_MARGIN = 20, 0.015

_UNDERSTATED = Notice(
    "source_understated",
    "The probes warmed the sample more than the source's stated strength allows, so probes that miss the "
    "picture are not safe. Correct source.power or irradiance, and safety.max_absorption and min_effusivity.",
)

_Look = Callable[[float, Frame], None]
_Frames = list[tuple[float, Frame]]


class Doser:
    """Every pulse of one measurement goes through here."""

    def __init__(
        self,
        acquisition: Acquisition,
        dose: Dose,
        lag: float | None,
        most_on_time: float,
        source: str = "spot",
        pixel_size: float | None = None,
    ) -> None:
        capture = acquisition.parts.capture
        self._acquisition = acquisition
        self._dose = dose
        self._stated = SetUp(pixel_size, dose.beam)
        self._most_on_time = most_on_time
        self._here = 0  # how many of this run's pulses came before the beam was last moved
        self._optics = Optics(
            capture.format,
            acquisition.speed / capture.nominal_rate,
            _USUAL_LAG if lag is None else lag,
            flooded=source != "spot",
            patience=_LAMP_PATIENCE if source == "lamps" else 0.0,
            gain=dose.gain,
        )
        acquisition.blind_time = max(acquisition.blind_time, self._optics.patience)
        self._detector_lag, self._filter_delay = self._optics.lag, 0.0
        self._residual = Residual(dose, self._optics, acquisition.earlier_warmings())
        self._span = 0.0  # for how long the latest probe was watched
        self._train_time = self._probe_energy = 0.0  # its length, and its on-time
        self.limit = dose.limit
        self.forecast: Forecast | None = None
        self.noise = 0.0
        if math.isfinite(self.limit):
            acquisition.recorder.note("assumed", **dose.assumptions())
        if math.isfinite(self.limit) and capture.format.unit != "K":
            message = "The camera gives no temperatures, so safety.max_rise cannot be kept. Calibrate it."
            raise RefusedError(message, code="dose_refused")

    def probe(self, wanted: float) -> Forecast:
        """Learn how fast the source warms this sample, ahead of a pulse of about `wanted` seconds."""
        # A spot that is still cooling quickly would hide part of a probe's heat.
        rests = (
            w.end + min(_REST_PER_HEAT * (w.end - w.start), _LONGEST_REST) for w in self._residual.before
        )
        if (rested := max(rests, default=0.0)) > self._acquisition.now():
            self._acquisition.pass_until("cooling", rested)
        self._here = len(self._residual.own)
        ladder = Ladder(self._dose, wanted, self._optics, self._residual.unseen(self._acquisition.now()))
        while True:
            forecast, measured = self._fire_probe(ladder)
            if not ladder.climb(forecast, measured):
                break
            if (
                not self._optics.flooded and self._train_time > _BRIEF_TRAIN
            ):  # its cooling would hide the next
                self._acquisition.pass_until(
                    "cooling", self._acquisition.now() + _REST_AFTER_TRAIN * self._train_time
                )
        if math.isfinite(self.limit):
            forecast = self._within_statement(forecast)
            self._check_width(forecast)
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
        acquisition, watch = self._acquisition, self._rest("baseline", baseline)
        forecast, warmth, shortest = self.forecast, 0.0, self._dose.safety.probe.shortest
        if forecast:
            warmth = self._residual.rise(watch.mean, forecast, acquisition.now(), self._here)
        duration = min(wanted, self.longest(warmth))
        if forecast and duration < min(wanted, shortest):
            raise RefusedError(too_strong(forecast, shortest, self.limit, warmth), code="dose_refused")
        if forecast and duration < wanted:
            acquisition.warn(_shortened(wanted, forecast.rise(wanted) + warmth, duration))
        if forecast and duration <= _LONGEST_FORECAST:
            acquisition.recorder.note("forecast", rise=forecast.rise(duration) + warmth)
        if forecast and math.isfinite(self.limit):
            watch.expect(forecast, self._span, self.limit - warmth)
        lookout, early = self._lookout(watch, duration, self.limit - warmth), _Frames()

        def look(taken: float, frame: Frame) -> None:
            nonlocal observe
            lookout(taken, frame)
            if acquisition.pulse and taken < acquisition.pulse.start + self._span and not watch.is_clear:
                _keep(early, taken, frame)
            if (
                enough
                and acquisition.heating
                and acquisition.pulse
                and enough(taken - acquisition.pulse.start)
            ):
                acquisition.off()
                observe = 0.0

        watched = True
        try:
            (pulse,) = self._fire(duration, 0, look, watch.safe_until)
            if acquisition.lapsed:
                acquisition.warn(watch.lapse(pulse.duration))
            acquisition.pass_until("observe", pulse.end + observe, look)
            if math.isfinite(self.limit) and len(early) >= _FEWEST_FRAMES - 1:
                self._confirm_seen(watch, early, pulse)
        except (HazardError, DeviceError):
            watched = False
            raise
        finally:
            acquisition.cut()
            acquisition.recorder.note("peak", rise=(watch.peak + warmth) / self._dose.gain)
            self._remember_shot(watch, warmth, watched and watch.kept_up(acquisition.fired))
        return pulse

    def _within_statement(self, forecast: Forecast) -> Forecast:
        """A forecast allows for coats and beams that the stated strength may rule out.

        The watch takes every surface for the shiniest, so the statement is scaled as its pictures will be.
        """
        worst, planned = _times(self._dose.worst, self._dose.gain), _SHOT_SHARE * self.limit
        if self._dose.strength == "assumed" or not forecast.shown:
            return forecast
        if Forecast((forecast.shown,), 0.0).rise(self._span) > worst.rise(self._span):
            if self._dose.strength == "stated":
                self._acquisition.warn(_UNDERSTATED)
        elif worst.duration_for(planned) > forecast.duration_for(planned) < self._afterglow:
            return replace(forecast, curves=worst.curves)
        return forecast

    def _check_width(self, forecast: Forecast) -> None:
        remedy = "Widen the spot, or bring the camera closer, until it is 5 pixels wide at half its height."
        if forecast.unresolved:
            message = "The spot is too narrow for the camera to show its peak, so the pulse was not fired."
            raise HazardError(f"{message} {remedy}", code="dose_refused")
        if forecast.narrow:
            message = "The spot is too narrow for the camera to show its peak, so the dose limit errs high."
            self._acquisition.warn(Notice("narrow_beam", f"{message} {remedy}"))

    def _remember_shot(self, watch: HeatWatch, warmth: float, watched: bool) -> None:
        """Only a shot that was `watched` to its end has a known rise."""
        acquisition = self._acquisition
        for pulse in acquisition.fired:
            rise = None
            if self.forecast and watched and not acquisition.warned_of("dose_blind", "dose_clipped"):
                rise = max(watch.peak, self.forecast.rise(min(pulse.duration, self._span)))
                if self._optics.flooded:  # the contrast takes a pass over a whole picture
                    self._note_cold(watch, warmth, watch.contrast)
            self._residual.own.append(Warming(pulse.start, pulse.end, rise, **acquisition.cold))
            acquisition.describe_last(self._residual.own[-1])

    def _note_cold(self, watch: HeatWatch, warmth: float, contrast: float = _USUAL_CONTRAST) -> None:
        """Tell later runs how this picture would look without the `warmth` of floodlight."""
        if self._optics.flooded and math.isfinite(self.limit):
            contrast = max(contrast, 1.0) * self._dose.gain
            self._acquisition.cold = {
                "cold": self._residual.level(watch.mean) - warmth / contrast,
                "contrast": contrast,
            }

    def _confirm_seen(self, watch: HeatWatch, frames: _Frames, pulse: Pulse) -> None:
        """A short shot may show in no single frame. It must then show as a probe of its energy would."""
        forecast = self.forecast
        if not forecast or watch.is_clear or forecast.clarity * pulse.duration < _SURE * self._probe_energy:
            return
        if self._read(watch, frames, [pulse]).place is None:
            raise unseen()

    def _fire_probe(self, ladder: Ladder) -> tuple[Forecast, float]:
        """Its forecast, and the largest rise that the camera showed."""
        acquisition, probe, frames = self._acquisition, ladder.probe, _Frames()
        count = max(1, min(probe.pulses, int(self._most_on_time / (probe.duration + _OVERRUN))))
        acquisition.await_duty(count * probe.duration + (count - 1) * _OVERRUN)
        watch = self._rest_until_cool(ladder)

        def look(taken: float, frame: Frame) -> None:
            watch.glance(frame)
            if watch.peak > self.limit / 2 and acquisition.heating:
                acquisition.off()
            _keep(frames, taken, frame)

        pulses = self._fire(probe.duration, count, look)
        self._span = max(self._afterglow, (_FEWEST_FRAMES - 1) * self._optics.period)
        acquisition.pass_until("probe", pulses[-1].end + self._span, look)
        self._train_time = pulses[-1].end - pulses[0].start
        self._span += self._train_time
        acquisition.recorder.note("peak", rise=watch.peak / self._dose.gain)
        self._probe_energy = sum(pulse.duration for pulse in pulses)
        self._residual.own.append(Warming(pulses[-1].end - self._probe_energy, pulses[-1].end))
        return self._read(watch, frames, pulses), watch.peak

    def _read(self, watch: HeatWatch, frames: _Frames, pulses: Sequence[Pulse]) -> Forecast:
        warm = [(taken, frame.pixels) for taken, frame in frames if taken > pulses[0].start]
        if len(warm) < 2:
            raise _frozen()
        times, pictures = zip(*warm[:: math.ceil(len(warm) / _MOST_PROBE_FRAMES)], strict=True)
        edges = np.array([(pulse.start, pulse.end) for pulse in pulses])
        forecast = self._acquisition.meanwhile(
            lambda: read_probe(
                lambda: map(watch.rise, pictures),
                np.array(times),
                edges,
                self._optics.lag,
                self._optics.flooded,
                self._stated,
            )
        )
        return _times(forecast, self._dose.gain)

    def _rest_until_cool(self, ladder: Ladder) -> HeatWatch:
        """Mirrors may be stuck, so a probe must be safe on top of every pulse before it."""
        acquisition, room, began = self._acquisition, self.limit - ladder.rise, self._acquisition.now()
        while True:
            watch = self._rest(
                "probe", max(_PROBE_REST, ladder.probe.pulses * PROBE_SPACING * _REST_PER_TRAIN)
            )
            if math.isinf(self.limit):
                return watch
            if (warmth := self._residual.rise(watch.mean, ladder.curve, acquisition.now())) <= room:
                if not self._residual.own:
                    self._note_cold(watch, warmth)
                return watch
            if acquisition.now() - began > max(_LONGEST_REST, _REST_PER_HEAT * ladder.probe.duration):
                raise RefusedError(
                    f"Earlier heating may have left the sample {warmth:.3g} K warm, which leaves no room "
                    f"for a probe under a safety.max_rise of {self.limit:g} K. Let it cool first.",
                    code="dose_refused",
                )
            acquisition.pass_until("cooling", acquisition.now() + (acquisition.now() - began) / 2)

    @property
    def _afterglow(self) -> float:
        """For how long after a pulse the picture has something to tell."""
        return _AFTERGLOW + 2 * self._filter_delay

    def _rest(self, phase: str, seconds: float) -> HeatWatch:
        acquisition, watch = self._acquisition, HeatWatch(self._optics)
        acquisition.pulse, end = None, acquisition.now() + seconds
        last, gauge = -math.inf, FilterGauge(self._optics.frames.shape)

        def rest(taken: float, frame: Frame) -> None:
            nonlocal last
            if not frame.frozen:
                gauge.add(frame.pixels)
            if taken - last >= _FINEST:
                last = taken
                watch.rest(frame)

        acquisition.pass_until(phase, end, rest)
        while watch.frames_at_rest < _FEWEST_FRAMES:
            if acquisition.now() > end + max(_SHUTTER_PATIENCE, 2 * _FEWEST_FRAMES * self._optics.period):
                raise _frozen()
            acquisition.pass_until(phase, 0.0, rest)
        # A camera's own filter hides a short pulse as a slow detector does. It is taken at its worst.
        if not self._filter_delay and gauge.memory():
            acquisition.pass_until(phase, acquisition.now() + _GAUGED_FRAMES * self._optics.period, rest)
        if not self._filter_delay and (memory := gauge.memory()):
            self._filter_delay = delay_of(memory + _MEMORY_MARGIN, self._optics.period)
            self._optics = replace(self._optics, lag=self._detector_lag + self._filter_delay)
        watch.settle(self._optics)
        self.noise = watch.noise
        self._residual.rested(watch.mean)
        return watch

    def _lookout(self, watch: HeatWatch, duration: float, limit: float) -> _Look:
        """What is done with each frame from a pulse's order until its peak has passed."""
        acquisition = self._acquisition

        def look(taken: float, frame: Frame) -> None:
            pulse = acquisition.pulse
            if pulse and pulse.start < taken < pulse.end + self._afterglow + self._optics.period:
                ages = taken - pulse.start, acquisition.now() - pulse.start
                reason = watch.look(frame, *ages, min(duration, pulse.duration), limit)
                acquisition.lease = watch.safe_until
                if reason and acquisition.heating:
                    acquisition.off()
                    acquisition.warn(reason)

        return look

    def _fire(self, duration: float, probes: int, look: _Look, lease: float = math.inf) -> list[Pulse]:
        acquisition = self._acquisition
        acquisition.fire(duration, probes, lease)
        while acquisition.heating:
            acquisition.pass_until("probe" if probes else "heat", 0.0, look)
        return acquisition.fired


def _keep(frames: _Frames, taken: float, frame: Frame) -> None:
    if not frame.frozen and (not frames or taken - frames[-1][0] >= _FINEST):
        frames.append((taken, frame))


def _times(forecast: Forecast, gain: float) -> Forecast:
    """From the rises that the camera shows to the true ones."""
    shown = forecast.shown and (gain * forecast.shown[0], forecast.shown[1])
    return replace(forecast, curves=tuple((gain * b, tau) for b, tau in forecast.curves), shown=shown)


def _frozen() -> DeviceError:
    return DeviceError("The camera's picture stays frozen. Replug it.", code="camera_frozen")


def _shortened(wanted: float, rise: float, duration: float) -> Notice:
    return Notice(
        "dose_shortened",
        f"A pulse of {wanted:.3g} s would warm the sample by up to {rise:.3g} K, so it was shortened to "
        f"{duration:.3g} s to keep within 90 % of safety.max_rise. A weaker source would allow a longer "
        "pulse and a better result.",
    )
