"""`thermorig watch`, against rigs that say just what each test tells them to."""

import json
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
import zmq

from tests.rigs import ANY_PORT, THERMORIG, thermorig, wait_until
from thermorig.daemon import Client
from thermorig.daemon.cli.watch import _paired
from thermorig.daemon.network import follower

STATUS = {"state": "idle", "armed": False}


@contextmanager
def puppet(control, name, boot="1", script=()):
    """A subscriber hears the `script`, and then statuses. The events' port is new each time."""
    done = threading.Event()

    def serve():
        pending, seq = [], 0
        while not done.is_set():
            if commands.poll(10):
                commands.recv()
                endpoints = {"events": events.last_endpoint.decode()}
                commands.send_json({"ok": True, "rig": name, "boot": boot, **STATUS, "endpoints": endpoints})
            if events.poll(0) and events.recv() == b"\x01result":
                pending = list(script)
            entry, seq = pending.pop(0) if pending else ("status", STATUS), seq + 1
            if isinstance(entry, tuple):
                header = {"rig": name, "boot": boot, "seq": seq, "time": "noon", **entry[1]}
                entry = [entry[0].encode(), json.dumps(header).encode()]
            events.send_multipart(entry)

    with zmq.Context() as context, context.socket(zmq.REP) as commands, context.socket(zmq.XPUB) as events:
        commands.linger = events.linger = 0
        commands.bind(control)
        events.bind(ANY_PORT)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@pytest.fixture
def addresses(tmp_path_factory):
    folder = tmp_path_factory.mktemp("w")
    return [f"ipc://{folder}/{letter}" for letter in "ab"]


def test_several_rigs_with_one_down_and_one_that_garbles(addresses, tmp_path):
    garbage = [
        [b"status"],
        [b"status", b"\xff["],
        [b"result", b"[]"],
        [b"status", b"{}"],
        ("status", {}),
        ("result", {"method": "spot", "values": 3}),
        ("status", STATUS | {"rig": None}),
        ("fault", {"code": "device", "message": "Unplugged."}),
    ]
    log = tmp_path / "log"
    with log.open("w") as file, puppet(addresses[0], "nave\x1b", script=garbage), ExitStack() as stack:
        command = [THERMORIG, "watch", "--rig", addresses[0], "--rig", addresses[1]]
        watch = stack.enter_context(subprocess.Popen(command, stdout=file, stderr=file))
        stack.callback(watch.kill)
        wait_until(lambda: f"{addresses[1]}: out of reach" in log.read_text(), 60)
        with puppet(addresses[1], "crypt"):
            wait_until(lambda: f"crypt ({addresses[1]})  noon  idle, disarmed" in log.read_text(), 30)
        assert watch.poll() is None
    text = log.read_text()
    assert f"nave  ({addresses[0]})  noon  FAULT device: Unplugged." in text
    assert "malformed result" in text and "Traceback" not in text and "\x1b" not in text


def test_json_stays_strict_and_a_lone_absent_rig_is_one_error(addresses):
    command = [THERMORIG, "watch", "--rig", addresses[1]]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as absent:
        with puppet(addresses[0], "nave", script=[("status", {"state": float("nan")})]):
            outcome = thermorig("watch", "--json", "--count", 20, "--rig", addresses[0])
        (complaint,) = absent.stderr.read().splitlines()
    assert [json.loads(line)["state"] for line in outcome.stdout.splitlines()] == ["idle"] * 20
    assert absent.returncode == 1 and "No daemon answers" in complaint


def test_a_restart_on_another_port_is_followed(addresses, monkeypatch):
    monkeypatch.setattr(follower, "_SILENCE", 0.3)
    with Client(addresses[0]) as client, closing(follower.Follower(client)) as rig:
        for boot in "12":
            with puppet(addresses[0], "nave", boot):
                assert wait_until(lambda: rig.receive(0.05)).header["boot"] == boot
                assert not rig.problem
            wait_until(lambda: not rig.receive(0.05) and rig.problem)


def test_a_rig_with_no_keys_can_stand_beside_one_with_keys():
    assert _paired(["here", "there"], [Path("-"), Path("office")]) == {"here": None, "there": Path("office")}
