"""A coat on a thick substrate: what it makes of exp(-κ s), the decay of a lateral mode on a bare face.

With A = √(p + κ), B = √(p + r κ), m = c √r B and T = tanh(√τ B), the front impedance of the two layers is

    Z = (m + A T) / (m (A + m T))

over the substrate's effusivity. τ is the coat's e²/a, and r and c are its diffusivity and its heat capacity
over the substrate's. A bare face has Z = 1/A, whose original is exp(-κ s)/√(π s).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.spot.exposure import Array

_STEP, _OPENING = 0.3, 0.75  # of the hyperbola, which then errs by less than 1e-5 of the bare response
_FADED = 30.0  # p s at the contour's end, for the youngest heat


class Coat(NamedTuple):
    """τ in seconds, r and c."""

    time: float
    diffusivity: float
    capacity: float


class CoatedDecay:
    """√(π s) times the original of Z, at `ages` s that rise from 0.

    One hyperbola round the negative real axis serves all the ages, so an inversion is one matrix product.
    """

    def __init__(self, ages: Array) -> None:
        size = 1 / ages[-1]
        angles = 1j * np.arange(_STEP / 2, math.acosh(_FADED / (size * ages[1])), _STEP) - _OPENING
        self._nodes = size * (1 + np.sin(angles))[:, None]
        weights = size * _STEP / math.pi * np.cos(angles) * np.exp(np.outer(ages, self._nodes))
        # Age 0 takes the value at which a straight line to the next age holds the right heat: a thin coat
        # gives its own up before then. The bare face's stand-in for that age is a ninth of the next.
        weights[0] = 2 * weights[1] / (self._nodes[:, 0] * ages[1]) - weights[1]
        weights *= np.sqrt(math.pi * np.maximum(ages, ages[1] / 9))[:, None]
        self._inversion = np.hstack([weights.real, -weights.imag])

    def values(self, coat: Coat, rates: Array) -> Array:
        """(age, rate)."""
        substrate, _, admittance, tanh = self._layers(coat, rates)
        return self._invert((admittance + substrate * tanh) / (admittance * (substrate + admittance * tanh)))

    def slopes(self, coat: Coat, rates: Array) -> Array:
        """The derivatives of `values` by ln κ, ln τ, ln r and ln c, as (4, age, rate)."""
        substrate, layer, admittance, tanh = self._layers(coat, rates)
        below, sech = substrate + admittance * tanh, 1 - tanh**2
        by_admittance = substrate * sech / below**2 - (admittance + substrate * tanh) / (admittance * below)
        by_depth = (substrate**2 - admittance**2) / (admittance * below**2) * sech * layer
        by_depth *= math.sqrt(coat.time)
        through_layer = (by_admittance + by_depth) * coat.diffusivity * rates / (2 * layer**2)
        by_rate = through_layer - sech / below**2 * rates / (2 * substrate)
        return self._invert(
            np.array([by_rate, by_depth / 2, through_layer + by_admittance / 2, by_admittance])
        )

    def _layers(self, coat: Coat, rates: Array) -> tuple[NDArray[np.complex128], ...]:
        """A, B, m and T, as (node, rate)."""
        layer = np.sqrt(self._nodes + coat.diffusivity * rates)
        echo = np.exp(-2 * math.sqrt(coat.time) * layer)
        admittance = coat.capacity * math.sqrt(coat.diffusivity) * layer
        return np.sqrt(self._nodes + rates), layer, admittance, (1 - echo) / (1 + echo)

    def _invert(self, image: NDArray[np.complex128]) -> Array:
        return np.asarray(self._inversion @ np.concatenate([image.real, image.imag], axis=-2))
