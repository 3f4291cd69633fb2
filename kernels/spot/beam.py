"""What the fitted amplitudes say of the beam: its size, its centre, its peak, and the heat that gets away."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from thermorig.kernels.spot.exposure import Array, exposure
from thermorig.kernels.spot.projection import Projection
from thermorig.kernels.spot.response import DURATION, START, Response, tensor
from thermorig.kernels.spot.spectrum import squared_reach

_RING = 12  # modes that are judged together
_WORTH_FITTING = 4.5  # a ring's mean strength, of which noise gives 2
_FEWEST_MODES = 6
_FINEST_CENTRE = 0.02  # of the beam's width


class Beam(NamedTuple):
    """The Gaussian that is most like the beam, in pixels from the spectrum's origin."""

    total: float
    """The amplitude of the uniform mode."""
    spread: Array
    """The covariance (2, 2)."""
    centre: Array
    centre_sigma: Array

    @property
    def narrowest(self) -> float:
        """The standard deviation along the short axis."""
        return math.sqrt(np.linalg.eigvalsh(self.spread)[0])


def count_useful(projection: Projection) -> int:
    """How many of the first modes to fit. Whole rings decide: picking each by its own noise would bias."""
    strengths = projection.strengths
    rings = np.array_split(strengths, max(len(strengths) // _RING, 1))
    faint = [ring.mean() < _WORTH_FITTING for ring in rings] + [True, True]
    # One faint ring may be a zero in the spectrum of a flat-topped beam.
    last = next(index for index in range(len(rings) + 1) if faint[index] and faint[index + 1])
    return max(sum(map(len, rings[:last])), min(_FEWEST_MODES, len(strengths)))


def describe_beam(waves: Array, projection: Projection) -> Beam | None:
    """Fit ln F = ln F0 - kᵀ Σ k / 2 - i k·c to the top of the spectrum. None if it has no such top."""
    sizes = np.abs(projection.amplitudes) + 1e-300
    weights = np.sqrt(np.minimum(projection.strengths, 1e4))
    strong = (weights > 0.1 * weights.max()) & (sizes > 0.4 * sizes[:3].max())
    top = max(int(strong.sum()), _FEWEST_MODES)
    waves, sizes, weights = waves[:top], sizes[:top], weights[:top]
    alpha, beta = waves.T
    terms = np.column_stack([np.ones_like(alpha), -(alpha**2) / 2, -(beta**2) / 2, -alpha * beta])
    log_total, xx, yy, xy = np.linalg.lstsq(terms * weights[:, None], np.log(sizes) * weights, rcond=None)[0]
    variances, axes = np.linalg.eigh([[xx, xy], [xy, yy]])
    if len(waves) < _FEWEST_MODES or not abs(log_total) < 200:
        return None
    spread = (axes * np.maximum(variances, 0.05)) @ axes.T
    phases = np.angle(projection.amplitudes[:top])
    centre, sigma = _phase_slope(waves, phases, weights)
    # A lopsided beam bends the phase, and then the lowest modes alone tell another centre.
    lowest = max(top // 3, _FEWEST_MODES)
    inner, inner_sigma = _phase_slope(waves[:lowest], phases[:lowest], weights[:lowest])
    bend = np.maximum((inner - centre) ** 2 - inner_sigma**2, 0)
    sigma = np.sqrt(sigma**2 + 2 * bend + _FINEST_CENTRE**2 * np.diag(spread))
    return Beam(math.exp(log_total), spread, centre, sigma)


def _phase_slope(waves: Array, phases: Array, weights: Array) -> tuple[Array, Array]:
    inverse = np.linalg.pinv(-waves * weights[:, None])
    centre = inverse @ (phases * weights)
    excess = float((((phases + waves @ centre) * weights) ** 2).sum()) / (len(waves) - 2)
    return centre, np.sqrt((inverse**2).sum(axis=1) * max(excess, 1.0))


def escaped_share(response: Response, parameters: Array, spread: Array, margins: Array) -> Array:
    """The share of the pulse's heat that lies outside a window in each picture, for a Gaussian beam.

    `margins` (2, 2) holds the distances from the centre to the edges: (left, top), then (right, bottom).
    """
    (kept, ages), duration = response.spreading(parameters), math.exp(parameters[DURATION])
    widths = np.sqrt(np.diag(spread) + 2 * np.outer(ages, np.diag(tensor(parameters))))
    outside = ndtr(-margins / widths[:, None]).sum(axis=(1, 2))
    heat = exposure(response.times - parameters[START], response.bounds, response.ages, duration, 0.0) * kept
    share: Array = heat @ outside / (heat.sum(axis=1) + 1e-300)
    return share


def peak_rise(
    response: Response,
    parameters: Array,
    waves: Array,
    projection: Projection,
    beam: Beam,
    shape: tuple[int, ...],
) -> tuple[float, float]:
    """The face's highest rise at the end of the pulse, free of the detector's lag, and its uncertainty.

    The fitted modes are summed, and the Gaussian stands in for those that were too faint to fit.
    """
    (kept, ages), duration = response.spreading(parameters), math.exp(parameters[DURATION])
    at_end = exposure(np.array([duration]), np.arange(2), response.ages, duration, 0.0)[0]
    (xx, xy), (_, yy) = beam.spread[:, :, None] + 2 * ages * tensor(parameters)[:, :, None]
    widths = np.sqrt(xx * yy - xy**2)
    gaussian = beam.total * at_end @ (kept / (2 * math.pi * widths))
    rises = response.weigh(at_end, parameters, waves) * (2 / math.prod(shape))
    sizes = beam.total * np.exp(-squared_reach(waves, beam.spread) / 2)
    unfitted = gaussian - sizes @ rises
    offsets = np.linspace(-1.5, 1.5, 13)[:, None] * np.sqrt(np.diag(beam.spread)) + beam.centre
    along_x, along_y = np.exp(1j * offsets.T[:, :, None] * waves.T[:, None, :])
    fitted = float(((along_y * (projection.amplitudes * rises)) @ along_x.T).real.max())
    variance = (
        (rises**2 / projection.gains).sum() + (unfitted / 2) ** 2 + ((fitted + unfitted - gaussian) / 3) ** 2
    )
    peak = fitted + unfitted
    blurred = peak * np.trace(np.linalg.inv(beam.spread)) / 24  # what a pixel's own width takes off the top
    return peak + blurred, math.sqrt(variance + blurred**2)
