"""The grid on the wall on which heat is painted, and the way from it to the camera's pixels.

The grid is that of the pixels at the beam's centre, carried on evenly over the wall. A Gaussian on the wall
is a Gaussian on it, so that its mean over a pixel is exact there. Perspective, sway and the shape of the face
then only decide where on the grid each pixel looks.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.simulation.cubic import cubic
from thermorig.hal.simulation.scene import Scene
from thermorig.hal.simulation.texture import FINE, MARGIN, Picture, random_pattern
from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]

_SAMPLES = 2.5
"""The least number of samples to a standard deviation of the beam. A cubic is then good to 0.2 %."""
_FINEST = 4


class Canvas:
    """For a flat, still wall that is seen square on, the canvas is the picture itself."""

    def __init__(self, scene: Scene, lag: float) -> None:
        self._scene, self._lag = scene, lag
        self.pixel_size, self.shape = scene.pixel_size, scene.shape
        self.stretch: Array = np.eye(2)
        """Turns a step on the wall into one on the canvas, on which a pixel is `pixel_size` square."""
        self.fine = 1
        """The number of samples to a pixel."""
        self.tolerance = 1e-7
        """What may be left out: a term's share of its series, or what it adds to a pixel, in K."""
        self._looks: Array | None = None
        if not (scene.view or scene.sway or scene.cylinder or scene.relief or any(scene.beam_drift)):
            return
        self.stretch, self.tolerance = scene.pinhole.jacobian(scene.beam_centre) * scene.pixel_size, 1e-5
        least = min(
            np.linalg.eigvalsh(self.stretch @ lobe.covariance @ self.stretch.T)[0] for lobe in scene.lobes
        )
        self.fine = min(math.ceil(_SAMPLES * scene.pixel_size / math.sqrt(least)), _FINEST)
        looks = _places_seen(scene) @ self.stretch.T / scene.pixel_size
        reach = 2 * max(scene.shape) + MARGIN
        self._corner = np.floor(np.maximum(looks.min(axis=(0, 1)), -reach))
        columns, rows = (np.minimum(looks.max(axis=(0, 1)), reach) - self._corner) * self.fine
        self.shape = math.ceil(rows), math.ceil(columns)
        self._looks = np.ascontiguousarray(np.moveaxis((looks - self._corner) * self.fine, -1, 0))

    def blank(self) -> Picture:
        return np.zeros(self.shape, np.float32)

    def centre_of(self, scene: Scene) -> Array:
        """Where the beam of a scene on the same wall falls, in pixels from the first sample."""
        if self._looks is None:
            return np.array(scene.beam_centre, np.float64)
        away = self.stretch @ (scene.beam_place - self._scene.beam_place)
        return np.asarray(away / self.pixel_size - self._corner)

    def moves(self, instants: Array, time: float) -> Array | None:
        """How far the beam was from its place at each instant, in samples of the canvas of `time`.

        It is None for a beam that is still on the wall.
        """
        sway, drift = self._scene.sway, self._scene.beam_drift
        carried = sway is not None and sway.carries_beam
        if not (carried or any(drift)):
            return None
        moves = np.outer(instants - self._lag, self.stretch @ drift / self.pixel_size)
        if sway and carried:
            moves -= sway.shift(instants, self._lag)
        return (moves - self._origin(time)) * self.fine

    def seen(self, painted: Picture, time: float) -> Picture:
        """The rise under each of the camera's pixels."""
        if self._looks is None:
            return painted
        sway = self._scene.sway
        shift = sway.shift(time, self._lag) if sway else np.zeros(2)
        within = np.clip(shift, 1 - MARGIN, MARGIN - 1)
        picture = np.zeros(self._scene.shape, np.float32)
        _resample(
            painted, self._looks, MARGIN - within, (within - shift - self._origin(time)) * self.fine, picture
        )
        return picture

    def _origin(self, time: float) -> Array:
        """The whole pixels by which the canvas has followed a beam that creeps along with the camera."""
        sway = self._scene.sway
        return (
            np.round(np.array(sway.creep, np.float64) * -time) if sway and sway.carries_beam else np.zeros(2)
        )


def _places_seen(scene: Scene) -> Array:
    """The (x, y) from the beam's centre that each pixel (row, column) sees, out to the margin."""
    rows, columns = (np.arange(-MARGIN, side + MARGIN) for side in scene.shape)
    pixels, pinhole = np.stack(np.meshgrid(columns, rows), -1), scene.pinhole
    heights: Any = 0.0
    if relief := scene.relief:
        pattern = random_pattern(scene, relief.grain, relief.seed, b"relief")
        heights = relief.height * pattern[::FINE, ::FINE][: len(rows), : len(columns)]
    places = pinhole.places(pixels, heights) - scene.beam_place
    if scene.cylinder:
        return scene.cylinder.unrolled(places, pinhole.places(pixels, -1.0) - pinhole.places(pixels))
    return places


@kernel
def _resample(painted: Any, looks: Any, start: Any, offset: Any, picture: Any) -> None:
    """Pixel (0, 0) looks where the (x, y) of `looks` say at `start`, plus `offset`."""
    left, top = int(start[0]), int(start[1])
    right, lower = start[0] - left, start[1] - top
    rows, columns = painted.shape
    places, weights = np.empty((2, picture.shape[1])), np.empty((8, picture.shape[1]), np.float32)
    samples, stride = painted.ravel(), np.uint64(columns)  # unsigned indices are not checked for wrapping
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for row in range(len(picture)):
        for axis in range(2):
            above, below, out = looks[axis, top + row, left:], looks[axis, top + row + 1, left:], places[axis]
            for column in range(len(out)):
                near = above[column] + lower * (below[column] - above[column])
                far = above[column + 1] + lower * (below[column + 1] - above[column + 1])
                out[column] = near + right * (far - near) + offset[axis]
            a, b, c, d = (
                weights[4 * axis],
                weights[4 * axis + 1],
                weights[4 * axis + 2],
                weights[4 * axis + 3],
            )
            for column in range(len(out)):
                a[column], b[column], c[column], d[column] = cubic(out[column] - np.floor(out[column]))
        for column in range(picture.shape[1]):
            x, y = places[0, column], places[1, column]
            if 1 <= x < columns - 2 and 1 <= y < rows - 2:
                at, total = np.uint64((int(y) - 1) * columns + int(x) - 1), np.float32(0)
                for tap in range(4, 8):
                    total += weights[tap, column] * (
                        weights[0, column] * samples[at]
                        + weights[1, column] * samples[at + one]
                        + weights[2, column] * samples[at + two]
                        + weights[3, column] * samples[at + three]
                    )
                    at += stride
                picture[row, column] = total
