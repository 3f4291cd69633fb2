"""How one lateral mode of the face's temperature answers a pulse.

    R(t; κ) = ∫ q(t - s) g(s) exp(-κ s) ds,    κ = a_xx α² + a_yy β² + 2 a_xy α β

q is the pulse as the detector sees it, and g(s) the share of heat of age s that is still at the face:
1/√s in a thick body, exp(-H s) in a thin one, and any smooth function in an unknown one.
Lengths are in pixels.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import read_only
from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.decay import Decay
from thermorig.kernels.spot.exposure import Array, exposure

Body = Literal["thick", "thin", "unknown"]

# The parameters: ln of the mean diffusivity; (a_xx - a_yy)/2 and a_xy over it; the pulse's start;
# ln of its duration; the detector's lag; then the coefficients of ln g.
MEAN, STRETCH, SHEAR, START, DURATION, LAG, DEPTH = range(7)
THICK_LOSS = DEPTH + 1
TENSOR = slice(MEAN, START)
TIMING = slice(START, DEPTH)

_AGE_STEP = 0.06  # in ln s; interpolation then errs by 3e-4 (κs)²
_BUMP_STEP = 0.9  # in ln s, between the bumps that let an unknown body's g bend
_BUMP_HEIGHT = 0.15
_REMEMBERED = 8  # exposures: a fit returns to the same timing often


class Timing(NamedTuple):
    """What is believed of the pulse, which starts at time 0, and of the detector."""

    duration: float
    lag: float
    start_sigma: float
    duration_spread: float
    """The uncertainty of the duration's logarithm."""
    lag_sigma: float


class Prior(NamedTuple):
    """A normal belief in each parameter. One with no `sigma` is fixed."""

    mean: Array
    sigma: Array


@dataclass(frozen=True)
class Response:
    """The model of one shot. Picture i is the mean of the frames at `times[bounds[i]:bounds[i + 1]]`."""

    times: Array
    bounds: NDArray[np.intp]
    timing: Timing
    earlier: tuple[tuple[float, float], ...] = ()
    """The pulses whose heat is still there: the start of each, and its duration over this one's."""

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    @cached_property
    def span(self) -> float:
        return max(float(self.times[-1]), self.timing.duration, self.interval)

    @cached_property
    def ages(self) -> Array:
        youngest = 3e-3 * min(self.interval, self.timing.duration)
        oldest = 2 * self.span - min((start for start, _ in self.earlier), default=0.0)
        return np.append(0.0, np.exp(np.arange(math.log(youngest), math.log(oldest), _AGE_STEP)))

    @cached_property
    def _depth_terms(self) -> Array:
        """The terms of ln g (age, term): a power of s, a thick body's loss, a thin one's, and bumps."""
        # At this stand-in for age 0, a straight line holds the same heat as 1/√s does.
        age = np.maximum(self.ages, self.ages[1] / 9)
        relative = np.log(age / self.span)
        centres = np.arange(0.0, math.log(self.interval / self.span) - _BUMP_STEP, -_BUMP_STEP)
        bumps = np.exp(-(((relative[:, None] - centres) / _BUMP_STEP) ** 2) / 2)
        within = np.minimum(age, 2 * self.span)
        return np.column_stack([-relative, -np.sqrt(within), -within, bumps])

    def prior(self, body: Body) -> Prior:
        """What is believed before the fit. The diffusivity is all but free."""
        timing, bumps = self.timing, self._depth_terms.shape[1] - 3
        # In still air, h √π / effusivity is from 0.005 /√s for stone to 0.03 /√s for light plaster.
        depth = {
            "thick": [(0.5, 0.0), (0.01, 0.015), (0.0, 0.0)] + [(0.0, 0.0)] * bumps,
            "thin": [(0.0, 0.0), (0.0, 0.0), (0.0, 10 / self.span)] + [(0.0, 0.0)] * bumps,
            "unknown": [(0.4, 0.25), (0.0, 0.0), (0.0, 2 / self.span)] + [(0.0, _BUMP_HEIGHT)] * bumps,
        }[body]
        beliefs = [
            (0.0, 100.0),
            (0.0, 2.0),
            (0.0, 2.0),
            (0.0, timing.start_sigma),
            (math.log(timing.duration), timing.duration_spread),
            (timing.lag, timing.lag_sigma),
            *depth,
        ]
        mean, sigma = np.array(beliefs).T
        return Prior(mean, sigma)

    def adopt(self, other: "Response", parameters: Array) -> Array:
        """The parameters here that come closest to `parameters` in `other`, whose span may differ."""
        mean, sigma = (part[DEPTH:] for part in self.prior("unknown"))
        seen = (self.ages > self.interval / 10) & (self.ages < self.span)
        wanted = np.interp(
            np.minimum(self.ages[seen], other.span), other.ages, np.log(other.depth(parameters))
        )
        terms = self._depth_terms[seen] - self._depth_terms[seen].mean(axis=0)
        scaled = terms * sigma
        normal = scaled.T @ scaled + 1e-4 * np.eye(len(sigma))
        return np.append(
            parameters[:DEPTH], mean + sigma * np.linalg.solve(normal, scaled.T @ (wanted - terms @ mean))
        )

    def exposure(self, parameters: Array) -> Array:
        """The weights (picture, age) that `weigh` turns into R."""
        timing = parameters[TIMING].tobytes()
        if timing not in self._exposures:
            if len(self._exposures) >= _REMEMBERED:
                self._exposures.clear()
            self._exposures[timing] = self._exposure(parameters)
        return self._exposures[timing]

    @cached_property
    def _exposures(self) -> dict[bytes, Array]:
        return {}

    def _exposure(self, parameters: Array) -> Array:
        duration, lag = math.exp(parameters[DURATION]), max(parameters[LAG], 0.0)
        # A short lag is much like a delay, and that carries the model smoothly on below zero.
        since = self.times - parameters[START] - min(parameters[LAG], 0.0)
        return exposure(since, self.bounds, self.ages, duration, lag, self.earlier)

    def depth(self, parameters: Array) -> Array:
        """g at each age."""
        depth: Array = np.exp((self._depth_terms @ parameters[DEPTH:]).clip(-50, 50))
        return depth

    @cached_property
    def _decay(self) -> Decay:
        return Decay(self.ages)

    def weigh(self, weights: Array, parameters: Array, waves: Array) -> Array:
        """Σ `weights`(..., s) g(s) exp(-κ s) as (..., mode), for `waves` (mode, 2) that hold α and β."""
        kept, shares = self._factors(parameters, waves)
        return weights @ kept @ shares

    def _factors(self, parameters: Array, waves: Array) -> tuple[Array, Array]:
        columns, shares = self._decay.between(_rates(parameters, waves)[MEAN])
        return self._decay.values[:, columns] * self.depth(parameters)[:, None], shares

    def pictures(self, parameters: Array, waves: Array) -> Array:
        """R as (picture, mode)."""
        return self.weigh(self.exposure(parameters), parameters, waves)

    def rows(self, parameters: Array, waves: Array, basis: Array) -> Array:
        """`basis` @ R as (row, mode), multiplied in the cheapest order."""
        kept, shares = self._factors(parameters, waves)
        return basis @ (self.exposure(parameters) @ kept) @ shares

    def slopes(self, parameters: Array, waves: Array, free: NDArray[np.intp], basis: Array) -> Array:
        """The derivatives of `rows` by the `free` parameters, as (parameter, row, mode)."""
        rates, depth = _rates(parameters, waves), self.depth(parameters)[:, None]
        columns, shares = self._decay.between(rates[MEAN])
        exposed, kept = self.exposure(parameters), self._decay.values[:, columns] * depth
        weights, pictures = basis @ exposed, exposed @ kept
        by_rate = weights @ (self._decay.slopes[:, columns] * depth)
        slopes = np.empty((len(free), len(basis), len(waves)))
        for slope, index in zip(slopes, free.tolist(), strict=True):
            if index < START:
                np.matmul(by_rate, shares * (rates[index] / rates[MEAN]), out=slope)
            elif index < DEPTH:
                step = 1e-3 * (min(self.interval, self.timing.duration) if index != DURATION else 1.0)
                moved = parameters.copy()
                moved[index] += step
                np.matmul(basis @ ((self.exposure(moved) @ kept - pictures) / step), shares, out=slope)
            else:
                np.matmul(weights @ (kept * self._depth_terms[:, index - DEPTH, None]), shares, out=slope)
        return slopes


def is_physical(parameters: Array) -> bool:
    """Whether both axes conduct, and nothing is so wild that it would overflow."""
    return bool(
        math.hypot(parameters[STRETCH], parameters[SHEAR]) < 1 and np.abs(parameters[:DEPTH]).max() < 40
    )


def tensor(parameters: Array) -> Array:
    """The diffusivity as a 2 x 2 matrix in (x, y)."""
    stretch, shear = parameters[STRETCH], parameters[SHEAR]
    return np.array([[1 + stretch, shear], [shear, 1 - stretch]], np.float64) * math.exp(parameters[MEAN])


def _rates(parameters: Array, waves: Array) -> Array:
    """κ for each mode, which is also its derivative by MEAN, then its derivatives by STRETCH and SHEAR."""
    rates = np.empty((3, len(waves)))
    _fill_rates(math.exp(parameters[MEAN]), parameters[STRETCH], parameters[SHEAR], read_only(waves), rates)
    return rates


@kernel
def _fill_rates(mean: float, stretch: float, shear: float, waves: Any, rates: Any) -> None:
    for m in range(len(waves)):
        alpha, beta = waves[m, 0], waves[m, 1]
        rates[STRETCH, m], rates[SHEAR, m] = mean * (alpha**2 - beta**2), mean * 2 * alpha * beta
        rates[MEAN, m] = mean * (alpha**2 + beta**2) + stretch * rates[STRETCH, m] + shear * rates[SHEAR, m]
