"""The forward model against analytic solutions, and against a wall cut into cells."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh
from scipy.special import erfcx

from thermorig import InputError, Layer, layered_response
from thermorig.config.materials import MATERIALS

K, CAPACITY = 0.349, 1e6
EFFUSIVITY = math.sqrt(K * CAPACITY)
THICK, PLATE = [Layer(math.inf, "plaster")], [Layer("2 mm", "plaster")]
TIMES = np.geomspace(1e-3, 1e4, 30)


def test_a_thick_wall_under_a_flash_a_step_and_a_pulse():
    def step(ages):
        return 2 * np.sqrt(np.maximum(ages, 0) / np.pi) / EFFUSIVITY

    flash = 5e3 / (EFFUSIVITY * np.sqrt(np.pi * TIMES))
    assert layered_response(THICK, TIMES, energy="0.5 J/cm2") == pytest.approx(flash, rel=1e-8)
    assert layered_response(THICK, TIMES, flux="0.3 kW/m2") == pytest.approx(300 * step(TIMES), rel=1e-8)
    pulse = pytest.approx(300 * (step(TIMES - 2) - step(TIMES - 62)), rel=1e-8)
    assert layered_response(THICK, TIMES, flux=300, start=2, duration="1 min") == pulse
    assert layered_response(THICK, TIMES, energy=18e3, start="2 s", duration=60) == pulse


def test_a_thick_wall_that_loses_heat():
    wanted = 300 / 12 * (1 - erfcx(12 * np.sqrt(TIMES) / EFFUSIVITY))
    assert layered_response(THICK, TIMES, flux=300, front_exchange="12 W/m2/K") == pytest.approx(wanted)


def test_the_rear_of_a_plate_is_half_way_at_parkers_time():
    times = np.array([0.1388, 10]) * 2e-3**2 * CAPACITY / K
    assert layered_response(PLATE, times, energy=2e3, face="rear") == pytest.approx([0.5, 1], abs=2e-4)


def test_the_steady_state_is_that_of_resistances_in_series():
    layers = [
        {"material": "plaster", "thickness": "1 cm +- 5%"},
        Layer(air_gap="20 mm"),
        Layer(resistance=0.3),
    ]
    behind = 0.01 / K + 1 / (1.25 + 4.2) + 0.3 + 1 / 25
    found = layered_response(layers, "30 d", flux=100, front_exchange=8, rear_exchange=25)
    assert found == pytest.approx(100 / (8 + 1 / behind))


def by_cells(slabs, resistance, exchanges, times, cells=60):
    """Both faces under a unit step, from the modes of a chain of nodes. The two slabs touch by a contact."""
    size = 2 * (cells + 1)
    links, stores = np.zeros((size, size)), np.zeros(size)
    joins = [(cells, 1 / resistance)]
    for first, (thickness, name) in zip((0, cells + 1), slabs, strict=True):
        for node in range(first, first + cells):
            stores[node : node + 2] += MATERIALS[name].heat_capacity * thickness / cells / 2
            joins.append((node, MATERIALS[name].conductivity * cells / thickness))
    for node, conductance in joins:
        links[node : node + 2, node : node + 2] += conductance * np.array([[1, -1], [-1, 1]])
    links[[0, -1], [0, -1]] += exchanges
    rates, modes = eigh(links, np.diag(stores))
    return modes[[0, -1]] * modes[0] / rates @ -np.expm1(-np.outer(rates, times))


slabs = st.tuples(st.floats(1e-3, 0.02), st.sampled_from(sorted(MATERIALS)))


@settings(max_examples=20)
@given(slabs, slabs, st.floats(1e-4, 0.5), st.floats(1, 30), st.floats(0, 30))
def test_any_two_slabs_match_a_wall_cut_into_cells(first, second, resistance, front, rear):
    times, layers = [100, 1e3, 1e4], [Layer(*first), Layer(resistance=resistance), Layer(*second)]
    slow = by_cells([first, second], resistance, (front, rear), times)
    for face, wanted in zip(("front", "rear"), slow, strict=True):
        found = layered_response(layers, times, flux=1, face=face, front_exchange=front, rear_exchange=rear)
        assert found == pytest.approx(wanted, abs=1e-3 * slow.max())


def test_times_keep_their_shape_and_written_properties_win():
    written = [Layer(math.inf, "brick", conductivity=K, density="1 g/cm3", specific_heat="1 kJ/kg/K")]
    found = layered_response(written, [[4, -1], [0, 1]], flux=1)
    assert found == pytest.approx(np.array([[2, 0], [0, 1]]) * layered_response(THICK, 1, flux=1))
    assert layered_response(THICK, [], flux=1).shape == (0,)
    assert layered_response(THICK, [-2, -1], energy=1).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("layers", "arguments", "message"),
    [
        (THICK, {"flux": None}, "either flux"),
        (THICK, {"energy": 1}, "either flux"),
        (THICK, {"flux": "3 W"}, "flux: 'W' is not a unit"),
        (THICK, {"duration": 0}, "give energy"),
        (THICK, {"front_exchange": -1}, "front_exchange: .* 0 or more"),
        (THICK, {"face": "rear"}, "has no rear"),
        (THICK, {"face": "back"}, "'front' or 'rear'"),
        (THICK + PLATE, {}, "Make it the last"),
        ([], {}, "give a list"),
        (THICK[0], {}, "give a list"),
        (["plaster"], {}, r"layers\[0\]: 'plaster' is no layer"),
        ([Layer(resistance=1), *THICK], {}, "Begin with a slab"),
        ([*PLATE, {"material": "brick", "thickness": "fit"}], {}, r"layers\[1\]: thickness: .* fits nothing"),
        ([{"material": "brick", "thicknes": 1}], {}, "unknown key.*thickness"),
    ],
)
def test_bad_input_names_its_remedy(layers, arguments, message):
    with pytest.raises(InputError, match=message):
        layered_response(layers, TIMES, **{"flux": 1, **arguments})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thickness": 0.01, "material": "plastre"}, "not a known material.*plaster"),
        ({"thickness": 10, "material": "plaster"}, "a bare number is SI"),
        ({"thickness": 0.01, "conductivity": 1}, "no density or specific_heat. Give a value, or name a"),
        ({"thickness": 0.01, "resistance": 1}, "cannot share a layer"),
    ],
)
def test_a_bad_layer_is_refused_where_it_is_made(keys, message):
    with pytest.raises(InputError, match=message):
        Layer(**keys)
