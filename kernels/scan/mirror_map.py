"""Where in the picture the mirrors put the beam."""

from typing import NamedTuple

import numpy as np

from thermorig.kernels.spot.exposure import Array


class MirrorMap(NamedTuple):
    """pixel = `matrix` @ aim + `offset`, with both as (x, y)."""

    matrix: Array
    offset: Array
    misfit: float
    """The largest distance of a calibration shot from the map, in pixels."""

    def aim_for(self, pixel: Array) -> Array:
        return np.linalg.solve(self.matrix, pixel - self.offset).astype(np.float64)


def fit_mirror_map(aims: Array, pixels: Array) -> MirrorMap:
    """The affine map, by least squares, from `aims` (shot, 2) to the `pixels` (shot, 2) that they warmed."""
    design = np.column_stack([aims, np.ones(len(aims))])
    terms = np.linalg.lstsq(design, pixels, rcond=None)[0]
    return MirrorMap(terms[:2].T, terms[2], float(np.linalg.norm(design @ terms - pixels, axis=1).max()))
