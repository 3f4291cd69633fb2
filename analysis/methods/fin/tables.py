"""The rods in a table: profiles along a position column, or fixed sensors logged over time."""

import math

import numpy as np

from thermorig.analysis.methods.fin.profiles import Profiles
from thermorig.analysis.methods.fin.settings import COLDEST, MOST_RODS, FinSettings
from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.registry import suggest
from thermorig.config.units import Known, to_si
from thermorig.hal.tables import Column, Table
from thermorig.kernels.fitting.problem import Array

_NEAR = 25.0  # K: some reading comes this close to the ambient
_BEYOND = 5.0  # K: and none lies this far on its other side
_MOST_CELLS = 4_000_000


def rods_in(table: Table, settings: FinSettings) -> tuple[list[Profiles], float]:
    """Also gives the relative uncertainty of the heights' scale."""
    rods = settings.rods
    if lined := [name for name, rod in rods.items() if rod.line]:
        raise SettingsError(f"rods.{lined[0]}.line: {table.path} is a table. Give the rod's column instead.")
    sensors = [bool(rod.columns) for rod in rods.values()]
    if any(sensors) and not all(sensors):
        raise SettingsError("rods: some have sensors and some a profile. Give columns and positions for all.")
    return (_logged(table, settings), 0.0) if any(sensors) else _along(table, settings)


def _logged(table: Table, settings: FinSettings) -> list[Profiles]:
    time, rods = table.find("time"), []
    for name, rod in settings.rods.items():
        columns = [_column(table, key, f"rods.{name}.columns") for key in rod.columns]
        kelvins = _kelvins(table, columns, settings)
        rods.append(Profiles(name, np.array(rod.positions), kelvins, time.values if time else None))
    return rods


def _along(table: Table, settings: FinSettings) -> tuple[list[Profiles], float]:
    named = {
        name: _column(table, rod.column or "", f"rods.{name}.column") for name, rod in settings.rods.items()
    }
    named = named or _unnamed(table)
    heights, scale_sigma = _heights(table, settings)
    kelvins = _kelvins(table, list(named.values()), settings)
    if not (time := table.find("time")):
        return [Profiles(name, heights, kelvins[None, :, i]) for i, name in enumerate(named)], scale_sigma
    (times, rows), (heights, places) = (np.unique(v, return_inverse=True) for v in (time.values, heights))
    if len(times) * len(heights) * len(named) > min(_MOST_CELLS, 4 * kelvins.size):
        raise InputError(
            f"{table.path}: its times do not share their positions. Give the same positions at each time, "
            "or remove the time column."
        )
    grid = np.full((len(times), len(heights), len(named)), np.nan)
    grid[rows, places] = kelvins
    return [Profiles(name, heights, grid[..., i], times) for i, name in enumerate(named)], scale_sigma


def _unnamed(table: Table) -> dict[str, Column]:
    columns = table.besides("position", "time", "air")
    named = {"_".join(column.name.lower().split()): column for column in columns}
    if not 0 < len(columns) == len(named) <= MOST_RODS:
        raise InputError(
            f"{table.path}: it needs 1 to {MOST_RODS} columns of rods, each with a name of its own. "
            "Choose them, as in rods: {copper: {column: 2}}."
        )
    return named


def _column(table: Table, key: str, setting: str) -> Column:
    def matches(column: Column) -> bool:
        names = (str(column.position),) if key.isdigit() else (column.header, column.name)
        return key.lower() in map(str.lower, names)

    found = list(filter(matches, table.columns))
    if len(found) != 1:
        hint = suggest(key, [column.name for column in table.columns[:40]])
        raise SettingsError(f"{setting}: {key!r} is not one column of {table.path}. {hint}")
    return found[0]


def _heights(table: Table, settings: FinSettings) -> tuple[Array, float]:
    pixel = settings.pixel
    if pixel and not table.find("position") and not table.find("time"):
        values, unit = np.arange(len(table), dtype=np.float64), "pixels"
    else:
        column = table.require("position")
        values, unit = column.values, column.unit or settings.position_unit or ""
        if not unit:
            whole = bool(np.all(np.nan_to_num(values) % 1 == 0))
            unit = "pixels" if pixel and whole else "m"
    if unit != "pixels":
        return _above(values * to_si(f"1 {unit}", "length") - settings.base), 0.0
    if pixel is None:
        raise SettingsError(
            f"scale: the positions in {table.path} are pixels. Give a known length, as in "
            "scale: {length: 30 cm, pixels: 84}."
        )
    return _above(values - settings.base) * pixel.value, pixel.sigma / pixel.value


def _above(distances: Array) -> Array:
    """The rod lies on the side of the base that has most readings. The others are in the bath."""
    heights = distances if (distances > 0).sum() >= (distances < 0).sum() else -distances
    return np.where(heights > -1e-9, np.abs(heights), np.nan)


def _kelvins(table: Table, columns: list[Column], settings: FinSettings) -> Array:
    """(rows, columns). Bare numbers are in the unit that puts them beside the ambient, and to one side."""
    if odd := [column for column in columns if column.unit not in ("K", None)]:
        raise InputError(
            f"{table.path}: {odd[0].name!r} is in {odd[0].unit}, which is no temperature. "
            "Export temperatures, or choose the rods, as in rods: {copper: {column: 2}}."
        )
    values = np.column_stack([column.values for column in columns])
    bare = np.array([column.unit is None for column in columns])
    ambient = settings.ambient.value if isinstance(settings.ambient, Known) else math.nan
    if np.isfinite(values[:, bare]).any():
        low, high = np.nanpercentile(values[:, bare], [2, 98])
        zeros = [zero for zero in (0.0, ZERO_CELSIUS) if _beside(low + zero - ambient, high + zero - ambient)]
        if len(zeros) != 1:
            raise SettingsError(
                f"temperature_unit: {table.path} does not state the unit of its readings, from {low:.4g} to "
                f"{high:.4g}, and no ambient settles it. Give K, degC or degF."
            )
        values[:, bare] += zeros[0]
    if np.isfinite(values).any() and np.nanmedian(values) < COLDEST:
        if math.isnan(ambient):
            raise SettingsError(
                f"ambient: {table.path} holds rises. Give the temperature that they are above."
            )
        values += ambient
    return values


def _beside(low: float, high: float) -> bool:
    return -_BEYOND < low < _NEAR or -_NEAR < high < _BEYOND
