"""The pictures of a `fin` result."""

from collections.abc import Mapping

import numpy as np

from thermorig.analysis.views import Chart, Series, View
from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.kernels.fin.fits import RodFit

_FAINTEST = 0.01  # of the base's rise, below which a logarithm shows only noise


def views_of(fits: Mapping[str, RodFit], longs: Mapping[str, RodFit]) -> list[View]:
    profiles = [_profile(name, found) for name, found in fits.items()]
    lines = [_logarithm(name, found) for name, found in longs.items()]
    views: list[View] = [
        Chart("Last profiles, exact model", "height (m)", "temperature (°C)", profiles),
        Chart("Steady profiles, long-rod model", "height (m)", "ln(rise / K)", lines),
    ]
    height = float(np.median([1 / found.fit.values["m"] for found in fits.values()]))
    if warming := [_history(name, f, height) for name, f in fits.items() if len(f.readings.times) > 1]:
        views.append(
            Chart(f"Warming, at the place nearest {height:.2f} m", "time (min)", "temperature (°C)", warming)
        )
    return views


def _profile(name: str, found: RodFit) -> Series:
    heights, temperatures, _ = found.readings
    return Series(name, heights, temperatures[-1] - ZERO_CELSIUS, found.curves[-1] - ZERO_CELSIUS)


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
