"""The limit holds when the camera does not see the heat: covered, stalled, misaimed, or before gilding."""

import math
from functools import partial

import pytest

from tests.dry_run import DryRun
from tests.rigs import QUICK, codes, running, wait_until
from tests.walls_at_random import random_wall
from thermorig.config import SettingsError
from thermorig.config.rig import SafetySettings, SourceSettings
from thermorig.daemon.safety.dose import Dose
from thermorig.hal.cameras.base import CameraSettings

WALL = {"kind": "wall", "width": 32, "height": 24, "frame_rate": 9, "flux": 800}
SHEET = {"sample": {"thickness": 2e-4}, "laser": {"sigma_x": 2e-3, "sigma_y": 2e-3, "power": 0.5}}
lamps = partial(DryRun, source="lamps", safety={"probe": {"shortest": 0.5}})


def into_the_shot(run, time):
    last = run.pulses[-1] if run.pulses else None
    return time - last.start if last and not last.probe else -math.inf


@pytest.mark.parametrize("after", [0, 1, 3])
@pytest.mark.parametrize("cover", [-3, 0, 1, "as warm as the wall", 4])
def test_lamps_go_out_when_the_camera_is_covered(after, cover):
    def covered(time):
        return into_the_shot(run, time) >= after

    level = 1.63 * math.sqrt(after) if isinstance(cover, str) else cover
    run = lamps(WALL, 5, gain=lambda time: not covered(time), offset=lambda time: level * covered(time))
    assert run.measure(100) < 5
    assert not run.pulses[-1].probe
    assert {"dose_unseen", "dose_blind", "dose_cut"} & set(run.codes)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.75])
def test_lamps_keep_to_the_limit_when_the_camera_is_knocked_towards_a_dimmer_place(share):
    run = lamps(WALL, 8, gain=lambda time: share if into_the_shot(run, time) > 4 else 1)
    assert 4 < run.measure(100) < 8


@pytest.mark.parametrize("trouble", ["stalled", "frozen"])
@pytest.mark.parametrize("after", [0, 0.4, 0.7])
def test_blind_time_is_bounded_by_the_last_rate(trouble, after):
    camera = {**WALL, "flux": 2000, "frame_rate": 25}
    blind = {trouble: lambda time: after <= into_the_shot(run, time) < after + 3}
    run = DryRun(camera, 5, source="lamps", **blind)
    assert run.measure(100) < 5
    assert run.codes[0] == "dose_blind"


def test_a_thin_sheet_is_not_left_to_a_thick_bodys_forecast_while_the_camera_stalls():
    run = DryRun(SHEET, 5, stalled=lambda time: 0.3 < into_the_shot(run, time) < 3)
    assert run.measure(2.0) < 5
    assert "dose_blind" in run.codes


@pytest.mark.parametrize(
    ("camera", "source"),
    [({}, "spot"), ({"sample": {"absorption": 0.4}}, "spot"), (WALL | {"flux": 2e4}, "flash")],
)
def test_no_further_shot_follows_one_whose_heat_did_not_show(camera, source):
    run = DryRun(camera, 5, gain=lambda time: into_the_shot(run, time) < 0, source=source)
    run.measure(0.5, shots=3)
    assert run.codes[-1] == "dose_unseen"
    assert sum(not pulse.probe for pulse in run.pulses) == 1


@pytest.mark.parametrize(("flux", "limit", "rate", "seconds"), [(100, 5, 9, 200), (300, 40, 0.2, 5400)])
def test_gentle_lamps_burn_to_the_end_through_a_shutters_step(flux, limit, rate, seconds):
    camera = {**WALL, "flux": flux, "frame_rate": rate, "drift": 0}
    run = lamps(camera, limit, offset=lambda time: 0.2 * (into_the_shot(run, time) // 45 % 2 == 1))
    assert run.measure(seconds) < limit
    assert (run.codes, run.pulses[-1].duration) == ([], pytest.approx(seconds))


@pytest.mark.parametrize("seed", [99, 125, 128, 129])
def test_a_spot_that_levels_off_is_not_taken_for_a_covered_camera(seed):
    run = random_wall(seed, "irradiance")
    run.measure(2.0)
    assert set(run.codes) <= {"dose_shortened", "narrow_beam"}
    assert run.pulses[-1].duration > 0.3


def test_a_board_that_is_still_warm_from_the_last_run_is_not_warmed_past_the_limit():
    layers = [{"material": "plywood", "thickness": 1e-3}, {"material": "polystyrene", "thickness": 0.06}]
    run = lamps({**WALL, "layers": layers, "flux": 300}, 5)
    for _ in range(3):
        peak = run.measure(60)
    assert 3.5 < peak < 5
    assert sum(not pulse.probe for pulse in run.pulses) >= 2


@pytest.mark.parametrize("stated", [None, {"power": "70 mW", "beam_diameter": "1.8 mm"}])
@pytest.mark.parametrize("sample", [{}, {"material": "pmma"}, {"coating": {"thickness": 1e-4}}])
def test_probes_that_miss_the_picture_keep_black_paint_within_the_limit(stated, sample):
    camera = {"laser": {"centre": [-200, 0]}, "sample": {"absorption": "black", **sample}}
    run = DryRun(camera, 5, stated=stated)
    assert 1 < max(run.measure(2.0) for _ in range(3)) < 5
    assert run.codes == ["no_spot"] * 3


@pytest.mark.parametrize("beyond", [2, 5, 9])
def test_the_flank_of_a_spot_beyond_the_pictures_edge_is_not_taken_for_its_peak(beyond):
    run = DryRun({"laser": {"centre": [-beyond, 30]}, "sample": {"absorption": 0.3}}, 5)
    assert run.measure(2.0) < 5
    assert run.codes == ["no_spot"]


def test_a_warm_board_is_not_probed_past_the_limit_after_the_camera_is_covered():
    layers = [{"material": "plywood", "thickness": 1e-3}, {"material": "polystyrene", "thickness": 0.06}]
    covered = []
    run = lamps({**WALL, "layers": layers, "flux": 300}, 5, gain=lambda _: not covered)
    run.measure(60)
    covered.append(True)
    assert run.measure(60) < 5
    assert run.codes[-1] in ("no_spot", "dose_refused")


def test_lamps_that_miss_the_picture_are_probed_within_the_limit():
    run = lamps(WALL, 5, gain=lambda _: 0, stated={"irradiance": "1 kW/m2"})
    assert 1 < run.measure(3600) < 5
    assert run.codes == ["no_spot"]


@pytest.mark.parametrize(("material", "darkest"), [("plaster", 1), ("lime-plaster", 0.4)])
def test_the_bounded_probes_still_find_a_spot_on_a_white_wall(material, darkest):
    stated = {"power": "70 mW", "beam_diameter": "1.8 mm"}
    run = DryRun({"sample": material}, 5, stated=stated, safety={"max_absorption": darkest})
    run.measure(0.5)
    assert (run.codes, run.pulses[-1].duration) == ([], pytest.approx(0.5))


def test_a_source_whose_first_probe_could_burn_is_not_fired_until_the_surface_is_vouched_for():
    camera, stated = {"laser": {"power": 0.7}}, {"power": 0.7, "beam_diameter": "1.8 mm"}
    run = DryRun(camera, 5, stated=stated)
    run.measure(0.5)
    assert (run.codes, run.pulses) == (["dose_refused"], [])
    run = DryRun(camera, 5, stated=stated, safety={"max_absorption": "10%"})
    assert run.measure(0.5) < 5
    assert not run.pulses[-1].probe


def test_a_real_source_of_unstated_strength_is_taken_for_a_usual_one():
    dose = Dose.of(SourceSettings(), SafetySettings(max_rise=5), CameraSettings(driver="p3"), flooded=False)
    run = DryRun({"laser": {"centre": [-200, 0]}, "sample": {"absorption": "black"}}, 5)
    run.dose = dose
    assert run.measure(2.0) < 5
    assert dose.assumptions()["source_strength"] == "assumed"


def test_a_statement_that_the_probes_refute_is_reported():
    run = DryRun({"sample": {"absorption": 0.5}}, 5, stated={"power": "7 mW", "beam_diameter": "1.8 mm"})
    assert run.measure(1.0) < 5
    assert "source_understated" in run.codes


@pytest.mark.parametrize("source", [{"power": 1}, {"power": 1, "beam_diameter": 1e-3, "irradiance": 100}])
def test_a_strength_must_be_stated_whole_and_once(source):
    with pytest.raises(SettingsError, match="irradiance"):
        SourceSettings.parse(source)


@pytest.mark.parametrize("camera", [{"sample": {"absorption": 0.4}}, WALL], ids=["spot", "lamps"])
def test_gilding_keeps_to_the_limit_once_its_emissivity_is_stated(camera):
    kind = {"source": "lamps"} if camera is WALL else {}
    unstated = DryRun({**camera, "emissivity": 0.1}, 10, **kind)
    stated = DryRun({**camera, "emissivity": 0.1}, 10, safety={"min_emissivity": 0.1}, **kind)
    seconds = 100 if kind else 2
    assert stated.measure(seconds) < 10 < unstated.measure(seconds)
    assert not stated.pulses[-1].probe


def test_a_result_says_what_the_limit_assumed(tmp_path):
    with running(tmp_path, safety={"max_rise": 50, "min_emissivity": 0.5}) as rig:
        rig.arm()
        diagnostics = rig.measure().diagnostics
    assert (diagnostics["min_emissivity"], diagnostics["source_strength"]) == (0.5, "simulated")
    assert diagnostics["predicted_rise"] > 1.8 * diagnostics["measured_rise"]


def test_a_schedule_that_sees_no_spot_disarms_with_a_fault(tmp_path):
    sections = {"camera": {"laser": {"centre": [-200, 0]}}, "safety": {"max_rise": 5}}
    with running(tmp_path, **sections, schedule={"every": 0.1, "measurement": QUICK}) as rig:
        rig.arm()
        wait_until(lambda: rig.status().state == "fault" and rig.results(), 30)
        status = rig.status()
        assert (status.armed, status.details["fault"]["code"]) == (False, "no_spot")
        assert [codes(result) for result in rig.results()] == [["no_spot"]]
