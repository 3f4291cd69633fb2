"""One stored run: its description, journal, frames and result."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from thermorig.config.errors import InputError, Notice
from thermorig.daemon.result import Result
from thermorig.daemon.storage.durable import sync_folder, write_json, writing
from thermorig.daemon.storage.frame_file import FrameFile
from thermorig.hal.frames import FrameFormat, Pulse

FORMAT = 1
_RESERVE_BYTES = 128 * 1024


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.description_file = path / "run.json"
        self.journal_file = path / "journal.jsonl"
        self.frames_file = path / "frames.bin"
        self.result_file = path / "result.json"
        self._reserve = path / "result.reserve"

    @property
    def id(self) -> str:
        return self.path.name

    def create(self, description: Mapping[str, Any]) -> None:
        """Make the folder, with room set aside so that a disk which fills up still takes the result."""
        self.path.mkdir()
        self._reserve.write_bytes(b"\xff" * _RESERVE_BYTES)
        write_json(self.description_file, {"format": FORMAT, "run": self.id, **description})
        sync_folder(self.path.parent)

    def save(self, result: Result) -> None:
        with writing(self.path):
            self._reserve.unlink(missing_ok=True)
            write_json(self.result_file, result.to_dict())

    @cached_property
    def description(self) -> dict[str, Any]:
        document = _load(self.description_file, ("format", "started", "measurement", "frames"))
        if document["format"] != FORMAT:
            raise InputError(
                f"{self.path}: stored in format {document['format']!r}, but this thermorig reads format "
                f"{FORMAT}. Upgrade thermorig."
            )
        return document

    def result(self) -> Result:
        return Result.from_dict(_load(self.result_file, tuple(Result("").to_dict())))

    def film(self) -> FrameFile:
        if not self.frames_file.exists():
            raise InputError(
                f"{self.path}: this run has no raw frames any more. Its result is in result.json."
            )
        stored = self.description["frames"]
        rows, columns = stored["shape"]
        frames = FrameFormat((rows, columns), stored["dtype"], stored["scale"], stored["unit"])
        return FrameFile(self.frames_file, frames)

    def journal(self, event: str) -> list[dict[str, Any]]:
        """The entries of one kind. A line that a power cut has damaged is passed over."""
        entries = []
        with suppress(FileNotFoundError):
            for line in self.journal_file.read_bytes().splitlines():
                with suppress(ValueError):
                    entries.append(json.loads(line))
        return [entry for entry in entries if isinstance(entry, dict) and entry.get("event") == event]

    def pulses(self, purpose: str | None = None) -> list[Pulse]:
        """The real edges, for one purpose or all. A pulse whose end was never recorded ends at infinity."""
        ends = {entry["start"]: entry["end"] for entry in self.journal("off")}
        starts = [entry["start"] for entry in self.journal("on") if purpose in (None, entry["purpose"])]
        return [Pulse(start, ends.get(start, math.inf)) for start in starts]

    def notices(self) -> list[Notice]:
        """What went wrong while the run was live."""
        return [Notice(entry["code"], entry["message"]) for entry in self.journal("notice")]


def _load(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the whole folder of one run.") from None
    except ValueError:
        document = None
    if not isinstance(document, dict) or not all(key in document for key in keys):
        raise InputError(f"{path}: the file is damaged. Restore it from a copy.")
    return document
