"""One stored run: its description, journal, frames and result."""

import json
import math
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from thermorig.analysis.result import Result, plain, run_number
from thermorig.analysis.runs.durable import sync_file, sync_folder, write_json, writing
from thermorig.analysis.runs.frame_file import FrameFile
from thermorig.analysis.views import view_to_dict
from thermorig.config.errors import InputError, Notice, SettingsError
from thermorig.config.reading import Radiometry
from thermorig.hal.frames import Film, FrameFormat, Pulse
from thermorig.hal.radiometry import CorrectedFilm, Correction, changes

FORMAT = 1
FROM_FILE = "analysis/1"
"""The format of a run that was made from a file. It is numbered apart from that of live runs."""
_RESERVE_BYTES = 128 * 1024
_BETWEEN_TRAINS = 0.2
RUN_NAME = re.compile(r"\d{6,11}-\d{8}T\d{6}Z")
_INTERRUPTED = Notice(
    "interrupted",
    "The daemon stopped before this run ended. Its whole frames can still be analysed.",
)

_Journal = defaultdict[str, list[dict[str, Any]]]  # the entries of each event


def _file(name: str) -> Any:
    """Made when asked for, since a store may hold many thousands of runs."""
    return property(lambda run: run.path / name)


class RunFolder:
    description_file: Path = _file("run.json")
    journal_file: Path = _file("journal.jsonl")
    frames_file: Path = _file("frames.bin")
    result_file: Path = _file("result.json")
    views_file: Path = _file("views.json")
    maps_file: Path = _file("maps.npz")
    _reserve: Path = _file("result.reserve")

    def __init__(self, path: Path) -> None:
        self.path = path
        self.written: list[float] | None = None
        """In the daemon that records the run: the times of the frames that are in the file."""

    @property
    def id(self) -> str:
        return self.path.name

    @property
    def number(self) -> int:
        return run_number(self.id)

    @property
    def from_file(self) -> bool:
        """Whether it was made by analysing a file, and so has a source in place of frames and a journal."""
        return bool(self.description["format"] == FROM_FILE)

    def frame_bytes(self) -> int:
        with suppress(OSError):
            return self.frames_file.stat().st_size
        return 0

    def last_written(self) -> float | None:
        """When the recording last grew, on the wall clock."""
        times = []
        for file in (self.journal_file, self.frames_file):
            with suppress(OSError):
                times.append(file.stat().st_mtime)
        return max(times, default=None)

    def create(self, description: Mapping[str, Any]) -> None:
        """Make the folder, with room set aside so that a disk which fills up still takes the result.

        It does not wait for the disk: `sync` does, before anything is recorded.
        """
        self.path.mkdir()
        try:
            self._reserve.write_bytes(b"\xff" * _RESERVE_BYTES)
            write_json(self.description_file, {"format": FORMAT, "run": self.id, **description}, sync=False)
        except OSError:
            self.discard()
            raise

    def sync(self) -> None:
        """Put the description and the folder's name on the disk. Its next writer syncs the names in it."""
        with writing(self.path):
            sync_file(self.description_file)
            sync_folder(self.path.parent)

    def discard(self) -> None:
        """Remove a run that was never begun."""
        shutil.rmtree(self.path, ignore_errors=True)

    def recover(self) -> None:
        """If a kill or a power cut ended this run, give it the result that says so."""
        if self.result_file.exists():
            return
        names = {path.name for path in self.path.iterdir() if path.stat().st_size}
        if names <= {self._reserve.name, "run.draft"}:  # a description that was never synced may be empty
            self.discard()
            return
        with suppress(InputError):
            self.save(self._interrupted())

    def listed_result(self) -> Result:
        """The stored result or, where there is none to read, a failed one that says why."""
        try:
            return self.result() if self.result_file.exists() else self._interrupted()
        except InputError as error:
            return Result("unknown", warnings=(Notice("damaged", str(error)),), failed=True, run=self.id)

    def _interrupted(self) -> Result:
        if self.from_file:  # it appeared whole, so its result was removed
            raise _damaged(self.result_file)
        return self.complete(
            Result(self.description["measurement"]["method"], warnings=(_INTERRUPTED,), failed=True)
        )

    def save(self, result: Result) -> None:
        with writing(self.path):
            self._reserve.unlink(missing_ok=True)
            write_json(self.result_file, result.to_dict())
        with suppress(OSError):  # they can be made again from the frames, and are not worth a failed run
            views = [view_to_dict(view) for view in result.views]
            write_json(self.views_file, {"views": views}, indent=None, sync=False)

    def views(self) -> list[dict[str, Any]]:
        """In their stored form. A run that has none gives none."""
        with suppress(InputError):
            return list(_load(self.views_file, ("views",))["views"])
        return []

    @cached_property
    def description(self) -> dict[str, Any]:
        document = _load(self.description_file, ("format",))
        if document["format"] not in (FORMAT, FROM_FILE):
            raise InputError(
                f"{self.path}: stored in format {document['format']!r}, but this thermorig reads format "
                f"{FORMAT} and {FROM_FILE!r}. Upgrade thermorig."
            )
        if not _is_whole(document):
            raise _damaged(self.description_file)
        return document

    def result(self) -> Result:
        try:
            return replace(Result.from_dict(_load(self.result_file, ())), run=self.id)
        except (KeyError, TypeError, AttributeError):
            raise _damaged(self.result_file) from None

    def film(self) -> FrameFile:
        if not self.frames_file.exists():
            raise InputError(
                f"{self.path}: this run has no raw frames any more. Its result is in result.json."
            )
        stored = self.description["frames"]
        rows, columns = stored["shape"]
        frames = FrameFormat((rows, columns), stored["dtype"], stored["scale"], stored["unit"])
        return FrameFile(self.frames_file, frames, self.written)

    def corrected_film(self, radiometry: Radiometry) -> Film:
        """The frames as they would be had `radiometry` been laid over the camera's own."""
        film = self.film()
        applied = Radiometry.parse(self.description["settings"].get("camera", {}).get("radiometry", {}))
        if not changes(radiometry, applied):
            return film
        if self.description["replayed"] and self.description["frames"].get("corrected"):
            raise SettingsError(
                f"radiometry: {self.path} is the replay of a film that was corrected already. "
                "Analyse that film itself."
            )
        return CorrectedFilm(film, Correction(film.format, radiometry, undo=applied))

    def journal(self, event: str) -> list[dict[str, Any]]:
        """The entries of one kind."""
        return self._journal()[event]

    def _journal(self) -> _Journal:
        """Read afresh, since a live run adds to it. A line that a power cut has damaged is passed over."""
        journal: _Journal = defaultdict(list)
        with suppress(OSError):
            for line in self.journal_file.read_bytes().splitlines():
                with suppress(ValueError):
                    if isinstance(entry := json.loads(line), dict):
                        journal[str(entry.get("event"))].append(entry)
        return journal

    def edges(self) -> list[tuple[float, float]]:
        """Each pulse's start and end as the guard reported them. An end never recorded is infinite."""
        return _edges(self._journal())

    def pulses(self) -> list[Pulse]:
        """The real edges on the frames' clock, which is late by the calibrated latency.

        A pulse whose end was never recorded ends at infinity.
        """
        return self._pulses(self._journal())

    def _pulses(self, journal: _Journal) -> list[Pulse]:
        late = self.description.get("calibration", {}).get("latency", {}).get("value", 0.0)
        return [
            Pulse(start + late, end + late, entry["purpose"] == "probe")
            for (start, end), entry in zip(_edges(journal), journal["on"], strict=True)
        ]

    def heating(self) -> list[Pulse]:
        """The whole pulses for an estimator, with each train of probes as one pulse of the same energy."""
        trains: list[list[Pulse]] = []
        for pulse in (pulse for pulse in self.pulses() if math.isfinite(pulse.end)):
            if pulse.probe and trains and pulse.start - trains[-1][-1].end < _BETWEEN_TRAINS:
                trains[-1].append(pulse)
            else:
                trains.append([pulse])
        return [train[0] if len(train) == 1 else _as_one(train) for train in trains]

    def complete(self, result: Result) -> Result:
        """`result` with what the description and the journal add to it."""
        journal = self._journal()
        record = {
            "on_time": sum(pulse.duration for pulse in self._pulses(journal)),
            "measured_rise": max((entry["rise"] for entry in journal["peak"]), default=None),
            "predicted_rise": max((entry["rise"] for entry in journal["forecast"]), default=None),
            "max_rise": self.description["settings"]["safety"]["max_rise"],
            "dropped_frames": sum(entry["frames"] for entry in journal["dropped"]),
        }
        assumed = {key: item for entry in journal["assumed"] for key, item in entry.items() if key != "event"}
        notices = [Notice(entry["code"], entry["message"]) for entry in journal["notice"]]
        return replace(
            result.warned(*(notice for notice in notices if notice not in result.warnings)),
            diagnostics=plain({**result.diagnostics, **assumed, **record}),
            run=self.id,
            started=self.description["started"],
            labels=self.description["measurement"]["labels"],
        )


def _edges(journal: _Journal) -> list[tuple[float, float]]:
    ends = {entry["start"]: entry["end"] for entry in journal["off"]}
    return [(entry["start"], ends.get(entry["start"], math.inf)) for entry in journal["on"]]


def _as_one(train: list[Pulse]) -> Pulse:
    middle = (train[0].start + train[-1].end) / 2
    half = sum(pulse.duration for pulse in train) / 2
    return Pulse(middle - half, middle + half, probe=True)


def _load(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the whole folder of one run.") from None
    except ValueError:
        document = None
    if not isinstance(document, dict) or not all(key in document for key in keys):
        raise _damaged(path)
    return document


def _is_whole(description: dict[str, Any]) -> bool:
    if description["format"] == FORMAT:
        return description.keys() >= {"started", "replayed", "measurement", "settings", "frames"}
    source = description.get("source")
    return (
        "started" in description
        and isinstance(description.get("measurement"), dict)
        and isinstance(source, dict)
        and all(isinstance(source.get(key), str) for key in ("name", "sha256", "path", "relative_path"))
    )


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the file is damaged. Restore it from a copy, or analyse the run again.")


def run_name(number: int) -> str:
    """Of a run that begins now."""
    return f"{number:06d}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"


def last_number(folder: Path) -> int:
    return max((run.number for run in runs_in(folder)), default=0)


def runs_in(folder: Path) -> list[RunFolder]:
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        return [
            RunFolder(folder / each.name)
            for each in entries
            if RUN_NAME.fullmatch(each.name) and each.is_dir()
        ]
    return []
