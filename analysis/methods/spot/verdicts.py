"""Every warning and reason for failure of the spot method. Each names the cause, then the remedy."""

import math
from collections.abc import Sequence

from thermorig.analysis.methods import goodness_of_fit
from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.hal.frames import Pulse


def no_spot() -> Notice:
    return Notice(
        "no_spot",
        "No warm spot follows the pulse. Check that the laser fires and is in view, check pulse.start if "
        "you gave it, or use a stronger or longer pulse.",
    )


def too_few_frames(count: int) -> Notice:
    return Notice(
        "too_few_frames",
        f"Only {counted(count, 'usable frame')} can show the pulse's heat. Film for longer after the pulse, "
        "and check that pulse.start is on the film's own time axis.",
    )


def spot_too_small(width: float) -> Notice:
    size = f"{width:.1f} pixels" if width >= 0.5 else "under half a pixel"
    return Notice(
        "spot_too_small",
        f"The spot is too small for the pixels: its standard deviation is {size}, and 2 or more is best. "
        "Widen the beam, or move the camera closer.",
    )


def heat_leaving(age: float | None = None) -> Notice:
    when = "from the start" if age is None else f"after {age:.2g} s, so later frames were left out"
    return Notice(
        "heat_leaving",
        f"Heat leaves the window {when}. Aim the spot at the middle of the picture, film a wider field, or "
        "use a smaller spot and a shorter pulse.",
    )


def clipped(count: int) -> Notice:
    return Notice(
        "clipped",
        f"The peak is clipped in {counted(count, 'frame')}, which the fit leaves out. Weaken the pulse, or "
        "choose a wider temperature range on the camera.",
    )


def frozen_frames(count: int) -> Notice:
    return Notice(
        "frozen_frames",
        f"The picture is frozen for {counted(count, 'frame')}, which the fit leaves out. Run the camera's "
        "shutter calibration before the shot, and hold it off until the end.",
    )


def missing_frames(count: int) -> Notice:
    return Notice(
        "missing_frames",
        f"The shot has {counted(count, 'missing or unreadable frame')}. Check the camera's cable and the "
        "computer's load, or lower the frame rate.",
    )


def bad_pixels(count: int) -> Notice:
    return Notice(
        "bad_pixels",
        f"Neighbours stand in for {counted(count, 'dead, flickering or missing pixel')} near the spot. Aim "
        "the spot at a sound part of the sensor, and keep hot or moving things away from it.",
    )


def coarse_steps(step: float) -> Notice:
    return Notice(
        "coarse_steps",
        f"The readings are rounded to steps of {step:.2g}, far more than their noise, which hides the "
        "spot's skirt. Export more digits, or use a stronger pulse.",
    )


def short_baseline(count: int) -> Notice:
    return Notice(
        "short_baseline",
        f"The film has {counted(count, 'frame')} from before the pulse, so the starting temperature is "
        "poorly known. Start filming a second or more before the pulse.",
    )


def imprecise(share: float, *, unseen_coat: bool = False) -> Notice:
    coat = "Most of that is a coat that cannot be ruled out: if the face is bare, say 'body: thick'. "
    return goodness_of_fit.imprecise(
        share,
        f"{coat * unseen_coat}Use a stronger or longer pulse or more repeats, and film for as long, and as "
        "fast, as the spot takes to double its width.",
    )


def poor_fit(share: float) -> Notice:
    return goodness_of_fit.poor_fit(
        share,
        "Hold the camera and the sample still, switch off the camera's filters, check pulse and repeats, and "
        "avoid cracks and edges.",
    )


def spot_moved(pixels: float) -> Notice:
    return Notice(
        "spot_moved",
        f"The spot moves by {pixels:.1f} pixels or more during the shot. Hold the camera, the laser and the "
        "sample still, and keep the spot away from cracks and edges.",
    )


def temporal_filter(memory: float) -> Notice:
    return Notice(
        "temporal_filter",
        f"The camera filters its pictures in time: each keeps {memory:.0%} of the last. The fit allows for "
        "that, at some cost in precision. Switch off the camera's noise reduction if you can.",
    )


def relaxing_filter() -> Notice:
    return Notice(
        "relaxing_filter",
        "The camera filters its pictures in time, and not as a plain running mean: it may let go where they "
        "change. That bends the spot's shape. Switch off the camera's noise reduction, or record raw frames.",
    )


def mottled(mottle: float) -> Notice:
    return Notice(
        "mottled",
        f"The spot is mottled by {mottle:.0%}, as by sand grains, brush marks, a crack, gilding or strong "
        "sway. This place may differ from the wall as a whole, and a coat that is found may be only a skin "
        "of lime. Hold the rig still, use a wider beam, or scan several places.",
    )


def oblique_or_anisotropic(ratio: float) -> Notice:
    return Notice(
        "oblique_or_anisotropic",
        f"Heat seems to spread {ratio - 1:.0%} faster one way than the other. That may be the sample's own "
        f"grain, or a view {math.degrees(math.acos(ratio**-0.5)):.0f}° off square, for which sigma does not "
        "allow. Give 'plane' in place of pixel_size; on a rig, 'thermorig calibrate plane' measures it.",
    )


def wrong_body(stated: str, found: str) -> Notice:
    return Notice(
        "wrong_body",
        f"The sample does not cool like a {stated} body, so it was fitted as "
        f"{'an' if found == 'unknown' else 'a'} {found} one. Correct 'body', or leave it out.",
    )


def wrong_coating() -> Notice:
    return Notice(
        "wrong_coating",
        "The coat does not behave like the material in 'coating', so it was fitted as any coat, and has no "
        "thickness. Correct 'coating', give its values an uncertainty, or leave it out.",
    )


def unusual_body() -> Notice:
    return Notice(
        "unusual_body",
        "The sample cools like neither a thick, a coated nor a thin body, so it was fitted as an unknown "
        "one. If it is a slab or has a backing, say 'body: unknown'. Otherwise check that the film's times "
        "are true, with no frames missing from a steady frame_rate.",
    )


def wrong_timing(found: Pulse, lag: float) -> Notice:
    return Notice(
        "wrong_timing",
        "The frames disagree with the pulse's times or the detector's lag. They were fitted instead: a "
        f"start at {found.start:.3f} s, a duration of {found.duration:.3f} s and a lag of {lag:.3f} s. "
        "Check pulse.start, pulse.duration, frame_rate and detector_lag, and the camera's latency.",
    )


def wrong_clock(ratio: float) -> Notice:
    return Notice(
        "wrong_clock",
        f"In the film, the pulse's start and duration are both {ratio:.2f} times those given, so its times "
        "may be wrong by that factor, and the diffusivity with them. Check frame_rate.",
    )


def pulse_count(found: int, repeats: int) -> Notice:
    return Notice(
        "pulse_count",
        f"The film shows {counted(found, 'pulse')}, but repeats is {repeats}. "
        "Set repeats to the number fired.",
    )


def shot_left_out(number: int, reason: Notice) -> Notice:
    return Notice("shot_left_out", f"Shot {number} was left out. {reason.message}")


def outlier() -> Notice:
    return Notice(
        "shots_disagree", "It lies far from the others. Check that nothing moved or passed in front."
    )


def shots_disagree(ratio: float) -> Notice:
    return Notice(
        "shots_disagree",
        f"The shots scatter {ratio:.1f} times as much as their noise explains, and sigma allows for it. "
        "Hold the rig still, and lengthen 'cooling'.",
    )


def estimator_unsuited(estimator: str, problem: str) -> Notice:
    return Notice(
        "estimator_unsuited",
        f"The {estimator} estimator {problem}. It needs a short, strong pulse; use 'estimator: joint'.",
    )


def perhaps_warm(share: float) -> str:
    """A note, since `sigma` allows for it and nothing is amiss."""
    return (
        f"Heat from the last run may remain, which adds {share:.1%} to the uncertainty. "
        "For the best precision, wait 30 s between runs at one place."
    )


def one_of_each(notices: Sequence[Notice]) -> tuple[Notice, ...]:
    firsts: dict[str, Notice] = {}
    for notice in notices:
        firsts.setdefault(notice.code, notice)
    return tuple(firsts.values())
