"""The lamps' own glow, which each place reflects as 1 - emissivity: one picture times one curve."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from thermorig.kernels.defects.images import Array

_WARMING, _FADING = np.geomspace(0.7, 15, 12), np.geomspace(3, 60, 24)  # time constants, in seconds


def glows(edges: Array, times: Array, shares: Array) -> Array:
    """The glow (bin, lamp) of lamps that are on between `edges` (pulse, 2), for a grid of lamps."""
    curves = np.zeros((len(_WARMING), len(_FADING), len(shares)))
    for start, end in edges:
        warmed = -np.expm1(-np.clip(times - start, 0, end - start) / _WARMING[:, None])
        for index, fading in enumerate(_FADING):
            curves[:, index] += (warmed * np.exp(-np.maximum(times - end, 0) / fading)) @ shares.T
    return np.asarray(curves.reshape(-1, len(shares)).T)


@dataclass(frozen=True)
class Templates:
    """The curves (bin, curve) that could explain a place: echoes of the heat, and the lamps' glows."""

    echoes: Array
    glows: Array | None

    def misfits(self, curve: Array, covariance: Array) -> tuple[float, float, float]:
        """The χ² that `curve` keeps under the best echo, the best echo upside down, and the best glow."""
        root = np.linalg.cholesky(covariance)
        white = solve_triangular(root, curve, lower=True)

        def matches(curves: Array) -> Array:
            shapes = solve_triangular(root, curves, lower=True)
            return np.asarray(white @ shapes / (np.linalg.norm(shapes, axis=0) + np.finfo(float).tiny))

        whole, heat = float(white @ white), matches(self.echoes)
        glare = math.inf if self.glows is None else whole - np.abs(matches(self.glows)).max() ** 2
        return whole - max(heat.max(), 0) ** 2, whole - min(heat.min(), 0) ** 2, glare
