"""One weighted fit of a wall's curve, in which uncertain known values may move."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from thermorig.analysis.methods.wall.conditions import IDEAL, Conditions, Prior
from thermorig.analysis.methods.wall.curve import Curve
from thermorig.analysis.methods.wall.model import FLUX, Construction, Response
from thermorig.analysis.methods.wall.noise import Array, Noise, Whitener
from thermorig.kernels.fitting import Fit, Parameter, Values, fit

_FARTHEST = 8.0  # sigmas that a known value may move
_EDGE_REACH = 6.0  # steps that a found switching may move
_PEDESTAL = 700.0  # a constant residual, with which the search stops once χ² gains less than 0.005


@dataclass(frozen=True)
class Solution:
    """Within `fit`, each uncertain known value stands as its departure, in sigmas."""

    fit: Fit
    physical: Callable[[Values], dict[str, float]]

    @property
    def values(self) -> dict[str, float]:
        return self.physical(self.fit.values)

    @property
    def cost(self) -> float:
        """χ², with the departures."""
        return self.fit.cost - _PEDESTAL**2

    def sigma(self, quantity: Callable[[Values], float]) -> float:
        """The fit scales its sigmas by the residuals. Here the noise is known, so that is undone."""
        scale = self.fit.residuals.rms * self.fit.residuals.inflation
        sigma = self.fit.derive(lambda values: quantity(self.physical(values))).sigma
        return sigma / scale if scale else math.inf


class WallProblem:
    """A known value is one more reading, with a log-normal error, so the curve may correct it."""

    def __init__(self, wall: Construction, curve: Curve, assumed: Conditions) -> None:
        self.wall, self.curve, self.assumed = wall, curve, assumed
        self.response = Response(wall, curve, assumed)
        self._priors = assumed.priors(wall.settings, curve) | {
            name: Prior(known.value, known.sigma / known.value, log=True)
            for name, known in wall.known.items()
        }
        self.uncertain = [name for name, prior in self._priors.items() if prior.sigma]
        self.searched = [
            each for each in wall.searched if not (assumed.natural and each.name == "front_exchange")
        ]
        reach = _EDGE_REACH * curve.step
        edges = {name: getattr(curve, name) for name in curve.loose}
        self._parameters = [
            *self.searched,
            *(Parameter(name, -_FARTHEST, _FARTHEST, 0.0, log=False) for name in self.uncertain),
            *(Parameter(name, at - reach, at + reach, at, log=False) for name, at in edges.items()),
        ]
        self._linear = ["baseline"]
        if FLUX in wall.unknown and assumed != IDEAL:
            self._parameters.append(Parameter(FLUX, 0.01 * curve.rise, 1e5 * curve.rise))
        elif FLUX in wall.unknown:
            self._linear.append(FLUX)
        self.whiten = Whitener(curve.times, Noise(1.0))

    def physical(self, values: Values) -> dict[str, float]:
        found = dict(values) | {name: prior.at(values.get(name, 0.0)) for name, prior in self._priors.items()}
        if self.assumed.natural:
            found["front_exchange"] = self.response.exchange(found)
        return found

    def temperatures(self, values: Values) -> Array:
        return values["baseline"] + self.response.rise(values)

    def solve(self, starts: Values, pinned: Mapping[str, float] | None = None) -> Solution:
        """`starts` are as within a `Solution.fit`; a parameter that has none is scanned for."""
        pinned = pinned or {}
        parameters = [
            replace(parameter, start=starts.get(parameter.name, parameter.start))
            for parameter in self._parameters
            if parameter.name not in pinned
        ]
        data = np.append(self.whiten(self.curve.temperatures), [*np.zeros(len(self.uncertain)), _PEDESTAL])
        known = {name: (value, 0.0) for name, value in pinned.items()}
        # `Uncertainty` explores each vague unknown once, at the end.
        found = fit(self._rows, data, parameters, linear=self._linear, known=known, try_bounds=False)
        return Solution(found, self.physical)

    def slopes(self, solution: Solution) -> Array:
        """The shapes that the parameters can give the curve, each of unit length: (time, parameter)."""
        values = solution.fit.values
        here = self.temperatures(solution.values)
        steps = {each.name: 1e-5 * each.unit(values[each.name]) for each in self._parameters}
        steps |= dict.fromkeys(self._linear, 1.0)
        moved = [self.physical({**values, name: values[name] + step}) for name, step in steps.items()]
        changes = np.column_stack([self.temperatures(each) - here for each in moved])
        sizes = np.linalg.norm(changes, axis=0)
        felt = sizes > 1e-8 * self.curve.rise
        shapes: Array = changes[:, felt] / sizes[felt]
        return shapes

    def occam(self, solution: Solution) -> float:
        """-2 ln of the share of the priors that the curve leaves. An unknown's prior spans a factor e."""
        strengths = np.linalg.svd(self._jacobian(solution)[1], compute_uv=False)
        return float(np.log1p(strengths**2).sum())

    def shifted(self, solution: Solution, changes: Array) -> list[dict[str, float]]:
        """To first order, the values that would fit after each small change (time, change) of the curve."""
        units, jacobian = self._jacobian(solution)
        priors = np.eye(len(units))[[name in self.uncertain for name in units]]
        targets = np.pad(self.whiten(changes), ((0, len(priors)), (0, 0)))
        moves = np.linalg.lstsq(np.vstack([jacobian, priors]), targets, rcond=1e-9)[0]
        values = solution.fit.values
        return [
            self.physical(
                {name: values[name] + by * units[name] for name, by in zip(units, move, strict=True)}
            )
            for move in moves.T
        ]

    def _jacobian(self, solution: Solution) -> tuple[dict[str, float], Array]:
        """Each parameter's unit, and the whitened curve's change for one unit: (time, parameter)."""
        values, here = solution.fit.values, self.temperatures(solution.values)
        names = (*(each.name for each in self._parameters), *self._linear)
        units = {name: values[name] if name in self.wall.unknown else 1.0 for name in names}
        moved = [self.physical({**values, name: values[name] + 1e-5 * unit}) for name, unit in units.items()]
        return units, self.whiten(np.column_stack([self.temperatures(each) - here for each in moved])) / 1e-5

    def _rows(self, values: Values) -> Array:
        physical = self.physical(values)
        scaled = self.response.parts(physical) if FLUX in self._linear else [self.response.rise(physical)]
        curves = self.whiten(np.column_stack([np.ones(self.curve.times.size), *scaled]))
        departures = np.zeros((len(self.uncertain) + 1, curves.shape[1]))
        departures[:-1, -1] = [values[name] for name in self.uncertain]
        return np.vstack([curves, departures]).T
