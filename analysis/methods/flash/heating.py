"""The pulse: from the guard, a file, the settings or the curves themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermorig.analysis.methods.flash.settings import FlashPulse, FlashSettings
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import open_table
from thermorig.kernels.flash.features import noise_of
from thermorig.kernels.flash.slab import Setup
from thermorig.kernels.flash.terms import Curve
from thermorig.kernels.quadrupole import Excitation, disc_modes


def set_up(
    settings: FlashSettings, curves: Mapping[str, Curve], edges: Pulse | None, before: Sequence[Pulse]
) -> Setup:
    """`before` are other pulses of the source that fired `edges`, on the same clock."""
    setup = replace(_heating(settings, curves, edges), detector_lag=settings.detector_lag or 0.0)
    if edges and edges.duration > 0:
        setup = replace(setup, before=_heat_before(before, edges))
    if settings.spot_diameter is None:
        return setup
    diameters = settings.spot_diameter, settings.viewed_diameter or 0.0, settings.sample_diameter or np.inf
    return replace(setup, modes=disc_modes(*(each / 2 / settings.thickness.value for each in diameters)))


def _heat_before(pulses: Sequence[Pulse], shot: Pulse) -> dict[str, Excitation]:
    """Each is taken to have had the shot's power."""
    heat = {}
    for kind, probe in (("probes", True), ("earlier", False)):
        edges = [(p.start, p.end) for p in pulses if p.probe == probe and p.start < p.end <= shot.start]
        if edges:
            levels = np.tile([0, 1, 1, 0], len(edges)) / shot.duration
            heat[kind] = Excitation.measured(np.sort(np.repeat(edges, 2)), levels)
    return heat


def _heating(settings: FlashSettings, curves: Mapping[str, Curve], edges: Pulse | None) -> Setup:
    given = settings.pulse
    if given.file:
        shape = _measured(given.file, settings)
        # A live rig has a clock of its own, so there the file counts from the trigger.
        return Setup(Excitation(shape.times + edges.start, shape.levels) if edges else shape)
    start, duration = (edges.start, edges.duration) if edges else (given.start, given.duration)
    timed = start is not None
    if start is None:
        start, timed = _seen_start(curves, duration)
    # A rear face alone cannot tell a pulse's width from its delay.
    anchored = timed and duration is None and "front" not in curves
    return Setup(_shaped(given, start, duration or 0.0), timed, duration is not None, anchored)


def _seen_start(curves: Mapping[str, Curve], duration: float | None) -> tuple[float, bool]:
    """When the pulse began, and whether that is the file's time zero, as it is on most instruments."""
    if front := curves.get("front"):
        return front.rise.start + (front.rise.climb / 2 if duration is None else 0.0), False
    rise = curves["rear"].rise
    start = rise.start - (duration or 0.0) / 2
    return (0.0, True) if abs(start) < 0.5 * rise.climb else (start, False)


def _shaped(pulse: FlashPulse, start: float, duration: float) -> Excitation:
    rise, fall = pulse.ramps
    hold = max(1 - rise - fall, 0.0)
    return Excitation.trapezoid(rise * duration, hold * duration, fall * duration, start).normalised()


def _measured(path: Path, settings: FlashSettings) -> Excitation:
    """The shape without the photodiode's dark level, and without the quiet before and after."""
    table = open_table(path, Reading(time_unit=settings.time_unit))
    if not table.find("time"):
        table = table.assuming("time", "power")
    time, others = table.require("time"), table.besides("time")
    column = others[0] if len(others) == 1 else table.find("flux") or table.require("power")
    known = np.isfinite(column.values)
    times, levels = time.values[known], column.values[known]
    noise = 0.0
    if (
        len(levels) > 20
        and (head := levels[: len(levels) // 20 + 1]).max() < levels.max() - np.ptp(levels) / 2
    ):
        quiet = np.ptp(head) < 8 * noise_of(levels)
        dark = float(np.median(head)) if quiet else 0.0
        levels, noise = levels - dark, float(head.std()) if quiet else 0.0
    lit = np.flatnonzero(levels > 5 * noise)
    if lit.size:
        dark_at = np.flatnonzero(levels <= 0)
        first = dark_at[dark_at < lit[0]].max(initial=0)
        last = dark_at[dark_at > lit[-1]].min(initial=len(levels) - 1)
        times, levels = times[first : last + 1], levels[first : last + 1]
    if not lit.size or times[-1] == times[0] or np.diff(times) @ (levels[1:] + levels[:-1]) <= 0:
        raise InputError(f"{path}: {column.name} holds no pulse. Give a table of time and power.")
    return Excitation.measured(times, levels).normalised()
