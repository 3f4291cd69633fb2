"""A rod's rise above the air: ∂θ/∂t = a (∂²θ/∂z² - m² θ), with m² = 2h/(r k) and z from the base."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from thermorig.kernels.fitting.problem import Array

_STEP_MODES, _RAMP_MODES = 128, 64


@dataclass(frozen=True)
class Rod:
    """Every response is for a unit rise at the base. Heights are (places,) and ages (times,)."""

    m: float
    length: float
    radius: float
    time_constant: float = 1.0
    """r ρc/(2h), which is 1/(a m²)."""

    @property
    def diffusivity(self) -> float:
        return 1 / (self.time_constant * self.m**2)

    def steady(self, heights: Array) -> Array:
        """(exp(-mz) + g exp(mz))/(1 + g), with g = (1 - β)/(1 + β) exp(-2mL) and β = h/(mk) = m r/2."""
        tip = self.m * self.radius / 2
        echo = (1 - tip) / (1 + tip)
        there, back = np.exp(-self.m * heights), np.exp(-self.m * np.abs(2 * self.length - heights))
        return np.asarray((there + echo * back) / (1 + echo * math.exp(-2 * self.m * self.length)))

    def step(self, heights: Array, ages: Array) -> Array:
        """After the base is raised at age 0: steady - Σ shape exp(-rate age). Gives (times, places)."""
        rates, shapes = self._modes(heights, _STEP_MODES)
        lacking = _decay(np.outer(np.maximum(ages, 0), rates)) @ shapes
        return np.where(ages[:, None] > 0, self.steady(heights) - lacking, 0.0)

    def ramp(self, heights: Array, ages: Array) -> Array:
        """The integral of `step`: the base rises by 1 K/s from age 0. Gives (times, places)."""
        rates, shapes = self._modes(heights, _RAMP_MODES)
        ages = np.maximum(ages, 0)[:, None]
        return np.asarray(ages * self.steady(heights) - ((1 - _decay(ages * rates)) / rates) @ shapes)

    def lack(self, age: float) -> float:
        """The most that any height still lacks of its steady rise, at this age of a step."""
        heights = np.linspace(0, self.length, 200)
        return float(np.max(self.steady(heights) - self.step(heights, np.array([age]))))

    def settling_time(self, share: float) -> float:
        """The age at which `lack` is down to `share`."""
        return float(
            scipy.optimize.brentq(
                lambda age: self.lack(age) - share, 0.0, -self.time_constant * math.log(share / 2)
            )
        )

    def _modes(self, heights: Array, count: int) -> tuple[Array, Array]:
        """sin(λz), where the tip's loss asks for λL = (n + ½)π + atan(h/(kλ))."""
        waves = insulated = (np.arange(count) + 0.5) * math.pi / self.length
        for _ in range(8):
            waves = insulated + np.arctan(self.m**2 * self.radius / (2 * waves)) / self.length
        squares = waves**2 + self.m**2
        norms = self.length / 2 - np.sin(2 * waves * self.length) / (4 * waves)
        shapes = (waves / (squares * norms))[:, None] * np.sin(np.outer(waves, heights))
        return self.diffusivity * squares, shapes


def _decay(exponents: Array) -> Array:
    """exp(-x), kept clear of the subnormal numbers, which are slow."""
    return np.exp(-np.minimum(exponents, 100.0))
