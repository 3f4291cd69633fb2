import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from thermorig.kernels.spot.normal_equations import factor, inverse_column, solve


@given(st.integers(2, 30))
def test_a_system_and_its_leading_part_match_lapack(size):
    design = np.random.default_rng(size).normal(size=(2 * size, size))
    matrix, right = design.T @ design, design[0]
    lower = factor(np.tril(matrix))
    np.testing.assert_allclose(solve(lower, right), np.linalg.solve(matrix, right), atol=1e-9)
    np.testing.assert_allclose(
        inverse_column(lower, size - 1, 0), np.linalg.inv(matrix[:-1, :-1])[0], atol=1e-9
    )


def test_a_singular_system_gives_no_finite_answer():
    assert not np.isfinite(solve(factor(np.ones((2, 2))), np.array([1.0, 2.0]))).any()
