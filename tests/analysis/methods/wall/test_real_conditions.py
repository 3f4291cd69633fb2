"""The wall method in still air, under lamps that dim and glare, and on walls that are not at rest."""

import numpy as np
import pytest

from tests.analysis.methods.wall.test_wall import bears
from tests.rigs import codes
from tests.walls import BOARD, FOAM, WITH_COOLING, measure, noisy, real_face, wall
from thermorig.analysis.methods.wall import WallSettings
from thermorig.config.errors import SettingsError
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import Table

TIMES = WITH_COOLING[::3]
RISE = real_face([BOARD, FOAM], TIMES)


def test_a_natural_exchange_is_not_taken_for_a_leak():
    rise = real_face([BOARD, {**FOAM, "thickness": 0.1}], TIMES, air={"behind": -15})
    result = measure(noisy(rise), TIMES, noisy(0 * TIMES, 1, 0.02))
    bears(result, 0.1, within=0.1)
    bears(result, 0.97 * 300, "absorbed_flux")
    assert (result.status, result.diagnostics["exchange_law"]) == ("ok", "natural")
    assert result.diagnostics["conditions"]["glare"] == pytest.approx(0.5, abs=0.15)


def test_a_known_exchange_stays_constant_under_real_lamps():
    result = measure(noisy(real_face([BOARD, FOAM], TIMES, front_exchange=12)), TIMES, front_exchange=12)
    bears(result, 0.06, within=0.07)
    assert (result.values["front_exchange"].value, result.diagnostics["exchange_law"]) == (12, "constant")


def test_heat_left_by_the_sun_is_measured_in_the_baseline():
    result = measure(noisy(real_face([BOARD, FOAM], TIMES, leftover=3)), TIMES, exchange_law="natural")
    bears(result, 0.06, within=0.1)
    assert codes(result) == ["unsettled"]


def test_probes_that_cool_in_the_baseline_do_not_move_the_result():
    probes = [Pulse(-60, -59, probe=True), Pulse(-20, -12, probe=True)]
    probed = real_face([BOARD, FOAM], TIMES, probes)
    assert probed[0] > 0.5
    after, alone = (
        measure(noisy(rise), TIMES, exchange_law="natural").values["layer2_thickness"]
        for rise in (probed, RISE)
    )
    assert abs(after.value - alone.value) < 0.4 * alone.sigma


def test_without_a_baseline_earlier_heat_is_said_to_be_unknown():
    result = measure(noisy(RISE)[21:], TIMES[21:], exchange_law="natural")
    bears(result, 0.06, within=0.12)
    assert "cannot be measured" in result.diagnostics["notes"][-1]


def test_a_curve_in_counts_has_a_natural_exchange_too():
    table = Table.from_arrays({"time": TIMES, "temperature (counts)": 7000 + 30 * noisy(RISE)})
    bears(wall(exchange_law="natural").estimate_table(table, None), 0.06, within=0.1)


@pytest.mark.parametrize("error", [8, 65])
def test_air_that_the_face_does_not_follow_gives_no_resistance(error):
    air = noisy(0 * TIMES, 1, 0.02) + error * (abs(TIMES - 3000) < 40)
    table = Table.from_arrays({"time": TIMES, "temperature": noisy(RISE), "air": air})
    result = wall().estimate_table(table, Pulse(300, 5700))
    assert "thermal_resistance" not in result.values
    assert {"poor_fit", "undetermined"} & set(codes(result))
    if "absorbed_flux" in result.values:
        bears(result, 0.97 * 300, "absorbed_flux", within=0.4)


def test_empty_cells_are_passed_over():
    curve, air = noisy(RISE), noisy(0 * TIMES, 1, 0.02)
    curve[18:24], air[200:206] = np.nan, np.nan
    bears(measure(curve, TIMES, air, exchange_law="natural"), 0.06, within=0.1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"exchange_law": "natural", "front_exchange": 10}, "known front_exchange is constant"),
        ({"emissivity": 90}, "emissivity: .*above 1"),
    ],
)
def test_wrong_conditions_are_named(given, words):
    with pytest.raises(SettingsError, match=words):
        wall(**given)


def test_the_conditions_survive_storage():
    given = wall(emissivity="0.3 +- 0.1", draught="5 W/m2/K", imbalance="2 K").settings
    assert WallSettings.parse(given.model_dump(mode="json")) == given
