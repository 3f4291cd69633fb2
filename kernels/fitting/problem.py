"""A model, its parameters and its data."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Values = Mapping[str, float]
Model = Callable[[Values], ArrayLike]
"""From the nonlinear and known values to one row for each linear parameter: (linear, points).

One further row, the last, is added as it is. So a model with no linear parameter returns just its curve.
"""


class FitError(ValueError):
    """The data or the model allow no fit at all."""


@dataclass(frozen=True)
class Parameter:
    """A nonlinear unknown between finite bounds. With no `start`, a scan of its range finds one."""

    name: str
    low: float
    high: float
    start: float | None = None
    log: bool = True

    def __post_init__(self) -> None:
        if not (0 if self.log else -math.inf) < self.low < self.high < math.inf:
            raise ValueError(f"{self.name} needs finite bounds in order, and above zero for a logarithm")

    @property
    def width(self) -> float:
        """The range in the fit's coordinate: the logarithm, or the share of the range."""
        return math.log(self.high / self.low) if self.log else 1.0

    def value(self, place: float) -> float:
        """The value at a place from 0 (low) to 1 (high)."""
        value = self.low * math.exp(place * self.width) if self.log else self.low + place * self.unit(0)
        return min(max(float(value), self.low), self.high)

    def place(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return math.log(value / self.low) / self.width if self.log else (value - self.low) / self.unit(0)

    def unit(self, value: float) -> float:
        """How much the value changes for a unit of the fit's coordinate."""
        return value if self.log else self.high - self.low


@dataclass(frozen=True)
class Problem:
    """`weights` are the reciprocals of each point's noise."""

    model: Model
    data: Array
    weights: Array
    parameters: Sequence[Parameter]
    linear: Sequence[str]
    fixed: Values

    def values(self, places: Array) -> dict[str, float]:
        free = zip(self.parameters, places, strict=True)
        return {**self.fixed, **{parameter.name: parameter.value(place) for parameter, place in free}}

    def rows(self, values: Values) -> Array:
        rows = np.atleast_2d(np.asarray(self.model(values), np.float64))
        if rows.shape[1:] != self.data.shape or len(rows) - len(self.linear) not in (0, 1):
            raise ValueError(
                f"The model gave {rows.shape} for {len(self.linear)} linear parameters "
                f"and {len(self.data)} points"
            )
        return rows

    def curve(self, values: Values, amounts: Array) -> Array:
        rows = self.rows(values)
        return np.asarray(np.append(amounts, 1.0)[: len(rows)] @ rows)

    def project(self, places: Array) -> tuple[Array, Array]:
        """The weighted residuals with the best linear parameters, and those. NaN where the model fails."""
        rows, count = self.rows(self.values(places)) * self.weights, len(self.linear)
        if not np.isfinite(rows).all():
            return np.full(len(self.data), np.nan), np.full(count, np.nan)
        target = self.data * self.weights
        if len(rows) > count:
            target -= rows[count]
        if not count:
            return target, np.empty(0)
        sizes = np.abs(rows[:count]).max(axis=1)
        sizes[sizes < 1e-150] = np.inf
        basis = rows[:count] / sizes[:, None]
        amounts = np.linalg.lstsq(basis.T, target, rcond=1e-10)[0]
        return target - amounts @ basis, amounts / sizes
