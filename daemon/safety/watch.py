"""Watching the sample's rise through one pulse, to cut the source before the limit is passed."""

import math
from dataclasses import dataclass

import numpy as np

from thermorig.config.errors import Notice, RefusedError
from thermorig.hal.frames import Frame, FrameFormat, Pixels
from thermorig.kernels.frames import Baseline, Image, mend_pixels, to_rise
from thermorig.kernels.hottest import Hottest, hottest
from thermorig.kernels.probe import lagged_root, read_probe
from thermorig.kernels.running import is_repeat
from thermorig.kernels.temporal_filter import FilterGauge

_BOX_VARIANCE = 2 / 3  # of a mean over 3 pixels
_RISEN = 10  # standard deviations of the noise
_PLATEAU, _FLOODED_PLATEAU = 6, 200  # pixels
_MOST_UNKNOWN = 0.01  # of the pixels
_REACTION = 0.005  # from our order to the guard's edge, with some to spare


@dataclass(frozen=True)
class Optics:
    """How the picture falls short of the sample."""

    frames: FrameFormat
    period: float
    lag: float
    latency: float = 0.0
    spot_variance: float = math.inf
    flooded: bool = False
    """The source lights much of the picture, not a spot."""
    patience: float = 0.0
    """How long slow heating may go on behind a frozen picture, as it must through a shutter event."""


class HeatWatch:
    """Give it the frames at rest, then `settle`, then those of the pulse and after it."""

    def __init__(self, optics: Optics) -> None:
        self._optics = optics
        self._baseline = Baseline(optics.frames.shape)
        self._before: tuple[float, Hottest] | None = None
        self._same = 0
        self._pixels: Pixels | None = None
        self.peak = 0.0
        """The largest rise that the camera has shown."""

    @property
    def frames_at_rest(self) -> int:
        return self._baseline.count

    def rest(self, frame: Frame) -> None:
        if not frame.frozen:
            self._baseline.add(frame.pixels)

    def settle(self, optics: Optics | None = None) -> None:
        """`optics` holds what the frames at rest have added to the first ones."""
        self._optics = optics or self._optics
        self.mean, noise, self._bad = self._baseline.summary()
        del self._baseline  # several pictures' worth of memory
        if self._optics.frames.corrected and np.isnan(self.mean).mean() > _MOST_UNKNOWN:
            raise RefusedError(
                "Part of the picture is colder than its reflection alone would make it, so its rise cannot "
                "be watched. Correct the emissivity and reflected_temperature in camera.radiometry.",
                code="dose_refused",
            )
        self.noise = noise * self._optics.frames.scale

    def rise(self, pixels: Pixels) -> Image:
        rise = to_rise(pixels, self.mean, self._optics.frames.scale)
        mend_pixels(rise, self._bad, math.inf)
        return rise

    def glance(self, frame: Frame) -> Hottest:
        """Keep `peak` up to date."""
        seen = hottest(self.rise(frame.pixels), frame.pixels, _RISEN * max(self.noise, 0.01))
        seen = seen._replace(rise=seen.rise * (1 + _BOX_VARIANCE / self._optics.spot_variance))
        self.peak = max(self.peak, seen.rise)
        return seen

    def look(self, frame: Frame, age: float, now: float, duration: float, limit: float) -> Notice | None:
        """The reason to cut a pulse of `duration`, if there is one. Times are from its start."""
        seen = self.glance(frame)
        repeated = self._pixels is not None and self.noise > 0 and is_repeat(frame.pixels, self._pixels)
        self._same, self._pixels = self._same + 1 if repeated or frame.frozen else 0, frame.pixels
        if math.isinf(limit) or self._same == 1:  # cameras repeat a lone frame now and then
            return None
        if self._same:
            if self._may_stay_blind(age, now, limit):
                return None
            return Notice("dose_blind", "The picture froze during the pulse, which was cut. Measure again.")
        before, self._before = self._before, (age, seen)
        if seen.top == self._optics.frames.ceiling or (before and self._is_plateau(before[1], seen)):
            return Notice("dose_clipped", "The camera clipped, so the pulse was cut. Use a weaker source.")
        next_chance = min(now + self._optics.period + _REACTION, duration)
        if self._expected(next_chance, age, seen.rise, before) > limit:
            message = f"The pulse was cut after {now:.3g} s to keep within safety.max_rise. Ask for no more."
            return Notice("dose_cut", message)
        return None

    def _expected(self, until: float, age: float, rise: float, before: tuple[float, Hottest] | None) -> float:
        """The true rise at `until`, if the source stays on."""
        lag, late = self._optics.lag, self._optics.latency
        if before and before[0] - late > 2 * lag:  # heating only ever slows, so a straight line overestimates
            slope = max(rise - before[1].rise, 0) / (age - before[0])
            return rise + slope * max(until - age + late + lag, 0)
        if age - late > lag / 2 + _REACTION:
            return float(rise * math.sqrt(until) / lagged_root(age - late, lag))
        return rise

    def _may_stay_blind(self, age: float, now: float, limit: float) -> bool:
        if self._before is None or not self._optics.patience:
            return False
        seen_at, seen = self._before
        period = self._optics.period
        return (
            age - seen_at < self._optics.patience + 2 * period
            and seen.rise * (now + period) / seen_at < limit
        )

    def _is_plateau(self, before: Hottest, now: Hottest) -> bool:
        """Noise also makes a few pixels share the top value, and more of them in an evenly lit picture."""
        least = _FLOODED_PLATEAU if self._optics.flooded else _PLATEAU
        return now.top == before.top and now.at_top >= least and before.at_top >= least / 2


def compile_kernels() -> None:
    for dtype in ("uint16", "float32"):
        watch = HeatWatch(Optics(FrameFormat((8, 8), dtype, 1.0), 1.0, 0.0))
        frame = Frame(np.ones((8, 8), dtype), 0.0, 0.0)
        watch.rest(frame)
        FilterGauge((8, 8)).add(frame.pixels)
        watch.settle()
        watch.look(frame, 0.0, 0.0, 1.0, math.inf)
    read_probe(lambda: [watch.rise(frame.pixels)] * 2, np.array([1.0, 2.0]), np.array([[0.0, 0.5]]), 0.0)
