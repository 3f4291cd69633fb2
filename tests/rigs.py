"""Rigs for tests and benchmarks: in this process, or as a real `thermorig run`."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import yaml

from thermorig.config.document import Document
from thermorig.daemon import Client

THERMORIG = str(Path(sys.executable).with_name("thermorig"))
live_draw = pytest.mark.flaky(reruns=1, only_rerun="AssertionError")
"""For a test of a live run's accuracy. The host's clock times its frames, so no seed can fix its noise.

One draw may fall outside 3 sigma by chance; two in a row fail.
Never put it on a test of a safety limit or of storage.
"""
ANY_PORT = "tcp://127.0.0.1:*"
QUICK = {"method": "spot", "baseline": 0.2, "pulse": {"duration": 0.1}, "observe": 0.5, "cooling": 0.1}
QUICK |= {"body": "thick"}  # so short a film leaves room for a coat, which now and then makes it imprecise


def write_rig(folder, **sections):
    """A small, quick rig. Each of `sections` adds to its section, or replaces it if it has a driver."""
    rig = {
        "name": "test-rig",
        "camera": {
            "driver": "simulated",
            "width": 64,
            "height": 64,
            "laser": {"power": 0.7},
            "shutter": {"duration": 0.04},
        },
        "network": dict.fromkeys(("control", "events", "frames"), ANY_PORT),
        "measurement": QUICK,
    }
    for name, section in sections.items():
        merge = isinstance(section, dict) and "driver" not in section
        rig[name] = {**rig.get(name, {}), **section} if merge else section
    path = folder / "rig.yaml"
    path.write_text(yaml.safe_dump(rig))
    return path


@contextmanager
def running(folder, **sections):
    """A client of a daemon that runs in this process."""
    from thermorig.daemon.service.daemon import in_background
    from thermorig.daemon.setup.rig import Rig

    rig = Rig.check(Document.load(write_rig(folder, **sections)))
    with in_background(rig) as daemon, Client(daemon.endpoints["control"], timeout=10) as client:
        yield client


class Process:
    """`thermorig run`, ready for commands."""

    def __init__(self, rig_file, environment=None):
        self.log = rig_file.with_suffix(".log")
        with self.log.open("w") as log:
            command = [THERMORIG, "run", str(rig_file)]
            self.daemon = subprocess.Popen(command, stderr=log, env={**os.environ, **(environment or {})})
        try:
            ready = wait_until(self._ready, timeout=300)
        except BaseException:
            self.close()
            raise
        self.client = Client(ready[1], timeout=10)

    def _ready(self):
        assert self.daemon.poll() is None, self.log.read_text()
        return re.search(r"is ready: control (\S+),", self.log.read_text())

    def close(self):
        with suppress(AttributeError):
            self.client.close()
        self.daemon.kill()
        self.daemon.wait()


def guard_of(daemon):
    """The process id of the guard that this process started."""
    for task in Path(f"/proc/{daemon}/task").iterdir():
        with suppress(OSError):
            for child in (task / "children").read_text().split():
                if b"safety.guard" in Path(f"/proc/{child}/cmdline").read_bytes():
                    return int(child)
    raise AssertionError("there is no guard")


def thermorig(*arguments, **options):
    command = [THERMORIG, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)


def wait_until(condition, timeout=10):
    deadline = time.monotonic() + timeout
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return outcome


def next_message(messages, topic, timeout=20, **fields):
    """The header of the next message on `topic` that has these fields."""
    deadline = time.monotonic() + timeout
    while message := messages.receive(deadline - time.monotonic()):
        if message.topic == topic and fields.items() <= message.header.items():
            return message.header
    raise AssertionError(f"no {topic} came")


def codes(result):
    return [warning.code for warning in result.warnings]
