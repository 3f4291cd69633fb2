"""A square grid on a wall that is seen off square, and pictures carried to it and back."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import map_coordinates

from thermorig.kernels.plane import Array, Plane, picture_corners, picture_middle, picture_places

_MOST_CELLS = 4  # for each pixel


class WallGrid:
    """It runs along the wall's own axes, covers the picture, and is about as fine as the finest pixel.

    The wall's horizon must lie outside the picture.
    """

    def __init__(self, plane: Plane, shape: tuple[int, ...]) -> None:
        self.plane = plane
        self.unit = math.sqrt(plane.pixel_area(picture_middle(shape)))
        """The side, in metres, of the square that covers as much wall as the middle pixel."""
        corners = picture_corners(shape)
        outline = plane.to_wall(corners)
        extent, finest = np.ptp(outline, axis=0), np.linalg.svd(plane.jacobian(corners))[1].min()
        self.pitch = max(float(finest), math.sqrt(extent.prod() / (_MOST_CELLS * math.prod(shape))))
        self.origin: Array = outline.min(axis=0) + self.pitch / 2
        """(x, y) of the centre of the first cell, in metres."""
        cells = picture_places(tuple(np.ceil(extent[::-1] / self.pitch).astype(int)))
        in_picture = plane.to_pixels(self.origin + self.pitch * cells)
        self._seen = ((in_picture >= corners[0]) & (in_picture <= corners[2])).all(axis=-1)
        self._cells = _rows_first(np.clip(in_picture, -max(shape), 2 * max(shape)))
        pixels = picture_places(shape)
        self._pixels = _rows_first((plane.to_wall(pixels) - self.origin) / self.pitch)
        self.strides: Array = self.unit * np.linalg.norm(np.linalg.inv(plane.jacobian(pixels)), axis=-1)
        """(row, column, 2): the most columns, and the most rows, that one `unit` on the wall can cross."""

    def steps(self, place: ArrayLike) -> Array:
        """How far a step of one pixel along x, and along y, goes on the wall at `place`, in `unit`s."""
        return np.asarray(np.linalg.norm(self.plane.jacobian(place), axis=0) / self.unit)

    def side(self, place: ArrayLike) -> float:
        """The side of the square that covers as much wall as the pixel at `place`, in `unit`s."""
        return math.sqrt(self.plane.pixel_area(place)) / self.unit

    def to_grid(self, picture: NDArray[Any]) -> Array:
        """By cubic splines. Beyond its edges the picture is mirrored."""
        return np.asarray(map_coordinates(picture, self._cells, np.float64, mode="reflect"))

    def to_picture(self, cells: NDArray[Any]) -> Array:
        return np.asarray(map_coordinates(cells, self._pixels, np.float64, mode="reflect"))

    def to_map(self, picture: NDArray[Any]) -> Array:
        """Each cell takes its nearest pixel's value, or NaN if it lies outside the picture."""
        return np.where(self._seen, map_coordinates(picture, self._cells, order=0, mode="nearest"), np.nan)


def _rows_first(places: Array) -> Array:
    return np.moveaxis(places, -1, 0)[::-1].copy()
