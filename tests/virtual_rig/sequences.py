"""Random rigs, and the random steps that they are put through."""

import math
import random
import signal
from dataclasses import dataclass

from tests.virtual_rig import board
from tests.virtual_rig.history import Span
from tests.virtual_rig.tasks import sleep, wait
from tests.virtual_rig.wall import LAG, MATERIALS, PIXEL, Wall
from tests.virtual_rig.world import CLEAR, play

COMMANDS = ("arm", "measure", "disarm", "abort", "reset", "off")
ENDS = ("daemon killed", "both killed", "power cut", "daemon stopped")
STALLS = ("daemon stalled", "measurement stalled", "capture stalled", "guard stalled", "guard killed")
CAMERA_FAULTS = ("stalled", "frozen", "unplugged", "covered", "knocked", "turned away")
EVENTS = (*COMMANDS, *ENDS, *STALLS, *CAMERA_FAULTS, "door opened", "slow disk")
_WEIGHTS = [3 if event in ("arm", "measure", "disarm") else 1 for event in EVENTS]
STOP_POST = 0.1
"""From the death of both processes until the service manager has run `thermorig off`."""
_IN_TRAIN = 0.025


@dataclass(frozen=True)
class SetUp:
    wall: Wall
    limit: float = 5.0
    pulse: float = 0.5
    repeats: int = 1
    frame_rate: float = 25.0
    latency: float = 0.0
    arm_delay: float = 0.0
    arm_on_start: bool = False
    every: float | None = None
    duty: float = 1.0
    duty_window: float = 8.0
    wall_stated: bool = True
    """The rig file gives the wall's own absorption and effusivity, so blind probes have nothing to spare."""
    seed: int = 0

    def measurement(self):
        return {"method": "virtual", "pulse": {"duration": self.pulse}, "repeats": self.repeats}

    def rig_file(self, folder):
        wall = self.wall
        strength = {"irradiance": wall.irradiance}
        if wall.source == "spot":
            strength = {"power": wall.power, "beam_diameter": 4 * wall.beam * PIXEL}
        known = {"max_absorption": wall.absorption} if self.wall_stated else {}
        if self.wall_stated and not wall.sheet:
            known["min_effusivity"] = MATERIALS[wall.material][0]
        return {
            "camera": {"driver": "virtual", "pixel_size": PIXEL, "detector_lag": LAG},
            "source": {"driver": "virtual", "pin": board.SOURCE_PIN, "max_on_time": 10.0, **strength},
            "safety": {
                "max_rise": self.limit,
                "min_emissivity": wall.emissivity,
                **known,
                "probe": {"shortest": 0.05 if wall.source == "lamps" else 5e-5},
                "interlock_pin": board.INTERLOCK_PIN,
                "arm_delay": self.arm_delay,
                "arm_on_start": self.arm_on_start,
                "max_duty_cycle": self.duty,
                "duty_window": self.duty_window,
            },
            "network": {"preview_rate": 0.01},
            "storage": {"folder": str(folder), "min_free": 1e6},
            "measurement": self.measurement(),
            **({"schedule": {"every": self.every}} if self.every else {}),
        }


@dataclass(frozen=True)
class Step:
    event: str
    cue: str = "now"
    """With "probe" or "shot" the event waits for one, and the user first starts a measurement if need be."""
    lateness: float = 0.0
    """From the cue to the event."""
    length: float = 1.0
    """Of a fault, or from an end of the daemon to its next start."""
    amount: float = 0
    """Kelvin by which a cover is warmer than the room, or pixels by which the camera is knocked."""
    delays: tuple[float, ...] = (0.0,)
    patience: float = 3.0
    pause: float = 0.0
    """Until the next step."""


def _between(chance, low, high):
    return float(f"{math.exp(chance.uniform(math.log(low), math.log(high))):.3g}")


def random_set_up(seed):
    chance = random.Random(seed)
    source = chance.choice(["spot", "spot", "flash", "lamps"])
    irradiance, pulse = {
        "spot": ((1e4, 1.5e5), (0.1, 1.5)),
        "flash": ((2e4, 2e5), (0.01, 0.1)),
        "lamps": ((1.5e3, 8e3), (2, 6)),
    }[source]
    wall = Wall(
        source,
        _between(chance, *irradiance),
        _between(chance, 2, 3.5),
        chance.choice(["plaster", *MATERIALS]),
        chance.random() < 0.2,
        _between(chance, 0.1, 0.95),
        chance.choice([0.9, 0.9, 0.9, 0.5]),
    )
    pulse, window = _between(chance, *pulse), chance.choice([8.0, 20.0])
    return SetUp(
        wall,
        limit=chance.choice([2.0, 5.0, 5.0, 10.0]),
        pulse=pulse,
        repeats=chance.choice([1, 1, 2]),
        frame_rate=chance.choice([9.0, 15.0, 25.0]),
        latency=chance.choice([0.0, 0.01, 0.03]),
        arm_delay=chance.choice([0.0, 0.3]),
        arm_on_start=chance.random() < 0.4,
        every=chance.choice([None, None, None, 6.0, 86400.0]),
        duty=chance.choice([1.0, 1.0, 1.3 * pulse / window]),
        duty_window=window,
        wall_stated=chance.random() < 0.75,
        seed=seed,
    )


def random_step(seed):
    chance = random.Random(seed)
    (event,) = chance.choices(EVENTS, _WEIGHTS)
    delay = chance.choice([0.0, _between(chance, 0.01, 5)])
    return Step(
        event,
        cue=chance.choice(["now"] * (6 if event in ("arm", "measure", "reset") else 1) + ["probe", "shot"]),
        lateness=chance.choice([0.0, chance.random() / 3]),
        length=_between(chance, 0.1, 6),
        amount={"covered": chance.choice([-5, 0, 0.3, 1, 12]), "knocked": chance.randint(2, 24)}.get(
            event, 0
        ),
        delays=(delay, delay + _between(chance, 0.01, 4)) if chance.random() < 0.25 else (delay,),
        patience=chance.choice([0.5, 3.0]),
        pause=chance.choice([0.0, _between(chance, 0.01, 3), _between(chance, 0.3, 3)]),
    )


def random_sequence(seed):
    chance = random.Random(f"steps {seed}")
    return random_set_up(seed), [random_step(chance.getrandbits(32)) for _ in range(chance.randint(3, 7))]


def play_steps(set_up, steps):
    return play(set_up, lambda world: _Script(world).follow(steps))


class _Script:
    def __init__(self, world):
        self._world, self._history = world, world.history
        self._restarting = False
        self._quiet_at = 0.0  # when the last delayed command has arrived

    def follow(self, steps):
        world = self._world
        for step in steps:
            if step.cue != "now":
                self._await_cue(step)
            during = self._heating()
            if self._happen(step) is not False:
                self._history.events[step.event, during] += 1
                world.note(f"{step}")
            sleep(step.pause)
        sleep(max(self._quiet_at - world.now, 0) + 0.3)
        wait(lambda: not world.run, 8, world.waiters)
        world.disk.sync_time = 0.002
        wait(lambda: world.serving and not self._restarting, 60, world.waiters)
        if not any(world.list_results() for _ in range(10)):
            self._history.errors.append("The daemon does not answer at the end.")

    def _heating(self):
        world, pulses = self._world, self._history.pulses
        if world.phase == "probe" and pulses and world.now - pulses[-1].end < _IN_TRAIN:
            return "probe"
        return "shot" if world.lit else "rest"

    def _await_cue(self, step):
        world, pulses = self._world, self._history.pulses
        wait(lambda: world.serving, 10, world.waiters)
        if not world.run:
            if world.command("arm") == "fault":
                world.command("reset")
                world.command("arm")
            world.command("measure")
        most = 5 if world.set_up.wall.source == "lamps" else 50
        count = len(pulses) + (world.random.randint(1, most) if step.cue == "probe" else math.inf)

        def cued():
            shot = world.lit and world.phase in ("baseline", "heat")
            return shot or len(pulses) >= count or not world.run

        wait(cued, 25, world.waiters)
        if world.lit:
            sleep(step.lateness * (world.set_up.pulse if world.phase != "probe" else 0.05))

    def _happen(self, step):
        """False if the event cannot happen now."""
        world, event = self._world, step.event
        if event in COMMANDS:
            self._quiet_at = max(self._quiet_at, world.now + step.delays[-1])
            return world.aside(lambda: world.command(event, step.delays, step.patience))
        if event in CAMERA_FAULTS:
            spans = self._history.pictureless if event in ("stalled", "frozen", "unplugged") else []
            return self._for_a_time(step, "camera_fault", (event, step.amount), CLEAR, spans)
        if event == "door opened":
            return self._for_a_time(step, "door_closed", False, True, self._history.door_open)
        if event == "slow disk":
            world.disk.sync_time = min(step.length, 1.5)
            return world.aside(lambda: (sleep(6), setattr(world.disk, "sync_time", 0.002)))
        # With both processes out of action, only the wiring can end a pulse.
        failing = any(span.end > world.now for span in (*self._history.unguarded, *self._history.stalls))
        if self._restarting or not world.serving or (failing and event != "power cut"):
            return False
        return self._end(step) if event in ENDS else self._stall(step)

    def _for_a_time(self, step, name, value, usual, spans):
        world = self._world
        if getattr(world, name) != usual:
            return False
        setattr(world, name, value)
        spans.append(Span(world.now, world.now + step.length))
        return world.aside(
            lambda: (sleep(step.length), setattr(world, name, usual), world.note(f"{name} mended"))
        )

    def _stall(self, step):
        world, span = self._world, Span(self._world.now, self._world.now + step.length)
        part = step.event.split()[0]
        if part == "guard":
            if not world.guard.alive:
                return False
            if step.event == "guard killed":
                world.kill(world.guard)
                span.end = span.start + 0.05
            world.guard.frozen_until = span.end
            return self._history.unguarded.append(span)
        if part == "daemon":
            world.daemon.frozen_until = span.end
            return self._history.stalls.append(span)
        tasks = [task for task in world.scheduler.tasks if task.name == part and task.process is world.daemon]
        if not tasks or tasks[-1].done:
            return False
        tasks[-1].frozen_until = max(tasks[-1].frozen_until, span.end)
        return self._history.pictureless.append(span)

    def _end(self, step):
        world, daemon = self._world, self._world.daemon
        if step.event == "daemon stopped":
            world.scheduler.spawn(daemon, "signal", daemon.handlers[signal.SIGTERM])
        else:
            world.crash()
        if step.event in ("both killed", "power cut"):
            world.kill(world.guard)
        if step.event == "both killed":
            self._history.unguarded.append(Span(world.now, world.now + STOP_POST + 0.01))
        if step.event == "power cut":
            world.switch(False)
            world.disk.lose_power(world.random)

        def restart():
            wait(lambda: not daemon.alive, None, daemon.waiters)
            sleep(STOP_POST)
            world.force_off()
            sleep(step.length / 3)
            if step.event == "power cut":
                world.booted = world.now - 0.1
                world.epoch -= world.random.choice([0, 3600])  # a Pi has no clock that runs while it is off
            self._restarting = False
            world.start()

        self._restarting = True
        return world.aside(restart)
