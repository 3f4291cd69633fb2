"""Real processes on an emulated header: whatever befalls them, the source goes off long before its deadline.

How soon it goes off is measured by benchmarks/kills.py.
"""

import os
import signal
from contextlib import closing

import pytest

from tests.rigs import (
    QUICK,
    Process,
    codes,
    guard_of,
    next_message,
    running,
    thermorig,
    wait_until,
    write_rig,
)
from thermorig.config import RefusedError
from thermorig.daemon import Result
from thermorig.daemon.storage.ledger import Ledger

PIN, INTERLOCK, INDICATOR = 17, 22, 27
UNATTENDED = {"arm_on_start": True, "interlock_pin": INTERLOCK}
ENDLESS = {**QUICK, "pulse": {"duration": 60}}


def real(driver="rpi-gpio", **safety):
    source = {"driver": driver, "pin": PIN, "max_on_time": 60}
    return {
        "source": source,
        "safety": {"max_rise": 500, "arm_delay": 0, "probe": {"shortest": 0.01}, **safety},
    }


def start_heating(client, header, pin=PIN, level="high"):
    client.arm()
    run = client.start(ENDLESS)
    wait_until(lambda: client.status().details.get("phase") == "heat")
    header.wait_for(pin, level)
    return run


@pytest.mark.parametrize(
    ("driver", "blow"), [("rpi-gpio", "SIGTERM"), ("gpiod", "SIGKILL"), ("rpi-gpio", "SIGSTOP")]
)
def test_a_blow_to_the_daemon(tmp_path, header, driver, blow):
    with closing(Process(write_rig(tmp_path, **real(driver)))) as rig:
        run = start_heating(rig.client, header)
        edges = len(header.history(PIN))
        rig.daemon.send_signal(getattr(signal, blow))
        header.wait_for(PIN, "low")
        if blow == "SIGTERM":
            assert rig.daemon.wait(20) == 0
    assert "floating" not in header.levels(PIN)
    header.set(INTERLOCK, "low")
    for _ in range(2):  # a second restart is no reset either
        with running(tmp_path, **real(driver, **UNATTENDED)) as client:
            status = client.status()
            (result,) = client.results(run=run)
        fault = status.details["fault"] or {}
        assert (status.armed, fault.get("code")) == (
            (True, None) if blow == "SIGTERM" else (False, "unclean_end")
        )
    assert codes(result) == ["stopped" if blow == "SIGTERM" else "interrupted"]
    last = Ledger(tmp_path / "runs", 60).warmings[-1]
    on, off = (moment for moment, _ in header.history(PIN)[edges - 1 : edges + 1])
    assert last.start <= on and off <= last.end


def test_a_kill_while_idle_latches_nothing_and_adds_no_turn(tmp_path, header):
    header.set(INTERLOCK, "low")
    sections = {"schedule": {"every": "24 h"}, **real(**UNATTENDED)}
    with closing(Process(write_rig(tmp_path, **sections))) as rig, rig.client.subscribe() as messages:
        next_message(messages, "result")
    with running(tmp_path, **sections) as client:
        status = client.status()
        assert (status.state, status.armed, len(client.results())) == ("idle", True, 1)
        assert status.details["next_scheduled"] > 86_000


@pytest.mark.parametrize(
    ("driver", "blow"), [("rpi-gpio", "SIGTERM"), ("gpiod", "SIGKILL"), ("gpiod", "SIGSTOP")]
)
def test_a_blow_to_the_guard_latches_a_fault(tmp_path, header, driver, blow):
    with running(tmp_path, **real(driver)) as client, client.subscribe() as messages:
        start_heating(client, header)
        os.kill(guard_of(os.getpid()), getattr(signal, blow))
        header.wait_for(PIN, "low")
        assert next_message(messages, "fault")["code"] == "guard_lost"
        assert wait_until(client.results)[0].failed
        assert (client.status().state, client.status().armed) == ("fault", False)
        with pytest.raises(RefusedError, match="thermorig reset"):
            client.arm()
        client.reset()
        assert (client.status().state, client.status().armed) == ("idle", False)
        client.arm()
    assert "floating" not in header.levels(PIN)


def test_the_interlock_and_the_indicator(tmp_path, header):
    sections = real(interlock_pin=INTERLOCK, indicator_pin=INDICATOR, arm_on_start=True)
    with running(tmp_path, **sections) as client, client.subscribe() as messages:
        assert (client.status().armed, header.level(INDICATOR)) == (False, "low")  # no wire is an open loop
        with pytest.raises(RefusedError, match="interlock is open"):
            client.arm()
        header.set(INTERLOCK, "low")
        wait_until(lambda: client.status().details["interlock"] == "closed")
        start_heating(client, header)
        assert header.level(INDICATOR) == "high"
        header.set(INTERLOCK, "floating")
        header.wait_for(PIN, "low")
        header.wait_for(INDICATOR, "low")
        assert codes(Result.from_dict(next_message(messages, "result"))) == ["interlock"]
        header.set(INTERLOCK, "low")
        wait_until(lambda: client.status().details["interlock"] == "closed")
        assert (client.status().state, client.status().armed) == ("fault", False)
    with running(tmp_path, **sections) as client:
        assert (client.status().state, client.status().armed) == ("fault", False)  # a restart is no reset
        client.reset()
    with running(tmp_path, **sections) as client:
        assert client.status().armed


def test_an_active_low_source_waits_for_the_arm_delay(tmp_path, header):
    sections = real(arm_delay=0.6, indicator_pin=INDICATOR)
    sections["source"] |= {"pin": 5, "active_low": True}
    with running(tmp_path, **sections) as client:
        assert header.levels(5) == ["high"]
        start_heating(client, header, 5, "low")
    assert header.history(5)[1][0] - header.history(INDICATOR)[1][0] >= 0.59
    assert header.level(5) == "high"


@pytest.mark.parametrize("driver", ["rpi-gpio", "gpiod"])
def test_off_forces_the_pin_low_with_or_without_a_daemon(tmp_path, header, driver):
    header.set(PIN, "high")
    assert (
        thermorig("off", write_rig(tmp_path, **real(driver), camera={"driver": "nonsense"})).returncode == 0
    )
    assert header.level(PIN) == "low"
    with running(tmp_path, **real(driver)) as client:
        start_heating(client, header)
        assert "disarmed" in thermorig("off", tmp_path / "rig.yaml").stdout
        assert header.level(PIN) == "low"
        wait_until(lambda: not client.status().armed)


def test_a_second_daemon_on_the_same_pin_or_folder_is_refused(tmp_path, header):
    (tmp_path / "other").mkdir()
    with running(tmp_path, **real()):
        with pytest.raises(RefusedError, match="owns GPIO 17"), running(tmp_path / "other", **real()):
            pass
        with pytest.raises(RefusedError, match="stores its runs in"), running(tmp_path):
            pass


def test_off_gets_past_a_frozen_guard_that_holds_the_line(tmp_path, header):
    with closing(Process(write_rig(tmp_path, **real("gpiod")))) as rig:
        start_heating(rig.client, header)
        guard = guard_of(rig.daemon.pid)
        rig.daemon.send_signal(signal.SIGSTOP)
        os.kill(guard, signal.SIGSTOP)
    assert thermorig("off", tmp_path / "rig.yaml").returncode == 0
    assert header.level(PIN) == "low"
