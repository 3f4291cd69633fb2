"""Every command of every unit does its real work under that unit's own restrictions."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.daemon.bridge.test_mqtt import PASSWORD, PATIENCE, broker  # noqa: F401
from tests.rigs import guard_of, wait_until, write_rig
from tests.systemd.sandbox import CAP_IPC_LOCK, Unit
from thermorig.daemon import Client

FOLDER = Path(__file__).parents[2] / "systemd"
DAEMON, WEB, BRIDGE = (Unit(FOLDER / f"thermorig{name}.service") for name in ("", "-web", "-bridge"))
PIN = 17
READY = r"is ready: control (\S+),"


class SystemInfo:
    """Starts the units' commands, with their files under `root`."""

    def __init__(self, root, processes):
        self.root, self._processes = root, processes
        (root / "etc/thermorig").mkdir(parents=True)
        source = {"driver": "gpiod", "pin": PIN, "max_on_time": 1}
        safety = {"max_rise": 500, "arm_delay": 0, "probe": {"shortest": 0.01}}
        write_rig(root / "etc/thermorig", name="nave/#2", source=source, safety=safety)

    def start(self, unit, key="ExecStart", **variables):
        environment = {**os.environ, **unit.environment(self.root), **variables}
        # The kernels that the other tests use are compiled already.
        environment["NUMBA_CACHE_DIR"] = os.environ.get("NUMBA_CACHE_DIR", "")
        (command,) = unit.commands(key, self.root, environment)
        log = self.root / f"{unit.path.name}.{key}.log"
        with log.open("w") as file:
            process = subprocess.Popen(command, env=environment, cwd=self.root, stdout=file, stderr=file)
        self._processes.enter_context(process)
        self._processes.callback(process.kill)
        process.log = log
        return process

    def run(self, unit, key):
        process = self.start(unit, key)
        assert process.wait(PATIENCE) == 0, process.log.read_text()

    def edited(self, unit, pattern, replacement):
        text, count = re.subn(pattern, replacement, unit.path.read_text())
        assert count == 1
        (self.root / unit.path.name).write_text(text)
        return Unit(self.root / unit.path.name)


@pytest.fixture
def machine(tmp_path, header, systemd_tool):
    systemd_tool("systemd-analyze", "--version")
    with ExitStack() as processes:
        yield SystemInfo(tmp_path, processes)


def said(process, pattern):
    def found():
        assert process.poll() is None, process.log.read_text()
        return re.search(pattern, process.log.read_text())

    return wait_until(found, 300)[1]


def status_of(process, field):
    return re.search(rf"^{field}:\s+(\w+)", Path(f"/proc/{process}/status").read_text(), re.MULTILINE)[1]


def measure(address):
    """The simulated camera sees the real pin's pulses."""
    with Client(address, timeout=PATIENCE) as rig:
        rig.arm()
        result = rig.measure()
    assert result.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.2), result
    return result


def test_no_command_of_any_unit_is_left_out_here():
    keys = {
        unit.name: re.findall(r"^(Exec\w+)=", unit.read_text(), re.M) for unit in FOLDER.glob("*.service")
    }
    assert keys == {
        DAEMON.path.name: ["ExecStartPre", "ExecStart", "ExecStopPost"],
        WEB.path.name: ["ExecStart"],
        BRIDGE.path.name: ["ExecStart"],
    }


def test_a_result_is_measured_shown_and_delivered_under_the_units_filters(machine, header, broker):  # noqa: F811
    header.set(PIN, "high")
    machine.run(DAEMON, "ExecStartPre")
    assert header.level(PIN) == "low"

    daemon = machine.start(DAEMON)
    address = said(daemon, READY)
    result = measure(address)
    assert header.levels(PIN)[2:4] == ["high", "low"]

    page = machine.start(WEB, THERMORIG_RIG=address, THERMORIG_WEB_OPTIONS="--port 0")
    login = {"BROKER": broker.url, "CA": str(broker.ca), "USERNAME": "rig", "PASSWORD": PASSWORD}
    login = {f"THERMORIG_MQTT_{name}": value for name, value in login.items()}
    bridge = machine.start(BRIDGE, THERMORIG_RIG=address, **login)
    assert said(bridge, r"Sent run (\S+)\n") == result.run
    broker.until(lambda: broker.runs() == [result.run])

    url = said(page, r"The page is at (\S+)\n")

    def get(path):
        with build_opener(ProxyHandler({})).open(url + path, timeout=PATIENCE) as answer:
            return answer.read()

    assert b"<title>" in get("")
    assert result.run.encode() in get("api/runs")
    assert get(f"api/runs/{result.run}/0.png").startswith(b"\x89PNG")

    for process in (page, bridge, daemon):
        assert status_of(process.pid, "Seccomp") == "2"
        process.terminate()
        assert process.wait(PATIENCE) == 0, process.log.read_text()
    header.set(PIN, "high")
    machine.run(DAEMON, "ExecStopPost")
    assert header.level(PIN) == "low"


def test_a_filter_that_denies_libzmq_its_scheduling_call_would_be_noticed(machine, broker):  # noqa: F811
    unit = machine.edited(BRIDGE, "SystemCallFilter=sched_setscheduler\n", "")
    bridge = machine.start(unit, THERMORIG_RIG=f"ipc://{machine.root}/rig", THERMORIG_MQTT_BROKER=broker.url)
    assert bridge.wait(PATIENCE) == -signal.SIGABRT
    assert "Operation not permitted" in bridge.log.read_text()


def test_the_other_restrictions_bite(machine):
    trials = """
import errno, json, mmap, os, socket

def outcome(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except OSError as error:
        return errno.errorcode[error.errno]

print(json.dumps([
    outcome(mmap.mmap, -1, 4096, prot=mmap.PROT_WRITE | mmap.PROT_EXEC),
    outcome(socket.socket, socket.AF_PACKET, socket.SOCK_RAW),
    outcome(os.sched_setscheduler, 0, os.SCHED_FIFO, os.sched_param(0)),  # EINVAL, but for the filter
    outcome(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0)),
    outcome(os.setpriority, os.PRIO_PROCESS, 0, 19),
]))
"""
    outcomes = subprocess.check_output(BRIDGE.confined(sys.executable, "-c", trials), timeout=PATIENCE)
    assert json.loads(outcomes) == ["EPERM", "EAFNOSUPPORT", "EPERM", None, "EPERM"]


def test_the_guard_locks_its_memory_where_it_may(machine):
    assert int(DAEMON.values("LimitMEMLOCK")[0].removesuffix("M")) >= 128
    daemon = machine.start(DAEMON)
    said(daemon, READY)
    guard = guard_of(daemon.pid)
    limit = re.search(r"locked memory +(\d+)", Path(f"/proc/{guard}/limits").read_text())[1]
    if int(limit) < 128 << 20 and not int(status_of(guard, "CapEff"), 16) >> CAP_IPC_LOCK & 1:
        pytest.skip("this user may not raise the limit on locked memory")
    assert int(status_of(guard, "VmLck")) > 0


def test_the_guard_works_where_it_may_not_lock_its_memory(machine):
    daemon = machine.start(machine.edited(DAEMON, r"MEMLOCK=\w+", "MEMLOCK=0"))
    measure(said(daemon, READY))
    assert status_of(guard_of(daemon.pid), "VmLck") == "0"
