"""Whether the scene round a spot moves during a shot, and by how much in each frame."""

from dataclasses import dataclass

import numpy as np

from thermorig.analysis.methods.spot.survey import Survey
from thermorig.hal.frames import Film
from thermorig.kernels.frames import Mask, Window
from thermorig.kernels.registration import Registration, Shift

_LEAST = 0.03  # pixels RMS; less does no harm
_CLEAR = 2.0  # over the shifts' own uncertainty


@dataclass(frozen=True)
class Sway:
    registration: Registration
    shifts: dict[int, Shift]
    """By the frame's number."""


def follow_sway(film: Film, survey: Survey, window: Window, bad: Mask) -> Sway | None:
    """None if the scene in `window`, in which these pixels are `bad`, is still or has nothing to follow."""
    rest, scale = survey.rest[window.slices], film.format.scale
    registration = Registration.of(
        np.where(bad, np.nan, rest) * scale, max(survey.noise, survey.step / 4) * scale
    )
    if registration is None:
        return None
    shifts = {index: registration.locate(rise) for index, _, rise in survey.read(film, window, survey.frames)}
    x, y, sigma = np.array(list(shifts.values())).T
    size = np.sqrt((x.var() + y.var()) / 2)
    return Sway(registration, shifts) if size > max(_LEAST, _CLEAR * np.median(sigma)) else None
