"""One column of a table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.tables.headers import Unit, is_rise, role_of


class LocalClock(NamedTuple):
    """What is known of a clock whose stamps state no offset, and so may follow summer time."""

    origins: tuple[float, ...]
    """What it showed at zero, in seconds since 1970, for each order of day and month that fits."""
    dated: bool = True
    """Otherwise the origin is counted from midnight."""
    stated: str | None = None
    """The zone that its header names."""


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    """The header without its unit; `column 3` if there is none."""
    header: str
    unit: str | None
    """SI, `counts` or `pixels`. None if neither the file nor the settings say: the values are as written."""
    values: NDArray[np.float64]
    """NaN where missing."""
    position: int
    """From 1, not counting empty columns. 0 for a time made from the row numbers."""
    dated: bool = False
    """The values are seconds since the first date or clock time."""
    began: float | None = None
    """The Unix time of that date, where it is written out and can be read in one way only."""
    label: str = ""
    """What the user called the channel, where the file has that outside the header."""
    stated: Unit | None = None
    """The unit that the file states. One stated for all temperatures waits until the roles are known."""
    fahrenheit_hint: str = ""
    """A line of the file that suggests °F without stating it."""
    unknown_unit: str = ""
    """What the file has in the place of a unit, if that is not understood."""

    @cached_property
    def role(self) -> tuple[str | None, int]:
        """As `role_of` gives it. `frame` is any row counter, and `status` an alarm, a battery or such."""
        if self.dated:
            return "time", 0
        if self.name.lower() in ("sample", "samples", "reading", "point", "line") and self.counts_rows:
            return "frame", 0
        return role_of(f"{self.name} {self.label}".strip(), self.unit)

    @property
    def counts_rows(self) -> bool:
        values = self.values[np.isfinite(self.values)]
        return (
            not self.unit
            and values.size > 2
            and np.array_equal(values, np.floor(values[0]) + np.arange(values.size, dtype=float))
        )

    @property
    def is_axis(self) -> bool:
        """Whether it only rises, or only falls, and mostly by one step, as a time does."""
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.diff(self.values[np.isfinite(self.values)])
            steps = steps[steps != 0]
            if np.unique(steps > 0).size != 1 or steps.size < len(self.values) / 10:
                return False
            return bool(np.mean(np.abs(steps / np.sort(steps)[steps.size // 2] - 1) < 0.05) > 0.5)

    clock: LocalClock | None = None
    notes: tuple[str, ...] = ()
    """What was corrected for summer time."""
    doubts: tuple[str, ...] = ()
    """What of that only the user can confirm."""

    def given(self, unit: Unit) -> Self:
        """The column in SI, its values being in `unit`. Marks below absolute zero among others become NaN."""
        zero = 0.0 if is_rise(self.name) else unit.zero
        with np.errstate(over="ignore"):
            values = self.values * unit.gain + zero
        values[np.isinf(values) | ((values < 0) & (zero > 0) & (values >= 0).any())] = np.nan
        return replace(self, unit=unit.si, values=values, stated=unit)
