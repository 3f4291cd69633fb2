"""Whether the edge of a bare matrix holds pixels, their indices, or the times of curves.

Neighbouring pixels are alike. So an edge that rises steadily is pixels only if the next line rises with it,
and lies about as near to it as other lines lie to each other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

MIN_COLUMNS = 8
"""A narrower block of numbers is taken for a table of curves."""
_BEYOND_CHANCE = 8
"""Noise rises through this many rows once in 40,000 pictures."""


class Verdict(NamedTuple):
    curves: bool
    close: bool = False


def first_column_verdict(values: Matrix) -> Verdict:
    """Curves, if the first column is an axis. It may fall, repeat, jitter and have gaps."""
    values = values[np.isfinite(values[:, 0])]
    if min(values.shape) < 3:
        return Verdict(False)
    edge = values[:: 1 if values[-1, 0] > values[0, 0] else -1, 0]
    steps = np.diff(edge)
    if np.mean(steps < 0) > 0.05 or len(np.unique(edge)) < min(len(edge), _BEYOND_CHANCE):
        return Verdict(False)
    step = np.median(steps[steps > 0])
    from_zero = edge[0] <= 1.5 * step and edge[-1] > 0  # or from before a pulse at zero
    alike, near = _likeness(values)
    if alike:
        return Verdict(bool(from_zero and not near), not near)
    if len(edge) < _BEYOND_CHANCE:
        return Verdict(curves := bool(not near and (from_zero or len(edge) > 4)), curves and not from_zero)
    clocklike = from_zero or np.mean(abs(steps[steps > 0] - step) < step / 2) >= 0.5
    return Verdict(bool(clocklike or not near), not (from_zero or (clocklike and not near)))


def has_column_numbers(values: Matrix) -> bool:
    """Whether the first row numbers the columns. Its first cell may be the corner, which holds anything."""
    return len(values) > 1 and values.shape[1] >= MIN_COLUMNS and has_row_numbers(values[:, 1:].T)


def is_numbered_both_ways(values: Matrix) -> bool:
    """Whether the rows under a row of column numbers are numbered in the same way, unlike times."""
    if not has_row_numbers(values[1:]):
        return False
    corner, across, down = values[0, 0], values[0, 1:3], values[1:3, 0]
    cornerless = corner == across[0] - 1 and down[0] != across[0]
    return bool(np.ptp(across) == np.ptp(down) and not cornerless)


def has_row_numbers(values: Matrix) -> bool:
    """Whether the first column counts up by a whole step, from wherever a crop began."""
    edge = values[:, 0]
    if min(values.shape) < 2 or not np.isfinite(edge).all() or (edge % 1).any() or edge[0] < 0:
        return False
    steps = np.diff(edge)
    if steps[0] < 1 or (steps != steps[0]).any() or (len(edge) < 5 and (edge[0] > 1 or steps[0] > 1)):
        return False
    return not all(_likeness(values))


def _likeness(values: Matrix) -> tuple[bool, bool]:
    """Whether the next column that has values rises as the first does, and whether it lies near it."""
    with np.errstate(all="ignore"):
        filled = np.isfinite(values).sum(axis=0)
        values = values[:, filled >= filled[0] / 2]
        if values.shape[1] < 2:
            return False, False
        gaps = np.ma.masked_invalid(np.diff(values))
        distances = np.sqrt((gaps**2).mean(axis=0)).filled(0.0)
        spread = values[:, 0].std()
        usual = max(3 * distances[1:].max(initial=0.0), spread / 20)
        return bool(gaps[:, 0].std() < spread / 2), bool(distances[0] <= usual)
