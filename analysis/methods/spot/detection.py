"""Finding the spot that follows a pulse, and finding pulses that nobody timed."""

import math
from collections.abc import Iterator

import numpy as np

from thermorig.analysis.methods.frame_screening import is_blank, is_frozen
from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.reduce import Pictures, bin_pixels, group_frames, read_pictures
from thermorig.analysis.methods.spot.survey import FEWEST_WARM, Survey
from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.frames import Image, Window, finite_median, inpaint, pixel_noise
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.locate import Spot, locate_spot
from thermorig.kernels.spot.pulse_detection import Match, find_pulses, match_pulse
from thermorig.kernels.temporal_filter import delay_of

_CANDIDATES = 4
_EXPLAINED = 0.7  # the share of a trace's variance that a pulse must account for
_SIGNIFICANT = 10.0
_PLAIN = 6.0  # a peak's height, over the noise of a pixel
_QUICK, _SLOW = 0.08, 3.0  # the seconds over which a pixel's present and its past are averaged
_MOST_CELLS = 25_000


def find_spot(film: Film, survey: Survey, pulse: Pulse, lag: float) -> Pictures:
    """The most prominent spot that warms and cools with the pulse. Raises `NoEstimate` if there is none."""
    bounds = group_frames(film.times[survey.frames], pulse)
    for spot in _candidates(survey):
        pictures = read_pictures(film, survey, spot, survey.frames, bounds)
        ages = pictures.ages(pulse.start) if len(pictures.rise) else np.empty(0)
        warm = int(np.count_nonzero(ages > 0))
        if warm < FEWEST_WARM:
            causes = [verdicts.clipped(pictures.clipped)] if pictures.clipped else []
            raise NoEstimate(*causes, verdicts.too_few_frames(warm))
        (x, y), width = pictures.rough_spot
        trace = np.tensordot(pictures.rise, _contrast(pictures.rise.shape[1:], x, y, width))
        interval = float(np.median(np.diff(film.times[survey.frames])))
        delays = lag + np.linspace(-1, 1, 9) * max(interval, 0.02)
        if survey.memory:
            delays = np.append(delays, lag + np.linspace(0, delay_of(survey.memory, interval), 9)[1:])
        scale = max(pulse.duration, interval, 0.2)
        match = match_pulse(
            ages, trace.astype(np.float64), pictures.counts, delays, delays + pulse.duration, scale
        )
        if _is_pulse(match):
            return pictures
    raise NoEstimate(verdicts.no_spot())


def _is_pulse(match: Match) -> bool:
    return match.explained > _EXPLAINED and match.significance > _SIGNIFICANT


def _candidates(survey: Survey) -> Iterator[Spot]:
    """Spots in order of prominence; then plain peaks, for one that is a point or fills the frame."""
    warm = survey.warm.copy()
    inpaint(warm, survey.stuck, math.inf)
    image = warm.copy()
    for attempt in range(_CANDIDATES - 1):
        spot = locate_spot(image)
        if spot:
            yield spot
            found = Window.around(spot.x, spot.y, 3 * spot.width + 2, image.shape)
            image[found.slices] = finite_median(image)
        elif attempt:
            break
        inpaint(image, survey.flickering, math.inf)
    inpaint(warm, survey.flickering, math.inf)
    floor, least = float(np.quantile(warm, 0.2)), _PLAIN * pixel_noise(warm)
    for peak in _peaks(warm):
        near = warm[Window.around(peak.x, peak.y, 4 * peak.width, warm.shape).slices]
        top = float(warm[round(peak.y), round(peak.x)])
        if top - finite_median(warm) > least:
            area = max(int(np.count_nonzero(near > (top + floor) / 2)), 1)
            yield Spot(peak.x, peak.y, math.sqrt(area / (2 * math.pi * math.log(2))), top - floor)


def _contrast(shape: tuple[int, ...], x: float, y: float, width: float) -> Image:
    """Weights that take a spot's surroundings from its middle, and so ignore offsets and stripes."""
    profiles = []
    for size, centre in zip(shape, (y, x), strict=True):
        squares = ((np.arange(size) - centre) / max(width, 0.5)) ** 2
        middle, around = np.exp(-squares / 2) + 1e-30, np.exp(-squares / 50) + 1e-30
        profiles.append(middle / middle.sum() - around / around.sum())
    return np.outer(profiles[0], profiles[1]).astype(np.float32)


def search_pulses(film: Film) -> list[Pulse]:
    """The pulses at the place where they explain most, in two passes over the film."""
    if len(film) < 2 * FEWEST_WARM or min(film.format.shape) < 3:
        return []
    binning = min(
        math.ceil(math.sqrt(math.prod(film.format.shape) / _MOST_CELLS)), min(film.format.shape) // 3
    )
    with np.errstate(invalid="ignore", over="ignore"):
        places = list(_peaks(_warming(film, binning)))
        times, traces = _traces(film, binning, places)
    if len(times) < 2 * FEWEST_WARM:
        return []
    found = [[match for match in find_pulses(times, trace) if _is_pulse(match)] for trace in traces]
    best = max(found, key=lambda matches: max((m.significance * m.height for m in matches), default=0.0))
    return [Pulse(float(film.times[0] + match.start), float(film.times[0] + match.end)) for match in best]


def _changes(film: Film, binning: int) -> Iterator[tuple[float, Image]]:
    """The time and the binned change since the first frame. Frozen and blank frames are skipped."""
    first = last = None
    for time, pixels in zip((film.times - film.times[0]).tolist(), film.read(), strict=False):
        cells = bin_pixels(pixels, binning)
        finite = np.isfinite(cells)
        if finite.any() and not is_blank(cells) and not is_frozen(cells, last):
            first = cells if first is None else np.where(np.isfinite(first), first, cells)
            change, last = cells - first, cells
            if not np.isfinite(change).all():
                inpaint(change, ~finite, math.inf)
            yield time, change


def _warming(film: Film, binning: int) -> Image:
    """The most that each cell ever stood above its own past."""
    quick, slow, most = np.zeros((3, *(size // binning for size in film.format.shape)), np.float32)
    before = 0.0
    for count, (time, change) in enumerate(_changes(film, binning), 1):
        change -= change.mean(axis=0)
        change -= change.mean(axis=1, keepdims=True)
        for mean, memory in ((quick, _QUICK), (slow, _SLOW)):
            mean += (change - mean) * max(-math.expm1((before - time) / memory), 1 / count)
        np.maximum(most, quick - slow, out=most)
        before = time
    return np.asarray(most)


def _peaks(heights: Image) -> Iterator[Spot]:
    """The few highest, with a rough width each."""
    padded = np.pad(heights - finite_median(heights), 1)
    image = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    image = image[:, :-2] + 2 * image[:, 1:-1] + image[:, 2:]
    for _ in range(_CANDIDATES):
        y, x = (int(index) for index in np.unravel_index(image.argmax(), image.shape))
        peak, reach = float(image[y, x]), 1
        while (
            reach < max(image.shape)
            and (image[Window.around(x, y, reach, image.shape).slices] > peak / 2).mean() > 0.5
        ):
            reach += 1
        yield Spot(x, y, 0.6 * reach, peak)
        image[Window.around(x, y, 2 * reach + 1, image.shape).slices] = 0


def _traces(film: Film, binning: int, places: list[Spot]) -> tuple[Array, Array]:
    shape = tuple(size // binning for size in film.format.shape)
    weights = np.array([_contrast(shape, spot.x, spot.y, spot.width).ravel() for spot in places])
    rows = np.array([(time, *weights @ change.ravel()) for time, change in _changes(film, binning)])
    rows = rows.reshape(-1, 1 + len(places))
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[:, 0], rows[:, 1:].T
