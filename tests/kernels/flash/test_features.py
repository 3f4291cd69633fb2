import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.flash_curves import Slab
from thermorig.kernels.flash.classic import classic_times
from thermorig.kernels.flash.features import is_heated, noise_of, rear_rise, time_at_level
from thermorig.kernels.flash.slab import centre_of
from thermorig.kernels.quadrupole import Excitation


@given(st.lists(st.floats(0.01, 1), min_size=3, max_size=30), st.floats(0, 1))
def test_the_time_at_a_level_is_the_interpolated_crossing(steps, share):
    times, values = np.cumsum(steps), np.cumsum(steps[::-1])
    level = values[0] + share * np.ptp(values)
    assert time_at_level(times, values, level) == pytest.approx(np.interp(level, values, times))


@given(st.integers(0, 1000), st.floats(-5, 5), st.integers(20, 500))
def test_noise_on_a_slope_is_not_heating(seed, slope, count):
    times = np.linspace(0, 1, count)
    values = slope * times + np.random.default_rng(seed).normal(0, 0.1, count)
    assert not is_heated(times, values, max(noise_of(values), 0.08))


def test_noise_is_read_through_a_spike_and_from_rounding():
    values = np.random.default_rng(0).normal(0, 0.1, 2000)
    values[500] = 100
    assert noise_of(values) == pytest.approx(0.1, rel=0.07)
    assert noise_of(np.linspace(0, 1, 500).round(1)) == pytest.approx(0.1 / 12**0.5)


def test_the_start_is_traced_back_from_the_rear():
    slab = Slab(duration=1e-5)
    rise = rear_rise(slab.times() + 5, slab.rises(slab.times())["rear"])
    assert rise.start == pytest.approx(5, abs=0.05 * rise.climb)


@pytest.mark.parametrize("biot", [0.001, 0.1, 0.5])
def test_only_parker_is_misled_by_losses(biot):
    slab = Slab(duration=1e-6, exchange=biot * 150 / 2e-3)
    times = slab.times()
    found = classic_times(times, slab.rises(times)["rear"])
    ratios = {name: slab.thickness**2 / time / slab.diffusivity for name, time in found.items()}
    assert 0.995 + 0.4 * biot < ratios.pop("parker") < 1.005 + biot
    assert ratios == pytest.approx({"partial_times": 1, "moments": 1}, rel=0.02)


def test_the_centre_of_a_lopsided_triangle():
    assert centre_of(Excitation.triangle(3, 0.25, start=10).normalised()) == pytest.approx(10 + 3.75 / 3)
