"""The flow of heat in a mural, by finite volumes in three dimensions.

A flash is followed through time once, by exact steps in depth and implicit ones sideways in turn. Any pulse
is then a sum of flashes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.mural.cells import Cells, Picture
from thermorig.hal.simulation.mural.fabric import Fabric, fabric
from thermorig.hal.simulation.mural.settings import Array, Mural
from thermorig.kernels.jit import kernel

_AGES = np.geomspace(0.02, 1000, 160)
_IN_THE_COAT = np.geomspace(3e-4, _AGES[0], 10, endpoint=False)
_POINTS = (np.arange(48) + 0.5) / 48
_DELAYS = -np.log((np.arange(6) + 0.5) / 6)
_FLOOR = 1e-12  # K; it keeps cold cells clear of subnormal numbers, which are slow


class Flash:
    """The true rise of the face's cells."""

    def __init__(self, wall: Mural) -> None:
        self.cells = cells = Cells(wall)
        ages = np.append(_IN_THE_COAT, _AGES) if wall.coating else _AGES
        built = fabric(wall, cells, _AGES[0], _AGES[-1])
        columns, layers = _Columns(built, wall), _Layers(built, cells.pitch)
        field = np.full((len(built.sizes), *cells.shape), _FLOOR, np.float32)
        field[0] += cells.absorbed() * wall.flux / (built.sizes[0] * built.capacity[0, built.kinds])
        self._roots = np.sqrt(ages)
        self._pictures = np.empty((len(ages), *cells.shape), np.float32)
        """The face after 1 s worth of the flux at once, times √age."""
        steps = np.diff(ages, prepend=0)
        for index, (last, step) in enumerate(zip(np.append(0, steps[:-1]), steps, strict=True)):
            field = columns.after(field, (last + step) / 2)
            layers.spread(field, step)
            self._pictures[index] = columns.after(field, step / 2, 1)[0] * self._roots[index]
        means = np.append(0, self._pictures.mean(axis=(1, 2)))
        means[0] = means[1]
        self._totals = np.cumsum((means[1:] + means[:-1]) * np.diff(self._roots, prepend=0))
        self._last_mean = means[-1]

    def rise(self, pulses: Sequence[Pulse], time: float, lag: float) -> Picture:
        """∫ flash(age) d age over each pulse, taken in √age, where it is smooth."""
        edges, count = _edges(pulses), len(self._roots)
        delays = _DELAYS * lag / _DELAYS.mean()
        oldest, youngest = np.sqrt(np.maximum(time - edges[..., None] - delays, 0))[..., None]
        places = np.interp(youngest + (oldest - youngest) * _POINTS, self._roots, np.arange(count))
        below = np.minimum(places.astype(int), count - 2)
        shares, weights = 2 * (oldest - youngest) / (len(_POINTS) * len(delays)), np.zeros(count, np.float32)
        np.add.at(weights, below, shares * (below + 1 - places))
        np.add.at(weights, below + 1, shares * (places - below))
        used = np.flatnonzero(weights)
        return np.tensordot(weights[used], self._pictures[used], 1)

    def mean_rise(self, pulses: Sequence[Pulse], times: Array) -> Array:
        """Of the whole face, at each of `times`."""
        roots = np.sqrt(np.maximum(times - _edges(pulses)[..., None], 0))
        totals = np.interp(roots, np.append(0, self._roots), np.append(0, self._totals))
        on, off = totals + 2 * self._last_mean * np.maximum(roots - self._roots[-1], 0)
        return np.asarray((on - off).sum(axis=0))


def _edges(pulses: Sequence[Pulse]) -> Array:
    return np.array([[pulse.start for pulse in pulses], [pulse.end for pulse in pulses]])


class _Columns:
    """The flow in depth, by the eigenmodes of each kind of column."""

    def __init__(self, built: Fabric, wall: Mural) -> None:
        halves = built.sizes[:, None] / (2 * built.conductivity)
        links = (1 / (halves[1:] + halves[:-1] + built.resistance)).T
        rear = wall.exchange / (1 + wall.exchange * halves[-1]) * bool(wall.thickness)
        losses = np.column_stack([np.full(len(links), wall.exchange), links, rear])
        matrices = np.array(
            [
                np.diag(loss[1:] + loss[:-1]) - np.diag(link, 1) - np.diag(link, -1)
                for link, loss in zip(links, losses, strict=True)
            ]
        )
        roots = np.sqrt(built.sizes * built.capacity.T)[..., None]
        self._rates, modes = np.linalg.eigh(matrices / (roots * roots.swapaxes(1, 2)))
        self._from_modes, self._to_modes = modes / roots, (modes * roots).swapaxes(1, 2)
        self._members = [np.flatnonzero(built.kinds == kind) for kind in range(len(links))]
        self._commonest = np.bincount(built.kinds.ravel()).argmax()

    def after(self, field: Picture, seconds: float, layers: int | None = None) -> Picture:
        """The first `layers` of the `field` (layer, row, column), that much later."""
        decays = np.exp(-np.maximum(self._rates, 0) * seconds)[:, None]
        matrices = (self._from_modes[:, :layers] * decays) @ self._to_modes
        matrices = np.where(np.abs(matrices) < 1e-10, 0, matrices).astype(np.float32)
        before = field.reshape(len(field), -1)
        later = matrices[self._commonest] @ before
        for kind, cells in enumerate(self._members):
            if kind != self._commonest:
                later[:, cells] = matrices[kind] @ before.take(cells, axis=1)
        return np.asarray(later.reshape(-1, *field.shape[1:]))


class _Layers:
    """The flow within each layer, down and across in turn."""

    def __init__(self, built: Fabric, pitch: float) -> None:
        conductivity = built.conductivity[:, built.kinds]
        capacity = built.capacity[:, built.kinds] * pitch**2
        self._ways = [
            (
                np.ascontiguousarray(held, np.float32),
                np.ascontiguousarray(2 / (1 / passed + _next_row(1 / passed)), np.float32),
            )
            for held, passed in (
                (capacity, conductivity),
                (capacity.swapaxes(1, 2), conductivity.swapaxes(1, 2)),
            )
        ]
        # Crank and Nicolson's rule would ring in a piece of metal, so mixed layers take backward steps.
        self._implicit = np.where(np.ptp(built.conductivity, axis=1) > 0, 1, 0.5).astype(np.float32)

    def spread(self, field: Picture, seconds: float) -> None:
        for index, layer in enumerate(field):
            if layer[0, 0] < 1e4 * _FLOOR and layer.max() < 1e4 * _FLOOR:  # no heat has come so deep
                break
            turned = np.ascontiguousarray(layer.T)
            (held, links), share = self._ways[1], self._implicit[index]
            _sweep(turned, held[index], links[index], np.float32(seconds), share)
            layer[:] = turned.T
            held, links = self._ways[0]
            _sweep(layer, held[index], links[index], np.float32(seconds), share)


def _next_row(resistivity: Array) -> Array:
    """No heat passes beyond the last."""
    return np.pad(resistivity[:, 1:], ((0, 0), (0, 1), (0, 0)), constant_values=np.inf)


@kernel
def _sweep(layer: Any, held: Any, links: Any, seconds: Any, implicit: Any) -> None:
    """One step of the θ method down every column of a `layer`, by Thomas's algorithm."""
    rows, columns = layer.shape
    span, stride = seconds * implicit, np.float32(1) / implicit
    kept, passed = np.empty_like(layer), np.empty_like(layer)
    capacity, heat = np.zeros(columns, np.float32), np.zeros(columns, np.float32)
    for y in range(rows):
        for x in range(columns):
            capacity[x] += held[y, x]
            heat[x] += held[y, x] * layer[y, x]
        for x in range(columns):
            link = span * links[y, x]
            kept[y, x] = heat[x] / (capacity[x] + link)
            passed[y, x] = link / (capacity[x] + link)
        for x in range(columns):
            capacity[x] *= passed[y, x]
            heat[x] *= passed[y, x]
    below = np.zeros(columns, np.float32)
    for y in range(rows - 1, -1, -1):
        for x in range(columns):
            below[x] = kept[y, x] + passed[y, x] * below[x]
            layer[y, x] += (below[x] - layer[y, x]) * stride
