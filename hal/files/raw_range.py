"""Counts outside the range that a camera's file declares. They are no readings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.plurals import counted

WHOLE_RANGE = (0, 0xFFFF)


def limited(table: NDArray[np.float32], limits: tuple[int, int], ceiling: float) -> NDArray[np.float32]:
    """A `table` of each count's value, with NaN below the limits and `ceiling` from their top on."""
    table = table.copy()
    table[: limits[0]], table[limits[1] :] = np.nan, ceiling
    return table


@dataclass
class Outliers:
    """A tally over the frames of one film."""

    above: int = 0
    below: int = 0
    frames: int = 0

    def add(self, counts: NDArray[np.uint16], limits: tuple[int, int]) -> None:
        above, below = int(np.count_nonzero(counts > limits[1])), int(np.count_nonzero(counts < limits[0]))
        self.above, self.below = self.above + above, self.below + below
        self.frames += bool(above or below)

    def notices(self, path: Path) -> tuple[Notice, ...]:
        if not self.frames:
            return ()
        fates = [f"{self.above} above it, treated as clipped"] * bool(self.above)
        fates += [f"{self.below} below it, left empty"] * bool(self.below)
        message = (
            f"{path} has {counted(self.above + self.below, 'pixel')} outside the camera's range, in "
            f"{counted(self.frames, 'frame')}: {', and '.join(fates)}. "
            "If they lie on the sample, record it again in a range that covers it."
        )
        return (Notice("out_of_range", message),)
