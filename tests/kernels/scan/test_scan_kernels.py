import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, HeatedSpot, Lobe, Scene, with_peak_rise
from thermorig.kernels.scan.mirror_map import fit_mirror_map
from thermorig.kernels.scan.residual_heat import GaussianSource, source_rise, visit_order


@pytest.mark.parametrize("thickness", [None, 1e-4])
def test_glow_is_the_simulated_spot(thickness):
    pulses, body = [Pulse(1.0, 1.4)], Body(3e-7, anisotropy=2, thickness=thickness, exchange=0.0)
    scene = with_peak_rise(Scene(body, (Lobe(5e-4, 7e-4),), 1.0, (40, 50), 1e-4, (20.3, 18.0)), pulses, 3.0)
    source = GaussianSource(
        np.array([20.3, 18]), np.array([25.0, 49]), np.array([40.0, 20]), 1.0, 1.4, 3.0, bool(thickness)
    )
    times = np.array([0.5, 1.1, 1.4, 4.0])
    expected = [HeatedSpot(scene).rise(pulses, time) for time in times]
    assert source_rise(source, times, np.arange(50.0), np.arange(40.0)) == pytest.approx(
        np.array(expected), abs=0.01
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=30))
def test_every_point_is_visited_once(places):
    assert sorted(visit_order(np.array(places, float))) == list(range(len(places)))


@pytest.mark.parametrize("shape", [(4, 4), (5, 3), (8, 1), (10, 10)])
def test_no_visit_is_beside_the_last(shape):
    places = np.indices(shape).reshape(2, -1).T.astype(float)
    assert np.linalg.norm(np.diff(places[visit_order(places)], axis=0), axis=1).min() >= 2


def test_mirror_map_inverts_a_turned_and_flipped_scanner():
    aims = np.array([[0, 0], [1, 1], [-1, 0.3], [0.3, -1]]) * 1e-3
    matrix = np.array([[1000, 4900], [4900, -1000]])
    pixels = aims @ matrix.T + [60, 40]
    found = fit_mirror_map(aims, pixels)
    assert matrix @ found.aim_for(np.array([7.0, 90])) + [60, 40] == pytest.approx([7, 90])
    assert found.misfit < 1e-9
    pixels[0] += 8
    assert fit_mirror_map(aims, pixels).misfit > 5
