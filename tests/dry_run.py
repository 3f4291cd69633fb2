"""The dose limit against simulated physics, in virtual time: the daemon's `Doser` on a stand-in `Feed`."""

import math
from types import SimpleNamespace

import numpy as np

from thermorig.config import RefusedError
from thermorig.config.rig import SafetySettings, SourceSettings
from thermorig.daemon.safety.dose import Dose
from thermorig.daemon.safety.ladder import PROBE_SPACING
from thermorig.daemon.safety.warmth import Warming
from thermorig.daemon.service.dose_control import Doser
from thermorig.hal.frames import Frame, FrameFormat, Pulse
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.settings import SimulatedSettings

DELIVERY = 0.006  # from a frame's time until the daemon acts on it


def random_run(seed):
    """Beams of 1 to 7 pixels, at up to 180 times the default rig's heat flux, under late and slow cameras."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    width, material = between(0.12e-3, 0.8e-3), str(random.choice(["plaster", "pmma", "plaster", "marble"]))
    camera = {
        "seed": seed,
        "frame_rate": float(random.choice([8.77, 25, 25, 30, 50, 60])),
        "sample": {"material": material, "absorption": 0.1 * between(1, 10)},
        "laser": {"sigma_x": width, "sigma_y": width, "power": 0.07 * (width / 5e-4) ** 2 * between(0.5, 8)},
    }
    return DryRun(camera, float(random.choice([1, 2, 5, 10, 20])), random.uniform(0, 0.04))


class DryRun:
    """`latency` makes the pictures older than their times say. `gain(time)` scales what they show.

    While `stalled(time)` no frame comes. `stated` and `safety` add to the rig's `source` and `safety`.
    """

    def __init__(
        self,
        camera,
        limit,
        latency=0.0,
        gain=lambda time: 1.0,
        frozen=lambda time: False,
        source="spot",
        stated=None,
        safety=None,
        stalled=lambda time: False,
        offset=lambda time: 0.0,
    ):
        settings = SimulatedSettings.parse({"width": 96, "height": 64, **camera})
        self.peak_rise, self._period = settings.peak_rise, 1 / settings.frame_rate
        self.camera, self.limit = settings, limit
        self._spot = settings.subject()
        self._sensor = Sensor(settings.bolometer(), settings.shape, settings.seed)
        self._latency, self._gain, self._frozen = latency, gain, frozen
        self._taken, self._pixels, self._train = 0.0, None, []
        self.pulses, self.codes, self.pulse, self.heating = [], [], None, False
        frames = FrameFormat(settings.shape, "uint16", SCALE)
        capture = SimpleNamespace(format=frames, nominal_rate=settings.frame_rate)
        self.parts = SimpleNamespace(capture=capture)
        self.recorder = SimpleNamespace(note=lambda *_, **__: None)
        self._stalled, self._offset, self._described = stalled, offset, {}
        self._colds = {}
        safety = SafetySettings.parse({"max_rise": limit, **(safety or {})})
        self.dose = Dose.of(SourceSettings.parse(stated or {}), safety, settings, source != "spot")
        self._limits = (settings.detector_lag, 1e4, source, settings.pixel_size.value)

    speed, blind_time = 1.0, 0.25

    def measure(self, duration, shots=1):
        """The true peak rise."""
        self.cold = {}
        self.doser = Doser(self, self.dose, *self._limits)
        try:
            self.doser.probe(duration)
            for _ in range(shots):
                self.doser.shoot(0.3, duration, 0.2)
        except RefusedError as error:
            self.codes.append(error.code)
        return self.peak_rise(self.pulses)

    def earlier_warmings(self):
        return [
            self._described.get(p.start, Warming(p.start, p.end, **self._colds.get(p.start, {})))
            for p in self.pulses
        ]

    def describe_last(self, warming):
        self._described[warming.start] = warming

    def now(self):
        return self._taken + DELIVERY

    def pass_until(self, phase, end, watch=lambda *_: None):
        while True:
            self._taken += self._period
            while self._train and (start := self.pulses[-1].end + 1.2 * PROBE_SPACING) < self.now():
                self.pulses.append(Pulse(start, start + self._train.pop(), probe=True))
            if self.heating and (lapse := self.pulses[-1].start + self.lease) < min(
                self.now(), self.pulses[-1].end
            ):
                self.lapsed, self.pulses[-1] = True, Pulse(self.pulses[-1].start, max(lapse, self._leased))
            if self.heating:
                last, self.fired = self.pulses[-1], self.pulses[self._first :]
                self.heating = last.end > self.now() or bool(self._train)
                self.pulse = Pulse(last.start, math.inf if last.end > self.now() else last.end)
            if self._stalled(self._taken):
                continue
            if not self._frozen(self._taken):
                rise = self._spot.rise(self.pulses, self._taken - self._latency) * self._gain(self._taken)
                self._pixels = self._sensor.expose(rise + self._offset(self._taken), self._taken)
            watch(self._taken, Frame(self._pixels, self._taken, self.now()))
            self._leased = self.now()
            if self._taken >= end:
                return

    def fire(self, duration, probes, lease):
        self.lease, self.lapsed, self._colds[self.now()] = lease, False, self.cold
        self.pulse, self.heating, self._first = None, True, len(self.pulses)
        self.pulses.append(Pulse(self.now(), self.now() + duration, probe=bool(probes)))
        self._train = [duration] * (probes - 1)

    def off(self):
        self._train = []
        last = self.pulses.pop()
        self.pulses.append(Pulse(last.start, min(last.end, self.now() + 0.001), last.probe))

    def cut(self):
        if self.heating:
            self.off()
            self.heating, self.fired = False, self.pulses[self._first :]

    def warned_of(self, *codes):
        return bool(set(codes) & set(self.codes))

    def warn(self, notice):
        self.codes.append(notice.code)

    def meanwhile(self, work):
        return work()

    def await_duty(self, duration):
        pass
