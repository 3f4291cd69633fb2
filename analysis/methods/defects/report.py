"""What may be claimed of each defect, and how surely."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermorig.analysis.methods.geometry import centre_values, pixel_at
from thermorig.analysis.result import Value, values_to_dict
from thermorig.config.errors import Notice
from thermorig.config.units import Known
from thermorig.kernels.defects.search import Patch
from thermorig.kernels.defects.sizing import DEPTH, RADIUS, RESISTANCE, Gap, X, Y
from thermorig.kernels.plane import Plane

# What the model itself may be out by: in pixels, or as a share. The benchmark checks them.
_CENTRE, _RIM, _DEPTH, _RESISTANCE = 0.3, 0.15, 0.025, 0.12
_COAT, _MOST_COAT = (
    0.08e-3,
    0.06,
)  # paint delays the heat as this much more plaster would: in metres, as a share
_POOR_FIT, _LOOSE_RESISTANCE = 0.2, 0.7

_DOUBTS = {
    "at_edge": "cut by the picture's edge, so the centre and area are guesses. Move the camera.",
    "irregular": "unlike one flat ellipse, which sigma allows for. Read the outline from the maps.",
    "not_sized": "too faint, or too unlike a gap, for a depth. Heat more or film for longer.",
    "resistance_unknown": "the resistance is left out, as too little heat crosses the gap to show it.",
}


@dataclass(frozen=True)
class Scales:
    """What turns pixels into SI. The doubts are relative."""

    pixel: Known | None
    """The fit's unit of length."""
    diffusivity_doubt: float = 0.0
    conductivity: Known | None = None
    plane: Plane | None = None
    """For a wall that is seen off square, where each defect's pixels have a size of their own."""
    origin: tuple[int, int] = (0, 0)
    """The (x, y) of the first pixel in the whole picture. A `plane` allows for it already."""


@dataclass(frozen=True)
class Finding:
    """One defect. `centre` and `radius` are in pixels."""

    centre: tuple[float, float]
    radius: float
    values: dict[str, Value]
    doubts: list[str]
    significance: float

    @property
    def place(self) -> tuple[float, float]:
        """Its centre, as it is reported."""
        return self.values["centre_x"].value, self.values["centre_y"].value

    def item(self) -> dict[str, Any]:
        return {
            "status": "warning" if self.doubts else "ok",
            "values": values_to_dict(self.values),
            "warnings": [{"code": code, "message": f"This defect: {_DOUBTS[code]}"} for code in self.doubts],
            "diagnostics": {"significance": self.significance},
        }


def describe(patch: Patch, gap: Gap | None, scales: Scales, sized: bool) -> Finding:
    inside = gap.form.radii_over(patch.inside.shape) < 1 if gap else patch.inside
    cut = bool(inside.sum() > inside[1:-1, 1:-1].sum())
    pixel, unit = (scales.pixel, "m") if scales.pixel else (Known(1.0), "px")
    fit_unit = pixel.value
    if scales.plane:
        pixel = pixel_at(scales.plane, np.argwhere(inside)[:, ::-1] if inside.any() else patch.centre)
    if gap:
        unknowns, irregular = gap.form.unknowns, gap.form.outline is not None
        centre = patch.centre if irregular else (unknowns[X], unknowns[Y])
        radius, depth = (math.exp(unknowns[index]) * (fit_unit / pixel.value) for index in (RADIUS, DEPTH))
        rim = math.hypot(_RIM, radius * math.hypot(gap.sigmas[RADIUS], 0.015, gap.misfit / 2), irregular)
        noise = 1.0 if irregular else max(gap.sigmas[[X, Y]])
        shift = math.hypot(_CENTRE, noise, gap.misfit * radius / 2, 0.1 * depth)
        if irregular:
            radius = math.sqrt(max(inside.sum(), 1) / math.pi)
        doubts = ["irregular"] if irregular or gap.misfit > _POOR_FIT else []
    else:
        centre, radius = patch.centre, patch.radius
        shift = rim = math.hypot(0.7, 0.2 * radius, min(patch.blur, radius) / 4)
        doubts = ["not_sized"] if sized else []
    if cut:
        shift, rim = math.hypot(shift, 0.2 * radius), math.hypot(rim, 0.1 * radius)
        doubts.append("at_edge")
    stretch, area = pixel.sigma / pixel.value, math.pi * (radius * pixel.value) ** 2
    plane = scales.plane or Plane.square_on(pixel.value, pixel.sigma).from_origin(*scales.origin)
    values = centre_values(plane, centre, (shift**2, shift**2), unit)
    values["area"] = Value(area, 2 * area * math.hypot(rim / radius, stretch), f"{unit}2")
    if gap:
        values |= _in_depth(gap, Known(fit_unit, fit_unit * stretch), scales, cut)
        doubts += ["resistance_unknown"] if scales.conductivity and "resistance" not in values else []
    return Finding(centre, radius, values, doubts, patch.significance)


def _in_depth(gap: Gap, pixel: Known, scales: Scales, cut: bool) -> dict[str, Value]:
    """Depth goes as √diffusivity. The sideways leak, which grows with depth over radius, is less sure."""
    depth, length = np.exp(gap.form.unknowns[[DEPTH, RESISTANCE]]) * pixel.value
    leak = depth / (math.exp(gap.form.unknowns[RADIUS]) * pixel.value)
    model = math.hypot(_DEPTH, 0.05 * leak, gap.misfit / 2, 0.03 * cut)
    scale = math.hypot(scales.diffusivity_doubt / 2, leak * pixel.sigma / pixel.value)
    values = {
        "depth": Value(
            depth, depth * math.hypot(gap.sigmas[DEPTH], model, scale, min(_COAT / depth, _MOST_COAT)), "m"
        )
    }
    # Heat that goes round a gap hides what goes through it.
    bypass = 1 + length / (math.exp(gap.form.unknowns[RADIUS]) * pixel.value)
    spread = math.hypot(gap.sigmas[RESISTANCE], bypass * math.hypot(_RESISTANCE, gap.misfit, scale))
    if (known := scales.conductivity) and spread < _LOOSE_RESISTANCE and RESISTANCE not in gap.bounded:
        spread, resistance = math.hypot(spread, known.sigma / known.value), length / known.value
        values["resistance"] = Value(resistance, resistance * math.sinh(2 * spread) / 2, "m2K/W")
    return values


def notices(findings: list[Finding]) -> list[Notice]:
    """One for each kind of doubt, with the defects that it is about."""
    numbers = {
        code: [str(n) for n, each in enumerate(findings, 1) if code in each.doubts] for code in _DOUBTS
    }
    return [
        Notice(code, f"Defect {', '.join(which)}: {_DOUBTS[code]}")
        for code, which in numbers.items()
        if which
    ]
