"""From a scan's film to its points: a spot measurement each, with the heat of the others taken away."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.methods.scan.verdicts import warm_neighbour
from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.estimate import finish_shot, fit_pictures, reduce_shot
from thermorig.analysis.methods.spot.model_selection import choose_body
from thermorig.analysis.methods.spot.priors import Plan, Surface
from thermorig.analysis.methods.spot.pulse_train import REMEMBERED
from thermorig.analysis.methods.spot.reduce import Pictures
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.analysis.methods.spot.shot import Outcome, Shot
from thermorig.config.errors import Notice
from thermorig.hal.frames import Cutout, Film, Pulse
from thermorig.kernels.frames import Image, Window, inpaint
from thermorig.kernels.scan.residual_heat import GaussianSource, source_rise
from thermorig.kernels.scan.skew import Skew, skew_growth
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.locate import Spot, locate_spot

CRACK_SIGMAS = 3.9
"""Noise passes this at one point in 2,000."""
_HARMLESS = 1e-3  # the other points' heat, over this one's
_SOURCE_ERROR = 0.3  # of what taking that heat away changed
_DISTURBED = 0.02  # an uncertainty from it that earns a warning
_REACH, _LEAST_REACH = 12.0, 34  # from a spot to its window's edge: in its widths, and in pixels
_CROWDED = 9.0  # widths; a nearer spot cannot be kept out of the window
_OWN_SHARE = 0.55  # of the way to another spot
_MOST_AVERAGED = 25


@dataclass(frozen=True)
class Point:
    """Places are in the whole picture's pixels. A point with no estimate may still have shown its skew."""

    outcome: Outcome
    place: tuple[float, float] | None = None
    skew: Skew | None = None
    warmest: tuple[Window, Image] | None = None
    """Its window, and the rise there at the peak."""

    @property
    def cracked(self) -> bool:
        return self.skew is not None and self.skew.significance > CRACK_SIGMAS

    @property
    def heat_width(self) -> float:
        """The standard deviation of its first heat at the end of the fit, or 0 if there was no fit."""
        if not isinstance(shot := self.outcome, Shot):
            return 0.0
        return math.sqrt(
            shot.spread.trace() / 2 + 2 * shot.reading.axes[0] * shot.diagnostics["fitted_until"]
        )

    @property
    def source(self) -> GaussianSource | None:
        if not isinstance(shot := self.outcome, Shot):
            return None
        along = shot.reading.axes[0] + np.array([1, -1]) * shot.reading.axes[1]
        start, end = shot.pulse.start + shot.delay, shot.pulse.end + shot.delay
        thin = shot.diagnostics["body"] == "thin"
        return GaussianSource(shot.centre, np.diag(shot.spread), along, start, end, shot.lasting_peak, thin)


def lost_point(*reasons: Notice) -> Point:
    return Point(NoEstimate(*reasons))


def measure_points(film: Film, shots: Sequence[Pulse], settings: SpotSettings) -> list[Point]:
    """A point for each of the `shots` of one film, in their order."""
    spots = [_locate_shot(film, pulse) for pulse in shots]
    found = {index: (shots[index], spot) for index, spot in enumerate(spots) if spot}
    points = [lost_point(verdicts.no_spot()) for _ in shots]
    in_time = sorted(found, key=lambda index: shots[index].start)
    # A shot's frames may show later shots too, and their heat is known only after a first round.
    overlapped = [
        index
        for index, following in pairwise(in_time)
        if shots[following].start < shots[index].end + settings.observe
    ]
    for index in in_time + overlapped:
        pulse, spot = found[index]
        span = (pulse.start - settings.baseline, pulse.end + settings.observe)
        window, frames = _frame_shot(film, pulse, spot, span, [found[i] for i in found if i != index])
        plan = Plan(pulse, frames, True, True, settings.detector_lag, ())
        others = points[:index] + points[index + 1 :]
        points[index] = _measure_point(film, window, plan, settings, others)
    return points


def measure_visit(
    film: Film,
    pulses: Sequence[Pulse],
    span: tuple[float, float],
    settings: SpotSettings,
    others: list[Point],
) -> Point:
    """One point of a live scan, over the times `span`. Its last pulse is the shot; others are probes."""
    spot = _locate_shot(film, pulses[-1]) if pulses else None
    if spot is None:
        return lost_point(verdicts.no_spot())
    *probes, pulse = pulses
    window, frames = _frame_shot(film, pulse, spot, span, ())
    plan = Plan(pulse, frames, True, True, settings.detector_lag, probes[-REMEMBERED:])
    return _measure_point(film, window, plan, settings, others)


def _measure_point(
    film: Film, window: Window, plan: Plan, settings: SpotSettings, others: Sequence[Point]
) -> Point:
    """The shot that `plan` describes, in a `window` that holds its spot."""
    cutout, corner = Cutout(film, window.slices), np.array([window.left, window.top], float)
    surface, place, skew = Surface.of(settings).from_origin(corner), None, None
    try:
        seen = reduce_shot(cutout, plan)
        place = (seen.spot.x + window.left, seen.spot.y + window.top)
        foreign = _foreign_heat(seen, corner, others)
        pictures = seen if foreign is None else replace(seen, rise=seen.rise - foreign)
        fitted, pictures = fit_pictures(plan, surface, pictures)
        skew, error, choice = skew_growth(fitted), 0.0, choose_body(fitted, settings.body)
        if foreign is not None:
            # The other spots are modelled as Gaussians on uniform ground, which is only roughly so.
            perturbed = replace(seen, rise=seen.rise - foreign * np.float32(1 - _SOURCE_ERROR))
            second = fit_pictures(plan, surface, perturbed)[0]
            other = choose_body(second, choice.name)
            error = abs(other.fit.diffusivity().mean - choice.fit.diffusivity().mean)
            skew = _widened(skew, skew_growth(second))
        shot = finish_shot(plan, settings, pictures, fitted, choice)
    except NoEstimate as failure:
        return Point(failure.with_traceback(None), place, skew)
    notices = list(shot.notices)
    if shot.timing_refuted:
        notices.append(verdicts.wrong_timing(shot.pulse, shot.lag))
    if error > _DISTURBED:
        notices.append(warm_neighbour(error))
    centre, shot = shot.centre + corner, shot.widened("earlier_heat", error**2 * np.eye(3))
    warmest = (window, shot.snapshot.rise) if shot.snapshot else None
    shot = replace(shot, centre=centre, thick=None, notices=tuple(notices), snapshot=None)
    return Point(shot, (float(centre[0]), float(centre[1])), skew, warmest)


def _foreign_heat(pictures: Pictures, corner: Array, others: Sequence[Point]) -> Image | None:
    """How the heat of `others` changes over the pictures, or None if that is too little to matter."""
    times, (rows, columns) = pictures.ages(), pictures.rise.shape[1:]
    left, top = pictures.to_frame(np.zeros(2)) + corner
    xs, ys = left + pictures.binning * np.arange(columns), top + pictures.binning * np.arange(rows)
    least = _HARMLESS * pictures.spot.peak * pictures.film.format.scale
    heat = np.zeros(pictures.rise.shape)
    for source in (other.source for other in others):
        if source and np.ptp(source_rise(source, times[::4], xs[::4], ys[::4]), axis=0).max() > least / 10:
            heat += source_rise(source, times, xs, ys)
    heat -= heat[0]
    return heat.astype(np.float32) if np.abs(heat).max() > least else None


def _widened(skew: Skew, other: Skew) -> Skew:
    sigma = math.hypot(skew.sigma, skew.x - other.x, skew.y - other.y)
    return skew._replace(sigma=sigma, significance=skew.significance * skew.sigma / sigma)


def _locate_shot(film: Film, pulse: Pulse) -> Spot | None:
    """The spot that warmed most across the pulse. Those of earlier shots are cooling meanwhile."""
    half = max(pulse.duration / 2, 0.1)
    start, middle, stop = np.searchsorted(
        film.times, [pulse.start, pulse.end - half / 2, pulse.end + half / 2]
    )
    first = min(int(np.searchsorted(film.times, pulse.start - half)), start - 1)
    middle = max(middle, start, stop - _MOST_AVERAGED)
    if first < 0 or middle >= len(film):
        return None
    rise = _mean(film, middle, max(stop, middle + 1)) - _mean(film, max(first, start - _MOST_AVERAGED), start)
    inpaint(rise, ~np.isfinite(rise), np.inf)
    return locate_spot(rise)


def _mean(film: Film, start: int, stop: int) -> Image:
    with np.errstate(invalid="ignore", over="ignore"):
        mean: Image = np.mean(list(film.read(start, stop)), axis=0, dtype=np.float32)
    return mean


def _frame_shot(
    film: Film, pulse: Pulse, spot: Spot, span: tuple[float, float], others: Sequence[tuple[Pulse, Spot]]
) -> tuple[Window, range]:
    """The window and the frames, within the times `span`, that keep the fresh spots of `others` out.

    The window ends about halfway to each. One that is too near for that limits the frames instead.
    """
    earliest, latest = span
    window = Window.around(spot.x, spot.y, max(_REACH * spot.width, _LEAST_REACH), film.format.shape)
    here = np.array([spot.x, spot.y])
    low = np.array([window.left, window.top])
    high = low + np.array([window.width, window.height])
    for other, there in others:
        if other.start >= latest or other.end < span[0] - 2 * other.duration:
            continue
        gap = np.array([there.x, there.y]) - here
        axis = int(np.abs(gap).argmax())
        edge = round(here[axis] + _OWN_SHARE * gap[axis])
        if abs(gap[axis]) >= _CROWDED * spot.width:
            if gap[axis] > 0:
                high[axis] = min(high[axis], edge + 1)
            else:
                low[axis] = max(low[axis], edge)
        elif other.start > pulse.start:
            latest = min(latest, other.start)
        else:
            earliest = max(earliest, (other.end + pulse.start) / 2)
    (left, top), (width, height) = low.tolist(), (high - low).tolist()
    return Window(top, left, height, width), range(*np.searchsorted(film.times, [earliest, latest]))
