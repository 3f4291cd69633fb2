"""Times for frames that come faster than the clock which dated them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.hal.files.base import FileFilm

_GOOD_ENOUGH = 0.02
_JITTER = 2.0  # frames


@dataclass(frozen=True)
class _Pace:
    rate: float
    within: float
    """A fraction of it."""


def rate_by_stamps(film: FileFilm, frame_rate: float | None) -> float | None:
    """The rate of a film with `stamps`: `frame_rate`, or theirs if they tell it well. It gains a notice."""
    if film.stamps is None:
        return frame_rate
    stamps, numbers = film.stamps - film.stamps[0], film.times
    pace = _pace(stamps, numbers) if film.dated_by_camera else None
    if frame_rate:
        if film.dated_by_camera and stamps.any() and not _fits(stamps, numbers, frame_rate):
            theirs = f", which give about {pace.rate:.3g} Hz" if pace else ""
            cause = f"The rate that was given does not fit the time stamps of {film.path}{theirs}."
            film.notices += (Notice("times_unused", f"{cause} It was used all the same. Check frame_rate."),)
        return frame_rate
    remedy = "Give frame_rate, if the frames are evenly spaced."
    coarse = "are coarser than its frames" if (stamps % 1).any() else "are whole seconds, which frames share"
    if not film.dated_by_camera:
        code, cause = "times_unused", "repeat, and may only tell when the pictures were saved"
    elif pace and pace.within <= _GOOD_ENOUGH:
        spaced = f"so they were spaced evenly at {pace.rate:.4g} Hz"
        message = (
            f"The time stamps of {film.path} {coarse}, {spaced}. That may be {100 * pace.within:.2g} % out, "
            "which the result's uncertainty leaves out. Give frame_rate, if you know it."
        )
        film.notices += (Notice("coarse_times", message),)
        return pace.rate
    elif pace:
        code, cause = "coarse_times", f"{coarse}, and only show a rate of roughly {pace.rate:.2g} Hz"
    elif len(np.unique(stamps)) < 3 and (np.diff(stamps) >= 0).all():
        code, cause = "coarse_times", f"{coarse}, and the film is too short to tell the rate from them"
    else:
        code, cause = "times_unused", "repeat or go back, and fit no even rate"
    film.notices += (Notice(code, f"The time stamps of {film.path} {cause}. {remedy}"),)
    return None


def _pace(stamps: NDArray[np.float64], numbers: NDArray[np.float64]) -> _Pace | None:
    """From the frames at which the clock ticks. Each places its tick to within one frame."""
    ticks = np.flatnonzero(np.diff(stamps)) + 1
    if len(ticks) < 2 or (np.diff(stamps) < 0).any():
        return None
    rate = float(np.polyfit(stamps[ticks], numbers[ticks], 1)[0])
    return _Pace(rate, 1 / float(np.ptp(numbers[ticks]))) if _fits(stamps, numbers, rate) else None


def _fits(stamps: NDArray[np.float64], numbers: NDArray[np.float64], rate: float) -> bool:
    """Whether frames at this rate would bear these stamps, but for rounding and a little jitter."""
    steps = np.abs(np.diff(stamps))
    tick = min(1.0, float(steps[steps > 0].min()))
    with np.errstate(all="ignore"):
        return bool(np.ptp(stamps - numbers / rate) <= tick + min(tick, _JITTER / rate))
