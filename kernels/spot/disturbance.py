"""Parts of the scene that change on their own, as the edge of a warm thing does when it shakes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, Mask, mend_pixels
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.response import Response
from thermorig.kernels.spot.shot_fit import ShotFit, fit_shot
from thermorig.kernels.spot.spectrum import squared_reach

_RESTLESS, _UNEASY = 3.0, 1.8  # a pixel's RMS residual over the usual one; the lower counts beside the higher
_ON_THE_SPOT = 2.5  # in its standard deviations
_CALM = 1.5  # residuals with no more than this excess variance hide no disturbance
_FEWEST = 3
_MOST = 0.1  # of the crop


def fit_undisturbed(
    rise: Image, response: Response, centre: Array, width: float
) -> tuple[ShotFit | None, Mask]:
    """`fit_shot` without the restless pixels of `rise` (picture, row, column), and which those are."""
    masked = np.full(rise.shape[1:], False)
    shot = fit_shot(rise, response, centre, width)
    calm = rise
    for _ in range(2):
        if shot is None or shot.excess < _CALM:
            break
        found = _find_disturbance(calm, shot) & ~masked
        if np.count_nonzero(found) < _FEWEST:
            break
        masked |= found
        calm = _without(rise, masked)
        shot = fit_shot(calm, response, centre, width)
    return shot, masked


def _find_disturbance(rise: Image, shot: ShotFit) -> Mask:
    """The pixels of `rise` (picture, row, column) where the fit leaves far more than elsewhere."""
    crop, spectrum, (shapes, _, amplitudes, _) = shot.crop, shot.spectrum, shot.projection
    rows, columns = (np.arange(first, first + size) for first, size in zip(crop[:2], crop[2:], strict=True))
    places = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2) - shot.origin
    modes = (shapes * np.sqrt(shot.variance) * amplitudes * (2 / len(places))).astype(np.complex64)
    turns = (spectrum.waves @ places.T).astype(np.float32)
    pictures = rise[: spectrum.basis.shape[1], *crop.slices].reshape(-1, len(places))
    residuals = spectrum.basis @ pictures - (modes.real @ np.cos(turns) - modes.imag @ np.sin(turns))
    residuals = residuals.reshape(-1, *crop[2:])
    for axis in (1, 2):
        residuals -= np.median(residuals, axis=axis, keepdims=True)
    sizes = np.sqrt((residuals**2).mean(axis=0))
    sizes /= np.median(sizes) + 1e-30
    sharpness = np.linalg.inv(shot.beam.spread).astype(np.float64)
    reach = squared_reach(places - shot.beam.centre, sharpness).reshape(sizes.shape)
    # On the spot a misfit would show too, but not in a lone pixel, unless the spot is hardly more than that.
    lone = (sizes > 2 * _neighbours(sizes).mean(axis=0)) & (shot.beam.narrowest > 1.5)
    sizes[(reach < _ON_THE_SPOT**2) & ~lone] = 0
    restless = sizes > _RESTLESS
    for _ in range(2):
        restless |= _neighbours(restless).any(axis=0) & (sizes > _UNEASY)
    disturbed = np.full(rise.shape[1:], False)
    disturbed[crop.slices] = restless & (restless.mean() < _MOST)
    return disturbed


def _neighbours(image: NDArray[Any]) -> NDArray[Any]:
    padded = np.pad(image, 1, "edge")
    return np.array([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])


def _without(rise: Image, disturbed: Mask) -> Image:
    """`rise` with each picture's offset taken off, and the `disturbed` pixels filled from round them."""
    calm: Image = rise - np.median(rise, axis=(1, 2), keepdims=True)
    for picture in calm:
        mend_pixels(picture, disturbed, np.inf)
    return calm
