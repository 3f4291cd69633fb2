"""How a message names some of a table's rows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_MOST_RUNS = 12


def listed_runs(numbers: NDArray[np.intp], name: Callable[[int], str] = str) -> str:
    """Consecutive numbers are joined, as in `4, 9 to 12`."""
    numbers = np.unique(numbers)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    shown = [name(run[0]) + f" to {name(run[-1])}" * (len(run) > 1) for run in runs[:_MOST_RUNS]]
    more = sum(map(len, runs[_MOST_RUNS:]))
    return ", ".join(shown) + f" and {more} more" * bool(more)


def named_rows(lines: NDArray[np.intp]) -> str:
    """`lines` are the file's own numbers, as an editor or a spreadsheet shows them."""
    return f"row{'s' * (len(lines) > 1)} {listed_runs(lines)}"
