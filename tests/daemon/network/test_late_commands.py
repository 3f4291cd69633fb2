"""Commands that a link, a card or a library holds up: none heats once its sender has stopped or given up."""

import json
import os
import select
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import pytest
import zmq

from tests.rigs import QUICK, next_message, running, wait_until
from thermorig.config import InputError, RefusedError, UnreachableError
from thermorig.daemon import Client
from thermorig.daemon.network import ticket
from thermorig.daemon.network.publisher import Publisher
from thermorig.daemon.network.ticket import Ticket
from thermorig.daemon.safety.link import GuardLink
from thermorig.daemon.service.rig_state import RigState
from thermorig.daemon.storage.store import Store
from thermorig.daemon.web.commands import Commands


class Link:
    """A TCP proxy that holds up a connection, its hang-up included, once it carries `command`."""

    def __init__(self, target, command):
        self._target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self._needle = f'"command": "{command}"'.encode()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.holding, self.released, self.delivered = (threading.Event() for _ in range(3))
        self._closing = False
        self._pool = ThreadPoolExecutor(8)
        self._pool.submit(self._accept)

    def release(self):
        self.released.set()
        assert self.delivered.wait(10)

    def close(self):
        self._closing = True
        self.released.set()
        self._pool.shutdown()
        self._listener.close()

    def _accept(self):
        while not self._closing:
            if select.select([self._listener], [], [], 0.02)[0]:
                self._pool.submit(self._carry, self._listener.accept()[0])

    def _carry(self, near):
        with near, socket.create_connection(self._target) as far, suppress(OSError):
            while not self._closing:
                for end in select.select([near, far], [], [], 0.02)[0]:
                    if not (data := end.recv(65536)):
                        return
                    if held := self._needle in data:
                        self.holding.set()
                        self.released.wait()
                    (far if end is near else near).sendall(data)
                    if held:
                        self.delivered.set()


@pytest.fixture
def rig(tmp_path):
    with running(tmp_path) as client:
        yield client


@pytest.fixture
def refusals(monkeypatch):
    """The codes with which tickets are refused, since a sender that has gone hears of none."""
    codes, check = [], Ticket.check

    def checking(*given):
        try:
            check(*given)
        except RefusedError as error:
            codes.append(error.code)
            raise

    monkeypatch.setattr(Ticket, "check", checking)
    return codes


@contextmanager
def plain_socket(address, kind=zmq.REQ):
    with zmq.Context() as context, context.socket(kind) as opened:
        opened.rcvtimeo, opened.linger = 10_000, 0
        opened.connect(address)
        yield opened


def ask(opened, **request):
    opened.send_json(request)
    return opened.recv_json()


def refusal(call):
    with pytest.raises(RefusedError) as caught:
        call()
    return caught.value.code


@pytest.mark.parametrize("command", ["arm", "measure"])
def test_a_command_that_timed_out_is_never_carried_out(rig, refusals, command):
    if command == "measure":
        rig.arm()
    with closing(Link(rig.address, command)) as link, Client(link.address, timeout=1) as distant:
        with pytest.raises(UnreachableError, match=r"outcome .* is unknown.*thermorig disarm"):
            distant.arm() if command == "arm" else distant.start()
        link.release()
        assert wait_until(lambda: refusals) == ["expired"]
    status = rig.status()
    assert (status.state, status.armed, rig.results()) == ("idle", command == "measure", [])


@pytest.mark.parametrize("held", ["status", "arm"])
@pytest.mark.parametrize("stop", ["disarm", "abort"])
def test_a_stop_voids_an_arm_that_it_overtook(rig, held, stop):
    with closing(Link(rig.address, held)) as link, Client(link.address, timeout=20) as distant:
        with ThreadPoolExecutor(1) as pool:
            arming = pool.submit(distant.arm)
            assert link.holding.wait(10)
            time.sleep(0.4 if held == "status" else 0)
            getattr(rig, stop)()
            link.release()
            assert refusal(arming.result) == "voided"
        assert not rig.status().armed
        distant.arm()
    assert rig.status().armed


def test_a_slow_link_does_not_keep_a_client_from_arming_after_its_own_stop(rig, monkeypatch):
    status = Client.status
    monkeypatch.setattr(Client, "status", lambda client: (status(client), time.sleep(0.4))[0])
    rig.disarm()
    rig.arm()
    assert status(rig).armed


def test_a_press_on_the_page_is_voided_by_anybodys_stop(rig):
    page, boot = Commands(lambda: Client(rig.address, timeout=10)), rig.status().boot
    rig.abort()
    stale = {"boot": boot, "shown": time.monotonic() - 1}
    assert refusal(lambda: page.carry_out("arm", stale)) == "voided"
    assert not rig.status().armed


def test_a_reset_does_not_clear_a_fault_that_came_after_it(rig, monkeypatch):
    before = rig.status().details["clock"]
    rig.arm()
    monkeypatch.setattr(GuardLink, "pulse", lambda link, *_, **__: link._order("quit"))
    rig.start()
    wait_until(lambda: rig.status().state == "fault")
    with plain_socket(rig.address) as opened:
        assert ask(opened, command="reset", issued=before)["error"]["code"] == "voided"
        assert rig.status().state == "fault"
        assert ask(opened, command="reset")["ok"]
    assert rig.status().state != "fault"


def test_an_old_clients_arm_is_voided_by_a_disarm_that_overtook_it(rig):
    with closing(Link(rig.address, "arm")) as link, plain_socket(link.address) as old:
        old.send_json({"id": "1", "command": "arm", "boot": rig.status().boot})
        assert link.holding.wait(10)
        rig.disarm()
        link.release()
        assert old.recv_json()["error"]["code"] == "voided"
    assert not rig.status().armed


@pytest.mark.parametrize("hangs_up", [True, False])
def test_an_old_clients_late_arm_holds_only_while_it_waits(rig, refusals, monkeypatch, hangs_up):
    monkeypatch.setattr(ticket, "LATE", 0.1)
    with closing(Link(rig.address, "arm")) as link, plain_socket(link.address) as old:
        old.send_json({"id": "1", "command": "arm", "boot": rig.status().boot})
        assert link.holding.wait(10)
        if hangs_up:
            old.close()
        time.sleep(0.2)
        link.release()
        assert wait_until(lambda: refusals) == ["expired"] if hangs_up else old.recv_json()["ok"]
    assert rig.status().armed != hangs_up


def test_an_old_client_arms_again_with_the_boot_that_it_has(rig):
    boot = rig.status().boot
    with plain_socket(rig.address) as kept:
        for _ in range(10):
            assert ask(kept, command="disarm")["ok"]
            assert ask(kept, command="arm", boot=boot)["armed"]
            rig.disarm()
            with plain_socket(rig.address) as fresh:
                assert ask(fresh, command="arm", boot=boot)["armed"]


@pytest.mark.parametrize("order", [("arm", "disarm"), ("disarm", "arm")])
def test_of_commands_sent_without_waiting_the_last_holds(rig, order):
    boot = rig.status().boot
    with plain_socket(rig.address, zmq.DEALER) as dealer:
        for _ in range(10):
            for command in order:
                dealer.send_json({"command": command, "boot": boot})
            dealer.recv(), dealer.recv()
            assert rig.status().armed == (order[-1] == "arm")


def test_a_new_client_works_with_a_daemon_that_has_no_clock():
    with zmq.Context() as context, context.socket(zmq.REP) as old, ThreadPoolExecutor(1) as pool:
        old.rcvtimeo, old.linger = 10_000, 0
        port = old.bind_to_random_port("tcp://127.0.0.1")
        with Client(f"tcp://127.0.0.1:{port}", timeout=10) as client:
            done = pool.submit(lambda: (client.disarm(), client.arm()))
            for _ in range(3):
                request = json.loads(old.recv())
                old.send_json({"ok": True, "rig": "old", "boot": "b", "state": "idle", "armed": False})
            done.result()
    assert request == {"id": request["id"], "command": "arm", "boot": "b"}


@pytest.mark.parametrize("value", ["1", True, [], float("nan"), float("inf"), 10**400])
@pytest.mark.parametrize("key", ["issued", "expires"])
def test_a_ticket_with_a_bad_time_is_malformed(key, value):
    with pytest.raises(InputError, match=key):
        Ticket.read({key: value}, time.monotonic())


def test_no_ticket_outlives_its_bound_or_is_issued_ahead():
    now = time.monotonic()
    assert Ticket.read({"issued": now}, now + 1).expires == now + 5
    assert Ticket.read({"issued": now, "expires": now + 1e6}, now).expires == now + 60
    with pytest.raises(InputError, match="future"):
        Ticket.read({"issued": now + 1000}, now)


def test_a_stop_overtakes_a_measurement_that_is_being_prepared(rig, tmp_path, monkeypatch):
    begun, go_on, begin = threading.Event(), threading.Event(), Store.begin
    monkeypatch.setattr(Store, "begin", lambda *given: (begun.set(), go_on.wait(20), begin(*given))[-1])
    rig.arm()
    with Client(rig.address, timeout=20) as other, ThreadPoolExecutor(1) as pool:
        starting = pool.submit(other.start)
        assert begun.wait(10)
        assert rig.abort() is None
        go_on.set()
        assert refusal(starting.result) == "voided"
    assert not list((tmp_path / "runs").glob("0*"))


def test_a_card_that_does_not_sync_delays_the_heat_but_no_command(rig, monkeypatch):
    synced, fsync, pulses, pulse = threading.Event(), os.fsync, [], GuardLink.pulse
    monkeypatch.setattr(os, "fsync", lambda file: (synced.wait(20), fsync(file)))
    monkeypatch.setattr(GuardLink, "pulse", lambda *a, **k: (pulses.append(synced.is_set()), pulse(*a, **k)))
    with rig.subscribe() as messages:
        next_message(messages, "status")
        rig.arm()
        rig.start()
        time.sleep(0.5)
        assert rig.status().details["phase"] == "starting"
        synced.set()
        assert next_message(messages, "result")["status"] != "failed"
    assert pulses and all(pulses)


def test_a_stop_is_confirmed_only_once_the_source_is_off(rig, monkeypatch):
    with rig.subscribe() as messages:
        rig.arm()
        rig.start({**QUICK, "pulse": {"duration": 2}})
        next_message(messages, "estimate", phase="heat")
        assert rig._request("disarm")["source_on"] is False
    monkeypatch.setattr(GuardLink, "await_off", lambda _: False)
    assert refusal(rig.disarm) == refusal(rig.abort) == "not_off"


def test_a_stop_with_no_answer_names_the_last_resort(rig):
    with (
        closing(Link(rig.address, "disarm")) as link,
        Client(link.address, timeout=0.2) as distant,
        pytest.raises(UnreachableError, match=r"may still be armed.*thermorig off"),
    ):
        distant.disarm()


def test_losing_the_daemon_in_mid_run_leaves_the_outcome_unknown(rig, monkeypatch):
    def cut_off(_):
        monkeypatch.setattr(Publisher, "publish", lambda *_: None)
        link.close()

    rig.arm()
    with closing(Link(rig.address, "none")) as link, Client(link.address, timeout=1) as distant:
        with pytest.raises(UnreachableError, match=r"run 000001.* outcome is unknown"):
            distant.measure({**QUICK, "observe": 30}, cut_off)
        assert rig.status().state == "measuring"


def test_nothing_starts_between_a_signal_and_the_daemons_end(tmp_path, monkeypatch):
    operators, arm = [], RigState.arm
    monkeypatch.setattr(RigState, "arm", lambda self, *given: (operators.append(self), arm(self, *given)))
    with running(tmp_path) as rig:
        rig.arm()
        operators[0].cut()
        assert refusal(rig.start) == "voided"
