"""One board with its wall, its card, its users and its service manager."""

import json
import math
import random
import signal
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
from greenlet import getcurrent

from tests.virtual_rig import board
from tests.virtual_rig.disk import Disk
from tests.virtual_rig.history import History, Order, Run, Span
from tests.virtual_rig.sockets import Network
from tests.virtual_rig.tasks import Process, Scheduler, sleep, wait, wake
from thermorig.config.document import Document
from thermorig.config.errors import DeviceError, ThermorigError, UnreachableError
from thermorig.daemon.network.client import Client, results_after
from thermorig.daemon.safety.claim import trip_guard
from thermorig.daemon.service.daemon import Daemon
from thermorig.daemon.setup.rig import Rig
from thermorig.hal.source import HeatSource

CLEAR = ("clear", 0)
_MEMORY = Path("/dev/shm")
_ENVELOPE = ("rig", "boot", "seq", "time", "schema")


class World:
    def __init__(self, set_up, folder):
        self.set_up, self.history = set_up, History(set_up)
        self.random = random.Random(set_up.seed)
        self.scheduler = Scheduler(self.random)
        self.scheduler.world, self.scheduler.on_spawn = self, self._spawned
        self.scheduler.errors = self.history.errors
        self.network, self.disk = Network(self), Disk(folder, lambda: self.epoch + self.now)
        self.outside = Process("outside")
        self.daemon = self.guard = self.rig = self.run = None
        self.serving = False
        self.booted, self.epoch = -100.0, 1.8e9  # of the monotonic clock, and of the wall clock
        self.door_closed, self.camera_fault = True, CLEAR
        self.prepared = ""
        """The note in the settings that the daemon last made a method of."""
        self.phase = None
        self.edges = np.empty((0, 2))
        self.waiters = []
        """They are woken at each edge, start and result."""
        self._callers, self._orders = [], {}

    @property
    def now(self):
        return self.scheduler.now

    @property
    def lit(self):
        return bool(self.history.pulses) and self.history.pulses[-1].end == math.inf

    def note(self, words):
        if not self.scheduler.over:
            self.history.trace.append((self.now, words))

    def aside(self, work):
        return self.scheduler.spawn(self.outside, "aside", work)

    def switch(self, on):
        pulses = self.history.pulses
        if on == self.lit or self.scheduler.over:
            return
        if on:
            pulses.append(Span(self.now))
            self.edges = np.vstack([self.edges, (self.now, math.inf)])
        else:
            self.edges[-1, 1] = pulses[-1].end = self.now
        wake(self.waiters)

    # Processes

    def launch(self, process, main):
        def run():
            try:
                main()
            finally:
                self.kill(process)

        self.scheduler.spawn(process, "main", run)

    def kill(self, process):
        if process is self.daemon and process.alive and not self.scheduler.over:
            self.serving = False
            self._end_run()
        if process is self.guard and process.alive:  # a stall ends with its guard, and another may follow
            for span in self.history.unguarded:
                span.end = min(span.end, self.now + 0.05)
        process.end()

    def start(self):
        """As `thermorig run` does."""

        def main():
            self.rig = self.rig or Rig.check(Document(self.set_up.rig_file(self.disk.folder)))
            try:
                daemon = Daemon(self.rig)
            except DeviceError:  # the camera is unplugged, and the service manager tries again
                self.aside(lambda: (sleep(1), self.start()))
                return
            with closing(daemon):
                self.daemon.handlers[signal.SIGTERM] = daemon.stop
                self.serving = True
                wake(self.waiters)
                self.aside(self.list_results)
                daemon.serve()

        self.note("the daemon starts")
        self.history.starts.append(self.now)
        self.daemon = Process("daemon")
        self.launch(self.daemon, main)

    def crash(self):
        pulses, newest = self.history.pulses, max(self.disk.folder.glob("0*"), default=None)
        if (
            self.run
            and pulses
            and pulses[-1].start > self.run.start
            and not (newest / "result.json").exists()
        ):
            self.history.crashes.append(self.now)
        if newest:
            written = [task.last_ran for task in self.scheduler.tasks if task.name == "recorder"]
            self.disk.date_files(newest, self.epoch + max([*written, self.run.start if self.run else 0]))
        self.kill(self.daemon)

    def force_off(self):
        """The steps of `thermorig off`."""
        HeatSource(self.rig.wiring).close()
        if not trip_guard(board.SOURCE_PIN):
            self.kill(self.guard)
            HeatSource(self.rig.wiring).close()

    def _spawned(self, task):
        if task.name == "measurement":
            order = self.history.orders[int(self.prepared)] if self.prepared else None
            self.run, self.phase = Run(order, self.now), None
            self.history.runs.append(self.run)
            self.note(f"a run begins, for {f'order {self.prepared}' if order else 'the schedule'}")

    def _end_run(self):
        if self.run:
            self.run.end, self.run = self.now, None
        wake(self.waiters)

    # Users

    def command(self, name, delays=(0.0,), patience=3.0):
        """Give a command through the real client, or run `off`, and wait for the outcome."""
        number, order = len(self.history.orders), Order(name, delays)
        self.history.orders.append(order)
        self._orders[getcurrent()] = order
        try:
            if name == "off":
                order.sent = self.now
                order.arrivals.append(self.now)
                self.force_off()
            elif name == "measure":
                Client(timeout=patience).start({**self.set_up.measurement(), "labels": {"note": str(number)}})
            else:
                getattr(Client(timeout=patience), name)()
            order.confirmed, outcome = self.now, "done"
        except UnreachableError:
            order.given_up, outcome = self.now, "given up"
        except ThermorigError as error:
            outcome = error.code
        self.note(f"order {number}, {name}, sent at {order.sent:.4f}: {outcome}")
        return outcome

    def list_results(self):
        asked, published = self.now, dict(self.history.published)
        with suppress(UnreachableError):
            listed = {result["run"]: _content(result) for result in results_after(Client(), 0, 100)}
            self.history.listings.append((asked, published, listed))
            return True
        return False

    # The network's post

    def request(self, caller, body):
        order = self._orders.get(getcurrent())
        if order and json.loads(body)["command"] == order.command:
            order.sent = self.now
        else:
            order = Order("question")
        self._callers.append((caller, order))
        parts = [b"%d" % (len(self._callers) - 1), b"", body]

        def deliver(delay):
            sleep(delay)
            control = self.network.bound.get(self.rig.settings.network.control) if self.rig else None
            if control and control.process.alive:
                order.arrivals.append(self.now)
                control.end.take(list(parts))

        for delay in order.delays:
            self.aside(lambda delay=delay: deliver(delay))

    def reply(self, parts):
        (caller, order), reply = self._callers[int(parts[0])], json.loads(parts[-1])
        if reply["ok"]:
            order.accepted = min(order.accepted, self.now)
        else:
            order.refusals += 1
            self._check_code(reply["error"])
        caller.end.take(parts[-1:])

    def published(self, parts):
        if parts[0] not in (b"estimate", b"result", b"fault") or self.scheduler.over:
            return
        header = json.loads(parts[1])
        if parts[0] == b"estimate":
            self.phase = header["phase"]
        elif parts[0] == b"fault":
            self.note(f"fault {header['code']}: {header['message']}")
        else:
            self.history.published[header["run"]] = _content(header)
            self.note(f"result {header['status']} {[each['code'] for each in header['warnings']]}")
            for notice in header["warnings"]:
                self._check_code(notice)
            self._end_run()

    def _check_code(self, notice):
        if notice["code"] == "internal":
            self.history.errors.append(notice["message"])


def _content(result):
    return {key: value for key, value in result.items() if key not in _ENVELOPE}


def play(set_up, script):
    """The history of a new world in which `script(world)` runs. It needs `board.installed`."""
    with tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None) as scratch:
        folder = Path(scratch, "runs")
        folder.mkdir()
        world = World(set_up, folder)

        def main():
            world.start()
            if wait(lambda: world.serving, 5, world.waiters):
                script(world)
            world.switch(False)

        with closing(world.disk):
            world.scheduler.run(world.aside(main))
    return world.history
