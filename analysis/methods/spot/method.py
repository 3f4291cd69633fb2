"""The spot method: its timeline, and the way from a film or a stored run to a result."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.methods.geometry import plane_of
from thermorig.analysis.methods.spot.pulse_train import PulseTrain
from thermorig.analysis.methods.spot.settings import COARSEST_PIXEL, LIVE_PULSE, SpotSettings
from thermorig.analysis.methods.spot.shot import Outcome
from thermorig.analysis.methods.spot.tracker import SpotTracker
from thermorig.analysis.methods.spot.values import result_of
from thermorig.analysis.result import Result
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import SettingsError
from thermorig.hal.frames import ArrayFilm, Film, FrameFormat, Pulse
from thermorig.kernels.registration import Registration, resampled
from thermorig.kernels.spot.exposure import exposure


class Spot(Method[SpotSettings]):
    Settings = SpotSettings

    def __init__(self, settings: SpotSettings) -> None:
        super().__init__(settings)
        if (plane := plane_of(settings)) is None:
            raise SettingsError(
                "pixel_size: the spot method needs the side of one pixel on the sample. Give it as in "
                "'pixel_size: 116 um', or give a plane. On a rig, 'thermorig calibrate gauge' measures it."
            )
        size = math.sqrt(plane.pixel_area(np.mean(settings.plane.corners, 0) if settings.plane else (0, 0)))
        if size >= COARSEST_PIXEL:
            raise SettingsError(
                f"plane: its pixels of {size:g} m are too coarse for any laser spot. Give its sides a unit."
                if settings.plane
                else f"pixel_size: {size:g} m is too coarse for any laser spot. Give a unit, as in 200 um."
            )
        self._plane, self.pixel_size = plane, size
        self._run: Path | None = None
        self._fitted: dict[str, Outcome] = {}

    @classmethod
    def compile(cls) -> None:
        _warm_up()

    def timeline(self) -> Timeline:
        settings = self.settings
        return Timeline(
            settings.baseline, settings.pulse.duration or LIVE_PULSE, settings.observe, settings.cooling
        )

    def tracker(self, frames: FrameFormat) -> Tracker:
        settings = self.settings
        return SpotTracker(frames, self._plane, settings.detector_lag or 0.0, bare=settings.is_bare)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return PulseTrain(film, self.settings).stated_or_seen()[: self.settings.repeats]

    def anticipate(self, run: RunFolder) -> None:
        self._train(run).measure(run.heating())

    def estimate_run(self, run: RunFolder) -> Result:
        pulses = run.heating()
        if run.description["replayed"] or all(pulse.probe for pulse in pulses):
            return super().estimate_run(run)
        return self._result(self._train(run), pulses)

    def estimate(
        self, film: Film, pulses: Sequence[Pulse] | None, earlier_runs: Sequence[Pulse] = ()
    ) -> Result:
        return self._result(PulseTrain(film, self.settings, earlier_runs), pulses)

    def _train(self, run: RunFolder) -> PulseTrain:
        if run.path != self._run:
            self._run, self._fitted = run.path, {}
        earlier = [Pulse(entry["start"], entry["end"]) for entry in run.journal("earlier")]
        return PulseTrain(run.corrected_film(self.settings.radiometry), self.settings, earlier, self._fitted)

    def _result(self, train: PulseTrain, pulses: Sequence[Pulse] | None) -> Result:
        outcomes, notices = train.measure(pulses)
        result = result_of(outcomes, self.settings, self._plane, train.film.format.unit)
        return result.warned(*notices, *train.film.notices)


@cache
def _warm_up() -> None:
    """Track and fit a made-up shot in both pixel types, which calls every kernel that a real one can."""
    times, pulse = np.arange(-6.0, 12.0), Pulse(0.0, 0.1)
    variances = 8 + np.maximum(times, 0)[:, None, None]
    heat = 8000 / variances * np.exp(-(np.hypot(*np.ogrid[-24:24, -24:24]) ** 2) / (2 * variances))
    frames = np.random.default_rng(0).normal(1000, 2, heat.shape) + heat * (times > 0)[:, None, None]
    for dtype in (np.uint16, np.float32):
        film = ArrayFilm(frames.astype(dtype), times)
        tracker = SpotTracker(film.format, 1.0, 0.0)
        for time, pixels in zip(times.tolist(), film.read(), strict=True):
            pixels.setflags(write=time % 2 == 0)  # to numba, a read-only array is another type
            tracker.update(pixels, time, pulse)
        PulseTrain(film, SpotSettings.parse({"method": "spot"})).measure([pulse])
    # A still, plain wall calls for none of these.
    image = np.asarray(frames[0], np.float32)
    registration = Registration(image)
    registration.steady(image, registration.locate(image))
    resampled(image[None], np.zeros((1, 1, 2)))
    exposure(times, np.arange(len(times) + 1), np.arange(3.0), 1.0, 0.0, memory=0.5)
