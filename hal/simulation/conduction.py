"""The rise of a sample's face under a laser spot, from the Green's function in real space.

Heat absorbed an age s ago lies in a Gaussian of covariance C + 2 A s (C the lobe's, A the diffusivity
tensor), and the face keeps Z(s) of it (`Body.flash_response`). With the source's power q:

    rise(x, y, t) = ∫ q(t - s) Z(s) N(x, y; C + 2 A s) ds

A detector's lag is linear, so it is applied to q. The Gaussians are tabulated at fixed ages and
interpolated between them, so a picture costs one small matrix product however many pulses came before.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.scene import Lobe, Scene
from thermorig.hal.simulation.subject import Subject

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
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0]))
"""Turns (f³, f², f, 1) into the Lagrange weights of the four points around a fraction f."""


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


def _product(left: NDArray[np.float32], right: NDArray[np.float32]) -> NDArray[np.float32]:
    """In bands of a few rows, too small for BLAS to wake its threads, which would then spin on every core."""
    rows, terms = left.shape
    band = math.gcd(rows, 8)
    return (np.ascontiguousarray(left).reshape(rows // band, band, terms) @ right).reshape(rows, -1)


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

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        """The mean rise over each pixel (row, column), in K. Pulses may lie ahead, or be still on."""
        ages, on_times = self._exposure(pulses, time)
        scene = self._scene
        rises = on_times * scene.body.flash_response(ages) * (scene.power / scene.pixel_size**2)
        weights = self._tabulate(ages, rises).astype(np.float32)
        used = np.nonzero(np.abs(weights) * self._largest > _NEGLIGIBLE)
        return _product(self._along_y[used].T * weights[used[1]], self._along_x[used])

    def _exposure(self, pulses: Sequence[Pulse], time: float) -> tuple[Array, Array]:
        """Ages, and the seconds of heating that each stands for."""
        since = time - np.array([[pulse.start for pulse in pulses], [pulse.end for pulse in pulses]])
        oldest, youngest = np.clip(since, 0, _HORIZON)
        lengths = oldest - youngest
        old = youngest > _OLD * (lengths + self._lag)
        recent = ~old & (lengths > 0)
        ages, on_times = self._quadrature(oldest[recent, None], youngest[recent, None])
        flashes = (youngest + lengths / 2 - self._lag)[old]
        return np.concatenate([ages, flashes]), np.concatenate([on_times, lengths[old]])

    def _quadrature(self, oldest: Array, youngest: Array) -> tuple[Array, Array]:
        """Gauss panels in √age, which takes away the singularity of Z. The arguments are (pulse, 1)."""
        lags = self._lag * _LAG_PANELS
        breaks = np.hstack([oldest - lags, youngest - lags, self._panels + 0 * oldest])
        roots = np.sqrt(np.sort(np.clip(breaks, np.maximum(youngest - lags[-1], 0), oldest)))
        halves = np.diff(roots) / 2
        pulse, panel = np.nonzero(halves)
        half = halves[pulse, panel, None]
        root = roots[pulse, panel, None] + half * (1 + _NODES)
        ages, on_times = root**2, 2 * root * half * _WEIGHTS
        if self._lag:
            on_times *= np.expm1(np.minimum(ages - youngest[pulse], 0) / self._lag) - np.expm1(
                (ages - oldest[pulse]) / self._lag
            )
        return ages.ravel(), on_times.ravel()

    def _tabulate(self, ages: Array, rises: Array) -> Array:
        """Share each rise among the four tabulated ages around its own."""
        place = np.log1p(ages / self._doubling) / _STEP
        below = np.maximum(place.astype(int), 1)
        shares = np.vander(place - below, 4) @ _CUBIC * rises[:, None]
        summed = np.bincount((below[:, None] + np.arange(-1, 3)).ravel(), shares.ravel(), self._count)
        return summed.astype(np.float64)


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
