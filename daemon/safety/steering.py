"""The rule between the mirrors and the laser: never both at once, and never outside the allowed area."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from thermorig.config.errors import RefusedError
from thermorig.hal.frames import Pulse
from thermorig.hal.scanners.base import Pair, Scanner, ScannerSettings

_MOVES_KEPT = 512


class Steering:
    """Every move goes through `aim`, and every pulse through `permit`, both on the measurement's thread."""

    def __init__(self, scanner: Scanner, settings: ScannerSettings, firing: Callable[[], bool]) -> None:
        self._scanner = scanner
        self._firing = firing
        self._place: Pair | None = None  # unknown before the first move, and after one that failed
        self._moves: deque[tuple[float, Pair]] = deque(maxlen=_MOVES_KEPT)
        self.settings = settings
        self.settled_at = math.inf
        """On the monotonic clock."""

    def aim(self, place: Pair) -> None:
        if self._firing():
            raise RefusedError("The mirrors may not move while the laser is on.", code="mirrors_busy")
        if not self.settings.area.holds(place):
            raise _outside(place)
        self._place = None
        self._place = self.settings.place(self._scanner.turn(self.settings.angles(place)))
        now = time.monotonic()
        self._moves.append((now, self._place))
        self.settled_at = now + self.settings.settle

    def permit(self) -> None:
        """Raises `RefusedError` unless the laser may fire now."""
        if self._place is None or time.monotonic() < self.settled_at:
            raise RefusedError("The mirrors are not at rest, so no pulse was fired.", code="mirrors_busy")
        if not self.settings.area.holds(self._place):
            raise _outside(self._place)

    def aimed(self, pulses: Sequence[Pulse]) -> list[Pulse]:
        """These pulses, oldest first, each with its `aim`. Any thread may ask."""
        moves, aimed = list(self._moves.copy()), []
        for pulse in reversed(pulses):
            while moves and moves[-1][0] > pulse.start:
                moves.pop()
            if moves:
                aimed.append(replace(pulse, aim=moves[-1][1]))
        return aimed[::-1]


def _outside(place: Pair) -> RefusedError:
    return RefusedError(
        f"The beam would fall at ({place[0] * 1e3:.2f}, {place[1] * 1e3:.2f}) mm from the scanner's axis, "
        "outside scanner.area, so it was not fired. Move the point, or widen the area if that is safe.",
        code="outside_area",
    )
