import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import dawsn, erfcx

from thermorig.config.materials import Material
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.layers import Layer, faces

PLASTER, METAL, FOAM = Material(0.35, 1000, 1000), Material(150, 1000, 1000), Material(0.038, 20, 1450)
ON = [Pulse(0, math.inf)]
CLOSE = 1e-4


def effusivity(material):
    return math.sqrt(material.conductivity * material.heat_capacity)


def half_space(time, lag=0.0):
    """The face of plaster that loses nothing, under 1 W/m² from time zero."""
    time = np.maximum(time, 0)
    behind = math.sqrt(lag) * dawsn(np.sqrt(time / lag)) if lag else 0
    return 2 * (np.sqrt(time) - behind) / (math.sqrt(math.pi) * effusivity(PLASTER))


@pytest.fixture(scope="module")
def thick():
    return faces([Layer(0.5, PLASTER)], 0, 0)


def test_a_half_space_with_loss_from_microseconds_to_hours():
    response = faces([Layer(0.5, PLASTER)], 10, 10)
    for time in np.geomspace(1e-6, 2e4, 40):
        exact = (1 - erfcx(10 * math.sqrt(time) / effusivity(PLASTER))) / 10
        assert response.at(ON, time)[0] == pytest.approx(exact, rel=CLOSE, abs=0)


@pytest.mark.parametrize("lag", [0, 0.01])
def test_a_train_of_probes_and_then_a_pulse_that_is_still_on(thick, lag):
    pulses = [Pulse(0.1 * n, 0.1 * n + 5e-5) for n in range(20)] + [Pulse(3, math.inf)]
    for time in (2e-5, 5e-5, 1e-3, 0.02, 1.9001, 2.9, 3.004, 100):
        exact = sum(half_space(time - p.start, lag) - half_space(time - p.end, lag) for p in pulses)
        assert thick.lagged(lag).at(pulses, time)[0] == pytest.approx(exact, rel=CLOSE, abs=0)
    assert not thick.at(pulses, -1).any() and not thick.at([], 1).any()
    assert thick.peak(pulses[:1]) == pytest.approx(half_space(5e-5), rel=CLOSE)


def test_a_lag_that_equals_a_modes_own_time(thick):
    lag = 1 / thick.rates[np.argmin(np.abs(thick.rates - 100))]
    assert thick.lagged(lag).at(ON, 0.02)[0] == pytest.approx(half_space(0.02, lag), rel=CLOSE)


@pytest.mark.parametrize(("thickness", "material"), [(6e-3, PLASTER), (2e-3, METAL), (1e-4, METAL)])
def test_both_faces_of_a_flashed_slab_follow_parkers_series(thickness, material):
    crossing, orders = thickness**2 / material.diffusivity, np.arange(1, 200)
    response, flash = faces([Layer(thickness, material)], 0, 0), Pulse(-5e-7 * crossing, 5e-7 * crossing)
    plateau = flash.duration / (material.heat_capacity * thickness)
    for fourier in np.geomspace(0.01, 3, 30):
        terms = np.exp(-((orders * math.pi) ** 2) * fourier)
        exact = [1 + 2 * terms.sum(), 1 + 2 * terms @ (-1.0) ** orders]
        assert response.at([flash], fourier * crossing) / plateau == pytest.approx(exact, abs=CLOSE)


def test_a_coating_on_a_half_space_follows_its_series_of_images():
    response = faces([Layer(0.01, PLASTER), Layer(2, FOAM)], 0, 0)
    echo = (effusivity(PLASTER) - effusivity(FOAM)) / (effusivity(PLASTER) + effusivity(FOAM))
    orders = np.arange(1, 400)
    for time in (30, 300, 5400):
        far = orders * 0.01 / math.sqrt(PLASTER.diffusivity * time)
        images = echo**orders * np.exp(-(far**2)) * (1 - math.sqrt(math.pi) * far * erfcx(far))
        assert response.at(ON, time)[0] == pytest.approx(half_space(time) * (1 + 2 * images.sum()), rel=CLOSE)


@pytest.mark.parametrize("resistance", [1e-6, 1e-4, 1e-2])
def test_a_defect_delays_the_rear_face_by_the_known_moment(resistance):
    thickness, depth, capacity = 2e-3, 0.5e-3, METAL.heat_capacity
    response = faces([Layer(depth, METAL), Layer(thickness - depth, METAL, resistance)], 0, 0)
    delay = thickness**2 / (6 * METAL.diffusivity) + resistance * capacity * depth * (1 - depth / thickness)
    late = 30 * delay
    assert late - response.at(ON, late)[1] * capacity * thickness == pytest.approx(delay, rel=CLOSE)


def test_two_lags_in_a_row_are_a_convolution(thick):
    exact, _ = quad(lambda age: half_space(50 - age, 20) * math.exp(-age / 20) / 20, 0, 50)
    assert thick.lagged(20).lagged(20).at(ON, 50)[0] == pytest.approx(exact, rel=CLOSE)


LAYERS = st.builds(
    Layer,
    st.sampled_from([1e-6, 1e-4, 0.01, 0.5]),
    st.sampled_from([PLASTER, METAL, FOAM]),
    st.sampled_from([0, 1e-9, 0.2]),
)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(LAYERS, st.lists(LAYERS, max_size=4), st.floats(0, 100), st.floats(1, 100))
def test_any_stack_settles_as_resistances_in_series_do(first, others, front, rear):
    layers = [Layer(first.thickness, first.material), *others]
    behind = 1 / rear + sum(layer.contact + layer.thickness / layer.material.conductivity for layer in layers)
    face = 1 / (front + 1 / behind)
    assert faces(layers, front, rear).at(ON, 1e12) == pytest.approx([face, face / behind / rear], rel=CLOSE)
