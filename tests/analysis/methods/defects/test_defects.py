import csv
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.murals import Trial, assert_finds_its_truth, gap
from tests.rigs import codes, running
from tests.schemas import assert_conforms
from thermorig.analysis.analyse import analyse
from thermorig.analysis.methods import choose_method
from thermorig.analysis.methods.defects import DefectsSettings
from thermorig.analysis.result import Result, Value, values_from_dict
from thermorig.analysis.runs.folder import RunFolder
from thermorig.analysis.spreadsheet import write_csv
from thermorig.config.errors import SettingsError
from thermorig.daemon.cli.display import print_result
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Bolometer, Scene, record, with_peak_rise
from thermorig.hal.simulation.kinds.mural import MuralSettings

SMALL = {"width": 40, "height": 32}
PAIR = Trial({**SMALL, "defects": [gap(22, 24, 8, 1.2, 0.004), gap(56, 36, 11, 2.5)]})
SPOT = Result("spot", {"diffusivity": Value(3.5e-7, 7e-9, "m2/s")})


def check(trial, result, values=5):
    errors = list(trial.errors(result))
    assert len(result.items) == len(trial.wall().defects)
    assert len(errors) == values * len(result.items)
    assert all(abs(sigmas) < 3 for *_, sigmas in errors), errors
    assert all(abs(error) < 0.1 for name, error, _ in errors if name == "depth"), errors


def test_the_shared_case_has_exactly_its_three_defects(shared):
    assert_finds_its_truth(shared / "cases/defects-painted-plaster", depth=0.2, area=0.35, centre=0.006)


def test_a_real_untimed_film_gives_outlines_in_pixels(shared):
    result = analyse(shared / "data/imaging/F1.mat", {"method": "defects"})
    items = [values_from_dict(item["values"]) for item in result.items]
    for place in ((27, 23), (26, 55)):
        assert min(math.dist(place, (v["centre_x"].value, v["centre_y"].value)) for v in items) < 3
    assert {value.unit for values in items for value in values.values()} == {"px", "px2"}
    assert "no_depth" in codes(result)


@pytest.mark.parametrize(
    "changes",
    [
        {"settings": {"pulse": {}}, "freezes": ((9, 11), (40, 43))},
        {"settings": {"pulse": {}}, "heat": 15, "rate": 1},
    ],
)
def test_gaps_are_sized_after_a_flash_or_lamps_that_the_film_itself_shows(changes):
    trial = replace(PAIR, **changes)
    result = trial.result()
    assert result.status == "ok"
    assert_conforms("result", result.to_dict())
    check(trial, result)


def test_a_wrong_diffusivity_is_caught_by_the_pigments():
    trial = replace(PAIR, settings={"diffusivity": 6e-7, "heat_capacity": None})
    result = trial.result()
    assert codes(result) == ["diffusivity_disagrees"]
    assert "detection_limits" not in result.diagnostics
    check(trial, result, values=4)


def test_without_a_diffusivity_gaps_are_only_outlined_and_the_items_are_shown(tmp_path, capsys):
    trial = replace(PAIR, settings={"diffusivity": None})
    result = trial.result()
    assert codes(result) == ["no_depth"]
    check(trial, result, values=3)
    print_result(result, trial.wall().truth())
    assert ["true", "56", "mm", "36", "mm", "3.801", "cm²"] in map(
        str.split, capsys.readouterr().out.splitlines()
    )
    write_csv([result], tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert [row["item"] for row in rows] == ["", "1", "2"]
    assert float(rows[2]["area (m2)"]) == result.items[1]["values"]["area"]["value"]


def test_a_gap_shaped_like_an_l_is_one_gap_at_its_depth():
    result = Trial({"defects": [gap(55, 25, 15, 2, aspect=3), gap(35, 45, 15, 2, aspect=0.33)]}).result()
    (values,) = (values_from_dict(item["values"]) for item in result.items)
    assert codes(result) == ["irregular"]
    assert abs(values["depth"].value - 2e-3) < min(2 * values["depth"].sigma, 3e-4)
    assert values["area"].value == pytest.approx(13e-4, rel=0.2)


def test_strong_pigments_and_a_faulty_camera_give_no_defect():
    faults = {"dead_pixels": 8, "saturation": 12}
    result = Trial({**SMALL, **faults, "pale": 0.2, "dim": 0.4, "flux": 1.5e6}, freezes=((20, 23),)).result()
    assert (result.values["defects"].value, result.items) == (0, [])
    assert codes(result) == ["clipped", "dead_pixels"]


@pytest.mark.parametrize(("duration", "peak", "drift"), [(0.1, 1, 0.02), (0.1, 8, 0.05), (10, 3, 0.02)])
def test_a_laser_spot_under_a_drifting_camera_is_no_defect(duration, peak, drift):
    pulses = [Pulse(10.01, 10.01 + duration)]
    scene = with_peak_rise(Scene(shape=(48, 48)), pulses, peak)
    for seed in range(3):
        film = record(scene, pulses, np.arange(0, 15 + duration, 0.1), Bolometer(drift=drift), seed=seed)
        result = PAIR.method().estimate(film, pulses)
        assert (result.failed, codes(result)) == (True, ["no_heating"])
        assert "as under a laser" in result.warnings[0].message


@pytest.mark.parametrize("given", [{"method": "defects"}, {"method": "flash", "thickness": "2 mm"}])
def test_a_specific_heat_is_not_taken_for_a_heat_capacity(given):
    with pytest.raises(SettingsError, match=r"heat_capacity: no solid has 1200 J/m3/K"):
        choose_method({**given, "heat_capacity": 1200}, Path())


@pytest.mark.parametrize("pulse", [{}, {"start": 5.65, "duration": 0.01}])
def test_films_that_allow_no_search_fail(pulse):
    method, times = replace(PAIR, settings={"pulse": pulse}).method(), np.arange(60.0)
    noise = np.random.default_rng(0).normal(293, 0.05, (60, 20, 20))
    for frames, code in ((noise, "no_heating"), (noise[:4], "too_short"), (noise * np.nan, "too_short")):
        result = method.estimate(ArrayFilm(frames, times[: len(frames)]), None)
        assert result.failed
        assert codes(result) in ([code], ["too_short"])


def test_a_film_that_starts_after_the_flash_claims_no_depth():
    film = PAIR.film()
    result = PAIR.method().estimate(ArrayFilm(np.array(list(film.read(12))), film.times[12:], SCALE), None)
    assert "no_depth" in codes(result)
    assert not any("depth" in item["values"] for item in result.items)


def test_the_diffusivity_of_an_earlier_result_is_kept_as_a_value(tmp_path):
    (tmp_path / "spot.json").write_text(json.dumps(SPOT.to_dict()))
    (tmp_path / "failed.json").write_text(json.dumps(replace(SPOT, failed=True).to_dict()))
    settings = DefectsSettings.parse({"diffusivity": "spot.json"}, tmp_path)
    assert (settings.diffusivity.value, settings.diffusivity.sigma) == (3.5e-7, 7e-9)
    assert DefectsSettings.parse(settings.model_dump(mode="json")) == settings
    for written, message in (("failed.json", "no measured"), ("absent", "stored run"), (0.35, "the unit")):
        with pytest.raises(SettingsError, match=message):
            DefectsSettings.parse({"diffusivity": written}, tmp_path)


def test_the_simulated_wall_warms_as_a_half_space():
    wall = MuralSettings.parse({"width": 8, "height": 8, "pale": 1, "dim": 1, "exchange": 0, "flux": 1e3})
    assert wall.peak_rise([Pulse(0, 9)]) == pytest.approx(6e3 / math.sqrt(math.pi * 0.349e6), rel=0.01)


def test_a_live_flash_keeps_dark_paint_within_the_limit_and_is_stored_with_its_diffusivity(tmp_path):
    earlier = tmp_path / "runs/000001-20260101T000000Z"
    earlier.mkdir(parents=True)
    (earlier / "result.json").write_text(json.dumps(SPOT.to_dict()))
    camera = {"driver": "simulated", "kind": "mural", **SMALL, "speed": 4, "frame_rate": 25}
    camera |= {"pale": 0.15, "flux": 6e3}
    asked = {"method": "defects", "diffusivity": earlier.name, "pulse": {"duration": 1.5}}
    with running(tmp_path, camera=camera, safety={"max_rise": "6 K"}) as rig:
        rig.arm()
        result = rig.measure({**asked, "baseline": 1, "observe": 3})
    run, wall = RunFolder(tmp_path / "runs" / result.run), MuralSettings.parse(camera)
    assert wall.peak_rise([Pulse(0, 1.5)]) > 12
    assert 1 < wall.peak_rise(run.pulses()) < 6
    assert "dose_shortened" in codes(result)
    assert result.values["defects"].value == 0
    assert run.description["measurement"]["diffusivity"] == "3.5e-07 +- 7e-09"
    assert analyse(run.path).to_dict() == result.to_dict()


def test_a_pixel_size_without_its_unit_is_refused():
    with pytest.raises(SettingsError, match="pixel_size: 2 m is too coarse"):
        DefectsSettings.parse({"pixel_size": 2})
