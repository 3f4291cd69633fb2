"""What every film file shares: its limits, its checks, and errors that name it."""

import stat
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import InputError, Notice
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.frames import Film, Pixels, Pulse

if TYPE_CHECKING:
    from thermorig.hal.files.text_stamps import Stamp

HEAD_SIZE = 65536
MAX_FRAMES = 10_000_000
MAX_PIXELS = 4096 * 4096
SENSORS = {(60, 80), (120, 160), (192, 256), (240, 320), (256, 320), (288, 384), (480, 640), (512, 640)}

COPY_AGAIN = "Copy or export the file again."


class UnreadableError(Exception):
    """A reader's complaint: the place, the cause and the mend. `naming` adds the file's name."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn readers' complaints and the system's into an `InputError` that names the file."""
    try:
        if "\0" in str(path):
            raise FileNotFoundError
        yield
    except UnreadableError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be read ({error.strerror or error}). Check its permissions and its disk."
        ) from None


class UnknownFormatError(InputError):
    """No film reader recognises the file. It may be a table."""

    notices: tuple[Notice, ...] = ()
    """For that table, where it was a close call."""


@contextmanager
def library_errors(format_name: str) -> Iterator[None]:
    """Word whatever another's parser raises on a damaged file."""
    try:
        yield
    except (UnreadableError, InputError):
        raise
    except Exception as error:  # noqa: BLE001 (they document no narrower kind)
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise UnreadableError(f"it cannot be read as {format_name} ({cause}). {COPY_AGAIN}") from None


def head_of(path: Path) -> bytes:
    """The first bytes of a regular file that is not empty."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
        raise UnreadableError(f"it is {kind}. Name the file that holds the film.")
    with path.open("rb") as file:
        head = file.read(HEAD_SIZE)
    if not head:
        raise UnreadableError(f"it is empty. {COPY_AGAIN}")
    return head


def check_size(count: int, rows: int, columns: int) -> None:
    """Refuse an empty or absurd film. Call it before allocating anything that a header asks for."""
    size = f"{counted(count, 'frame')} of {rows} x {columns} pixels"
    if min(count, rows, columns) < 1:
        raise UnreadableError(f"it holds no image ({size}). {COPY_AGAIN}")
    if count > MAX_FRAMES or rows * columns > MAX_PIXELS:
        raise UnreadableError(
            f"it claims {size}; the limits are {MAX_FRAMES} frames and {MAX_PIXELS} pixels a frame. "
            "If that size is true, export a part of the film; if not, the file is damaged."
        )


def check_time_axis(shape: tuple[int, ...], usual: int, name: str) -> None:
    """Refuse to assume that time is the axis `usual` (0 or 2) if the shape suggests the other."""
    frame, other = (sorted(shape[:2] if axis else shape[1:]) for axis in (usual, 2 - usual))
    a_strip = frame[1] > 3 * frame[0] and other[1] < 2 * other[0]
    if tuple(frame) not in SENSORS and (a_strip or tuple(other) in SENSORS):
        raise UnreadableError(
            f"time could be the first or the last axis of {name}. Set time_axis to first or last."
        )


def check_times(times: NDArray[np.float64]) -> None:
    """Refuse times that are not finite and strictly increasing."""
    remedy = "Correct the times, or leave them out and give frame_rate."
    if (unknown := np.flatnonzero(~np.isfinite(times))).size:
        raise UnreadableError(f"the time of frame {unknown[0]} is {times[unknown[0]]}. {remedy}")
    if (stalls := np.flatnonzero(times[1:] <= times[:-1])).size:
        i = stalls[0]
        raise UnreadableError(
            f"times must increase, but frame {i} is at {times[i]} s and frame {i + 1} at {times[i + 1]} s. "
            + remedy
        )


def cut_short(path: Path, kept: int, lost: str) -> Notice:
    """The notice of a truncated film, of which `kept` whole frames remain."""
    whole = counted(kept, "whole frame is", "whole frames are")
    return Notice("truncated", f"{path} is cut short: {lost}. Its {whole} read. {COPY_AGAIN}")


def lack_of_times(film: Film, usual: str) -> str:
    """Why a film is not timed, to follow its name: `usual`, unless it does have stamps."""
    stamped = any(notice.code in ("coarse_times", "times_unused", "bad_times") for notice in film.notices)
    return "has time stamps that cannot time its frames" if stamped else usual


class FileFilm(Film):
    """A film that stays in its file.

    A format's `__init__` sets `format` and `times` (frame numbers, with `timed` false, if the file has no
    times) and leaves nothing open. It and `_frames` raise `UnreadableError` for whatever is wrong.
    """

    format_name = ""
    """As `FORMATS` has it."""
    taken: float | None = None
    """The Unix time of the first frame, where the file has one."""
    local_clock = False
    """That date states no zone. It was taken as UTC, and may follow summer time."""
    stamp: "Stamp | None" = None
    """A single picture's clock and counter, from which a folder finds finer times than `taken`."""
    pulses: tuple[Pulse, ...] = ()
    """The edges that a guard timed, in a copy of a stored run."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading it, where that is safe. A result repeats them."""
    unscaled = False
    """It holds whole numbers, and does not say what a step of them is worth."""
    stamps: NDArray[np.float64] | None = None
    """Each frame's date in seconds, where they repeat and so cannot be the times."""
    dated_by_camera = True
    """False where a date may only be that of saving the file."""
    paced = False
    """Its times are not its own, but those of an even rate."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path = path
        self.details: dict[str, str] = {}
        """What else `thermorig info` shows: camera, date, emissivity."""
        self._as_opened = self._fingerprint()

    @staticmethod
    @abstractmethod
    def recognises(head: bytes) -> bool:
        """Whether a file that starts with `head` (up to `HEAD_SIZE` bytes) is in this format."""

    @staticmethod
    def confirms(path: Path) -> bool:
        """A second look, for a format that `recognises` cannot tell from a later one by its start."""
        return True

    @abstractmethod
    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        """Frames in a range that exists and is not empty, from a handle of its own, each in new memory."""

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        start, stop, _ = slice(start, stop).indices(len(self))
        if start < stop:
            with naming(self.path):
                self._check_unchanged()
                yield from self._frames(start, stop)
                self._check_unchanged()

    def _fingerprint(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def _check_unchanged(self) -> None:
        if self._fingerprint() != self._as_opened:
            raise UnreadableError("it has changed since it was opened. Try again once it is fully written.")


class WrappedFilm(FileFilm):
    """A film that is open already, with room for what is known of a file."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return False

    def __init__(self, path: Path, film: Film, format_name: str, details: dict[str, str]) -> None:
        self.path, self._film, self.format_name, self.details = path, film, format_name, details
        self.format, self.times, self.timed, self.notices = film.format, film.times, film.timed, film.notices
        self.notes = getattr(film, "notes", ())

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return self._frames(start, stop)

    def _frames(self, start: int, stop: int | None) -> Iterator[Pixels]:
        return self._film.read(start, stop)
