"""Folders of stored runs, made without measuring."""

import json
import shutil
from pathlib import Path

STORED = Path(__file__).parent / "released/runs/000001-20260314T093000Z"


def store_run(store, number, day=14):
    """A copy of a real run, under another id."""
    run = store / f"{number:06d}-202603{day:02d}T093000Z"
    return shutil.copytree(STORED, run, ignore=shutil.ignore_patterns("frames.bin"))


def amend(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))
