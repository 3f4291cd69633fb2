"""The pictures of a `fin` result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thermorig.analysis.methods.fin.settings import FinSettings
from thermorig.analysis.methods.geometry import maps_on
from thermorig.analysis.result import Result
from thermorig.analysis.views import Chart, Map, Mark, Series, View
from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.kernels.fin.fits import RodFit
from thermorig.kernels.fitting.problem import Array
from thermorig.kernels.plane import Plane

_FAINTEST = 0.01  # of the base's rise, below which a logarithm shows only noise
_HEIGHT, _CELSIUS = "distance from the base (m)", "temperature (°C)"


def views_of(
    fits: Mapping[str, RodFit], longs: Mapping[str, RodFit], labels: Mapping[str, str]
) -> list[View]:
    profiles = [_profile(labels[name], found) for name, found in fits.items()]
    lines = [_logarithm(name, found) for name, found in longs.items()]
    views: list[View] = [
        Chart("Temperature along each rod, and its conductivity", _HEIGHT, _CELSIUS, profiles),
        Chart("The rods when steady, as if endless", _HEIGHT, "ln(warming / K)", lines, supporting=True),
    ]
    height = float(np.median([1 / found.fit.values["m"] for found in fits.values()]))
    if warming := [_history(name, f, height) for name, f in fits.items() if len(f.readings.times) > 1]:
        views.append(Chart(f"Warming near {height:.2f} m", "time (min)", _CELSIUS, warming, supporting=True))
    return views


def with_picture(result: Result, kelvins: Array, settings: FinSettings) -> Result:
    """With the last picture as a map, and as a view of where each rod was read."""
    plane = Plane.square_on(pixel.value, pixel.sigma) if (pixel := settings.pixel) else None
    maps = maps_on(plane, {"temperature": (kelvins, "K", "temperature in the last picture")})
    lines = {name: rod.line for name, rod in settings.rods.items() if rod.line}
    marks = [Mark(*line[0], outline=line) for line in lines.values()]
    marks += [Mark((x0 + x1) / 2, (y0 + y1) / 2, name) for name, ((x0, y0), (x1, y1)) in lines.items()]
    view = Map("Where the rods were read", _CELSIUS, kelvins - ZERO_CELSIUS, marks=marks, supporting=True)
    return replace(result, maps=maps, views=[*result.views, view])


def _profile(label: str, found: RodFit) -> Series:
    heights, temperatures, _ = found.readings
    return Series(label, heights, temperatures[-1] - ZERO_CELSIUS, found.curves[-1] - ZERO_CELSIUS)


def _logarithm(name: str, found: RodFit) -> Series:
    values = found.fit.values
    rise, line = (np.abs(each[0] - values["ambient"]) for each in (found.readings.temperatures, found.curves))
    shown = np.minimum(rise, line) > _FAINTEST * abs(values["base"])
    return Series(name, found.readings.heights[shown], np.log(rise[shown]), np.log(line[shown]))


def _history(name: str, found: RodFit, height: float) -> Series:
    heights, temperatures, times = found.readings
    place = np.argmin(np.abs(heights - height))
    return Series(
        name, times / 60, temperatures[:, place] - ZERO_CELSIUS, found.curves[:, place] - ZERO_CELSIUS
    )
