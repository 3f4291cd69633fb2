"""What each finite volume of a mural is made of."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thermorig.config.materials import Material
from thermorig.hal.simulation.mural.cells import Cells
from thermorig.hal.simulation.mural.settings import Array, MasonrySettings, Mural

_LAYERS, _COAT_LAYERS = 32, 6


@dataclass(frozen=True)
class Fabric:
    """The wall has only a few kinds of column. Properties are (layer, kind)."""

    sizes: Array
    """The thickness of each layer."""
    kinds: NDArray[np.intp]
    """(row, column)"""
    conductivity: Array
    capacity: Array
    resistance: Array
    """Of any gap under each layer but the last."""


def fabric(wall: Mural, cells: Cells, youngest: float, oldest: float) -> Fabric:
    """Meshed for heat between these ages."""
    faces = _faces(wall, youngest, oldest)
    middles, everywhere = (faces[1:] + faces[:-1]) / 2, np.ones(cells.shape, bool)
    parts: list[tuple[NDArray[np.bool_], float, float, Material]] = [
        (everywhere, 0, np.inf, wall.sample.properties())
    ]
    if masonry := wall.masonry:
        parts += [(where, masonry.depth, np.inf, material) for where, material in _courses(masonry, cells)]
    parts += [
        (each.covers(cells.x, cells.y), each.depth, each.depth + each.thickness, each.properties())
        for each in wall.inclusions
    ]
    if wall.coating:
        parts.append((everywhere, 0, wall.coating.thickness, wall.coating.properties()))
    gaps = [gap.covers(cells.x, cells.y) for gap in wall.defects]
    masks = np.packbits([where.ravel() for where in gaps + [part[0] for part in parts]], axis=0)
    keys = np.ascontiguousarray(masks.T).view(f"V{len(masks)}").ravel()
    _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    conductivity, capacity, resistance = np.zeros((3, len(middles), len(examples)))
    for where, top, bottom, material in parts:
        inside = np.outer((middles > top) & (middles < bottom), where.flat[examples])
        conductivity[inside], capacity[inside] = material.conductivity, material.heat_capacity
    for gap, where in zip(wall.defects, gaps, strict=True):
        resistance[np.abs(faces[1:] - gap.depth).argmin(), where.flat[examples]] += gap.resistance
    return Fabric(np.diff(faces), kinds.reshape(cells.shape), conductivity, capacity, resistance[:-1])


def _faces(wall: Mural, youngest: float, oldest: float) -> Array:
    """The depths at which layers meet. Every gap, and every change of material, lies on one."""
    first, last = np.sqrt(wall.sample.properties().diffusivity * np.array([youngest, oldest])) * [0.2, 3.5]
    depths = [gap.depth for gap in wall.defects]
    depths += [each.depth + part for each in wall.inclusions for part in (0, each.thickness)]
    if wall.masonry:
        depths.append(wall.masonry.depth)
        last *= (
            max((wall.masonry.stone.properties().diffusivity / wall.sample.properties().diffusivity), 1)
            ** 0.5
        )
    back = wall.thickness or max(last, 2 * max(depths, default=0))
    faces = np.geomspace(min(first, back / 100), min(last, back), _LAYERS)
    if coat := wall.coating:
        depths.append(coat.thickness)
        faces = np.append(faces, np.geomspace(faces[0] / 10, faces[0], _COAT_LAYERS, endpoint=False))
    fixed = np.array([depth for depth in depths if 0 < depth < back] + [back])
    clear = (np.abs(np.log(faces[:, None] / fixed)) > 0.08).all(axis=1)
    return np.unique(np.concatenate([[0.0], faces[clear], fixed]).round(12))


def _courses(masonry: MasonrySettings, cells: Cells) -> list[tuple[NDArray[np.bool_], Material]]:
    """Where the mortar is, and each of three grades of stone."""
    random, stone = cells.random(b"masonry"), masonry.stone.properties()
    course, down = np.divmod(cells.y + random.uniform(0, masonry.height), masonry.height)
    course = course.astype(int) % 64
    number, along = np.divmod(cells.x + random.uniform(0, masonry.length, 64)[course], masonry.length)
    grades = random.integers(-1, 2, (64, 64))[course, number.astype(int) % 64]
    joints = (down < masonry.joint) | (along < masonry.joint)
    return [(joints, masonry.mortar.properties())] + [
        (
            ~joints & (grades == grade),
            Material(stone.conductivity * (1 + grade * masonry.scatter), stone.density, stone.specific_heat),
        )
        for grade in (-1, 0, 1)
    ]
