"""The standard pictures of pulsed thermography: TSR, PPT and PCT. The first two never hold all the frames."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[np.float64]
Stack = NDArray[np.float32]
"""(picture, row, column)"""

_CHUNK = 32  # frames
_COLUMNS = 2048  # of a matrix, that are held in double precision at once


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
    """TSR: each pixel's least-squares polynomial of ln θ in ln t. Rises below `floor` count as `floor`.

    All pixels share their times, so one pseudo-inverse serves them all.
    """
    logs = np.log(ages)
    middle, reach = float(logs.max() + logs.min()) / 2, float(np.ptp(logs)) / 2
    weights = np.linalg.pinv(legendre.legvander((logs - middle) / reach, degree))
    return Reconstruction(
        project(weights, (np.log(np.maximum(rise, floor)) for rise in rises)), middle, reach
    )


def fourier_weights(ages: Array, frequency: float) -> Array:
    """PPT: weights (2, frame) for `project`, that give the parts of ∫ θ exp(-2πi f t) dt on any times."""
    widths = np.diff(np.concatenate([ages[:1], (ages[1:] + ages[:-1]) / 2, ages[-1:]]))
    wave = np.exp(-2j * np.pi * frequency * ages)
    wave = widths * (wave - np.average(wave, weights=widths))  # so that a constant offset has no part in it
    return np.array([wave.real, wave.imag])


def decompose(rises: Stack, count: int) -> tuple[Stack, Array, Array]:
    """PCT: the leading pictures, their time courses (component, time) and their shares of the variance.

    Each pixel's curve is brought to zero mean and unit variance, and the mean curve is taken out.
    A pixel that has a NaN, or never changes, takes no part and is NaN. Each picture's skew is positive.
    """
    pictures = np.full((count, *rises.shape[1:]), np.nan, np.float32)
    usable = np.ptp(rises, axis=0) > 0
    if np.count_nonzero(usable) <= count:
        return pictures, np.zeros((count, len(rises))), np.zeros(count)
    curves = rises[:, usable]
    curves -= curves.mean(axis=0, dtype=np.float64)
    curves /= np.sqrt(np.einsum("tp,tp->p", curves, curves, dtype=np.float64) / len(curves))
    curves -= curves.mean(axis=1, keepdims=True, dtype=np.float64)
    wide = curves if len(curves) <= curves.shape[1] else curves.T  # the smaller of the two Gram matrices
    gram = np.zeros((len(wide), len(wide)))
    for first in range(0, wide.shape[1], _COLUMNS):
        block = wide[:, first : first + _COLUMNS].astype(np.float64)
        gram += block @ block.T
    variances, vectors = scipy.linalg.eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    vectors = vectors[:, ::-1]
    courses = (vectors if wide is curves else np.linalg.qr(curves @ vectors.astype(np.float32))[0]).T
    scores = courses.astype(np.float32) @ curves
    signs = np.where((scores**3).sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
    pictures[:, usable] = signs * scores
    return pictures, signs * courses, variances[::-1].clip(0) / (np.trace(gram) or 1)
