"""The thread that writes a run, so that the measurement never waits for the disk."""

import json
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from thermorig.analysis.runs.durable import sync_folder, writing
from thermorig.analysis.runs.folder import RunFolder
from thermorig.analysis.runs.frame_file import append_frame, record_size
from thermorig.config.errors import StorageError
from thermorig.hal.frames import FrameFormat, Pixels

_QUEUED_BYTES = 48_000_000
_SYNC_EVERY = 1.0
_PATIENCE = 20.0


@dataclass(frozen=True)
class _Mark:
    sync: bool
    reached: threading.Event = field(default_factory=threading.Event)


_Item = tuple[float, Pixels] | dict[str, Any] | _Mark | None


class Recorder:
    """A failure of the disk comes out of the next `add` or `flushing`, as a `StorageError`."""

    def __init__(self, folder: RunFolder, frames: FrameFormat) -> None:
        self._folder = folder
        self._room = max(8, _QUEUED_BYTES // record_size(frames))
        self._queue: queue.SimpleQueue[_Item] = queue.SimpleQueue()
        self._error: StorageError | None = None
        folder.written = self._written = list[float]()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def add(self, taken: float, pixels: Pixels) -> None:
        if self._error:
            raise self._error
        if self._queue.qsize() >= self._room:
            raise self._too_slow()
        self._queue.put((taken, pixels))

    def note(self, event: str, **details: Any) -> None:
        """Add an entry to the journal."""
        self._queue.put({"event": event, **details})

    @contextmanager
    def flushing(self) -> Iterator[None]:
        """Within this, all that was given can be read back. After it, all is on the disk."""
        readable, synced = _Mark(sync=False), _Mark(sync=True)
        self._queue.put(readable)
        self._queue.put(synced)
        self._await(readable)
        yield
        self._await(synced)

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(_PATIENCE)

    def _await(self, mark: _Mark) -> None:
        if not mark.reached.wait(_PATIENCE):
            raise self._too_slow()
        if self._error:
            raise self._error

    def _too_slow(self) -> StorageError:
        return StorageError(f"The disk under {self._folder.path} cannot keep up. Use a faster or newer one.")

    def _work(self) -> None:
        item: _Item = {}
        try:
            with (
                writing(self._folder.path),
                self._folder.frames_file.open("ab") as frames,
                self._folder.journal_file.open("ab") as journal,
                self._synced_meanwhile(frames, journal),
            ):
                sync_folder(self._folder.path)
                while (item := self._queue.get()) is not None:
                    if isinstance(item, tuple):
                        append_frame(frames, *item)
                        frames.flush()
                        self._written.append(item[0])
                    elif isinstance(item, dict):
                        journal.write(json.dumps(item).encode() + b"\n")
                        journal.flush()
                    else:
                        if item.sync:
                            _sync(frames, journal)
                        item.reached.set()
                _sync(frames, journal)
        except StorageError as error:
            self._error = error
        while item is not None:  # after a failure, nobody may be left waiting
            if isinstance(item, _Mark):
                item.reached.set()
            item = self._queue.get()

    @contextmanager
    def _synced_meanwhile(self, *files: BinaryIO) -> Iterator[None]:
        """A card can take seconds to sync, so another thread waits for it while the writing goes on."""
        done = threading.Event()

        def keep_synced() -> None:
            try:
                with writing(self._folder.path):
                    while not done.wait(_SYNC_EVERY):
                        _sync(*files)
            except StorageError as error:
                self._error = error

        thread = threading.Thread(target=keep_synced, name="recorder-sync", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _sync(*files: BinaryIO) -> None:
    for file in files:
        os.fsync(file.fileno())
