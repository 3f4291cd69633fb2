"""The standard pictures of pulsed thermography. Frames are taken a few at a time, and never all held."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[np.float64]
Stack = NDArray[np.float32]
"""(picture, row, column)"""

_CHUNK = 32


def project(weights: NDArray[Any], frames: Iterable[NDArray[Any]]) -> Stack:
    """Σ_t weights[k, t] frames[t], for weights (picture, frame) and frames (row, column)."""
    source, total = iter(frames), np.zeros((), np.float32)
    for first in range(0, weights.shape[1], _CHUNK):
        chunk = np.array(list(islice(source, _CHUNK)), np.float32)
        total = total + np.tensordot(weights[:, first : first + _CHUNK].astype(np.float32), chunk, 1)
    return total


@dataclass(frozen=True)
class Reconstruction:
    """ln θ at each pixel, as a Legendre series in ln t."""

    coefficients: Stack
    middle: float
    reach: float
    """The series' variable is (ln t - middle) / reach."""

    def at(self, age: float, derivative: int = 0) -> Stack:
        """ln θ, or a derivative of it by ln t, as a picture. A sound thick wall has slope -1/2."""
        series = legendre.legder(np.eye(len(self.coefficients)), derivative, 1 / self.reach)
        terms = legendre.legval((np.log(age) - self.middle) / self.reach, series)
        return np.tensordot(terms.astype(np.float32), self.coefficients, 1)


def reconstruct(ages: Array, rises: Iterable[NDArray[Any]], degree: int, floor: float) -> Reconstruction:
    """The least-squares polynomial of ln θ in ln t, for every pixel. Rises below `floor` count as `floor`.

    All pixels share their times, so one pseudo-inverse serves them all.
    """
    logs = np.log(ages)
    middle, reach = float(logs.max() + logs.min()) / 2, float(np.ptp(logs)) / 2
    weights = np.linalg.pinv(legendre.legvander((logs - middle) / reach, degree))
    return Reconstruction(
        project(weights, (np.log(np.maximum(rise, floor)) for rise in rises)), middle, reach
    )


def fourier_weights(ages: Array, frequency: float) -> Array:
    """Weights (2, frame) for `project`: the two parts of ∫ θ exp(-2πi f t) dt, on even or uneven times."""
    widths = np.diff(np.concatenate([ages[:1], (ages[1:] + ages[:-1]) / 2, ages[-1:]]))
    wave = np.exp(-2j * np.pi * frequency * ages)
    wave = widths * (wave - np.average(wave, weights=widths))  # so that a constant offset has no part in it
    return np.array([wave.real, wave.imag])


def principal_components(rises: Stack, count: int) -> Stack:
    """The leading pictures of the curves, once each pixel's is brought to zero mean and unit variance."""
    curves = rises.reshape(len(rises), -1) - rises.mean(axis=0).ravel()
    curves /= np.maximum(curves.std(axis=0), np.finfo(np.float32).tiny)
    curves -= curves.mean(axis=1, keepdims=True)
    _, shapes = np.linalg.eigh(curves @ curves.T)
    return np.asarray(shapes[:, ::-1][:, :count].T @ curves, np.float32).reshape(-1, *rises.shape[1:])
