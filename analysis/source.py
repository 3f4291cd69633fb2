"""The file, or the folder of frames, that a result came from: its name, size, date and checksum."""

import hashlib
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import InputError
from thermorig.hal.files import FORMATS
from thermorig.hal.files.base import head_of, naming

_NO_YEAR = 366 * 86400  # a stamp that has no year, or a clock that was never set, falls in 1970


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` expanded, as a shell would have it. `~$book.xlsx` names no home, and stays."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for that)


def name_of(path: Path) -> str:
    """Its own name, even where it was given as `.`."""
    return path.resolve().name if path.name in ("", "..") else path.name


def visible(folder: Path) -> list[Path]:
    """What a folder holds, by name, without hidden files and editors' locks."""
    with naming(folder):
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))


def is_film_file(path: Path) -> bool:
    """Whether it starts as a film or a picture does. It may be damaged all the same."""
    with suppress(InputError), naming(path):
        head = head_of(path)
        return any(FORMATS[name].recognises(head) for name in FORMATS.names)
    return False


def members(path: Path) -> list[Path]:
    """The files that hold the recording. Notes and reports in its folder are no part of it."""
    if not path.is_dir():
        return [path]
    if (run := RunFolder(path)).description_file.exists():
        return [file for file in (run.frames_file, run.journal_file, run.description_file) if file.exists()]
    return list(filter(is_film_file, visible(path)))


def stamps(path: Path) -> list[tuple[int, float]]:
    """The size and the time of modification of each member."""
    with naming(path):
        return [(status.st_size, status.st_mtime) for status in map(os.stat, members(path))]


def utc(moment: float) -> str:
    """A Unix time, written as a run's `started` is."""
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def describe_source(path: Path, taken: float | None) -> dict[str, Any]:
    """A result's `source`. `taken` is the recording's own Unix time, where it has one."""
    files = stamps(path)
    taken = taken if taken and taken > _NO_YEAR else None
    facts: dict[str, Any] = {"name": name_of(path), "bytes": sum(size for size, _ in files)}
    for origin, moment in (("recording", taken), ("file", max((time for _, time in files), default=None))):
        with suppress(ValueError, OverflowError, OSError):  # a damaged file can claim any year
            if moment is not None:
                return facts | {"date": utc(moment), "date_from": origin}
    return facts


def checksum(path: Path) -> str:
    """SHA-256. That of a folder is of the lines that `sha256sum` prints for its members, in order."""
    with naming(path):
        if not path.is_dir():
            head_of(path)  # a pipe would never end
            return _digest(path)
        lines = (f"{_digest(file)}  ".encode() + os.fsencode(file.name) + b"\n" for file in members(path))
        return hashlib.sha256(b"".join(lines)).hexdigest()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
