"""Which files a command may replace: its own earlier work, and any other only with `--force`."""

import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from thermorig.config.errors import InputError

_SEARCHED = 65_536  # bytes at each end of a file


def check_place(out: Path, *, force: bool, data: Path | None = None) -> None:
    """Refuse a name that is taken, unless forced. The input, `data`, is never replaced."""
    if not os.path.lexists(out):
        return
    with suppress(OSError):
        if data and (out.samefile(data) or out.parent.samefile(data)):
            raise _an_input(out)
    if not out.is_file():
        raise InputError(f"{out} exists, and is not an ordinary file. Choose another name.")
    if not force:
        raise InputError(f"{out} exists. Choose another name, or add --force to replace it.")


def check_output(out: Path, mark: bytes, *, force: bool, data: Path | None = None) -> None:
    """As `check_place`, but lets by an empty file, a stream, and a file with the command's own `mark`.

    That is a pattern to be found near either end.
    """
    with suppress(OSError):
        if out.is_char_device() or out.is_fifo() or (out.is_file() and not out.stat().st_size):
            return
    if not has_mark(out, mark):
        check_place(out, force=force, data=data)


def has_mark(path: Path, mark: bytes) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_SEARCHED)
                file.seek(max(len(head), path.stat().st_size - _SEARCHED))
                return re.search(mark, head + file.read(_SEARCHED)) is not None
    return False


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, under whatever name."""
    if taken := {identity: out for out in outputs if (identity := _identity(out))}:
        for identity in map(_identity, inputs):
            if identity and identity in taken:
                raise _an_input(taken[identity])


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


def _an_input(out: Path) -> InputError:
    return InputError(f"{out} is the input or a part of it, and is never replaced. Choose another name.")


@contextmanager
def drafted(out: Path) -> Iterator[Path]:
    """A hidden file that takes the name `out` once it is whole and on the disk."""
    draft = out.with_name(f".{uuid.uuid4().hex[:12]}.draft")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(out)
    except OSError as error:
        raise InputError(
            f"{out}: it cannot be written ({error.strerror or error}). "
            "Choose a folder that exists, has room and that you can write to."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
