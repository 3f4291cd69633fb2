"""What all rods share, from all their profiles: the ambient, and how the exchange grows with the rise."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from thermorig.kernels.fin.fits import Air, Given, RodFit
from thermorig.kernels.fin.natural import MOST_GROWTH
from thermorig.kernels.fitting.problem import Array

Fitter = Callable[[Air | None], RodFit]

USUAL_GROWTH: Given = (1.0, 0.6)
"""What is believed before the data speak. It reaches from a constant exchange to bare metal in still air."""
_VAGUEST_AMBIENT = 30.0  # K
_MOST_STEPS = 10
_CLOSE = 0.05  # the χ² that a last step gains
_LONGEST_STEP = 5.0  # K


@dataclass(frozen=True)
class Pool:
    """The best ambient and growth, and the rods' fits there or within a fraction of a sigma."""

    air: Air
    fits: dict[str, RodFit]

    def excess(self, other: "Pool") -> float:
        """How much higher its χ² is than that of `other`, whose residuals set the scale."""
        return (
            self._prior_penalty
            - other._prior_penalty
            + sum(
                (self.fits[name].fit.cost - found.fit.cost)
                / max(found.fit.residuals.rms * found.fit.residuals.inflation, 1e-3) ** 2
                for name, found in other.fits.items()
            )
        )

    @property
    def _prior_penalty(self) -> float:
        """A constant exchange is as likely a case as any, so no growth counts for much."""
        return min(((self.air.growth[0] - USUAL_GROWTH[0]) / USUAL_GROWTH[1]) ** 2, 1.0)


def pool(fitters: Mapping[str, Fitter], ambient: float, growth: float, *, hold_ambient: bool) -> Pool:
    """Gauss-Newton steps in the two shared values from these, with each rod's own values fitted anew."""
    place = np.array([ambient, growth])
    prior = np.diag([_VAGUEST_AMBIENT**-2, USUAL_GROWTH[1] ** -2])
    for _ in range(_MOST_STEPS):
        fits = {name: fitter(Air((place[0], 1.0), (place[1], 1.0))) for name, fitter in fitters.items()}
        parts = [_normal_equations(found) for found in fits.values()]
        widening = _disagreement(parts, prior)
        matrix = sum(part[0] for part in parts) / widening + prior
        pull = sum(part[1] for part in parts) / widening + prior @ ([ambient, USUAL_GROWTH[0]] - place)
        best = np.array([0.0, pull[1] / matrix[1, 1]]) if hold_ambient else np.linalg.solve(matrix, pull)
        step = np.array([0.0, np.clip(place[1] + best[1], 0.0, MOST_GROWTH) - place[1]])
        if not hold_ambient:
            step[0] = np.clip(
                (pull[0] - matrix[0, 1] * step[1]) / matrix[0, 0], -_LONGEST_STEP, _LONGEST_STEP
            )
        place += step
        if step @ matrix @ step < _CLOSE:
            break
    air = Air(
        (float(place[0]), math.sqrt(np.linalg.inv(matrix)[0, 0])),
        (float(place[1]), matrix[1, 1] ** -0.5),
        float(-matrix[0, 1] / matrix[1, 1]),
    )
    return Pool(air, fits)


def first_ambient(fits: Sequence[RodFit]) -> float | None:
    """The weighted mean of the ambients that the rods give alone, with a constant exchange."""
    usable = [each for each in fits if "m" not in each.fit.undetermined and each.own("ambient") < math.inf]
    if not usable:
        return None
    weights = [max(each.own("ambient"), 1e-6) ** -2 for each in usable]
    return float(np.average([each.fit.values["ambient"] for each in usable], weights=weights))


def _normal_equations(found: RodFit) -> tuple[Array, Array]:
    """For steps in the ambient and the growth, from what the rod's own values cannot imitate."""
    fit, temperatures = found.fit, found.readings.temperatures
    own = np.column_stack([fit.sensitivities[n] for n in fit.names if n not in found.CAUSES])
    own /= np.linalg.norm(own, axis=0) + 1e-300
    slopes = np.column_stack([fit.sensitivities[name] / fit.values[name] for name in ("ambient", "law")])
    slopes -= own @ np.linalg.lstsq(own, slopes, rcond=1e-6)[0]
    noise = max(fit.residuals.rms * fit.residuals.inflation * found.widening, 1e-3)
    left = temperatures[np.isfinite(temperatures)] - fit.curve
    return slopes.T @ slopes / noise**2, slopes.T @ left / noise**2


def _disagreement(parts: list[tuple[Array, Array]], prior: Array) -> float:
    """The χ² for each degree of freedom between what the rods would each choose, and at least 1."""

    def gain(matrix: Array, pull: Array) -> float:
        return float(pull @ np.linalg.solve(matrix + prior, pull))

    together = gain(np.sum([part[0] for part in parts], axis=0), np.sum([part[1] for part in parts], axis=0))
    return max((sum(gain(*part) for part in parts) - together) / max(2 * len(parts) - 2, 1), 1.0)
