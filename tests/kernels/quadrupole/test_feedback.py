import pytest

from tests.walls import BOARD, FOAM, WITH_COOLING, real_face
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack
from thermorig.kernels.quadrupole.feedback import Feedback, Loss

LAYERS = [Layer(0.01, 0.35, 872e3), Layer(0.06, 0.038, 29e3)]
TIMES = WITH_COOLING[::7]


def fed_back(carried, loss):
    feedback, front = Feedback([0, 300, 5700, TIMES[-1]], TIMES), Stack(LAYERS, carried, 10).front()
    linear = 300 * Drive(Excitation.rectangle(5400, 300), feedback.knots).response(front)
    added = feedback.correction(feedback.ramps(front), linear, 0 * linear, 0 * linear, loss)
    return feedback.at_times(linear + added)


def test_a_linear_loss_that_is_fed_back_equals_one_in_the_stack():
    exact = 300 * Drive(Excitation.rectangle(5400, 300), TIMES).response(Stack(LAYERS, 11, 10).front())
    assert fed_back(8, Loss(linear=3)) == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("carried", [8, 11])
def test_a_natural_loss_agrees_with_the_simulator_whatever_the_stack_carries(carried):
    simulated = real_face([BOARD, FOAM], TIMES, lamps={})
    assert fed_back(carried, Loss(0.9, 1.31, 1 / 3, -carried)) == pytest.approx(simulated, abs=0.005)
