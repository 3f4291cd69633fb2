"""Projecting the free amplitudes F_k out of θ_k(t) = F_k R(t; κ_k), and out of its derivatives."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.response import Response
from thermorig.kernels.spot.spectrum import Complex, Spectrum

_TINY = 1e-200


class Projection(NamedTuple):
    """The best amplitudes for given parameters. Arrays are (row, mode) or (mode,)."""

    shapes: Array
    """R, over the noise."""
    gains: Array
    """Σ shapes²: the inverse variance of the real and of the imaginary part of an amplitude."""
    amplitudes: Complex
    residuals: Complex
    """Over the noise."""

    @property
    def strengths(self) -> Array:
        """Each mode's squared signal-to-noise ratio. Noise alone gives 2."""
        strengths: Array = np.abs(self.amplitudes) ** 2 * self.gains
        return strengths

    @property
    def chi_squared(self) -> float:
        return float(np.vdot(self.residuals, self.residuals).real)


class Whitened:
    """A spectrum over its noise, to be set against one response with many parameters.

    `variance` (row, mode) is the noise of the real part of `spectrum.values`, and of the imaginary.
    """

    def __init__(self, spectrum: Spectrum, variance: Array, response: Response) -> None:
        self._spectrum, self._response = spectrum, response
        self._weights = np.ascontiguousarray(1 / np.sqrt(variance))
        self._values = np.ascontiguousarray(spectrum.values * self._weights)

    def project(self, parameters: Array) -> Projection:
        shapes = self._response.rows(parameters, self._spectrum.waves, self._spectrum.basis)
        return Projection(shapes, *_project(shapes, self._weights, self._values))

    def linearise(
        self, parameters: Array, free: NDArray[np.intp], projection: Projection
    ) -> tuple[Array, Array]:
        """The gradient of -χ²/2 by the `free` parameters, and J (parameter, value).

        J Jᵀ is the gradient's variance. J holds the part of each slope that no change of the amplitudes can
        mimic, times their size.
        """
        slopes = self._response.slopes(parameters, self._spectrum.waves, free, self._spectrum.basis)
        return _linearise(slopes, self._weights, *projection), slopes.reshape(len(free), -1)


def project(spectrum: Spectrum, variance: Array, response: Response, parameters: Array) -> Projection:
    """For one set of parameters; see `Whitened`."""
    return Whitened(spectrum, variance, response).project(parameters)


@kernel
def _project(shapes: Any, weights: Any, values: Any) -> tuple[Any, Any, Any]:
    """Weights `shapes` in place."""
    rows, modes = shapes.shape
    gains, real, imaginary = np.full(modes, _TINY), np.zeros(modes), np.zeros(modes)
    for r in range(rows):
        shape, weight, value = shapes[r], weights[r], values[r]
        for m in range(modes):
            shape[m] *= weight[m]
        for m in range(modes):
            gains[m] += shape[m] * shape[m]
            real[m] += shape[m] * value[m].real
            imaginary[m] += shape[m] * value[m].imag
    amplitudes, residuals = np.empty(modes, np.complex128), np.empty_like(values)
    for m in range(modes):
        amplitudes[m] = complex(real[m] / gains[m], imaginary[m] / gains[m])
    for r in range(rows):
        shape, value, residual = shapes[r], values[r], residuals[r]
        for m in range(modes):
            residual[m] = value[m] - complex(shape[m] * amplitudes[m].real, shape[m] * amplitudes[m].imag)
    return gains, amplitudes, residuals


@kernel
def _linearise(slopes: Any, weights: Any, shapes: Any, gains: Any, amplitudes: Any, residuals: Any) -> Any:
    """Turns `slopes` into J in place."""
    count, rows, modes = slopes.shape
    sizes, along, mimicked = np.empty(modes), np.empty((rows, modes)), np.empty(modes)
    for m in range(modes):
        sizes[m] = abs(amplitudes[m])
    for r in range(rows):
        for m in range(modes):
            along[r, m] = (
                residuals[r, m].real * amplitudes[m].real + residuals[r, m].imag * amplitudes[m].imag
            )
    pull = np.empty(count)
    for p in range(count):
        mimicked[:] = 0
        for r in range(rows):
            slope, weight, shape = slopes[p, r], weights[r], shapes[r]
            for m in range(modes):
                mimicked[m] += slope[m] * weight[m] * shape[m]
        for m in range(modes):
            mimicked[m] /= gains[m]
        total = 0.0
        for r in range(rows):
            slope, weight, shape, left = slopes[p, r], weights[r], shapes[r], along[r]
            for m in range(modes):
                own = slope[m] * weight[m] - mimicked[m] * shape[m]
                total += own * left[m]
                slope[m] = own * sizes[m]
        pull[p] = total
    return pull
