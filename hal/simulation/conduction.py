"""The rise of a sample's face under a laser spot, from the Green's function in real space.

Heat absorbed an age s ago lies in a Gaussian of covariance C + 2 A s (C the lobe's, A the diffusivity
tensor), and the face keeps Z(s) of it (`Body.flash_response`). With the source's power q:

    rise(x, y, t) = ∫ q(t - s) Z(s) N(x, y; C + 2 A s) ds

A detector's lag is linear, so it is applied to q. The Gaussians are tabulated at fixed ages and
interpolated between them, so a picture costs about the same however many pulses came before.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.scene import Lobe, Scene
from thermorig.hal.simulation.subject import Subject
from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]

_HORIZON = 3600.0
"""Older heat is forgotten."""
_STEP = 0.1
"""Between tabulated ages, in the logarithm of the spot's variance."""
_LAG_PANELS = np.array([0.0, 2.0, 6.0, 16.0])
"""Where quadrature panels meet after an edge, in time constants."""
_OLD = 100.0
"""A pulse that ended this many times its own length and lag ago acts as an instant flash."""
_NEGLIGIBLE = 1e-7
"""A term that adds less than this to every pixel is left out, in K."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def _hermite_integrals(edges: Array, orders: int) -> Array:
    """The integrals of He_n(u) φ(u) / √n! between `edges` (age, edge), as (order, age, pixel)."""
    primitives = [ndtr(edges)]
    before, current = np.zeros_like(edges), np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    for n in range(1, orders):
        primitives.append(-current / math.sqrt(n))
        before, current = current, (edges * current - math.sqrt(n - 1) * before) / math.sqrt(n)
    return np.diff(primitives, axis=-1)


def _separate(scene: Scene, lobe: Lobe, ages: Array) -> tuple[Array, Array]:
    """Profiles (term, age, row) and (term, age, column) whose products sum to each pixel's share of a lobe.

    A Gaussian with correlation r is Mehler's series Σ rⁿ He_n(u) φ(u) He_n(v) φ(v) / n!.
    """
    covariance = lobe.covariance + 2 * ages[:, None, None] * scene.body.tensor
    sigmas = np.sqrt([covariance[:, 0, 0], covariance[:, 1, 1]])
    correlation = covariance[:, 0, 1] / sigmas.prod(axis=0)
    orders = math.ceil(math.log(1e-7) / math.log(max(np.abs(correlation).max(), 1e-9)))
    profiles = []
    for size, centre, offset, sigma in zip(
        scene.shape[::-1], scene.beam_centre, lobe.offset, sigmas, strict=True
    ):
        edges = (np.arange(size + 1) - 0.5 - centre) * scene.pixel_size - offset
        profiles.append(_hermite_integrals(edges / sigma[:, None], orders))
    along_x, along_y = profiles
    return along_y * (correlation ** np.arange(orders)[:, None])[..., None], along_x


def _single(profiles: Array) -> NDArray[np.float32]:
    """In float32, without the far tails: their products would be subnormal, which is slow."""
    return np.where(np.abs(profiles) > 1e-12, profiles, 0).astype(np.float32)


class HeatedSpot(Subject):
    """The noise-free pictures of a scene, for a detector with a first-order `lag`."""

    def __init__(self, scene: Scene, lag: float = 0.0) -> None:
        self._scene, self._lag = scene, lag
        narrowest = min(min(lobe.sigma_x, lobe.sigma_y) for lobe in scene.lobes)
        self._doubling = narrowest**2 / (2 * scene.body.axes[0])
        self._count = math.ceil(math.log1p(_HORIZON / self._doubling) / _STEP) + 4
        ages = self._doubling * np.expm1(_STEP * np.arange(self._count))
        self._panels = np.append(ages[::8], _HORIZON)
        whole = sum(lobe.share for lobe in scene.lobes)
        parts = [(lobe.share / whole, *_separate(scene, lobe, ages)) for lobe in scene.lobes]
        self._along_y = _single(np.concatenate([share * along_y for share, along_y, _ in parts]))
        self._along_x = _single(np.concatenate([along_x for _, _, along_x in parts]))
        self._largest = np.abs(self._along_y).max(axis=-1) * np.abs(self._along_x).max(axis=-1)
        self._pulses: Sequence[Pulse] = []
        self._edges = np.empty((0, 2))

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        """The mean rise over each pixel (row, column), in K. Pulses may lie ahead, or be still on."""
        if pulses != self._pulses:
            self._pulses = list(pulses)
            self._edges = np.array([(pulse.start, pulse.end) for pulse in pulses], np.float64).reshape(-1, 2)
        scene = self._scene
        ages, on_times = _exposure(self._edges, float(time), float(self._lag), self._panels)
        rises = on_times * scene.body.flash_response(ages) * (scene.power / scene.pixel_size**2)
        weights = _tabulate(ages / self._doubling, rises, self._count)
        picture: NDArray[np.float32] = _paint(weights, self._along_y, self._along_x, self._largest)
        return picture


@kernel
def _exposure(edges: Any, time: float, lag: float, panels: Any) -> tuple[Any, Any]:
    """Ages, and the seconds of heating that each stands for, from each pulse's (start, end).

    They are Gauss panels in √age, which takes away the singularity of Z.
    """
    ages, on_times = [0.0][:0], [0.0][:0]
    lags = lag * _LAG_PANELS
    for k in range(len(edges)):
        oldest = min(max(time - edges[k, 0], 0.0), _HORIZON)
        youngest = min(max(time - edges[k, 1], 0.0), _HORIZON)
        length = oldest - youngest
        if youngest > _OLD * (length + lag):
            ages.append(youngest + length / 2 - lag)
            on_times.append(length)
        elif length > 0:
            breaks = np.concatenate((oldest - lags, youngest - lags, panels))
            roots = np.sqrt(np.sort(np.minimum(np.maximum(breaks, max(youngest - lags[-1], 0.0)), oldest)))
            for j in range(len(roots) - 1):
                half = (roots[j + 1] - roots[j]) / 2
                for n in range(len(_NODES) if half else 0):
                    root = roots[j] + half * (1 + _NODES[n])
                    age, seen = root**2, 1.0
                    if lag:
                        seen = math.expm1(min(age - youngest, 0.0) / lag) - math.expm1((age - oldest) / lag)
                    ages.append(age)
                    on_times.append(2 * root * half * _WEIGHTS[n] * seen)
    return np.array(ages), np.array(on_times)


@kernel
def _tabulate(doublings: Any, rises: Any, count: int) -> Any:
    """Share each rise among the four tabulated ages around its own, by Lagrange's weights."""
    summed = np.zeros(count)
    for i, rise in enumerate(rises):
        place = math.log1p(doublings[i]) / _STEP
        below = max(int(place), 1)
        f = place - below
        summed[below - 1] -= rise * f * (f - 1) * (f - 2) / 6
        summed[below] += rise * (f + 1) * (f - 1) * (f - 2) / 2
        summed[below + 1] -= rise * (f + 1) * f * (f - 2) / 2
        summed[below + 2] += rise * (f + 1) * f * (f - 1) / 6
    return summed


@kernel
def _paint(weights: Any, along_y: Any, along_x: Any, largest: Any) -> Any:
    """Σ weights[age] along_y[term, age, y] along_x[term, age, x], each term only where it matters."""
    picture = np.zeros((along_y.shape[2], along_x.shape[2]), np.float32)
    for term in range(len(largest)):
        for age, weight in enumerate(weights):
            if abs(weight) * largest[term, age] > _NEGLIGIBLE:
                faint = _NEGLIGIBLE / (abs(weight) * largest[term, age])
                (top, bottom), (left, right) = (
                    _span(along_y[term, age], faint),
                    _span(along_x[term, age], faint),
                )
                across = along_x[term, age, left:right]
                for y in range(top, bottom):
                    row, factor = picture[y, left:right], np.float32(weight) * along_y[term, age, y]
                    for x in range(len(row)):
                        row[x] += factor * across[x]
    return picture


@kernel
def _span(profile: Any, faint: float) -> tuple[int, int]:
    """From the first sample to past the last that reach `faint` times the largest."""
    least = np.float32(0)
    for value in profile:
        least = max(least, abs(value))
    first, stop = 0, len(profile)
    while abs(profile[first]) < least * faint:
        first += 1
    while abs(profile[stop - 1]) < least * faint:
        stop -= 1
    return first, stop


def peak_rise(scene: Scene, pulses: Sequence[Pulse]) -> float:
    """The highest true rise of any point of the face under finished pulses: no pixels, lag or noise."""
    offsets = np.array([lobe.offset for lobe in scene.lobes])
    fine = min(min(lobe.sigma_x, lobe.sigma_y) for lobe in scene.lobes) / 50
    columns, rows = np.ceil(np.ptp(offsets, axis=0) / fine).astype(int) + 1
    x, y = -offsets.min(axis=0) / fine
    spot = HeatedSpot(replace(scene, pixel_size=fine, shape=(rows, columns), centre=(x, y)))
    return max((float(spot.rise(pulses, pulse.end).max()) for pulse in pulses), default=0.0)


def with_peak_rise(scene: Scene, pulses: Sequence[Pulse], rise: float) -> Scene:
    """The scene with the power at which these pulses give a true peak of `rise`."""
    return replace(scene, power=rise / peak_rise(replace(scene, power=1.0), pulses))
