"""Settings for reading that the data overrules. They are warned of, and a result does not keep them."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import SETTING_UNUSED, Radiometry, Reading, unused_setting
from thermorig.hal.files import FileFilm

if TYPE_CHECKING:
    from thermorig.hal.tables import Table

_SAME_RATE = 0.01


def unused_keys(notices: Iterable[Notice]) -> set[str]:
    """The keys that warnings made by `unused_setting` name."""
    said = [notice.message.rpartition(", so ")[2] for notice in notices if notice.code == SETTING_UNUSED]
    return {key for key in Reading.model_fields if any(words.startswith(key) for words in said)}


def overruled_rate(path: Path, times: NDArray[np.float64], reading: Reading) -> tuple[Notice, ...]:
    """A warning, if `frame_rate` is set and the data's own `times` say otherwise."""
    step = float(np.median(np.diff(times))) if reading.frame_rate and len(times) > 1 else 0.0
    if not (reading.frame_rate and step) or abs(1 / step / reading.frame_rate - 1) <= _SAME_RATE:
        return ()
    return (
        unused_setting(f"{path} has times, at {1 / step:.4g} Hz", f"frame_rate={reading.frame_rate:g} Hz"),
    )


def overruled_scale(path: Path, reading: Reading) -> tuple[Notice, ...]:
    """A live run's frames were stored as the camera's own settings made them."""
    return tuple(unused_setting(f"{path} keeps its camera's scale", key) for key in reading.scale_keys)


def read_film(read: Callable[[Reading], FileFilm], reading: Reading) -> FileFilm:
    """The film with its own times, or else those of `frame_rate`."""
    film = read(reading)
    if film.timed and not film.paced:
        film.notices += overruled_rate(film.path, film.times, reading)
    return film


def read_table(read: Callable[[Reading], "Table"], reading: Reading) -> "Table":
    table, notices = read(reading), tuple[Notice, ...]()
    if (time := table.find("time")) and (overruled := overruled_rate(table.path, time.values, reading)):
        own = read(_without_rate(reading)).find("time")  # frame numbers may skip, and yet need the rate
        notices += overruled if own and np.array_equal(own.values, time.values) else ()
    if reading.time_zone and not any(column.clock for column in table.columns):
        notices += (
            unused_setting(f"{table.path} has no local clock times, or states their zone", "time_zone"),
        )
    if reading.radiometry != Radiometry():
        notices += (
            unused_setting(f"{table.path} is a table, and only films can be corrected", "radiometry"),
        )
    return table.without({}, notices) if notices else table


def _without_rate(reading: Reading) -> Reading:
    return reading.model_copy(update={"frame_rate": None})
