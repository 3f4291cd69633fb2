"""Parts of the scene that change on their own, as the edge of a warm thing does when it shakes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, Mask, inpaint
from thermorig.kernels.registration import shifted
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.fit_range import fit_shot
from thermorig.kernels.spot.motion import spot_moves
from thermorig.kernels.spot.mottle import with_emissivity
from thermorig.kernels.spot.response import Response
from thermorig.kernels.spot.shot_fit import ShotFit
from thermorig.kernels.spot.spectrum import squared_reach

_RESTLESS, _UNEASY = 3.0, 1.8  # a pixel's RMS residual over the usual one; the lower counts beside the higher
_ON_THE_SPOT = 2.5  # in its standard deviations
_CALM = 1.5  # residuals with no more than this excess variance hide no disturbance
# With this excess variance and this share unexplained, a fit is too far off to show where the disturbance is.
_WRECKED, _UNEXPLAINED = 10.0, 0.1
_FEWEST = 3
_MOST = 0.1  # of the crop


class Undisturbed(NamedTuple):
    shot: ShotFit | None
    masked: Mask
    """The restless pixels, which were left out."""
    moves: Array | None
    """(picture, 2): how far the spot had moved, if it had to be put back."""


def fit_undisturbed(rise: Image, response: Response, centre: Array, width: float) -> Undisturbed:
    """`fit_shot` of `rise` (picture, row, column), with the spot held still and its emissivity fitted."""
    masked = np.full(rise.shape[1:], False)
    shot = fit_shot(rise, response, centre, width)
    wrecked = shot and shot.excess > _WRECKED and shot.unexplained > _UNEXPLAINED
    if shot and wrecked and (jumpy := _find_jumps(rise, centre, width)).any():
        other = fit_shot(calm := _without(rise, jumpy), response, centre, width)
        if other and other.excess < shot.excess / 2:
            shot, rise, masked = other, calm, jumpy
    moves = spot_moves(rise, shot) if shot else None
    if moves is not None:
        rise = np.array([shifted(picture, *-move) for picture, move in zip(rise, moves, strict=True)])
        shot = fit_shot(rise, response, centre, width)
    shot, calm = shot and with_emissivity(shot), rise
    for _ in range(2):
        if shot is None or shot.excess < _CALM:
            break
        found = _find_disturbance(calm, shot) & ~masked
        if np.count_nonzero(found) < _FEWEST:
            break
        masked |= found
        calm = _without(rise, masked)
        shot = fit_shot(calm, response, centre, width)
        shot = shot and with_emissivity(shot)
    return Undisturbed(shot, masked, moves)


def _find_jumps(rise: Image, centre: Array, width: float) -> Mask:
    """The pixels away from the spot that jump about from picture to picture, which heat does not."""
    sizes = np.median(np.abs(np.diff(rise - np.median(rise, axis=(1, 2), keepdims=True), 2, axis=0)), axis=0)
    rows, columns = np.indices(sizes.shape)
    away = np.hypot(columns - centre[0], rows - centre[1]) > (_ON_THE_SPOT + 1) * width
    jumpy: Mask = away & (sizes > _RESTLESS * np.median(sizes))
    return jumpy if jumpy.mean() < _MOST else np.full(sizes.shape, False)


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
    lone &= not shot.mottle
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
        inpaint(picture, disturbed, np.inf)
    return calm
