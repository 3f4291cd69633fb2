"""Frame times from a camera's clock, which counts in milliseconds."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice


def times_of(path: Path, stamps: NDArray[np.int64]) -> tuple[NDArray[np.float64] | None, tuple[Notice, ...]]:
    """Seconds from the first frame, or None if the stamps (ms) cannot give them; and what was wrong."""
    stamps = stamps - stamps[0]
    steps = np.diff(stamps)
    if (steps > 0).all():
        return stamps / 1000, ()
    if (back := np.flatnonzero(steps < 0)).size:
        message = f"{path}: its clock goes back at frame {back[0] + 1}, so its times are not used."
        return None, (Notice("bad_times", f"{message} Give frame_rate, if the frames are evenly spaced."),)
    if not steps.any():
        return None, ()
    tick, numbers = int(np.gcd.reduce(steps)), np.arange(len(stamps))
    period = np.polyfit(numbers, stamps, 1)[0]
    if period < tick and np.ptp(stamps - period * numbers) <= 1.25 * tick:  # only rounding is left
        return numbers * period / 1000, ()
    _, firsts, counts = np.unique(stamps, return_index=True, return_counts=True)
    within = (numbers - firsts.repeat(counts)) / counts.repeat(counts)
    message = f"{path}: some frames share a time stamp, and the rate is uneven. Times may be {tick} ms out."
    return (stamps + tick * within) / 1000, (Notice("coarse_times", message),)
