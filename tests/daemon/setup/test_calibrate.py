import json
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from tests.rigs import live_draw, next_message, running
from thermorig.analysis.methods import choose_method
from thermorig.analysis.report.wording import verdict
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import InputError, RefusedError
from thermorig.config.units import Known
from thermorig.daemon import Client, Result, Value, analyse
from thermorig.daemon.cli import app
from thermorig.daemon.setup.calibrating import from_gauge, from_pulses, from_reference, from_still_scene
from thermorig.daemon.setup.snapshot import Look
from thermorig.daemon.storage.calibration import CalibrationFile
from thermorig.daemon.web.history import History
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Bolometer, Scene
from thermorig.hal.simulation.recording import record

GAUGE = from_gauge(Known(0.01, 1e-4), ((0, 0), (30, 40)), 0.5, (64, 64))


def near(entry, truth, most):
    assert entry["sigma"] < most
    assert abs(entry["value"] - truth) < 3 * entry["sigma"], entry
    return True


@live_draw
def test_a_simulated_rig_finds_its_own_flaws_and_uses_them(tmp_path, command):
    camera = {"latency": "30 ms", "noise": "40 mK", "dead_pixels": 4, "laser": {"power": 0.4}}
    with running(tmp_path, camera=camera, network={"preview_rate": 50}) as rig:
        calibrate = partial(command, "calibrate")
        at = ("--rig", rig.address)
        with pytest.raises(RefusedError, match="not armed"):
            calibrate("timing", *at)
        saved = calibrate("noise", *at)["calibration"]
        assert saved["noise"]["value"] == pytest.approx(0.04, rel=0.04)
        assert len(saved["bad_pixels"]) == 4
        rig.arm()
        once = [
            f"--set={key}"
            for key in ("repeats=1", "baseline=0.2", "observe=0.4", "cooling=0", "detector_lag=16ms")
        ]
        saved = calibrate("timing", *once, *at)["calibration"]
        assert near(saved["latency"], 0.03, 0.004)
        assert near(saved["detector_lag"], 0.01, 0.004)
    with running(tmp_path, camera=camera) as rig:  # the next start, with a cold sample
        at = ("--rig", rig.address)
        rig.arm()
        saved = calibrate("gauge", "5.8 mm +- 3%", "5,5", "35,45", *at)["calibration"]
        result = rig.measure()
        shown = CliRunner().invoke(app, ["calibrate", "forget", "latency", *at]).stdout
        assert "116.0 ± 3.8 µm" in shown
        assert "latency" not in shown
    run = RunFolder(tmp_path / "runs" / result.run)
    assert run.description["calibration"] == saved
    diffusivity = result.values["diffusivity"]
    assert diffusivity.value == pytest.approx(3.49e-7, rel=0.04)
    assert diffusivity.sigma / diffusivity.value > 0.066
    fired = run.journal("on")[-1]["start"]
    assert run.heating()[-1].start == pytest.approx(fired + saved["latency"]["value"])
    assert analyse(run.path).values["diffusivity"].value == pytest.approx(diffusivity.value)


@live_draw
def test_a_reference_sample_gives_the_pixel_size(tmp_path, command):
    with running(tmp_path, camera={"pixel_size": "140 um"}) as rig:
        rig.arm()
        with rig.subscribe("estimate", "result") as messages:
            reply = command("calibrate", "reference", "0.349 mm2/s +- 2%", "--rig", rig.address)
            heard = [next_message(messages, "estimate")]
            while "warnings" not in heard[-1]:
                heard.append(messages.receive(10).header)
        (result,) = rig.results()
        assert History(partial(Client, rig.address)).trend("")["points"] == []
    size = reply["calibration"]["pixel_size"]
    assert near(size, 140e-6, 2e-6)
    assert size["sigma"] > 0.01 * size["value"]
    assert result.method == heard[-1]["method"] == "calibration"
    assert "calibrated the instrument" in verdict(result)
    assert result.values["spreading_rate"].value == pytest.approx(3.49e-7 / 140e-6**2, rel=0.04)
    assert {value["unit"] for header in heard for value in header.get("values", {}).values()} == {
        "K",
        "px2/s",
    }
    run = RunFolder(tmp_path / "runs" / result.run)
    assert "diffusivity" not in json.dumps(heard) + run.result_file.read_text()
    assert analyse(run.path).values == result.values


def timed(rate, latency, lag):
    scene, times = Scene(shape=(64, 64), power=0.01), np.arange(0, 1.3, 1 / rate)
    film = record(scene, [Pulse(0.503 + latency, 0.603 + latency)], times, Bolometer(lag=lag))
    method = choose_method({"method": "calibration"}, Path())
    return method.estimate(film, [Pulse(0.503, 0.603)])


def test_a_long_latency_is_found_and_adds_to_the_one_applied():
    found = from_pulses(timed(25, 0.06, 0.018), applied_latency=0.02)
    assert near(found["latency"], 0.08, 0.004)
    assert near(found["detector_lag"], 0.018, 0.004)


def test_a_slow_camera_gets_a_latency_but_no_lag():
    found = from_pulses(timed(9, 0.15, 0.012), applied_latency=0)
    assert near(found["latency"], 0.15, 0.015)
    assert "detector_lag" not in found


@given(st.floats(10, 200), st.floats(0, math.pi / 2), st.floats(0, 0.05), st.floats(0.1, 2))
def test_a_gauge_has_the_uncertainty_of_its_length_and_of_both_ends(span, angle, share, within):
    span += 1e-6
    ends = ((3, 4), (3 + span * math.cos(angle), 4 + span * math.sin(angle)))
    size = from_gauge(Known(0.02, 0.02 * share), ends, within, (256, 256))["pixel_size"]
    assert size["value"] == pytest.approx(0.02 / span)
    assert (size["sigma"] / size["value"]) ** 2 == pytest.approx(share**2 + 2 * (within / span) ** 2)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("20 mm", "0,0", "9,9"), "how well"),
        (("20 K +- 1", "0,0", "9,9"), "unit of length"),
        (("20 mm +- 1%", "0;0", "9,9"), "not a point"),
    ],
)
def test_bad_arguments_are_refused_before_any_daemon_is_asked(command, tmp_path, words, said):
    with pytest.raises(InputError, match=said):
        command("calibrate", "gauge", *words, "--rig", f"ipc://{tmp_path}/none")


@pytest.mark.parametrize(
    ("end", "said"), [((3, 4), "apart"), ((10, 70), "outside"), ((math.nan, 0), "outside")]
)
def test_a_gauge_must_span_the_picture(end, said):
    with pytest.raises(InputError, match=said):
        from_gauge(Known(0.02, 1e-4), ((0, 0), end), 0.5, (64, 128))


def test_stuck_flickering_and_stray_pixels_are_found():
    rng = np.random.default_rng(1)
    frames = (
        rng.normal(0, 0.05, (32, 60, 80)) + rng.normal(0, 0.1, (32, 60, 1)) + rng.normal(293, 0.2, (60, 80))
    )
    frames[:, 5, 7], frames[3, 9, 2] = 293, np.nan
    frames[:, 20, 30] += rng.normal(0, 0.4, 32)
    frames[:, 50, 60] += 8
    found = from_still_scene(Look(frames.astype(np.float32), "K"))
    assert found["bad_pixels"] == [[7, 5], [2, 9], [30, 20], [60, 50]]
    assert near(found["noise"], 0.05, 0.001)
    frames[:, :20] = 400
    for look in (Look(frames, "K"), Look(frames[:1], "K"), Look(frames[:, 30:], "K", heated=True)):
        with pytest.raises(RefusedError, match="Nothing was saved"):
            from_still_scene(look)


def test_a_calibration_belongs_to_one_camera_and_picture_size(tmp_path):
    CalibrationFile(tmp_path, "p3", (192, 256)).update(GAUGE)
    for other in (
        CalibrationFile(tmp_path, "p3", (120, 160)),
        CalibrationFile(tmp_path, "infiray", (192, 256)),
    ):
        assert other.load().to_dict() == {}
        other.update({"bad_pixels": []})
    assert CalibrationFile(tmp_path, "p3", (192, 256)).load().to_dict() == GAUGE


@pytest.mark.parametrize(
    "content",
    ["", "[]", '{"format": 3, "cameras": {}}', '{"format": 1, "cameras": {"p3 2x1": {"noise": 3}}}'],
)
def test_a_file_that_cannot_be_read_is_named_and_kept(tmp_path, content):
    file = CalibrationFile(tmp_path, "p3", (1, 2))
    file.path.write_text(content)
    with pytest.raises(InputError, match=r"calibration\.json: .*calibrate again"):
        file.update(GAUGE)
    assert file.path.read_text() == content


def test_a_stated_value_wins_and_nonsense_is_not_saved(tmp_path):
    with running(tmp_path, camera={"pixel_size": "150 um"}) as rig:
        assert rig.calibration(GAUGE)["overridden"] == ["pixel_size"]
        for changes in ({"pixelsize": None}, {"pixel_size": {**GAUGE["pixel_size"], "value": -1}}, [1]):
            with pytest.raises(InputError):
                rig.calibration(changes)
        rig.arm()
        run = rig.start()
        rig.abort()
    assert json.loads((tmp_path / "runs" / run / "run.json").read_text())["measurement"][
        "pixel_size"
    ] == pytest.approx(150e-6)


def test_a_gauge_that_has_lost_its_unit_is_refused():
    with pytest.raises(InputError, match="20 m makes"):
        from_gauge(Known(20, 0.2), ((41, 96), (213, 97)), 0.5, (192, 256))


@pytest.mark.parametrize(("sigma", "method"), [(5e-5, "calibration"), (1e-7, "spot")])
def test_a_calibration_stored_as_a_spot_run_is_read_without_its_made_up_diffusivity(sigma, method):
    values = {"diffusivity": Value(2.5e-5, sigma, "m2/s"), "peak_rise": Value(1.0, 0.1, "K")}
    stored = Result("spot", values, run="000001-20260314T093000Z", labels={"note": "calibration: timing"})
    read = Result.from_dict(stored.to_dict())
    assert (read.method, "diffusivity" in read.values) == (method, method == "spot")
    assert "peak_rise" in read.values


def test_a_reference_never_gives_a_pixel_too_coarse_for_a_spot():
    result = Result("calibration", {"spreading_rate": Value(10.0, 0.1, "px2/s")})
    with pytest.raises(RefusedError, match=r"Nothing was saved.* 30 mm wide"):
        from_reference(result, Known(9e-3, 1e-4))


def test_a_recalibration_is_compared_with_the_last_and_a_bad_one_is_blamed(tmp_path, command):
    with running(tmp_path, network={"preview_rate": 50}) as rig:
        ends = ("0,0", "30,40", "--rig", rig.address)
        rig.calibration(GAUGE)
        reply = command("calibrate", "gauge", "10.2 mm +- 1%", *ends)
        assert (reply["previous"], reply["warnings"]) == (GAUGE, [])
        shown = CliRunner().invoke(app, ["calibrate", "gauge", "20 mm +- 1%", *ends]).stdout
        assert "400.0 ± 6.9 µm (was 204.0 ± 3.5 µm)" in shown
        assert "calibration_changed" in shown
        with pytest.raises(RefusedError, match="Nothing was saved"):
            command("calibrate", "gauge", "1.5 m +- 1%", *ends)
        assert rig.calibration()["calibration"]["pixel_size"]["value"] == pytest.approx(4e-4)
        rig.calibration({"pixel_size": {**GAUGE["pixel_size"], "value": 0.116}})
        with pytest.raises(InputError, match=r"saved calibration.*forget pixel_size"):
            rig.start()
        with pytest.raises(InputError, match="Give a unit"):
            rig.start({"pixel_size": 116})
