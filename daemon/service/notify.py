"""What the daemon tells systemd: that it is ready, still working, or stopping. See sd_notify(3)."""

import math
import os
import socket
import time
from contextlib import suppress

PINGS_PER_TIMEOUT = 3


def _ping_interval() -> float | None:
    """In seconds, or None when no watchdog waits for this process."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    watched = os.environ.get("WATCHDOG_PID", str(os.getpid()))
    if not microseconds.isdecimal() or watched != str(os.getpid()):
        return None
    return float(microseconds) * 1e-6 / PINGS_PER_TIMEOUT or None


class Notifier:
    """Does nothing outside a service. No method blocks or raises."""

    def __init__(self) -> None:
        name = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + name[1:] if name.startswith("@") else name
        self._interval = _ping_interval()
        self._pinged = -math.inf
        self._owed = b""
        self._socket: socket.socket | None = None
        if name.startswith(("/", "@")):
            with suppress(OSError):
                self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)

    def ready(self, status: str) -> None:
        """`status` is the line that `systemctl status` shows. If systemd is busy, `alive` sends it again."""
        line = " ".join(status.replace("\0", " ").split())[:500]
        self._owed = f"READY=1\nSTATUS={line}".encode(errors="replace")
        self._settle()

    def alive(self) -> None:
        """Feed the watchdog. Call it as often as you like, but only while the working loops are healthy."""
        self._settle()
        now = time.monotonic()
        if self._interval and now - self._pinged >= self._interval and self._send(b"WATCHDOG=1"):
            self._pinged = now

    def stopping(self) -> None:
        self._owed = b""
        self._send(b"STOPPING=1")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _settle(self) -> None:
        if self._owed and self._send(self._owed):
            self._owed = b""

    def _send(self, message: bytes) -> bool:
        if self._socket is None:
            return False
        try:
            self._socket.sendto(message, self._address)
        except OSError:
            return False
        return True
