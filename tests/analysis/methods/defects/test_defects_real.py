"""The defects method under glare, sway, leaves and real noise, and on plates."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.murals import DAMP, Trial, assert_finds_its_truth, gap, inclusion, real_wall
from tests.rigs import codes
from tests.schemas import assert_conforms
from thermorig.analysis.analyse import analyse
from thermorig.hal.frames import ArrayFilm

SMALL = {"width": 40, "height": 32}


def centres(items):
    return [tuple(item["values"][f"centre_{axis}"]["value"] for axis in "xy") for item in items]


def clip(shared, name):
    """In kelvin, at about 30 counts to each."""
    with np.load(shared / f"reported/measured/lepton-{name}.npz") as stored:
        return stored["frames"].astype(np.float32) / 30, stored["time"]


def test_the_shared_site_has_exactly_its_three_defects(shared):
    assert_finds_its_truth(shared / "site/defects-everything", depth=0.08, area=0.15, centre=0.003)


@pytest.mark.parametrize(
    ("name", "places", "fewest"),
    [
        ("reported/measured/carbon-plate.npz", [(42, 18), (78, 72), (115, 117)], 2),
        ("data/imaging/F1.mat", [(27, 23), (26, 55), (26, 81), (65, 42), (65, 76), (102, 23)], 3),
    ],
)
def test_a_real_plate_gives_its_defects_and_no_warm_corner(shared, name, places, fewest):
    found = centres(analyse(shared / name, {"method": "defects"}).items)
    known = sum(any(math.dist(centre, place) < 5 for centre in found) for place in places)
    assert fewest <= known >= len(found) - 1
    assert not any(x < 30 and y > 95 for x, y in found)


@pytest.mark.parametrize("name", ["ground", "stripes"])
def test_a_real_clip_has_no_defect_whether_or_not_a_sound_wall_is_added(shared, name):
    frames, times = clip(shared, name)
    unheated = analyse(shared / f"reported/measured/lepton-{name}.npz", {"method": "defects"})
    assert (unheated.failed, codes(unheated)) == (True, ["no_heating"])
    trial = Trial({"pixel_size": 1e-3}, rate=4)
    ages = np.maximum(times - trial.pulse.end, 0)[:, None, None]
    rises = np.divide(4, np.sqrt(ages), where=ages > 0, out=np.zeros_like(ages))
    heated = trial.method().estimate(ArrayFilm(frames + rises, times), None)
    assert (heated.failed, heated.items) == (False, [])


@pytest.mark.parametrize("seed", [12, 13])
def test_a_hot_patch_of_glare_on_a_swaying_wall_is_no_defect(seed):
    """After a flash and under lamps, it is as compact as a gap. Only its curve tells it from one."""
    result = real_wall(seed).result(seed)
    assert (result.status, result.items, result.values["cool_places"].value) == ("ok", [], 0)


def test_leaves_are_named_and_are_no_defects():
    result = real_wall(1, **SMALL, leaves={"count": 3}).result()
    assert (codes(result), result.items) == (["moving_things"], [])


def test_damp_is_a_kind_of_its_own_beside_a_gap():
    trial = real_wall(4, inclusions=[inclusion(30, 44, 12, 1, DAMP)], defects=[gap(82, 44, 10, 2)])
    result = trial.result()
    assert_conforms("result", result.to_dict())
    assert codes(result) == ["cool_places"]
    assert (result.values["defects"].value, result.values["cool_places"].value) == (1, 1)
    assert centres(result.items) == [pytest.approx((0.082, 0.044), abs=0.003)]
    assert centres(result.diagnostics["cool_places"]) == [pytest.approx((0.03, 0.044), abs=0.003)]


def test_a_plate_needs_its_thickness():
    trial = Trial({**SMALL, "thickness": 0.003, "defects": [gap(40, 32, 10, 2, 0.005)]})
    film = trial.film()
    result = trial.method().estimate(film, None)
    errors = {name: error for name, error, _ in trial.errors(result)}
    assert (result.status, len(result.items)) == ("ok", 1)
    assert abs(errors["depth"]) < 0.05
    assert abs(errors["resistance"]) < 0.25
    as_thick = replace(trial, settings={"thickness": None}).method().estimate(film, None)
    assert max(abs(error) for name, error, _ in trial.errors(as_thick) if name == "resistance") > 0.25
