"""What drives a stack: a flux, or the temperature of a face, as straight pieces in time."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from thermorig.kernels.quadrupole.inversion import Array


@dataclass(frozen=True, eq=False)
class Excitation:
    """Straight lines through (`times`, `levels`), and zero outside them. A repeated time makes a jump.

    Every shape has a height of 1. `normalised()` gives it an area of 1 instead.
    """

    times: Array
    levels: Array
    burst: float = 0.0
    """The area of an impulse at the first time."""

    def __post_init__(self) -> None:
        if self.times.ndim != 1 or self.times.shape != self.levels.shape or not len(self.times):
            raise ValueError("An excitation needs one level for each time")
        if not (np.isfinite(self.levels).all() and np.isfinite(self.times[:-1]).all()):
            raise ValueError("An excitation's times and levels must be finite")
        if not (math.isfinite(self.times[0]) and (self.times[1:] >= self.times[:-1]).all()):
            raise ValueError("An excitation's times must be finite and must not go back")

    @classmethod
    def impulse(cls, start: float = 0.0) -> Self:
        """A unit of energy, all at once."""
        return cls(np.array([start], np.float64), np.zeros(1), 1.0)

    @classmethod
    def rectangle(cls, duration: float, start: float = 0.0) -> Self:
        """An infinite duration makes a step."""
        return cls.measured([start, start + duration], [1, 1])

    @classmethod
    def triangle(cls, duration: float, peak: float = 0.5, start: float = 0.0) -> Self:
        """`peak` is the share of the duration that the rise takes."""
        return cls.measured([start, start + peak * duration, start + duration], [0, 1, 0])

    @classmethod
    def trapezoid(cls, rise: float, hold: float, fall: float, start: float = 0.0) -> Self:
        """The three durations follow one another."""
        return cls.measured(np.cumsum([start, rise, hold, fall]), [0, 1, 1, 0])

    @classmethod
    def measured(cls, times: ArrayLike, levels: ArrayLike) -> Self:
        """Samples, evenly spaced or not."""
        return cls(np.array(times, np.float64), np.array(levels, np.float64))

    def normalised(self) -> Self:
        """The same shape with an area of 1. A shape of no duration becomes an impulse."""
        if self.times[0] == self.times[-1]:
            return self.impulse(self.times[0])
        area = self.burst + float(np.diff(self.times) @ (self.levels[1:] + self.levels[:-1])) / 2
        if not 0 < abs(area) < math.inf:
            raise ValueError(f"An excitation with an area of {area} cannot be normalised")
        return type(self)(self.times, self.levels / area, self.burst / area)
