"""`region`, the smallest gap that a film would have shown, and how cool places are drawn."""

from dataclasses import replace

import numpy as np
import pytest

from tests.murals import METAL, Trial, gap, inclusion
from thermorig.analysis.methods.defects import DefectsSettings
from thermorig.analysis.methods.defects.detection_limits import _in_words
from thermorig.config.errors import SettingsError

TWO = Trial({"defects": [gap(26, 30, 9, 2), gap(80, 54, 10, 2.5)]}, observe=60)
RIGHT = {"x": 24, "y": 10, "width": 32, "height": 34}
SOUND = Trial({"width": 40, "height": 32, "pale": 1, "dim": 1}, observe=60)
PLANE = {"corners": [[5, 4], [50, 4], [50, 40], [5, 40]], "width": 0.09, "height": 0.072, "within": 0}


def limits(result):
    return {each["depth"]: each["diameter"] for each in result.diagnostics["detection_limits"]}


@pytest.mark.parametrize(
    ("scale", "corner"),
    [({}, (0, 0)), ({"pixel_size": None, "plane": PLANE}, (10, 8))],
    ids=["square", "plane"],
)
def test_a_region_is_searched_alone_and_keeps_the_whole_pictures_coordinates(scale, corner):
    result = replace(TWO, settings={"region": RIGHT, **scale}).result()
    (item,) = result.items
    centre = [1e3 * item["values"][f"centre_{axis}"]["value"] for axis in "xy"]
    assert centre == pytest.approx(np.subtract((80, 54), corner), abs=1)
    assert item["values"]["depth"]["value"] == pytest.approx(2.5e-3, rel=0.08)
    search = result.views[1]
    brightest = np.argwhere(search.image >= 0.9 * np.nanmax(search.image)).mean(axis=0)[::-1]
    assert search.origin + search.pitch * brightest == pytest.approx(centre, abs=2)
    assert [search.marks[0].x, search.marks[0].y] == pytest.approx(centre)
    assert np.mean(search.marks[0].outline, axis=0) == pytest.approx(centre, abs=1)
    x, y, weight = result.maps.homography @ [*np.argwhere(result.maps["depth"] > 0).mean(axis=0)[::-1], 1]
    assert [1e3 * x / weight, 1e3 * y / weight] == pytest.approx(centre, abs=1)


def test_a_region_outside_the_picture_is_refused_for_a_film_and_before_a_live_shot():
    method, film = replace(TWO, settings={"region": {**RIGHT, "width": 33}}).method(), TWO.film()
    for use in (lambda: method.estimate(film, None), lambda: method.tracker(film.format)):
        with pytest.raises(SettingsError, match=r"region: it reaches pixel \(56, 43\), but .* 56 x 44"):
            use()


@pytest.mark.parametrize(
    ("given", "words"),
    [({"region": {**RIGHT, "height": 9}}, "region: it needs 16 pixels"), ({"thickness": 4}, "Give a unit")],
)
def test_wrong_settings_are_named(given, words):
    with pytest.raises(SettingsError, match=words):
        DefectsSettings.parse(given)


def test_a_sound_wall_says_what_would_have_been_found_and_noise_raises_that():
    quiet, noisy = SOUND.result(), SOUND.having(noise=0.2).result()
    assert (quiet.status, quiet.items) == ("ok", [])
    assert limits(quiet)[1e-3] < limits(quiet)[2e-3] < limits(quiet)[3e-3] < limits(noisy)[3e-3] / 1.2
    assert f"{np.ceil(1e3 * limits(quiet)[3e-3]):g} mm at 3 mm" in quiet.diagnostics["notes"][0]


def test_a_gap_at_the_limit_is_found_and_one_well_below_it_is_not():
    diameter = 1e3 * limits(SOUND.result())[3e-3]
    for share, count in (1.0, 1), (0.5, 0):
        trial = SOUND.having(defects=[gap(40, 32, share * diameter / 2, 3)])
        assert [len(trial.result(seed).items) for seed in range(2)] == [count] * 2


def test_depths_that_a_faint_film_cannot_reach_have_no_limit_and_are_not_vouched_for():
    result = replace(SOUND.having(width=16, height=16, noise=1.5), observe=20).result()
    assert limits(result)[5e-4] and limits(result)[3e-3] is None
    assert "at 0.5 mm" in result.diagnostics["notes"][0] and "at 3 mm" not in result.diagnostics["notes"][0]
    assert "too faint or too short to rule any out" in _in_words([{"depth": 3e-3, "diameter": None}])


def test_a_cool_place_has_a_map_of_its_own_and_no_ring_among_the_defects():
    result = SOUND.having(inclusions=[inclusion(40, 32, 9, 1, METAL)]).result()
    finding, search, cool = result.views[:3]
    assert "no hidden defect" in finding.title and np.isnan(result.maps["depth"]).all()
    assert [(mark.label, mark.value) for mark in finding.marks] == [("cool place 1", None)]
    assert (list(search.marks), [mark.label for mark in cool.marks]) == ([], ["cool place 1"])
    assert cool.image[16, 20] < -0.1 < cool.image[2, 2]
