"""Putting the product on the virtual board: its view of the system is replaced, and none of its logic."""

import ctypes
import fcntl
import logging
import os
import queue
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent import futures
from contextlib import ExitStack, contextmanager
from datetime import datetime
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import zmq
from greenlet import getcurrent

from tests.virtual_rig import sockets, tasks, wall
from tests.virtual_rig.tasks import like, sleep, wait
from thermorig.analysis.methods import METHODS
from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.result import Result, Value
from thermorig.config.errors import DeviceError
from thermorig.config.measurement import MeasurementSettings
from thermorig.daemon.safety import guard
from thermorig.daemon.service import daemon, process_tuning
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.base import Camera
from thermorig.hal.frames import Frame, FrameFormat
from thermorig.hal.pins import PINS
from thermorig.hal.pins.base import Pins

SOURCE_PIN, INTERLOCK_PIN = 17, 22
_KERNEL_BOOT = Path("/proc/sys/kernel/random/boot_id")
_GUARD_START, _DELIVERY = 0.03, 0.004


def world():
    return getcurrent().scheduler.world


class VirtualPins(Pins):
    def drive(self, pin, high):
        if pin == SOURCE_PIN:
            world().switch(high)

    def grounded(self, pin):
        return world().door_closed


class _LazyFrame(Frame):
    """Most frames are never looked at, so the pixels are made on demand."""

    def __init__(self, expose, taken, arrival):
        vars(self).update(expose=expose, time=taken, arrival=arrival)

    @property
    def pixels(self):
        if "made" not in vars(self):
            vars(self)["made"] = self.expose()
        return self.made


class VirtualCamera(Camera):
    format = FrameFormat((wall.SIDE, wall.SIDE), "uint16", wall.SCALE)

    def __init__(self, settings):
        self._world = world()
        self._check()
        self.frame_rate = self._world.set_up.frame_rate
        self._due, self._expose = self._world.now, None

    def _check(self):
        if self._world.camera_fault[0] == "unplugged":
            raise DeviceError("The camera is unplugged. Plug it in.", code="camera_lost")

    def read(self, timeout):
        here, period = self._world, 1 / self.frame_rate
        lost = max(0, int((here.now - self._due) / period) - 2)  # a driver keeps only a few frames
        self._due += lost * period
        sleep(min(timeout, max(0.0, self._due + _DELIVERY - here.now)))
        self._check()
        if here.now < self._due + _DELIVERY:
            return None
        taken, fault, chance = self._due, here.camera_fault, here.random.random()
        self._due += period
        if fault[0] == "stalled":
            return None
        if fault[0] != "frozen" or self._expose is None:
            shown = taken - here.set_up.latency
            self._expose = lambda: wall.picture(here.set_up.wall, here.edges, shown, fault, chance)
        return _LazyFrame(self._expose, taken - here.booted, here.now - here.booted)

    def close(self):
        pass


class _Silent(Tracker):
    def update(self, pixels, time, pulse):
        return {}


class Brief(Method):
    """The mean of the last picture, after the shortest of shots."""

    Settings = MeasurementSettings

    def __init__(self, settings):
        super().__init__(settings)
        self._world = world()
        self._world.prepared = settings.labels.note

    @classmethod
    def compile(cls):
        pass

    def timeline(self):
        return Timeline(0.2, self.settings.pulse.duration, 0.2, 0.3, self._world.set_up.wall.source)

    def tracker(self, frames):
        return _Silent()

    def find_pulses(self, film):
        return []

    def estimate(self, film, pulses):
        level = float(np.mean(list(film.read(len(film) - 1))))
        return Result("brief", {"level": Value(level * wall.SCALE, 0.1, "K")})


class _Popen:
    """The only program that the daemon starts is the guard."""

    def __init__(self, command, pass_fds, **_):
        here, self._process = world(), tasks.Process("guard")
        here.guard = self._process
        for descriptor in pass_fds:
            here.network.inherit(descriptor, self._process)

        def run():
            sleep(_GUARD_START)
            guard.main(*command[command.index(guard.__name__) + 1 :])

        here.launch(self._process, run)

    def kill(self):
        world().kill(self._process)

    def wait(self, timeout=None):
        if not wait(lambda: not self._process.alive, timeout, self._process.waiters):
            raise subprocess.TimeoutExpired("guard", timeout)


def _monotonic():
    scheduler = getcurrent().scheduler
    return scheduler.read() - scheduler.world.booted


def _wall_clock():
    return world().epoch + world().now


class _Datetime(datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime.fromtimestamp(_wall_clock(), tz)


def _nothing(*_, **__):
    pass


def _stand_ins():
    """Pairs of what the product may have imported, and what it gets here."""
    unix, zeromq, choose = sockets.modules(lambda: world().network)
    return [
        (time, like(time, monotonic=_monotonic, time=_wall_clock, sleep=sleep)),
        (datetime, _Datetime),
        (threading, like(threading, Thread=tasks.Thread, Lock=tasks.Lock, RLock=tasks.RLock)),
        (queue, like(queue, Queue=tasks.Queue, SimpleQueue=tasks.Queue)),
        (futures.Future, tasks.Future),
        (futures.ThreadPoolExecutor, tasks.Executor),
        (socket, unix),
        (zmq, zeromq),
        (select, like(select, select=choose)),
        (subprocess, like(subprocess, Popen=_Popen)),
        (signal, like(signal, signal=lambda *pair: getcurrent().process.handlers.update([pair]))),
        (os, like(os, fsync=lambda file: world().disk.sync(file), sched_setscheduler=_nothing)),
        (fcntl, like(fcntl, flock=_nothing)),  # a dead daemon's files stay open until the sequence ends
        (ctypes, mock.MagicMock()),
        (metadata.version, lambda _: "0"),
        (process_tuning, mock.MagicMock()),
        (daemon.compile_kernels, _nothing),
    ]


@contextmanager
def installed():
    """Within this, the product runs only in the tasks of a `World`."""
    stand_ins = {id(real): other for real, other in _stand_ins()}
    with ExitStack() as undo:
        for name, module in list(sys.modules.items()):
            if name.startswith(("thermorig.daemon.", "thermorig.analysis.runs.")):
                changes = {
                    key: stand_ins[id(old)] for key, old in vars(module).items() if id(old) in stand_ins
                }
                for key, old in vars(module).items():
                    if isinstance(old, Path) and old == _KERNEL_BOOT:
                        changes[key] = SimpleNamespace(read_text=lambda: str(world().booted))
                if changes:
                    undo.enter_context(mock.patch.multiple(module, **changes))
        undo.enter_context(mock.patch.multiple(threading.Event, **tasks.event_methods(threading.Event)))
        for registry, part in ((PINS, VirtualPins), (CAMERAS, VirtualCamera), (METHODS, Brief)):
            undo.enter_context(mock.patch.dict(registry._places, virtual=f"{__name__}:{part.__name__}"))
        # On an emulated header that has no folder, no wiring is recorded for a real `thermorig off`.
        undo.enter_context(mock.patch.dict(os.environ, THERMORIG_HEADER="virtual", EMULATED_HEADER=""))
        undo.callback(logging.disable, logging.NOTSET)
        logging.disable()
        yield
