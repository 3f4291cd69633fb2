"""Rods from tables of profiles, and from logs of fixed sensors."""

import json
import re

import numpy as np
import pytest

from thermorig.analysis.methods.fin import FinSettings
from thermorig.config import InputError
from thermorig.config.metals import METALS
from thermorig.config.units import Known
from thermorig.daemon import analyse
from thermorig.daemon.cli.display import print_result
from thermorig.hal.simulation.kinds.fin import MeshedRod, RodsSettings

SETTINGS = {
    "method": "fin",
    "diameter": "10 mm",
    "length": "0.6 m",
    "ambient": "18 degC",
    "reference": {"rod": "Copper", "conductivity": 390},
}
HEIGHTS = np.linspace(0, 0.5, 101)


def profile(conductivity, heights=HEIGHTS, rise=45.0):
    """In °C, for h = 8, in the textbooks' form."""
    m = np.sqrt(4 * 8 / (0.01 * conductivity))
    tip, left = 8 / (m * conductivity), m * (0.6 - heights)
    return 18 + rise * (np.cosh(left) + tip * np.sinh(left)) / (np.cosh(m * 0.6) + tip * np.sinh(m * 0.6))


def written(folder, columns):
    path = folder / "rods.csv"
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.5f", ",", header=",".join(columns), comments=""
    )
    return path


def two_rods(folder, header="position", positions=HEIGHTS, zero=0.0, rise=45.0, **more):
    noise = np.random.default_rng(1).normal(zero, 0.05, (2, len(HEIGHTS)))
    rods = {"copper": profile(390, rise=rise) + noise[0], "rod B": profile(110, rise=rise) + noise[1]}
    return written(folder, {header: positions, **rods, **more})


def agrees(value, truth, tolerance=0.02):
    return abs(value.value - truth) < min(3 * value.sigma, tolerance * abs(truth))


def test_the_whole_table_comes_out(tmp_path, capsys):
    result = analyse(two_rods(tmp_path), SETTINGS)
    assert (result.status, next(iter(result.values))) == ("ok", "rod_b_conductivity")
    for name, truth in {"rod_b_conductivity": 110, "exchange": 8, "rod_b_base_temperature": 336.15}.items():
        assert agrees(result.values[name], truth)
    brass, copper = result.items
    assert (brass["likely_metal"], copper["likely_metal"], copper["long_enough"]) == (
        "brass",
        "copper",
        False,
    )
    row = {name: value["value"] for name, value in brass["values"].items()}
    assert (row["m"], row["ratio"], row["decay_length"]) == pytest.approx(
        (5.394, 110 / 390, 0.1854), rel=0.01
    )
    line = np.polyfit(HEIGHTS, np.log(profile(110) - 18), 1, w=profile(110) - 18)
    assert [row["slope"], row["intercept"]] == pytest.approx(line, rel=0.005)
    assert copper["values"]["long_rod_gap"]["value"] < -0.05
    assert 1200 < row["steady_time"] < 3600
    print_result(result)
    assert "likely_metal brass copper" in (shown := " ".join(capsys.readouterr().out.split()))
    assert "note: All rods are taken to lose heat to the air alike" in shown
    assert re.search(r"rod_b_base_temperature 6[23]\.\d+ ± \S+ °C", shown)
    assert not re.search(r"\d K\b", shown)


@pytest.mark.parametrize(
    ("table", "changes"),
    [
        ({"zero": 273.15}, {}),
        ({"rise": -15.0}, {}),
        ({"header": "x (cm)", "positions": 100 * HEIGHTS}, {}),
        ({"positions": 1000 * HEIGHTS}, {"position_unit": "mm"}),
        ({"positions": 200 * HEIGHTS}, {"scale": {"length": "30 cm", "pixels": 60}}),
        ({"positions": 0.7 - HEIGHTS}, {"base": 0.7}),
        ({}, {"ambient": "fit", "temperature_unit": "degC"}),
    ],
)
def test_other_ways_to_write_it_give_the_same(tmp_path, table, changes):
    result = analyse(two_rods(tmp_path, **table), SETTINGS | changes)
    assert result.status == "ok"
    assert agrees(result.values["rod_b_conductivity"], 110)


def test_readings_in_the_bath_and_a_loggers_marks_are_left_out(tmp_path):
    heights = np.linspace(-0.1, 0.5, 3001)
    rods = {name: profile(k, np.maximum(heights, 0)) for name, k in {"copper": 390, "brass": 110}.items()}
    rods["brass"][1000:1020] = 9.9e37
    result = analyse(written(tmp_path, {"position": heights, **rods}), SETTINGS)
    (notice,) = result.warnings
    assert "rows 1002 to 1021" in notice.message
    assert agrees(result.values["brass_conductivity"], 110, 1e-3)


def test_a_clipped_profile_is_a_poor_fit(tmp_path):
    result = analyse(two_rods(tmp_path, clipped=np.minimum(profile(110), 50)), SETTINGS)
    assert "poor_fit" in [notice.code for notice in result.warnings]


def in_still_air(folder, natural, fault=lambda rises: rises):
    """Copper, and brass on a cooler bath. Gives the result and the truth."""
    columns, random = {"position": HEIGHTS}, np.random.default_rng(4)
    for name, rise in {"copper": 55, "brass": 35}.items():
        rod = {"length": 0.6, "diameter": 0.01, "bath": {"rise": rise}, "rods": [name]}
        scene = RodsSettings.parse({"exchange": "natural", "natural": natural, **rod})
        rises = MeshedRod(METALS[name], scene).rise(HEIGHTS, 1e9)
        columns[name] = 20 + (fault(rises) if name == "brass" else rises) + random.normal(0, 0.05, len(rises))
    return analyse(written(folder, columns), SETTINGS | {"ambient": "20 degC"}), scene.truth()


@pytest.mark.parametrize("natural", [{}, {"convection": 1.5, "exponent": 1 / 3}, {"emissivity": 0.1}])
def test_an_exchange_that_grows_with_the_rise_is_allowed_for(tmp_path, natural):
    result, truth = in_still_air(tmp_path, natural)
    assert result.status == "ok"
    assert result.diagnostics["exchange_growth"] > 0.6
    for name in ("brass_conductivity", "brass_decay_length"):
        assert agrees(result.values[name], truth[name])


def test_a_constant_exchange_is_recognised(tmp_path):
    assert analyse(two_rods(tmp_path), SETTINGS).diagnostics["exchange_growth"] == 0


@pytest.mark.parametrize(
    ("fault", "kept"),
    [
        (lambda rises: np.minimum(rises, 20), False),
        (lambda rises: np.interp(HEIGHTS - 0.1, HEIGHTS, rises), False),
        (lambda rises: rises * np.where(HEIGHTS > 0.15, 0.9, 1), True),
    ],
    ids=["clipped", "deep in the bath", "another tape"],
)
def test_a_rod_far_from_the_model_gives_no_number_or_a_sigma_that_covers_it(tmp_path, fault, kept):
    result, _ = in_still_air(tmp_path, {}, fault)
    assert "poor_fit" in [notice.code for notice in result.warnings]
    brass = result.values.get("brass_conductivity")
    assert (brass is not None) == kept
    assert brass is None or abs(brass.value - 112) < 2 * brass.sigma


def test_the_sigma_holds_what_an_error_of_the_ambient_would_do(tmp_path):
    path = two_rods(tmp_path)
    right, off = (
        analyse(path, SETTINGS | {"ambient": f"{air} +- 0.5 degC"}).values["rod_b_conductivity"]
        for air in (18, 18.5)
    )
    assert right.sigma == pytest.approx(abs(off.value - right.value), rel=0.15)


@pytest.mark.parametrize("ambient", ["16.5 degC", "19.5 degC"])
def test_a_wrong_ambient_is_noticed(tmp_path, ambient):
    result = analyse(two_rods(tmp_path), SETTINGS | {"ambient": ambient})
    assert result.warnings[0].code == "ambient_disagrees"
    assert agrees(result.values["rod_b_conductivity"], 110, 0.2)


def test_rods_that_allow_no_fit_are_left_out_and_without_the_reference_it_fails(tmp_path):
    path = two_rods(tmp_path, cold=18 + 0 * HEIGHTS, flipped=profile(50)[::-1])
    result = analyse(path, SETTINGS)
    assert [notice.code for notice in result.warnings] == ["no_heating", "reversed"]
    assert agrees(result.values["rod_b_conductivity"], 110)
    assert analyse(path, SETTINGS | {"reference": {"rod": "cold", "conductivity": 1}}).failed


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ambient": 18}, "bare number is in kelvin"),
        ({"ambient": None}, "temperature_unit"),
        ({"ambient": "measured", "temperature_unit": "degC"}, "not seen before"),
        ({"length": "30 cm"}, "position_unit"),
        ({"diameter": 10}, "is no rod"),
        ({"position_unit": "pixels"}, "known length"),
        ({"reference": {"rod": "coper", "conductivity": 1}}, "copper"),
        ({"rods": {"copper": {"column": "tin"}}}, "not one column"),
        ({"rods": {"copper": {"columns": [2, 3], "positions": [0]}}}, "2 columns and 1 position. "),
        ({"rows": [1, 5]}, "only 1 reading. "),
        ({"times": [1, 5]}, "no times"),
        ({"repeats": 2}, "fires nothing"),
    ],
)
def test_bad_settings_say_what_to_mend(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        analyse(two_rods(tmp_path), SETTINGS | changes)


def test_settings_survive_being_stored():
    rods = {"a": {"line": [[1, 20], [1, 2]], "times": ["1 min", "2 min"]}}
    settings = FinSettings.parse(SETTINGS | {"ambient": "18 ± 0.5 °C", "rods": rods})
    assert settings.ambient == Known(291.15, 0.5)
    assert FinSettings.parse(json.loads(settings.model_dump_json())) == settings


def test_a_log_of_sensors_is_followed_through_time_and_freed_of_their_offsets(tmp_path):
    scene = RodsSettings.parse({"length": 0.6, "diameter": 0.01})
    times, heights, random = np.arange(0, 1500, 30.0), np.linspace(0.01, 0.41, 5), np.random.default_rng(2)
    columns, rods = {"time (s)": times}, {}
    for name in ("copper", "brass"):
        mesh = MeshedRod(METALS[name], scene)
        rises = np.array([mesh.rise(heights, time) for time in times])
        readings = 18 + rises + random.normal(0, 0.2, 5) + random.normal(0, 0.02, rises.shape)
        columns |= {f"{name}{index} (°C)": column for index, column in enumerate(readings.T)}
        rods[name] = {"columns": [f"{name}{index}" for index in range(5)], "positions": heights.tolist()}
    result = analyse(written(tmp_path, columns), SETTINGS | {"ambient": None, "rods": rods})
    assert (result.diagnostics["ambient"], result.items[0]["model"]) == ("measured", "transient")
    assert agrees(result.values["brass_conductivity"], 112)


@pytest.mark.parametrize("case", ["cases/fin-four-rods", "site/fin-natural-exchange"])
def test_the_shared_cases(shared, case):
    folder = shared / case
    result = analyse(folder / "table.csv", folder / "measurement.yaml")
    expected = json.loads((folder / "truth.json").read_text())
    assert result.status == "ok"
    for name, truth in expected["truth"].items():
        assert agrees(result.values[name], truth, min(expected["tolerance"], 0.02))


def test_real_rods_with_thermocouples(shared):
    positions = [f"{inches} in" for inches in (12, 9.09, 6.06, 3.06, 0.06)]
    published = {"brass": 8.46, "copper": 3.76, "steel": 19.96, "aluminium": 7.00}
    rods = {
        name: {
            "columns": list(range(5 * i + 1, 5 * i + 6)),
            "positions": positions,
            "rows": [first, first + 49],
        }
        for i, (name, first) in enumerate(zip(published, (1490, 1490, 2650, 2650), strict=True))
    }
    changes = {"diameter": "12.8 mm", "length": "12 in", "ambient": "21.72 degC", "rods": rods}
    result = analyse(shared / "data" / "fin" / "F3_HTFIN.TXT", SETTINGS | changes)
    assert {item["rod"]: item["values"]["m"]["value"] for item in result.items} == pytest.approx(
        published, rel=0.01
    )
