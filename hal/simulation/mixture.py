"""How heat spreads in a layered body, as a mixture of uniform ones.

Heat that spent a time u in a coat and s - u in the substrate lies in a Gaussian of covariance
2 (A_coat u + A_substrate (s - u)). So at each age s the face shows a mixture of Gaussians, whose
diffusivities run from one layer's to the other's.

A ripple on the face dies faster in one layer than in the other, by some rate δ. The eigenmodes of a mesh in
depth give the face's response for each δ, and the mixture's weights are those that give the same responses.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh

from thermorig.config.materials import Material
from thermorig.hal.simulation.ages import HORIZON, tabulate_each, tabulated_ages
from thermorig.hal.simulation.body import Body
from thermorig.hal.simulation.layers import Layer, mesh

Array = NDArray[np.float64]

YOUNGEST = 5e-7
"""The mesh does not resolve younger heat, whose response is taken to go as 1/√age."""
_AGES = tabulated_ages(YOUNGEST)
_DEEP = 200.0
"""The root of the time that heat takes to cross the last layer, in √s."""
_RIDGE = 1e-6


@lru_cache(128)
def mixture(body: Body, narrowest: float, doubling: float) -> tuple[Array, Array, Array]:
    """Uniform bodies that add up to this one, under a beam whose least standard deviation is `narrowest`.

    These are their tensors (tensor, 2, 2), their ages, which `doubling` spaces, and the weights (true age,
    tensor, age). The true ages are spaced by `YOUNGEST`, and each one's weights sum to √s Z(s).
    """
    tensors, weights = _fit(body, narrowest)
    paces = np.trace(tensors, axis1=1, axis2=2) / (2 * body.diffusivity)
    ages = tabulated_ages(doubling, _AGES[-1] * paces.max())
    shapes, shares = _shapes(body, tensors / paces[:, None, None])
    doublings = np.outer(_AGES, paces) / doubling
    spread = [tabulate_each(doublings, weights * share, len(ages)) for share in shares]
    return shapes, ages, np.stack(spread, axis=1)


def _nodes(ratio: float, tolerance: float) -> Array:
    """Enough Chebyshev nodes in [0, 1] to interpolate a Gaussian whose variance changes by `ratio`."""
    if ratio < 1 + 1e-9:
        return np.zeros(1)
    gain = (math.sqrt(ratio) - 1) / (math.sqrt(ratio) + 1)
    count = min(math.ceil(math.log(tolerance) / math.log(gain)) + 1, 40)
    return np.asarray((1 - np.cos(np.linspace(0, math.pi, count))) / 2)


def _shapes(body: Body, tensors: Array) -> tuple[Array, Array]:
    """A few tensors from the body's to an isotropic one, and the shares (shape, tensor) that give these."""
    nodes = _nodes(body.diffusivity / body.axes[1], 1e-3)
    rounding = body.diffusivity * np.eye(2) - body.tensor
    roundness = np.tensordot(tensors - body.tensor, rounding) / (np.square(rounding).sum() or 1)
    shares = np.linalg.solve(np.vander(nodes).T, np.vander(roundness, len(nodes)).T)
    return body.tensor + nodes[:, None, None] * rounding, shares


def _strata(body: Body) -> tuple[list[Layer], Array]:
    """The layers from the face inwards, and the in-plane diffusivity (layer, 2, 2) of each."""
    own = Material(body.diffusivity * body.heat_capacity, body.heat_capacity, 1)
    layers, tensors = [Layer(_DEEP * math.sqrt(body.diffusivity), own)], [body.tensor]
    if backing := body.backing:
        behind = Material(backing.conductivity, backing.heat_capacity, 1)
        layers = [Layer(backing.depth, own), Layer(_DEEP * math.sqrt(behind.diffusivity), behind)]
        tensors.append(behind.diffusivity * np.eye(2))
    if coat := body.coat:
        paint = Material(coat.conductivity, coat.heat_capacity, 1)
        layers.insert(0, Layer(coat.thickness, paint))
        tensors.insert(0, paint.diffusivity * np.eye(2))
    return layers, np.array(tensors)


def _responses(body: Body, layers: list[Layer], decays: Array, ages: Array) -> Array:
    """The face's rise (age, case) after 1 J/m², when each layer also loses heat at a rate (case, layer)."""
    depths, capacities, links = mesh(layers)
    capacity = capacities.sum(axis=0)
    scale = capacity**-0.5
    rates = (links * scale).T @ (links * scale)
    rates[0, 0] += body.exchange / capacity[0]
    absorbed = np.eye(len(depths))[0]
    if body.penetration:
        lengths = [1 / layer.material.heat_capacity for layer in layers] @ capacities
        absorbed = lengths * np.exp(-depths / body.penetration)
    source = absorbed / absorbed.sum() * scale
    responses = []
    for decay in decays:
        values, modes = np.linalg.eigh(rates + np.diag(decay @ capacities / capacity))
        left = np.exp(-np.clip(np.outer(ages, values), 0, 60))
        responses.append(left @ (modes[0] * scale[0] * (source @ modes)))
    return np.transpose(responses)


def _fit(body: Body, narrowest: float) -> tuple[Array, Array]:
    """Tensors from the slowest layer's to the fastest's, and their weights (true age, tensor)."""
    layers, tensors = _strata(body)
    order = np.argsort(np.trace(tensors, axis1=1, axis2=2), kind="stable")
    slow, gap = tensors[order[0]], tensors[order[-1]] - tensors[order[0]]
    ratios = eigvalsh(slow + gap, slow)
    ratio = max(ratios[1], 1 / ratios[0])
    nodes, ages = _nodes(ratio, 1e-4), np.maximum(_AGES, YOUNGEST)
    along = np.tensordot(tensors - slow, gap) / (np.square(gap).sum() or 1)
    deltas = np.zeros(1)
    if len(nodes) > 1:
        fastest = max(30 * np.abs(eigvalsh(gap)).max() / narrowest**2, 1.0)
        rates = np.exp(np.arange(math.log(0.1 / HORIZON), math.log(fastest) + 0.5, 0.5))
        deltas = np.concatenate([deltas, rates, -rates if ratios[0] < 1 - 1e-9 else []])
    least = np.minimum(deltas, 0)[:, None]
    responses = _responses(body, layers, np.outer(deltas, along) - least, ages)
    # A ripple matters only as long as it outlives the decay that all the layers share.
    matters = np.exp(-np.minimum(np.outer(ages, np.abs(deltas)) / max(ratio - 1, 1e-9), 60))
    basis = np.exp(-np.minimum(ages[:, None, None] * (np.outer(deltas, nodes) - least), 60))
    left, values, right = np.linalg.svd(basis * matters[..., None], full_matrices=False)
    parts = np.einsum("acm,ac->am", left, responses * matters) * values / (values**2 + _RIDGE**2)
    return slow + nodes[:, None, None] * gap, np.einsum("am,amn->an", parts, right) * np.sqrt(ages)[:, None]
