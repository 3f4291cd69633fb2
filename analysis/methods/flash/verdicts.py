"""Every warning and reason for failure of the flash method. Each gives the cause, then the remedy."""

from collections.abc import Iterator, Mapping

import numpy as np

from thermorig.analysis.methods import goodness_of_fit
from thermorig.analysis.methods.flash.settings import FACES, FlashSettings
from thermorig.analysis.methods.goodness_of_fit import Limits
from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.kernels.flash.estimate import Estimate
from thermorig.kernels.flash.features import Floats
from thermorig.kernels.flash.selection import POOR
from thermorig.kernels.flash.slab import is_defect, is_front
from thermorig.kernels.flash.terms import FAINT, Curve

MISFIT, PRECISION = Limits(POOR, 0.15), Limits(0.05, 0.3)
_CORRECTION = Limits(0.3, 2.0)  # of the rise: too much for an instrument's artefact, and for any model
_SURE = 3.5  # sigmas, which allows for picking the worst of four curves
_FEWEST_IN_CLIMB = 20  # samples in one diffusion time
_ARTEFACTS = {"slope": "drift", "jump": "step at the flash", "leak": "leak of light"}
_STRONGER = "Use a stronger flash."
_UNDETERMINED = {  # the quantity, the cause, and the remedy
    "diffusivity": ("the diffusivity", "they are too few or too noisy", "Record for thickness²/diffusivity."),
    "exchange": ("the heat exchange with the air", "too little heat is lost", "Record for longer."),
    "defect": (
        "whether there is a defect",
        "the model fits them too poorly",
        "Check the pulse and the zones.",
    ),
    "depth": ("the defect's depth", "it is too faint or too near a face", _STRONGER),
    "resistance": (
        "the defect's resistance",
        "it is too faint or the record too short",
        "Record for longer.",
    ),
    "capacity": ("the defect's resistance", "the sample's heat capacity is unknown", "Give heat_capacity."),
}


def undetermined(what: str) -> Notice:
    quantity, cause, remedy = _UNDETERMINED[what]
    return goodness_of_fit.undetermined(quantity, remedy, because=cause)


def columns_assumed(role: str, place: int) -> Notice:
    remedy = f"To say so, or to choose another, set columns: {{{role}: {place}}}."
    return Notice("columns_assumed", f"Column {place} of the table is taken as the {FACES[role]}. {remedy}")


def no_heating(role: str, column: str) -> Notice:
    remedy = "Record for longer" if is_defect(role) else "Check that the flash fired"
    return Notice(
        "no_heating", f"The {FACES[role]} shows no heating. {remedy}, and check the zone of {column!r}."
    )


def clipped(curve: Curve) -> Notice:
    lost = counted(curve.clipped, "reading, which was", "readings, which were")
    found = f"The {FACES[curve.role]} was too hot for the detector in {lost} left out."
    return Notice("clipped", f"{found} Weaken the flash.")


def pulse_outside(curve: Curve, start: float) -> Notice:
    return Notice(
        "pulse_outside",
        f"The flash is at {start:g} s, but the {FACES[curve.role]} was recorded from {curve.times[0]:g} to "
        f"{curve.times[-1]:g} s. Check the pulse's start and time_unit, or record for longer.",
    )


def front_incomplete(role: str, model: str) -> Notice:
    found = f"The record of the {FACES[role]} lacks its peak, or the time before the flash."
    return Notice("front_incomplete", f"{found} The {model} model needs both, so choose dual.")


def no_defect(*, differs: bool) -> Notice:
    if differs:
        return Notice("no_defect", f"The two places differ, but too little to prove a defect. {_STRONGER}")
    return Notice("no_defect", "There is no defect to be seen: within the noise, both places behave alike.")


def depth_ambiguous(near: float, far: float) -> Notice:
    found = f"The rear face cannot tell a defect {1e3 * near:.3g} mm deep from one {1e3 * far:.3g} mm deep."
    return Notice("depth_ambiguous", f"{found} Add the front face.")


def of_diffusivity(found: Estimate, share: float) -> Iterator[Notice]:
    """`share` is its relative sigma."""
    lead, time = found.design.terms[0], found.fit.values["diffusion_time"]
    ages = lead.times - lead.setup.start
    if (count := int(((ages > 0) & (ages < time)).sum())) < _FEWEST_IN_CLIMB:
        few = counted(count, "reading was", "readings were")
        yield Notice("undersampled", f"Only {few} taken while the heat crossed the sample. Record faster.")
    elif ages[-1] < 0.25 * time:
        remedy = f"Record for {time:.2g} s."
        yield Notice("short_record", f"The record ends before the heat has crossed the sample. {remedy}")
    elif PRECISION.warns(share):
        yield goodness_of_fit.imprecise(share, _STRONGER)


def of_fit(found: Estimate, settings: FlashSettings) -> tuple[list[Notice], bool]:
    """What is amiss, and whether that fails the result."""
    design, notices = found.design, []
    misfit, worst = design.misfit(found.fit)
    if MISFIT.warns(misfit):
        remedy = (
            "Check the pulse, that each curve is the face it is named for, and that the sound zone is sound."
        )
        notices.append(
            goodness_of_fit.poor_fit(misfit, remedy, signal=f"the warming of the {FACES[worst.role]}")
        )
    delay = found.fit.values.get("delay", 0.0)
    # With no length stated, a later pulse is a longer one, and only an earlier one has moved.
    if design.moves_pulse or (
        settings.pulse.start is not None and delay < -2 * found.sigmas.get("delay", 0.0)
    ):
        cause = (
            f"The curves show the flash {abs(delay):.3g} s {'later' if delay > 0 else 'earlier'} than stated"
        )
        remedy = "Check pulse.start and detector_lag; a slab of several layers also does this."
        notices.append(Notice("pulse_moved", f"{cause}, and were fitted so. {remedy}"))
    rows = zip(design.linear, design.rows(found.fit.values)[1:], strict=True)
    shapes = {(kind, n): row[design.parts[n]] for (kind, n), row in rows}
    if any(term.long_spike or _has_tail(found, n, shapes) for n, term in enumerate(design.terms)):
        cause = "A spike in the signal outlasts the flash, and its tail was fitted or left out."
        remedy = "Give detector_lag if the detector is slow, and otherwise shield it from the flash."
        notices.append(Notice("long_spike", f"{cause} {remedy}"))
    share, kind, role = _heaviest_correction(found, shapes)
    if heavy := _CORRECTION.warns(abs(share)):
        cause = f"The curve of the {FACES[role]} fits only with a {kind} of {share:+.0%} of its warming."
        remedy = (
            "Check the pulse and time_unit, and let the sample settle; for a heated spot, give spot_diameter."
        )
        notices.append(Notice("heavy_correction", f"{cause} {remedy}"))
    refuted = list(_pulse_refuted(found))
    poor = MISFIT.warns(misfit) if heavy or design.moves_pulse else MISFIT.fails(misfit)
    return notices + refuted, poor or _CORRECTION.fails(abs(share)) or bool(refuted)


def _pulse_refuted(found: Estimate) -> Iterator[Notice]:
    """A front climbs while the pulse lasts. If it climbs far longer, moving the pulse is no remedy."""
    setup, lead = found.design.terms[0].setup, found.design.terms[0].curve
    allowed = 10 * setup.duration + 5 * setup.detector_lag + 3 * lead.step
    slow = lead.rise.climb > max(allowed, 0.05 * found.fit.values["diffusion_time"])
    if found.design.moves_pulse and is_front(lead.role) and slow:
        cause = (
            f"The front face warms for {lead.rise.climb:.2g} s, but the flash lasts {setup.duration:.2g} s."
        )
        yield Notice("heavy_correction", f"{cause} Check the pulse, detector_lag and time_unit.")


def _heaviest_correction(found: Estimate, shapes: Mapping[tuple[str, int], Floats]) -> tuple[float, str, str]:
    """Its share of its curve's rise, its kind in words, and that curve's role."""
    shares = []
    for (kind, n), shape in shapes.items():
        term, size = found.design.terms[n], found.fit.values[f"{kind} {n}"]
        if kind in _ARTEFACTS:
            shares.append((float(shape[-1] * size) / term.level, _ARTEFACTS[kind], term.recipe.role))
        # A spike adds light. One that takes it away only cancels another correction.
        elif "glow" in kind and size < -term.level:
            shares.append((size / term.level, "spike", term.recipe.role))
    return max(shares, key=lambda each: abs(each[0]), default=(0.0, "", ""))


def _has_tail(found: Estimate, n: int, shapes: Mapping[tuple[str, int], Floats]) -> bool:
    """Whether a term's tail is both large and sure.

    A wandering offset has false artefacts fitted, and a tail can then cancel a pulse's delay.
    """
    term, kept, fit = found.design.terms[n], found.design.kept[n], found.fit
    parts = {f"{kind} {n}": shapes[kind, n] for kind in ("glow", "afterglow") if (kind, n) in shapes}
    tail = np.abs(sum(fit.values[name] * shape for name, shape in parts.items()) * ~term.blanked[kept])
    top = int(tail.argmax())
    if tail[top] <= FAINT * term.level:
        return False
    height = fit.derive(lambda values: sum(values[name] * parts[name][top] for name in parts))
    return bool(tail[top] > _SURE * height.sigma)
