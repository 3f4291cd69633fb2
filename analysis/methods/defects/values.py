"""Each defect's values in SI, with their uncertainties."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermorig.analysis.methods.defects.estimate import Fit
from thermorig.analysis.methods.defects.verdicts import ABOUT_A_DEFECT
from thermorig.analysis.methods.geometry import centre_values, pixel_at
from thermorig.analysis.result import Value, values_to_dict
from thermorig.config.units import Known
from thermorig.hal.frames import Pulse
from thermorig.kernels.defects.matched_filter import Mask, Patch
from thermorig.kernels.defects.sizing import DEPTH, RADIUS, RESISTANCE, Gap, X, Y

# What the model itself may be out by: in pixels, or as a share. The benchmark checks them.
_CENTRE, _RIM, _DEPTH, _RESISTANCE = 0.3, 0.15, 0.025, 0.12
_COAT, _MOST_COAT = 0.08e-3, 0.06  # paint delays the heat as this much plaster would: in metres, as a share
_POOR_FIT, _LOOSE_RESISTANCE = 0.2, 0.7


@dataclass(frozen=True)
class Finding:
    """One defect. `centre` and `radius` are in pixels."""

    centre: tuple[float, float]
    radius: float
    inside: Mask
    values: dict[str, Value]
    codes: list[str]
    """Of its warnings."""
    significance: float

    @property
    def place(self) -> tuple[float, float]:
        """Its centre, as it is reported."""
        return self.values["centre_x"].value, self.values["centre_y"].value

    def item(self) -> dict[str, Any]:
        return {
            "status": "warning" if self.codes else "ok",
            "values": values_to_dict(self.values),
            "warnings": [
                {"code": code, "message": f"This defect: {ABOUT_A_DEFECT[code]}"} for code in self.codes
            ],
            "diagnostics": {"significance": self.significance},
        }


def findings_of(fit: Fit, capacity: Known | None) -> tuple[list[Finding], list[Finding]]:
    """The defects and the cool places, each from left to right. Resistances need the heat `capacity`."""
    defects = [_describe(patch, gap, fit, capacity) for patch, gap in fit.detection.found]
    cool = [_describe(patch, None, fit, capacity) for patch in fit.detection.cool]
    return sorted(defects, key=lambda each: each.place), sorted(cool, key=lambda each: each.place)


def _describe(patch: Patch, gap: Gap | None, fit: Fit, capacity: Known | None) -> Finding:
    inside = gap.form.radii_over(patch.inside.shape) < 1 if gap else patch.inside
    cut = bool(inside.sum() > inside[1:-1, 1:-1].sum())
    pixel, unit = (fit.pixel, "m") if fit.pixel else (Known(1.0), "px")
    fit_unit = pixel.value
    if fit.cooling.grid:  # off square, each defect's pixels have a size of their own
        pixel = pixel_at(fit.plane, np.argwhere(inside)[:, ::-1] if inside.any() else patch.centre)
    if gap:
        unknowns, irregular = gap.form.unknowns, gap.form.outline is not None
        centre = patch.centre if irregular else (unknowns[X], unknowns[Y])
        radius, depth = (math.exp(unknowns[index]) * (fit_unit / pixel.value) for index in (RADIUS, DEPTH))
        rim = math.hypot(_RIM, radius * math.hypot(gap.sigmas[RADIUS], 0.015, gap.misfit / 2), irregular)
        noise = 1.0 if irregular else max(gap.sigmas[[X, Y]])
        shift = math.hypot(_CENTRE, noise, gap.misfit * radius / 2, 0.1 * depth)
        if irregular:
            radius = math.sqrt(max(inside.sum(), 1) / math.pi)
        codes = ["irregular"] if irregular or gap.misfit > _POOR_FIT else []
    else:
        centre, radius = patch.centre, patch.radius
        shift = rim = math.hypot(0.7, 0.2 * radius, min(patch.blur, radius) / 4)
        codes = ["not_sized"] if fit.diffusivity and patch.warm else []
    if cut:
        shift, rim = math.hypot(shift, 0.2 * radius), math.hypot(rim, 0.1 * radius)
        codes.append("at_edge")
    stretch, area = pixel.sigma / pixel.value, math.pi * (radius * pixel.value) ** 2
    values = centre_values(fit.plane, centre, (shift**2, shift**2), unit)
    values["area"] = Value(area, 2 * area * math.hypot(rim / radius, stretch), f"{unit}2")
    if gap and fit.diffusivity:
        values |= _in_depth(gap, Known(fit_unit, fit_unit * stretch), fit.diffusivity, capacity, cut)
        codes += ["resistance_unknown"] if capacity and "resistance" not in values else []
    return Finding(
        centre, radius, inside if inside.any() else patch.inside, values, codes, patch.significance
    )


def _in_depth(
    gap: Gap, pixel: Known, diffusivity: Known, capacity: Known | None, cut: bool
) -> dict[str, Value]:
    """Depth goes as √diffusivity. The sideways leak, which grows with depth over radius, is less sure."""
    depth, length = np.exp(gap.form.unknowns[[DEPTH, RESISTANCE]]) * pixel.value
    leak = depth / (math.exp(gap.form.unknowns[RADIUS]) * pixel.value)
    model = math.hypot(_DEPTH, 0.05 * leak, gap.misfit / 2, 0.03 * cut)
    root = diffusivity.sigma / diffusivity.value / 2
    scale = math.hypot(root, leak * pixel.sigma / pixel.value)
    values = {
        "depth": Value(
            depth, depth * math.hypot(gap.sigmas[DEPTH], model, scale, min(_COAT / depth, _MOST_COAT)), "m"
        )
    }
    # Heat that goes round a gap hides what goes through it.
    bypass = 1 + length / (math.exp(gap.form.unknowns[RADIUS]) * pixel.value)
    spread = math.hypot(gap.sigmas[RESISTANCE], bypass * math.hypot(_RESISTANCE, gap.misfit, scale))
    if capacity and spread < _LOOSE_RESISTANCE and RESISTANCE not in gap.bounded:
        spread = math.hypot(spread, root, capacity.sigma / capacity.value)
        resistance = length / (diffusivity.value * capacity.value)
        values["resistance"] = Value(resistance, resistance * math.sinh(2 * spread) / 2, "m2K/W")
    return values


def diagnostics_of(fit: Fit, pulse: Pulse, cool: list[Finding]) -> dict[str, Any]:
    return {
        "pulse_start": pulse.start,
        "pulse_duration": pulse.duration,
        "frames_used": int(fit.cooling.counts.sum()),
        "diffusivity": fit.diffusivity.value if fit.diffusivity else None,
        "cool_places": [each.item() for each in cool],
    }
