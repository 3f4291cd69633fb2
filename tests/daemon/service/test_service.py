"""The daemon as its clients see it."""

import json
import math
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.rigs import QUICK, codes, live_draw, next_message, running, wait_until
from thermorig.analysis.methods.spot import Spot, pulse_train
from thermorig.analysis.methods.spot.estimate import measure_shot
from thermorig.config import RefusedError, SettingsError
from thermorig.daemon import Result, analyse
from thermorig.hal.files import open_film
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, Coat, HeatedSpot, Lobe, Scene, record, with_peak_rise

EXAMPLES = Path(__file__).parents[3] / "examples"
LONG = {**QUICK, "pulse": {"duration": 2}}


def test_a_measurement_goes_from_the_laser_to_a_subscriber(tmp_path):
    with running(tmp_path, measurement={"baseline": 0.4, "observe": 1.2}) as rig, rig.subscribe() as messages:
        status = next_message(messages, "status")
        assert (status["state"], status["armed"], status["rig"]) == ("idle", False, "test-rig")
        rig.arm()
        run = rig.start()
        heard = []
        while not heard or heard[-1].topic != "result":
            heard.append(messages.receive(20))

    for message in heard:
        assert (message.header["schema"], message.header["boot"]) == (1, status["boot"])
        assert datetime.fromisoformat(message.header["time"]).utcoffset().total_seconds() == 0
    estimates = [message.header for message in heard if message.topic == "estimate"]
    assert [e["frame"] for e in estimates] == [e["seq"] - 1 for e in estimates] == list(range(len(estimates)))
    assert {e["run"] for e in estimates} == {run}
    assert list(dict.fromkeys(e["phase"] for e in estimates)) == ["shutter", "baseline", "heat", "observe"]
    assert np.diff([e["elapsed"] for e in estimates[2:]]) == pytest.approx(0.02)
    assert estimates[-1]["values"]["diffusivity"]["value"] == pytest.approx(3.49e-7, rel=0.2)

    result = Result.from_dict(heard[-1].header)
    assert (result.status, result.run) == ("ok", run)
    assert result.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.04)
    assert result.diagnostics["on_time"] >= 0.1
    assert analyse(tmp_path / "runs" / run) == result


@live_draw
def test_repeats_cool_between_shots_and_come_out_as_one_result(tmp_path):
    phases = []
    with running(tmp_path) as rig:
        rig.arm()
        result = rig.measure(
            {**QUICK, "repeats": 2, "cooling": 1}, lambda estimate: phases.append(estimate.phase)
        )
    changes = [phase for phase, before in zip(phases, [None, *phases], strict=False) if phase != before]
    shot = ["shutter", "baseline", "heat", "observe"]
    assert changes == [*shot, "cooling", *shot]
    assert result.diagnostics["on_time"] >= 0.2
    assert result.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.08)


def test_a_run_records_the_notable_pulses_of_the_runs_before_it(tmp_path):
    with running(tmp_path) as rig:
        rig.arm()
        for duration in (0.002, 0.04, 0.2):  # as a probe, a timing calibration and a shot
            result = rig.measure({**QUICK, "pulse": {"duration": duration}})
    journal = (tmp_path / "runs" / result.run / "journal.jsonl").read_text().splitlines()
    (earlier,) = (entry for entry in map(json.loads, journal) if entry["event"] == "earlier")
    assert earlier["end"] - earlier["start"] >= 0.04
    assert analyse(tmp_path / "runs" / result.run) == result


def test_the_start_leaves_the_solvers_until_a_method_fits_while_it_heats():
    script = """
import sys
from pathlib import Path
from thermorig.analysis.methods import choose_method
from thermorig.daemon.service.daemon import compile_kernels
from thermorig.hal.frames import FrameFormat
compile_kernels()
assert "scipy.optimize" not in sys.modules
wall = choose_method({"method": "wall", "layers": [{"material": "brick", "thickness": "fit"}]}, Path())
wall.tracker(FrameFormat((9, 9), "uint16", 1.0)).close()
assert "scipy.optimize" in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_late_subscriber_gets_the_status_and_the_last_result(tmp_path):
    with running(tmp_path) as rig:
        rig.arm()
        run = rig.start()
        rig.abort()
        wait_until(lambda: rig.status().state == "idle")
        for _ in range(2):
            with rig.subscribe("result") as results, rig.subscribe("status") as statuses:
                assert next_message(results, "result")["run"] == run
                assert next_message(statuses, "status")["armed"]


def test_frames_can_be_rebuilt_from_their_header(tmp_path):
    with running(tmp_path) as rig, rig.subscribe("frame") as messages:
        message = messages.receive(10)
    header = message.header
    kelvin = np.frombuffer(message.payload, header["dtype"]).reshape(header["shape"]) * header["scale"]
    assert kelvin.shape == (64, 64)
    assert 280 < kelvin.min() < kelvin.max() < 305


def test_a_rig_measures_only_when_armed_and_free(tmp_path):
    with running(tmp_path) as rig:
        with pytest.raises(RefusedError, match="thermorig arm"):
            rig.start()
        rig.arm()
        rig.start()
        with pytest.raises(RefusedError, match="in progress"):
            rig.start()


def test_wrong_measurements_are_refused_before_anything_is_stored(tmp_path):
    with running(tmp_path) as rig:
        rig.arm()
        with pytest.raises(SettingsError, match=r"pulse.duration: 3 s is more than .*max_on_time"):
            rig.start({"pulse": {"duration": "3 s"}})
        with pytest.raises(SettingsError, match="Did you mean 'spot'"):
            rig.start({"method": "spto"})
        assert not list((tmp_path / "runs").glob("0*"))


@pytest.mark.parametrize(("command", "armed"), [("abort", True), ("disarm", False)])
def test_stopping_cuts_the_pulse_and_fails_the_run(tmp_path, command, armed):
    with running(tmp_path) as rig, rig.subscribe() as messages:
        rig.arm()
        run = rig.start(LONG)
        next_message(messages, "estimate", phase="heat")
        getattr(rig, command)()
        result = Result.from_dict(next_message(messages, "result"))
        assert (result.status, codes(result), result.values) == ("failed", ["aborted"], {})
        assert 0 < result.diagnostics["on_time"] < 1.9
        assert rig.results(run=run) == [result]
        assert rig.status().armed == armed


def test_the_examples_work(tmp_path):
    with running(tmp_path) as rig:
        events = rig.status().details["endpoints"]["events"]
        command = [sys.executable, EXAMPLES / "subscriber.py", events]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
            try:
                assert subscriber.stdout.readline() == "test-rig is idle\n"
                command = [sys.executable, EXAMPLES / "measure.py", rig.address]
                printed = subprocess.check_output(command, text=True, timeout=60)
                heard = subscriber.communicate(timeout=20)[0]
            finally:
                subscriber.kill()
    assert float(printed.splitlines()[-1].split()[0]) == pytest.approx(3.49e-7, rel=0.1)
    assert "'unit': 'm2/s'" in heard.splitlines()[-1]


def test_a_real_recording_is_replayed_to_a_subscriber(tmp_path, shared):
    case = shared / "cases" / "spot-real-lepton"
    measurement = yaml.safe_load((case / "measurement.yaml").read_text())
    truth = json.loads((case / "truth.json").read_text())
    estimates = []
    with running(
        tmp_path,
        camera={"driver": "replay", "file": str(case / "frames.npz"), "speed": 10},
        measurement={"pixel_size": "1 mm"},
    ) as rig:
        rig.arm()
        live = rig.measure(measurement, estimates.append)
    assert len(estimates) == 82
    assert live.values == analyse(case / "frames.npz", measurement).values
    assert live.diagnostics["on_time"] == 0
    assert math.isclose(
        live.values["diffusivity"].value, truth["truth"]["diffusivity"], rel_tol=truth["tolerance"]
    )


def test_a_painted_spot_on_a_real_recording_is_replayed_to_a_subscriber(tmp_path, shared):
    real, pulse = open_film(shared / "cases" / "spot-laser-unplugged" / "frames.npz"), Pulse(2.1, 3.1)
    body = Body(3.8e-7, 1.4e6, coat=Coat(80e-6))
    scene = Scene(body, (Lobe(8e-4, 9e-4),), shape=real.format.shape, pixel_size=250e-6, centre=(70, 66))
    spot = HeatedSpot(with_peak_rise(scene, [pulse], 8), 0.012)
    heat = np.array([spot.rise([pulse], time) for time in real.times])
    frames = np.rint(np.array(list(real.read())) + heat / real.format.scale).astype(np.uint16)
    np.savez(tmp_path / "film.npz", frames=frames, time=real.times, scale=real.format.scale)
    camera = {
        "driver": "replay",
        "file": "film.npz",
        "speed": 10,
        "pixel_size": "250 um",
        "detector_lag": 0.012,
    }
    with running(tmp_path, camera=camera) as rig, rig.subscribe() as messages:
        rig.arm()
        rig.measure({"method": "spot", "pulse": {"start": 2.1, "duration": 1}, "coating": "paint"})
        published = next_message(messages, "result")
    assert (published["status"], published["diagnostics"]["body"]) == ("ok", "coated")
    for name, within in (("diffusivity", 0.05), ("coating_thickness", 0.4)):
        found, truth = published["values"][name], scene.truth()[name]
        print(found, truth)
        assert abs(found["value"] - truth) < min(3 * found["sigma"], within * truth)


def test_shots_that_were_fitted_during_the_rests_give_the_stored_runs_result(tmp_path, monkeypatch):
    fits = []
    monkeypatch.setattr(
        pulse_train, "measure_shot", lambda *given: fits.append(given[1]) or measure_shot(*given)
    )
    monkeypatch.setattr(Spot, "estimate_run", counting(Spot.estimate_run, fits, before := []))
    with running(tmp_path, measurement={"repeats": 2, "cooling": 2}) as rig:
        rig.arm()
        result = rig.measure()
    shots = [plan.pulse for plan in fits if plan.fired is not None]
    assert before[0] >= 1 and len(set(shots)) == len(shots) >= 2
    assert analyse(tmp_path / "runs" / result.run) == result


def counting(function, fits, counts):
    return lambda *given: counts.append(len(fits)) or function(*given)


def test_a_stored_run_and_its_replay_agree(tmp_path):
    film = record(Scene(power=0.03, shape=(64, 64)), [Pulse(10.5, 10.6)], 10 + np.arange(100) / 50)
    np.savez(
        tmp_path / "film.npz", frames=np.array(list(film.read())), time=film.times, scale=film.format.scale
    )
    camera = {
        "driver": "replay",
        "file": "film.npz",
        "speed": 5,
        "pixel_size": "116 um",
        "detector_lag": 0.01,
    }
    with running(tmp_path, camera=camera) as rig:
        rig.arm()
        result = rig.measure({"method": "spot"})
    assert result.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.05)
    assert analyse(tmp_path / "runs" / result.run) == result


@live_draw
def test_a_measurement_straight_after_another_is_not_fooled_by_its_heat(tmp_path):
    with running(tmp_path, measurement={"baseline": 0.4, "observe": 1}) as rig:
        rig.arm()
        rig.measure()
        result = rig.measure()
    found = result.values["diffusivity"]
    assert abs(found.value - 3.49e-7) < 4 * found.sigma < 0.1 * 3.49e-7
    assert analyse(tmp_path / "runs" / result.run) == result
