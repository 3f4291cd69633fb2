"""Writing files so that a power cut leaves the old state or the new one, and nothing between."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from thermorig.config.errors import StorageError


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Word any failure of the disk as a `StorageError`."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"Cannot write to {place}: {error.strerror or error}. "
            "Free some space, check the card and its permissions, or change storage.folder."
        ) from None


def sync_file(path: Path) -> None:
    """Make what has been written to a file survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut."""
    sync_file(folder)


def write_json(path: Path, document: Mapping[str, Any], indent: int | None = 1, *, sync: bool = True) -> None:
    """Without `sync` it does not wait for the disk, and is proof against a kill but not a power cut."""
    draft = path.with_suffix(".draft")
    with draft.open("w", encoding="ascii") as file:
        file.write(json.dumps(document, indent=indent, allow_nan=False))
        if sync:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)
    if sync:
        sync_folder(path.parent)
