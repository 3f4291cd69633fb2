"""A stack of layers in the Laplace domain.

With [θ, φ]_front = [[A, B], [C, D]] [θ, φ]_rear, the faces answer an absorbed flux by A/C and 1/C.
A and C overflow in a thick layer, so the admittance Y = φ/θ and the share T = θ_rear/θ are carried
from the rear to the front instead. With γ² = p/a + α² and E = exp(-γe), a layer turns them into

    Y ← (kγ (1 - E²) + Y (1 + E²))/N,    T ← 2 E T/N,    N = 1 + E² + (1 - E²) Y/(kγ)

and a contact divides both by 1 + R Y.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermorig.kernels.jit import kernel
from thermorig.kernels.quadrupole.inversion import Array, Complex, Transform
from thermorig.kernels.quadrupole.lateral import UNIFORM, Modes

_FRONT, _REAR = range(2)
_OPAQUE = 300.0  # Re γe past which nothing crosses a layer
_ECHOLESS = 18.0  # and past which nothing comes back to the front
_THIN = 1e-2  # |γe| below which 1 - E² loses digits


class Layer(NamedTuple):
    """Thickness in m, which may be infinite; conductivity in W/m/K; capacity ρc in J/m³/K."""

    thickness: float
    conductivity: float
    capacity: float


class Contact(NamedTuple):
    """A resistance in m²K/W that stores no heat."""

    resistance: float


class Stack:
    """Layers and contacts from the front to the rear, and each face's loss in W/m²/K."""

    def __init__(
        self, parts: Sequence[Layer | Contact], front_loss: float = 0.0, rear_loss: float = 0.0
    ) -> None:
        if not any(isinstance(part, Layer) for part in parts):
            raise ValueError("A stack needs at least one layer")
        if not (0 <= front_loss < math.inf and 0 <= rear_loss < math.inf):
            raise ValueError(f"The losses {front_loss} and {rear_loss} must be finite and not negative")
        self._rows = np.array([_row(part) for part in parts], np.float64)
        self._losses = float(front_loss), float(rear_loss)

    def front(self, modes: Modes = UNIFORM) -> Transform:
        """A/C: the front's rise for a unit flux absorbed at the front."""
        return lambda p: self._faces(p, modes, _ECHOLESS)[_FRONT]

    def rear(self, modes: Modes = UNIFORM) -> Transform:
        """1/C: the rear's rise for a unit flux absorbed at the front."""
        return lambda p: self._faces(p, modes)[_REAR]

    def transfer(self, source: "Stack | None" = None) -> Transform:
        """This stack's rear for a unit rise at the front of `source`, when both absorb the same flux.

        `sound.transfer()` is 1/A, `sound.transfer(defect)` is C_d/(A_d C),
        and `defect.transfer(sound)` is C/(A C_d).
        """

        def ratio(p: Complex) -> Complex:
            faces = self._faces(p, UNIFORM)
            driving = faces if source is None else source._faces(p, UNIFORM)
            return np.asarray(faces[_REAR] / driving[_FRONT])

        return ratio

    def _faces(self, p: Complex, modes: Modes, opaque: float = _OPAQUE) -> Sequence[Complex]:
        return _faces(p, self._rows, self._losses, modes.wavenumbers, modes.weights, opaque)


def _row(part: Layer | Contact) -> tuple[float, float, float]:
    """A contact is written as its resistance and two zeros."""
    if isinstance(part, Contact):
        if not 0 <= part.resistance < math.inf:
            raise ValueError(f"{part} must be finite and not negative")
        return part.resistance, 0.0, 0.0
    if not (part.thickness >= 0 and 0 < part.conductivity < math.inf and 0 < part.capacity < math.inf):
        raise ValueError(f"{part} needs a thickness of zero or more, and finite properties above zero")
    return part


@kernel
def _root(z: complex) -> complex:
    """This and `_reciprocal` skip the library's slow care for sizes beyond 1e±150."""
    large = math.sqrt((math.sqrt(z.real**2 + z.imag**2) + abs(z.real)) / 2)
    small = z.imag / (2 * large)
    return complex(large, small) if z.real >= 0 else complex(abs(small), math.copysign(large, small))


@kernel
def _reciprocal(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real**2 + z.imag**2))


@kernel
def _faces(
    p: Complex, rows: Array, losses: tuple[float, float], wavenumbers: Array, weights: Array, opaque: float
) -> tuple[Complex, Complex]:
    front_loss, rear_loss = losses
    front, rear = np.empty_like(p), np.empty_like(p)
    for node in range(len(p)):
        front_sum = rear_sum = 0j
        for mode in range(len(weights)):
            admittance, share = rear_loss + 0j, 1 + 0j
            for part in range(len(rows) - 1, -1, -1):
                size, conductivity, capacity = rows[part, 0], rows[part, 1], rows[part, 2]
                if conductivity == 0:
                    drop = _reciprocal(1 + size * admittance)
                    admittance, share = admittance * drop, share * drop
                    continue
                gamma = _root(p[node] * (capacity / conductivity) + wavenumbers[mode] ** 2)
                own = conductivity * gamma
                if gamma.real * size > opaque:
                    admittance, share = own, 0j
                    continue
                depth = gamma * size
                decay = math.exp(-depth.real) * complex(math.cos(depth.imag), -math.sin(depth.imag))
                odd, even = 1 - decay * decay, 1 + decay * decay
                if abs(depth.real) + abs(depth.imag) < _THIN:
                    square = depth * depth
                    odd = 2 * decay * depth * (1 + square * (1 / 6 + square * (1 / 120)))
                drop = own * _reciprocal(own * even + odd * admittance)
                admittance, share = (own * odd + admittance * even) * drop, 2 * decay * share * drop
            rise = weights[mode] * _reciprocal(admittance + front_loss)
            front_sum += rise
            rear_sum += rise * share
        front[node], rear[node] = front_sum, rear_sum
    return front, rear
