"""Heat flow through layered media, by thermal quadrupoles.

stack = Stack([Layer(0.01, 0.35, 872e3), Contact(0.1), Layer(0.2, 1.0, 2e6)], front_loss=10)
drive = Drive(Excitation.rectangle(3600), times)  # once for each excitation and set of times
rise = flux * drive.response(stack.front())  # cheap for each further stack
"""

from thermorig.kernels.quadrupole.drive import Drive
from thermorig.kernels.quadrupole.excitation import Excitation
from thermorig.kernels.quadrupole.inversion import Inversion, Transform, invert
from thermorig.kernels.quadrupole.lateral import Modes, disc_modes, rectangle_modes
from thermorig.kernels.quadrupole.stack import Contact, Layer, Stack

__all__ = [
    "Contact",
    "Drive",
    "Excitation",
    "Inversion",
    "Layer",
    "Modes",
    "Stack",
    "Transform",
    "disc_modes",
    "invert",
    "rectangle_modes",
]
