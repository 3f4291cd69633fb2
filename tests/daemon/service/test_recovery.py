"""A rig that is left alone: its camera comes and goes, and its schedule goes on."""

import time

import pytest

from tests.rigs import QUICK, codes, next_message, running, wait_until
from thermorig.config import DeviceError, RefusedError, StorageError
from thermorig.daemon import Notice, Result
from thermorig.daemon.service import capture, rig_state
from thermorig.daemon.storage.store import Store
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
    monkeypatch.setattr(rig_state, "_STUCK", 0.2)
    with running(tmp_path):
        wait_until(lambda: pings)
        with monkeypatch.context() as patch:
            patch.setattr(SimulatedCamera, "read", lambda *_: time.sleep(1))
            wait_until(lambda: time.monotonic() - pings[-1] > 0.5)
        wait_until(lambda: time.monotonic() - pings[-1] < 0.1)


def test_a_restart_adds_no_turn_to_the_schedule(tmp_path):
    sections = {"schedule": {"every": "1 h", "measurement": BRIEF}}
    with running(tmp_path, **sections) as rig:
        rig.arm()
        wait_until(rig.results)
    with running(tmp_path, **sections) as rig:
        rig.arm()
        assert 3500 < rig.status().details["next_scheduled"] <= 3600
        assert (rig.status().state, len(rig.results())) == ("idle", 1)
        rig.disarm()
        rig.arm()
        wait_until(lambda: len(rig.results()) == 2)


def test_a_restart_remembers_the_heat_and_the_duty(tmp_path, monkeypatch):
    safety = {"max_duty_cycle": 0.0002, "duty_window": 600}
    with running(tmp_path, safety=safety) as rig:
        rig.arm()
        rig.measure(BRIEF)
    seen = []

    def look(acquisition, *_, **__):
        seen.extend([acquisition.parts.earlier[-1], acquisition.parts.guard.earliest(0.1)])

    monkeypatch.setattr(rig_state, "shoot", look)
    with running(tmp_path, safety=safety) as rig:
        rig.arm()
        rig.measure(BRIEF)
    shot, allowed = seen
    assert shot.end - shot.start > 0.099
    assert allowed == pytest.approx(shot.end + 600, abs=1)


@pytest.mark.parametrize("scheduled", [True, False])
def test_a_hazard_stops_a_schedule_with_a_fault(tmp_path, monkeypatch, scheduled):
    def see_no_spot(acquisition, *_, **__):
        acquisition.hazard = Notice("no_spot", "No spot was seen.")
        acquisition.recorder.note("assumed", lowest_emissivity=0.9)
        raise RefusedError(acquisition.hazard.message, code=acquisition.hazard.code)

    monkeypatch.setattr(rig_state, "shoot", see_no_spot)
    with running(tmp_path, **({"schedule": {"every": "0.01 s"}} if scheduled else {})) as rig:
        rig.arm()
        if not scheduled:
            rig.start()
        wait_until(lambda: rig.results() and "run" not in rig.status().details)
        assert (rig.status().state, rig.status().armed) == (("fault", False) if scheduled else ("idle", True))
        (result,) = rig.results()
    assert result.diagnostics["lowest_emissivity"] == 0.9 and "event" not in result.diagnostics
    assert (tmp_path / "runs" / "fault.json").exists() == scheduled


def test_a_fault_that_the_disk_refuses_still_outlives_a_restart(tmp_path, monkeypatch):
    def refuse(*_):
        raise StorageError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "latch", refuse)
        patch.setattr(
            rig_state,
            "shoot",
            lambda acquisition, *_, **__: setattr(acquisition, "hazard", Notice("no_spot", "")),
        )
        with running(tmp_path, schedule={"every": "1 h"}) as rig:
            rig.arm()
            wait_until(rig.results)
    with running(tmp_path) as rig:
        assert rig.status().state == "fault"
