"""How a change of the clock shows in the steps between a recording's stamps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.files.clock_changes import HOUR, Change

_ROUNDING = 0.5  # of a spreadsheet's dates
_UNSEEN = "its stamps do not show when the clock went back"
BRISK = 300.0
"""With a step up to this, a pause is most unlikely to match the skipped hour by chance."""


class Place(NamedTuple):
    """How a change shows in the stamps."""

    step: int | None = None
    """The step at which the clock made it, if it did."""
    jump: bool = False
    """That step would be ordinary without the change, or it goes back."""
    misfit: str = ""
    """Why the stamps cannot be those of a clock that made it."""
    gap: bool = False
    """A pause in the recording could hide it."""
    mixed: bool = False
    """The two passes through the repeated hour are sorted into one."""


class Steps:
    """Of stamps that mostly rise. Without dates they are counted from a midnight."""

    def __init__(self, stamps: NDArray[np.float64], dated: bool) -> None:
        self.stamps, self.steps, self.dated = stamps, np.diff(stamps), dated
        self.usual = float(np.percentile(self.steps[self.steps > 0], 50, method="lower"))

    def is_exact(self, step: int | None, shift: float) -> bool:
        return bool(abs(self.steps[step or 0] - shift - self.usual) <= max(self.usual / 2, 2.0))

    def is_plain(self, step: int | None, shift: float) -> bool:
        """Whether no missing or doubled row would look the same."""
        unlike = self.steps[step or 0] < -BRISK if shift < 0 else self.usual <= BRISK
        return bool(unlike) and self.is_exact(step, shift)

    def hour_long(self, gains: NDArray[np.float64] | float = 0.0) -> NDArray[np.intp]:
        """The steps that are just an hour too long."""
        excess = self.steps - gains - self.usual
        return np.flatnonzero(np.abs(excess - HOUR) <= np.clip(self.usual / 2, 2.0, BRISK))

    def place(self, change: Change) -> Place:
        stamps, (at, shift) = self.stamps, change
        low, high = sorted((at, at + shift))
        spanning = (stamps[:-1] <= at + _ROUNDING) & (stamps[1:] >= at + shift - _ROUNDING)
        fitting = np.flatnonzero(spanning & (self.steps >= shift))
        steps = self.steps[fitting]
        explained = np.abs(steps - shift - self.usual) < abs(shift) / 2
        repeats = (steps == 0) & (np.mean(self.steps == 0) > 1 / 3)  # several rows for each time
        jumps = fitting[(explained & ~repeats) | (steps < -abs(shift) / 4)]
        gaps = fitting[steps - self.usual > abs(shift) / 4]
        if len(jumps) == 1:
            step = self.steps[jumps[0]]
            vague = shift < 0 <= step and abs(step - shift - self.usual) > abs(shift) / 4
            return Place(int(jumps[0]), jump=True, misfit=_UNSEEN * bool(vague))
        if shift > 0:
            if len(fitting) == 1 and steps[0] - shift > self.usual / 2:
                return Place(int(fitting[0]), gap=bool(gaps.size))
            skipped = stamps[(stamps > low) & (stamps < high)]
            if skipped.size or fitting.size:
                return Place(misfit="its clock shows times that were skipped then", gap=bool(gaps.size))
            return Place()
        crossed = stamps[0] < low and stamps[-1] > high
        if self._is_mixed(low, high):
            return Place(mixed=True)
        if crossed and len(only := fitting if len(fitting) == 1 else gaps) == 1:
            return Place(int(only[0]), gap=bool(gaps.size))
        if gaps.size or jumps.size:
            return Place(misfit=_UNSEEN, gap=bool(gaps.size))
        if crossed:
            return Place(misfit="its clock shows the repeated times only once, as if duplicates were removed")
        return Place()

    def _is_mixed(self, low: float, high: float) -> bool:
        """Sorted rows fill the repeated hour from end to end, and lie closer there than elsewhere."""
        inside = (self.stamps[:-1] >= low) & (self.stamps[1:] < high)
        outside = self.steps[~inside & (self.steps > 0)]
        steps = self.steps[inside]
        if not steps.size or (steps < 0).any():
            return False
        usual = float(np.median(outside) if outside.size else steps.max())
        if self.stamps[0] > low + 1.5 * usual or self.stamps[-1] < high - 1.5 * usual:
            return False
        short = (self.steps >= 0) & (self.steps < 0.6 * usual)
        due = short[~inside].mean() * steps.size if outside.size else 0.0
        if self.dated:
            return bool(short[inside].sum() > min(3 * due, (due + steps.size) / 2))
        stopwatch = self.stamps[0] < 60
        return bool(not stopwatch and short[inside].sum() > max(3 * due, 0.4 * steps.size))
