"""The spot's own movement, which is all that shows of a sway where the scene has nothing to follow."""

import math

import numpy as np

from thermorig.kernels.frames import Image
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.shot_fit import ShotFit
from thermorig.kernels.spot.spectrum import squared_reach, to_modes

_LOW = 2.5  # the highest wavenumber that is used, times the beam's width
_VAGUE = 0.15  # of the spot's width at the time: a picture that places it no better tells nothing
_JITTER, _WANDER = (
    0.01,
    0.05,
)  # of the beam's: from picture to picture, and in all. A pigment's edge mimics less
_CLEAR = 3.0  # their variance, over what noise gives


def spot_moves(rise: Image, shot: ShotFit) -> Array | None:
    """The spot's distance (picture, 2) from its mean place in `rise`, or None if it is still.

    A move d turns each mode by -k·d. A picture too faint to tell takes the moves of those round it.
    """
    waves, response = shot.spectrum.waves, shot.response
    used = (waves != 0).all(axis=1) & (squared_reach(waves, shot.beam.spread) < _LOW**2)
    if np.count_nonzero(used) < 4:
        return None
    waves, counts, corner = waves[used], np.diff(response.bounds), [shot.crop.left, shot.crop.top]
    seen = to_modes(rise[: len(counts), *shot.crop.slices], waves, shot.origin - corner)
    model = response.pictures(shot.fit.parameters, waves) * shot.projection.amplitudes[used]
    cold = response.times[response.bounds[1:] - 1] <= 0
    if cold.any():  # earlier heat is in the baseline too
        seen -= np.average((seen - model)[cold], axis=0, weights=counts[cold])
    inverse = np.linalg.pinv((np.abs(model)[:, None] ** 2 * waves.T) @ waves, hermitian=True)
    moves = np.zeros((len(counts), 2))
    for _ in range(3):
        turned = seen * np.exp(1j * np.clip(moves @ waves.T, -9, 9))
        moves -= (inverse @ ((turned * model.conj()).imag @ waves)[..., None])[..., 0]
    powers = np.abs(turned - model) ** 2 * counts[:, None] / 2
    noise = np.maximum(np.median(powers) / math.log(2), powers[:, : len(waves) // 3 + 1].mean(axis=1) / 2)
    variances, width = noise / counts * np.trace(inverse, axis1=1, axis2=2) / 2, shot.beam.narrowest
    sizes = np.trace(inverse, axis1=1, axis2=2) * (np.abs(model) ** 2).sum(axis=1) / 4  # the spot's variance
    clear = np.flatnonzero(~cold & (variances > 0) & (variances < _VAGUE**2 * sizes))
    if len(clear) < 4:
        return None
    moves, variances = moves[clear], variances[clear]
    moves -= np.average(moves, axis=0, weights=1 / variances)
    shakes = _is_real(np.diff(moves, axis=0), variances[1:] + variances[:-1], _JITTER * width)
    if not (shakes or _is_real(moves, variances, _WANDER * width)):
        return None
    return np.column_stack([np.interp(np.arange(len(rise)), clear, axis) for axis in moves.T])


def _is_real(moves: Array, variances: Array, least: float) -> bool:
    excess = float(np.mean(moves**2 / variances[:, None]))
    return excess > _CLEAR and (excess - 1) / float(np.mean(1 / variances)) > least**2
