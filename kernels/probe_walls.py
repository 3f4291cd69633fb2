"""The walls that a probe may have met, bare and coated, and how the face of each warms under a beam.

A coat of thickness L on a thick base has, at wavenumber k along the face and Laplace variable p,

    Z = (1 + r x) / (1 - r x) / y_coat,    x = exp(-2 L q_coat),    r = (y_coat - y_base) / (y_coat + y_base),

with q = √(k² + p / diffusivity) and y = conductivity q. Z is tabulated as a sum of decaying modes, under
Gaussian beams of a few widths. Heat at the face always lies in a mixture of Gaussians, so whatever is read
from it, under whatever beam, is a weighted sum of that table's rows: see `couplings`.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

WIDENINGS = np.append(0.0, np.geomspace(0.01, 1e5, 47))
"""What spreading may have added to a beam's variance, in square pixels."""
_VARIANCES = 0.03 * 2.2 ** np.arange(19)  # of the tabulated beams, in square pixels
_RATES = 0.002 * 2.2 ** np.arange(32)  # of the modes, in 1/s
EVEN_LIGHT = np.eye(len(_VARIANCES))[-1]
"""Its coupling: the widest of the tabulated beams stands for it."""

_BASES = np.geomspace(0.09e-6, 1.5e-6, 12)  # diffusivities, from a resin's to marble's
_RARE_BASES = (0.05e-6, 2.2e-6, 3.3e-6, 5e-6, 1e-5)  # bare only
_MARBLE = (1.25e-6, 2.25e6)  # diffusivity and heat capacity
_CAPACITY_EXPONENT = 0.3  # dense masonry's heat capacity goes about as this power of its diffusivity
_COATS = (  # conductivity, heat capacity, thicknesses
    (0.17, 1.55e6, np.geomspace(5e-6, 320e-6, 10)),  # a film of oil or resin
    (0.5, 1.25e6, np.geomspace(20e-6, 320e-6, 4)),  # a mineral wash
)
_BARE_ODDS, _RARE_ODDS = 4.0, 0.01  # against one coat of one thickness


@dataclass(frozen=True)
class Walls:
    """Along the first axis of each."""

    modes: Floats
    """(wall, tabulated beam, mode): the centre's rise, an age s after 1 J/m², is Σ modes exp(-rates s)."""
    odds: Floats
    """Before any probe."""
    effusivity: Floats
    """Of the base."""


@functools.lru_cache(maxsize=4)
def walls(pixel_size: float) -> Walls:
    rows = []
    for diffusivity in (*_BASES, *_RARE_BASES):
        capacity = _MARBLE[1] * (diffusivity / _MARBLE[0]) ** _CAPACITY_EXPONENT
        base, rare = (diffusivity * capacity, capacity), diffusivity in _RARE_BASES
        rows.append((*base, *base, 0.0, _RARE_ODDS if rare else _BARE_ODDS))
        for conductivity, own, thicknesses in _COATS:
            if not rare and conductivity * own < math.prod(base):
                rows += [(*base, conductivity, own, thickness, 1.0) for thickness in thicknesses]
    base_k, base_c, coat_k, coat_c, thickness, odds = np.array(rows).T[..., None, None]

    step = 0.3
    wavenumbers = np.exp(np.arange(-10, 4, step))  # per pixel
    k2, p = (wavenumbers[:, None] / pixel_size) ** 2, 1j * np.geomspace(0.01, 3e6, 48)
    q = np.sqrt(k2 + p * coat_c / coat_k)
    coat, below = coat_k * q, base_k * np.sqrt(k2 + p * base_c / base_k)
    echo = (coat - below) / (coat + below) * np.exp(-2 * thickness * q)
    exponents = _VARIANCES[:, None] * wavenumbers**2 / 2
    centres = (2 * step * exponents * np.exp(-exponents)) @ ((1 + echo) / (1 - echo) / coat)
    # The modes are fitted along the imaginary axis, where a small misfit means a small error in time too.
    basis, scaled = np.sqrt(p * _RATES[:, None]) / (p + _RATES[:, None]), centres * np.sqrt(p)
    to_modes = np.linalg.pinv(np.hstack([basis.real, basis.imag])) * np.sqrt(_RATES)
    modes = np.concatenate([scaled.real, scaled.imag], axis=-1) @ to_modes
    return Walls(modes, odds.ravel(), np.sqrt(base_k * base_c).ravel())


def couplings(readings: Floats) -> Floats:
    """Weights (..., tabulated beam), from what is read (..., widening) of a beam at each of `WIDENINGS`."""
    weights: Floats = readings @ _unmixing()
    return weights


def excitations(ages: Floats, durations: Floats, lag: float = 0.0) -> Floats:
    """(..., mode): what a detector shows of each, at `ages` (..., pulse) since the starts of pulses."""
    since_start, since_end = (np.maximum(age, 0)[..., None] for age in (ages, ages - durations))

    def left(rates: Floats) -> Floats:
        each: Floats = np.exp(-np.minimum(rates * since_end, 60)) - np.exp(
            -np.minimum(rates * since_start, 60)
        )
        return np.asarray(each.sum(-2) / rates)

    if not lag:
        return left(_RATES)
    if np.abs(1 - _RATES * lag).min() < 1e-4:  # the formula has a removable pole there
        lag *= 1.001
    return (left(_RATES) - left(np.array([1 / lag]))) / (1 - _RATES * lag)


@functools.cache
def _unmixing() -> Floats:
    relative = 1 + WIDENINGS
    basis = relative / (_VARIANCES[:, None] + WIDENINGS)
    return np.asarray(relative[:, None] * np.linalg.pinv(basis, 1e-7) / _VARIANCES)
