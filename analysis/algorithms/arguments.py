"""What the algorithms share: checking their arguments, and reading frames a few at a time."""

import math
from collections.abc import Iterator
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thermorig.config.errors import InputError
from thermorig.config.plurals import counted
from thermorig.config.units import to_si

Array = NDArray[np.float64]
Quantity = float | str
"""A number in SI, or text with a unit."""

_READINGS = 2**18  # that are read at once


class Sliceable(Protocol):
    """An array that may be on disk, such as a film's `frames` or an HDF5 dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> Any: ...


Frames = ArrayLike | Sliceable


def quantity(name: str, written: object, kind: str, *, least: float = -math.inf) -> float:
    """The argument `name` in SI."""
    try:
        value = to_si(written, kind)
    except ValueError as error:
        raise InputError(f"{name}: {error}.") from None
    if value < least:
        raise InputError(f"{name}: {written!r} is too small. Give {least:g} or more.")
    return value


def quantities(name: str, written: Any, kind: str) -> Array:
    """One quantity, or an array of them, in SI."""
    if isinstance(written, str):
        return np.array(quantity(name, written, kind))
    if isinstance(written, list | tuple) and any(isinstance(each, str) for each in written):
        return np.array([quantity(name, each, kind) for each in written])
    values = numbers(name, written)
    if not np.isfinite(values).all():
        raise InputError(f"{name}: some are not finite. Leave those out.")
    return values


def whole_number(name: str, given: object) -> int:
    """The argument `name`, which counts something."""
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
        raise InputError(f"{name}: {given!r} will not do. Give a whole number, 1 or more.")
    return int(given)


def numbers(name: str, given: Any) -> Array:
    """A copy in double precision, with NaN for what is masked or infinite."""
    values = np.ma.filled(_real(name, given).astype(np.float64), np.nan)
    values[np.isinf(values)] = np.nan
    return np.asarray(values)


def _real(name: str, given: Any) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asanyarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name}: these do not form an array. Give parts that all have one shape.") from None
    if array.dtype.kind not in "iuf":
        found = type(given).__name__ if array.dtype == object else array.dtype
        raise InputError(f"{name}: expected real numbers, not {found}. Give an array of numbers in SI.")
    return array


class Shot:
    """Frames (time, row, column) with the pulse's place among them. Those after `stop` are left unread."""

    def __init__(
        self,
        frames: Frames,
        times: ArrayLike | None,
        start: Quantity,
        duration: Quantity,
        stop: Quantity | None,
    ) -> None:
        if hasattr(frames, "frames") or isinstance(frames, str) or hasattr(frames, "__fspath__"):
            raise InputError("frames: expected an array. Give the .frames and .times of open_film(path).")
        self._frames: Any = frames if hasattr(frames, "shape") else _real("frames", frames)
        size = tuple(self._frames.shape)
        if len(size) != 3 or not all(size):
            raise InputError(
                f"frames: their shape is {size}. Give (time, row, column); one curve is curve[:, None, None]."
            )
        self.shape: tuple[int, int] = size[1], size[2]
        if times is None:
            raise InputError("times: there are none. Give them in seconds, or give open_film a frame_rate.")
        clock = quantities("times", times, "time")
        if clock.shape != size[:1]:
            raise InputError(
                f"times: their shape is {clock.shape}, for {counted(size[0], 'frame')}. "
                "Give one time for each frame, and put time on the frames' first axis."
            )
        if (np.diff(clock) <= 0).any():
            raise InputError("times: they do not always increase. Sort the frames, and drop repeated ones.")
        self.duration = quantity("duration", duration, "time", least=0)
        self._span = f"from {clock[0]:g} to {clock[-1]:g} s"
        last = math.inf if stop is None else quantity("stop", stop, "time")
        self.times: Array = clock[clock <= last] - quantity("start", start, "time")
        """Since the pulse began."""
        self.cold = range(np.count_nonzero(self.times < 0))
        """The frames before it."""

    def since(self, time: float, fewest: int, *, inclusive: bool = False) -> range:
        """The frames after this time, of which there must be `fewest`."""
        part = range(
            int(np.searchsorted(self.times, time, "left" if inclusive else "right")), len(self.times)
        )
        if len(part) < fewest:
            raise InputError(
                f"This needs {fewest} frames after the pulse, and has {len(part)}. The times run "
                f"{self._span}: check the pulse's timing and stop against them, or film for longer.",
                code="too_short",
            )
        return part

    def read(self, part: range) -> Iterator[Array]:
        """Copies of these frames, one by one."""
        step = max(_READINGS // math.prod(self.shape), 1)
        for first in part[::step]:
            yield from numbers("frames", self._frames[first : min(first + step, part.stop)])

    def mean(self, part: range) -> Array:
        """The mean of these frames."""
        return sum(self.read(part), np.zeros(self.shape)) / len(part)

    def baseline(self, given: ArrayLike | None) -> Array:
        """The picture from which rises count: that given, or else the mean of the frames before the pulse."""
        if given is None:
            if not self.cold:
                raise InputError(
                    "No frame comes before the pulse, so the rise is unknown. Give start, the time at which "
                    "the pulse began; or baseline, a picture of the cold surface, which is 0 for rises.",
                    code="no_baseline",
                )
            return self.mean(self.cold)
        picture = numbers("baseline", given)
        if picture.shape not in ((), self.shape):
            raise InputError(
                f"baseline: its shape is {picture.shape}. Give a number or a {self.shape} picture."
            )
        return np.broadcast_to(picture, self.shape)
