"""Which files a command may replace: its own earlier work, and any other only with `--force`."""

import os
import re
from contextlib import suppress
from pathlib import Path

from thermorig.config.errors import InputError

_SEARCHED = 65_536  # bytes at each end of a file


def check_place(out: Path, *, force: bool, data: Path | None = None) -> None:
    """Refuse a name that is taken, unless forced. The input, `data`, is never replaced."""
    if not os.path.lexists(out):
        return
    with suppress(OSError):
        if data and (out.samefile(data) or out.parent.samefile(data)):
            raise InputError(
                f"{out} is the input or a part of it, and is never replaced. Choose another name."
            )
    if not out.is_file():
        raise InputError(f"{out} exists, and is not an ordinary file. Choose another name.")
    if not force:
        raise InputError(f"{out} exists. Choose another name, or add --force to replace it.")


def check_output(out: Path, mark: bytes, *, force: bool, data: Path | None = None) -> None:
    """As `check_place`, but lets by an empty file, a stream, and a file with the command's own `mark`.

    That is a pattern to be found near either end.
    """
    with suppress(OSError):
        if out.is_char_device() or out.is_fifo() or (out.is_file() and _is_spare(out, mark)):
            return
    check_place(out, force=force, data=data)


def _is_spare(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        head = file.read(_SEARCHED)
        file.seek(max(len(head), path.stat().st_size - _SEARCHED))
        return not head or re.search(mark, head + file.read(_SEARCHED)) is not None
