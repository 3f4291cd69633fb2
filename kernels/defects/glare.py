"""The lamps' own glow, which each place reflects as 1 - emissivity: one picture times one curve."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from thermorig.kernels.defects.images import Array

_WARMING, _FADING = np.geomspace(0.7, 15, 10), np.geomspace(3, 60, 12)  # time constants, in seconds


def glows(edges: Array, times: Array, shares: Array) -> Array:
    """The glow (bin, lamp) of lamps that are on between `edges` (pulse, 2), for a grid of lamps."""
    curves = np.zeros((len(_WARMING), len(_FADING), len(shares)))
    for start, end in edges:
        warmed = -np.expm1(-np.clip(times - start, 0, end - start) / _WARMING[:, None])
        for index, fading in enumerate(_FADING):
            curves[:, index] += (warmed * np.exp(-np.maximum(times - end, 0) / fading)) @ shares.T
    return np.asarray(curves.reshape(-1, len(shares)).T)


@dataclass(frozen=True)
class Rivals:
    """The curves (bin, curve) that could explain a place: echoes of the heat, and the lamps' glows."""

    echoes: Array
    glows: Array | None

    def shares(self, curve: Array, covariance: Array) -> tuple[float, float, float]:
        """How much of `curve` the best echo explains, the best echo upside down, and the best glow."""
        root = np.linalg.cholesky(covariance)

        def unit(curves: Array) -> Array:
            white = solve_triangular(root, curves, lower=True)
            return np.asarray(white / (np.linalg.norm(white, axis=0) + np.finfo(float).tiny))

        heat = unit(curve) @ unit(self.echoes)
        glare = 0.0 if self.glows is None else np.abs(unit(curve) @ unit(self.glows)).max()
        return max(heat.max(), 0) ** 2, min(heat.min(), 0) ** 2, glare**2
