"""The Fourier estimator of Candoré and others: the ratio of two cosine modes decays at a rate set by a."""

import math
from typing import Any

import numpy as np

from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.marginals import AxisDiffusivities, Vector
from thermorig.kernels.spot.normal_equations import factor, inverse_column, solve
from thermorig.kernels.spot.spread import BODY_ERROR, Spread, in_metres, thinness

_CLEARANCE = 3.0  # from the spot's centre to the window's edge, in standard deviations of the spot
_FEWEST_STAGES = 3
_MOST_MODES = 16
_FAINTEST_MODE = 5.0  # over its noise
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)


def fit_mode_ratios(spread: Spread, pixel_size: float) -> AxisDiffusivities | None:
    """a_x and a_y from ln(θ_nm/θ_ref) = const - (a_x α² + a_y β²) t, or None if `spread` allows no value yet.

    Drift and stripes live in the modes of order 0, so the reference is not θ_00 but a level shared by the
    strongest other modes. The ratios are fitted as they are, since the logarithm of a noisy one is biased.
    After a long pulse the logarithm is not linear in t, so the decay is summed over the ages of the heat.
    """
    stages = spread.stages()
    stages = stages[: np.count_nonzero(np.minimum.accumulate(stages["clearance"]) > _CLEARANCE)]
    if len(stages) < _FEWEST_STAGES:
        return None
    height, width = spread.window.height, spread.window.width
    gain = height * width / 4
    weights = stages["frames"] / (spread.noise**2 * gain)
    common_variance = spread.common_noise**2 * gain
    modes = stages["modes"][:, 1:height, 1:width]
    m, n = _strongest(modes, weights, common_variance)
    if len(set(m.tolist())) < 2 or len(set(n.tolist())) < 2:
        return None
    alpha, beta = (n + 1) * (math.pi / width), (m + 1) * (math.pi / height)
    # Axes that are not the camera's multiply a mode by cosh(αβ cov(x, y)).
    signal = modes[:, m, n].T / np.cosh((alpha * beta)[:, None] * stages["shear"])
    young, old = np.sqrt(stages["youngest"]), np.sqrt(stages["oldest"])
    roots = ((old + young)[:, None] + (old - young)[:, None] * _NODES) / 2
    widths, half = stages["variance"], len(stages) // 2
    rough = (widths[half] - widths[0]) / (2 * (roots[half, 1] ** 2 - roots[0, 1] ** 2))
    squares = np.array([alpha**2, beta**2])
    rates, covariance, thin_shift = _fit(signal.copy(), squares, roots, weights, common_variance, rough)
    rates += thinness(stages) * thin_shift
    return in_metres(rates, covariance, BODY_ERROR * thin_shift, stages, pixel_size)


def _strongest(modes: Vector, weights: Vector, common_variance: float) -> tuple[Any, Any]:
    """The indices of the modes that stand clearest in the first half of the stages."""
    early = weights[: len(weights) // 2 + 1]
    strength = np.abs(early @ modes[: len(early)].reshape(len(early), -1)) / early.sum()
    order = np.argsort(-strength)[:_MOST_MODES]
    order = order[strength[order] > _FAINTEST_MODE * math.sqrt(1 / early.sum() + common_variance)]
    return np.divmod(order, modes.shape[2])


@kernel
def _fit(
    signal: Any, squares: Any, roots: Any, weights: Any, common_variance: float, rough: Any
) -> tuple[Any, Any, Any]:
    """Gauss-Newton on signal[k, j] = F_k A_j <exp(-κ_k s)>_j, with κ = a_x α² + a_y β² and A_0 = 1.

    Gives (a_x, a_y) for a thick body, their covariance, and how they would move in a thin one.
    The covariance is NaN if the fit does not converge.
    """
    modes, stages = signal.shape
    size = modes + stages + 2
    guess = np.zeros(size)  # F, A, a_x, a_y
    guess[-2], guess[-1] = rough[0], rough[1]
    for k in range(modes - 1, -1, -1):  # ending on the strongest, which gives the levels
        rate = rough[0] * squares[0, k] + rough[1] * squares[1, k]
        guess[k] = signal[k, 0] / _decay(rate, roots[0], False)[0]
    for j in range(stages):
        guess[modes + j] = signal[0, j] / (guess[0] * _decay(rate, roots[j], False)[0])
    covariance, thin_shift = np.full((2, 2), np.nan), np.zeros(2)
    for _ in range(10):
        lower, right, misfit = _linearise(guess, signal, squares, roots, weights, common_variance, False)
        step, gain = solve(lower, right), 0.0
        for i in range(size):
            guess[i] += step[i]
            gain += step[i] * right[i]
        if gain < 0.01 * max(misfit / signal.size, 1.0):
            excess = max(misfit / (signal.size - size + 1), 1.0)
            thin = _linearise(guess, signal, squares, roots, weights, common_variance, True)
            step = solve(thin[0], thin[1])
            for i in range(2):
                column = inverse_column(lower, size, size - 2 + i)
                covariance[i, 0], covariance[i, 1] = excess * column[-2], excess * column[-1]
                thin_shift[i] = step[size - 2 + i]
            break
    return guess[-2:], covariance, thin_shift


@kernel
def _linearise(
    guess: Any, signal: Any, squares: Any, roots: Any, weights: Any, common_variance: float, thin: bool
) -> tuple[Any, Any, float]:
    """The factor of the normal matrix, the right-hand side and chi-squared.

    The baseline's noise is one unknown offset for each mode, which the last term of each sum takes out.
    """
    modes, stages = signal.shape
    size = len(guess)
    normal = np.zeros((size + 1, size + 1))  # the residual is the last column
    places, totals = np.arange(modes - 1, size + 1), np.empty(stages + 4)
    share = common_variance / (1 + common_variance * weights.sum())
    for k in range(modes):
        rate = guess[-2] * squares[0, k] + guess[-1] * squares[1, k]
        places[0], totals[:] = k, 0.0
        for j in range(stages):
            decay, slope = _decay(rate, roots[j], thin)
            level, change = guess[modes + j], guess[k] * guess[modes + j] * slope
            residual = signal[k, j] - guess[k] * level * decay
            terms = (
                level * decay,
                guess[k] * decay,
                change * squares[0, k],
                change * squares[1, k],
                residual,
            )
            slots = (0, 1 + j, stages + 1, stages + 2, stages + 3)
            for p in range(5):
                totals[slots[p]] += weights[j] * terms[p]
                for q in range(p + 1):
                    normal[places[slots[p]], places[slots[q]]] += weights[j] * terms[p] * terms[q]
        for p in range(stages + 4):
            for q in range(p + 1):
                normal[places[p], places[q]] -= share * totals[p] * totals[q]
    normal[modes, modes] *= 2  # F and A share a free factor; holding A_0 fixes it, and moves nothing else
    return factor(normal[:size, :size].copy()), normal[size, :size].copy(), normal[size, size]


@kernel
def _decay(rate: float, roots: Any, thin: bool) -> tuple[float, float]:
    """The mean of exp(-κs) over the heat's ages s, and its derivative in κ. A thick body weighs s by 1/√s."""
    total = mean = slope = 0.0
    for q in range(len(roots)):
        weight, age = _NODE_WEIGHTS[q] * (roots[q] if thin else 1.0), roots[q] ** 2
        term = weight * math.exp(-rate * age)
        total, mean, slope = total + weight, mean + term, slope - age * term
    return mean / total, slope / total
