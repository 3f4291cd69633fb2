"""The spot method on what a real wall adds, from the simulator. Each is a 3 K shot of 0.5 s at 25 Hz."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from benchmarks.spot_wall import GYPSUM, Wall, all_five, filtered, oblique, pigmented, random_wall, swaying
from tests.cracked import PIXEL, cracked_rise, filmed
from thermorig.analysis.methods.scan import Scan, ScanSettings
from thermorig.analysis.methods.spot import Spot, SpotSettings
from thermorig.analysis.methods.spot.estimate import fit_pictures, reduce_shot
from thermorig.analysis.methods.spot.priors import Plan, Surface
from thermorig.config.errors import SettingsError
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Coat, Lobe, View, WarmUp
from thermorig.kernels.spot.model_averaging import fit_body

PAINT = {"coating": {"conductivity": "0.2 W/m/K +- 5%", "heat_capacity": "1.5 MJ/m3/K +- 5%"}}


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


def codes(result):
    return {notice.code for notice in result.warnings}


def checked(wall, warnings=(), within=0.03, names=("diffusivity",)):
    """The wall's result, which has just these warnings, and values that are right and not too unsure."""
    result = wall.measure()
    assert codes(result) == set(warnings)
    for name in names:
        found, truth = result.values[name], wall.scene.truth()[name]
        assert abs(found.value - truth) < 3 * found.sigma, name
        assert found.sigma < (within if name.startswith("diff") else 0.4) * truth, name
    return result


def share(result):
    return result.values["diffusivity"].sigma / result.values["diffusivity"].value


@pytest.mark.parametrize("thickness", [20e-6, 60e-6, 150e-6])
def test_a_coat_is_found_unasked_and_the_diffusivity_is_the_plasters(thickness):
    result = checked(Wall().painted(thickness))
    assert result.diagnostics["body"] == "coated"
    assert "coating_thickness" not in result.values
    time = result.values["coating_time"]
    assert abs(time.value - thickness**2 * 7.5e6) < 3 * time.sigma
    assert abs(result.values["peak_rise"].value - 3) < 3 * result.values["peak_rise"].sigma


def test_a_known_material_gives_the_thickness():
    result = checked(Wall(stated=PAINT).painted(60e-6), names=("diffusivity", "coating_thickness"))
    assert result.values["coating_thickness"].sigma < 8e-6


def test_a_coat_that_cannot_be_ruled_out_is_in_sigma_unless_the_body_rules_it_out():
    open_minded, sure = checked(Wall()), checked(Wall(stated={"body": "thick"}))
    assert open_minded.diagnostics["body"] == "thick" and "coating_time" not in open_minded.values
    assert open_minded.values["diffusivity"].value == pytest.approx(
        sure.values["diffusivity"].value, rel=1e-3
    )
    assert share(open_minded) > 1.1 * share(sure)
    assert "coat" in open_minded.diagnostics["budget"] and "coat" not in sure.diagnostics["budget"]


def test_a_coat_with_the_plasters_own_effusivity_is_never_a_confident_error():
    for seed in range(4):
        wall = Wall(seed=seed).having(body=GYPSUM).painted(15e-6)
        found = wall.measure().values["diffusivity"]
        assert abs(found.value - GYPSUM.diffusivity) < 3 * found.sigma


def test_a_stated_body_is_kept_or_overruled():
    overruled = checked(Wall(stated={"body": "thick"}).painted(60e-6), {"wrong_body"})
    assert overruled.diagnostics["body"] == "coated"
    vouched = checked(Wall(stated={"body": "coated"}), within=0.04)
    assert vouched.values["coating_time"].value < 0.02
    checked(Wall(stated={"body": "unknown"}).painted(60e-6), {"imprecise"}, within=0.15)


@pytest.mark.parametrize("unusual", [{"penetration": 3e-4}, {"penetration": 3e-5}, {"exchange": 40}])
def test_a_translucent_or_damp_face_is_no_coat(unusual):
    assert checked(Wall(peak=6).made_of(**unusual)).diagnostics["body"] == "thick"


@pytest.mark.parametrize(
    "coat", [Coat(1e-4, 1.26, 1.8e6), Coat(2e-4, 0.5, 1.26e6)], ids=["crust", "limewash"]
)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_coat_that_conducts_better_than_the_plaster(coat, seed):
    wall = Wall(peak=5, seed=seed).having(body=replace(GYPSUM, coat=coat))
    assert checked(wall, within=0.05).diagnostics["body"] == "coated"


def test_limewash_is_measured_and_paint_is_not_taken_for_it():
    stated = Wall(peak=5, stated={"coating": "limewash"})
    checked(stated.having(body=replace(GYPSUM, coat=Coat(2e-4, 0.5, 1.26e6))), names=("coating_thickness",))
    for material in ("glass", "polystyrene"):
        mistaken = checked(replace(stated, stated={"coating": material}).painted(150e-6), {"wrong_coating"})
        assert "coating_time" in mistaken.values and "coating_thickness" not in mistaken.values


def test_a_damp_painted_wall_in_a_draught():
    checked(Wall(peak=6).painted(60e-6).made_of(exchange=60), within=0.05)


def test_a_plane_with_its_sides_swapped_warns():
    wall = Wall(peak=6)
    corners = [[10, 10], [70, 10], [70, 60], [10, 60]]
    for sides, expected in (((60, 50), set()), ((50, 60), {"plane_swapped"})):
        plane = {"corners": corners, "width": sides[0] * 150e-6, "height": sides[1] * 150e-6, "within": 0.1}
        method = Spot(SpotSettings.parse({"plane": plane, "detector_lag": 0.01}))
        assert codes(method.estimate(wall.film(), wall.pulses)) == expected


def test_a_plain_filter_is_not_called_relaxing_for_a_short_baseline():
    wall = filtered(Wall(peak=6))
    film = ArrayFilm(np.array(list(wall.film().read(31))), wall.film().times[31:], SCALE)
    result = wall.method().estimate(film, wall.pulses)
    assert codes(result) == {"temporal_filter"}
    assert abs(result.values["diffusivity"].value - 3.8e-7) < 3 * result.values["diffusivity"].sigma


def test_a_laser_that_warms_up_is_no_coat():
    assert checked(Wall(peak=12).having(warm_up=WarmUp())).diagnostics["body"] == "thick"


def test_repeats_are_fitted_as_one():
    wall = Wall(repeats=3).painted(60e-6)
    result = checked(wall, names=("diffusivity", "coating_time"))
    assert result.values["diffusivity"].sigma < 0.75 * min(s["sigma"] for s in result.diagnostics["shots"])


def test_the_budget_adds_up_to_sigma():
    result = checked(all_five(Wall(seed=1)), {"temporal_filter"}, within=0.05)
    budget = result.diagnostics["budget"]
    assert math.hypot(*budget.values()) == pytest.approx(share(result), rel=1e-3)
    assert {"noise", "coat", "scale", "emissivity", "camera_filter", "timing"} < set(budget)


def test_a_plane_gives_the_walls_own_axes_and_lengths():
    wall = oblique(Wall(peak=10, seed=2).made_of(anisotropy=1.5, angle=0.4))
    names = ("diffusivity", "diffusivity_x", "diffusivity_minor", "major_axis_angle", "centre_x", "centre_y")
    checked(wall, names=names)


def test_without_a_plane_an_oblique_view_warns():
    wall = Wall().having(view=View(math.radians(30)))
    method = Spot(SpotSettings.parse({"pixel_size": wall.scene.pixel_size, "detector_lag": 0.01}))
    (warning,) = method.estimate(wall.film(), wall.pulses).warnings
    assert warning.code == "oblique_or_anisotropic"
    assert any(f"a view {tilt}° off square" in warning.message for tilt in range(28, 33))


@pytest.mark.parametrize(
    "how",
    [{}, {"background": 0.0}, {"size": 0.0, "creep": (0.4, -0.3)}, {"carries_beam": True}],
    ids=["sway", "of a featureless wall", "creep", "with the laser"],
)
def test_a_moving_picture(how):
    assert 0.25 < checked(swaying(Wall(seed=1), **how), within=0.04).diagnostics["sway_pixels"] < 0.7


def test_pigments_are_fitted():
    result = checked(pigmented(Wall(peak=10, stated={"body": "thick"})), within=0.012)
    assert 0.03 < result.diagnostics["emissivity_variation"] < 0.1


@pytest.mark.parametrize("change", [filtered, lambda wall: swaying(filtered(wall))], ids=["still", "swaying"])
def test_a_filter_is_modelled_and_named(change):
    result = checked(change(Wall(peak=10)), {"temporal_filter"}, within=0.015)
    assert result.diagnostics["camera_filter"] == pytest.approx(0.75, abs=0.01)
    assert "75%" in result.warnings[0].message


def test_a_filter_runs_on_through_lost_frames():
    wall = filtered(Wall(peak=10))
    film, kept = wall.film(), np.delete(np.arange(115), [20, 44, 45, 60])
    cut = ArrayFilm(np.array(list(film.read()))[kept], film.times[kept], SCALE)
    found = wall.method().estimate(cut, wall.pulses).values["diffusivity"]
    assert abs(found.value - 3.8e-7) < 3 * found.sigma < 0.05 * 3.8e-7


@pytest.mark.parametrize("release", [0.1, 0.3, 1.0, 2.0, 4.0])
def test_a_filter_that_relaxes_gives_no_wrong_number(release):
    result = Wall().seen_by(filter=0.75, filter_release=release).measure()
    if release <= 0.3:
        assert [warning.code for warning in result.warnings] == ["relaxing_filter"]
    if found := result.values.get("diffusivity"):
        assert abs(found.value - 3.8e-7) < 3 * found.sigma
    assert release < 4 or found


def test_a_crack_is_not_passed_off_as_a_pigment():
    times, pulse = np.arange(70) / 25, Pulse(0.78, 1.18)
    film = filmed(5 * cracked_rise(times, pulse, gap=3, resistance=1e-3), times, seed=1)
    result = Spot(SpotSettings.parse({"pixel_size": PIXEL, "detector_lag": 0})).estimate(film, [pulse])
    assert "mottled" in codes(result)
    assert abs(result.values["diffusivity"].value - 3.5e-7) < 2 * result.values["diffusivity"].sigma


@pytest.mark.parametrize("seed", range(5))
def test_random_walls(seed):
    wall = random_wall(seed)
    found = wall.measure().values["diffusivity"]
    assert abs(found.value - wall.scene.body.diffusivity) < 3 * found.sigma < 0.3 * found.value


@pytest.mark.parametrize("estimator", ["fourier", "log-parabola"])
def test_the_published_estimators_own_up_to_a_coat(estimator):
    found = Wall(peak=10, stated={"estimator": estimator}).painted(100e-6).measure().values["diffusivity"]
    assert found.value / 0.95 < 3.8e-7 < found.value + 2 * found.sigma


@pytest.mark.parametrize("wall", [Wall().painted(150e-6), filtered(Wall()), all_five(Wall(peak=6))])
def test_the_running_values_own_up_too(wall):
    values = wall.running()
    assert len(values) > 20
    assert all(abs(value.value - 3.8e-7) < 3 * value.sigma for value in values)


def test_the_running_values_are_the_walls_when_it_sways_and_is_seen_off_square():
    last = swaying(oblique(Wall(peak=6, stated={"body": "thick"}))).running()[-1]
    assert abs(last.value - 3.8e-7) < 3 * last.sigma < 0.1 * 3.8e-7


def test_a_scan_sees_the_coat_and_takes_neither_pigments_nor_perspective_for_a_crack():
    wall = pigmented(Wall(peak=15, seed=2).painted(60e-6).having(view=View(0.6, 1, 0.3, distance=0.03)))
    shots = [{"start": wall.pulses[0].start, "duration": 0.5}]
    settings = {"plane": wall.scene.plane(), "detector_lag": 0.01, "shots": shots, **PAINT}
    result = Scan(ScanSettings.parse(settings)).estimate(wall.film(), None)
    (item,) = result.items
    assert not item["crack"]
    assert result.views[1].marks[0].value == pytest.approx(60, rel=0.15)
    for name in ("diffusivity", "coating_thickness", "centre_x"):
        found = item["values"][name]
        assert abs(found["value"] - wall.scene.truth()[name]) < 3 * found["sigma"]


def test_shots_that_are_binned_differently_are_pooled_alike():
    wide = Wall(peak=6).painted(60e-6).having(lobes=(Lobe(0.8e-3, 0.8e-3),), shape=(128, 128))
    films = [wide.film(), replace(wide, seed=1).having(lobes=(Lobe(0.5e-3, 0.5e-3),)).film()]
    (first,), (second,) = wide.pulses, replace(wide, seed=1).pulses
    frames = np.array([frame for film in films for frame in film.read()])
    film = ArrayFilm(frames, np.append(films[0].times, films[1].times + 900), SCALE)
    result = wide.method().estimate(film, [first, Pulse(second.start + 900, second.end + 900)])
    assert (result.status, result.diagnostics["binning"]) == ("ok", 2)
    assert abs(result.values["diffusivity"].value - 3.8e-7) < 3 * result.values["diffusivity"].sigma < 2e-8


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"coating": "paint", "body": "thick"}, "thick body has no coating"),
        ({"coating": {"material": "pant"}}, "coating.material: .*paint"),
        ({"coating": "none"}, "body: thick"),
        ({"coating": {"density": 1200}}, "name its material"),
        ({"coating": {"diffusivity": 0.13}}, "coating.diffusivity: no coat has 0.13 m2/s"),
        ({"coating": {"conductivity": 0.2, "heat_capacity": 1.5e6, "density": 1200}}, "not both"),
        ({"coating": {"conductivity": 0.2, "heat_capacity": 1.5e6, "diffusivity": 1e-7}}, "any two"),
    ],
)
def test_a_mistaken_coating(given, words):
    with pytest.raises(SettingsError, match=words):
        SpotSettings.parse(given)


@pytest.mark.parametrize(
    "coating",
    [
        "paint",
        {"conductivity": 0.2, "density": 1500, "specific_heat": 1000},
        {"conductivity": 0.2, "diffusivity": 0.2 / 1.5e6},
        {"diffusivity": 0.2 / 1.5e6, "heat_capacity": 1.5e6},
    ],
)
def test_a_coating_is_given_in_any_way_and_is_stored_whole(coating):
    settings = SpotSettings.parse({"coating": coating})
    assert [known.value for known in settings.coating.properties()] == pytest.approx([0.2 / 1.5e6, 1.5e6])
    assert SpotSettings.parse(settings.model_dump(mode="json")) == settings


def test_trying_the_unusual_coats_does_not_count_the_usual_one_twice():
    wall = Wall().painted(20e-6)
    film, surface = wall.film(), Surface.of(SpotSettings.parse({"pixel_size": wall.scene.pixel_size}))
    plan = Plan(wall.pulses[0], range(len(film)), True, True, 0.01, ())
    fitted, _ = fit_pictures(plan, surface, reduce_shot(film, plan))
    given = fitted.likelihood, partial(fitted.response.prior, "thick"), fitted.fit.parameters
    plain, thorough = (fit_body(*given, coated=None, thorough=asked) for asked in (False, True))
    assert not plain.thorough and len(thorough.coats) > len(plain.coats)
    # Three unusual kinds, with 3 % of the usual one's chance each, add little where they fit no better.
    assert 0 < thorough.log_odds - plain.log_odds < math.log(1.2)
