"""The thread that writes a run, so that the measurement never waits for the disk."""

import json
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from thermorig.config.errors import StorageError
from thermorig.daemon.storage.durable import sync_folder, writing
from thermorig.daemon.storage.frame_file import append_frame, record_size
from thermorig.daemon.storage.run_folder import RunFolder
from thermorig.hal.frames import FrameFormat, Pixels

_QUEUED_BYTES = 48_000_000
_SYNC_EVERY = 1.0
_PATIENCE = 20.0

_Item = tuple[float, Pixels] | dict[str, Any] | threading.Event | None


class Recorder:
    """A failure of the disk comes out of the next `add` or `flush`, as a `StorageError`."""

    def __init__(self, folder: RunFolder, frames: FrameFormat) -> None:
        self._folder = folder
        self._room = max(8, _QUEUED_BYTES // record_size(frames))
        self._queue: queue.SimpleQueue[_Item] = queue.SimpleQueue()
        self._error: StorageError | None = None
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

    def flush(self) -> None:
        """Wait until all that was given is on the disk."""
        written = threading.Event()
        self._queue.put(written)
        if not written.wait(_PATIENCE):
            raise self._too_slow()
        if self._error:
            raise self._error

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(_PATIENCE)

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
                    elif isinstance(item, dict):
                        journal.write(json.dumps(item).encode() + b"\n")
                        journal.flush()
                    else:
                        _sync(frames, journal)
                        item.set()
                _sync(frames, journal)
        except StorageError as error:
            self._error = error
        while item is not None:  # after a failure, nobody may be left waiting
            if isinstance(item, threading.Event):
                item.set()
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
