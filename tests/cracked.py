"""A thick sample with a vertical crack, by explicit finite volumes. It shares nothing with the estimators."""

import math

import numpy as np

from thermorig.hal.frames import ArrayFilm
from thermorig.hal.simulation import SCALE, Bolometer, Sensor

PIXEL = 200e-6
SIDE = 64
CENTRE = (31.5, 30.8)
_LAYERS = 40e-6 * 1.3 ** np.arange(13)
_CONDUCTIVITY = 0.4


def cracked_rise(times, pulse, gap, resistance=1e-2, depth=math.inf, diffusivity=3.5e-7, width=0.5e-3):
    """The face's rise (time, row, column), with a peak of 1, under a round beam of that `width`.

    The crack runs along y, `gap` whole pixels to the right of the beam, and `depth` metres down. 0.01 m²K/W
    is a quarter of a millimetre of air; with no `resistance` there is no crack.
    """
    rows, columns = np.ogrid[:SIDE, :SIDE]
    beam = np.exp(-((columns - CENTRE[0]) ** 2 + (rows - CENTRE[1]) ** 2) * PIXEL**2 / (2 * width**2))
    beam = (beam + 1e-9).astype(np.float32)  # subnormal numbers would be slow
    layers = _LAYERS[:, None, None].astype(np.float32)
    across = np.ones((len(_LAYERS), 1, SIDE - 1), np.float32)
    cut = _LAYERS.cumsum() <= depth
    across[cut, :, int(CENTRE[0]) + gap] = 1 / (1 + resistance * _CONDUCTIVITY / PIXEL)
    between = 2 / (layers[1:] + layers[:-1])
    longest = 0.4 / diffusivity / (2 / PIXEL**2 + 1 / _LAYERS[0] ** 2)
    field, now, pictures = np.full((len(_LAYERS), SIDE, SIDE), 1e-9, np.float32), pulse.start, []
    for time in times:
        while now < time:
            step = min(longest, time - now)
            change = np.zeros_like(field)
            flow = np.diff(field, axis=2) * across / PIXEL**2
            change[:, :, :-1] += flow
            change[:, :, 1:] -= flow
            flow = np.diff(field, axis=1) / PIXEL**2
            change[:, :-1] += flow
            change[:, 1:] -= flow
            flow = np.diff(field, axis=0) * between
            change[:-1] += flow / layers[:-1]
            change[1:] -= flow / layers[1:]
            field += np.float32(diffusivity * step) * change
            field[0] += beam * min(max(pulse.end - now, 0.0), step)
            now += step
        pictures.append(field[0].copy())
    return np.array(pictures) / np.max(pictures)


def filmed(rise, times, seed):
    """Through the simulated camera's noise, stripes and drift, with no lag."""
    sensor = Sensor(Bolometer(lag=0.0), rise.shape[1:], seed)
    frames = [
        sensor.expose(picture.astype(np.float32), time) for picture, time in zip(rise, times, strict=True)
    ]
    return ArrayFilm(np.array(frames), times, SCALE)
