"""The maps of a `defects` result as numbers: depth and resistance, and the pictures of TSR, PPT and PCT."""

import numpy as np

from thermorig.analysis.methods.defects.estimate import Fit
from thermorig.analysis.methods.defects.reduce import Reduced
from thermorig.analysis.methods.defects.values import Finding
from thermorig.hal.frames import Film
from thermorig.kernels.defects.images import Stack, decompose, reconstruct

_DEGREE = 5

Pictures = dict[str, tuple[Stack, str, str]]
"""Each name's picture of the searched pixels, its unit and its description."""


def pictures_of(film: Film, reduced: Reduced, fit: Fit, defects: list[Finding]) -> Pictures:
    rises, unit, clock = fit.cooling.rises, film.format.unit, "s" if film.timed else "frames"
    period = f"for a period of {1 / reduced.frequency:.3g} {clock}"
    age, (rise, slope, curvature) = _tsr(fit, reduced.pulse.duration)
    when, components = f"at {age:.3g} {clock}", np.nan_to_num(decompose(rises, 2)[0])
    return {
        "depth": (_filled(defects, "depth", rises[0]), "m", "Depth of each defect"),
        "resistance": (
            _filled(defects, "resistance", rises[0]),
            "m2K/W",
            "Thermal resistance of each defect",
        ),
        "significance": (fit.detection.significance, "1", "Contrast that a sound wall cannot explain"),
        "early_rise": (rises[0].copy(), unit, "Early rise: pigments and lighting"),
        "tsr_rise": (rise, unit, f"TSR: rise {when}"),
        "tsr_first_derivative": (slope, "1", f"TSR: first derivative {when}"),
        "tsr_second_derivative": (curvature, "1", f"TSR: second derivative {when}"),
        "phase": (np.angle(reduced.spectrum), "rad", f"PPT: phase {period}"),
        "amplitude": (np.abs(reduced.spectrum), unit, f"PPT: amplitude {period}"),
        **{f"pct_{n}": (each, "1", f"PCT: principal component {n}") for n, each in enumerate(components, 1)},
    }


def _filled(defects: list[Finding], name: str, like: Stack) -> Stack:
    """Each defect's value within its outline. Where two overlap, that of the shallower."""
    picture = np.full_like(like, np.nan)
    having = [each for each in defects if name in each.values]
    for each in sorted(having, key=lambda each: -each.values["depth"].value):
        picture[each.inside] = each.values[name].value
    return picture


def _tsr(fit: Fit, heated: float) -> tuple[float, tuple[Stack, Stack, Stack]]:
    """The time at which the defects show, with the rise then and its two logarithmic derivatives."""
    rises, ages = fit.cooling.rises, fit.cooling.ages
    cooled = ages > heated
    # After lamps, time counts from the middle of the pulse.
    part, since = (cooled, ages - heated / 2) if cooled.sum() > _DEGREE else (~cooled, ages)
    degree = min(_DEGREE, int(part.sum()) - 1)
    series = reconstruct(since[part], rises[part], degree, 1e-3 * float(np.abs(rises).max()))
    age = float(np.median([patch.onset for patch, _ in fit.detection.found] or since[part]))
    age = float(np.clip(age, *np.quantile(since[part], [0.25, 0.75])))
    return age, (np.exp(series.at(age)), series.at(age, 1), series.at(age, 2))
