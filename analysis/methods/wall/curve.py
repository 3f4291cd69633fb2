"""A wall's readings, and the curve that is fitted: with its air, and when the lamps were on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.wall.air import Air
from thermorig.analysis.methods.wall.noise import Array
from thermorig.config.errors import Notice


@dataclass(frozen=True)
class Readings:
    """Every temperature is finite. The air may have gaps."""

    times: Array
    temperatures: Array
    air: Array | None
    unit: str
    notices: tuple[Notice, ...]

    @property
    def step(self) -> float:
        return float(np.median(np.diff(np.unique(self.times))))


@dataclass(frozen=True)
class Curve:
    times: Array
    temperatures: Array
    air: Air | None
    step: float
    rise: float
    start: float
    end: float
    """Infinite if the lamps are on to the last."""
    loose: tuple[str, ...]
    """Which of `start` and `end` were found from the data, and are to be fitted."""
    in_kelvin: bool

    def only(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> "Curve":
        return replace(self, times=self.times[kept], temperatures=self.temperatures[kept])
