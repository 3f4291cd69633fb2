"""What cameras and files deliver: frames, films, and the heat pulses that go with them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice

Pixels = NDArray[Any]
"""One image (row, column): C-contiguous, in native byte order, uint16 or float32. Never changed once made."""


@dataclass(frozen=True)
class FrameFormat:
    """What all the frames of one camera or film share."""

    shape: tuple[int, int]
    dtype: Literal["uint16", "float32"]
    scale: float
    """`pixels * scale` is in `unit`."""
    unit: Literal["K", "counts"] = "K"
    corrected: bool = False
    """Emissivity, reflection and air have been allowed for, and must not be again."""
    ceiling: float = 0xFFFF
    """The pixel value that stands for the top of the camera's scale. A pixel equal to it is clipped."""


@dataclass(frozen=True)
class Frame:
    """One image from a live camera. Times are on the host's monotonic clock."""

    pixels: Pixels
    time: float
    """When it was taken: the camera's own time, mapped onto the host's, where it has one."""
    arrival: float
    """When the host had all of it."""
    lost: int = 0
    """How many frames went missing just before this one."""
    frozen: bool = False
    """The camera says that this repeats an older image, as it does while its shutter is closed."""


@dataclass(frozen=True)
class Pulse:
    """The heat source's edges, on the same time axis as the frames. `end` is infinite while it is on."""

    start: float
    end: float
    probe: bool = False
    """It was fired to gauge the dose, and was not filmed for analysis.

    Its heat is in the sample all the same.
    """
    aim: tuple[float, float] | None = None
    """For a simulated sample: where a scanner put the beam, as (x, y) from its own axis."""

    @property
    def duration(self) -> float:
        return self.end - self.start


class Film(ABC):
    """Recorded frames. A film can be read in part and more than once, and need not fit in memory."""

    format: FrameFormat
    times: NDArray[np.float64]
    """Seconds, strictly increasing. Frame numbers from 0 when `timed` is false."""
    timed: bool = True
    notices: tuple[Notice, ...] = ()
    """What was wrong with the file without stopping it being read."""
    seeks: bool = True
    """False where each `read` has a long way to its first frame, so that one pass is quicker than several."""

    def __len__(self) -> int:
        return len(self.times)

    @abstractmethod
    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        """The frames `start` to `stop` (excluded), one at a time."""

    def read_part(
        self, part: tuple[slice, slice], start: int = 0, stop: int | None = None
    ) -> Iterator[Pixels]:
        """Some rows and columns of those frames. A film that can skip the rest does so here."""
        return (np.ascontiguousarray(pixels[part]) for pixels in self.read(start, stop))


class ArrayFilm(Film):
    """A film held in one array (time, row, column)."""

    def __init__(self, frames: NDArray[Any], times: NDArray[np.float64], scale: float = 1.0) -> None:
        counts = frames.dtype == np.uint16
        self.format = FrameFormat(frames.shape[1:], "uint16" if counts else "float32", scale)
        self.times = times
        self._frames = frames

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return (np.ascontiguousarray(frame, self.format.dtype) for frame in self._frames[start:stop])


class Cutout(Film):
    """Some rows and columns of another film."""

    def __init__(self, film: Film, part: tuple[slice, slice]) -> None:
        rows, columns = (len(range(size)[each]) for size, each in zip(film.format.shape, part, strict=True))
        self.format = replace(film.format, shape=(rows, columns))
        self.times = film.times
        self._film, self._part = film, part

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return self._film.read_part(self._part, start, stop)
