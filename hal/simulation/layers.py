"""Heat flow through flat layers that are lit evenly, from the eigenmodes of a mesh in depth.

The mesh is of Gauss-Lobatto elements that double in size away from the lit face. With C the nodes' heat
capacities, and the rows of G the temperature differences that carry heat, each times √conductance:

    C dθ/dt = -Gᵀ G θ + flux

The singular values of G/√C are the roots of the decay rates. Taking those, and not the rates themselves,
keeps modes of hours exact beside modes of nanoseconds. Each mode is integrated over a pulse in closed form.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.special import exprel

from thermorig.config.materials import Material
from thermorig.hal.frames import Pulse

Array = NDArray[np.float64]

_ORDER = 6
_SKIN = 1e-3
"""The root of the time that heat takes to cross the first element, at most, in √s."""
_DISTINCT = 1e-6
"""The least relative gap between a lag's rate and a mode's."""


@dataclass(frozen=True)
class Layer:
    thickness: float
    material: Material
    contact: float = 0.0
    """The resistance between this layer and the one before it, in m²K/W."""


@dataclass(frozen=True)
class Response:
    """What 1 s of heating leaves at each of some places, an age s later: Σ weights exp(-rates s)."""

    rates: Array
    """(mode,)"""
    weights: Array
    """(place, mode)"""

    def __add__(self, other: "Response") -> "Response":
        return Response(np.append(self.rates, other.rates), np.hstack([self.weights, other.weights]))

    def __mul__(self, factor: float) -> "Response":
        return Response(self.rates, self.weights * factor)

    def lagged(self, lag: float) -> "Response":
        """This, through a first-order lag. That is one more mode, which cancels the others at age zero."""
        if not lag:
            return self
        gaps = 1 - self.rates * lag
        gaps[np.abs(gaps) < _DISTINCT] = _DISTINCT
        weights = self.weights / gaps
        rates = np.where(gaps == _DISTINCT, (1 - _DISTINCT) / lag, self.rates)
        return Response(rates, weights) + Response(np.array([1 / lag]), -weights.sum(axis=1, keepdims=True))

    def at(self, pulses: Sequence[Pulse], time: float) -> Array:
        """The rise of each place. Pulses may lie ahead, or be still on."""
        edges = np.array([[pulse.start for pulse in pulses], [pulse.end for pulse in pulses]])
        oldest, youngest = np.maximum(time - edges, 0)[..., None]
        lengths = oldest - youngest
        left = lengths * exprel(-self.rates * lengths) * np.exp(-self.rates * youngest)
        return np.asarray(self.weights @ left.sum(axis=0))

    def peak(self, pulses: Sequence[Pulse]) -> float:
        """The highest rise of any place at the end of any of these finished pulses."""
        return max((float(self.at(pulses, pulse.end).max()) for pulse in pulses), default=0.0)


def _lobatto() -> tuple[Array, Array, Array]:
    """An element of unit length: its nodes, their shares of it, and the matrix of the slope at each."""
    top = legendre.Legendre.basis(_ORDER)
    nodes = np.concatenate([[-1], top.deriv().roots().real, [1]])
    slopes = legendre.legval(nodes, legendre.legder(np.eye(_ORDER + 1))).T
    shares = 1 / (_ORDER * (_ORDER + 1) * top(nodes) ** 2)
    return (nodes + 1) / 2, shares, 2 * slopes @ np.linalg.inv(legendre.legvander(nodes, _ORDER))


def _elements(layers: Sequence[Layer]) -> list[tuple[int, Array, Array, Array]]:
    """The layer, the nodes' depths in it, their capacities and the rows of G for each, front to rear."""
    nodes, shares, slopes = _lobatto()
    elements, depth = [], _SKIN  # depths are roots of diffusion times, in which all materials are alike
    for index, layer in enumerate(layers):
        if layer.contact:
            links = np.array([[1.0, -1.0]]) / math.sqrt(layer.contact)
            elements.append((index, np.zeros(2), np.zeros(2), links))
        material = layer.material
        root = math.sqrt(material.diffusivity)
        rear = depth + layer.thickness / root
        for near, far in pairwise(np.geomspace(depth, rear, math.ceil(math.log2(rear / depth)) + 1)):
            length = (far - near) * root
            links = np.sqrt(shares * material.conductivity / length)[:, None] * slopes
            inside = (near - depth) * root + nodes * length
            elements.append((index, inside, shares * length * material.heat_capacity, links))
        depth = rear
    return elements


def mesh(layers: Sequence[Layer]) -> tuple[Array, Array, Array]:
    """The nodes' depths, the capacity (layer, node) that each layer gives them, and G without losses."""
    elements = _elements(layers)
    count = 1 + sum(len(inside) - 1 for _, inside, _, _ in elements)  # neighbours share a node
    fronts = np.cumsum([0, *(layer.thickness for layer in layers)])
    depths, capacities, rows, first = np.zeros(count), np.zeros((len(layers), count)), [], 0
    for index, inside, capacity, links in elements:
        last = first + len(capacity)
        depths[first:last] = fronts[index] + inside
        capacities[index, first:last] += capacity
        rows.append(np.pad(links, ((0, 0), (first, count - last))))
        first = last - 1
    return depths, capacities, np.vstack(rows)


def faces(layers: Sequence[Layer], front_exchange: float, rear_exchange: float) -> Response:
    """The front and the rear face, when the front absorbs 1 W/m². The first layer has no `contact`."""
    depths, capacities, links = mesh(layers)
    losses = np.zeros((2, len(depths)))
    losses[[0, 1], [0, -1]] = np.sqrt([front_exchange, rear_exchange])
    scale = capacities.sum(axis=0) ** -0.5
    _, roots, modes = np.linalg.svd(np.vstack([links, losses]) * scale, full_matrices=False)
    ends = (modes * scale).T[[0, -1]]
    return Response(roots**2, ends * ends[0])
