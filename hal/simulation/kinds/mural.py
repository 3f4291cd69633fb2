"""A painted thick wall with flat gaps in it, lit unevenly all over. Finite volumes in three dimensions.

The wall and its paint go on beyond the picture. A flash is followed through time once, by exact steps in
depth and sideways in turn; any pulse is then a sum of flashes.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field
from scipy.ndimage import gaussian_filter

from thermorig.config.materials import as_material
from thermorig.config.section import Section
from thermorig.config.units import Fraction, Known, KnownLength, Length, quantity
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.kinds.flooded import FloodedSettings, Flux, Resistance, Solid, Thickness
from thermorig.hal.simulation.settings import Exchange
from thermorig.hal.simulation.subject import Subject

Array = NDArray[np.float64]

_AGES = np.geomspace(0.02, 1000, 160)
_MARGIN = 8  # pixels of wall beyond each edge
_FINE_UP_TO = 6400  # pixels; in such a picture each is 2 x 2 cells
_POINTS = (np.arange(48) + 0.5) / 48
_DELAYS = -np.log((np.arange(6) + 0.5) / 6)

_Place = Annotated[float, quantity("length")]


class GapSettings(Section):
    x: _Place
    y: _Place
    radius: Length
    """Of a disc of the same area."""
    aspect: Annotated[float, Field(ge=0.05, le=20)] = 1.0
    """Its length along x over that along y."""
    depth: Thickness
    resistance: Resistance = 0.01


class MuralSettings(FloodedSettings):
    kind: str = "mural"
    pixel_size: KnownLength = Known(2e-3)
    sample: Annotated[Solid, BeforeValidator(as_material)] = Solid()
    exchange: Exchange = 10.0
    defects: Annotated[tuple[GapSettings, ...], Field(max_length=50)] = ()
    flux: Flux = 4e4
    """What dark paint absorbs in the best light."""
    pale: Fraction = 0.5
    """What pale paint absorbs, as a share of that."""
    dim: Fraction = 0.75
    """The light in the dimmest corner, as a share of the best."""

    def subject(self) -> Subject:
        return _Mural(self, self.detector_lag)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        wall = _Mural(self, 0.0)
        return max((float(wall.rise(pulses, pulse.end).max()) for pulse in pulses), default=0.0)

    def truth(self) -> dict[str, float]:
        values = {"defects": float(len(self.defects))}
        for number, gap in enumerate(sorted(self.defects, key=lambda gap: (gap.x, gap.y)), 1):
            own = {"centre_x": gap.x, "centre_y": gap.y, "area": math.pi * gap.radius**2}
            own |= {"depth": gap.depth, "resistance": gap.resistance}
            values |= {f"item{number}_{name}": value for name, value in own.items()}
        return values


class _Line:
    """A row of cells, by their heat capacities and the conductances between them."""

    def __init__(self, capacities: Array, links: Array, loss: float = 0.0) -> None:
        matrix = (
            np.diag(np.append(links, 0) + np.append(loss, links)) - np.diag(links, 1) - np.diag(links, -1)
        )
        self._roots = np.sqrt(capacities)
        self._rates, self._modes = np.linalg.eigh(matrix / np.outer(self._roots, self._roots))

    def step(self, seconds: float) -> NDArray[np.float32]:
        matrix = (
            (self._modes * np.exp(-self._rates * seconds))
            @ self._modes.T
            * self._roots
            / self._roots[:, None]
        )
        return np.where(np.abs(matrix) < 1e-12, 0, matrix).astype(np.float32)


def _absorbed(wall: MuralSettings, fine: int) -> Array:
    rows, columns = (side + 2 * _MARGIN for side in wall.shape)
    blots = gaussian_filter(
        np.random.default_rng(wall.seed).normal(size=(rows, columns)), min(wall.shape) / 10
    )
    y, x = np.indices((rows, columns))
    light = 1 - (1 - wall.dim) * ((x / columns - 0.3) ** 2 + (y / rows - 0.4) ** 2) / 0.85
    return np.asarray(
        np.kron(np.where(blots > np.median(blots), 1, wall.pale) * light, np.ones((fine, fine)))
    )


def _faces(wall: MuralSettings) -> Array:
    """The depths at which cells meet. Every gap lies on one."""
    first, last = np.sqrt(wall.sample.properties().diffusivity * _AGES[[0, -1]]) * [0.2, 3.5]
    faces, depths = np.geomspace(first, last, 32), np.array([gap.depth for gap in wall.defects])
    clear = (np.abs(np.log(faces[:, None] / depths)) > 0.08).all(axis=1)
    return np.unique(np.concatenate([[0.0], faces[clear], depths, [2 * depths.max(initial=last / 2)]]))


@lru_cache(2)
def _flash(wall: MuralSettings) -> NDArray[np.float32]:
    """The face (age, row, column) after 1 s worth of the flux at once, times √age."""
    material, fine = wall.sample.properties(), 2 if wall.width * wall.height <= _FINE_UP_TO else 1
    faces, absorbed, pitch = _faces(wall), _absorbed(wall, fine), wall.pixel_size.value / fine
    sizes = np.diff(faces)
    between = (sizes[1:] + sizes[:-1]) / (2 * material.conductivity)
    y, x = (np.indices(absorbed.shape) - _MARGIN * fine - (fine - 1) / 2) * pitch
    sound, gaps = _Line(sizes * material.heat_capacity, 1 / between, wall.exchange), []
    for gap in wall.defects:
        inside = (x - gap.x) ** 2 / gap.aspect + (y - gap.y) ** 2 * gap.aspect < gap.radius**2
        links = 1 / (between + gap.resistance * (faces[1:-1] == gap.depth))
        gaps.append((np.flatnonzero(inside), _Line(sizes * material.heat_capacity, links, wall.exchange)))
    down, across = (
        _Line(np.ones(n), np.full(n - 1, material.diffusivity / pitch**2)) for n in absorbed.shape
    )

    def in_depth(field: NDArray[np.float32], seconds: float) -> NDArray[np.float32]:
        columns = field.reshape(len(sizes), -1)
        after = sound.step(seconds) @ columns
        for cells, line in gaps:
            after[:, cells] = line.step(seconds) @ columns[:, cells]
        return after.reshape(field.shape)

    field = np.zeros((len(sizes), *absorbed.shape), np.float32)
    field[0] = absorbed * wall.flux / (sizes[0] * material.heat_capacity)
    pictures, seen = [], slice(_MARGIN * fine, -_MARGIN * fine)
    for age, step in zip(_AGES, np.diff(_AGES, prepend=0), strict=True):
        field = in_depth(down.step(step) @ in_depth(field, step / 2) @ across.step(step), step / 2)
        pictures.append(
            field[0, seen, seen].reshape(wall.height, fine, -1, fine).mean((1, 3)) * math.sqrt(age)
        )
    return np.array(pictures, np.float32)


class _Mural(Subject):
    def __init__(self, settings: MuralSettings, lag: float) -> None:
        self._flash, self._delays = _flash(settings), _DELAYS * lag / _DELAYS.mean()

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        """∫ flash(age) d age over each pulse, taken in √age, where it is smooth."""
        edges = np.array([[pulse.start for pulse in pulses], [pulse.end for pulse in pulses]])
        oldest, youngest = np.sqrt(np.maximum(time - edges[..., None] - self._delays, 0))[..., None]
        places = np.interp(youngest + (oldest - youngest) * _POINTS, np.sqrt(_AGES), np.arange(len(_AGES)))
        below = np.minimum(places.astype(int), len(_AGES) - 2)
        shares, weights = (
            2 * (oldest - youngest) / (len(_POINTS) * len(_DELAYS)),
            np.zeros(len(_AGES), np.float32),
        )
        np.add.at(weights, below, shares * (below + 1 - places))
        np.add.at(weights, below + 1, shares * (places - below))
        used = np.flatnonzero(weights)
        return np.tensordot(weights[used], self._flash[used], 1)
