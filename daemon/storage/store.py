"""The folder of all runs, as the one daemon that owns it sees it."""

import fcntl
import json
import logging
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from thermorig.analysis.result import Result
from thermorig.analysis.runs.durable import sync_folder, write_json, writing
from thermorig.analysis.runs.folder import RunFolder, last_number, run_name, runs_in
from thermorig.config.errors import InputError, Notice, RefusedError, StorageError
from thermorig.config.rig import StorageSettings
from thermorig.daemon.storage.index import Index, Query

log = logging.getLogger(__name__)

T = TypeVar("T")

LOCK_FILE = "daemon.lock"
_MOST_HELD = 16
_PATIENCE = 20.0  # seconds, for a command that is adding a run


def in_use(folder: Path) -> bool:
    """Whether a running daemon stores its runs here."""
    try:
        with (folder / LOCK_FILE).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def make_folder(folder: Path) -> None:
    """What is synced inside a new folder survives a power cut only if the folder's own name does."""
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in new:
        sync_folder(each.parent)


class Store:
    """Opening it locks the folder, marks the runs that were cut short, and brings the index up to date."""

    def __init__(self, settings: StorageSettings) -> None:
        self._settings = settings
        self._folder = settings.folder
        self._index_file = self._folder / "index.sqlite"
        self._fault_file = self._folder / "fault.json"
        self._fault_draft = self._fault_file.with_suffix(".draft")
        self._lock, self._reclaiming = threading.Lock(), threading.Lock()
        self._open: set[str] = set()  # runs in progress
        self._removed: deque[BinaryIO] = deque()
        with writing(self._folder):
            make_folder(self._folder)
            self._owner = (self._folder / LOCK_FILE).open("a")
        try:
            self._take_folder()
        except BlockingIOError:
            self._owner.close()
            message = (
                f"Another thermorig daemon stores its runs in {self._folder}. Stop it, "
                "or change storage.folder."
            )
            raise RefusedError(message, code="folder_in_use") from None
        self._count = last_number(self._folder)
        for run in runs_in(self._folder):
            with suppress(OSError, StorageError):  # on a full disk it is still listed as interrupted
                run.recover()
        try:
            self._index = Index(self._index_file)
        except sqlite3.Error:
            self._index = self._rebuilt()
        self._use(self._catch_up)
        self._apply_retention()
        self.reclaim()

    def _take_folder(self) -> None:
        """Another daemon holds the lock alone. A command shares it, for a moment, and is waited for."""
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                return fcntl.flock(self._owner, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if in_use(self._folder) or time.monotonic() > deadline:
                    raise
            time.sleep(0.01)

    def free_bytes(self) -> int:
        with suppress(OSError):
            return shutil.disk_usage(self._folder).free
        return 0

    def begin(self, description: Mapping[str, Any], expected_bytes: float) -> RunFolder:
        """A new run's folder. Runs are numbered, so their order does not hang on the wall clock."""
        self.reclaim()
        free, needed = self.free_bytes(), expected_bytes + self._settings.min_free
        if free < needed:
            raise StorageError(
                f"The disk under {self._folder} is too full: {free / 1e6:.0f} MB are free, "
                "and this measurement "
                f"with storage.min_free needs {needed / 1e6:.0f} MB. Move runs off it, "
                "or set storage.keep_frames."
            )
        self._count += 1
        run = RunFolder(self._folder / run_name(self._count))
        with writing(self._folder):
            run.create(description)
        self._open.add(run.id)
        return run

    def finish(self, run: RunFolder, result: Result) -> None:
        """When this returns, the result is on the disk. `reclaim` should follow."""
        try:
            run.save(result)
        finally:
            self._open.discard(run.id)
            self._use(lambda index: index.add([run]))
        self._apply_retention()

    def reclaim(self) -> None:
        """Give the disk back the room of removed frames. It can take a second, so results go out first."""
        with self._reclaiming:
            while self._removed:
                self._removed.pop().close()

    def results(self, query: Query) -> list[dict[str, Any]]:
        return self._use(lambda index: index.find(query))

    def views(self, run: str) -> list[dict[str, Any]]:
        """Only a listed run's name ever becomes a path."""
        return RunFolder(self._folder / run).views() if self.results(Query.parse({"run": run})) else []

    def description(self, run: str) -> dict[str, Any]:
        """Empty for a run that is not listed, or is damaged."""
        with suppress(InputError):
            if self.results(Query.parse({"run": run})):
                return RunFolder(self._folder / run).description
        return {}

    def latched_fault(self) -> Notice | None:
        """The fault that an earlier start left latched.

        One that cannot be read counts all the same, as does one whose writing a cut or a full disk stopped.
        """
        for file in (self._fault_file, self._fault_draft):
            try:
                return Notice(**json.loads(file.read_bytes()))
            except FileNotFoundError:
                continue
            except (OSError, ValueError, TypeError):
                return Notice("unknown", f"{file} cannot be read.")
        return None

    def latch(self, fault: Notice | None) -> None:
        """Set the fault, or clear it. When this returns, a power cut does not undo it."""
        with writing(self._folder):
            if fault is None:
                self._fault_draft.unlink(missing_ok=True)
                self._fault_file.unlink(missing_ok=True)
                sync_folder(self._folder)
                return
            try:
                write_json(self._fault_file, asdict(fault))
            except OSError:
                sync_folder(self._folder)  # the draft's name is enough, and needs no room
                raise

    def close(self) -> None:
        self.reclaim()
        self._index.close()
        self._owner.close()

    def _use(self, action: Callable[[Index], T]) -> T:
        with self._lock:
            try:
                return action(self._index)
            except sqlite3.Error:
                self._index.close()
                self._index = self._rebuilt()
                return action(self._index)

    def _rebuilt(self) -> Index:
        log.warning(
            "The index of runs is damaged or of another version, and is being rebuilt from their folders"
        )
        index = None
        try:
            for leftover in self._folder.glob(f"{self._index_file.name}*"):
                leftover.unlink()
            self._catch_up(index := Index(self._index_file))
        except (OSError, sqlite3.Error):  # results can still be listed from a full or read-only disk
            if index:
                index.close()
            self._catch_up(index := Index(None))
        return index

    def _catch_up(self, index: Index) -> None:
        index.match(run for run in runs_in(self._folder) if run.id not in self._open)

    def _apply_retention(self) -> None:
        """Remove the oldest raw frames beyond the limits, but never those of the newest run."""
        keep = self._settings.keep_frames
        if keep.size is None and keep.runs is None:
            return
        filmed = self._use(Index.filmed)
        totals = accumulate(size for _, size in filmed)
        kept = sum(keep.size is None or total <= keep.size for total in totals)
        surplus = [
            RunFolder(self._folder / name) for name, _ in filmed[max(1, min(kept, keep.runs or kept)) :]
        ]
        for run in surplus:
            with suppress(OSError):
                if len(self._removed) < _MOST_HELD:  # an open file's name goes at once, and its blocks later
                    self._removed.append(run.frames_file.open("rb"))
            with suppress(OSError):
                run.frames_file.unlink(missing_ok=True)
                log.info("Removed the raw frames of run %s, as storage.keep_frames asks", run.id)
        self._use(lambda index: index.add(surplus))
