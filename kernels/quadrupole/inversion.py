"""From a Laplace transform to time.

A response of conduction is smooth in ln t, so it is inverted at a few points in each octave of time
and kept as one Chebyshev series an octave. The cost then follows the span of the times, not their number.
Octave n runs from 2^(n-1) to 2^n seconds. A transform's singularities must lie on the negative real axis.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Transform = Callable[[Complex], Complex]
"""F(p), from a vector to a vector."""
Inversion = Literal["talbot", "stehfest", "dehoog"]

TERMS = 16
_POINTS = np.polynomial.chebyshev.chebpts1(TERMS)
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, TERMS - 1))
_AGES = (3 + _POINTS) / 4  # the points of octave 0

_TALBOT_NODES = 24
_STEHFEST_TERMS = 16
_HOOG_NODES, _HOOG_HALF_PERIOD, _HOOG_ALIASING = 41, 2.0, 1e-12


def invert(transform: Transform, times: ArrayLike, inversion: Inversion = "talbot") -> Array:
    """f(t) = ∫ F(p) exp(pt) dp/(2πi), in the shape of `times`. It is zero up to and at time 0."""
    times = np.asarray(times, np.float64)
    flat = times.ravel()
    earliest, latest = _span(flat)
    if not math.isfinite(latest):
        raise ValueError("The times must be finite")
    if latest == 0:
        return np.zeros(times.shape)
    first, last = math.frexp(earliest)[1], math.frexp(latest)[1]
    return _evaluate(tabulate(transform, first, last, 1, inversion), first, flat).reshape(times.shape)


def tabulate(transform: Transform, first: int, last: int, orders: int, inversion: Inversion) -> Array:
    """The series of F/p^order in the octaves from `first` to `last`: (octaves, orders, TERMS)."""
    nodes, rule = _rule(inversion)
    shared = 1 if rule is None else len(rule)
    # Octaves are grouped in the same way whatever the span, so that no time's value depends on the others.
    skipped = first % shared
    ends, p = _spread(nodes, first - skipped, last, shared)
    image = np.ascontiguousarray(transform(p), np.complex128).reshape(len(ends), len(nodes))
    if rule is None:
        return _de_hoog(image, nodes, ends, orders, _AGES) @ _TO_SERIES.T
    return _apply(rule, image, nodes, ends, orders)[skipped : skipped + last - first + 1]


@cache
def _rule(inversion: Inversion) -> tuple[Complex, Complex | None]:
    """The nodes for the octaves that end at 1 s. If the method is linear, its matrix from F to their series.

    The matrix is (octaves, TERMS, nodes).
    """
    if inversion == "talbot":
        return _talbot()
    if inversion == "stehfest":
        return _stehfest()
    if inversion == "dehoog":
        shift = -math.log(_HOOG_ALIASING) / 2
        return (shift + 1j * np.pi * np.arange(_HOOG_NODES, dtype=np.complex128)) / _HOOG_HALF_PERIOD, None
    raise ValueError(f"{inversion!r} is not an inversion. Use talbot, stehfest or dehoog")


def _talbot() -> tuple[Complex, Complex]:
    """The midpoint rule on p = size (bθ cot bθ - shift + i width θ), for θ from 0 to π.

    The shape minimises the worst error over two octaves for powers of p, 1/(p + k) and exp(-k√p): 1e-13.
    """
    size, bend, shift, width = 16.5, 0.9, 0.6, 0.75
    angle = (np.arange(_TALBOT_NODES) + 0.5) * np.pi / _TALBOT_NODES
    bent = bend * angle
    nodes = size * np.asarray(bent / np.tan(bent) - shift + 1j * width * angle, np.complex128)
    weights = size / _TALBOT_NODES * (width - 1j * bend * (1 / np.tan(bent) - bent / np.sin(bent) ** 2))
    ages = np.stack([_AGES / 2, _AGES])
    return nodes, _TO_SERIES @ (weights * np.exp(ages[..., None] * nodes))


def _stehfest() -> tuple[Complex, Complex]:
    """f(t) = (ln 2/t) Σ V_k F(k ln 2/t)."""
    half, counts = _STEHFEST_TERMS // 2, range(1, _STEHFEST_TERMS + 1)
    weights = [
        (-1) ** (k + half)
        * sum(
            j ** (half + 1) * math.comb(half, j) * math.comb(2 * j, j) * math.comb(j, k - j)
            for j in range((k + 1) // 2, min(k, half) + 1)
        )
        / math.factorial(half)
        for k in counts
    ]
    rates = math.log(2) / _AGES
    rule = _TO_SERIES @ np.kron(np.diag(rates), weights)
    return np.outer(rates, counts).ravel().astype(np.complex128), rule[None].astype(np.complex128)


@kernel
def _span(times: Array) -> tuple[float, float]:
    earliest, latest = math.inf, 0.0
    for time in times:
        if not math.isfinite(time):
            return math.nan, math.nan
        if time > 0:
            earliest, latest = min(earliest, time), max(latest, time)
    return earliest, latest


@kernel
def _spread(nodes: Complex, first: int, last: int, shared: int) -> tuple[Array, Complex]:
    """When each group of octaves ends, and the nodes of all groups."""
    ends = np.empty((last - first) // shared + 1)
    p = np.empty(len(ends) * len(nodes), np.complex128)
    for group in range(len(ends)):
        ends[group] = math.ldexp(1.0, first + (group + 1) * shared - 1)
        for node in range(len(nodes)):
            p[group * len(nodes) + node] = nodes[node] * (1 / ends[group])
    return ends, p


@kernel
def _apply(rule: Complex, image: Complex, nodes: Complex, ends: Array, orders: int) -> Array:
    shared = len(rule)
    series = np.empty((len(ends) * shared, orders, TERMS))
    scaled = np.empty_like(nodes)
    for group in range(len(ends)):
        for order in range(orders):
            for node in range(len(nodes)):
                if order == 0:
                    scaled[node] = image[group, node] * (1 / ends[group])
                else:
                    scaled[node] *= ends[group] / nodes[node]
            for octave in range(shared):
                for term in range(TERMS):
                    total = 0.0
                    for node in range(len(nodes)):
                        total += (rule[octave, term, node] * scaled[node]).real
                    series[group * shared + octave, order, term] = total
    return series


@kernel
def _de_hoog(image: Complex, nodes: Complex, ends: Array, orders: int, ages: Array) -> Array:
    """The Fourier series on a vertical line, summed as a continued fraction: (octaves, orders, ages)."""
    values = np.empty((len(ends), orders, len(ages)))
    terms = np.empty_like(nodes)
    for octave in range(len(ends)):
        for order in range(orders):
            for node in range(len(nodes)):
                if order == 0:
                    terms[node] = image[octave, node] * ((1.0 if node else 0.5) / ends[octave])
                else:
                    terms[node] *= ends[octave] / nodes[node]
            fraction = _continued_fraction(terms)
            for point in range(len(ages)):
                turn = np.exp(1j * nodes[1].imag * ages[point])
                tail = 1 + 0j
                for level in range(len(fraction) - 1, 0, -1):
                    tail = 1 + fraction[level] * turn / tail
                growth = math.exp(nodes[0].real * ages[point]) / _HOOG_HALF_PERIOD
                values[octave, order, point] = growth * (fraction[0] / tail).real
    return values


@kernel
def _continued_fraction(terms: Complex) -> Complex:
    """d of Σ terms_k z^k = d0/(1 + d1 z/(1 + d2 z/...)), by quotients and differences.

    It ends early where the series has underflowed, or is matched exactly.
    """
    fraction, quotients, differences = np.empty_like(terms), np.empty_like(terms), np.empty_like(terms)
    fraction[0] = terms[0]
    count = len(terms) - 1
    for k in range(count):
        if abs(terms[k]) < 1e-280:
            return fraction[:1]
        quotients[k], differences[k + 1] = terms[k + 1] / terms[k], 0
    differences[0] = 0
    for level in range(1, count, 2):
        for k in range(count - level):
            differences[k] = quotients[k + 1] - quotients[k] + differences[k + 1]
        fraction[level], fraction[level + 1] = -quotients[0], -differences[0]
        for k in range(count - level - 1):
            if differences[k] == 0:
                return fraction[: level + 2]
            quotients[k] = quotients[k + 1] * differences[k + 1] / differences[k]
    return fraction


@kernel
def _evaluate(series: Array, first: int, times: Array) -> Array:
    values = np.zeros(len(times))
    for index in range(len(times)):
        if times[index] > 0:
            mantissa, octave = math.frexp(times[index])
            x = 4 * mantissa - 3
            current = previous = 0.0
            for term in range(TERMS - 1, 0, -1):
                current, previous = series[octave - first, 0, term] + 2 * x * current - previous, current
            values[index] = series[octave - first, 0, 0] + x * current - previous
    return values
