"""What a weak probe pulse tells of the rise that a longer one would cause.

Under a steady spot the centre of a thick body rises by

    S(t) = B √τ atan √(t/τ),

which is B √t until heat spreads sideways at about t = τ. The peak of a short pulse is over before a camera
can show it: by then a narrow beam has spread, and a coat has passed its heat to the wall. So the forecast is
nearly the worst of all beams and walls that fit the cooling, written as the highest of several such curves.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import dawsn

from thermorig.kernels.blur import bell, blurred_evenly, without_stripes
from thermorig.kernels.frames import SIGMA_PER_MEDIAN, Image, Window, finite_median, pixel_noise
from thermorig.kernels.probe_fit import (
    DURATIONS,
    LATENCIES,
    RARE,
    USUAL_LATENCY,
    centre_coupling,
    heating_of,
    sight_flood,
    sight_spot,
    weigh,
)
from thermorig.kernels.probe_walls import WIDENINGS, Floats, Walls, couplings, excitations, walls
from thermorig.kernels.running import add_weighted

_BLURS = (0.7, 1.4, 2.8, 5.6, 11.2)  # in pixels; each is twice the one before
_SEEN = 6.5  # in standard deviations of the noise; the largest of a million noise values is about 5
_CLEAR = 10.0
_NARROWEST = 0.5  # of a spot as the pixels show it: its standard deviation in pixels
_DRIFT = 0.02  # in kelvin, over one probe
_USUAL_SPREAD_TIME = 0.2
_USUAL_PIXEL = 116e-6

# Beams, by their standard deviation in pixels.
_FINEST_BEAM = 0.3  # any narrower one looks the same
_UNRESOLVED, _NARROW = 0.7, 2.0
_BEAMS = 36
_FLOOD = 60.0  # a wider beam heats as an even light does
_STATED_SHARE = 0.9  # a beam under this share of its stated width takes clear evidence
# What a probe that was not seen is taken to have met, if no beam is stated. With less, none could ever grow.
_UNSEEN_BEAM, _UNSEEN_EFFUSIVITY = 2.0, 900.0

_RISK = 0.01  # the share of a probe's explanations that may lie above the forecast
_ERRORS = 2.0  # standard deviations that are added to the strength of each
_LOW = 0.1  # the share that may lie below what is expected in the picture
_SPREAD_TIMES = np.geomspace(1e-5, 1e3, 49)
_SHAPES = np.sqrt(_SPREAD_TIMES[:, None]) * np.arctan(np.sqrt(DURATIONS / _SPREAD_TIMES[:, None]))
_WATCHED = (DURATIONS > 0.01) & (DURATIONS < 3)


@dataclass(frozen=True)
class Forecast:
    """The worst of the heating curves that a probe allows."""

    curves: tuple[tuple[float, float], ...]
    """(B, τ) of each, in K/√s and s. For a probe that was not seen, the most that could have been missed."""
    clarity: float
    """The probe's signal over its noise."""
    place: tuple[int, int] | None = None
    """(row, column), if the probe was seen."""
    variance: float = math.inf
    """Of the spot, in square pixels."""
    latency: float = 0.0
    shown: tuple[float, float] | None = None
    """A low estimate of the (B, τ) of the brightest mean of 3 by 3 pixels, before the detector's lag."""
    narrow: bool = False
    """The beam is too narrow for the pixels to show its peak, and the curves allow for that."""
    unresolved: bool = False
    """The beam may be narrower still than the curves allow for, and its width was not stated."""

    def rise(self, duration: float, after: float = 0.0) -> float:
        """`after` the end of a pulse of this `duration`."""
        return max(
            b
            * math.sqrt(tau)
            * (math.atan(math.sqrt((after + duration) / tau)) - math.atan(math.sqrt(after / tau)))
            for b, tau in self.curves
        )

    def duration_for(self, rise: float) -> float:
        """Infinite if that rise is never reached."""
        angles = ((max(rise, 0) / (b * math.sqrt(tau)), tau) for b, tau in self.curves)
        return min(tau * math.tan(angle) ** 2 if angle < math.pi / 2 else math.inf for angle, tau in angles)


@dataclass(frozen=True)
class SetUp:
    """What the rig's owner has stated, if anything."""

    pixel_size: float | None = None
    """In metres."""
    beam: float | None = None
    """Its standard deviation along its narrower axis, in metres."""


def lagged_root(ages: Any, lag: float) -> Any:
    """√t as a detector of time constant `lag` shows it: √t - √lag D(√(t/lag)), with D Dawson's integral."""
    root = np.sqrt(np.maximum(ages, 0))
    return root - math.sqrt(lag) * dawsn(root / math.sqrt(lag)) if lag else root


def read_probe(
    rises: Callable[[], Iterable[Image]],
    times: Floats,
    edges: Floats,
    lag: float,
    flooded: bool = False,
    stated: SetUp | None = None,
) -> Forecast:
    """`rises` gives finite images in kelvin, taken at `times`. `edges` (pulse, 2) are starts and ends.

    The images are gone through twice, so that they need not all be in memory.
    A camera's whole picture drifts, so only what stands out from the rest counts; unless the source has
    `flooded` the picture, and then the drift counts as noise.
    """
    stated = stated or SetUp()
    pixel = stated.pixel_size or _USUAL_PIXEL
    beam = stated.beam / pixel if stated.beam and stated.pixel_size else None
    ages, durations = times[:, None] - edges[:, 0], edges[:, 1] - edges[:, 0]
    spread = 0.0 if flooded else np.maximum(ages, 0) / _USUAL_SPREAD_TIME
    expected = ((lagged_root(ages, lag) - lagged_root(ages - durations, lag)) / (1 + spread)).sum(-1)
    weights = expected / expected.sum()
    image = _weighted_sum(weights, rises())
    if flooded:  # pigments draw shapes of every size, which must be taken neither for stripes nor for noise
        blurred, white = [blurred_evenly(image, blur) for blur in _BLURS], pixel_noise(image)
        noises = [math.hypot(white / (2 * math.sqrt(math.pi) * blur), _DRIFT) for blur in _BLURS]
    else:
        image = without_stripes(image)
        image -= finite_median(image)
        blurred = [blurred_evenly(image, blur) for blur in _BLURS]
        noises = [_noise(finer, coarser) for finer, coarser in pairwise(blurred)]
    # The coarsest blurs are left out, since they would take a real camera's slow blotches for a spot.
    clarities = [float(each.max()) / noise for each, noise in zip(blurred[:3], noises, strict=False)]

    def unseen() -> Forecast:
        late = ages - LATENCIES[LATENCIES <= USUAL_LATENCY][::4, None, None]
        excited = weights @ excitations(late, durations, lag)
        missed = _missed(walls(pixel), excited, _FLOOD if flooded else beam, noises)
        return Forecast(_curves_over(missed), max(clarities))

    if max(clarities) < _SEEN:
        return unseen()

    # The finest blur that shows the spot clearly; the next one tells how much of the peak blurring takes.
    fine = next((index for index in (0, 1) if clarities[index] >= _CLEAR), 2)
    clearest = blurred[max(fine, int(np.argmax(clarities)))]
    row, column = map(int, np.unravel_index(clearest.argmax(), image.shape))
    # Under a wide spot, the median is warm too.
    floor = min(float(np.percentile(blurred[-1][::2, ::2], 10)), 0.0)
    around = Window.around(column, row, 3 * _BLURS[-2], image.shape).slices
    tops = [float(each[around].max()) - floor for each in blurred]
    steady = min(fine + 1, 2)
    _, variance = _unblurred(tops[steady], tops[steady + 1], _BLURS[steady])

    if flooded:
        peak = min(
            _unblurred(tops[k] + (1 + fine - k) * noises[k], tops[k + 1], _BLURS[k])[0]
            for k in range(fine + 1)
        )
        down, across = (
            bell(n, at, _BLURS[fine + 1]) for n, at in zip(image.shape, (row, column), strict=True)
        )
        curve = np.array([down @ rise @ across for rise in rises()], np.float64)
        noise = noises[fine + 1] / float(np.linalg.norm(weights))
        sighting = sight_flood(curve, noise, peak / max(float(weights @ curve), noises[fine + 1]))
        beams, odds = np.array([_FLOOD]), np.ones(1)
    else:
        beams, odds = _beams(variance, beam)
        place = np.array([_summit(clearest[:, column], row), _summit(clearest[row], column)])
        sighting = sight_spot(rises(), image.shape, place, beams)
    draws = weigh(sighting, walls(pixel), odds, ages, durations, lag)
    if draws is None:
        return unseen()
    worst = np.quantile(draws.peak * (1 + _ERRORS * draws.error[:, None]), 1 - _RISK, axis=0)
    least, width = np.quantile(beams[draws.beam], [_LOW, 0.5]).tolist()
    return Forecast(
        _curves_over(worst),
        max(clarities),
        (row, column),
        variance,
        draws.latency,
        _curve_under(np.quantile(draws.box, _LOW, axis=0)),
        narrow=width < _NARROW,
        unresolved=least < _UNRESOLVED and beam is None,
    )


def _beams(variance: float, stated: float | None) -> tuple[Floats, Floats]:
    """The beams that may have left a spot of this `variance`, and the odds of each."""
    least = _STATED_SHARE * stated if stated else _FINEST_BEAM
    widest = min(1.5 * math.sqrt(variance) + 1, _FLOOD)
    # They lie closer together among the wide ones, whose width a picture tells best.
    beams = np.linspace(min(least, _FINEST_BEAM) ** 0.3, widest**0.3, _BEAMS) ** (1 / 0.3)
    odds = np.gradient(np.log(beams))
    return beams, odds * np.where(np.append(beams[1:], np.inf) > least, 1.0, RARE)


def _missed(among: Walls, excited: Floats, beam: float | None, noises: list[float]) -> Floats:
    """The most that each of `DURATIONS` may cause, if a probe that `excited` (latency, mode) was not seen."""
    width = beam or _UNSEEN_BEAM
    blurred = couplings(1 / (2 * np.pi * (width**2 + np.square(_BLURS[:3])[:, None] + WIDENINGS)))
    clarity = ((blurred / np.array(noises[:3])[:, None]) @ among.modes @ excited.T).max(1).min(1)
    peaks = (centre_coupling(np.array([width])) @ heating_of(among))[:, 0]
    usual = (among.odds >= 1) & (among.effusivity < (math.inf if beam else _UNSEEN_EFFUSIVITY))
    return np.asarray((_SEEN * peaks / np.maximum(clarity, 1e-30)[:, None])[usual].max(0))


def _curves_over(rises: Floats) -> tuple[tuple[float, float], ...]:
    """A few (B, τ) whose highest follows `rises`, which are at `DURATIONS`, and is nowhere below them."""
    needed = np.maximum.accumulate(np.maximum(rises, 1e-12)) / _SHAPES  # B, by (τ, duration)
    closest = (needed / needed.min(1, keepdims=True)).argmin(0)
    return tuple(
        (float(needed[index, closest == index].max()), float(_SPREAD_TIMES[index]))
        for index in np.unique(closest)
    )


def _curve_under(rises: Floats) -> tuple[float, float]:
    """The (B, τ) that follows `rises` best from below, over the times that a camera can watch."""
    needed = (np.maximum(rises, 1e-12) / _SHAPES)[:, _WATCHED]
    index = (needed.max(1) / needed.min(1)).argmin()
    return float(needed[index].min()), float(_SPREAD_TIMES[index])


def _summit(line: Image, at: int) -> float:
    """Where between its pixels `line` is highest, by a parabola through those around its highest."""
    if not 0 < at < len(line) - 1:
        return at
    before, top, after = line[at - 1 : at + 2].tolist()
    return at + float((after - before) / max(2 * (2 * top - before - after), 1e-12))


def _weighted_sum(weights: Floats, images: Iterable[Image]) -> Image:
    total = None
    for weight, image in zip(weights.tolist(), images, strict=True):
        total = np.zeros_like(image) if total is None else total
        add_weighted(image, weight, total)
    assert total is not None
    return total


def _unblurred(sharp: float, soft: float, blur: float) -> tuple[float, float]:
    """A spot's peak and variance v, from its peaks under `blur` and under twice that."""
    ratio = min(max(sharp / max(soft, 1e-9), 1.001), 3.999)  # = (v + 4 blur²) / (v + blur²)
    variance = max(blur**2 * (4 - ratio) / (ratio - 1), _NARROWEST**2)
    return sharp * (1 + blur**2 / variance), variance


def _noise(finer: Any, coarser: Any) -> float:
    """Of `finer`, from its difference to twice the blur: a wide spot cancels, and noise keeps 0.67."""
    return max(SIGMA_PER_MEDIAN * finite_median(np.abs(finer[::2, ::2] - coarser[::2, ::2])) / 0.67, 1e-4)
