import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.rigs import codes
from tests.walls import (
    BOARD,
    BRICK,
    FOAM,
    START,
    TIMES,
    face,
    measure,
    noisy,
    shutter_offsets,
    thermocouple,
    wall,
)
from thermorig.analysis.analyse import analyse
from thermorig.analysis.methods.wall import WallSettings
from thermorig.analysis.methods.wall.noise import Noise, Whitener
from thermorig.config.errors import InputError, SettingsError
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import Table
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, disc_modes

RISE = face([BOARD, FOAM])


def bears(result, truth, name="layer2_thickness", within=0.05):
    found = result.values[name]
    assert abs(found.value - truth) < 3 * found.sigma < 3 * within * truth


@pytest.mark.parametrize(("case", "within"), [("natural-exchange", 0.08), ("gentle-lamps", 0.3)])
def test_site_cases(shared, case, within):
    folder = shared / "site" / f"wall-{case}"
    expected = json.loads((folder / "truth.json").read_text())
    result, truth = analyse(folder / "table.csv", folder / "measurement.yaml"), expected["truth"]
    bears(result, truth["layer2_thickness"], within=within)
    found = {name: result.values[name].value for name in truth}
    assert found == pytest.approx(truth, rel=expected["tolerance"])
    assert codes(result) == (["open_ended"] if case == "gentle-lamps" else [])
    assert all("0 mm unlikely" in notice.message for notice in result.warnings)


@pytest.mark.parametrize("case", ["10+20", "10+60", "10+100", "warming-air"])
def test_reference_cases(shared, case):
    folder = shared / "cases" / f"wall-{case}"
    expected = json.loads((folder / "truth.json").read_text())
    result = analyse(folder / "table.csv", folder / "measurement.yaml")
    assert result.status == "ok"
    for name, truth in expected["truth"].items():
        bears(result, truth, name, within=0.07)  # unrecorded air leaves 5 mm on the thickest panel
        assert result.values[name].value == pytest.approx(truth, rel=expected["tolerance"])


def test_finds_the_heating_and_follows_the_cooling_before_masonry():
    rise = face([BOARD, {**FOAM, "thickness": 0.04}, 0.1, BRICK], duration=3002)
    layers = [BOARD, {**FOAM, "thickness": "fit"}, {"resistance": 0.1}, BRICK]
    result = measure(noisy(rise), layers=layers, heating={})
    bears(result, 0.04)
    bears(result, 1 / (0.01 / 0.35 + 0.04 / 0.038 + 0.1 + 0.2 / 0.72 + 0.17), "u_value")
    assert result.diagnostics["pulse_duration"] == pytest.approx(3002, abs=1.5)


def test_fits_a_property():
    result = measure(noisy(RISE), layers=[BOARD, {**FOAM, "conductivity": "fit"}], air_change=0)
    bears(result, 0.038, "layer2_conductivity", within=0.1)


def test_a_wrong_known_value_is_within_the_sigma_that_it_causes():
    layers = [{**BOARD, "density": "840 +- 5%"}, {**FOAM, "thickness": "fit"}]
    bears(measure(noisy(RISE), layers=layers), 0.06)


def test_air_from_a_thermocouple():
    result = measure(noisy(face([BOARD, FOAM], warming=4)), air=thermocouple(TIMES, 4, 0))
    bears(result, 0.06)
    bears(result, 10, "front_exchange")


def test_unrecorded_air_that_shows_widens_the_sigmas():
    result = measure(noisy(face([BOARD, {**FOAM, "thickness": 0.1}], flux=216, warming=2)))
    bears(result, 10, "front_exchange", within=0.15)
    bears(result, 216, "absorbed_flux", within=0.1)  # the air also hides the law of exchange
    assert "air_suspected" in codes(result)


def test_unrecorded_air_that_hides_is_stated_and_allowed_for():
    result = measure(noisy(face([BOARD, FOAM], warming=1)), air_change="1 K")
    bears(result, 10, "front_exchange")
    assert result.status == "ok"
    assert "steady within 1 K" in result.diagnostics["notes"][0]


def test_the_zone_has_the_width_of_its_pixels():
    given = {"zone": {"x": 0, "y": 0, "width": 20, "height": 20}, "heating": {"diameter": 0.2}}
    assert wall(pixel_size="5 mm", **given).settings.zone_width == pytest.approx(0.2 / math.sqrt(3))
    with pytest.raises(SettingsError, match=r"zone: at 0\.231 m"):
        wall(pixel_size="1 cm", **given)


def test_shutter_steps_gaps_and_spikes():
    curve = noisy(RISE, noise=0.01) + shutter_offsets(TIMES, 1)
    curve[400:480], curve[700] = np.nan, 20
    result = measure(curve)
    bears(result, 0.06, within=0.25)
    assert {"gap", "spikes"} <= set(codes(result))


def test_a_drift_is_fitted():
    result = measure(noisy(RISE) + 2 * TIMES / 3600, air_change=0)
    bears(result, 0.06)
    assert "drift" in codes(result)


def test_a_wrong_start_gives_way():
    result = measure(noisy(RISE), air_change=0, heating={"start": 280, "duration": 5420})
    bears(result, 0.06)
    assert codes(result) == ["heating_times"]


def test_a_small_disc_is_corrected_for():
    stack = Stack([Layer(0.01, 0.35, 872e3), Layer(0.06, 0.038, 29e3)], 10, 10)
    rise = 500 * Drive(Excitation.rectangle(5400, START), TIMES).response(stack.front(disc_modes(0.1, 0.05)))
    bears(measure(noisy(rise), heating={"start": START, "diameter": 0.2}, zone_diameter=0.1), 0.06)


def test_running_values_wait_for_the_data():
    curve = noisy(face([BOARD, {**FOAM, "thickness": 0.1}]))
    early, late = (
        wall().running(Table.from_arrays({"time": TIMES[:n], "T": curve[:n]}), Pulse(START, math.inf))
        for n in (150, 1100)
    )
    assert not early
    assert late["layer2_thickness"].value == pytest.approx(0.1, rel=0.05)


def test_tangled_values_are_named_and_left_out():
    result = measure(noisy(RISE), layers=[{**BOARD, "density": "fit", "specific_heat": "fit"}, FOAM])
    assert "layer1_density" not in result.values
    cause, remedy = result.warnings[0].message.split(". ", 1)
    assert cause == "The readings cannot determine the density of layer 1 or the specific heat of layer 1"
    assert "layer1_density" in remedy


def test_a_film_gives_a_map_of_the_warming_at_its_peak():
    rise, light = face([BOARD, FOAM], duration=3002), np.ones((6, 9))
    light[:, 0] = 0.5
    frames = 293 + rise[:, None, None] * light + np.random.default_rng(1).normal(0, 0.05, (len(rise), 6, 9))
    given = {"method": "wall", "layers": [BOARD, FOAM], "exchange_law": "constant", "pixel_size": "2 cm"}
    maps = analyse(frames, given | {"heating": {"start": START, "duration": 3002}}, times=TIMES).maps
    assert maps["rise"] == pytest.approx(rise.max() * light, abs=0.4)
    assert (maps.units["rise"], maps.pixel_size) == ("K", pytest.approx(0.02))


@pytest.mark.parametrize("rise", [0 * TIMES, -RISE, TIMES / 5000])
def test_no_heating_fails(rise):
    result = measure(noisy(rise))
    assert result.failed
    assert codes(result) == ["no_heating"]


def test_two_bare_columns_serve_and_a_missing_one_is_named(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.column_stack([TIMES, noisy(RISE)]))
    bears(analyse(tmp_path / "a.txt", wall().settings.model_dump(mode="json")), 0.06)
    with pytest.raises(InputError, match="no column gives the temperature"):
        wall().estimate_table(Table.from_arrays({"time": TIMES, "air": RISE}), None)


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ({**FOAM, "thickness": -1}, "layers.1.thickness: .*above zero"),
        ({**FOAM, "thickness": 100}, "layers.1.thickness: 100 m is impossible"),
        ({"thickness": 0.1}, "layers.1: .*no conductivity"),
        ({"material": "polystirene", "thickness": 0.1}, "polystyrene"),
        ({"material": "air", "thickness": 0.02}, "air_gap"),
        ({"resistance": 0.1, "thickness": 0.1}, "cannot share"),
    ],
)
def test_an_impossible_layer_is_named(layer, words):
    with pytest.raises(SettingsError, match=words):
        wall(layers=[BOARD, layer])


def test_named_layers_are_uncertain_and_survive_storage():
    given = wall(layers=[{"material": "Brick", "thickness": "10 +- 1 cm"}, {"air_gap": "25 mm"}]).settings
    assert WallSettings.parse(given.model_dump(mode="json")) == given
    assert given.layers[0].quantities()["conductivity"].sigma > 0
    assert given.layers[1].quantities()["resistance"].value == pytest.approx(0.18, abs=0.005)


@settings(max_examples=20)
@given(st.floats(0, 30), st.floats(1, 1e4), st.integers(0, 3))
def test_whitening_undoes_the_covariance(wander, memory, count):
    random = np.random.default_rng(count)
    times, shapes = np.cumsum(random.uniform(0, 9, 30)), random.normal(size=(30, count))
    covariance = np.eye(30) + wander**2 * np.exp(-abs(times[:, None] - times) / memory) + shapes @ shapes.T
    whiten = Whitener(times, Noise(1.0, wander, memory), shapes)
    assert whiten(whiten(covariance).T) == pytest.approx(np.eye(30), abs=2e-4)
