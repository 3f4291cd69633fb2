"""How one lateral mode of the face's temperature answers a pulse.

    R(t; κ) = ∫ q(t - s) g(s) exp(-κ s) ds,    κ = a_xx α² + a_yy β² + 2 a_xy α β

q is the pulse as the detector sees it, and g(s) the share of heat of age s that is still at the face:
1/√s in a thick body, exp(-H s) in a thin one, and any smooth function in an unknown one.
Under a coat, `CoatedDecay` takes the place of exp(-κ s).
Lengths are in pixels.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

from thermorig.kernels.frames import read_only
from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.coat import Coat, CoatedDecay
from thermorig.kernels.spot.decay import Decay
from thermorig.kernels.spot.exposure import Array, exposure

Body = Literal["thick", "thin", "unknown"]

# The parameters.
MEAN, STRETCH, SHEAR = range(3)  # ln of the mean diffusivity; (a_xx - a_yy)/2 and a_xy over it
START, DURATION, LAG = range(3, 6)  # the pulse's start, ln of its duration, and the detector's lag
RAMP, FILTER = range(6, 8)  # the beam's gain in power over the pulse, and the memory of the camera's filter
COAT_TIME, COAT_RATE, COAT_CAPACITY = range(8, 11)  # ln of its e²/a, of its a, and of its ρc over the body's
SOAK = 11  # ln d²/a, for light that is absorbed over a depth d
DEPTH = 12  # the coefficients of ln g follow
THICK_LOSS = DEPTH + 1
TENSOR = slice(MEAN, START)
TIMING = slice(START, RAMP)
COAT = slice(COAT_TIME, SOAK)
BARE = -30.0
"""The `COAT_TIME` of no coat, and the `SOAK` of an opaque face."""

_AGE_STEP = 0.06  # in ln s; interpolation then errs by 3e-4 (κs)²
_BUMP_STEP = 0.9  # in ln s, between the bumps that let an unknown body's g bend
_BUMP_HEIGHT = 0.15
_WARMING, _WARM_UP = 0.02, 0.3  # the share by which a laser's power drifts, and the seconds that it takes
_REMEMBERED = 8  # exposures: a fit returns to the same timing often


class Timing(NamedTuple):
    """What is believed of the pulse, which starts at time 0, and of the detector."""

    duration: float
    lag: float
    start_sigma: float
    duration_spread: float
    """The uncertainty of the duration's logarithm."""
    lag_sigma: float
    memory: float = 0.0
    """The share of each frame that the camera's filter keeps in the next."""
    memory_sigma: float = 0.0
    undone: float = 0.0
    """The memory of the filter that has been inverted in the frames."""


class Normal(NamedTuple):
    mean: float
    sigma: float


class Paint(NamedTuple):
    """What is believed of a coat's material, as logarithms."""

    diffusivity: Normal | None
    """None where the picture has no scale."""
    capacity: Normal
    """Over the substrate's."""


ANY_PAINT = Paint(None, Normal(0.0, 0.35))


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
    paint: Paint = ANY_PAINT
    coating: Paint | None = None
    """The material that a coat is said to have. It is for `fit_body`, which does not take it on trust."""
    sway: Array | None = None
    """(picture, 2): the shifts that were taken out. What they leave of the scene follows them in time."""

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

    def prior(self, body: Body, coat_time: Normal | None = None) -> Prior:
        """What is believed before the fit, with a coat if one is given. The diffusivity is all but free."""
        coat: list[tuple[float, float]] = [(BARE, 0.0), (0.0, 0.0), (0.0, 0.0)]
        if coat_time and self.paint.diffusivity:
            coat = [coat_time, self.paint.diffusivity, self.paint.capacity]
        timing, bumps = self.timing, self._depth_terms.shape[1] - 3
        # A damp face loses more, and under a coat the loss is harder to see, so its belief is wider there.
        loss = (0.018, 0.02) if coat_time else (0.01, 0.015)
        # In still air, h √π / effusivity is from 0.005 /√s for stone to 0.03 /√s for light plaster.
        depth = {
            "thick": [(0.5, 0.0), loss, (0.0, 0.0)] + [(0.0, 0.0)] * bumps,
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
            (0.0, _WARMING * min(timing.duration / _WARM_UP, 1.0)),
            (timing.memory, timing.memory_sigma),
            *coat,
            (BARE, 0.0),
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
        timing = parameters[START:COAT_TIME].tobytes()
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
        filtering = parameters[FILTER], self.timing.undone
        own = exposure(since, self.bounds, self.ages, duration, lag, (), *filtering, parameters[RAMP])
        return own + self._earlier_exposure

    @cached_property
    def _earlier_exposure(self) -> Array:
        """Old heat changes too slowly for the fit's small changes of timing to matter to it."""
        given = self.times, self.bounds, self.ages, self.timing.duration, self.timing.lag
        return exposure(*given, self.earlier) - exposure(*given)

    def depth(self, parameters: Array) -> Array:
        """g at each age."""
        depth: Array = np.exp((self._depth_terms @ parameters[DEPTH:]).clip(-50, 50))
        return depth * self._soaked(parameters[SOAK]) if parameters[SOAK] > BARE else depth

    def _soaked(self, soak: float) -> Array:
        """What light that is absorbed in depth leaves of a thick body's g."""
        roots = np.sqrt(np.maximum(self.ages, self.ages[1] / 9) / math.exp(soak))
        return np.asarray(math.sqrt(math.pi) * roots * erfcx(roots))

    @cached_property
    def _decay(self) -> Decay:
        return Decay(self.ages)

    def weigh(self, weights: Array, parameters: Array, waves: Array) -> Array:
        """Σ `weights`(..., s) g(s) exp(-κ s) as (..., mode), for `waves` (mode, 2) that hold α and β."""
        kept, shares = self._factors(parameters, waves)
        return weights @ kept @ shares

    def _factors(self, parameters: Array, waves: Array) -> tuple[Array, Array]:
        columns, shares = self._decay.between(_rates(parameters, waves)[MEAN])
        return self._decayed(parameters, columns) * self.depth(parameters)[:, None], shares

    @cached_property
    def _coated(self) -> CoatedDecay:
        return CoatedDecay(self.ages)

    def _decayed(self, parameters: Array, columns: slice) -> Array:
        if coat := coat_of(parameters):
            return self._coated.values(coat, self._decay.rates[columns])
        return self._decay.values[:, columns]

    def spreading(self, parameters: Array) -> tuple[Array, Array]:
        """For heat of each age: its share at the face, and the age at which a bare body's is as wide."""
        if not (coat := coat_of(parameters)):
            return self.depth(parameters), self.ages
        kept, faded = np.maximum(self._coated.values(coat, np.array([0, 1 / self.ages[-1]])), 1e-9).T
        return kept * self.depth(parameters), np.maximum(np.log(kept / faded), 0) * self.ages[-1]

    def pictures(self, parameters: Array, waves: Array) -> Array:
        """R as (picture, mode)."""
        return self.weigh(self.exposure(parameters), parameters, waves)

    def young_rows(self, parameters: Array, waves: Array, basis: Array, lifetime: float) -> Array:
        """`rows` of the heat alone that is younger than about `lifetime`."""
        return basis @ self.weigh(
            self.exposure(parameters) * np.exp(-self.ages / lifetime), parameters, waves
        )

    def rows(self, parameters: Array, waves: Array, basis: Array) -> Array:
        """`basis` @ R as (row, mode), multiplied in the cheapest order."""
        kept, shares = self._factors(parameters, waves)
        return basis @ (self.exposure(parameters) @ kept) @ shares

    def slopes(self, parameters: Array, waves: Array, free: NDArray[np.intp], basis: Array) -> Array:
        """The derivatives of `rows` by the `free` parameters, as (parameter, row, mode)."""
        rates, depth = _rates(parameters, waves), self.depth(parameters)[:, None]
        columns, shares = self._decay.between(rates[MEAN])
        exposed, kept = self.exposure(parameters), self._decayed(parameters, columns) * depth
        weights, pictures = basis @ exposed, exposed @ kept
        if coat := coat_of(parameters):
            by_rate, *by_coat = weights @ (self._coated.slopes(coat, self._decay.rates[columns]) * depth)
        else:
            by_rate, by_coat = weights @ (self._decay.slopes[:, columns] * depth), []
        slopes = np.empty((len(free), len(basis), len(waves)))
        for slope, index in zip(slopes, free.tolist(), strict=True):
            if index == MEAN and coat:  # the coat's own diffusivity stays, so its ratio falls
                np.matmul(by_rate - by_coat[COAT_RATE - COAT_TIME], shares, out=slope)
            elif index < START:
                np.matmul(by_rate, shares * (rates[index] / rates[MEAN]), out=slope)
            elif index == SOAK:
                change = np.log(self._soaked(parameters[SOAK] + 1e-3) / self._soaked(parameters[SOAK])) / 1e-3
                np.matmul(weights @ (kept * change[:, None]), shares, out=slope)
            elif COAT_TIME <= index < SOAK:
                np.matmul(by_coat[index - COAT_TIME], shares, out=slope)
            elif index < DEPTH:
                step = 1e-3 * (min(self.interval, self.timing.duration) if index in (START, LAG) else 1.0)
                moved = parameters.copy()
                moved[index] += step
                np.matmul(basis @ ((self.exposure(moved) @ kept - pictures) / step), shares, out=slope)
            else:
                np.matmul(weights @ (kept * self._depth_terms[:, index - DEPTH, None]), shares, out=slope)
        return slopes


def is_physical(parameters: Array) -> bool:
    """Whether both axes conduct, and nothing is so wild that it would overflow."""
    stable = math.hypot(parameters[STRETCH], parameters[SHEAR]) < 1 and abs(parameters[FILTER]) < 0.99
    return bool(stable and np.abs(parameters[:DEPTH]).max() < 40)


def coat_of(parameters: Array) -> Coat | None:
    """None for a bare face."""
    if parameters[COAT_TIME] <= BARE:
        return None
    time, rate, capacity = parameters[COAT].tolist()
    return Coat(math.exp(time), math.exp(rate - parameters[MEAN]), math.exp(capacity))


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
