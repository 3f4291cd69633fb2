"""χ² as a function of the parameters alone, for one shot or for several at one place."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.spot.emissivity import Emissivity
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.projection import Projection, Whitened
from thermorig.kernels.spot.response import DEPTH, DURATION, FILTER, START, THICK_LOSS, Prior, Response
from thermorig.kernels.spot.spectrum import Spectrum

Indices = NDArray[np.intp]

OWN = np.array([START, DURATION, FILTER])
"""The parameters that shots do not share."""
_THICK = THICK_LOSS + 1  # how many parameters a thick body uses


class Equations(NamedTuple):
    """The normal equations of the free parameters."""

    pull: Array
    """The gradient of -χ²/2."""
    normal: Array
    curvature: Callable[[], Array]
    """The true one. `normal` has more, since noise adds to the amplitudes."""
    noise: Array
    """The gradient's variance from noise, and below, from the emissivity."""
    emissivity: Array


class Point(NamedTuple):
    chi_squared: float
    equations: Callable[[Indices], Equations]


class Likelihood(Protocol):
    def at(self, parameters: Array) -> Point: ...


class ShotLikelihood:
    """One shot's, with its amplitudes projected out and its `emissivity` integrated out."""

    def __init__(
        self, spectrum: Spectrum, variance: Array, response: Response, emissivity: Emissivity | None = None
    ) -> None:
        self._data, self._emissivity = Whitened(spectrum, variance, response), emissivity

    def at(self, parameters: Array) -> Point:
        projection, field = self._data.project(parameters), self._emissivity
        if field is None or field.patterns is None:
            return Point(projection.chi_squared, lambda free: self._plain(parameters, free, projection)[0])
        vectors, powers = field.patterns
        shares, along = powers / (1 + powers), vectors @ field.residual_values(projection.residuals)

        def equations(free: Indices) -> Equations:
            (pull, normal, curvature, _, _), slopes = self._plain(parameters, free, projection)
            mimicked = self._values(field, slopes, projection) @ vectors.T
            taken, left = (mimicked * part @ mimicked.T for part in (shares, shares / (1 + powers)))
            pull, normal = pull - mimicked @ (shares * along), normal - taken
            return Equations(pull, normal, lambda: curvature() - taken, normal - left, left)

        return Point(projection.chi_squared - float(shares @ along**2), equations)

    def emissivity_terms(self, field: Emissivity, parameters: Array, free: Indices) -> tuple[Array, Array]:
        """The residuals (value,) and the slopes (parameter, value), in the field's own values."""
        projection = self._data.project(parameters)
        slopes = self._plain(parameters, free, projection)[1]
        return field.residual_values(projection.residuals), self._values(field, slopes, projection)

    def unseen_emissivity(self, parameters: Array, covariance: Array) -> Array:
        """What a trace of uneven emissivity, too faint to show, adds to a fit's `covariance`."""
        if (field := self._emissivity) is None:
            return np.zeros_like(covariance)
        free = np.flatnonzero(np.diag(covariance))
        slopes = self.emissivity_terms(field, parameters, free)[1]
        if field.patterns:
            vectors, powers = field.patterns
            slopes = slopes - slopes @ vectors.T * (powers / (1 + powers)) @ vectors
        return field.unseen(covariance[:, free] @ slopes)

    def _plain(self, parameters: Array, free: Indices, projection: Projection) -> tuple[Equations, Array]:
        pull, slopes = self._data.linearise(parameters, free, projection)
        signal = 1 - 2 / np.maximum(projection.strengths, 1e-100)
        by_mode = slopes.reshape(len(free), -1, len(signal))
        normal = slopes @ slopes.T

        def curvature() -> Array:
            return np.asarray((by_mode * signal).reshape(slopes.shape) @ slopes.T)

        return Equations(pull, normal, curvature, normal, np.zeros_like(normal)), by_mode

    @staticmethod
    def _values(field: Emissivity, slopes: Array, projection: Projection) -> Array:
        return field.values(slopes, np.exp(1j * np.angle(projection.amplitudes)))


class Pooled:
    """Shots at one place on a thick body. They share all but their pulses' edges and the camera's filter.

    The parameters are the first shot's, then those that each later one has of its own.
    """

    def __init__(self, shots: Sequence[Likelihood], bare: Sequence[Prior], offsets: Sequence[Array]) -> None:
        """`bare` are the shots' own priors, and `offsets` what each adds to a shared parameter's value."""
        self._shots, self._bare, self._offsets = shots, bare, offsets
        self._places = np.tile(np.arange(_THICK), (len(shots), 1))
        own = len(bare[0].mean) + np.arange(len(OWN) * (len(shots) - 1))
        self._places[1:, OWN] = own.reshape(-1, len(OWN))

    def joined(self, vectors: Sequence[Array]) -> Array:
        """One vector from one for each shot."""
        return np.concatenate([vectors[0], *(vector[OWN] for vector in vectors[1:])])

    def prior(self, first: Prior) -> Prior:
        """From the first shot's."""
        return Prior(*(self.joined(parts) for parts in zip(first, *self._bare[1:], strict=True)))

    def own(self, shot: int, parameters: Array) -> Array:
        """One shot's parameters."""
        own = self._bare[shot].mean.copy()
        own[:_THICK] = parameters[self._places[shot]]
        own[:DEPTH] += self._offsets[shot]
        return own

    def at(self, parameters: Array) -> Point:
        points = [shot.at(self.own(index, parameters)) for index, shot in enumerate(self._shots)]

        def equations(free: Indices) -> Equations:
            owns = [np.flatnonzero(np.isin(places, free)) for places in self._places]
            spreads = [
                np.equal.outer(free, places[own]) * 1.0
                for places, own in zip(self._places, owns, strict=True)
            ]
            parts = [point.equations(own) for point, own in zip(points, owns, strict=True)]

            def total(matrix: Callable[[Equations], Array]) -> Array:
                return np.asarray(
                    sum(to @ matrix(part) @ to.T for to, part in zip(spreads, parts, strict=True))
                )

            return Equations(
                np.sum([to @ part.pull for to, part in zip(spreads, parts, strict=True)], axis=0),
                total(lambda part: part.normal),
                lambda: total(lambda part: part.curvature()),
                total(lambda part: part.noise),
                total(lambda part: part.emissivity) * len(parts),  # it is one face, so these errors add up
            )

        return Point(sum(point.chi_squared for point in points), equations)
