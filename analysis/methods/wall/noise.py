"""The errors of a long curve: white noise, an offset that wanders, and slow shapes of known size."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[np.float64]

_MEMORIES = (0.01, 0.05, 0.25, 5.0)  # of the wander, as shares of the record
_RATIOS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)  # of the wander to the white noise
_EVIDENCE = 7.0  # in -2 ln likelihood, before the offset is held to wander


@dataclass(frozen=True)
class Noise:
    """Covariance `white`² δij + `wander`² exp(-|ti - tj| / `memory`)."""

    white: float
    wander: float = 0.0
    memory: float = 1.0


class Whitener:
    """The linear map that makes errors independent, with unit variance, at a cost linear in their number.

    Each column of `shapes` (time, shape) is one more error, at one standard deviation.
    """

    def __init__(self, times: Array, noise: Noise, shapes: Array | None = None) -> None:
        self._noise = noise
        # Taking from each sample what it remembers of the last leaves a tridiagonal covariance.
        self._kept = np.exp(-np.diff(times, prepend=-np.inf) / noise.memory)
        bands = np.zeros((2, times.size))
        bands[0] = noise.white**2 * (1 + self._kept**2) + noise.wander**2 * (1 - self._kept**2)
        bands[1, :-1] = -(noise.white**2) * self._kept[1:]
        self._factor = lapack.dpbtrf(bands, lower=1)[0]
        self.log_determinant = 2 * float(np.log(self._factor[0]).sum())
        self._directions, self._shrink = np.zeros((times.size, 0)), np.zeros(0)
        if shapes is not None and shapes.size:  # LAPACK corrupts memory when it is given no column
            whitened = self(shapes)
            variances, rotation = np.linalg.eigh(whitened.T @ whitened)
            variances, rotation = variances[variances > 1e-4], rotation[:, variances > 1e-4]
            self._directions = whitened @ rotation / np.sqrt(variances)
            self._shrink = 1 - 1 / np.sqrt(1 + variances)
            self.log_determinant += float(np.log1p(variances).sum())

    def __call__(self, curves: Array) -> Array:
        """`curves` is (time,) or (time, curve)."""
        columns = curves.reshape(len(curves), -1)
        white = columns / self._noise.white
        if self._noise.wander:
            fresh = columns.copy()
            fresh[1:] -= self._kept[1:, None] * columns[:-1]
            white = lapack.dtbtrs(self._factor, fresh, uplo="L")[0]
        white -= self._directions @ (self._shrink[:, None] * (self._directions.T @ white))
        return white.reshape(curves.shape)


def scatter(values: Array) -> float:
    """The white noise on a smooth curve, from its second differences. Steps and spikes do not count."""
    bends = np.abs(np.diff(values, 2))
    usual = bends[bends <= 5 * np.quantile(bends, 0.8)]
    return math.sqrt(float(np.mean(usual**2)) / 6)


def likeliest_noise(times: Array, residuals: Array, fitted: Array, shapes: Array, floor: float) -> Noise:
    """By restricted likelihood, which allows for the wander that a fit hides.

    `fitted` (time, shape) spans what the fit could absorb, and `shapes` are as for `Whitener`.
    The white noise is at least `floor`.
    """
    basis, sizes, _ = np.linalg.svd(fitted, full_matrices=False)
    columns = np.column_stack([basis[:, sizes > 1e-7 * sizes[0]], residuals])
    freedom = times.size - columns.shape[1] + 1
    relative = shapes / max(scatter(residuals), floor)

    def judged(trial: Noise) -> tuple[float, Noise]:
        whiten = Whitener(times, trial, relative)
        diagonal = np.abs(np.diag(np.linalg.qr(whiten(columns), mode="r")))
        white = max(diagonal[-1] / math.sqrt(freedom), floor)
        cost = 2 * freedom * math.log(white) + (diagonal[-1] / white) ** 2 + whiten.log_determinant
        cost += 2 * np.log(diagonal[:-1]).sum() + (_EVIDENCE if trial.wander else 0.0)
        return cost, replace(trial, white=white, wander=trial.wander * white)

    span = float(times[-1] - times[0])
    trials = [Noise(1.0), *(Noise(1.0, ratio, share * span) for share in _MEMORIES for ratio in _RATIOS)]
    return min(map(judged, trials), key=lambda pair: pair[0])[1]
