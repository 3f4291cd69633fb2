"""Fitting one gap to the contrast round a patch, in space and time together.

Places are in the picture's pixels. So are lengths, unless a `WallGrid` gives their unit on the wall.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy
from scipy import ndimage
from scipy.linalg import solve_triangular

from thermorig.kernels.defects.forward_model import RADII, disc_contrast
from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.matched_filter import Patch
from thermorig.kernels.defects.sound_wall import Cooling, SoundWall
from thermorig.kernels.wall_grid import WallGrid

X, Y, RADIUS, DEPTH, RESISTANCE, STRETCH, SHEAR, LOSS, BLUR, LIGHT = range(10)
"""The unknowns. Radius, depth, resistance and the factors on loss, blur and light are logarithms."""

_CELLS = 24  # along each side of the window that is fitted
_OPTICS = 0.5  # the usual blur of a pixel, its lens and sway
_PRIORS = (1.0, 1.0, 0.5, 0.5, 0.05)  # the spreads of the unknowns from STRETCH on
_SHARED_CLUTTER = 1.0
_SHARED_SYSTEMATIC = 3.0  # neighbouring cells err together, so their systematic error does not average out


@dataclass(frozen=True)
class Form:
    """A gap's shape and nature. It is an ellipse of its disc's area, unless it has an `outline`."""

    unknowns: Array
    outline: Array | None = None
    """For each pixel, the distance from a disc's centre at which the rim is as far off as it is here."""
    grid: WallGrid | None = None

    @property
    def pixel(self) -> float:
        """The side of a pixel at its centre, as a length on the wall."""
        return self.grid.side(self.unknowns[[X, Y]]) if self.grid else 1.0

    def radii(self, x: Array, y: Array) -> Array:
        """How far out these places are: 1 on the rim."""
        unknowns, radius = self.unknowns, math.exp(self.unknowns[RADIUS])
        if self.outline is not None:
            return np.asarray(ndimage.map_coordinates(self.outline, [y, x], order=1) / radius)
        dx, dy, stretch, shear = x - unknowns[X], y - unknowns[Y], unknowns[STRETCH], unknowns[SHEAR]
        if grid := self.grid:
            offsets = grid.plane.to_wall(np.stack([x, y], -1)) - grid.plane.to_wall(unknowns[[X, Y]])
            dx, dy = np.moveaxis(offsets / grid.unit, -1, 0)
        even = math.sqrt(1 + stretch**2 + shear**2)
        squares = (even + stretch) * dx**2 + (even - stretch) * dy**2 + 2 * shear * dx * dy
        return np.asarray(np.sqrt(np.maximum(squares, 0)) / radius)

    def radii_over(self, shape: tuple[int, ...]) -> Array:
        y, x = np.indices(shape, np.float64)
        return self.radii(x, y)


@dataclass(frozen=True)
class Gap:
    form: Form
    sigmas: Array
    """From noise alone."""
    misfit: float
    """What the fit leaves above the noise, as a share of the contrast that it explains."""
    bounded: tuple[int, ...]
    """The unknowns that ran to a bound."""


def as_ellipse(patch: Patch, wall: SoundWall) -> Form:
    depth = max(math.sqrt(wall.diffusivity * patch.onset), 0.05)
    radius = max(patch.radius, 1.5) * (wall.grid.side(patch.centre) if wall.grid else 1.0)
    return Form(np.array([*patch.centre, *np.log([radius, depth, 3 * depth]), 0, 0, 0, 0, 0]), grid=wall.grid)


def as_outlined(patch: Patch, wall: SoundWall) -> Form:
    """For any other shape: its rim is taken to leak as that of a disc a little wider than it is."""
    steps = wall.grid.steps(patch.centre)[::-1] if wall.grid else np.ones(2)
    within, beyond = (ndimage.distance_transform_edt(side, steps) for side in (patch.inside, ~patch.inside))
    radius, unknowns = 1.3 * within.max(), as_ellipse(patch, wall).unknowns
    unknowns[RADIUS] = math.log(radius)
    half = steps.mean() / 2
    past_rim = ndimage.gaussian_filter(np.where(patch.inside, half - within, beyond - half), 1)
    return Form(unknowns, radius + past_rim, wall.grid)


def _profiles(
    cooling: Cooling, wall: SoundWall, physics: tuple[float, ...], pixel: float, cell: int = 1
) -> Array:
    """The contrast as a share of the sound wall's rise, which makes it the same under any pigment."""
    radius, depth, resistance, loss, optics = map(math.exp, physics)
    blur = pixel * math.sqrt((_OPTICS * optics) ** 2 + (cell**2 - 1) / 12)
    contrast = disc_contrast(
        cooling.heating,
        wall.diffusivity,
        wall.loss * loss,
        (radius, depth, resistance),
        blur,
        cooling.thickness,
    )
    return contrast / wall.curve[:, None]


def _physics(unknowns: Array) -> tuple[float, ...]:
    return tuple(unknowns[[RADIUS, DEPTH, RESISTANCE, LOSS, BLUR]].tolist())


def _painted(profiles: Array, radii: Array) -> Array:
    places = np.interp(radii, RADII, np.arange(len(RADII)))
    below = np.minimum(places.astype(int), len(RADII) - 2)
    return np.asarray(profiles[:, below] + np.diff(profiles)[:, below] * (places - below))


def gap_contrast(cooling: Cooling, wall: SoundWall, form: Form) -> Stack:
    """What the gap adds to each bin of the whole picture."""
    radii = form.radii_over(wall.rises.shape[1:])
    near, contrast = radii < RADII[-1], np.zeros_like(wall.rises)
    profiles = _profiles(cooling, wall, _physics(form.unknowns), form.pixel)
    contrast[:, near] = math.exp(form.unknowns[LIGHT]) * wall.rises[:, near] * _painted(profiles, radii[near])
    return contrast


class _Window:
    """The surroundings of a gap, averaged to a bounded number of cells."""

    def __init__(self, shape: tuple[int, ...], form: Form) -> None:
        start = form.unknowns
        radius, depth = (math.exp(start[index]) / form.pixel for index in (RADIUS, DEPTH))
        offsets = np.argwhere(form.radii_over(shape) < 1) - start[[Y, X]]
        self.reach = np.abs(offsets).max(initial=radius) + radius / 2 + min(depth, 8) + 3
        self.cell = min(math.ceil(2 * self.reach / _CELLS), min(shape) // 4)
        self._slices = []
        for side, middle in zip(shape, start[[Y, X]], strict=True):
            low = int(np.clip(middle - self.reach, 0, side - 2 * self.cell))
            cells = max(int(min(middle + self.reach + 1, side) - low) // self.cell, 2)
            self._slices.append(slice(low, low + cells * self.cell))
        self.y, self.x = self.cells(np.indices(shape, np.float32))

    def cells(self, stack: Stack) -> Array:
        part = stack[:, self._slices[0], self._slices[1]]
        blocks = part.reshape(len(part), -1, self.cell, part.shape[2] // self.cell, self.cell)
        return np.asarray(blocks.mean(axis=(2, 4), dtype=np.float64)).reshape(len(part), -1)


def fit_gap(cooling: Cooling, wall: SoundWall, contrast: Stack, form: Form) -> Gap:
    """Generalised least squares from `form`. Each bin has a free plane, so a draught drops out."""
    window, start = _Window(contrast.shape[1:], form), form.unknowns
    seen, light, systematic = map(window.cells, (contrast, wall.rises, wall.systematics.stack))
    root = np.linalg.cholesky(wall.covariance / window.cell**2 + _SHARED_CLUTTER * wall.clutter)
    whiten = solve_triangular(root, np.eye(len(root)), lower=True)
    weights = 1 / np.hypot(1, _SHARED_SYSTEMATIC * systematic / np.diag(root)[:, None])
    planes = np.linalg.qr(weights[..., None] * np.transpose([window.x**0, window.x, window.y]))[0]
    pixel = form.pixel
    profiles = lru_cache(8)(lambda physics: _profiles(cooling, wall, physics, pixel, window.cell))

    def whitened(values: Array) -> Array:
        white = (whiten @ values * weights)[..., None]
        return np.asarray(white - planes @ (planes.swapaxes(1, 2) @ white)).ravel()

    def model(unknowns: Array) -> Array:
        radii = replace(form, unknowns=unknowns).radii(window.x, window.y)
        return whitened(math.exp(unknowns[LIGHT]) * light * _painted(profiles(_physics(unknowns)), radii))

    data = whitened(seen)
    deepest = min(2 * math.sqrt(wall.diffusivity * cooling.ages[-1]), 0.98 * cooling.thickness)
    low = np.array(
        [
            *(start[:2] - window.reach),
            *np.log([0.7 * pixel, deepest / 1e3, deepest / 1e3]),
            -4,
            -4,
            -3,
            -2,
            -0.7,
        ]
    )
    high = np.array(
        [
            *(start[:2] + window.reach),
            *np.log([2 * window.reach * pixel, deepest, 300 * deepest]),
            4,
            4,
            3,
            1.5,
            0.7,
        ]
    )
    found = scipy.optimize.least_squares(
        lambda unknowns: np.append(model(unknowns) - data, unknowns[STRETCH:] / _PRIORS),
        np.clip(start, low + 1e-3, high - 1e-3),
        bounds=(low, high),
        ftol=1e-4,
        max_nfev=25,
    )
    explained, left = model(found.x), found.fun[: len(data)]
    noise = float((weights**2).sum())
    excess = max(float(left @ left) - 1.15 * noise, 0.0)
    covariance = np.linalg.inv(found.jac.T @ found.jac + np.diag((high - low) ** -2.0))
    sigmas = np.sqrt(np.diag(covariance) * max(left @ left / noise, 1))
    bounded = np.flatnonzero(np.minimum(found.x - low, high - found.x) < 0.02)
    misfit = math.sqrt(excess / (explained @ explained + 1e-9))
    return Gap(replace(form, unknowns=found.x), sigmas, misfit, tuple(bounded.tolist()))
