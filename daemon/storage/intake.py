"""Adding runs that were made from files to a folder of runs.

Commands take turns by a lock of their own. While one numbers and writes a run it also shares the daemon's
lock, so no daemon has the folder then: its count, its index and the bridge all take it that a store changes
only between its starts.
"""

import fcntl
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from thermorig.analysis.result import Result
from thermorig.analysis.runs.durable import sync_folder
from thermorig.analysis.runs.folder import RunFolder, last_number, run_name
from thermorig.analysis.runs.from_file import Analysed
from thermorig.analysis.source import utc
from thermorig.config.errors import InputError, RefusedError, StorageError
from thermorig.daemon.storage.store import LOCK_FILE, make_folder

_TURNS, _DRAFT = ".intake.lock", ".intake.draft"


def check_folder(folder: Path) -> None:
    """Make the folder, or refuse it, before the work is done."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--into {folder}: it is a file. Name a folder, which need not exist yet.")
    if RunFolder(folder).description_file.exists():
        raise InputError(f"--into {folder}: it is a single run. Name the folder that holds it.")
    with _turn(folder):
        pass


def add_run(folder: Path, analysed: Analysed) -> Result:
    """The run appears whole or not at all. When this returns it is on the disk."""
    draft = folder / _DRAFT
    with _turn(folder):
        shutil.rmtree(draft, ignore_errors=True)  # what a killed command left
        place = folder / run_name(last_number(folder) + 1)
        try:
            draft.mkdir()
            result = analysed.write(draft, place, utc(time.time()))
            draft.rename(place)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        sync_folder(folder)
    return result


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    try:
        make_folder(folder)
        with (folder / _TURNS).open("a") as turn, (folder / LOCK_FILE).open("a+") as owner:
            fcntl.flock(turn, fcntl.LOCK_EX)
            fcntl.flock(owner, fcntl.LOCK_SH | fcntl.LOCK_NB)
            yield
    except BlockingIOError:
        raise RefusedError(
            f"--into {folder}: a running daemon stores its runs there. Choose another folder, or stop the "
            "daemon first.",
            code="folder_in_use",
        ) from None
    except OSError as error:
        raise StorageError(
            f"--into {folder}: it cannot be written ({error.strerror or error}). Choose a folder that has "
            "room and that you can write to."
        ) from None
