"""Summer time for films that a local clock has dated: the pages of a stack, and the files of a folder."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading, unused_setting
from thermorig.hal.files.base import FileFilm
from thermorig.hal.files.summer_time import UnexplainedError, timing_of, unix_time
from thermorig.hal.files.text_stamps import counted_times
from thermorig.hal.files.text_times import DAY

_MOST_CHANGES = 2
_FEW_FILES = 20


def gained_by(film: FileFilm, stamps: NDArray[np.float64], reading: Reading) -> NDArray[np.float64]:
    """What the clock had gained at each of these stamps. The film is told what was done."""
    if not film.local_clock or not np.isfinite(stamps).all():
        return np.zeros(len(stamps))
    dated = stamps.max() > 367 * DAY  # stamps with no year fall in 1970
    timing = timing_of(stamps, [0.0] if dated else [], reading.time_zone)
    film.notes += timing.notes
    film.details |= {"clock": " ".join(timing.notes)} if timing.notes else {}
    film.notices += tuple(Notice("summer_time", f"{film.path}: {doubt}") for doubt in timing.warnings)
    return timing.gained


def correct_files(folder: FileFilm, films: Sequence[FileFilm], reading: Reading) -> None:
    """Put the dates of a folder's files, given in name order, on the clock as it was at the first."""
    folder.local_clock = all(film.local_clock for film in films)
    stamps = np.array([film.taken for film in films], np.float64)
    counted = counted_times([film.stamp for film in films])
    if counted is not None and not np.ptp(stamps - counted) < 60:
        return  # a counter that runs on has settled it
    steps = np.diff(stamps)
    order = np.argsort(stamps, kind="stable")
    in_order = min((steps < 0).sum(), (steps > 0).sum()) <= _MOST_CHANGES
    try:
        gained = gained_by(folder, stamps if in_order else stamps[order], reading)
    except UnexplainedError:
        if len(films) > _FEW_FILES:
            raise
        in_order, gained = False, gained_by(folder, stamps[order], reading)  # the names are in no order
    for film, gain in zip(films if in_order else [films[i] for i in order], gained.tolist(), strict=True):
        if gain and film.taken is not None:
            film.taken -= gain
            if film.stamp:
                film.stamp = film.stamp._replace(clocks=dict.fromkeys(film.stamp.clocks, film.taken))


def in_its_zone(film: FileFilm, reading: Reading) -> FileFilm:
    """The film with its date in UTC, or with a warning that `time_zone` has no use."""
    if film.local_clock and film.taken is not None:
        film.taken = unix_time(film.taken, reading.time_zone)
    elif reading.time_zone:
        film.notices += (unused_setting(f"{film.path} has no local clock times", "time_zone"),)
    return film
