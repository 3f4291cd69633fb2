"""What is drawn of a shot: its warmest picture, and a few of its modes beside the fit."""

import numpy as np

from thermorig.analysis.methods.spot.reduce import Pictures
from thermorig.analysis.views import Chart, Map, Mark, Series, View
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.shot_fit import ShotFit

_SHOWN = (0.0, 0.15, 0.4)  # places in the list of fitted modes that carry no stripes


def shot_views(pictures: Pictures, fitted: ShotFit, parameters: Array, start: float) -> list[View]:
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
    corner = pictures.to_frame(np.array([fitted.crop.left, fitted.crop.top], float))
    centre = pictures.to_frame(fitted.origin + fitted.beam.centre)
    title = f"The spot after {ages[warmest]:.2f} s"
    return [
        Map(
            title,
            f"rise ({unit})",
            rise[warmest],
            pictures.binning,
            tuple(corner.tolist()),
            marks=[Mark(*centre.tolist())],
        ),
        Chart(
            "Three of the Fourier modes",
            "time from the pulse's start (s)",
            f"amplitude ({unit} × pixels)",
            series,
        ),
    ]
