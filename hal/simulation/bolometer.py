"""What an uncooled camera adds to a true picture."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel

SCALE = 1 / 64
"""Kelvin per count."""
_FULL_SCALE = 65535
_SPARE_NOISE = 1 << 20


@dataclass(frozen=True)
class Bolometer:
    """A camera's flaws. Temperatures are in K, and each random one is a standard deviation."""

    lag: float = 0.01
    """The pixels' time constant, which `HeatedSpot` applies."""
    noise: float = 0.05
    """White, in each pixel."""
    stripes: float = 0.015
    """Of whole rows and of whole columns, new in each frame."""
    drift: float = 0.02
    """Of the offset, in K/s, since the last shutter event."""
    walk: float = 0.02
    """The offset's random walk, in K/√s."""
    fixed_pattern: float = 0.3
    shutter_step: float = 0.1
    """The offset that a shutter event leaves, in place of what had built up."""
    saturation: float | None = None
    """The rise above `ambient` at which readings clip."""
    dead_pixels: int = 0
    """How many pixels, placed at random, are stuck: by turns at zero and at full scale."""
    ambient: float = 293.15
    filter: float = 0.0
    """The f of the camera's own temporal filter, y = f y_last + (1 - f) x, on signal and noise alike."""
    filter_release: float | None = None
    """Where x differs from y_last by d, f is divided by 1 + (d / filter_release)⁴."""
    emissivity: float = 1.0
    """The share of its rise that the surface shows."""
    exponent: float = 1.0
    """The signal goes as this power of the absolute temperature. Its scale is right at `ambient`."""

    def __post_init__(self) -> None:
        if not 0 <= self.filter < 1:
            raise ValueError(f"a filter of {self.filter:g} never settles. Give one from 0 to below 1")
        if self.filter_release is not None and self.filter_release <= 0:
            raise ValueError("filter_release must be above zero. Use None for a filter that never relaxes")


class Sensor:
    """One seeded camera, which is shown pictures in order of time.

    With `pooled`, each frame's white noise is a stretch of one long draw, from a random place. That is
    far cheaper, and two frames share a pixel's noise only once in a million pairs.
    """

    def __init__(
        self, bolometer: Bolometer, shape: tuple[int, int], seed: int | None, *, pooled: bool = False
    ) -> None:
        self._flaws = bolometer
        self._random = np.random.default_rng(seed)
        self._size = shape[0] * shape[1]
        # The half count makes the final truncation round to nearest.
        self._dark = self._counts(bolometer.fixed_pattern, self._size) + (bolometer.ambient / SCALE + 0.5)
        self._dead = self._random.choice(self._size, bolometer.dead_pixels, replace=False)
        self._pool = self._counts(bolometer.noise, self._size + _SPARE_NOISE) if pooled else None
        ceiling = bolometer.ambient + (math.inf if bolometer.saturation is None else bolometer.saturation)
        self._ceiling = min(ceiling / SCALE + 0.5, float(_FULL_SCALE))
        self._offset = 0.0
        self._time: float | None = None
        self._filtered: NDArray[np.float32] | None = None

    def expose(self, rise: NDArray[np.float32], time: float) -> NDArray[np.uint16]:
        """The frame, in counts of `SCALE`, for a picture of the rise (row, column)."""
        rows, columns = rise.shape
        stripes = self._counts(self._flaws.stripes, rows + columns)
        offset = self._offset_at(time)
        stripes[:rows] += offset / SCALE
        pixels = np.empty((rows, columns), np.uint16)
        noise, dark = self._white_noise().reshape(rows, columns), self._dark.reshape(rows, columns)
        if (power := self._flaws.exponent) != 1:
            ambient = self._flaws.ambient
            rise = np.expm1(power * np.log1p(rise / ambient)) * np.float32(ambient / power)
        if self._flaws.emissivity != 1:
            rise = rise * np.float32(self._flaws.emissivity)
        if self._flaws.filter:
            scatter = (noise + stripes[:rows, None] + stripes[rows:]) * np.float32(SCALE) - np.float32(offset)
            rise = self._filter(np.add(rise, offset, dtype=np.float32), scatter)
            stripes, noise = np.zeros_like(stripes), np.zeros_like(noise)
        _read_out(np.ascontiguousarray(rise, np.float32), stripes, noise, dark, self._ceiling, pixels)
        if len(self._dead):
            pixels.flat[self._dead[0::2]], pixels.flat[self._dead[1::2]] = 0, _FULL_SCALE
        return pixels

    def recalibrate(self, time: float) -> None:
        """The shutter opens again at `time`: the offset steps to a new value, and drifts on from there."""
        self._offset, self._time = self._random.normal(0, self._flaws.shutter_step), time

    def _filter(self, signal: NDArray[np.float32], scatter: NDArray[np.float32]) -> NDArray[np.float32]:
        """The filter's next output, in K. Its first is as quiet as if it had long been running."""
        kept, release = self._flaws.filter, self._flaws.filter_release
        if self._filtered is None:
            self._filtered = signal + scatter * np.float32(math.sqrt((1 - kept) / (1 + kept)))
        else:
            change = signal + scatter - self._filtered
            held = kept / (1 + np.square(np.square(change / release))) if release else kept
            self._filtered += (1 - held) * change
        return self._filtered

    def _offset_at(self, time: float) -> float:
        elapsed = 0.0 if self._time is None else max(time - self._time, 0.0)
        self._offset += float(
            self._random.normal(self._flaws.drift * elapsed, self._flaws.walk * elapsed**0.5)
        )
        self._time = time
        return self._offset

    def _white_noise(self) -> NDArray[np.float32]:
        if self._pool is None:
            return self._counts(self._flaws.noise, self._size)
        start = self._random.integers(_SPARE_NOISE)
        return self._pool[start : start + self._size]

    def _counts(self, sigma: float, size: int) -> NDArray[np.float32]:
        counts = self._random.standard_normal(size, np.float32)
        counts *= np.float32(sigma / SCALE)
        return counts


@kernel
def _read_out(rise: Any, stripes: Any, noise: Any, dark: Any, ceiling: float, pixels: Any) -> None:
    rows, columns = rise.shape
    gain, top, down = np.float32(1 / SCALE), np.float32(ceiling), stripes[rows:]
    for y in range(rows):
        heat, white, fixed, out, stripe = rise[y], noise[y], dark[y], pixels[y], stripes[y]
        for x in range(columns):
            counts = heat[x] * gain + stripe + down[x] + white[x] + fixed[x]
            counts = counts if counts > 0 else np.float32(0)
            out[x] = np.int32(counts if counts < top else top)
