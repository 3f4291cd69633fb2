"""A wall's or a plate's answer to its heating, with and without a disc-shaped gap.

Lengths are in pixels, and the conductivity is 1: a resistance is the thickness of wall that equals it, and a
loss is h/λ. A lateral wave number κ turns each quadrupole's √(p/a) into γ = √(κ² + p/a).
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import eval_jacobi, gammaln, j0, jv

from thermorig.kernels.defects.images import Array

Transform = NDArray[np.complex128]

_TILT = 1.0  # of the contour's arms, in radians
_DIGITS = 5.5
_TERMS = 8
RADII = np.concatenate(
    [np.linspace(0, 0.7, 14, endpoint=False), np.linspace(0.7, 1.3, 40), np.geomspace(1.33, 8, 40)]
)
"""Where `disc_contrast` is given, in radii of the disc."""


@dataclass(frozen=True)
class Heating:
    """Takes a Laplace transform at `nodes` to the mean rise in each bin of frames: Re(weights @ it)."""

    nodes: NDArray[np.complex128]
    weights: NDArray[np.complex128]

    @classmethod
    def of(cls, edges: Array, times: Array, shares: Array, lag: float) -> "Heating":
        """For unit flux between `edges` (pulse, 2), and bins that take `shares` (bin, frame) of the frames.

        One hyperbola serves all ages (Weideman and Trefethen's contour), so a fit needs few transforms.
        """
        ages = times[:, None] - edges.ravel()
        oldest = ages.max()
        youngest = max(ages[ages > 0].min(), 1e-6 * oldest)
        opening = 4 * _TILT - math.pi
        span = math.acosh(((math.pi - 2 * _TILT) * oldest / youngest + opening) / (opening * math.sin(_TILT)))
        count = math.ceil(_DIGITS * math.log(10) * span / (math.pi * (math.pi - 2 * _TILT)))
        size, angles = (
            math.pi * opening * count / (span * oldest),
            1j * span / count * (np.arange(count) + 0.5),
        )
        nodes = size * (1 + np.sin(angles - _TILT))
        steps = size * np.cos(angles - _TILT) * span / (count * math.pi) / (nodes * (1 + nodes * lag))
        weights = np.zeros((len(shares), count), np.complex128)
        for edge, age in enumerate(ages.T):
            past = age >= youngest
            weights += (-1) ** edge * shares[:, past] @ np.exp(np.outer(age[past], nodes))
        return cls(nodes, weights * steps)

    def sound(self, diffusivity: float, loss: float, waves: Array, thickness: float = math.inf) -> Array:
        """The rise (bin, wave) of a sound wall under each wave number of flux: 1 / (γ + h) if thick."""
        gamma = np.sqrt(waves**2 + self.nodes[:, None] / diffusivity)
        echo = _echo(gamma, loss, thickness)
        return np.asarray((self.weights @ ((1 + echo) / (gamma + loss - (gamma - loss) * echo))).real)


def _echo(gamma: Transform, loss: float, distance: float) -> Transform:
    """What comes back from a face this far off: m exp(-2γ distance), with m = (γ - h)/(γ + h)."""
    if math.isinf(distance):
        return np.zeros_like(gamma)
    return (gamma - loss) / (gamma + loss) * np.exp(-2 * gamma * distance)


@cache
def _basis() -> tuple[Array, Array, Array, Array, Array, Array]:
    """On the unit disc: √(1 - r²) times Jacobi polynomials, which end at the rim as a crack's jump does."""
    steps = np.arange(300) + 0.5
    waves = 0.6 * (np.hypot(steps, 30) - 30)
    measure = waves * 0.6 * steps / np.hypot(steps, 30)
    order = np.arange(_TERMS)[:, None]
    spectra = jv(2 * order + 1.5, waves) / waves**1.5
    squares = (np.arange(2000) + 0.5) / 2000
    norms = np.exp(gammaln(order + 1) - gammaln(order + 1.5)) / math.sqrt(2)
    shapes = norms * np.sqrt(1 - squares) * eval_jacobi(order, 0, 0.5, 1 - 2 * squares)
    pairs = (spectra[:, None] * spectra * measure).reshape(_TERMS**2, -1).T
    # ∫ κ/2 × pairs is diagonal, and known. Only what differs from it is summed, which ends sooner.
    static = np.diag(0.5 / (4 * order.ravel() + 3))
    mass = shapes @ shapes.T / (2 * len(squares))
    return waves, spectra, pairs, static, mass, measure[:, None] * j0(np.outer(waves, RADII))


def disc_contrast(
    heating: Heating,
    diffusivity: float,
    loss: float,
    gap: tuple[float, float, float],
    blur: float,
    thickness: float = math.inf,
) -> Array:
    """What a `gap` (radius, depth, resistance) adds to the face: (bin, `RADII`), through a Gaussian `blur`.

    With m = (γ - h)/(γ + h), the jump J in temperature across the gap obeys, on the disc,

        J / R + γ (1 - m exp(-2γd)) / 2 * J = γ exp(-γd) / (γ + h)

    and the face gains γ exp(-γd) / (γ + h) * J. Galerkin's method solves it, sideways leak included.
    In a plate, the echo e of the rear face multiplies both terms by (1 - e) / (1 - e m exp(-2γd)).
    """
    radius, depth, resistance = gap
    unit_waves, spectra, pairs, static, mass, to_radii = _basis()
    waves = np.append(0.0, unit_waves / radius)
    gamma = np.sqrt(waves**2 + heating.nodes[:, None] / diffusivity)
    front, rear = _echo(gamma, loss, depth), _echo(gamma, loss, thickness - depth)
    backed = gamma * (1 - rear) / (1 - front * rear)
    passed = np.exp(-gamma * depth) * backed / (gamma + loss)
    stiffness = (backed * (1 - front) - waves)[:, 1:] / 2
    matrix = (stiffness @ pairs).reshape(-1, _TERMS, _TERMS) + static / radius + mass / resistance
    load = np.zeros((len(gamma), _TERMS, 1), np.complex128)
    load[:, 0, 0] = passed[:, 0] * math.sqrt(2 / math.pi) / 3
    jumps = np.linalg.solve(matrix, load)[..., 0] @ spectra
    face = (heating.weights @ (jumps * passed[:, 1:])).real
    return np.asarray(face * np.exp(-0.5 * (blur * waves[1:]) ** 2) @ to_radii)
