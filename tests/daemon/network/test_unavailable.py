"""A port, an address or a disk that may yet come gives the status that systemd restarts."""

import asyncio
import errno
import os
import socket
from contextlib import closing
from types import SimpleNamespace

import pytest
import zmq
from aiohttp import web

from tests.rigs import ANY_PORT, thermorig
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.rig import NetworkSettings
from thermorig.daemon.bridge.broker import Broker, BrokerError, Connection, ShutOutError
from thermorig.daemon.bridge.cursor import Cursor
from thermorig.daemon.network import sockets
from thermorig.daemon.web import server


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    for module in (sockets, server):
        monkeypatch.setattr(module, "PAUSES", (0.001, 0.001))


@pytest.fixture
def taken():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder


@pytest.fixture
def ours():
    with closing(sockets.Sockets(NetworkSettings())) as ours:
        yield ours


def raising(error):
    def call(*_, **__):
        raise error

    return call


def listen(port):
    async def attempt():
        runner = web.AppRunner(web.Application())
        await runner.setup()
        try:
            await server._listen(runner, "127.0.0.1", port)
            return runner.addresses[0][1]
        finally:
            await runner.cleanup()

    return asyncio.run(attempt())


def test_the_daemon_waits_for_a_port_that_is_busy_for_a_moment(ours, taken, monkeypatch):
    endpoint = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
    with pytest.raises(SettingsError, match=r"network\.events: .* already in use") as caught:
        ours.bind("events", endpoint, zmq.PUB)
    assert caught.value.exit_status == 1
    monkeypatch.setattr(sockets, "time", SimpleNamespace(sleep=lambda _: taken.close()))
    ours.bind("events", endpoint, zmq.PUB)
    assert ours.endpoints == {"events": endpoint}


@pytest.mark.parametrize(("number", "status"), [("EADDRNOTAVAIL", 1), ("ENODEV", 1), ("EACCES", 2)])
def test_the_daemon_is_restarted_for_an_address_that_may_come(ours, monkeypatch, number, status):
    monkeypatch.setattr(zmq.Socket, "bind", raising(zmq.ZMQError(getattr(errno, number))))
    with pytest.raises(SettingsError, match="Give an address of this machine") as caught:
        ours.bind("events", ANY_PORT, zmq.PUB)
    assert caught.value.exit_status == status


def test_an_address_that_no_wait_would_mend_is_a_bad_setting(ours):
    ours.bind("control", ANY_PORT, zmq.ROUTER)
    for endpoint, words in {
        ours.endpoints["control"]: "as network.control",
        "tcp://127.0.0.1": "opened",
    }.items():
        with pytest.raises(SettingsError, match=words) as caught:
            ours.bind("events", endpoint, zmq.PUB)
        assert caught.value.exit_status == 2


def test_the_page_waits_for_a_port_that_is_busy_for_a_moment(taken, monkeypatch):
    async def release(_):
        taken.close()

    port = taken.getsockname()[1]
    monkeypatch.setattr(server, "asyncio", SimpleNamespace(sleep=release))
    assert listen(port) == port


def test_the_page_exits_with_1_on_a_port_that_stays_busy(taken, tmp_path):
    outcome = thermorig("web", "--rig", f"ipc://{tmp_path}/rig", "--port", taken.getsockname()[1])
    assert (outcome.returncode, "Give another --port" in outcome.stderr) == (1, True)


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (OSError(errno.EADDRNOTAVAIL, "not assigned"), 1),
        (OSError("could not bind on any address"), 1),  # the same, from Python 3.13
        (socket.gaierror(socket.EAI_AGAIN, "no name server"), 1),
        (OSError(errno.EACCES, "a privileged port"), 2),
        (UnicodeError("not a name"), 2),
    ],
)
def test_the_page_is_restarted_for_an_address_that_may_come(monkeypatch, error, status):
    monkeypatch.setattr(web.TCPSite, "start", raising(error))
    with pytest.raises(InputError, match="cannot listen") as caught:
        listen(0)
    assert caught.value.exit_status == status


@pytest.mark.parametrize(("number", "status"), [("ENOENT", 1), ("ENOSPC", 1), ("EROFS", 1), ("EACCES", 2)])
def test_the_bridge_is_restarted_for_a_disk_that_may_come(tmp_path, monkeypatch, number, status):
    error = OSError(getattr(errno, number), number)
    monkeypatch.setattr(os, "fsync", raising(error))
    with pytest.raises(InputError, match=f"--cursor .*{number}") as caught:
        Cursor(tmp_path / "cursor.json", "broker")
    assert caught.value.exit_status == status


def test_the_bridge_waits_out_a_name_that_does_not_resolve(taken, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", raising(socket.gaierror(socket.EAI_AGAIN, "no name server")))
    broker = Broker.at(f"mqtt://localhost:{taken.getsockname()[1]}", None, None, None, None)
    with closing(Connection(broker, "rig", ("link", {}))) as connection, pytest.raises(BrokerError) as caught:
        connection.open()
    assert not isinstance(caught.value, ShutOutError), "the relay tries again after any other"
