"""What radiation and natural convection change in a rod, whose exchange then grows with its rise.

h(θ)/h₀ is a blend of three laws, each 1 at a rise of 20 K: convection as |θ|^¼, radiation as
(T² + T_air²)(T + T_air), and a constant. One number, the growth, leads through the cases that occur: 0 is the
constant alone, as in a draught; 1 is a black rod in still air; 2 is bare metal, which hardly radiates.

`Rod.m` belongs to h₀, and the closed forms of `Rod` carry most of the rise. Finite differences, with and
without the growth, give only the remainder.
"""

import math
from dataclasses import dataclass

import numpy as np

from thermorig.kernels.fin.rod import Rod
from thermorig.kernels.fitting.problem import Array
from thermorig.kernels.jit import kernel

MOST_GROWTH = 3.0
"""Beyond 2, it stands in for convection that is steeper than |θ|^¼."""
SETTLED = 60.0
"""An age, in time constants, at which a rod is steady."""

_USUAL_RISE = 20.0
_RADIATION = 0.9 * 5.670374e-8
_CONVECTED = 0.48  # the share of a black rod's loss
_NODES = 65


@dataclass(frozen=True)
class NaturalRod:
    """Ages are in time constants, from a step at the base. Rises are in kelvin."""

    rod: Rod
    growth: float
    ambient: float

    def remainder(self, heights: Array, ages: Array, knots: Array, levels: Array) -> Array:
        """What the growth adds to `rod`, whose base is at `levels` at the ages `knots`: (ages, places)."""
        steps = 16 if knots[0] >= SETTLED else 100 if len(ages) > 1 else 40
        grid = ages[-1] * np.linspace(0, 1, steps + 1) ** 2
        base = np.interp(grid, knots, levels)
        change = self._rises(grid, base, self.growth) - self._rises(grid, base, 0.0)
        return _between(_between(change, grid, ages).T, self._nodes, heights).T

    def steady(self, heights: Array, base: float) -> Array:
        age = np.array([SETTLED])
        return np.asarray(
            base * self.rod.steady(heights) + self.remainder(heights, age, age, np.array([base]))[0]
        )

    def mean_exchange(self, base: float) -> float:
        """Over h₀: the heat that the steady rod's side loses, for each kelvin of its mean rise."""
        if not self.growth:
            return 1.0
        nodes = self._nodes
        rises = self.steady(nodes, base)
        weights = np.abs(rises) * np.convolve(np.diff(nodes), [1, 1]) + 1e-300
        return float(np.average([_exchange(r, self.growth, self.ambient) for r in rises], weights=weights))

    def settling_time(self, share: float, base: float) -> float:
        """The seconds until no height lacks more than `share` of the base's rise."""
        linear = self.rod.settling_time(share)
        if not self.growth:
            return linear
        grid = 2 * linear / self.rod.time_constant * np.linspace(0, 1, 100) ** 2
        rises = self._rises(grid, np.full(len(grid), base), self.growth)
        last = self._rises(SETTLED * np.linspace(0, 1, 17) ** 2, np.full(17, base), self.growth)[-1]
        lacks = np.abs(rises - last).max(axis=1) / abs(base) + 1e-300
        return self.rod.time_constant * float(np.interp(-math.log(share), -np.log(lacks), grid))

    @property
    def _nodes(self) -> Array:
        """Closer near the base, the more so as the rod is long."""
        bunching = math.log1p(2 * self.rod.m * self.rod.length)
        return np.asarray(
            self.rod.length * np.expm1(bunching * np.linspace(0, 1, _NODES)) / math.expm1(bunching)
        )

    def _rises(self, ages: Array, base: Array, growth: float) -> Array:
        m = self.rod.m
        return _march(
            m * self._nodes, m * self.rod.radius / 2, ages, base, float(growth), float(self.ambient)
        )


def most_in_still_air(radius: float) -> float:
    """The largest h₀ without a draught: that of a black rod that lies level, in a room at 20 °C."""
    return float(4 * _RADIATION * 303.0**3 + 1.32 * (_USUAL_RISE / (2 * radius)) ** 0.25)


def _between(rows: Array, grid: Array, places: Array) -> Array:
    """The rows, which belong to `grid`, interpolated to `places`."""
    above = np.clip(np.searchsorted(grid, places), 1, len(grid) - 1)
    share = ((places - grid[above - 1]) / (grid[above] - grid[above - 1]))[:, None]
    return np.asarray((1 - share) * rows[above - 1] + share * rows[above])


@kernel
def _exchange(rise: float, growth: float, ambient: float) -> float:
    """h/h₀."""
    hot, usual = max(ambient + rise, 0.0), ambient + _USUAL_RISE
    radiation = (hot**2 + ambient**2) * (hot + ambient) / ((usual**2 + ambient**2) * (usual + ambient))
    # The millikelvin rounds the cusp at no rise, which would upset a fit's derivatives.
    convection = math.sqrt(math.sqrt(math.sqrt(rise**2 + 1e-6) / _USUAL_RISE))
    convected, constant = _CONVECTED * growth, max(1 - growth, 0.0) ** 2
    return max(convected * convection + (1 - convected) * (constant + (1 - constant) * radiation), 0.0)


@kernel
def _march(nodes: Array, tip: float, ages: Array, base: Array, growth: float, ambient: float) -> Array:
    """∂θ/∂t = ∂²θ/∂z² - θ h(θ)/h₀ from θ = 0, by second-order backward differences: (ages, nodes)."""
    count = len(nodes)
    rises = np.zeros((len(ages), count))
    links, sizes, gains = np.zeros(count + 1), np.zeros(count), np.zeros(count)
    for i in range(1, count):
        links[i] = 1 / (nodes[i] - nodes[i - 1])
        sizes[i] = (nodes[min(i + 1, count - 1)] - nodes[i - 1]) / 2
    for step in range(1, len(ages)):
        lapse = ages[step] - ages[step - 1]
        ratio = lapse / (ages[step - 1] - ages[step - 2]) if step > 1 else 0.0
        now, last, earlier = rises[step], rises[step - 1], rises[max(step - 2, 0)]
        now[:] = last
        now[0] = base[step]
        for _ in range(2 if growth else 1):  # the second pass takes the exchange at the new rise
            for i in range(1, count):
                side = sizes[i] + (tip if i == count - 1 else 0.0)
                loss = side * (_exchange(now[i], growth, ambient) if growth else 1.0)
                store = sizes[i] / (lapse * (1 + ratio))
                held = store * ((1 + ratio) ** 2 * last[i] - ratio**2 * earlier[i])
                pivot = store * (1 + 2 * ratio) + loss + links[i] * (1 - gains[i - 1]) + links[i + 1]
                gains[i] = links[i + 1] / pivot
                now[i] = (held + links[i] * now[i - 1]) / pivot
            for i in range(count - 2, 0, -1):
                now[i] += gains[i] * now[i + 1]
    return rises
