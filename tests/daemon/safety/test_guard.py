"""The guard process and the daemon's end of it, on an emulated header."""

import time
from contextlib import closing

import pytest

from tests.rigs import wait_until
from thermorig.config import DeviceError
from thermorig.daemon.safety.guard import Limits
from thermorig.daemon.safety.link import GuardLink
from thermorig.hal.source import Wiring

PIN = 17
WIRING = Wiring("rpi-gpio", PIN)


@pytest.fixture
def faults():
    return []


def guard(faults, max_on_time=2.0, arm_delay=0.0):
    return closing(GuardLink(WIRING, Limits(max_on_time, arm_delay), lambda fault: faults.append(fault.code)))


def test_a_pulse_is_timed_and_its_real_edges_reported(header, faults):
    with guard(faults) as link:
        assert header.levels(PIN) == ["low"]
        link.arm()
        link.pulse(0.1)
        wait_until(lambda: not link.firing)
        (pulse,) = link.pulses()
    _, (on, _), (off, _) = header.history(PIN)
    assert header.levels(PIN) == ["low", "high", "low"]
    assert pulse.start <= on < pulse.start + 0.1 <= off <= pulse.end
    assert not faults


@pytest.mark.parametrize(
    ("armed", "arm_delay", "duration"),
    [(False, 0, 0.1), (True, 60, 0.1), (True, 0, 2.001), (True, 0, float("nan")), (True, 0, -1)],
)
def test_the_guard_refuses_whatever_the_daemon_says(header, faults, armed, arm_delay, duration):
    with guard(faults, arm_delay=arm_delay) as link:
        if armed:
            link.arm()
        link.pulse(duration)
        assert wait_until(lambda: faults) == ["pulse_refused"]
    assert header.levels(PIN) == ["low"]


def test_a_pulse_that_nobody_watches_is_cut(header, faults):
    with guard(faults, max_on_time=60) as link:
        link.arm()
        link.pulse(60)
        for _ in range(25):
            link.feed()
            time.sleep(0.02)
        assert header.level(PIN) == "high"
        assert wait_until(lambda: faults) == ["daemon_silent"]
        assert header.level(PIN) == "low"


def test_a_missing_library_is_named(faults):
    with pytest.raises(DeviceError, match=r"RPi\.GPIO"):
        guard(faults)


def test_a_pulse_ends_with_its_lease_unless_that_is_extended(header, faults):
    with guard(faults, max_on_time=60) as link:
        link.arm()
        link.pulse(60, lease=0.25)
        wait_until(lambda: link.feed(0.5) or not link.firing)
        (pulse,) = link.pulses()
    assert 0.5 <= pulse.duration < 30
    assert (link.lapsed, faults, header.level(PIN)) == (True, [], "low")


def test_the_guard_counts_the_duty_of_the_guards_before_it(header, faults):
    now, limits = time.monotonic(), Limits(2, 0, max_duty_cycle=0.1, duty_window=60)
    with closing(GuardLink(WIRING, limits, faults.append, earlier=[(now - 6, now)])) as link:
        assert link.earliest(1) > now + 50
        link.arm()
        link.pulse(1)
        assert "max_duty_cycle" in wait_until(lambda: faults)[0].message
    assert header.levels(PIN) == ["low"]
