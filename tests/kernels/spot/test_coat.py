"""The coat's kernel, a beam's drift and a camera's filter, each against a slow or an analytic twin."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from thermorig.kernels.spot.coat import Coat, CoatedDecay
from thermorig.kernels.spot.exposure import exposure

AGES = np.append(0, np.geomspace(1e-4, 40, 120))
RATES = np.array([0.05, 3.0, 40.0])
DECAY = CoatedDecay(AGES)


@given(st.floats(-12, 2))
def test_a_coat_of_the_substrates_own_material_is_no_coat(log_time):
    found = DECAY.values(Coat(np.exp(log_time), 1.0, 1.0), RATES)
    np.testing.assert_allclose(found[1:], np.exp(-np.outer(AGES, RATES))[1:], atol=1e-5)


@settings(max_examples=10)
@given(st.floats(-8, 0), st.floats(0.05, 2), st.floats(0.5, 2), st.integers(20, 100))
def test_it_is_the_original_of_the_two_layers_quadrupole(log_time, ratio, capacity, age):
    thickness, conductivity = np.sqrt(np.exp(log_time) * ratio), ratio * capacity  # the substrate's are 1

    def impedance(p):
        inside, below = mpmath.sqrt(p / ratio + 3), mpmath.sqrt(p + 3)
        cosh, sinh = mpmath.cosh(inside * thickness), mpmath.sinh(inside * thickness)
        return (cosh + below * sinh / (conductivity * inside)) / (conductivity * inside * sinh + below * cosh)

    expected = float(mpmath.invertlaplace(impedance, AGES[age])) * np.sqrt(np.pi * AGES[age])
    found = DECAY.values(Coat(np.exp(log_time), ratio, capacity), RATES)[age, 1]
    assert found == pytest.approx(expected, abs=2e-5)


def test_a_coat_too_thin_for_the_ages_still_gives_its_resistance():
    coat, roots = Coat(1e-7, 0.3, 1.1), np.sqrt(np.pi * np.maximum(AGES[:2], AGES[1] / 9))
    extra = (DECAY.values(coat, RATES) - DECAY.values(Coat(1e-7, 1, 1), RATES))[:2, 0] / roots
    effusivity = 1.1 * np.sqrt(0.3)
    assert extra.mean() * AGES[1] == pytest.approx(np.sqrt(1e-7) * (1 / effusivity - effusivity), rel=0.03)


@given(st.floats(0.01, 1.5), st.floats(-0.3, 0.3))
def test_a_ramp_tilts_the_pulse(time, ramp):
    ages, values = np.array([0, 0.2, 0.7, 2]), np.array([3, 1, 4, 2.0])
    expected = quad(
        lambda t: (1 + ramp * (t / 0.5 - 0.5)) / 0.5 * np.interp(time - t, ages, values),
        0,
        min(time, 0.5),
        points=np.clip(time - ages, 0, min(time, 0.5)),
    )[0]
    found = exposure(np.array([time]), np.arange(2), ages, 0.5, 0.0, ramp=ramp) @ values
    assert found[0] == pytest.approx(expected, abs=1e-8)


@given(st.floats(0.1, 0.95), st.sampled_from([0.0, 0.5]), st.sets(st.integers(2, 36), max_size=6))
def test_the_filter_runs_over_lost_frames_too(memory, undone, lost):
    times, kept = np.arange(-5, 35) * 0.04, np.setdiff1d(np.arange(40), list(lost))
    frames = exposure(times, np.arange(41), AGES, 0.5, 0.01)
    for index in range(1, 40):
        frames[index] = memory * frames[index - 1] + (1 - memory) * frames[index]
    frames[1:] = (frames[1:] - undone * frames[:-1]) / (1 - undone)
    if memory != undone:
        found = exposure(times[kept], np.arange(len(kept) + 1), AGES, 0.5, 0.01, (), memory, undone)
        np.testing.assert_allclose(found, frames[kept], atol=1e-7)
