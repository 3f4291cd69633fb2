"""A rig that is left alone: its camera comes and goes, and its schedule goes on."""

import time

import pytest

from tests.rigs import QUICK, codes, next_message, running, wait_until
from thermorig.config import DeviceError, RefusedError
from thermorig.daemon import Result
from thermorig.daemon.service import capture, operator
from thermorig.hal.cameras.simulated import SimulatedCamera

BRIEF = {**QUICK, "baseline": 0.1, "observe": 0.1}


@pytest.mark.parametrize("trouble", ["unplugged", "stalled"])
def test_a_lost_camera_fails_the_run_and_comes_back_by_itself(tmp_path, monkeypatch, trouble):
    def broken(self, timeout):
        if trouble == "unplugged":
            raise DeviceError("It was unplugged.")
        time.sleep(timeout)

    monkeypatch.setattr(capture, "_STALL", 0.5)
    with running(tmp_path, source={"max_on_time": 60}) as rig, rig.subscribe() as messages:
        rig.arm()
        rig.start({**QUICK, "pulse": {"duration": 60}})
        next_message(messages, "estimate", phase="heat")
        with monkeypatch.context() as patch:
            patch.setattr(SimulatedCamera, "read", broken)
            result = Result.from_dict(next_message(messages, "result"))
            assert (result.status, codes(result)) == ("failed", ["camera_lost"])
            assert result.diagnostics["on_time"] < 10
            wait_until(lambda: rig.status().state == "no_camera")
            with pytest.raises(RefusedError, match="no camera"):
                rig.start()
        wait_until(lambda: rig.status().state == "idle")
        assert not rig.measure().failed


def test_the_shutter_runs_before_a_shot_and_never_during_it(tmp_path):
    with running(tmp_path, camera={"shutter": {"interval": 0.15, "duration": 0.1}}) as rig:
        rig.arm()
        result = rig.measure()
    assert result.status == "ok"


def test_a_schedule_measures_only_while_armed(tmp_path):
    schedule = {"every": "0.6 s", "measurement": {**BRIEF, "labels": {"note": "watch"}}}
    with running(tmp_path, schedule=schedule) as rig:
        assert (rig.status().details["next_scheduled"], rig.status().state) == (None, "idle")
        rig.arm()
        wait_until(lambda: len(rig.results()) >= 2)
        rig.disarm()
        wait_until(lambda: rig.status().state == "idle")
        results = rig.results()
        time.sleep(0.7)
        assert (rig.results(), rig.status().state) == (results, "idle")
    assert {result.labels["note"] for result in results} == {"watch"}


def test_the_watchdog_starves_while_capture_is_stuck(tmp_path, monkeypatch):
    pings = []
    monkeypatch.setattr(
        "thermorig.daemon.service.daemon.Notifier.alive", lambda _: pings.append(time.monotonic())
    )
    monkeypatch.setattr(operator, "_STUCK", 0.2)
    with running(tmp_path):
        wait_until(lambda: pings)
        with monkeypatch.context() as patch:
            patch.setattr(SimulatedCamera, "read", lambda *_: time.sleep(1))
            wait_until(lambda: time.monotonic() - pings[-1] > 0.5)
        wait_until(lambda: time.monotonic() - pings[-1] < 0.1)
