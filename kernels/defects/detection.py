"""Every gap in a picture: take the clearest, fit it, take it away, and look again."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from thermorig.kernels.defects.images import Stack
from thermorig.kernels.defects.matched_filter import THRESHOLD, Mask, Patch, Search
from thermorig.kernels.defects.sizing import (
    DEPTH,
    RADIUS,
    RESISTANCE,
    Gap,
    as_ellipse,
    as_outlined,
    fit_gap,
    gap_contrast,
)
from thermorig.kernels.defects.sound_wall import Cooling, SoundWall, sound_wall

MOST_DEFECTS = 24
_UNFITTED, _BY_EDGES = 1.5, (1.0, 1.15, 3.0)  # thresholds that a patch must pass if no fit bears it out
_FINEST = 1.15  # pixels; a gap that is smaller and shallower cannot be told from a pixel that blinks
_FEEBLE = math.log(0.35)  # a gap's resistance, over that of the wall above it
_IF_FEEBLE = 2.5  # thresholds that such a gap must pass
_ELLIPTIC, _WORST_MISFIT = 0.15, 0.7


@dataclass(frozen=True)
class Detection:
    wall: SoundWall
    found: list[tuple[Patch, Gap | None]]
    """A patch has no gap if none was asked for, or none fits."""
    fitted: Stack
    """The contrast of all the gaps."""
    significance: Stack
    cool: list[Patch]
    """The places that cool too fast."""
    search: Search


def _credible(gap: Gap, patch: Patch) -> bool:
    # A small gap trades its radius against its resistance, and still has a sure depth.
    loose = gap.sigmas[DEPTH] > 0.3 or gap.sigmas[RADIUS] > 0.7
    sharp = math.hypot(*np.exp(gap.form.unknowns[[DEPTH, RADIUS]])) < _FINEST * gap.form.pixel
    worst = _WORST_MISFIT if patch.unlike_glare else _WORST_MISFIT / 2
    return gap.misfit < worst and not (loose or sharp or {DEPTH, RADIUS} & set(gap.bounded))


def _is_smudge(gap: Gap, patch: Patch) -> bool:
    """Almost anything fits a gap that hardly resists. Glare does, once a draught has bent its curve."""
    feeble = gap.form.unknowns[RESISTANCE] - gap.form.unknowns[DEPTH] < _FEEBLE
    return bool(feeble and patch.significance < _IF_FEEBLE * THRESHOLD)


def _best_fit(
    cooling: Cooling, wall: SoundWall, contrast: Stack, outlines: list[Patch]
) -> tuple[Patch, Gap | None]:
    """A draught can join a gap's broadest outline, so the narrower ones are tried until an ellipse fits."""
    fits = []
    for patch in outlines:
        if gap := _best_gap(cooling, wall, contrast, patch):
            fits.append((patch, gap))
            if gap.misfit <= _ELLIPTIC:
                break
    return min(fits, key=lambda fit: fit[1].misfit) if fits else (outlines[0], None)


def _best_gap(cooling: Cooling, wall: SoundWall, contrast: Stack, patch: Patch) -> Gap | None:
    gaps = [fit_gap(cooling, wall, contrast, as_ellipse(patch, wall))]
    if gaps[0].misfit > _ELLIPTIC and not patch.inside.all():
        gaps.append(fit_gap(cooling, wall, contrast, as_outlined(patch, wall)))
    return min((gap for gap in gaps if _credible(gap, patch)), key=lambda gap: gap.misfit, default=None)


def _surroundings(patch: Patch) -> Mask:
    return np.asarray(ndimage.distance_transform_edt(~patch.inside) < 2 + 2 * min(patch.blur, patch.radius))


def _is_plain(patch: Patch, sized: bool) -> bool:
    """Whether a patch can be listed with no fitted gap: it is no glare, and no trend at the edge."""
    if sized and patch.warm and not patch.unlike_glare:
        return False
    return patch.significance > max(_BY_EDGES[patch.edges_reached], _UNFITTED if sized else 1.0) * THRESHOLD


class _Detector:
    """What has been found so far, and the sound wall as it looks without it."""

    def __init__(self, cooling: Cooling, diffusivity: float, loss: float) -> None:
        self._cooling, self.wall = cooling, sound_wall(cooling, diffusivity, loss)
        self.fitted, self._taken = np.zeros_like(self.wall.rises), np.zeros(cooling.rises.shape[1:], bool)
        self.found: list[tuple[Patch, Gap | None]] = []
        self.cool: list[Patch] = []
        self.search = Search(cooling, self.wall, self.fitted, self._taken)
        self.learn_clutter()

    def learn_clutter(self) -> None:
        """From the places that are neither found nor suspect."""
        self.wall = self.wall.with_clutter(
            self.wall.contrast - self.fitted, ~(self.search.suspects() | self._taken)
        )
        del self.search  # it holds many pictures, and so will the next
        self.search = Search(self._cooling, self.wall, self.fitted, self._taken)

    def collect(self, sized: bool) -> bool:
        """Take patches until none is left. Returns whether there was any."""
        for taken in range(2 * MOST_DEFECTS):
            outlines = self.search.clearest()
            if not outlines or len(self.found) == MOST_DEFECTS:
                return taken > 0
            self._take(outlines, sized)
            self.search.look(self.fitted, self._taken)
        return True

    def _take(self, outlines: list[Patch], sized: bool) -> None:
        cooling, wall, patch, gap = self._cooling, self.wall, outlines[0], None
        if sized and patch.warm:
            patch, gap = _best_fit(cooling, wall, wall.contrast - self.fitted, outlines)
        if gap and _is_smudge(gap, patch):
            gap = None
        elif gap:
            self.fitted += gap_contrast(cooling, wall, gap.form)
            self._taken |= patch.inside | (gap.form.radii_over(self._taken.shape) < 1.2)
            self.found.append((patch, gap))
        elif _is_plain(patch, sized) and not self._taken[ndimage.binary_dilation(patch.inside)].any():
            if patch.warm:
                self.found.append((patch, None))
            else:
                self.cool.append(patch)
        if not gap or gap.form.outline is not None:
            self._taken |= _surroundings(patch)

    def refit(self) -> None:
        """Match the sound wall again without the gaps, then fit each gap without the others."""
        if not self.fitted.any():
            return
        cooling, before = self._cooling, self.wall
        wall = sound_wall(cooling, before.diffusivity, before.loss, self.fitted)
        self.wall = wall = wall.with_clutter(wall.contrast - self.fitted, ~self._taken)
        earlier, self.found = self.found, []
        for patch, gap in earlier:
            if gap:
                self.fitted -= gap_contrast(cooling, before, gap.form)
                better = fit_gap(cooling, wall, wall.contrast - self.fitted, gap.form)
                if _is_smudge(better, patch):
                    continue
                if _credible(better, patch):
                    self.fitted += gap_contrast(cooling, wall, better.form)
                    self.found.append((patch, better))
                    continue
            if _is_plain(patch, True):  # one that has lost its fit must pass what any other without one did
                self.found.append((patch, None))


def detect(cooling: Cooling, diffusivity: float, loss: float, sized: bool) -> Detection:
    """At most `MOST_DEFECTS` patches, the clearest first. They are fitted only if they are to be `sized`.

    Strong gaps spoil the sound wall and its clutter, so the search is made again once they are known.
    """
    detector = _Detector(cooling, diffusivity, loss)
    detector.learn_clutter()
    significance = detector.search.significance
    if detector.collect(sized):
        detector.refit()
        detector.learn_clutter()
        significance = np.maximum(significance, detector.search.significance)
        detector.collect(sized)
        detector.refit()
    for patch in detector.cool:  # its recovery looks like warmth to some filters
        significance = np.where(_surroundings(patch), np.nan, significance)
    return Detection(
        detector.wall, detector.found, detector.fitted, significance, detector.cool, detector.search
    )
