"""When a command that can lead to heat was given, and for how long it holds."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from thermorig.config.errors import InputError, RefusedError

LIFETIME = 5.0
LONGEST_LIFETIME = 60.0
LATE = 2.0


@dataclass(frozen=True)
class Ticket:
    """Its times are on the daemon's monotonic clock."""

    issued: float
    expires: float = math.inf
    hung_up: Callable[[], bool] = lambda: False
    """Whether the sender has closed its connection."""

    @classmethod
    def read(
        cls,
        request: Mapping[str, Any],
        arrived: float,
        connected: float | None = None,
        hung_up: Callable[[], bool] = lambda: False,
    ) -> Self:
        """The ticket that a request states, or else the most that can be told from how it came.

        `connected` is given for the first request on a connection, which may have been on its way since then.
        """
        issued, expires = _time(request, "issued"), _time(request, "expires")
        if issued is None:
            issued, counted_from = arrived if connected is None else connected, arrived
        elif issued > time.monotonic():
            raise InputError("'issued' is in the future. Send the 'clock' of 'status'.", code="malformed")
        else:
            counted_from = issued
        if expires is None:
            expires = counted_from + LIFETIME
        return cls(issued, min(expires, counted_from + LONGEST_LIFETIME), hung_up)

    @property
    def late(self) -> bool:
        return time.monotonic() - self.issued > LATE

    def check(self, stopped: float) -> None:
        """Refuse the command unless it still holds. `stopped` is the time of the rig's latest stop."""
        if stopped >= self.issued:
            raise RefusedError(
                "Nothing was done: a disarm, an abort or a fault came after this command was given. "
                "Give it again if it is still meant.",
                code="voided",
            )
        if time.monotonic() > self.expires or (self.late and self.hung_up()):
            raise RefusedError(
                f"Nothing was done: this command was given {time.monotonic() - self.issued:.1f} s ago, and "
                "has expired. Give it again. If that fails too, check the link and the rig's load.",
                code="expired",
            )


def _time(request: Mapping[str, Any], key: str) -> float | None:
    value = request.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e15:
        raise InputError(f"'{key}' must be a number of seconds, as 'clock' in 'status' is.", code="malformed")
    return float(value)
