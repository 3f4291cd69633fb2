"""Weighing every beam, wall and latency against the pictures of one probe.

The spot is followed through time under bells of several widths. How fast it spreads tells the base's
diffusivity, and so how much hotter than the base a coat may have run. Its width, traced back, tells the
beam's. What the pictures leave open is kept open: the result is a sample of the posterior, not a best fit.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from thermorig.kernels.blur import bell
from thermorig.kernels.frames import SIGMA_PER_MEDIAN, Image
from thermorig.kernels.probe_walls import EVEN_LIGHT, WIDENINGS, Floats, Walls, couplings, excitations

LATENCIES = np.append(np.linspace(0, 0.05, 26), np.linspace(0.055, 0.1, 6))
"""By which frames may be older than their times say."""
USUAL_LATENCY = 0.05
DURATIONS = np.geomspace(1e-5, 20, 30)
"""Of the pulses whose rise is worked out."""
RARE = 0.002
"""The odds of what takes clear evidence to be believed."""

_BELLS = (0.7, 1.4, 2.8, 5.6, 11.2, 22.4)  # standard deviations in pixels
_NEAR, _FAR = 6, 40  # pixels from the spot, between which the noise is gauged
_LEAST_NOISE = 0.003
_MODEL_ERROR = 0.02
_GRID_ERROR = 0.04  # the truth lies between those tabulated, so no clarity singles one of them out
_DRAWS = 600
_TABULATED = np.geomspace(1e-3, 2e5, 200)  # variances of a spot, in square pixels


@dataclass(frozen=True)
class Sighting:
    """A probe as the camera showed it, scaled so that its noise is white and of unit size."""

    readings: Floats
    """(template, frame)"""
    whitening: Floats
    """(frame, frame): what has been applied along time."""
    coupling: Floats
    """(beam, template, tabulated beam)"""
    centre: Floats
    """(beam, tabulated beam): the coupling of the hottest point,"""
    box: Floats
    """and that of the brightest mean of 3 by 3 pixels."""


@dataclass(frozen=True)
class Draws:
    """Equally likely explanations of a probe, along the first axis."""

    beam: NDArray[np.intp]
    """The index of each one's."""
    peak: Floats
    """(draw, duration): the hottest point's rise at the end of each of `DURATIONS`."""
    box: Floats
    """The same of the brightest mean of 3 by 3 pixels."""
    error: Floats
    """Relative, of both."""
    latency: float


def centre_coupling(beams: Floats) -> Floats:
    """Of the hottest point, under beams of these standard deviations in pixels and of equal power."""
    return couplings(1 / (2 * np.pi * (beams[:, None] ** 2 + WIDENINGS)))


def sight_spot(rises: Iterable[Image], shape: tuple[int, ...], place: Floats, beams: Floats) -> Sighting:
    """The spot at `place` (row, column), under differences of bells, to which the picture's drift is lost."""
    down, across = (
        np.array([bell(size, at, width) for width in _BELLS]) for size, at in zip(shape, place, strict=True)
    )
    rows, columns = (
        np.arange(max(round(at) - _FAR, 0), min(round(at) + _FAR, size) - 1, 2)
        for size, at in zip(shape, place, strict=True)
    )
    window = np.s_[rows[0] : rows[-1] + 2, columns[0] : columns[-1] + 2]
    away = np.hypot(rows[:, None] - place[0], columns - place[1]) > min(_NEAR, min(shape) / 4)
    curves, grains, lines = [], [], []
    for rise in rises:
        curves.append(((down @ rise) * across).sum(1))
        steps = rise[window][::2] - rise[window][1::2]
        grains.append((steps[:, ::2] - steps[:, 1::2])[away] / 2)
        lines.append(np.diff(rise.mean(1), 2))

    # The frames share their baseline's noise, and under a camera's filter each other's.
    grain = np.array(grains, np.float64)
    in_time = grain @ grain.T / grain.shape[1]
    white = in_time.diagonal().mean() + _LEAST_NOISE**2
    in_time = in_time / white + (0.05 + _LEAST_NOISE**2 / white) * np.eye(len(grain))
    stripes = max((SIGMA_PER_MEDIAN * float(np.median(np.abs(lines)))) ** 2 / 6 - white / shape[1], 0.0)
    differences = -np.diff(np.eye(len(_BELLS)), axis=0)
    readings = differences @ np.transpose(curves)
    in_y, in_x = down @ down.T, across @ across.T
    in_space = differences @ (white * in_y * in_x + stripes * (in_y + in_x)) @ differences.T
    in_space += np.diag((_MODEL_ERROR * np.abs(readings).max(1)) ** 2 + 1e-5 * white)
    by_time, by_space = (np.linalg.inv(np.linalg.cholesky(each)) for each in (in_time, in_space))

    shares = []  # (bell or box, variance) along each axis
    for bells, at in zip((down, across), place, strict=True):
        pixels = np.arange(bells.shape[1])
        three = np.abs(pixels - np.clip(round(at), 1, len(pixels) - 2)) <= 1
        edges = np.arange(len(pixels) + 1)[:, None] - 0.5 - at
        shares.append(np.vstack([bells, three / 3]) @ np.diff(ndtr(edges / np.sqrt(_TABULATED)), axis=0))
    widened = np.log(beams[:, None] ** 2 + WIDENINGS)
    read = np.exp([np.interp(widened, np.log(_TABULATED), np.log(each)) for each in shares[0] * shares[1]])
    coupled = couplings(read.transpose(1, 0, 2))
    return Sighting(
        by_space @ readings @ by_time.T,
        by_time,
        by_space @ differences @ coupled[:, :-1],
        centre_coupling(beams),
        coupled[:, -1],
    )


def sight_flood(curve: Floats, noise: float, excess: float) -> Sighting:
    """An evenly lit wall that warmed as `curve`, and whose darkest point warms `excess` times as much."""
    uncertainty = float(np.hypot(noise, _MODEL_ERROR * curve.max()))
    wide = EVEN_LIGHT[None]
    return Sighting(
        curve[None] / uncertainty, np.eye(len(curve)), wide[None] / uncertainty, wide * excess, wide
    )


def weigh(
    sighting: Sighting, walls: Walls, odds: Floats, ages: Floats, durations: Floats, lag: float
) -> Draws | None:
    """`odds` are the beams'. `ages` (frame, pulse) count from the starts. None if no heating fits at all."""
    excited = sighting.whitening @ excitations(ages - LATENCIES[:, None, None], durations, lag)
    count, rows, modes = walls.modes.shape
    tabulated = (walls.modes.reshape(-1, modes) @ excited.transpose(0, 2, 1)).reshape(-1, rows, len(ages))
    coupling = sighting.coupling
    gathered = (coupling.transpose(0, 2, 1) @ sighting.readings).reshape(len(odds), -1)
    overlaps = (coupling.transpose(0, 2, 1) @ coupling).reshape(len(odds), -1)
    cross = tabulated.reshape(len(tabulated), -1) @ gathered.T  # (latency and wall, beam)
    norm = (tabulated @ tabulated.transpose(0, 2, 1)).reshape(len(tabulated), -1) @ overlaps.T
    fits = (cross > 0) & (norm > 0)
    if not fits.any():
        return None
    explained = np.divide(cross**2, norm, out=np.zeros_like(norm), where=fits)
    # A wall or beam unlike any here leaves more than noise behind, and then all are told apart less well.
    misfit = max(1.0, ((sighting.readings**2).sum() - explained.max()) / max(sighting.readings.size - 4, 1))
    misfit = max(misfit, _GRID_ERROR**2 * explained.max())
    prior = np.outer(np.where(LATENCIES > USUAL_LATENCY, RARE, 1.0), walls.odds).reshape(-1, 1) * odds
    posterior = np.cumsum(fits * prior * np.exp(np.maximum((explained - explained.max()) / misfit / 2, -60)))
    drawn = np.searchsorted(posterior, (np.arange(_DRAWS) + 0.5) / _DRAWS * posterior[-1])
    latency, wall, beam = np.unravel_index(drawn, (len(LATENCIES), count, len(odds)))
    heating = heating_of(walls)[wall] * (cross.flat[drawn] / norm.flat[drawn])[:, None, None]
    return Draws(
        beam,
        (sighting.centre[beam, None] @ heating)[:, 0],
        (sighting.box[beam, None] @ heating)[:, 0],
        np.sqrt(misfit / explained.flat[drawn]),
        float(LATENCIES[latency[_DRAWS // 2]]),
    )


def heating_of(walls: Walls) -> Floats:
    """(wall, tabulated beam, duration): the rise at the end of each of `DURATIONS`."""
    return walls.modes @ excitations(DURATIONS[:, None], DURATIONS[:, None]).T
