"""What is shown of a shot: its warmest picture, and a few of its modes beside the fit."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thermorig.analysis.methods.geometry import maps_on
from thermorig.analysis.methods.spot.reduce import Pictures
from thermorig.analysis.methods.spot.shot import Shot, Snapshot
from thermorig.analysis.readable import readable, shown_values
from thermorig.analysis.result import Result, Value
from thermorig.analysis.views import Chart, Map, Mark, Series
from thermorig.kernels.frames import inpaint
from thermorig.kernels.plane import Plane, picture_places
from thermorig.kernels.registration import resampled
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.shot_fit import ShotFit

_SHOWN = (0.0, 0.15, 0.4)  # places in the list of fitted modes that carry no stripes
_RING, _REACH = 3.0, 7.0  # from the spot to its mark and to the drawing's edge, in its standard deviations
_MISSED = 1.05  # the calculated peak over the picture's, from which the gap is explained


def illustrated(result: Result, shot: Shot, plane: Plane | None, unit: str) -> Result:
    """`result` with the map and the views of this shot. Without a `plane`, lengths are in pixels."""
    if shot.snapshot is None:
        return result
    rise, age, modes = shot.snapshot
    wall, factor = (plane, 1e3) if plane else (Plane.square_on(1.0), 1.0)
    centre, pitch = wall.to_wall(shot.centre), math.sqrt(wall.pixel_area(shot.centre))
    width = math.sqrt(shot.spread.diagonal().max())
    reach = min(math.ceil(_REACH * width), max(rise.shape) // 2)
    corner = centre - reach * pitch
    places = wall.to_pixels(corner + pitch * picture_places((2 * reach + 1,) * 2))
    inpaint(filled := rise.copy(), np.isnan(rise), math.inf)
    image = resampled(filled[None], places)[0]
    image[((places < -0.5) | (places > np.array(rise.shape[::-1]) - 0.5)).any(axis=-1)] = np.nan
    found = result.values.get("diffusivity") if plane else None
    (x, y), (left, top) = (factor * centre).tolist(), (factor * corner).tolist()
    ring = Mark(x, y, f"diffusivity {readable(found)}" if found else "", factor * pitch * _RING * width)
    marks, key = _marked(ring, shown_values(result.values))
    seen = float(np.nanmax(image))
    note = key + _about_peak(seen, result.values.get("peak_rise"))
    when, length = f"{age:.2f} s after the heating began", "mm" if plane else "pixels"
    spot = Map(f"The spot {when}", f"warming ({unit})", image, factor * pitch, (left, top), length, marks)
    spot = replace(spot, least_range=(0.0, seen), note=note)
    maps = maps_on(plane, {"rise": (rise, unit, f"The warming {when}")})
    return replace(result, views=[spot, modes], maps=maps)


def _marked(ring: Mark, values: Mapping[str, Value]) -> tuple[list[Mark], str]:
    """The ring and what it means. It is an ellipse if the `values` that people are shown have axes."""
    if "major_axis_angle" in values:
        fast, slow, angle = (
            values[key].value for key in ("diffusivity_major", "diffusivity_minor", "major_axis_angle")
        )
        axis = "the fastest direction"
    elif "diffusivity_x" in values:
        x, y = values["diffusivity_x"].value, values["diffusivity_y"].value
        fast, slow, angle, axis = max(x, y), min(x, y), math.pi / 2 * (y > x), "the faster of x and y"
    else:
        return [ring], "The green circle marks the spot that was analysed."
    # Heat spreads as far as the root of the diffusivity.
    long, short = ring.radius * np.sqrt(2 * np.array([fast, slow]) / (fast + slow))
    turns = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    edge = complex(ring.x, ring.y) + np.exp(1j * angle) * (long * np.cos(turns) + 1j * short * np.sin(turns))
    outline = [(point.real, point.imag) for point in edge.tolist()]
    marks = [replace(ring, outline=outline), Mark(ring.x, ring.y, outline=outline[:: len(outline) // 2])]
    return marks, f"The green ellipse has the shape in which heat spreads, and its line is {axis}."


def _about_peak(seen: float, peak: Value | None) -> str:
    if peak is None or peak.value < _MISSED * seen:
        return ""
    return (
        f" The camera saw up to {seen:.1f} {peak.unit} here. The face's own peak is calculated as "
        f"{readable(peak)}: a camera misses a peak that is too brief, small or hot for it."
    )


def snapshot_of(pictures: Pictures, fitted: ShotFit, parameters: Array, start: float) -> Snapshot:
    """`parameters` are those of the chosen body, and `start` is the pulse's."""
    unit, response = pictures.film.format.unit, fitted.response
    rise = pictures.rise[: len(response.bounds) - 1, *fitted.crop.slices]
    ages = pictures.ages(start)[: len(rise)]
    waves = fitted.spectrum.waves
    if (unstriped := (waves != 0).all(axis=1)).any():
        waves = waves[unstriped]
    waves = waves[sorted({int(place * len(waves)) for place in _SHOWN})]
    shapes = response.pictures(parameters, waves)
    y, x = np.indices(rise.shape[1:])
    series = []
    for wave, shape in zip(waves, shapes.T, strict=True):
        mode = np.tensordot(rise, np.exp(-1j * (wave[0] * x + wave[1] * y)), 2)
        design = np.column_stack([shape, np.ones_like(shape)])
        amplitude, baseline = np.linalg.lstsq(design, mode, rcond=None)[0]
        along = ((mode - baseline) * np.exp(-1j * np.angle(amplitude))).real * pictures.binning**2
        name = f"wavelength {2 * np.pi * pictures.binning / np.hypot(*wave):.0f} pixels"
        series.append(Series(name, ages, along, np.abs(amplitude) * shape * pictures.binning**2))
    warmest = int(shapes[:, -1].argmax())
    labels = "time since the heating began (s)", f"amplitude ({unit} × pixels)"
    modes = Chart("The spot's Fourier modes, and their fit", *labels, series, supporting=True)
    return Snapshot(pictures.whole(warmest), float(ages[warmest]), modes)
