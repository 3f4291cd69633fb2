"""The methods on a wall that is seen off square, and the planes that they refuse or doubt."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.cracked import CENTRE, PIXEL, cracked_rise, filmed
from tests.murals import Trial, gap
from tests.oblique import Pinhole
from tests.rigs import codes
from tests.schemas import assert_conforms
from tests.walls import BOARD, FOAM, START, TIMES, measure, noisy, wall
from thermorig.analysis.analyse import analyse
from thermorig.analysis.methods import choose_method
from thermorig.analysis.methods.geometry import check_plane, plane_notices
from thermorig.analysis.result import values_from_dict
from thermorig.config.errors import SettingsError
from thermorig.config.plane import PlaneSettings
from thermorig.hal.frames import Pulse
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, disc_modes

SHAPE = (192, 256)
SQUARE = {"corners": [[50, 40], [210, 40], [210, 160], [50, 160]], "width": "16 mm", "height": "12 mm"}
CAMERA = Pinhole((40, 48), 2e-3, (0.076, 0.066), towards=25, roll=10)
MURAL = Trial(
    {"width": 84, "height": 72, "defects": [gap(58, 58, 9, 1.2, 0.004), gap(100, 72, 11, 2.5)]},
    camera=CAMERA,
    settings={"pixel_size": None, "plane": CAMERA.plane((0, 0), 0.12, 0.1)},
)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"corners": [[50, 40], [210, 40], [50, 160], [210, 160]]}, "do not go round"),
        ({"corners": [[50, 40], [130, 38], [210, 40], [130, 160]]}, "nearly in a line"),
        ({"corners": [[0, 0], [1, 0], [1, 1], [0, 1]]}, "Give them in pixels"),
        ({"corners": [[50, 40], [210, 40], [210, 160]]}, "four corners"),
        ({"corners": [50, 40, 210, 40]}, "four corners"),
        ({"height": 12}, "height of 12 m .* Give its unit"),
        ({"height": "12 cm"}, "10 times as long"),
        ({"corners": [[50, 180], [210, 180], [145, 100], [115, 100]]}, "horizon inside"),
        ({"corners": [[50, 40], [58, 40], [58, 46], [50, 46]], "within": 2}, "uncertain by"),
    ],
)
def test_a_plane_that_cannot_be_right_is_refused(changes, said):
    with pytest.raises(SettingsError, match=said):
        check_plane(PlaneSettings.parse(SQUARE | changes), SHAPE)


@pytest.mark.parametrize(("tilt", "towards"), [(0, 0), (35, 0), (35, 90), (35, 180), (55, 0), (55, 90)])
def test_swapped_sides_are_noticed_and_right_ones_pass(tilt, towards):
    right = Pinhole(tilt=tilt, towards=towards).plane((-0.009, -0.006), 0.018, 0.012, within=0.5)
    swapped = right | {"width": right["height"], "height": right["width"]}
    found = [plane_notices(PlaneSettings.parse(each), SHAPE, []) for each in (right, swapped)]
    assert [[notice.code for notice in each] for each in found] == [[], ["plane_swapped"]]


def test_fin_refuses_a_plane_in_place_of_its_scale():
    fin = {"method": "fin", "diameter": 0.01, "length": 0.3, "plane": SQUARE}
    fin["reference"] = {"rod": "copper", "conductivity": 390}
    with pytest.raises(SettingsError, match="plane: the fin method cannot"):
        choose_method(fin, Path())
    scaled = choose_method(fin | {"scale": {"length": 0.3, "pixels": 100}}, Path())
    assert scaled.settings.pixel.value == pytest.approx(3e-3)


@pytest.fixture(scope="module")
def mural():
    return MURAL.film()


def test_defects_have_their_true_places_areas_and_depths_only_with_the_plane(mural):
    result = MURAL.method().estimate(mural, None)
    errors = list(MURAL.errors(result))
    assert (result.status, len(result.items), len(errors)) == ("ok", 2, 10)
    assert_conforms("result", result.to_dict())
    allowed = {"centre_x": 0.01, "centre_y": 0.01, "area": 0.09, "depth": 0.04, "resistance": 0.2}
    assert all(abs(error) < allowed[name] and abs(sigmas) < 2 for name, error, sigmas in errors), errors
    shown = result.views[1]
    for mark, true in zip(shown.marks, MURAL.wall().defects, strict=True):
        assert (mark.x, mark.y, mark.radius) == pytest.approx(
            1e3 * np.array([true.x, true.y, true.radius]), abs=0.7
        )
        column, row = np.round((np.array([mark.x, mark.y]) - shown.origin) / shown.pitch).astype(int)
        assert shown.image[row, column] > 20
        reaches = np.linalg.norm(np.subtract(mark.outline, (mark.x, mark.y)), axis=1)
        assert reaches == pytest.approx(1e3 * true.radius, abs=1.5)
        x, y, weight = np.linalg.solve(result.maps.homography, [true.x, true.y, 1])
        assert result.maps["depth"][round(y / weight), round(x / weight)] == pytest.approx(
            true.depth, rel=0.04
        )
    assert np.isnan(shown.image).any()
    flat = replace(MURAL, settings={"pixel_size": CAMERA.pixel}).method().estimate(mural, None)
    assert flat.items[1]["values"]["area"]["value"] < 0.7 * math.pi * 0.011**2


def test_a_small_rectangle_far_from_the_defects_widens_their_sigmas_and_is_named(mural, tmp_path):
    np.savez(tmp_path / "mural.npz", frames=list(mural.read()), time=mural.times, scale=mural.format.scale)
    settings = MURAL.method().settings.model_dump(mode="json")
    small = CAMERA.plane((0.045, 0.045), 0.03, 0.025, within=0.5)
    result = analyse(tmp_path / "mural.npz", settings | {"plane": small})
    near, far = (values_from_dict(item["values"]) for item in result.items)
    assert codes(result) == ["plane_unsure"]
    assert far["centre_x"].value == pytest.approx(0.1 - 0.045, abs=1e-3)
    assert far["centre_x"].sigma > 3 * near["centre_x"].sigma
    assert far["area"].sigma > 0.25 * far["area"].value


def test_strong_pigments_seen_off_square_are_no_defect():
    sound = replace(MURAL, scene={"width": 84, "height": 72, "pale": 0.2, "dim": 0.4, "flux": 1.5e6}, rate=1)
    result = sound.result()
    assert (result.status, result.items) == ("ok", [])


def test_a_wall_takes_the_width_of_its_zone_from_the_plane_with_its_uncertainty():
    camera = Pinhole(pixel=2e-3, towards=30)
    zone, plane = {"x": 100, "y": 60, "width": 70, "height": 60}, camera.plane((-0.2, -0.15), 0.4, 0.3)
    pixels = np.moveaxis(np.mgrid[100:170, 60:120], 0, -1).reshape(-1, 2)
    width = math.sqrt(8 * camera.places(pixels).var(axis=0).sum())
    given = {"zone": zone, "heating": {"start": START, "duration": 5400, "diameter": 0.3}, "air_change": 0}
    assert wall(plane=plane, **given).settings.zone_width == pytest.approx(width, rel=1e-3)
    layers = [
        Layer(e["thickness"], e["conductivity"], e["density"] * e["specific_heat"]) for e in (BOARD, FOAM)
    ]
    face = Stack(layers, 10.0, 10.0).front(disc_modes(0.15, width / 2))
    curve = noisy(500 * Drive(Excitation.rectangle(5400.0, START), TIMES[::4]).response(face), noise=0.01)
    sure, unsure, flat = (
        measure(curve, TIMES[::4], **given, **scale).values["layer2_thickness"]
        for scale in ({"plane": plane}, {"plane": plane | {"width": "0.4 +- 10%"}}, {"pixel_size": 2e-3})
    )
    assert abs(sure.value - 0.06) < 3 * sure.sigma < abs(flat.value - 0.06)
    assert unsure.sigma > 1.4 * sure.sigma


def test_a_scan_gives_places_and_a_crack_direction_on_the_wall():
    times, pulse, spot = np.arange(70) / 25, Pulse(0.78, 1.18), np.multiply(CENTRE, PIXEL)
    camera = Pinhole((48, 48), 170e-6, tuple(spot), towards=45, roll=60)
    rise = np.array(list(map(camera.seeing(PIXEL), 5 * cracked_rise(times, pulse, gap=4))))
    settings = {"method": "scan", "plane": camera.plane((0.003, 0.003), 0.007, 0.006), "detector_lag": 0}
    method = choose_method(settings | {"shots": [{"start": 0.78, "duration": 0.4}]}, Path())
    (item,) = method.estimate(filmed(rise, times, seed=1), None).items
    assert item["place"] == pytest.approx(spot - 0.003, abs=1.5 * PIXEL)
    assert item["crack"] and item["diagnostics"]["crack_direction"] == pytest.approx(0, abs=0.3)
    assert method.pixel_size == pytest.approx(170e-6 / math.sqrt(math.cos(math.radians(35))), rel=0.06)
