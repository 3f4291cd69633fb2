import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack

ENDLESS = Stack([Layer(math.inf, 1, 1)]).front()


def superposed(excitation, time):
    """The endless body's steps and ramps, with digits enough for any cancellation."""
    with mpmath.workdps(60):
        total = mpmath.mpf(0)
        knots = zip(map(mpmath.mpf, excitation.times), map(mpmath.mpf, excitation.levels), strict=True)
        for (start, opening), (end, closing) in itertools.pairwise(knots):
            if end > start and time > start:
                old, new = float(time) - start, max(float(time) - end, mpmath.mpf(0))
                total += 2 * (opening * old**0.5 - closing * new**0.5)
                total += (closing - opening) / (end - start) * (old**1.5 - new**1.5) * 4 / 3
        return float(total / mpmath.sqrt(mpmath.pi))


@pytest.mark.parametrize(
    "pulse",
    [
        Excitation.rectangle(1e-6),
        Excitation.triangle(1e-6, 0.2),
        Excitation.triangle(1e-6, 0, start=-1e-6),
        Excitation.trapezoid(1e-7, 1e-6, 3e-7, start=2e-7),
    ],
)
def test_a_short_pulse_stays_exact_long_after(pulse):
    times = np.geomspace(1.1e-8, 1e4, 20)
    truth = [superposed(pulse, time) for time in times]
    assert Drive(pulse, times).response(ENDLESS) == pytest.approx(truth, rel=1e-10, abs=0)


@given(st.integers(0, 10**6), st.integers(2, 36))
def test_a_measured_signal_with_jumps_and_gaps_is_superposed(seed, count):
    random = np.random.default_rng(seed)
    knots = np.cumsum(10 ** random.uniform(-5, 0, count) * (random.random(count) > 0.1))
    signal = Excitation.measured(knots, random.normal(size=count))
    times = np.array([random.uniform(-1, 2 * knots[-1]), random.choice(knots)])
    truth = [superposed(signal, time) for time in times]
    assert Drive(signal, times).response(ENDLESS) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(("inversion", "bound"), [("talbot", 1e-10), ("dehoog", 1e-8), ("stehfest", 1e-3)])
def test_a_foil_follows_warming_air(inversion, bound):
    times = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 5, 1000)))
    foil = Stack([Layer(1e-6, 1e9, 1e6)], front_loss=1)
    rise = Drive(Excitation.measured(times, times), times).response(foil.front(), inversion)
    assert rise == pytest.approx(times + np.expm1(-times), abs=bound)


def test_an_impulse_and_a_step():
    times = np.array([5.0, 0.0, 1.0, 2.0])
    for impulse in (Excitation.impulse(1), Excitation.triangle(0, start=1).normalised()):
        assert Drive(impulse, times).response(ENDLESS) * np.pi**0.5 == pytest.approx([0.5, 0, 0, 1])
    step = Excitation.rectangle(math.inf, 1)
    assert Drive(step, times).response(ENDLESS) * np.pi**0.5 == pytest.approx([4, 0, 0, 2])
    assert Drive(step, [-3, 0]).response(ENDLESS).tolist() == [0, 0]
    assert Drive(step, []).response(ENDLESS).size == 0


def test_a_normalised_pulse_brings_unit_energy():
    pulse = Excitation.trapezoid(0.1, 0.2, 0.4).normalised()
    assert Drive(pulse, [100]).response(Stack([Layer(2, 1, 1)]).rear()) == pytest.approx([0.5], 1e-10)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Excitation.measured([0, 2, 1], [0, 0, 0]), "go back"),
        (lambda: Excitation.measured([0, 1], [0, math.nan]), "finite"),
        (lambda: Excitation.measured([0, 1], [0]), "each time"),
        (lambda: Excitation.rectangle(math.inf).normalised(), "area"),
        (lambda: Drive(Excitation.impulse(), [math.inf]), "finite"),
    ],
)
def test_a_bad_excitation_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
