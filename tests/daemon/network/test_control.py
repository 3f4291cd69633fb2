"""The control socket, spoken to with pyzmq alone."""

import json

import pytest
import zmq

from tests.rigs import running, wait_until


@pytest.fixture
def rig(tmp_path):
    with running(tmp_path) as client:
        yield client


@pytest.fixture
def ask(rig):
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 10_000, 0
        socket.connect(rig.address)

        def exchange(*parts, **request):
            socket.send_multipart(parts or [json.dumps(request).encode()])
            return socket.recv_json()

        yield exchange


def test_commands_that_heat_need_the_boot_id_and_those_that_stop_do_not(ask):
    status = ask(id="1", command="status")
    assert (status["id"], status["ok"], status["state"], status["armed"]) == ("1", True, "idle", False)
    for command in ("arm", "measure"):
        assert ask(id="2", command=command)["error"]["code"] == "stale_boot"
        assert ask(id="3", command=command, boot="an earlier one")["error"]["code"] == "stale_boot"
    assert ask(id="4", command="arm", boot=status["boot"])["ok"]
    assert ask(id="5", command="abort")["ok"]
    assert ask(id="6", command="disarm")["ok"]
    assert not ask(id="7", command="status")["armed"]


def test_a_repeated_id_never_fires_twice(ask, rig):
    boot = ask(command="status")["boot"]
    ask(id="a", command="arm", boot=boot)
    first = ask(id="m", command="measure", boot=boot)
    ask(command="abort")
    wait_until(lambda: rig.status().state == "idle")
    assert ask(id="m", command="measure", boot=boot) == {**first, "repeated": True}
    assert rig.status().state == "idle"
    assert [row["run"] for row in ask(command="results")["results"]] == [first["run"]]
    ask(command="disarm")
    ask(id="a", command="arm", boot=boot)
    assert not rig.status().armed


def test_bad_messages_get_an_error_and_do_no_harm(ask):
    boot = ask(command="status")["boot"]
    for parts, code in [
        ([b""], "malformed"),
        ([b"\xff\x00"], "malformed"),
        ([b"[1]"], "malformed"),
        ([b"[" * 100_000], "malformed"),
        ([b"{}", b"{}"], "malformed"),
        ([b'{"id": NaN, "command": "status"}'], "malformed"),
        ([b'{"command": ["status"]}'], "unknown_command"),
        ([b'{"command": "results", "limit": "all"}'], "bad_settings"),
        ([json.dumps({"command": "measure", "boot": boot, "measurement": 7}).encode()], "bad_settings"),
        ([b" " * 1_000_001], "too_large"),
    ]:
        assert ask(*parts)["error"]["code"] == code
    assert "Did you mean 'measure'" in ask(command="mesure")["error"]["message"]
    assert ask(command="status")["state"] == "idle"
