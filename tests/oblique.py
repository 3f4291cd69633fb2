"""A pinhole camera that sees a wall off square, by rays. It shares nothing with the product's homography."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation


@dataclass(frozen=True)
class Pinhole:
    """Its axis meets the wall at `target`, where a pixel would be `pixel` wide square on. In degrees."""

    shape: tuple = (192, 256)
    pixel: float = 116e-6
    target: tuple = (0.0, 0.0)
    tilt: float = 35.0
    towards: float = 0.0
    """From the wall's x, the direction in which it recedes."""
    roll: float = 0.0
    field: float = 40.0
    """Across the picture's width."""

    @property
    def _pose(self):
        """The focal length in pixels, the camera's axes as columns, and its place."""
        focal = self.shape[1] / 2 / math.tan(math.radians(self.field) / 2)
        turns = [self.towards, self.tilt, self.roll - self.towards]
        axes = Rotation.from_euler("ZYZ", turns, degrees=True).as_matrix()
        return focal, axes, np.append(self.target, 0) - focal * self.pixel * axes[:, 2]

    @property
    def middle(self):
        return (np.array(self.shape[::-1]) - 1) / 2

    def pixels(self, places):
        focal, axes, eye = self._pose
        seen = (np.insert(np.asarray(places, float), 2, 0, axis=-1) - eye) @ axes
        return self.middle + focal * seen[..., :2] / seen[..., 2:]

    def places(self, pixels):
        focal, axes, eye = self._pose
        rays = np.insert(pixels - self.middle, 2, focal, axis=-1) @ axes.T
        return eye[:2] - eye[2] * rays[..., :2] / rays[..., 2:]

    def plane(self, first, width, height, within=0.0):
        """The settings for the rectangle whose first corner is at `first` on the wall."""
        corners = np.add(first, [[0, 0], [width, 0], [width, height], [0, height]])
        return {"corners": self.pixels(corners).tolist(), "width": width, "height": height, "within": within}

    def seeing(self, pitch):
        """What turns a square-on picture with pixels of `pitch` into this camera's, by 2 x 2 rays each."""
        rows, columns = self.shape
        rays = np.moveaxis(np.indices((2 * rows, 2 * columns))[::-1], 0, -1) / 2 - 0.25
        sources = np.moveaxis(self.places(rays) / pitch, -1, 0)[::-1]

        def view(picture):
            fine = map_coordinates(picture, sources, order=3, mode="mirror")
            return fine.reshape(rows, 2, columns, 2).mean(axis=(1, 3), dtype=np.float32)

        return view
