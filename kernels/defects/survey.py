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
    as_ellipse,
    as_outlined,
    fit_gap,
    gap_contrast,
)
from thermorig.kernels.defects.sound import Cooling, SoundWall, sound_wall

MOST = 24
_LEFTOVER = 0.15  # of a fitted gap's contrast, that may remain round it without being another gap
_ELLIPTIC, _WORST_MISFIT = 0.15, 0.7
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


def _best_gap(cooling: Cooling, wall: SoundWall, contrast: Stack, patch: Patch) -> Gap | None:
    gaps = [fit_gap(cooling, wall, contrast, as_ellipse(patch, wall))]
    if gaps[0].misfit > _ELLIPTIC and not patch.inside.all():
        gaps.append(fit_gap(cooling, wall, contrast, as_outlined(patch, wall)))
    return min(filter(_credible, gaps), key=lambda gap: gap.misfit, default=None)


def _surroundings(patch: Patch) -> Mask:
    return np.asarray(ndimage.distance_transform_edt(~patch.inside) < 2 + 2 * min(patch.blur, patch.radius))


def survey(cooling: Cooling, diffusivity: float, loss: float, sized: bool) -> Survey:
    """At most `MOST` patches, the clearest first. They are fitted only if they are to be `sized`."""
    wall = sound_wall(cooling, diffusivity, loss)
    fitted, taken = np.zeros_like(wall.rises), np.zeros(wall.rises.shape[1:], bool)
    found: list[tuple[Patch, Gap | None]] = []
    patch, significance = strongest(cooling, wall, wall.contrast, wall.doubt, taken)
    for _ in range(2 * MOST):
        if patch is None or len(found) == MOST:
            break
        gap = _best_gap(cooling, wall, wall.contrast - fitted, patch) if sized else None
        if gap:
            fitted += gap_contrast(cooling, wall, gap.form)
            taken |= patch.inside | (gap.form.radii_over(taken.shape) < 1.2)
            found.append((patch, gap))
        else:
            if not taken[ndimage.binary_dilation(patch.inside)].any():  # or it is another's spreading heat
                found.append((patch, None))
            taken |= _surroundings(patch)
        doubt = (wall.doubt + _LEFTOVER * np.abs(fitted)).astype(np.float32)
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
            fitted = fitted - gap_contrast(cooling, before, gap.form)
            better = fit_gap(cooling, wall, wall.contrast - fitted, gap.form)
            found[index] = patch, better if _credible(better) else None
            if _credible(better):
                fitted += gap_contrast(cooling, wall, better.form)
    return wall, fitted
