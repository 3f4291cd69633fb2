"""The maps of a `defects` result, and each defect's curve beside its fit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.defects.estimate import Fit
from thermorig.analysis.methods.defects.reduce import Reduced
from thermorig.analysis.methods.defects.values import Finding
from thermorig.analysis.views import Chart, Map, Mark, Series, View
from thermorig.hal.frames import Film
from thermorig.kernels.defects.detection import Detection
from thermorig.kernels.defects.images import Stack, principal_components, reconstruct
from thermorig.kernels.defects.matched_filter import THRESHOLD

_DEGREE = 5
_MOST_CURVES = 8


def draw(film: Film, reduced: Reduced, fit: Fit, findings: list[Finding], cool: list[Finding]) -> list[View]:
    found, pixel = fit.detection, fit.pixel and fit.pixel.value
    pitch, unit, clock = (pixel or 1e-3) * 1e3, film.format.unit, "s" if film.timed else "frames"
    marks = [_ring(str(number), each, 1e3 if pixel else 1.0) for number, each in enumerate(findings, 1)]
    cool_marks = [_ring(f"cool {n}", each, 1e3 if pixel else 1.0) for n, each in enumerate(cool, 1)]
    corner = tuple((fit.plane.to_wall((0, 0)) * (1e3 if pixel else 1)).tolist())
    blank = Map("", "", None, pitch, corner, "mm" if pixel else "pixels", marks)
    if grid := fit.cooling.grid:
        blank = replace(blank, pitch=1e3 * grid.pitch, origin=tuple((1e3 * grid.origin).tolist()))
    rises, ages = reduced.cooling.rises, reduced.cooling.ages
    cooled = ages > reduced.pulse.duration
    if cooled.sum() > _DEGREE:  # after lamps, time counts from the middle of the pulse
        part, since = cooled, ages - reduced.pulse.duration / 2
    else:
        part, since = ~cooled, ages
    degree = min(_DEGREE, int(part.sum()) - 1)
    series = reconstruct(since[part], rises[part], degree, 1e-3 * float(np.abs(rises).max()))
    age = float(np.median([patch.onset for patch, _ in found.found] or since[part]))
    age = float(np.clip(age, *np.quantile(since[part], [0.25, 0.75])))
    when, components = f"at {age:.3g} {clock}", principal_components(rises, 2)
    pictures = [
        (
            "Defects: contrast that a sound wall cannot explain",
            "standard deviations",
            found.significance.clip(0, 5 * THRESHOLD),
        ),
        ("First picture: pigments and lighting", f"rise ({unit})", rises[0]),
        (f"Reconstruction {when}", f"rise ({unit})", np.exp(series.at(age))),
        (f"First derivative {when}", "d ln θ / d ln t", series.at(age, 1)),
        (f"Second derivative {when}", "d² ln θ / d(ln t)²", series.at(age, 2)),
        (f"Pulsed phase for a period of {1 / reduced.frequency:.3g} {clock}", "phase (rad)", reduced.phase),
        *((f"Principal component {n}", "score", picture) for n, picture in enumerate(components, 1)),
    ]
    views: list[View] = [
        replace(blank, title=title, label=label, image=grid.to_map(image) if grid else image)
        for title, label, image in pictures
    ]
    if cool:
        deficit = _when_coolest(found, cool)
        title, image = "Places that cool too fast", grid.to_map(deficit) if grid else deficit
        label = f"contrast ({unit})"
        views.insert(1, replace(blank, title=title, label=label, image=image, marks=cool_marks, signed=True))
    curves = [
        _curve(f"{kind} {number}", each, found, reduced)
        for kind, listed in (("defect", findings), ("cool", cool))
        for number, each in enumerate(listed, 1)
    ][:_MOST_CURVES]
    if curves:
        views.append(
            Chart(
                "Contrast over each defect",
                f"time ({clock})",
                f"contrast and any glare ({unit})",
                curves,
                log_x=True,
            )
        )
    return views


def _ring(label: str, finding: Finding, scale: float) -> Mark:
    (x, y), radius = finding.place, math.sqrt(finding.values["area"].value / math.pi)
    return Mark(scale * x, scale * y, label, scale * radius)


def _core(finding: Finding, found: Detection) -> NDArray[np.bool_]:
    y, x = np.indices(found.significance.shape)
    distances = np.hypot(x - finding.centre[0], y - finding.centre[1])
    return np.asarray(distances <= distances.min() + finding.radius / 2)


def _when_coolest(found: Detection, cool: Sequence[Finding]) -> Stack:
    """The mean contrast, with most weight on the times at which these places are coolest."""
    contrast = found.wall.contrast
    weights = sum(np.minimum(contrast[:, _core(each, found)].mean(axis=1), 0) ** 2 for each in cool)
    return np.asarray(
        np.average(contrast, axis=0, weights=weights + np.full(len(contrast), 1e-12)), np.float32
    )


def _curve(name: str, finding: Finding, found: Detection, reduced: Reduced) -> Series:
    core = _core(finding, found)
    fit = found.fitted[:, core].mean(axis=1) if "depth" in finding.values else None
    return Series(name, reduced.cooling.ages, found.wall.contrast[:, core].mean(axis=1), fit)
