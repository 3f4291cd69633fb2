"""Whether a spot is mottled, and whether that is its emissivity's doing."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from thermorig.kernels.spot.emissivity import Emissivity, Heat, emissivity_of
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.likelihood import ShotLikelihood
from thermorig.kernels.spot.noise import learn_noise
from thermorig.kernels.spot.projection import project
from thermorig.kernels.spot.response import MEAN
from thermorig.kernels.spot.shot_fit import FEWEST_MODES, ShotFit, residual_excess
from thermorig.kernels.spot.spectrum import Spectrum, squared_reach

_GRAIN = 0.7  # the size of a grain that matters, in the beam's standard deviations
_RESOLVED = 3.7  # the highest wavenumber, times the beam's width, that the emissivity's grid can account for


def with_emissivity(plain: ShotFit) -> ShotFit:
    """The fit with the emissivity's field, which is fitted if the residuals call for it."""
    shot = _learning(plain)
    if not shot.mottle:
        return shot
    # The noise was learnt from residuals that the field now explains, and so were the useful modes.
    resolved = np.count_nonzero(squared_reach(plain.spectrum.waves, plain.beam.spread) < _RESOLVED**2)
    count = max(int(resolved), FEWEST_MODES)
    cleaned, variance = shot.cleaned.first(count), shot.variance[:, :count]
    for _ in range(2):
        variance = learn_noise(
            cleaned, variance, project(cleaned, variance, shot.response, shot.fit.parameters)
        )
    shot = replace(plain, spectrum=plain.spectrum.first(count), variance=variance)
    shot = _learning(shot.refitted(plain.fit.parameters) or shot)
    return replace(shot, excess=residual_excess(shot.spectrum.waves, variance, shot.projection))


def fleeting_mottle(shot: ShotFit) -> float:
    """How clearly, in standard deviations, a speckle shows in the young heat alone.

    Pigments show for as long as the face is warm. Grains, and a coat of uneven thickness, show most while
    heat is crossing them.
    """
    if not (shot.emissivity and shot.mottle):
        return 0.0
    lifetime = (_GRAIN * shot.beam.narrowest) ** 2 / math.exp(shot.fit.parameters[MEAN])
    field = _field(shot, partial(shot.response.young_rows, lifetime=lifetime))
    return field.speckle_score(*_taken_up(shot, field, shot.cleaned), shot.emissivity)


def _learning(shot: ShotFit) -> ShotFit:
    field = _field(shot, shot.response.rows)
    shot = replace(shot, emissivity=field.learnt(*_taken_up(shot, field, shot.spectrum)))
    return (shot.refitted(shot.fit.parameters) or shot) if shot.mottle else shot


def _field(shot: ShotFit, rows: Callable[[Array, Array, Array], Array]) -> Emissivity:
    """That which multiplies the heat whose modes `rows` gives."""
    spectrum, parameters, (shapes, _, amplitudes, _) = shot.spectrum, shot.fit.parameters, shot.projection
    modes = rows(parameters, np.vstack([np.zeros(2), spectrum.waves]), spectrum.basis)
    pictures = shot.response.pictures(parameters, spectrum.waves) * amplitudes
    heat = Heat(modes[:, 1:] * amplitudes, shot.beam.total * modes[:, 0], pictures, shapes)
    down, across = np.ogrid[shot.crop.slices]
    places = across[0] - shot.origin[0], down[:, 0] - shot.origin[1]
    return emissivity_of(heat, spectrum, shot.variance, places, shot.beam)


def _taken_up(shot: ShotFit, field: Emissivity, spectrum: Spectrum) -> tuple[Array, Array, Array]:
    """The fit's residuals and slopes in the field's values, and the stiffness of its prior."""
    sigma, plain = shot.prior.sigma, ShotLikelihood(spectrum, shot.variance, shot.response)
    free = np.flatnonzero(sigma)
    return *plain.emissivity_terms(field, shot.fit.parameters, free), sigma[free] ** -2.0
