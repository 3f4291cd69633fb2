"""The warnings of a `defects` result. A film that allows no search is refused as it is reduced."""

import math
from collections.abc import Iterator, Sequence

from thermorig.analysis.methods.defects.estimate import Fit
from thermorig.analysis.methods.defects.settings import DefectsSettings
from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.kernels.defects.detection import MOST_DEFECTS
from thermorig.kernels.frames import finite_median

_MOVING_SHARE = 0.002

ABOUT_A_DEFECT = {
    "at_edge": "cut by the picture's edge, so the centre and area are guesses. Move the camera.",
    "irregular": "unlike one flat ellipse, which sigma allows for. Read the outline from the maps.",
    "not_sized": "too faint, or too unlike a gap, for a depth. Heat more or film for longer.",
    "resistance_unknown": "the resistance is left out, as too little heat crosses the gap to show it.",
}


def lacking_for_depths(settings: DefectsSettings, timed: bool, cold_frames: int) -> list[Notice]:
    """The first sentence is the client's, and the keys come after it."""
    needs = [
        (timed, "the time of each frame", "Set frame_rate."),
        (cold_frames, "how the surface looked before it was heated", "Start filming before the pulse."),
        (settings.pixel_size or settings.plane, "the picture's scale", "Set pixel_size or plane."),
        (
            settings.diffusivity,
            "how fast heat spreads in the material",
            "Give diffusivity, as a value or a spot run.",
        ),
    ]
    if not (absent := [(words, remedy) for met, words, remedy in needs if not met]):
        return []
    (*others, last), remedies = zip(*absent, strict=True)
    listed = f"{', '.join(others)} and {last}" if others else last
    cause = f"Defects are only outlined: to tell their depth, one must also know {listed}."
    return [Notice("no_depth", " ".join([cause, *remedies]))]


def judge(fit: Fit, given: DefectsSettings, codes: Sequence[list[str]]) -> Iterator[Notice]:
    """`codes` holds the keys of `ABOUT_A_DEFECT` that apply to each defect, in the order of the items."""
    detection = fit.detection
    if fit.overruled and fit.diffusivity and given.diffusivity:
        yield Notice(
            "diffusivity_disagrees",
            f"The pigments' edges blur as if the diffusivity were {fit.diffusivity.value * 1e6:.3g} mm²/s, "
            f"not {given.diffusivity.value * 1e6:.3g}. Theirs was used, and sigma covers both. "
            "Check diffusivity, and pixel_size or plane.",
        )
    for code, message in ABOUT_A_DEFECT.items():
        if numbers := [str(number) for number, own in enumerate(codes, 1) if code in own]:
            yield Notice(code, f"Defect {', '.join(numbers)}: {message}")
    if len(codes) == MOST_DEFECTS:
        yield Notice(
            "many_defects", f"Only the {MOST_DEFECTS} clearest defects are listed. Film a smaller area."
        )
    if detection.cool:
        yield Notice(
            "cool_places",
            f"{counted(len(detection.cool), 'place cools', 'places cool')} too fast, as over damp, metal or "
            "a filled void. Such places are not counted as defects. See the maps, or "
            "diagnostics.cool_places.",
        )
    if (share := float(detection.search.moving.mean())) > _MOVING_SHARE:
        yield Notice(
            "moving_things",
            f"Something moves or flickers in {share:.1%} of the picture, where a defect could be missed. "
            "Clear the view, or leave that part out with region.",
        )
    first, last = (
        finite_median(fit.cooling.rises[0]),
        finite_median(fit.cooling.rises[-1] - detection.fitted[-1]),
    )
    expected = first * detection.wall.curve[-1] / detection.wall.curve[0]
    if fit.diffusivity and abs(last - expected) > 0.5 * expected + 0.05 * first:
        body = "a thick wall" if math.isinf(fit.cooling.thickness) else "a plate of this thickness"
        yield Notice(
            "not_a_thick_wall",
            f"The picture as a whole does not cool like {body}: the camera drifted, or most of it has "
            "come away. Only what differs from the rest is listed. Take in more sound wall, with a camera "
            "that has warmed up. For a plate, check thickness.",
        )
