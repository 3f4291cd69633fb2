"""Lagrange's cubic, which moves a picture by part of a sample and keeps its first four moments."""

from thermorig.kernels.jit import kernel


@kernel
def cubic(fraction: float) -> tuple[float, float, float, float]:
    """The weights of the samples at -1, 0, 1 and 2, for the value at `fraction`."""
    outer, inner = fraction * (fraction - 1) / 6, (fraction + 1) * (fraction - 2) / 2
    return outer * (2 - fraction), inner * (fraction - 1), -inner * fraction, outer * (fraction + 1)
