"""A made-up shot, whose measurement compiles or loads every kernel that a real one can call."""

from functools import cache

import numpy as np

from thermorig.analysis.methods.spot.session import Session
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.analysis.methods.spot.tracker import SpotTracker
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.kernels.registration import Registration, resampled
from thermorig.kernels.spot.exposure import exposure


@cache
def rehearse() -> None:
    """Track it and fit it, in both pixel types."""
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
        Session(film, SpotSettings.parse({"method": "spot"})).measure([pulse])
    # A still, plain wall calls for none of these.
    image = np.asarray(frames[0], np.float32)
    registration = Registration(image)
    registration.steady(image, registration.locate(image))
    resampled(image[None], np.zeros((1, 1, 2)))
    exposure(times, np.arange(len(times) + 1), np.arange(3.0), 1.0, 0.0, memory=0.5)
