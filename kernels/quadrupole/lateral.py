"""Lateral modes, for a heated area of finite size seen through a centred zone.

A mode of wavenumber α fades as exp(-α² s), where s = ∫ a dt along the heat's path. So all that the
geometry decides is G(s), the zone's mean of the heated shape blurred by a Gaussian of variance 2s.
Any short sum Σ w exp(-α² s) that matches G serves every stack, and replaces thousands of true modes.
The flux is that inside the heated area.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from thermorig.kernels.quadrupole.inversion import Array

_TOLERANCE = 2e-5
_RUNG = 0.3  # in ln α²
_FAINT = 0.05  # G is matched relatively down to this share of its start
_BESSEL_MODES = 3000


class Modes(NamedTuple):
    """Wavenumbers in 1/m, and the weight of each in the zone's mean."""

    wavenumbers: Array
    weights: Array


UNIFORM = Modes(np.zeros(1), np.ones(1))


@lru_cache(maxsize=32)
def disc_modes(heated_radius: float, seen_radius: float, sample_radius: float = math.inf) -> Modes:
    """A heated disc and a seen disc, which may be a point, on a wide wall or a disc with an insulated rim."""
    if not (0 < heated_radius < math.inf and 0 <= seen_radius < math.inf and sample_radius > 0):
        raise ValueError("The heated radius and the sample's must be above zero, the seen one zero or more")
    heated, seen = min(heated_radius, sample_radius), min(seen_radius, sample_radius)
    if heated == sample_radius or seen == sample_radius:
        return Modes(np.zeros(1), np.array([(heated / sample_radius) ** 2]))
    seen = max(seen, 1e-4 * heated)

    def share(spread: Array) -> Array:
        values = _wide_disc(heated, seen, spread)
        felt = spread > 30 * (sample_radius / (np.pi * _BESSEL_MODES)) ** 2
        if felt.any():
            values[felt] = _finite_disc(heated, seen, sample_radius, spread[felt])
        return values

    return _condense(share, heated, max(heated, seen))


@lru_cache(maxsize=32)
def rectangle_modes(heated: tuple[float, float], seen: tuple[float, float]) -> Modes:
    """A heated rectangle and a seen one on a wide wall, each as its full width and height."""
    if not all(0 < side < math.inf for side in heated) or not all(0 <= side < math.inf for side in seen):
        raise ValueError("The heated sides must be above zero, and the seen ones zero or more")

    def share(spread: Array) -> Array:
        return _strip(heated[0], seen[0], spread) * _strip(heated[1], seen[1], spread)

    return _condense(share, min(heated) / 2, max(*heated, *seen) / 2)


def _strip(heated: float, seen: float, spread: Array) -> Array:
    seen, blur = max(seen, 1e-4 * heated), 4 * np.sqrt(spread)
    outer, inner = (
        x * special.erf(x) + np.expm1(-x * x) / math.sqrt(math.pi)
        for x in ((heated + seen) / blur, (heated - seen) / blur)
    )
    return np.asarray((outer - inner) * blur / (2 * seen))


def _wide_disc(heated: float, seen: float, spread: Array) -> Array:
    """By parts, G = ∫ c(r) (1 - exp(-r²/4s)) dr/(π seen²), c the common chord of the discs set r apart.

    With r² = heated² + seen² - 2 heated seen cos ψ, c dr is 2 (heated seen sin ψ/r)² dψ.
    """
    places, shares = special.roots_legendre(200)
    angle, step = np.pi * ((1 + places) / 2) ** 2, np.pi * (1 + places) / 2 * shares
    apart = (heated - seen) ** 2 + 4 * heated * seen * np.sin(angle / 2) ** 2
    weights = 2 / np.pi * (heated * np.sin(angle)) ** 2 / apart * step
    return np.asarray(-np.expm1(-apart / (4 * spread[:, None])) @ weights)


def _finite_disc(heated: float, seen: float, radius: float, spread: Array) -> Array:
    """The series in J0(αr), where J1(α radius) = 0."""
    roots = special.jn_zeros(1, _BESSEL_MODES)
    lit, read = (2 * special.j1(x) / x for x in (roots * heated / radius, roots * seen / radius))
    fading = np.exp(-np.minimum(np.outer(spread, (roots / radius) ** 2), 100))
    return np.asarray((heated / radius) ** 2 * (1 + fading @ (lit * read / special.j0(roots) ** 2)))


def _condense(share: Callable[[Array], Array], smallest: float, largest: float) -> Modes:
    """Match G with a logarithmic ladder of modes, then drop the least needed while the match holds."""
    logs = np.arange(math.log(1e-11 * smallest**2), math.log(1e8 * largest**2), _RUNG / 3)
    spread, rates = np.exp(logs), np.append(0, np.exp(-logs[::3]))
    target = share(spread)
    scale = np.maximum(target, _FAINT * target[0])
    columns = np.exp(-np.minimum(np.outer(spread, rates), 100)) / scale[:, None]
    target = target / scale
    # The ridge keeps large weights of opposite signs out.
    ridge = _TOLERANCE / (10 * scale[0])
    triangle = np.linalg.qr(np.vstack([columns, ridge * np.eye(len(rates))]), mode="r")
    root = np.linalg.inv(triangle)  # of the inverse of the normal matrix
    weights = root @ (root.T @ (columns.T @ target))
    weights += root @ (root.T @ (columns.T @ (target - columns @ weights) - ridge**2 * weights))
    kept = np.ones(len(rates), bool)
    while kept.sum() > 1:
        candidates = np.flatnonzero(kept)
        lengths = np.linalg.norm(root[kept], axis=1)
        least = int(np.argmin(np.abs(weights[kept]) / lengths))
        dropped, direction = candidates[least], root[candidates[least]] / lengths[least]
        change = root @ direction
        fewer = weights - change * (weights[dropped] / lengths[least])
        if np.abs(columns @ fewer - target).max() > _TOLERANCE:
            break
        weights, kept[dropped] = fewer, False
        root -= np.outer(change, direction)
    return Modes(np.sqrt(rates[kept]), weights[kept])
