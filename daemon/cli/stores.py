"""What a folder of runs stands for on the command line, whether it is named or found by a pattern."""

import os.path
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from thermorig.analysis.runs.folder import runs_in
from thermorig.daemon.storage.store import LOCK_FILE

_OWN_FILES = (LOCK_FILE, "index.sqlite*", "fault.*", "calibration.*", "ledger.*", "ledger-next.*")


def is_stores_own(path: Path) -> bool:
    """Whether it is one of the files that a store keeps beside its runs."""
    return any(map(path.match, _OWN_FILES)) and os.path.lexists(path.parent / LOCK_FILE)


def named_runs(names: Iterable[str]) -> Iterator[str]:
    """`names`, with each folder of runs replaced by its runs in order, and without a store's own files."""
    for name in names:
        runs = []
        with suppress(OSError):
            runs = sorted(runs_in(Path(name)), key=lambda run: run.number)
        if runs:
            yield from (str(run.path) for run in runs)
        elif not is_stores_own(Path(name)):
            yield name
