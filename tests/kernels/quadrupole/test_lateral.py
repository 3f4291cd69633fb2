import math

import numpy as np
import pytest
from scipy import special, stats

from thermorig.kernels.quadrupole import (
    Contact,
    Drive,
    Excitation,
    Layer,
    Modes,
    Stack,
    disc_modes,
    invert,
    rectangle_modes,
)

SPREADS = np.geomspace(1e-3, 100, 12)


def share(modes):
    return np.exp(-np.outer(SPREADS, modes.wavenumbers**2)) @ modes.weights


def test_the_centre_of_a_heated_disc_follows_carslaw_and_jaeger():
    times = np.geomspace(1e-3, 1e3, 30)
    x = 1 / (2 * np.sqrt(times))
    truth = (-np.expm1(-x * x) / np.sqrt(np.pi) + x * special.erfc(x)) / x
    front = Stack([Layer(math.inf, 1, 1)]).front(disc_modes(1.0, 0.0))
    assert Drive(Excitation.rectangle(math.inf), times).response(front) == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("seen", [0.5, 0.9, 1.0, 3.0])
def test_a_zone_on_a_wide_wall_is_the_mean_of_its_points(seen):
    places, weights = special.roots_legendre(300)
    radii, variance = (1 + places) / 2, 2 * SPREADS[:, None]
    points = stats.ncx2.cdf(1 / variance, 2, (seen * radii) ** 2 / variance)
    modes = disc_modes(1.0, seen)
    assert share(modes) == pytest.approx(points @ (weights * radii), abs=3e-5)
    assert len(modes.weights) < 45


def test_a_rectangle_is_the_mean_of_its_points():
    places, weights = special.roots_legendre(100)
    truth = np.ones(len(SPREADS))
    for heated, seen in ((2, 1), (1, 1.5)):
        points = stats.norm(seen / 2 * places, np.sqrt(2 * SPREADS[:, None]))
        truth *= (points.cdf(heated / 2) - points.cdf(-heated / 2)) @ weights / 2
    assert share(rectangle_modes((2, 1), (1, 1.5))) == pytest.approx(truth, abs=3e-5)


@pytest.mark.parametrize(("heated", "seen"), [(0.1, 0.3), (0.5, 0.1), (0.95, 0.99), (0.02, 0.6)])
def test_few_modes_stand_for_the_whole_series_in_unlike_layers(heated, seen):
    roots = special.jn_zeros(1, 200)
    weights = 4 * heated * special.j1(roots * heated) * special.j1(roots * seen) / seen
    series = Modes(np.append(0, roots), np.append(heated**2, weights / (roots * special.j0(roots)) ** 2))
    stack = Stack([Layer(0.1, 1, 1), Contact(0.1), Layer(0.2, 0.5, 3)], 0.2, 0.2)
    times = np.geomspace(0.01, 3, 20)
    truth = invert(stack.rear(series), times)
    found = invert(stack.rear(disc_modes(heated, seen, 1.0)), times)
    assert found == pytest.approx(truth, abs=1e-4 * truth.max())


def test_a_sample_heated_or_seen_all_over_is_one_dimensional():
    assert share(disc_modes(2.0, 0.3, 1.0)) == pytest.approx(1)
    assert share(disc_modes(0.5, 1.0, 1.0)) == pytest.approx(0.25)


def test_no_heated_area_is_refused():
    with pytest.raises(ValueError, match="heated radius"):
        disc_modes(0, 1)
    with pytest.raises(ValueError, match="heated sides"):
        rectangle_modes((1, 0), (1, 1))
