import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.inversion import CASES, exact, matrix, worst_error
from thermorig.kernels.quadrupole import Contact, Drive, Excitation, Layer, Modes, Stack, invert


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


layers = st.builds(Layer, decades(-6, -0.3), decades(-2, 2.6), decades(4, 6.6))
parts = st.lists(layers | st.builds(Contact, decades(-7, 0)), max_size=3)


@given(layers, parts, decades(-3, 2), decades(-6, 6), st.floats(0, 2.6), st.floats(0, 300))
def test_the_faces_match_the_product_of_matrices(layer, others, loss, size, angle, wavenumber):
    p, modes = np.array([size * np.exp(1j * angle)]), Modes(np.array([wavenumber]), np.ones(1))
    stack = Stack([*others, layer], loss, loss / 2)
    with mpmath.workdps(30):
        product = matrix([*others, layer], loss, loss / 2, mpmath.mpc(p[0]), wavenumber)
        front, rear = complex(product[0, 0] / product[1, 0]), complex(1 / product[1, 0])
    assert stack.front(modes)(p)[0] == pytest.approx(front, rel=1e-11, abs=0)
    assert stack.rear(modes)(p)[0] == pytest.approx(rear, rel=1e-10, abs=1e-100)


@pytest.mark.parametrize("name", CASES)
def test_each_inversion_agrees_with_mpmath(name):
    case = CASES[name]
    times = np.geomspace(*case.span, 4)
    truth = exact(case, times)
    for inversion, bound in (("talbot", 1e-10), ("dehoog", 1e-8), ("stehfest", 1e-3)):
        assert worst_error(invert(case.transform(), times, inversion), truth) < bound


@pytest.mark.parametrize("inversion", ["talbot", "stehfest", "dehoog"])
def test_half_a_metre_of_masonry_is_endless_at_first(inversion):
    times = np.geomspace(1e-9, 1e3, 50)
    for thickness in (0.5, math.inf):
        stack = Stack([Layer(thickness, 1.0, 2e6)])
        assert invert(stack.front(), times, inversion) == pytest.approx((2e6 * np.pi * times) ** -0.5, 1e-5)
        assert np.abs(invert(stack.rear(), times, inversion)).max() < 1e-12


def test_the_transfers_turn_a_front_curve_into_a_rear_one():
    sound, defect = (
        Stack([Layer(0.3, 1, 1), Contact(resistance), Layer(0.7, 1, 1)], 0.1, 0.1) for resistance in (0, 0.5)
    )
    times = np.linspace(0, 1, 1500) ** 2
    flash = Drive(Excitation.triangle(0.05).normalised(), times)
    for stack, source in ((sound, None), (sound, defect), (defect, sound)):
        front = Excitation.measured(times, flash.response((source or stack).front()))
        rear = Drive(front, times[::50]).response(stack.transfer(source))
        assert rear == pytest.approx(flash.response(stack.rear())[::50], abs=1e-4)


def test_inverted_times_keep_their_shape_and_are_causal():
    assert invert(lambda p: 1 / p, [[-1, 0], [1, 2]]) == pytest.approx(np.array([[0, 0], [1, 1]]))
    assert invert(lambda p: 1 / p, []).shape == (0,)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Stack([Contact(1)]), "at least one layer"),
        (lambda: Stack([Layer(1, 0, 1)]), "conductivity=0"),
        (lambda: Stack([Layer(math.nan, 1, 1)]), "thickness=nan"),
        (lambda: Stack([Layer(1, 1, 1), Contact(-1)]), "resistance=-1"),
        (lambda: Stack([Layer(1, 1, 1)], -1), "losses"),
        (lambda: invert(np.sqrt, [math.nan]), "finite"),
        (lambda: invert(np.sqrt, [1], "euler"), "euler"),
    ],
)
def test_the_impossible_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
