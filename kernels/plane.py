"""Where the pixels lie on a flat wall: a homography, and how unsure it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

_STEP = 0.01  # of a standard uncertainty, for derivatives


@dataclass(frozen=True, eq=False)
class Plane:
    """Takes (x, y) in pixels to (x, y) in metres on the wall."""

    homography: Array
    """(3, 3), acting on (x, y, 1)."""
    nudged: tuple[Array, ...] = ()
    """The same with each independent input moved by `_STEP` of its standard uncertainty."""

    @classmethod
    def square_on(cls, pixel_size: float, sigma: float = 0.0) -> "Plane":
        """A wall that faces the camera, with its origin at the centre of pixel (0, 0)."""
        exact, nudged = (np.diag([size, size, 1.0]) for size in (pixel_size, pixel_size + _STEP * sigma))
        return cls(exact, (nudged,) if sigma else ())

    @classmethod
    def from_corners(
        cls, corners: ArrayLike, sides: ArrayLike, within: float = 0.0, side_sigmas: ArrayLike = (0.0, 0.0)
    ) -> "Plane":
        """From the `corners` (4, 2) of a rectangle whose `sides` are (width, height), and their errors."""
        inputs = np.append(np.ravel(corners), sides).astype(np.float64)
        moves = _STEP * np.diag(np.append(np.full(8, within), side_sigmas))
        return cls(_homography(inputs), tuple(_homography(inputs + move) for move in moves if move.any()))

    def to_wall(self, places: ArrayLike) -> Array:
        """Metres (..., 2) from pixels (..., 2)."""
        return _applied(self.homography, places)

    def to_pixels(self, places: ArrayLike) -> Array:
        """Pixels (..., 2) from metres (..., 2)."""
        return _applied(np.linalg.inv(self.homography).astype(np.float64), places)

    def jacobian(self, places: ArrayLike) -> Array:
        """d(metres)/d(pixels) as (..., 2, 2), at `places` (..., 2) in pixels."""
        matrix = self.homography
        slopes = matrix[:2, :2] - self.to_wall(places)[..., None] * matrix[2, :2]
        return np.asarray(slopes / self.nearness(places)[..., None, None])

    def nearness(self, places: ArrayLike) -> Array:
        """In proportion to 1 / the wall's distance along the camera's axis. It is 0 on the horizon."""
        return np.asarray(np.asarray(places, np.float64) @ self.homography[2, :2] + self.homography[2, 2])

    def tilt(self, place: ArrayLike) -> float:
        """The angle off square that foreshortens the pixel at `place`. It is exact on the camera's axis."""
        longest, shortest = np.linalg.svd(self.jacobian(place), compute_uv=False)
        return math.acos(shortest / longest)

    def pixel_area(self, places: ArrayLike) -> Array:
        """What one pixel covers on the wall at `places` (..., 2), in m²."""
        return np.asarray(np.abs(np.linalg.det(self.jacobian(places))))

    def from_origin(self, x: float, y: float, pitch: float = 1.0) -> "Plane":
        """For a picture whose first cell is centred on pixel (x, y), with cells `pitch` pixels wide."""
        move = np.array([[pitch, 0, x], [0, pitch, y], [0, 0, 1]], np.float64)
        return replace(self, homography=self.homography @ move, nudged=tuple(n @ move for n in self.nudged))

    def covariance(self, quantity: Callable[["Plane"], ArrayLike]) -> Array:
        """What the plane's own uncertainty does to the n numbers that `quantity` works out, as (n, n)."""
        exact = np.ravel(quantity(self))
        moves = np.array([np.ravel(quantity(Plane(each))) - exact for each in self.nudged]) / _STEP
        moves = moves.reshape(len(self.nudged), len(exact))
        return np.asarray(moves.T @ moves)


def picture_corners(shape: Sequence[int]) -> Array:
    """The outer corners (4, 2) of a picture of (rows, columns), clockwise from its top left."""
    rows, columns = shape
    return np.asarray(np.array([[0, 0], [columns, 0], [columns, rows], [0, rows]]) - 0.5)


def picture_places(shape: tuple[int, ...]) -> Array:
    """(row, column, 2): the (x, y) of each pixel."""
    return np.moveaxis(np.indices(shape, np.float64)[::-1], 0, -1)


def picture_middle(shape: Sequence[int]) -> Array:
    return np.asarray(picture_corners(shape).mean(axis=0))


def _homography(inputs: Array) -> Array:
    """From the corners' eight coordinates, then the width and the height."""
    corners, (width, height) = np.column_stack([inputs[:8].reshape(4, 2), np.ones(4)]), inputs[8:]
    on_wall = np.array([[0, 0, 1], [width, 0, 1], [width, height, 1], [0, height, 1]])
    # Each is the map from the projective basis to its four points.
    seen, true = (p[:3].T * np.linalg.solve(p[:3].T, p[3]) for p in (corners, on_wall))
    return np.asarray(true @ np.linalg.inv(seen))


def _applied(homography: Array, places: ArrayLike) -> Array:
    mapped = np.asarray(places, np.float64) @ homography[:, :2].T + homography[:, 2]
    return np.asarray(mapped[..., :2] / mapped[..., 2:])
