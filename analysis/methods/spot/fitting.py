"""From the frames of a shot to its pictures, and from those to the fit that assumes least."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.face import Face
from thermorig.analysis.methods.spot.judge import (
    TOO_SMALL,
    frame_notices,
)
from thermorig.analysis.methods.spot.pictures import Pictures, group_frames, read_pictures
from thermorig.analysis.methods.spot.plan import USUAL_LAG, Plan, response_of
from thermorig.analysis.methods.spot.search import find_spot
from thermorig.analysis.methods.spot.survey import FEWEST_WARM, Survey, survey_shot
from thermorig.hal.frames import Film
from thermorig.kernels.spot.disturbance import fit_undisturbed
from thermorig.kernels.spot.response import (
    FILTER,
)
from thermorig.kernels.spot.rounds import first_fit
from thermorig.kernels.spot.shot_fit import ShotFit

_MOST = 0.7  # of the frames must have a predecessor, for a filter to be inverted


def picture_shot(film: Film, plan: Plan) -> tuple[Survey, Pictures]:
    """Raises `NoEstimate`."""
    survey = survey_shot(film, plan.frames, plan.pulse)
    pictures = find_spot(film, survey, plan.pulse, USUAL_LAG if plan.lag is None else plan.lag)
    if pictures.relaxing:
        raise verdicts.NoEstimate(verdicts.relaxing_filter())
    if not survey.memory or pictures.spot.width < TOO_SMALL:
        return survey, pictures
    # A filter smears a swaying spot in a way that no shift undoes, so it is inverted first. Noise may be
    # correlated for other reasons, though, so the spot must show the filter too.
    rough = first_fit(pictures.rise, response_of(film, plan, survey, pictures), *pictures.rough_spot)
    plain = survey.unfiltered(film.times)
    if (
        rough is None
        or rough.fit.parameters[FILTER] < survey.memory / 2
        or len(plain.frames) < _MOST * len(survey.frames)
    ):
        return survey, pictures
    bounds = group_frames(film.times[plain.frames], plan.pulse)
    unfiltered = read_pictures(film, plain, pictures.spot, plain.frames, bounds)
    enough = np.count_nonzero(film.times[unfiltered.frames] > plan.pulse.start) >= FEWEST_WARM
    return (plain, unfiltered) if enough else (survey, pictures)


def fit_pictures(
    film: Film, plan: Plan, face: Face, survey: Survey, pictures: Pictures
) -> tuple[ShotFit, Pictures]:
    """The fit, and the pictures with what it had to mend."""
    with blaming_frames(film, plan, survey, pictures):
        return _fit(
            film, plan, face, survey, pictures.without_perspective(face.plane) if face.plane else pictures
        )


@contextmanager
def blaming_frames(film: Film, plan: Plan, survey: Survey, pictures: Pictures) -> Iterator[None]:
    try:
        yield
    except verdicts.NoEstimate as failure:
        raise verdicts.NoEstimate(
            *failure.reasons, *frame_notices(film, plan.pulse, survey, pictures)
        ) from None


def _fit(film: Film, plan: Plan, face: Face, survey: Survey, pictures: Pictures) -> tuple[ShotFit, Pictures]:
    centre, width = pictures.rough_spot
    if pictures.spot.width < TOO_SMALL:
        raise verdicts.NoEstimate(verdicts.spot_too_small(pictures.spot.width))
    room = min(*centre, *(np.array(pictures.rise.shape[:0:-1]) - 1 - centre)) + 0.5
    if room < 1.8 * width:
        raise verdicts.NoEstimate(verdicts.heat_leaving())
    paint, coating = face.from_origin(pictures.to_frame(np.zeros(2)), pictures.binning).paints(centre)
    response = replace(response_of(film, plan, survey, pictures), paint=paint, coating=coating)
    fitted, masked, moves = fit_undisturbed(pictures.rise, response, centre, width)
    if fitted is None:
        raise verdicts.NoEstimate(verdicts.heat_leaving())
    return fitted, replace(pictures.also_mended(masked), moves=moves)
