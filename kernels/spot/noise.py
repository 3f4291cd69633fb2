"""The noise of each mode at each time scale, learnt from what a fit leaves over.

The variance is a sum of terms, each a pattern over the modes (all alike; stripes along either axis; blotches)
times a spectrum in time (white; filtered; a random walk; a smooth drift). A term is taken in only when the
residuals call for it, so a clean camera pays nothing for what a poor one needs.
"""

import numpy as np

from thermorig.kernels.frames import finite_median
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.projection import Projection
from thermorig.kernels.spot.spectrum import Spectrum

_CALLED_FOR = 4.5  # in standard deviations of a term's score
_MOST_TERMS = 9
_LEAST_WHITE = 0.02  # of the usual power: there is always some plain noise
_MODEL_ERROR = 5e-4  # of a mode's signal: the model is never trusted more finely


def white_noise(spectrum: Spectrum) -> Array:
    """A variance (row, mode) to start from, which needs no fit: the stripes' modes and the rest."""
    powers = np.abs(spectrum.values) ** 2
    typical = finite_median(powers[spectrum.slowness <= np.median(spectrum.slowness)]) / (2 * np.log(2))
    striped = (spectrum.waves == 0).any(axis=1)
    variance: Array = np.where(striped, 4 * typical, typical) + _least_noise(spectrum)
    return variance


def learn_noise(spectrum: Spectrum, variance: Array, projection: Projection) -> Array:
    """The variance (row, mode) by restricted maximum likelihood, from a projection made with `variance`."""
    freedom = np.maximum(1 - projection.shapes**2 / projection.gains, 1e-6)
    powers = np.abs(projection.residuals) ** 2 * variance / (2 * freedom)
    in_time, in_space = _patterns(spectrum)
    least = _least_noise(spectrum)
    terms, excess = [(0, 0)], powers - least
    variance, least_white = least + finite_median(powers), _LEAST_WHITE * finite_median(excess)
    for _ in range(_MOST_TERMS):
        shapes = np.array([np.outer(in_time[t], in_space[s]).ravel() for t, s in terms])
        for _ in range(3):
            levels = _levels(shapes, (freedom / variance**2).ravel(), excess.ravel())
            levels[0] = max(levels[0], least_white)
            variance = (levels @ shapes).reshape(powers.shape) + least
        weights = freedom / variance**2
        information = in_time**2 @ weights @ in_space.T**2
        overlaps = (in_time @ (shapes.reshape(-1, *powers.shape) * weights) @ in_space.T).reshape(
            len(terms), -1
        )
        normal = overlaps[:, [t * len(in_space) + s for t, s in terms]]
        scales = np.diag(normal) ** -0.5
        overlaps *= scales[:, None]
        known = (overlaps * (np.linalg.pinv(normal * np.outer(scales, scales)) @ overlaps)).sum(axis=0)
        novel = np.maximum(information - known.reshape(information.shape), 0.02 * information) + 1e-300
        scores = in_time @ (weights * (powers - variance)) @ in_space.T / np.sqrt(novel)
        scores[tuple(np.transpose(terms))] = 0
        if scores.max() < _CALLED_FOR:
            break
        terms.append(divmod(int(scores.argmax()), len(in_space)))
    return variance


def _least_noise(spectrum: Spectrum) -> Array:
    signal = (np.abs(spectrum.values) ** 2).mean(axis=0)
    least = _MODEL_ERROR**2 * (signal + 1e-4 * signal.max()) + 1e-30
    return np.broadcast_to(least, spectrum.values.shape)


def _patterns(spectrum: Spectrum) -> tuple[Array, Array]:
    """The spectra in time (term, row) and the patterns in space (term, mode)."""
    slow = spectrum.slowness
    filtered = [slow / (slow + np.quantile(slow, share) + 1e-12) for share in (0.5, 0.85)]
    alpha, beta = spectrum.waves.T
    squared = alpha**2 + beta**2
    blotches = squared.min() / squared
    in_space = [np.ones_like(alpha), alpha == 0, beta == 0, np.sqrt(blotches), blotches**1.5]
    return np.array([np.ones_like(slow), *filtered, slow, slow**2]), np.array(in_space, np.float64)


def _levels(shapes: Array, weights: Array, powers: Array) -> Array:
    """Weighted least squares with no level below zero."""
    weighted = shapes * weights
    normal, right = weighted @ shapes.T, weighted @ powers
    scales = np.diag(normal) ** -0.5
    normal = normal * np.outer(scales, scales) + 1e-9 * np.eye(len(shapes))
    used, levels = np.full(len(shapes), True), np.zeros(len(shapes))
    while used.any():
        levels[used] = np.linalg.solve(normal[np.ix_(used, used)], (right * scales)[used])
        worst = levels.argmin()
        if levels[worst] >= 0:
            break
        used[worst], levels[worst] = False, 0.0
    levels *= scales
    return levels
