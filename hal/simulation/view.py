"""A pinhole camera that looks at a tilted wall."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

STEEPEST = math.radians(70)
_GRAZING = math.radians(85)
_FILLED = 0.9
"""How much of the way from the picture's middle to its border the rectangle reaches."""
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


@dataclass(frozen=True)
class View:
    """How the wall stands before the camera. Angles go from the picture's x towards its y."""

    tilt: float
    """From square on."""
    azimuth: float = 0.0
    """The direction in the picture along which the wall recedes."""
    roll: float = 0.0
    """Turns the wall's own axes within its plane."""
    distance: float = 0.1
    """Along the optical axis. There, a pixel of a square-on wall would span the scene's `pixel_size`."""

    def __post_init__(self) -> None:
        if abs(self.tilt) > STEEPEST or self.distance <= 0:
            raise ValueError(
                f"{self} cannot be simulated. Give a tilt of at most 70 deg (1.22 rad), and a distance "
                "above zero"
            )


def _about_z(angle: float) -> Array:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


class Pinhole:
    """Maps pixels to places on the wall and back. Both are (..., 2) arrays of (x, y).

    Places are in metres from the first corner of a rectangle whose sides are `size`. Without a view, that
    rectangle joins the centres of the corner pixels.
    """

    def __init__(self, view: View | None, shape: tuple[int, int], pixel_size: float) -> None:
        pose = view or View(0.0)
        cos, sin = math.cos(pose.tilt), math.sin(pose.tilt)
        tilted = np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])
        # Its columns are the wall's x, y and inward normal, in the camera's frame.
        self._axes = _about_z(pose.azimuth) @ tilted @ _about_z(pose.roll - pose.azimuth)
        self._distance, self._focal = pose.distance, pose.distance / pixel_size
        self._middle = (np.array(shape[::-1]) - 1) / 2
        self.size: Array = 2 * self._middle * pixel_size
        if view:
            rays = self._rays(self._middle * (1 + _CORNERS))
            if (rays[:, 2] < math.cos(_GRAZING) * np.linalg.norm(rays, axis=1)).any():
                raise ValueError(
                    "the picture reaches the wall's horizon. Lower the view's tilt, or raise its distance"
                )
            self.size = self._largest_rectangle()

    @property
    def corners(self) -> Array:
        """The rectangle's corners in pixels, the first two along its width."""
        return self.pixels((1 + _CORNERS) / 2 * self.size)

    def pixels(self, places: ArrayLike) -> Array:
        points = (np.asarray(places) - self.size / 2) @ self._axes[:, :2].T
        return np.asarray(self._middle + self._focal * points[..., :2] / (self._distance + points[..., 2:]))

    def places(self, pixels: ArrayLike, heights: ArrayLike = 0.0) -> Array:
        """Where each pixel's ray comes within `heights` of the wall's plane, on the camera's side."""
        rays, camera = self._rays(pixels), -self._distance * self._axes[2]
        reach = (-np.asarray(heights) - camera[2]) / np.maximum(rays[..., 2], 1e-3)
        return np.asarray(camera[:2] + reach[..., None] * rays[..., :2] + self.size / 2)

    def jacobian(self, pixel: ArrayLike) -> Array:
        """The pixels for each metre on the wall, around this pixel."""
        steps = np.eye(2) * 1e-7
        place = self.places(pixel)
        return (self.pixels(place + steps) - self.pixels(place - steps)).T / 2e-7

    def _rays(self, pixels: ArrayLike) -> Array:
        """The directions in the wall's frame, each as long as it takes to advance 1 along the axis."""
        return np.asarray((np.asarray(pixels) - self._middle) / self._focal @ self._axes[:2] + self._axes[2])

    def _largest_rectangle(self) -> Array:
        """The sides of one that has the picture's proportions, and its middle on the optical axis."""
        corners = (_CORNERS * self.size / 2) @ self._axes[:, :2].T
        border = _FILLED * self._middle / self._focal
        closing = (np.abs(corners[:, :2]) / border - corners[:, 2:]).max()
        return np.asarray(self.size * self._distance / closing)
