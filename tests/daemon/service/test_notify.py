"""Against a datagram socket like the one that systemd listens on."""

import os
import socket
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from tests.rigs import Process, thermorig, write_rig
from thermorig.daemon import Client
from thermorig.daemon.service.notify import Notifier


@pytest.fixture
def systemd(request, tmp_path, monkeypatch):
    abstract = getattr(request, "param", "abstract") == "abstract"
    name = f"@thermorig-test-{uuid.uuid4().hex}" if abstract else str(tmp_path / "notify")
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    monkeypatch.setenv("WATCHDOG_USEC", "300000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" + name[1:] if abstract else name)
        yield listener


def heard(systemd):
    systemd.setblocking(False)
    messages = []
    with suppress(BlockingIOError):
        while True:
            messages.append(systemd.recv(4096).decode())
    return messages


def live_and_stop(status="Ready"):
    with closing(Notifier()) as notifier:
        notifier.ready(status)
        notifier.alive()
        notifier.stopping()
    notifier.alive()
    notifier.close()


@pytest.mark.parametrize("systemd", ["path", "abstract"], indirect=True)
def test_systemd_hears_each_stage(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))
    live_and_stop()
    assert heard(systemd) == ["READY=1\nSTATUS=Ready", "WATCHDOG=1", "STOPPING=1"]


def test_a_rigs_name_stays_text(systemd):
    live_and_stop("église\nSTOPPING=1\0\udcff")
    assert heard(systemd)[0] == "READY=1\nSTATUS=église STOPPING=1 ?"


def test_pings_come_at_a_third_of_the_watchdog_time(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    pinged = []
    with closing(Notifier()) as notifier, monkeypatch.context() as patch:
        for second in range(35):
            patch.setattr(time, "monotonic", lambda now=second: now)
            notifier.alive()
            pinged += [second for _ in heard(systemd)]
    assert pinged == [0, 10, 20, 30]


@pytest.mark.parametrize(
    ("name", "value"), [("WATCHDOG_PID", "0"), *(("WATCHDOG_USEC", text) for text in ("", "0", "-1", "soon"))]
)
def test_no_ping_without_a_watchdog_for_this_process(systemd, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    live_and_stop()
    assert heard(systemd) == ["READY=1\nSTATUS=Ready", "STOPPING=1"]


@pytest.mark.parametrize("name", ["", "relative", "{folder}/absent", "{folder}/" + "long" * 50])
def test_without_a_usable_socket_nothing_happens(systemd, tmp_path, monkeypatch, name):
    monkeypatch.setenv("NOTIFY_SOCKET", name.format(folder=tmp_path))
    live_and_stop()
    assert heard(systemd) == []


def test_a_full_socket_blocks_nothing_and_readiness_is_sent_again(systemd):
    with closing(Notifier()) as notifier:
        for _ in range(5000):
            notifier.stopping()
        notifier.ready("Ready")
        assert set(heard(systemd)) == {"STOPPING=1"}
        notifier.alive()
    assert heard(systemd) == ["READY=1\nSTATUS=Ready", "WATCHDOG=1"]


def status_on_readiness(systemd, control):
    assert systemd.recv(4096).startswith(b"READY=1\n")
    assert control.is_socket()
    with Client(f"ipc://{control}", timeout=1) as client:
        return client.status()


def test_a_real_daemon_is_ready_then_alive_then_stopping(systemd, tmp_path):
    control = tmp_path / "control"
    rig = write_rig(tmp_path, network={"control": f"ipc://{control}"})
    systemd.settimeout(120)
    with ThreadPoolExecutor(1) as pool:
        status = pool.submit(status_on_readiness, systemd, control)
        with closing(Process(rig)) as process:
            systemd.settimeout(10)
            assert not status.result(10).armed
            assert [systemd.recv(4096) for _ in range(3)] == [b"WATCHDOG=1"] * 3
            heard(systemd)
            process.daemon.terminate()
            assert process.daemon.wait(10) == 0
    assert heard(systemd)[-1] == "STOPPING=1"


def test_a_daemon_that_fails_to_start_never_says_ready(systemd, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        rig = write_rig(tmp_path, network={"control": f"tcp://127.0.0.1:{taken.getsockname()[1]}"})
        outcome = thermorig("run", rig)
    assert outcome.returncode != 0
    assert "in use" in outcome.stderr
    assert not any("READY" in message for message in heard(systemd))
