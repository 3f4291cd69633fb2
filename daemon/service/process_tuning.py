"""Settings of the whole process that suit a daemon with frames to keep up with."""

import ctypes
import gc
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def share_freed_memory() -> None:
    """Have glibc hand what one thread has freed to the next, which saves both memory and page faults.

    It must come before the threads start.
    """
    with suppress(AttributeError):  # another C library
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 8 << 20), (_M_TRIM_THRESHOLD, 32 << 20)):
            ctypes.CDLL(None).mallopt(option, value)


def keep_pauses_short() -> None:
    """So that a frame never waits long for the GIL or the garbage collector. It must come after loading."""
    sys.setswitchinterval(0.0005)
    gc.freeze()
