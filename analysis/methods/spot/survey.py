"""The first pass over a shot: which of its frames can be used, and what each pixel did."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.frame_screening import is_blank, is_frozen, is_unreadable
from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.methods.spot import verdicts
from thermorig.hal.frames import Film, Pixels, Pulse
from thermorig.kernels.frames import Baseline, Image, Mask, Window, finite_median, pixel_noise, to_rise
from thermorig.kernels.running import add_weighted, least_step, widen_range
from thermorig.kernels.temporal_filter import FilterGauge

Indices = NDArray[np.intp]
FEWEST_BASELINE = 5
FEWEST_WARM = 5
GAP = 4.5  # frame intervals without a frame that are a break, not jitter
_NEXT = 1.7  # frame intervals within which a frame is the next one
_SURELY_COLD = 0.8  # of the baseline; the rest may be warm if the start is a little off
_STUCK = 0.1  # a pixel's range, over the usual one
_MOST_STUCK = 0.05  # if a larger share of the pixels never changed, the cause is coarse steps or no noise
_FLICKER = 4.0  # a pixel's range before the pulse, over the usual one
_ROUNDING = 1e-6  # of a reading
_SHUTTER = 3  # frozen frames in a row; fewer are a slow camera repeating itself
_NEW_PATTERN = 1.6  # a change across a freeze that is this many times the noise


@dataclass(frozen=True)
class Survey:
    """Images are whole frames, in counts."""

    frames: Indices
    """The usable ones."""
    frozen: int
    missing: int
    rest: Image
    """The scene without the spot."""
    warm: Image
    """The rise while the spot is at its strongest."""
    highest: Pixels
    stuck: Mask
    flickering: Mask
    noise: float
    step: float
    """The least difference between readings."""
    memory: float
    """The share of each frame's noise that is still in the next."""
    memory_sigma: float
    first_warm: int
    """The first frame from after the pulse's start."""
    undone: float = 0.0
    """The memory of the filter that is to be inverted in the frames as they are read."""

    def unfiltered(self, times: NDArray[np.float64]) -> "Survey":
        """For frames with the camera's filter inverted, which takes each one's very predecessor."""
        steps = np.diff(times[self.frames])
        frames = self.frames[1:][(np.diff(self.frames) == 1) & (steps < _NEXT * np.median(steps))]
        noise = self.noise * math.sqrt((1 + self.memory) / (1 - self.memory))
        return replace(self, frames=frames, noise=noise, undone=self.memory)

    def read(self, film: Film, window: Window, frames: Indices) -> Iterator[tuple[int, Pixels, Image]]:
        """For each of `frames`: its number, its pixels in `window`, and their rise in the film's unit."""
        rest, wanted = np.ascontiguousarray(self.rest[window.slices]), set(frames.tolist())
        first, last = int(frames[0]) - bool(self.undone), rest
        for index, pixels in enumerate(film.read_part(window.slices, first, frames[-1] + 1), first):
            if index in wanted:
                rise = to_rise(pixels, rest, film.format.scale / (1 - self.undone))
                if self.undone:
                    with np.errstate(invalid="ignore", over="ignore"):
                        rise -= to_rise(last, rest, film.format.scale * self.undone / (1 - self.undone))
                yield index, pixels, rise
            last = pixels


def survey_shot(film: Film, span: range, pulse: Pulse) -> Survey:
    """Read the frames `span`. Raises `NoEstimate` if too few of them show the pulse."""
    if len(span) < FEWEST_WARM:
        raise NoEstimate(verdicts.too_few_frames(len(span)))
    with np.errstate(invalid="ignore", over="ignore"):
        survey = _survey(film, span, pulse, noisy=True)
        # A computed film may have no noise, and then frames are alike without being frozen.
        if survey.noise <= _ROUNDING * (abs(finite_median(survey.rest)) + np.nanmax(survey.warm, initial=0)):
            return _survey(film, span, pulse, noisy=False)
    return survey


def _survey(film: Film, span: range, pulse: Pulse, *, noisy: bool) -> Survey:
    ages = film.times[span.start : span.stop] - pulse.start
    interval = float(np.median(np.diff(ages)))
    reader = _Reader(film.format.shape, pulse.duration, interval, int(np.count_nonzero(ages <= 0)), noisy)
    for index, (age, pixels) in enumerate(zip(ages.tolist(), film.read(span.start, span.stop), strict=False)):
        reader.take(index, age, pixels)
    kept = np.array(reader.kept, np.intp)
    frozen, unreadable = (
        int((np.array(bad) > kept[:1].sum()).sum()) for bad in (reader.frozen, reader.unreadable)
    )
    warm = int(np.count_nonzero(ages[kept] > 0))
    if warm < FEWEST_WARM:
        causes = [verdicts.frozen_frames(frozen)] if frozen else []
        raise NoEstimate(verdicts.too_few_frames(warm), *causes)
    steps = np.diff(ages[kept[0] :]) / interval
    # Jitter makes a short step for each long one, and a lost frame does not.
    lost = np.round(steps[steps > min(1.5 + 2 * (1 - np.quantile(steps, 0.1)), GAP)] - 1).sum()
    return reader.finish(kept + span.start, frozen, int(lost) + unreadable, int(kept[-warm]) + span.start)


class _Reader:
    """Sorts frames as they come, and keeps running images."""

    def __init__(
        self, shape: tuple[int, int], duration: float, interval: float, cold: int, noisy: bool
    ) -> None:
        self._noisy = noisy
        self.kept: list[int] = []
        self.frozen: list[int] = []
        self.unreadable: list[int] = []
        self._duration, self._interval, self._cold = duration, interval, cold
        self._baseline, self._filter = Baseline(shape), FilterGauge(shape)
        self._warm, self._weight = np.zeros(shape, np.float32), 0.0
        self._swing: Pixels = np.zeros(shape, np.float32)
        self._first_warm = math.inf
        self._last: Pixels | None = None
        self._before_last: Pixels | None = None
        self._range: tuple[Pixels, Pixels] | None = None
        self._pause = 0
        self._ended = self._was_cold = False

    def take(self, index: int, age: float, pixels: Pixels) -> None:
        if is_unreadable(pixels[::3, ::3]) or (self._noisy and is_blank(pixels)):
            self.unreadable.append(index)
        elif self._noisy and is_frozen(pixels, self._last):
            self.frozen.append(index)
            self._pause += 1
        elif not self._ended:
            if self._pause >= _SHUTTER:
                self._resume(index, pixels)
            if not self._ended:
                self._keep(index, age, pixels)
            self._before_last, self._last, self._pause = self._last, pixels, 0

    def _resume(self, index: int, pixels: Pixels) -> None:
        """A shutter event may give each pixel a new offset. Then only the pulse's side of it is kept."""
        assert self._last is not None
        renewed = False
        if self._before_last is not None:
            usual, across = (_change(self._last, other) for other in (self._before_last, pixels))
            renewed = across > _NEW_PATTERN * usual > 0
        if index <= self._cold - FEWEST_BASELINE or (renewed and index < self._cold):
            self.kept, self._baseline = [], Baseline(pixels.shape)
        else:
            self._ended = renewed

    def _keep(self, index: int, age: float, pixels: Pixels) -> None:
        self.kept.append(index)
        if self._range is None:
            self._range = pixels.copy(), pixels.copy()
        cold = age <= 0 and (index <= _SURELY_COLD * self._cold or self._baseline.count < FEWEST_BASELINE)
        if self._was_cold and not cold:
            self._swing = self._range[1] - self._range[0]
        self._was_cold = cold
        widen_range(pixels, *self._range)
        if cold:
            self._baseline.add(_filled(pixels, self._range[0]))
            self._filter.add(pixels)
        if age <= 0:
            return
        self._first_warm = min(self._first_warm, age)
        fading = max(self._duration / 2, 2 * self._interval, 0.1)
        since = (age - max(self._duration, self._first_warm)) / fading
        if since < 2:
            weight = min(age / self._duration, 1.0) / (1 + 2 * max(since, 0.0))
            add_weighted(_filled(pixels, self._range[0]), weight, self._warm)
            self._weight += weight

    def finish(self, frames: Indices, frozen: int, missing: int, first_warm: int) -> Survey:
        assert self._range is not None
        assert self._last is not None
        lowest, highest = self._range
        swing = highest - lowest
        stuck = swing <= _STUCK * finite_median(swing[::3, ::3])
        if stuck.mean() > _MOST_STUCK:
            stuck[:] = False
        if not self._baseline.count:
            self._baseline.add(_filled(self._last, lowest))
        rest, noise, bad = self._baseline.summary()
        warm = self._warm / np.float32(self._weight) - rest
        stuck |= ~np.isfinite(warm)
        # A camera that filters in time has noise with long tails, which alone would pass for flicker.
        flickering = bad & ~stuck & (self._swing > _FLICKER * finite_median(self._swing[::3, ::3]))
        flickering &= self._baseline.count >= 2 * FEWEST_BASELINE
        noise = noise or pixel_noise(warm)
        step, memory = least_step(highest), self._filter.memory() if self._noisy else 0.0
        images, sigma = (rest, warm, highest, stuck, flickering), self._filter.sigma
        return Survey(frames, frozen, missing, *images, noise, step, memory, sigma, first_warm)


def _filled(pixels: Pixels, stand_in: Pixels) -> Pixels:
    """So that one missing reading does not cost the whole pixel."""
    return pixels if pixels.dtype == np.uint16 else np.where(np.isfinite(pixels), pixels, stand_in)


def _change(pixels: Pixels, other: Pixels) -> float:
    return pixel_noise(pixels.astype(np.float32) - other)
