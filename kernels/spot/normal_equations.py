"""Small least-squares systems, solved inside other kernels, where LAPACK's overhead would dominate."""

from typing import Any

import numpy as np

from thermorig.kernels.jit import kernel


@kernel
def factor(matrix: Any) -> Any:
    """The lower triangle L with L Lᵀ = `matrix` (n, n), of which only the lower triangle is read.

    A matrix that is not positive definite gives NaN or infinity, not an error.
    """
    size = len(matrix)
    lower = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = np.sqrt(rest) if i == j else rest / lower[j, j]
    return lower


@kernel
def solve(lower: Any, right: Any) -> Any:
    """x with L Lᵀ x = `right`, for the first len(right) rows and columns of the factor L."""
    size = len(right)
    x = right.copy()
    for i in range(size):
        for k in range(i):
            x[i] -= lower[i, k] * x[k]
        x[i] /= lower[i, i]
    for i in range(size - 1, -1, -1):
        x[i] /= lower[i, i]
        for k in range(i):
            x[k] -= lower[i, k] * x[i]
    return x


@kernel
def inverse_column(lower: Any, size: int, index: int) -> Any:
    """One column of the inverse of the matrix's first `size` rows and columns, from its factor L."""
    unit = np.zeros(size)
    unit[index] = 1.0
    return solve(lower, unit)
