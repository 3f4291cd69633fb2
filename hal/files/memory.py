"""A film that the caller holds as an array. It is read as the same numbers in a NumPy file would be."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError, check_size, check_time_axis
from thermorig.hal.files.summer_time import timing_of
from thermorig.hal.files.values import HOTTEST_SCENE, Stated, StoredFilm, seconds_in
from thermorig.hal.frames import Pixels
from thermorig.hal.radiometry import UNSET

ARRAY = Path("the array")
"""What messages call it, in place of a file's name."""


class MemoryFilm(StoredFilm):
    """The array is never changed, and never copied whole. Masked pixels are NaN."""

    format_name = "array"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return False

    def __init__(self, array: NDArray[Any], times: NDArray[np.float64] | None, reading: Reading) -> None:
        self.path, self.details = ARRAY, {}
        self._array = array = _time_first(array, times, reading.time_axis)
        dtype = np.dtype(np.float32) if np.ma.is_masked(array) else array.dtype
        self._set_format(
            array.shape[1:], dtype, Stated(), reading, "K" if array.dtype.kind == "f" else "counts"
        )
        self._set_times(len(array), times)
        if (typical := self._doubt_kelvin()) is not None:
            _refuse_if_harmful(typical, reading)

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return self._frames(start, stop)

    def _frames(self, start: int, stop: int | None) -> Iterator[Pixels]:
        for frame in self._array[start:stop]:
            pixels = self._pixels(np.asarray(frame))
            if np.ma.is_masked(frame):
                pixels[frame.mask] = np.nan
            yield pixels


def _refuse_if_harmful(typical: float, reading: Reading) -> None:
    """°C taken as kelvin leave every rise right, and so matter only where the temperature itself does."""
    remedy = "Say what they are with temperature_unit: K, degC, degF or counts."
    if typical > HOTTEST_SCENE:
        raise UnreadableError(f"its values, near {typical:.5g}, look more like counts than kelvin. {remedy}")
    if reading.radiometry != UNSET or hasattr(reading, "ambient"):
        raise UnreadableError(
            f"its values, near {typical:.3g}, are too low for kelvin, and these settings need true "
            f"temperatures. {remedy}"
        )


def _time_first(array: NDArray[Any], times: NDArray[np.float64] | None, axis: str | None) -> NDArray[Any]:
    shape = array.shape
    if array.ndim == 2:
        array = array[np.newaxis]
    elif array.ndim != 3:
        raise UnreadableError(f"it has the shape {shape}. Give three dimensions: time, row, column.")
    elif axis == "last":
        array = array.transpose(2, 0, 1)
    check_size(*array.shape)
    if times is not None and len(times) != len(array):
        turned = len(shape) == 3 and len(times) in (shape[0], shape[2])
        remedy = f"Set time_axis to {'first' if axis == 'last' else 'last'}." if turned else ""
        raise UnreadableError(
            f"its shape {shape} makes {counted(len(array), 'frame')}, but times has {len(times)}. "
            + (remedy or "Give one time for each frame, and the frames as (time, row, column).")
        )
    if times is None and axis is None and min(array.shape) >= 8:
        check_time_axis(shape, 0, f"its shape {shape}")
    return array


def as_array(data: Any, name: str = "it") -> NDArray[Any]:
    """`data` as an array of whatever type, with any mask, and without a copy if it is one already."""
    try:
        if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
            data = np.ma.stack(data)
        array: NDArray[Any] = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except (TypeError, ValueError, RuntimeError) as error:
        raise UnreadableError(
            f"{name} cannot be made a NumPy array ({error!s:.160}). Give numbers, in parts of one size."
        ) from None
    return array


def clock_seconds(array: NDArray[Any]) -> NDArray[np.float64] | None:
    """Durations in seconds, or dates in seconds since the earliest. None if `array` holds neither."""
    if (
        array.dtype == object
        and array.size
        and all(isinstance(each, date | timedelta) for each in array.flat)
    ):
        return _object_seconds(array)
    if array.dtype.kind not in "mM":
        return None
    moments = np.ma.filled(array, array.dtype.type("NaT"))
    known = moments[~np.isnat(moments)]
    if array.dtype.kind == "M":
        moments = moments - (known.min() if known.size else moments)
    if known.size and np.datetime_data(moments.dtype)[0] in ("generic", "Y", "M"):
        raise UnreadableError(f"times of type {array.dtype} have no fixed length. Give them in seconds.")
    return np.asarray(moments / np.timedelta64(1, "s"), np.float64)


def _object_seconds(array: NDArray[Any]) -> NDArray[np.float64]:
    """Python's own dates, and those of pandas, whose mark for a missing one does not equal itself."""
    known = np.array([each == each for each in array.flat]).reshape(array.shape)
    moments, seconds = list(array[known]), np.full(array.shape, np.nan)
    try:
        if moments and isinstance(moments[0], datetime) and moments[0].tzinfo:
            moments = [each.astimezone(UTC) for each in moments]  # the clocks may change meanwhile
        origin = min(moments) if moments and isinstance(moments[0], date) else timedelta()
        seconds[known] = [(each - origin).total_seconds() for each in moments]
    except (TypeError, AttributeError):
        raise UnreadableError("its times are of several kinds. Give them all alike, or in seconds.") from None
    return seconds


def local_origin(array: NDArray[Any]) -> float | None:
    """The earliest of dates that state no zone, in seconds since 1970. None for any other times."""
    if array.dtype.kind == "M":
        moments = np.ma.filled(array, array.dtype.type("NaT"))
    elif array.dtype == object and all(isinstance(each, datetime) and not each.tzinfo for each in array.flat):
        moments = np.array([each for each in array.flat if each == each], "datetime64[us]")
    else:
        return None
    known = moments[~np.isnat(moments)]
    return float(known.min().astype("datetime64[ms]").astype(np.int64)) / 1000 if known.size else None


def seconds_of(times: Any, reading: Reading) -> NDArray[np.float64]:
    """The `times` that a caller gave: numbers, in seconds unless `time_unit` is set, durations or dates."""
    array = as_array(times, "times")
    if array.ndim == 0 or array.size != max(array.shape):
        raise UnreadableError(
            f"times must be a list, not {times!r:.40}. Give one for each frame or row, or set frame_rate."
        )
    if (seconds := clock_seconds(array)) is None:
        if array.dtype.kind not in "iuf":
            raise UnreadableError(f"times holds {array.dtype} values. Give seconds, durations or dates.")
        seconds = np.ma.filled(array.astype(np.float64), np.nan) * seconds_in(None, reading)
    seconds = seconds.ravel()
    if (origin := local_origin(array)) is not None and np.isfinite(seconds).all():
        timing = timing_of(seconds, [origin], reading.time_zone)
        if timing.warnings:
            raise UnreadableError(
                "times may cross a change of summer time. Give them with their zone, or set time_zone."
            )
        seconds = seconds - timing.gained
        seconds -= seconds.min()
    return seconds
