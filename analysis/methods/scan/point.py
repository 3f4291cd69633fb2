"""One point of a scan: a spot measurement, with the heat of the other points taken away."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermorig.analysis.methods.spot import SpotSettings, verdicts
from thermorig.analysis.methods.spot.body import choose_body
from thermorig.analysis.methods.spot.face import Face
from thermorig.analysis.methods.spot.fitting import fit_pictures, picture_shot
from thermorig.analysis.methods.spot.pictures import Pictures
from thermorig.analysis.methods.spot.plan import Plan
from thermorig.analysis.methods.spot.session import Outcome
from thermorig.analysis.methods.spot.shot import Shot, judge_shot
from thermorig.config.errors import Notice
from thermorig.hal.frames import Cutout, Film
from thermorig.kernels.frames import Image, Window
from thermorig.kernels.scan.skew import Skew, skew_growth
from thermorig.kernels.scan.warmth import Glow, glow_rise
from thermorig.kernels.spot.exposure import Array

CRACK_CLEARNESS = 3.9
"""Noise passes this at one point in 2,000."""
_HARMLESS = 1e-3  # the other points' heat, over this one's
_GLOW_ERROR = 0.3  # of what taking that heat away changed
_DISTURBED = 0.02  # an uncertainty from it that earns a warning


@dataclass(frozen=True)
class Point:
    """Places are in the whole picture's pixels. A point with no estimate may still have shown its skew."""

    outcome: Outcome
    place: tuple[float, float] | None = None
    skew: Skew | None = None

    @property
    def cracked(self) -> bool:
        return self.skew is not None and self.skew.clearness > CRACK_CLEARNESS

    @property
    def glow(self) -> Glow | None:
        shot = self.outcome
        if not isinstance(shot, Shot):
            return None
        along = shot.reading.axes[0] + np.array([1, -1]) * shot.reading.axes[1]
        start, end = shot.pulse.start + shot.delay, shot.pulse.end + shot.delay
        thin = shot.diagnostics["body"] == "thin"
        return Glow(shot.centre, np.diag(shot.spread), along, start, end, shot.lasting_peak, thin)


def lost_point(*reasons: Notice) -> Point:
    return Point(verdicts.NoEstimate(*reasons))


def measure_point(
    film: Film, window: Window, plan: Plan, settings: SpotSettings, others: Sequence[Point]
) -> Point:
    """The shot that `plan` describes, in a `window` that holds its spot."""
    cutout, corner = Cutout(film, window.slices), np.array([window.left, window.top], float)
    face, place, skew = Face.of(settings).from_origin(corner), None, None
    try:
        survey, seen = picture_shot(cutout, plan)
        place = (seen.spot.x + window.left, seen.spot.y + window.top)
        foreign = _foreign_heat(film, seen, corner, others)
        pictures = seen if foreign is None else replace(seen, rise=seen.rise - foreign)
        fitted, pictures = fit_pictures(cutout, plan, face, survey, pictures)
        skew, error, choice = skew_growth(fitted), 0.0, choose_body(fitted, settings.body)
        if foreign is not None:
            # The other spots are modelled as Gaussians on uniform ground, which is only roughly so.
            doubted = replace(seen, rise=seen.rise - foreign * np.float32(1 - _GLOW_ERROR))
            second = fit_pictures(cutout, plan, face, survey, doubted)[0]
            error = abs(
                choose_body(second, choice.name).fit.diffusivity().mean - choice.fit.diffusivity().mean
            )
            skew = _widened(skew, skew_growth(second))
        shot = judge_shot(cutout, plan, settings, survey, pictures, fitted, choice)
    except verdicts.NoEstimate as failure:
        return Point(failure.with_traceback(None), place, skew)
    notices = list(shot.notices)
    if shot.strained:
        notices.append(verdicts.wrong_timing(shot.pulse, shot.lag))
    if error > _DISTURBED:
        notices.append(_warmed(error))
    centre, shot = shot.centre + corner, shot.widened("earlier_heat", error**2 * np.eye(3))
    shot = replace(shot, centre=centre, thick=None, notices=tuple(notices), views=())
    return Point(shot, (float(centre[0]), float(centre[1])), skew)


def _foreign_heat(film: Film, pictures: Pictures, corner: Array, others: Sequence[Point]) -> Image | None:
    """How the heat of `others` changes over the pictures, or None if that is too little to matter."""
    times, (rows, columns) = pictures.mean_times(film.times), pictures.rise.shape[1:]
    left, top = pictures.to_frame(np.zeros(2)) + corner
    xs, ys = left + pictures.binning * np.arange(columns), top + pictures.binning * np.arange(rows)
    least = _HARMLESS * pictures.spot.peak * film.format.scale
    heat = np.zeros(pictures.rise.shape)
    for glow in (other.glow for other in others):
        if glow and np.ptp(glow_rise(glow, times[::4], xs[::4], ys[::4]), axis=0).max() > least / 10:
            heat += glow_rise(glow, times, xs, ys)
    heat -= heat[0]
    return heat.astype(np.float32) if np.abs(heat).max() > least else None


def _widened(skew: Skew, other: Skew) -> Skew:
    sigma = math.hypot(skew.sigma, skew.x - other.x, skew.y - other.y)
    return skew._replace(sigma=sigma, clearness=skew.clearness * skew.sigma / sigma)


def _warmed(error: float) -> Notice:
    return Notice(
        "warm_neighbour",
        f"Heat from other points adds {error:.0%} to the uncertainty. Space the points more widely, or "
        "lengthen 'cooling'.",
    )
