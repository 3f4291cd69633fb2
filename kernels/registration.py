"""Following a picture that sways or creeps, to a fraction of a pixel.

A frame at rest is the scene, which moves, plus the camera's fixed pattern, which does not. Matching frames
with one another would lock on to the pattern. So the scene is first taken from the mean frame by a Wiener
filter: the pattern is white but for its stripes, and a scene is not. Only that part is moved in the match.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dctn, idctn

from thermorig.kernels.frames import Image, inpaint, pixel_noise, read_only
from thermorig.kernels.jit import kernel

_TILE = 12  # pixels on the side of the squares that each give a shift
_RINGS = 24  # of the spectrum, up to π radians a pixel
_SHADING = 0.1  # radians a pixel; anything broader may be the lens's own
_CLEAR = 4.0  # standard deviations by which a ring must pass the pattern's power
_COARSEST = 0.25  # pixels; a scene that places a frame no better than this is of no use
_FEWEST_TILES = 9
_SETTLED, _MOST_STEPS = 0.01, 8


class Shift(NamedTuple):
    """How far the scene has moved since it was at rest, in pixels."""

    x: float = 0.0
    y: float = 0.0
    sigma: float = math.inf


class Registration:
    """Finds each frame's shift from its rise: the frame less the mean frame at rest, in any one unit."""

    def __init__(self, scene: Image) -> None:
        self._scene = read_only(scene)
        self._last = Shift()

    @classmethod
    def of(cls, rest: NDArray[Any], noise: float) -> "Registration | None":
        """From the mean frame at rest and a frame's `noise`. None if the scene has too little to follow."""
        if math.prod((side - 2) // _TILE for side in rest.shape) < _FEWEST_TILES:
            return None
        scene = scene_in(rest)
        slopes = min(float(np.linalg.norm(np.diff(scene.astype(np.float64), axis=axis))) for axis in (0, 1))
        return cls(scene) if slopes * _COARSEST > noise > 0 else None

    def locate(self, rise: Image) -> Shift:
        """Gauss-Newton from the last frame's shift. Heat, and all else that changes, counts for little."""
        x, y, sigma = self._last
        for _ in range(_MOST_STEPS):
            step_x, step_y, sigma = _match(
                read_only(rise), self._scene, read_only(shifted(self._scene, x, y))
            )
            if not math.hypot(step_x, step_y) + sigma < _TILE:
                return self._last._replace(sigma=math.inf)
            x, y = x + step_x, y + step_y
            if math.hypot(step_x, step_y) < max(_SETTLED, 2 * sigma):
                break
        self._last = Shift(x, y, sigma)
        return self._last

    def steady(self, rise: Image, shift: Shift) -> Image:
        """The rise that a still camera would have seen."""
        steady = shifted(rise + self._scene, -shift.x, -shift.y)
        steady -= self._scene
        return steady


def scene_in(rest: NDArray[Any]) -> Image:
    """What the mean frame holds beyond a white pattern, stripes and shading."""
    image = np.array(rest, np.float32)
    image -= np.nanmedian(image[::4, ::4]) if np.isfinite(image[::4, ::4]).any() else 0.0
    inpaint(image, np.full(image.shape, False), pixel_noise(image))
    spectrum = dctn(image, norm="ortho")
    waves = np.pi * np.hypot(*(np.indices(image.shape).T / image.shape).T)
    rings = np.minimum((waves * (_RINGS / np.pi)).astype(np.intp), _RINGS)
    inner = rings[1:, 1:].ravel()
    counts = np.maximum(np.bincount(inner, minlength=_RINGS + 1), 1)
    powers = (
        np.bincount(inner, np.square(spectrum[1:, 1:], dtype=np.float64).ravel(), _RINGS + 1) / counts + 1e-30
    )
    pattern = powers[_RINGS]
    gains = np.where(powers > pattern * (1 + _CLEAR * np.sqrt(2 / counts)), 1 - pattern / powers, 0.0)
    spectrum *= np.interp(waves * (_RINGS / np.pi) - 0.5, np.arange(_RINGS + 1), gains) * (waves > _SHADING)
    spectrum[0] = spectrum[:, 0] = 0
    return np.ascontiguousarray(idctn(spectrum, norm="ortho"), np.float32)


def shifted(image: NDArray[Any], x: float, y: float) -> Image:
    """The image moved by (x, y) pixels. Cubic convolution keeps a spot's centre and variance exactly."""
    moved = np.empty(image.shape, np.float32)
    _shift(read_only(image.astype(np.float32, copy=False)), float(x), float(y), moved)
    return moved


@kernel
def _cubic_weights(place: float) -> tuple[int, Any]:
    """The first of the four samples round `place`, and their weights in Keys' cubic convolution."""
    below = math.floor(place)
    f = np.float32(place - below)
    half, one = np.float32(0.5), np.float32(1)
    first, last = -half * f * (one - f) * (one - f), -half * f * f * (one - f)
    return below - 1, (first, one - f - first - first + last, f - last - last + first, last)


@kernel
def _shift(image: Any, x: float, y: float, moved: Any) -> None:
    """Beyond the edges, the outermost pixels are repeated."""
    rows, columns = image.shape
    (left, (a, b, c, d)), (top, (p, q, r, s)) = _cubic_weights(-x), _cubic_weights(-y)
    margin = abs(left) + 4
    line = np.empty(columns + 2 * margin, np.float32)
    for row in range(rows):
        u, v = image[min(max(row + top, 0), rows - 1)], image[min(max(row + top + 1, 0), rows - 1)]
        w, z = image[min(max(row + top + 2, 0), rows - 1)], image[min(max(row + top + 3, 0), rows - 1)]
        inner, source, out = line[margin:], line[margin + left :], moved[row]
        for i in range(columns):
            inner[i] = p * u[i] + q * v[i] + r * w[i] + s * z[i]
        line[:margin], inner[columns:] = inner[0], inner[columns - 1]
        for i in range(columns):
            out[i] = a * source[i] + b * source[i + 1] + c * source[i + 2] + d * source[i + 3]


@kernel
def _match(rise: Any, scene: Any, moved: Any) -> tuple[float, float, float]:
    """The further shift that best explains rise = moved - scene, and its sigma from the tiles' scatter."""
    down, across = (rise.shape[0] - 2) // _TILE, (rise.shape[1] - 2) // _TILE
    top, left = (rise.shape[0] - down * _TILE) // 2, (rise.shape[1] - across * _TILE) // 2
    sums = np.empty((down * across, 6))
    for tile in range(len(sums)):
        _match_tile(
            rise, scene, moved, top + tile // across * _TILE, left + tile % across * _TILE, sums[tile]
        )
    usual = np.sort(sums[:, 5])[len(sums) // 2] + 1e-30
    total = np.zeros(5)
    for tile in sums:
        weight = (usual / max(tile[5], usual)) ** 3
        for k in range(5):
            tile[k] = tile[k] * weight if tile[5] < np.inf else 0.0
            total[k] += tile[k]
    xx, xy, yy, pull_x, pull_y = total
    size = xx * yy - xy * xy
    x, y, scatter = (yy * pull_x - xy * pull_y) / size, (xx * pull_y - xy * pull_x) / size, 0.0
    for tile in sums:
        rest_x, rest_y = tile[3] - tile[0] * x - tile[1] * y, tile[4] - tile[1] * x - tile[2] * y
        scatter += (yy * rest_x - xy * rest_y) ** 2 + (xx * rest_y - xy * rest_x) ** 2
    return x, y, math.sqrt(scatter / 2) / size


@kernel
def _match_tile(rise: Any, scene: Any, moved: Any, top: int, left: int, sums: Any) -> None:
    """Σ gg, Σ gr and what they leave of Σ r², for g = -∇moved and the misfit r, each less its best plane."""
    zero, half, middle = np.float32(0), np.float32(0.5), np.float32((_TILE - 1) / 2)
    x0 = xu = xv = y0 = yu = yv = r0 = ru = rv = xx = xy = yy = xr = yr = rr = zero
    level = rise[top, left]
    for j in range(_TILE):
        row, v = top + j, np.float32(j) - middle
        seen, still = rise[row, left:], scene[row, left:]
        here, above, below = moved[row, left - 1 :], moved[row - 1, left:], moved[row + 1, left:]
        for i in range(_TILE):
            u, r = np.float32(i) - middle, seen[i] - level + still[i] - here[i + 1]
            gx, gy = half * (here[i] - here[i + 2]), half * (above[i] - below[i])
            x0, xu, xv, y0, yu, yv = x0 + gx, xu + gx * u, xv + gx * v, y0 + gy, yu + gy * u, yv + gy * v
            r0, ru, rv, rr = r0 + r, ru + r * u, rv + r * v, rr + r * r
            xx, xy, yy, xr, yr = xx + gx * gx, xy + gx * gy, yy + gy * gy, xr + gx * r, yr + gy * r
    flat, sloped = 1 / _TILE**2, 12 / (_TILE**2 * (_TILE**2 - 1))
    sums[0] = xx - flat * x0 * x0 - sloped * (xu * xu + xv * xv)
    sums[1] = xy - flat * x0 * y0 - sloped * (xu * yu + xv * yv)
    sums[2] = yy - flat * y0 * y0 - sloped * (yu * yu + yv * yv)
    sums[3] = xr - flat * x0 * r0 - sloped * (xu * ru + xv * rv)
    sums[4] = yr - flat * y0 * r0 - sloped * (yu * ru + yv * rv)
    explained = (sums[3] ** 2 + sums[4] ** 2) / (sums[0] + sums[2] + 1e-30)
    left_over = rr - flat * r0 * r0 - explained
    sums[5] = left_over if abs(left_over) < np.inf else np.inf


def resampled(pictures: Image, places: NDArray[np.float64]) -> Image:
    """`pictures` (picture, row, column) read at `places` (row, column, 2), which hold (x, y)."""
    read = np.zeros((len(pictures), *places.shape[:2]), np.float32)
    _resample(read_only(pictures), read_only(places), read)
    return read


@kernel
def _resample(pictures: Any, places: Any, read: Any) -> None:
    _, rows, columns = pictures.shape
    for y in range(places.shape[0]):
        for x in range(places.shape[1]):
            (left, across), (top, down) = _cubic_weights(places[y, x, 0]), _cubic_weights(places[y, x, 1])
            for j in range(4):
                row = min(max(top + j, 0), rows - 1)
                for i in range(4):
                    column, weight = min(max(left + i, 0), columns - 1), down[j] * across[i]
                    for picture in range(len(pictures)):
                        read[picture, y, x] += weight * pictures[picture, row, column]
