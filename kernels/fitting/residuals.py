"""What the residuals say about a fit."""

import math
from typing import NamedTuple

import numpy as np

from thermorig.kernels.fitting.problem import Array


class Residuals(NamedTuple):
    """`rms` and `noise` are in units of the noise given to the fit, or else in those of the data."""

    rms: float
    noise: float
    """The scatter from one point to the next, which a smooth misfit does not raise."""
    misfit: float
    """rms/noise: 1 for a right model in white noise."""
    correlation: float
    """Between neighbouring points."""
    inflation: float
    """The factor by which correlation in time has widened the sigmas."""


def diagnose(residuals: Array, unknowns: int) -> Residuals:
    """The inflation is √(1 + 2 Σ ρ_lag), summed while the autocorrelation ρ stands above chance."""
    count, power = len(residuals), float(residuals @ residuals)
    if power == 0:
        return Residuals(0.0, 0.0, 1.0, 0.0, 1.0)
    rms = math.sqrt(power / (count - unknowns))
    noise = math.sqrt(float(np.mean(np.diff(residuals) ** 2)) / 2)
    spectrum = np.abs(np.fft.rfft(residuals, 2 * count)) ** 2
    correlations = np.fft.irfft(spectrum)[1:count] / power
    neighbours = float(correlations[0])
    misfit = rms / max(noise, rms / count)
    return Residuals(rms, noise, misfit, neighbours, math.sqrt(_correlation_time(correlations)))


def _correlation_time(correlations: Array) -> float:
    """In points. Lags are summed in blocks that double, so a weak slow drift under white noise counts."""
    count, total, start = len(correlations) + 1, 1.0, 0
    while start < count // 4:
        block = correlations[start : 2 * start + 1]
        if block.sum() > 2.5 * math.sqrt(len(block) * total / count):
            total += 2 * float(block.sum())
        elif start >= 15:
            break
        start = 2 * start + 1
    # A fit absorbs the slowest part of the noise. The first lag suffers least from that.
    first = float(correlations[0])
    if first > 2.5 / math.sqrt(count):
        total = max(total, (1 + first) / max(1 - first, 1 / count))
    return min(total, count)
