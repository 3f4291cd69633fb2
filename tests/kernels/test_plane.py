"""The homography and the grid on the wall, against a pinhole camera's rays."""

import numpy as np
import pytest

from tests.oblique import Pinhole
from thermorig.kernels.plane import Plane
from thermorig.kernels.wall_grid import WallGrid

FIRST, SIDES = np.array([-0.008, -0.006]), (0.016, 0.012)


def viewed(seed, shape=(192, 256), **errors):
    random = np.random.default_rng(seed)
    tilt, towards, roll = random.uniform([5, 0, 0], [50, 360, 360])
    camera = Pinhole(shape, 0.03 / shape[1], tilt=tilt, towards=towards, roll=roll)
    return camera, Plane.from_corners(camera.plane(FIRST, *SIDES)["corners"], SIDES, **errors), random


@pytest.mark.parametrize("seed", range(10))
def test_four_corners_give_every_ray_and_the_way_back(seed):
    camera, plane, random = viewed(seed)
    pixels = random.uniform(0, 190, (20, 2))
    assert plane.to_wall(pixels) == pytest.approx(camera.places(pixels) - FIRST, abs=1e-12)
    assert plane.to_pixels(plane.to_wall(pixels)) == pytest.approx(pixels)
    slopes = [
        (camera.places(pixels + step) - camera.places(pixels - step)) / 2e-3 for step in 1e-3 * np.eye(2)
    ]
    assert plane.jacobian(pixels) == pytest.approx(np.stack(slopes, -1), abs=1e-11)
    assert np.degrees(plane.tilt(camera.middle)) == pytest.approx(camera.tilt)
    assert plane.from_origin(5, 7, 2).to_wall(pixels) == pytest.approx(plane.to_wall(2 * pixels + (5, 7)))


@pytest.mark.parametrize("seed", range(3))
def test_the_covariance_is_that_of_corners_marked_again_and_again(seed):
    camera, plane, random = viewed(seed, within=0.7, side_sigmas=(1e-4, 2e-4))
    corners, place = camera.plane(FIRST, *SIDES)["corners"], random.uniform(0, 190, 2)

    def quantity(each):
        return np.append(each.to_wall(place), each.pixel_area(place))

    planes = (
        Plane.from_corners(random.normal(corners, 0.7), random.normal(SIDES, (1e-4, 2e-4)))
        for _ in range(1500)
    )
    sampled, stated = np.cov([quantity(each) for each in planes], rowvar=False), plane.covariance(quantity)
    scale = np.sqrt(np.outer(np.diag(stated), np.diag(stated)))
    assert sampled / scale == pytest.approx(stated / scale, abs=0.12)


@pytest.mark.parametrize("seed", range(4))
def test_a_grid_holds_the_wall_in_its_own_axes(seed):
    camera, plane, _ = viewed(seed, (48, 64))
    grid = WallGrid(plane, camera.shape)

    def pattern(x, y):
        return np.sin(x / 3e-3) * np.cos(y / 4e-3)

    pixels = np.moveaxis(np.indices(camera.shape)[::-1], 0, -1)
    picture = pattern(*np.moveaxis(camera.places(pixels) - FIRST, -1, 0))
    cells, seen = grid.to_grid(picture), np.isfinite(grid.to_map(picture))
    true = pattern(*(grid.origin[:, None, None] + grid.pitch * np.indices(cells.shape)[::-1]))
    assert np.quantile(np.abs(cells - true)[seen], 0.8) < 2e-3
    assert np.abs(grid.to_picture(cells) - picture)[2:-2, 2:-2].max() < 0.01
    assert seen.sum() * grid.pitch**2 == pytest.approx(plane.pixel_area(pixels).sum(), rel=0.01)
