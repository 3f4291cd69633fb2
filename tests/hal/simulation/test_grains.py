import numpy as np
import pytest

from benchmarks.grains import Mortar, conductivity_along, grains, mortar_film
from tests.hal.simulation.test_recording import PERFECT
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import SCALE, Body, HeatedSpot, Scene, with_peak_rise


def test_layers_conduct_in_series_across_and_in_parallel_along():
    cells = np.ones((12, 4, 6))
    cells[:3] = 10
    assert conductivity_along(cells, 0) == pytest.approx(1 / (0.25 / 10 + 0.75), rel=1e-4)
    assert conductivity_along(cells, 2) == pytest.approx(0.25 * 10 + 0.75)


def test_the_grains_fill_their_share():
    assert grains(Mortar(0.25)).mean() == pytest.approx(0.25, abs=1e-3)


def test_a_mortar_without_grains_is_uniform_lime():
    pulses, times, shape = [Pulse(0.1, 0.4)], [0, 0.3, 0.5, 0.8], (48, 44)
    film, diffusivity = mortar_film(pulses, times, PERFECT, mortar=Mortar(0), peak=50, shape=shape)
    assert diffusivity == pytest.approx(0.35 / 1.2e6)
    spot = HeatedSpot(with_peak_rise(Scene(Body(diffusivity, 1.2e6), shape=shape), pulses, 50))
    gaps = np.array(list(film.read())) * SCALE - 300 - [spot.rise(pulses, time) for time in times]
    assert (np.abs(gaps).max(axis=(1, 2)) <= [0, 0.5, 0.1, 0.05]).all()
