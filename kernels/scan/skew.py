"""How fast a spot grows lopsided, which it does only where something blocks the heat on one side."""

import math
from typing import NamedTuple

import numpy as np

from thermorig.kernels.spot.projection import project
from thermorig.kernels.spot.response import MEAN
from thermorig.kernels.spot.shot_fit import ShotFit

_MODEL_ERROR = 0.01  # the growth that a sound spot can show, through its window's edges and its pixels
# The same through an uneven emissivity, over its RMS. A crack mottles the spot too, so only what paints
# commonly give is allowed for.
_PIGMENTS, _MOST_PIGMENTS = 2.0, 0.12


class Skew(NamedTuple):
    """The growth of the third cumulant, over diffusivity times the beam's width. It has no unit."""

    x: float
    y: float
    sigma: float
    significance: float
    """The root of its χ² against none, which has two degrees of freedom."""


def skew_growth(fitted: ShotFit) -> Skew:
    """The least-squares g in: phase of mode k, for heat of age s = const - s v·k + s |k|² g·k / 6.

    In a uniform sample diffusion only damps a mode, so its phase stays that of the beam, however lopsided
    that is. A steady drift of the whole picture is fitted beside v and g, so it does not count as skew.
    The spot's long tail, and so g, points away from a crack.
    """
    response, parameters, spectrum = fitted.response, fitted.fit.parameters, fitted.spectrum
    shapes, gains, amplitudes, residuals = project(spectrum, fitted.variance, response, parameters)
    exposure = response.exposure(parameters)
    times = np.add.reduceat(response.times, response.bounds[:-1]) / np.diff(response.bounds)
    courses = []
    for weights in (exposure * response.ages, exposure * times[:, None]):
        course = spectrum.basis @ response.weigh(weights, parameters, spectrum.waves) * fitted.variance**-0.5
        courses.append((course - shapes * (course * shapes).sum(axis=0) / gains) * np.abs(amplitudes))
    by_age, by_time = courses
    waves = spectrum.waves.T
    cubic = waves * (waves**2).sum(axis=0) / 6
    design = np.array([by_age * k for k in (*cubic, *waves)] + [by_time * k for k in waves]).reshape(6, -1)
    turned = (residuals * np.exp(-1j * np.angle(amplitudes))).imag.ravel()
    inverse = np.linalg.pinv(design @ design.T, hermitian=True)
    terms = inverse @ design @ turned
    excess = max(float(np.mean((turned - terms @ design) ** 2)), 1.0)
    scale = math.exp(parameters[MEAN]) * np.linalg.det(fitted.beam.spread) ** 0.25
    growth = terms[:2] / scale
    error = math.hypot(_MODEL_ERROR, min(_PIGMENTS * fitted.mottle, _MOST_PIGMENTS))
    covariance = inverse[:2, :2] * excess / scale**2 + error**2 * np.eye(2)
    significance = math.sqrt(growth @ np.linalg.solve(covariance, growth))
    return Skew(float(growth[0]), float(growth[1]), math.sqrt(np.trace(covariance) / 2), significance)
