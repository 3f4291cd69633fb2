"""Every gap in a picture: take the clearest, fit it, take it away, and look again."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from thermorig.kernels.defects.images import Stack
from thermorig.kernels.defects.search import Mask, Patch, strongest
from thermorig.kernels.defects.sizing import (
    DEPTH,
    RADIUS,
    Gap,
    first_guess,
    fit_gap,
    gap_contrast,
    radii_from,
)
from thermorig.kernels.defects.sound import Cooling, SoundWall, sound_wall

MOST = 24
_LEFTOVER = 0.15  # of a fitted gap's contrast, that may remain round it without being another gap
_WORST_MISFIT = 0.7
_REFITS = 2


@dataclass(frozen=True)
class Survey:
    wall: SoundWall
    found: list[tuple[Patch, Gap | None]]
    """A patch has no gap if none was asked for, or none fits."""
    fitted: Stack
    """The contrast of all the gaps."""
    significance: Stack


def _credible(gap: Gap) -> bool:
    loose = max(gap.sigmas[DEPTH], gap.sigmas[RADIUS]) > 0.3
    return gap.misfit < _WORST_MISFIT and not loose and not {DEPTH, RADIUS} & set(gap.bounded)


def _surroundings(patch: Patch) -> Mask:
    return np.asarray(ndimage.distance_transform_edt(~patch.inside) < 2 + 2 * min(patch.blur, patch.radius))


def survey(cooling: Cooling, diffusivity: float, loss: float, sized: bool) -> Survey:
    """At most `MOST` patches, the clearest first. They are fitted only if they are to be `sized`."""
    wall = sound_wall(cooling, diffusivity, loss)
    fitted, taken = np.zeros_like(wall.rises), np.zeros(wall.rises.shape[1:], bool)
    y, x = np.indices(taken.shape, np.float64)
    found: list[tuple[Patch, Gap | None]] = []
    patch, significance = strongest(cooling, wall, wall.contrast, wall.doubt, taken)
    while patch and len(found) < MOST:
        gap = fit_gap(cooling, wall, wall.contrast - fitted, first_guess(patch, wall)) if sized else None
        if gap and _credible(gap):
            fitted += gap_contrast(cooling, wall, gap.unknowns)
            taken |= patch.inside | (radii_from(gap.unknowns, x, y) < 1.2)
            found.append((patch, gap))
        else:
            taken |= _surroundings(patch)
            found.append((patch, None))
        doubt = wall.doubt + _LEFTOVER * np.abs(fitted)
        patch, _ = strongest(cooling, wall, wall.contrast - fitted, doubt, taken)
    for _ in range(_REFITS if fitted.any() else 0):
        wall, fitted = _refit(cooling, wall, found, fitted)
    return Survey(wall, found, fitted, significance)


def _refit(
    cooling: Cooling, before: SoundWall, found: list[tuple[Patch, Gap | None]], fitted: Stack
) -> tuple[SoundWall, Stack]:
    """Match the sound wall again without the gaps, then fit each gap without the others. Updates `found`."""
    wall = sound_wall(cooling, before.diffusivity, before.loss, fitted)
    for index, (patch, gap) in enumerate(found):
        if gap:
            fitted = fitted - gap_contrast(cooling, before, gap.unknowns)
            better = fit_gap(cooling, wall, wall.contrast - fitted, gap.unknowns)
            found[index] = patch, better if _credible(better) else None
            if _credible(better):
                fitted += gap_contrast(cooling, wall, better.unknowns)
    return wall, fitted
