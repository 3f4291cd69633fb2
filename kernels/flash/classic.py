"""The classic estimates of the diffusion time e²/a, from the rear face's rise after an instant pulse."""

import numpy as np

from thermorig.kernels.flash.features import Floats, time_at_level

_FEWEST = 8  # samples on the way up


def classic_times(ages: Floats, rise: Floats) -> dict[str, float]:
    """e²/a by each method; nothing if the climb is too coarsely sampled.

    `ages` (n,) count from the pulse's centre, and `rise` (n,) from the baseline. With t_f the time to
    reach the share f of the peak, and u the rise as a share of the peak:

    - parker: a t_1/2 / e² = 0.1388. It ignores losses.
    - partial_times (Degiovanni): a t_5/6 / e² is a polynomial of t_f / t_5/6, for f = 1/3, 1/2 and 2/3.
    - moments (Degiovanni and Laurent): a m_0 / e² is a function of m_-1; m_i = ∫ u t^i dt, t_0.1 to t_0.8.
    """
    ages, rise = ages[ages > 0], rise[ages > 0]
    if len(ages) < _FEWEST:
        return {}
    top, peak = _peak(ages, rise)
    if top < _FEWEST or peak <= 0:
        return {}
    ages, share = ages[: top + 1], rise[: top + 1] / peak
    third, half, two_thirds, late, first, last = (
        time_at_level(ages, share, level) for level in (1 / 3, 1 / 2, 2 / 3, 5 / 6, 0.1, 0.8)
    )
    partial = (
        np.polyval([0.885, -1.708, 0.818], third / late)
        + np.polyval([0.558, -1.581, 0.954], half / late)
        + np.polyval([-1.222, 1.131], two_thirds / late)
    ) / 3
    grid = np.linspace(first, last, 4 * top)
    climb = np.interp(grid, ages, share)
    shape = float(np.trapezoid(climb / grid, grid))
    lack = 0.5486 - shape
    moment = 0.08548 - 0.314 * lack + 0.5 * lack**2.63 if shape < 0.44 else 0.305 * shape - 0.0819
    found = {"parker": (half, 0.1388), "partial_times": (late, partial)}
    found["moments"] = (float(np.trapezoid(climb, grid)), moment)
    return {name: float(time / fourier) for name, (time, fourier) in found.items() if min(time, fourier) > 0}


def _peak(ages: Floats, rise: Floats) -> tuple[int, float]:
    """The place and height of the top, with each sample averaged over a tenth of its age either way."""
    sums = np.r_[0.0, np.cumsum(rise)]
    low, high = np.searchsorted(ages, 0.9 * ages), np.searchsorted(ages, 1.1 * ages)
    smooth = (sums[high] - sums[low]) / (high - low)
    bottom = int(np.argmin(smooth[: len(smooth) // 4]))  # a spike may come before it
    top = bottom + int(np.argmax(smooth[bottom:]))
    return top, float(smooth[top])
