"""The film's own noise, and how it runs from one bin of frames to the next."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.trends import trend

FREE = 1e6
"""A variance this many times the noise's leaves an amplitude free."""
_MOST_SAMPLES = 20_000
_QUIET = 0.8  # the share of the picture that is taken to hold only noise
_SHRINKAGE = 0.2
_GRAIN = 1.5  # pixels


def bin_noise(rises: Stack, counts: Array) -> Array:
    """The covariance (bin, bin) of one pixel, from the mixed differences of 2 x 2 pixels.

    Heat is too smooth to enter them, but for pigment edges, which are left out. A camera that filters its
    frames, a pattern that drifts and the cold picture's share in every bin all show. Leaving out the loudest
    places makes slow noise read low, so the search scales its filters by their own spread.
    """
    step = max(math.isqrt(rises[0].size // _MOST_SAMPLES), 1)
    upper, lower = (
        rows[:, ::step, :-1:step] - rows[:, ::step, 1::step] for rows in (rises[:, :-1], rises[:, 1:])
    )
    mixed = (upper - lower).astype(np.float64) / 2
    energy = ndimage.uniform_filter(np.tensordot(counts, mixed**2, 1), 3)
    quiet = mixed[:, energy <= np.quantile(energy, _QUIET)]
    covariance = quiet @ quiet.T / quiet.shape[1]
    floor = (1e-4 * float(np.abs(rises[0]).mean())) ** 2 / counts
    steps = np.mean(np.diff(quiet, axis=0) ** 2, axis=1) / (1 / counts[1:] + 1 / counts[:-1])
    white = (_SHRINKAGE + len(counts) / quiet.shape[1]) * np.median(steps) / counts
    return np.asarray((covariance + np.diag(floor + white)) / (1 + _SHRINKAGE))


def clutter(contrast: Stack, noise: Array, sound: NDArray[np.bool_], size: float | None = None) -> Array:
    """The covariance (bin, bin) of what the `sound` places show beyond `noise`, once they are smoothed.

    Glare, emissivity, masonry and draughts each draw a curve of their own, at many places. With a `size`,
    what is much broader than that is left out.
    """
    root = np.linalg.cholesky(noise)
    grain = size or _GRAIN
    smooth = ndimage.gaussian_filter(contrast, (0, grain, grain))
    if size:
        smooth -= trend(smooth, size, ~sound, rounds=1)
    places = smooth[:, ::2, ::2][:, sound[::2, ::2]]
    if places.shape[1] < len(noise):
        return np.zeros_like(noise)
    white = np.linalg.solve(root, places[:, :: 1 + places.shape[1] // _MOST_SAMPLES])
    powers, shapes = np.linalg.eigh(np.cov(white))
    area = 4 * math.pi * grain**2
    chance = (1 + math.sqrt(len(noise) * area / (2 * sound.sum()))) ** 2 / area  # Marchenko and Pastur's edge
    curves = root @ shapes
    return np.asarray(curves * np.maximum(powers - chance, 0) @ curves.T)
