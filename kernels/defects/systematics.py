"""How far a sound wall may differ from its forecast, for reasons that the film cannot check."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from thermorig.kernels.defects.images import Array, Stack

_SPREAD_ERROR, _UNEVENNESS = 0.08, 0.004
_EMISSIVITY = 0.04  # half of the usual step between two paints
_SWAY_ERROR = 0.25  # of a shift's effect, that the picture's slopes do not foretell


@dataclass(frozen=True)
class Systematics:
    """Stacks are (bin, row, column)."""

    rises: Stack
    moved: Stack
    """What spreading sideways adds to the forecast."""
    entering: Stack
    """What a unit more of absorbed heat beyond the picture's edge would add."""
    swayed: Stack
    """What was taken off as the camera's sway."""

    @cached_property
    def _beyond(self) -> tuple[Stack, Stack]:
        """How much darker, and how much paler, the paint beyond the edge may be: as any that is seen."""
        first = ndimage.median_filter(self.rises[0], 3)
        y, x = (places.ravel() / max(first.shape) for places in np.indices(first.shape))
        terms = np.array([x**0, x, y, x * x, x * y, y * y])
        lighting = np.linalg.solve(terms @ terms.T, terms @ first.ravel()) @ terms
        paint = min(first, first - lighting.reshape(first.shape).astype(np.float32), key=np.std)
        if paint.std() > 0.5 * first.std():  # the pattern is the paint's, and no lighting can be told from it
            paint = first
        palest, darkest = np.quantile(paint, [0.02, 0.98])
        darker, paler = (
            np.maximum(ndimage.gaussian_filter(gap, 2), 0) for gap in (darkest - paint, paint - palest)
        )
        return darker, paler

    @cached_property
    def stack(self) -> Stack:
        """The systematic uncertainty of each pixel in each bin."""
        return np.asarray(
            _SPREAD_ERROR * np.abs(self.moved)
            + _UNEVENNESS * np.abs(self.rises)
            + _SWAY_ERROR * np.abs(self.swayed)
            + self._beyond[0] * np.abs(self.entering)
        )

    def through(self, weights: Array, size: float) -> tuple[Stack, Stack, Stack]:
        """How much warmer and cooler each filter (filter, bin) may read at `size`; and by broad trends."""

        def seen(weights: Array, stack: Stack) -> Stack:
            pictures = np.tensordot(weights.astype(np.float32), stack, 1)
            return np.asarray(ndimage.gaussian_filter(pictures, (0, size, size), truncate=3))

        # A faint mark in the first picture may be one of emissivity, which does not spread.
        most = _EMISSIVITY * np.abs(self.rises)
        unspread = -seen(weights, np.clip(self.moved, -most, most))
        either = _SPREAD_ERROR * np.abs(seen(weights, self.moved)) + _SWAY_ERROR * np.abs(
            seen(weights, self.swayed)
        )
        entering, (darker, paler) = seen(weights, self.entering), self._beyond
        return (
            either + np.maximum(unspread, 0) + np.maximum(entering * darker, -entering * paler),
            either + np.maximum(-unspread, 0) + np.maximum(entering * paler, -entering * darker),
            _UNEVENNESS * np.tensordot(np.maximum(weights, 0).astype(np.float32), np.abs(self.rises), 1),
        )
