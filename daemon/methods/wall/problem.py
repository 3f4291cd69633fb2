"""One weighted fit of a wall's curve, in which uncertain known values may move."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from thermorig.daemon.methods.wall.curve import Curve
from thermorig.daemon.methods.wall.model import FLUX, Construction, Response
from thermorig.daemon.methods.wall.noise import Array, Noise, Whitener
from thermorig.kernels.fitting import Fit, Parameter, Values, fit

_FARTHEST = 8.0  # sigmas that a known value may move
_EDGE_REACH = 6.0  # steps that a found switching may move


@dataclass(frozen=True)
class Solution:
    """Within `fit`, each uncertain known value stands as its departure, in sigmas."""

    fit: Fit
    physical: Callable[[Values], dict[str, float]]

    @property
    def values(self) -> dict[str, float]:
        return self.physical(self.fit.values)

    def sigma(self, quantity: Callable[[Values], float]) -> float:
        """The fit scales its sigmas by the residuals. Here the noise is known, so that is undone."""
        scale = self.fit.residuals.rms * self.fit.residuals.inflation
        sigma = self.fit.derive(lambda values: quantity(self.physical(values))).sigma
        return sigma / scale if scale else math.inf


class WallProblem:
    """A known value is one more reading, with a log-normal error, so the curve may correct it."""

    def __init__(self, wall: Construction, curve: Curve) -> None:
        self.wall, self.curve, self.response = wall, curve, Response(wall, curve)
        self.uncertain = [name for name, known in wall.known.items() if known.sigma]
        reach = _EDGE_REACH * curve.step
        edges = {name: getattr(curve, name) for name in curve.loose}
        self._parameters = [
            *wall.searched,
            *(Parameter(name, -_FARTHEST, _FARTHEST, 0.0, log=False) for name in self.uncertain),
            *(Parameter(name, at - reach, at + reach, at, log=False) for name, at in edges.items()),
        ]
        self._linear = ["baseline", FLUX] if FLUX in wall.unknown else ["baseline"]
        self.whiten = Whitener(curve.times, Noise(1.0))

    def physical(self, values: Values) -> dict[str, float]:
        return dict(values) | {
            name: known.value * math.exp(values.get(name, 0.0) * known.sigma / known.value)
            for name, known in self.wall.known.items()
        }

    def temperatures(self, values: Values) -> Array:
        lit, aired = self.response.parts(values)
        return values["baseline"] + values[FLUX] * lit + aired

    def solve(self, starts: Values, pinned: Mapping[str, float] | None = None) -> Solution:
        """`starts` are as within a `Solution.fit`; a parameter that has none is scanned for."""
        pinned = pinned or {}
        parameters = [
            replace(parameter, start=starts.get(parameter.name, parameter.start))
            for parameter in self._parameters
            if parameter.name not in pinned
        ]
        data = np.append(self.whiten(self.curve.temperatures), np.zeros(len(self.uncertain)))
        known = {name: (value, 0.0) for name, value in pinned.items()}
        # `Spread` explores each vague unknown once, at the end.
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

    def _rows(self, values: Values) -> Array:
        physical = self.physical(values)
        lit, aired = self.response.parts(physical)
        scaled = [lit, aired] if FLUX in self._linear else [physical[FLUX] * lit + aired]
        curves = self.whiten(np.column_stack([np.ones(lit.size), *scaled]))
        departures = np.zeros((len(self.uncertain), curves.shape[1]))
        departures[:, -1] = [values[name] for name in self.uncertain]
        return np.vstack([curves, departures]).T
