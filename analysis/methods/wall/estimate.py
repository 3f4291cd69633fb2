"""From a table to the fit that is believed: its readings, the lamps' times, and the unrecorded air."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.methods.wall import edges, verdicts
from thermorig.analysis.methods.wall.air import FEWEST_READINGS, follow_air
from thermorig.analysis.methods.wall.conditions import USUAL_RISE
from thermorig.analysis.methods.wall.curve import Curve, Readings
from thermorig.analysis.methods.wall.curve_fit import CurveFit
from thermorig.analysis.methods.wall.model import FLUX, Construction
from thermorig.analysis.methods.wall.model_selection import Selection, select_model
from thermorig.analysis.methods.wall.noise import Array
from thermorig.config.errors import InputError
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import Table
from thermorig.hal.tables.temperatures import check_wall

_FEWEST_SAMPLES, _MOST_SAMPLES = 20, 2000
_BLURRED = 1.2  # steps on either side of a switching, where a sample may be a mean across it
_LONGEST = 30 * 86400.0
_SUSPECTED_AIR = 0.15  # of the rise: the change allowed to unrecorded air once the fit is amiss


def estimate(wall: Construction, readings: Readings, pulse: Pulse | None) -> Selection:
    """Edges that a guard timed are trusted. Those in the settings give way to a far better fit."""
    heating = pulse or wall.settings.heating
    selection = select_model(wall, _curve(readings, heating.start, heating.duration))
    timed = heating.start is not None or heating.duration is not None
    if pulse is None and timed and (selection.fitted.mistimed or selection.fitted.noise.wander):
        with suppress(NoEstimate):
            seen = select_model(wall, _curve(readings, None, None))
            if _fits_better(seen.fitted, selection.fitted):
                selection = replace(seen, retimed=True)
    verdicts.require_plausible(selection.fitted)
    if readings.air is not None or not wall.settings.air_change:
        return selection
    # A change of the air mimics other faults, so it is suspected when one shows.
    rise, fits = selection.fitted.problem.curve.rise, [f for f in (selection.fitted, selection.ideal) if f]
    usual = wall.settings.air_change * (1.0 if readings.unit == "K" else rise / USUAL_RISE)
    amiss = selection.retimed or any(each.mistimed or each.drifts or each.wanders_slowly for each in fits)
    suspected = _SUSPECTED_AIR * rise > usual and (amiss or any(each.air_shows for each in fits))
    change = _SUSPECTED_AIR * rise if suspected else usual
    return replace(selection, air_change=change, air_suspected=suspected)


def read_table(table: Table, wall: Construction) -> Readings:
    table = table.assuming("time", "temperature")
    time, air = table.require("time"), table.find("air")
    face = table.find("temperature") or table.find("front") or table.require("temperature")
    unit = face.unit or "K"
    if air and (unit != "K" or (air.unit or "K") != "K"):
        raise InputError(
            f"{table.path}: {face.name!r} and {air.name!r} must both be temperatures for the air to be "
            "allowed for. Convert them, or remove the air."
        )
    seen = np.isfinite(face.values)
    if (count := np.unique(time.values[seen]).size) < _FEWEST_SAMPLES:
        raise verdicts.too_short(face.name, count, _FEWEST_SAMPLES)
    times = time.values[seen]
    if not 1 <= np.ptp(times) <= _LONGEST or np.abs(face.values[seen]).max() > 1e9:
        raise InputError(
            f"{table.path}: {face.name!r} reaches {np.abs(face.values[seen]).max():g} over "
            f"{np.ptp(times):g} s, which is no test of a wall. Check columns and time_unit."
        )
    notices = check_wall(table.path, face)
    if unit != "K" and FLUX not in wall.unknown:
        raise InputError(f"{table.path} is in {unit}, so absorbed_flux cannot be used. Set it to 'fit'.")
    groups = np.arange(times.size) // math.ceil(times.size / _MOST_SAMPLES)
    airs = _means(air.values[seen], groups) if air else None
    if air and airs is not None and np.isfinite(airs).sum() < FEWEST_READINGS:
        airs, notices = None, [*notices, verdicts.air_missing(air.name)]
    return Readings(_means(times, groups), _means(face.values[seen], groups), airs, unit, tuple(notices))


def _means(values: Array, groups: NDArray[np.intp]) -> Array:
    known = np.isfinite(values)
    counts = np.bincount(groups, known)
    return np.bincount(groups, np.where(known, values, 0)) / np.where(counts, counts, np.nan)


def _curve(readings: Readings, start: float | None, duration: float | None) -> Curve:
    """What is None is found from the data. Raises `NoEstimate` if there is no heating to fit."""
    times, temperatures, step = readings.times, readings.temperatures, readings.step
    if not (rise := edges.clear_rise(temperatures)):
        raise verdicts.no_rise()
    loose = ["start"] if start is None else []
    start = edges.find_start(times, temperatures) if start is None else start
    if (heated := int(np.sum(times > start))) < _FEWEST_SAMPLES:
        raise verdicts.late_heating(start, heated, times[-1])
    end = edges.find_end(times, temperatures, start) if duration is None else start + duration
    if end >= times[-1]:
        end = math.inf
    elif duration is None:
        loose.append("end")
    air = None if readings.air is None else follow_air(times, readings.air, start)
    curve = Curve(times, temperatures, air, step, rise, start, end, tuple(loose), readings.unit == "K")
    return curve.only(np.minimum(np.abs(times - start), np.abs(times - end)) > _BLURRED * step)


def _fits_better(seen: CurveFit, stated: CurveFit) -> bool:
    """By more than two further parameters and a few other samples can explain."""
    gain = seen.residuals.size * math.log((stated.residuals.var() + 1e-30) / (seen.residuals.var() + 1e-30))
    return gain > (0.5 * seen.residuals.size if seen.noise.wander else 12.0)
