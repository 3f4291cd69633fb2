"""Every warning, note and reason for failure of the fin method. Each gives the cause, then the remedy."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from thermorig.analysis.methods import goodness_of_fit
from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import Notice
from thermorig.kernels.fin.fits import RodFit

STEADY = 0.01
"""A rod is steady once no height lacks more than this share of the base's rise."""

_POOR, _PATTERNED = 0.015, 0.002  # of the rise: any residual of a few sensors, and one that is not noise
_CHECK_ROD = (
    "Check that it is read above the bath, that the camera does not clip, and that there is no draught."
)
_LEFT_OUT = {
    "too_few_points": "it has too few readings. Read it at four heights or more.",
    "no_heating": "it is at one temperature. Check that it stands on the bath, and where it is read.",
    "reversed": "its far end is the heated one. Draw its line from the base, or give a table's base.",
    "poor_fit": f"its temperatures do not fall as a heated rod's do. {_CHECK_ROD}",
    "undetermined": "the readings do not show how fast its temperature falls with height. Read more of "
    "the rod from its base up, wait longer, and give the ambient.",
}
NO_PICTURE = Notice("no_picture", "The run ended before its first picture. Measure again.")
NO_AMBIENT = Notice(
    "no_ambient", "The rods do not tell the air's temperature. Give it, as in ambient: 21 degC."
)


def misfit(found: RodFit) -> float:
    """As a share of the rise. Many places show a pattern, and a few sensors only the residuals' size."""
    left, rise, many = found.fit.residuals, found.fit.values["base"], len(found.readings.heights) > 20
    share = goodness_of_fit.misfit(left.rms, rise, beyond_noise=left.misfit > 2 if many else left.rms > 0.5)
    return share if share > (_PATTERNED if many else _POOR) else 0.0


def left_out(rod: str, code: str) -> Notice:
    return Notice(code, f"The rod {_quoted(rod)} is left out, because {_LEFT_OUT[code]}")


def no_reference(rod: str) -> Notice:
    found = f"The rod {_quoted(rod)}, which the others are compared with, could not be measured."
    return Notice("no_reference", f"{found} Put that right, or choose another reference.")


def ambient_disagrees(source: str, stated: float, fitted: float) -> Notice:
    return Notice(
        "ambient_disagrees",
        f"The air's temperature is {source} as {stated - ZERO_CELSIUS:.2f} °C, but the rods tend to "
        f"{fitted - ZERO_CELSIUS:.2f} °C, which widens the uncertainty. Check the emissivity and that the "
        "rods are steady, or set ambient: fit.",
    )


def of_fits(fits: Mapping[str, RodFit], moving: Collection[str], exchange: float) -> Iterator[Notice]:
    """`moving` are the rods whose readings still change, though they could not be followed through time."""
    followed, caught = {}, []
    for name, found in fits.items():
        values, times = found.fit.values, found.readings.times
        if "time_constant" in values:
            age = values["age"] + times[-1] - times[0]
            if (wait := found.rod(values).settling_time(STEADY, values["base"]) - age) > 0:
                followed[name] = wait
        elif "age" in values or name in moving:
            caught.append(name)
    if followed:
        yield Notice(
            "not_steady",
            f"{_rods(list(followed))} still warming at the end, which the values allow for. "
            f"Another {math.ceil(max(followed.values()) / 60)} min would settle them.",
        )
    if caught:
        yield Notice(
            "not_steady",
            f"{_rods(caught)} not at a steady temperature, so the values are doubtful. "
            "Wait longer, choose steadier rows, or give a series with its times.",
        )
    for name, found in fits.items():
        if share := misfit(found):
            yield goodness_of_fit.poor_fit(share, _CHECK_ROD, signal=f"the warming of {_quoted(name)}")
    if not 2 < exchange < 200:
        yield Notice(
            "implausible_exchange",
            f"The rods seem to lose {exchange:.3g} W/(m²·K) to the air, where still air takes 5 to 25. "
            "Check the scale, the diameter and the reference.",
        )


def assumptions(short: Sequence[str]) -> Iterator[str]:
    yield (
        "All rods are taken to lose heat to the air alike, and the uncertainties do not cover a difference. "
        "A rod whose exchange is 10 % above the reference's shows a conductivity 9 % too low."
    )
    if short:
        yield f"{_rods(short)} too short to count as endless, so the values allow for the tip."


def _quoted(*names: str) -> str:
    return ", ".join(f"“{name.replace('_', ' ')}”" for name in names)


def _rods(names: Sequence[str]) -> str:
    return f"The rod {_quoted(*names)} was" if len(names) == 1 else f"The rods {_quoted(*names)} were"
