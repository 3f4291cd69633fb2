"""Every gap in a picture: take the clearest, fit it, take it away, and look again."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from thermorig.kernels.defects.images import Stack
from thermorig.kernels.defects.noise import clutter
from thermorig.kernels.defects.search import THRESHOLD, Mask, Patch, Search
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
_LESSONS = 2  # rounds of telling clutter from what may be gaps


@dataclass(frozen=True)
class Survey:
    wall: SoundWall
    found: list[tuple[Patch, Gap | None]]
    """A patch has no gap if none was asked for, or none fits."""
    fitted: Stack
    """The contrast of all the gaps."""
    significance: Stack
    cool: list[Patch]
    """The places that cool too fast."""
    search: Search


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


def _stands_alone(patch: Patch, taken: Mask) -> bool:
    """Whether a patch that no gap fits is more than another's spreading heat, or the lens's warm corner."""
    faint_corner = patch.in_corner and patch.significance < 3 * THRESHOLD
    return not faint_corner and not taken[ndimage.binary_dilation(patch.inside)].any()


def survey(cooling: Cooling, diffusivity: float, loss: float, sized: bool) -> Survey:
    """At most `MOST` patches, the clearest first. They are fitted only if they are to be `sized`."""
    wall = sound_wall(cooling, diffusivity, loss)
    for _ in range(_LESSONS):
        suspect = Search(cooling, wall).suspects()
        wall = replace(wall, clutter=clutter(wall.contrast, wall.covariance, ~suspect))
    fitted, taken = np.zeros_like(wall.rises), np.zeros(wall.rises.shape[1:], bool)
    found: list[tuple[Patch, Gap | None]] = []
    cool: list[Patch] = []
    search = Search(cooling, wall)
    significance = search.significance
    for _ in range(3 * MOST):
        patch = next(search.patches(), None)
        if patch is None or len(found) == MOST:
            break
        gap = _best_gap(cooling, wall, wall.contrast - fitted, patch) if sized and patch.warm else None
        if gap:
            fitted += gap_contrast(cooling, wall, gap.form)
            taken |= patch.inside | (gap.form.radii_over(taken.shape) < 1.2)
            found.append((patch, gap))
        else:
            if _stands_alone(patch, taken):
                found += [(patch, None)] if patch.warm else []
                cool += [] if patch.warm else [patch]
            taken |= _surroundings(patch)
        search.look(fitted, taken, _LEFTOVER)
    for _ in range(_REFITS if fitted.any() else 0):
        wall, fitted = _refit(cooling, wall, found, fitted, ~taken)
    return Survey(wall, found, fitted, significance, cool, search)


def _refit(
    cooling: Cooling, before: SoundWall, found: list[tuple[Patch, Gap | None]], fitted: Stack, sound: Mask
) -> tuple[SoundWall, Stack]:
    """Match the sound wall again without the gaps, then fit each gap without the others. Updates `found`."""
    wall = sound_wall(cooling, before.diffusivity, before.loss, fitted)
    wall = replace(wall, clutter=clutter(wall.contrast - fitted, wall.covariance, sound))
    for index, (patch, gap) in enumerate(found):
        if gap:
            fitted = fitted - gap_contrast(cooling, before, gap.form)
            better = fit_gap(cooling, wall, wall.contrast - fitted, gap.form)
            found[index] = patch, better if _credible(better) else None
            if _credible(better):
                fitted += gap_contrast(cooling, wall, better.form)
    return wall, fitted
