"""Emissivity that varies across the spot: the camera sees (1 + δ(x)) θ(x, t), and δ does not spread.

δ is a random field on a grid round the spot: a white speckle, plus patches with sharp edges, whose covariance
is exponential. It is linear in the data, so it is integrated out of χ², like noise of low rank. The sizes of
its two parts are those that make the residuals likeliest.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.spot.beam import Beam
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.spectrum import Complex, Spectrum

_REACH = 4.2  # of the grid, in standard deviations of the beam
_PITCH, _FINEST_PITCH = 0.6, 1.5  # in those, and in pixels
_PATCH = 4.0  # the patches' correlation length, in the same
_FAINTEST_COURSE, _MOST_COURSES = 2e-3, 6  # the spot's history, as a few courses in time
_CALLED_FOR = 2.5  # in standard deviations of a part's score
_MIXTURES = (0.0, 0.5, 0.9, 1.0)  # the patches' share of the variance
_LEVELS = np.geomspace(0.002, 0.3, 31) ** 2
_NEGLIGIBLE = 0.02  # the signal over the noise of a pattern that is not worth integrating out
_MOVE = 0.3  # pixels by which a picture may still be off its place
_LEAST_PATCHES = 0.01  # their RMS on any face, whether or not they show
_USUAL_SPECKLE = 0.04


class Patterns(NamedTuple):
    """Ways in which δ can change the data, independent of one another."""

    vectors: Array
    """(pattern, value), orthonormal."""
    powers: Array
    """The variance that δ has along each, over the noise's."""


@dataclass(frozen=True)
class Emissivity:
    """How δ shows in one shot's modes. Its `values` are the data over the noise, in a few courses a mode."""

    courses: Array
    """(mode, course, row), orthonormal for each mode."""
    design: NDArray[np.float32]
    """(node, value): what δ = 1 at one node of the grid does."""
    distances: Array
    """(node, node), in the beam's standard deviations."""
    moves: NDArray[np.float32]
    """(move, value): what a small shift of each picture does. It mimics a slope of δ, so it is fitted too."""
    level: float = 0.0
    """The RMS of δ that is fitted."""
    patterns: Patterns | None = None
    speckle: float = 0.0
    """The RMS of a speckle that is not fitted, but that the data cannot rule out."""

    def values(self, rows: NDArray[Any], phases: Complex | None = None) -> Array:
        """(n, value) from `rows` (n, row, mode), turned by each mode's phase."""
        along = (self.courses @ rows.T).T
        return _flat(along if phases is None else along * phases)

    def residual_values(self, residuals: Complex) -> Array:
        """(value,) from `residuals` (row, mode)."""
        return np.ravel(self.values(residuals[None]))

    def seen(self, residuals: Complex) -> Complex:
        """The part of `residuals` (row, mode) that δ explains."""
        if self.patterns is None:
            return np.zeros_like(residuals)
        vectors, powers = self.patterns
        values = (vectors @ self.residual_values(residuals) * powers / (1 + powers)) @ vectors
        return np.asarray(
            np.einsum("mcr,cm->rm", self.courses, values.view(np.complex128).reshape(-1, len(self.courses)))
        )

    @cached_property
    def _patches(self) -> Array:
        return np.exp(-self.distances / _PATCH)

    def unseen(self, gains: Array) -> Array:
        """The covariance of n quantities from a field too faint to fit, given their `gains` (n, value)."""
        by_node = gains.astype(np.float32) @ self.design.T
        return np.asarray(
            by_node @ (_LEAST_PATCHES**2 * self._patches @ by_node.T + self.speckle**2 * by_node.T)
        )

    def _equations(
        self, residuals: Array, slopes: Array, stiffness: Array, beside: "Emissivity | None" = None
    ) -> tuple[Array, Array]:
        """The nodes' normal matrix and their pull, less what the fit's parameters and the moves mimic."""
        count, causes = len(self.design), np.vstack([self.design, slopes, self.moves])
        normal, pull = causes @ causes.T, causes @ residuals
        if beside and beside.patterns:
            vectors, powers = beside.patterns
            modes = vectors.view(np.complex128).reshape(len(vectors), -1, len(self.courses))
            shared = causes @ _flat((self.courses @ beside.courses.transpose(0, 2, 1) @ modes.T).T).T
            normal -= shared * (powers / (1 + powers)) @ shared.T
        others = normal[count:, count:] + np.diag(np.append(stiffness, np.ones(len(self.moves))))
        scales = np.abs(np.diag(others)) ** -0.5
        shared = normal[:count, count:] * scales
        taken = shared @ np.linalg.pinv(others * np.outer(scales, scales), 1e-10, True)
        return normal[:count, :count] - taken @ shared.T, pull[:count] - taken @ (pull[count:] * scales)

    def speckle_score(self, residuals: Array, slopes: Array, stiffness: Array, beside: "Emissivity") -> float:
        """How clearly a speckle shows in `residuals` from which the field `beside` has been taken."""
        gram, pull = self._equations(residuals, slopes, stiffness, beside)
        return _score(gram, pull, np.eye(len(gram)))[0]

    def learnt(self, residuals: Array, slopes: Array, stiffness: Array) -> "Emissivity":
        """With the field that a fit's `residuals` (value,) call for, if any.

        The fit's `slopes` (parameter, value) and its prior's `stiffness` tell what it has already taken up.
        """
        gram, pull = self._equations(residuals, slopes, stiffness)
        white = np.eye(len(gram))
        (speckle, sigma), (patches, _) = (_score(gram, pull, part) for part in (white, self._patches))
        if max(speckle, patches) < _CALLED_FOR:
            return replace(self, speckle=min(math.sqrt(max(speckle + 1, 0.5) * sigma), _USUAL_SPECKLE))
        roots = [np.linalg.cholesky((1 - share) * white + share * self._patches) for share in _MIXTURES]
        (_, variance), root = max(
            ((_likeliest(gram, pull, root), root) for root in roots), key=lambda t: t[0]
        )
        causes = np.vstack([(math.sqrt(variance) * root.T).astype(np.float32) @ self.design, self.moves])
        powers, turn = np.linalg.eigh((causes @ causes.T).astype(np.float64))
        kept = powers > max(_NEGLIGIBLE, 1e-6 * powers[-1])
        vectors = (turn[:, kept] / np.sqrt(powers[kept])).T @ causes
        return replace(self, level=math.sqrt(variance), patterns=Patterns(vectors, powers[kept]))


def _flat(values: NDArray[Any]) -> Array:
    return np.ascontiguousarray(values, np.complex128).reshape(len(values), -1).view(np.float64)


def _score(gram: Array, pull: Array, covariance: Array) -> tuple[float, float]:
    """The level of a part with this `covariance` over its sigma, and that sigma, were the part absent."""
    seen = covariance @ gram
    sigma = math.sqrt(2 / (np.vdot(seen, seen.T) + 1e-100))
    return float(pull @ covariance @ pull - np.trace(seen)) * sigma / 2, sigma


def _likeliest(gram: Array, pull: Array, root: NDArray[Any]) -> tuple[float, float]:
    """Twice the log-likelihood at the best level of the covariance `root` `root`ᵀ, and that level."""
    powers, turn = np.linalg.eigh(root.T @ gram @ root)
    totals = 1 + np.outer(_LEVELS, np.maximum(powers, 0))
    gains = (_LEVELS[:, None] * (pull @ root @ turn) ** 2 / totals - np.log(totals)).sum(axis=1)
    return float(gains.max()), float(_LEVELS[gains.argmax()])


class Heat(NamedTuple):
    """A fitted spot."""

    modes: Complex
    """(row, mode): the part of it that δ multiplies."""
    uniform: Array
    """(row,): that part's uniform mode."""
    pictures: Complex
    """(picture, mode): all of it."""
    shapes: Array
    """(row, mode): the courses, over the noise, along which the modes' free amplitudes hide any change."""


def emissivity_of(
    heat: Heat, spectrum: Spectrum, variance: Array, places: tuple[Array, Array], beam: Beam
) -> Emissivity:
    """With no field fitted yet. `places` are the pixels' x and y, from where the modes' phases count."""
    powers, turn = np.linalg.eigh((heat.modes @ heat.modes.conj().T).real)
    count = min(int(np.count_nonzero(powers > _FAINTEST_COURSE**2 * powers[-1])), _MOST_COURSES)
    history = np.asarray(turn[:, ::-1][:, : max(count, 1)], np.float64)
    changes, nodes = _changes(history.T @ heat.modes, history.T @ heat.uniform, spectrum.waves, places, beam)

    weights = variance.T[:, :, None] ** -0.5
    along = (heat.shapes / (np.linalg.norm(heat.shapes, axis=0) + 1e-100)).T[:, :, None]
    weighted = history * weights
    courses, sizes = np.linalg.qr(weighted - along * (along.transpose(0, 2, 1) @ weighted))
    design = np.ascontiguousarray((sizes.astype(np.complex64) @ changes).T).reshape(len(nodes), -1)

    strengths = np.abs(heat.pictures).max(axis=1)
    warm = strengths >= _FAINTEST_COURSE * strengths.max()
    turned = ((courses * weights).transpose(0, 2, 1) @ spectrum.basis[:, warm]).T * heat.pictures[warm, None]
    moves = _flat(np.concatenate([turned * (-1j * _MOVE * axis) for axis in spectrum.waves.T]))
    courses = np.ascontiguousarray(courses.transpose(0, 2, 1))
    return Emissivity(
        courses, design.view(np.float32), np.abs(nodes - nodes[:, None]), moves.astype(np.float32)
    )


def _changes(
    modes: Complex, uniform: Array, waves: Array, places: tuple[Array, Array], beam: Beam
) -> tuple[NDArray[np.complex64], Complex]:
    """The modes (mode, image, node) of each node's share of some images, and the nodes as x + iy."""
    (alphas, across), (betas, down) = (np.unique(part, return_inverse=True) for part in waves.T)
    along_x, along_y = (np.exp(-1j * np.outer(k, x)) for k, x in zip((alphas, betas), places, strict=True))
    spectra = np.zeros((len(modes), len(betas), len(alphas)), np.complex128)
    spectra[:, down, across] = modes
    images = 2 * (along_y.conj().T @ spectra @ along_x.conj()).real + uniform[:, None, None]
    axes = zip(places, beam.centre, np.sqrt(np.diag(beam.spread)), strict=True)
    (nodes_x, shares_x), (nodes_y, shares_y) = (_grid(*axis) for axis in axes)
    left = (shares_y[:, None] * along_y).reshape(-1, images.shape[1]).astype(np.complex64)
    right = (shares_x[:, None] * along_x).reshape(-1, images.shape[2]).astype(np.complex64)
    y, x = np.nonzero(np.hypot(nodes_x, nodes_y[:, None]) <= _REACH)
    chosen = y * len(betas) + down[:, None], x * len(alphas) + across[:, None]
    changes = [(left @ (image / image.size).astype(np.complex64) @ right.T)[chosen] for image in images]
    return np.stack(changes, axis=1), nodes_x[x] + 1j * nodes_y[y]


def _grid(places: Array, centre: float, width: float) -> tuple[Array, Array]:
    """The nodes along one axis, in `width`s from the centre, and their shares (node, pixel) of each pixel."""
    pitch = max(_PITCH * width, _FINEST_PITCH)
    count = max(round(_REACH * width / pitch), 1)
    steps = np.arange(-count, count + 1)
    gaps = np.clip((places - centre) / pitch, -count, count) - steps[:, None]
    bumps = np.sinc(gaps) * np.sinc(gaps / 2) * (np.abs(gaps) < 2)
    return steps * pitch / width, bumps / bumps.sum(axis=0)
