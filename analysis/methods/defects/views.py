"""The picture of a `defects` result, and the maps and curves that support it."""

import math
from dataclasses import replace

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter

from thermorig.analysis.methods.defects.estimate import Fit
from thermorig.analysis.methods.defects.maps import Pictures
from thermorig.analysis.methods.defects.values import Finding
from thermorig.analysis.views import Chart, Map, Mark, Series, View
from thermorig.config.plurals import counted
from thermorig.kernels.defects.images import Array, Stack
from thermorig.kernels.defects.matched_filter import THRESHOLD, Mask

_MOST_CURVES, _MOST_CORNERS = 8, 120
_LABELS = {
    "significance": "standard deviations",
    "early_rise": "rise ({})",
    "tsr_rise": "rise ({})",
    "tsr_first_derivative": "d ln θ / d ln t",
    "tsr_second_derivative": "d² ln θ / d(ln t)²",
    "phase": "phase ({})",
    "pct_1": "score",
    "pct_2": "score",
}


def draw(
    fit: Fit, pictures: Pictures, defects: list[Finding], cool: list[Finding], timed: bool
) -> list[View]:
    """First come the outlines, on the early rise in negative: dark paint warms most, and so looks dark."""
    scale, grid = 1e3 if fit.pixel else 1.0, fit.cooling.grid
    x, y = scale * (grid.origin if grid else fit.plane.to_wall((0, 0)))
    pitch = scale * (grid.pitch if grid else fit.pixel.value if fit.pixel else 1.0)
    gaps = [_mark(str(number), each, fit, scale) for number, each in enumerate(defects, 1)]
    cools = [_mark(f"cool place {number}", each, fit, scale) for number, each in enumerate(cool, 1)]
    numbers = [replace(mark, label=str(number), value=None) for number, mark in enumerate(gaps, 1)]

    def panel(title: str, label: str, image: Stack, marks: list[Mark]) -> Map:
        shown, length = grid.to_map(image) if grid else image, "mm" if fit.pixel else "pixels"
        return Map(title, label, shown, pitch, (float(x), float(y)), length, marks, supporting=True)

    maps = {
        name: panel(pictures[name][2], label.format(pictures[name][1]), pictures[name][0], numbers)
        for name, label in _LABELS.items()
    }
    clipped = maps["significance"].image.clip(0, 5 * THRESHOLD)
    maps["significance"] = replace(maps["significance"], image=clipped, least_range=(0, THRESHOLD))
    title = f"The surface, and {counted(len(defects), 'hidden defect')} under it"
    if not defects:
        title = "The surface: no hidden defect was seen under it"
    finding = panel(title, "depth (mm)", -pictures["early_rise"][0], gaps + cools)
    views: list[View] = [
        replace(finding, least_range=(0, 0), backdrop=True, supporting=False),
        *maps.values(),
    ]
    unit, clock = pictures["early_rise"][1], "s" if timed else "frames"
    if cool:
        deficit = panel("Places that cool too fast", f"contrast ({unit})", _when_coolest(fit, cool), cools)
        views.insert(2, replace(deficit, signed=True))
    if curves := [
        _curve(f"{kind} {number}", each, fit)
        for kind, listed in (("defect", defects), ("cool place", cool))
        for number, each in enumerate(listed, 1)
    ][:_MOST_CURVES]:
        labels = f"time ({clock})", f"contrast and any glare ({unit})"
        views.append(Chart("Contrast over each defect", *labels, curves, log_x=True, supporting=True))
    return views


def _mark(name: str, finding: Finding, fit: Fit, scale: float) -> Mark:
    (x, y), radius = finding.place, math.sqrt(finding.values["area"].value / math.pi)
    depth = 1e3 * finding.values["depth"].value if "depth" in finding.values else None
    outline = [(a, b) for a, b in (scale * fit.plane.to_wall(_outline(finding.inside))).tolist()]
    label = name if depth is None else f"{name}: {depth:.{1 if depth >= 1 else 2}f} mm deep"
    return Mark(scale * x, scale * y, label, scale * radius, depth, outline)


def _outline(inside: Mask) -> Array:
    """The closed line (corner, 2) round these pixels, without their steps."""
    padded = np.pad(inside, 3).astype(np.float32)
    smooth = 0.1 * padded + 0.9 * gaussian_filter(padded, 1.0)
    lines = [np.asarray(each) for each in contour_generator(z=smooth).lines(min(0.48, 0.6 * smooth.max()))]
    line = max(lines, key=len)
    return np.asarray(line[:: math.ceil(len(line) / _MOST_CORNERS)] - 3)


def _core(finding: Finding) -> Mask:
    y, x = np.indices(finding.inside.shape)
    distances = np.hypot(x - finding.centre[0], y - finding.centre[1])
    return np.asarray(distances <= distances.min() + finding.radius / 2)


def _when_coolest(fit: Fit, cool: list[Finding]) -> Stack:
    """The mean contrast, with most weight on the times at which these places are coolest."""
    contrast = fit.detection.wall.contrast
    weights = np.sum([np.minimum(contrast[:, _core(each)].mean(axis=1), 0) ** 2 for each in cool], axis=0)
    return np.asarray(np.average(contrast, axis=0, weights=weights + 1e-12), np.float32)


def _curve(name: str, finding: Finding, fit: Fit) -> Series:
    core, found = _core(finding), fit.detection
    fitted = found.fitted[:, core].mean(axis=1) if "depth" in finding.values else None
    return Series(name, fit.cooling.ages, found.wall.contrast[:, core].mean(axis=1), fitted)
