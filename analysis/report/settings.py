"""A run's settings and calibration as rows, with their units, and without this machine's paths."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import PurePosixPath
from typing import Any

from thermorig.analysis.report.glossary import CHOICES, name_of
from thermorig.analysis.report.messages import without_paths
from thermorig.analysis.report.wording import shown
from thermorig.analysis.result import Value
from thermorig.analysis.schemas import schema
from thermorig.config.plane import RIVALS

Row = tuple[str, str]

_OF_THE_RIG = (
    "driver",
    "kind",
    "power",
    "irradiance",
    "beam_diameter",
)  # its wiring says nothing to a client
# They time a live measurement. A file was recorded in its own way, whatever they say.
_SCHEDULE = ("baseline", "observe", "cooling", "duration", "interval", "precision")
_OF_A_SIMULATION = ("driver", "kind", "width", "height", "frame_rate", "pixel_size", "detector_lag")
_PATH_KEYS = ("file", "folder", "keys", "device", "path", "port")
_IDLE = (("repeats", 1), ("base", 0))  # defaults that do nothing, and say nothing of what was done
_LISTED = 12
# Of the settings that may carry an uncertainty. The schema has the units of the others.
_UNITS = dict.fromkeys(("pixel_size", "thickness", "length", "diameter"), "m")
_UNITS |= dict.fromkeys(("front_exchange", "rear_exchange"), "W/m2/K")
_UNITS |= {"conductivity": "W/m/K", "density": "kg/m3", "specific_heat": "J/kg/K", "resistance": "m2K/W"}
_UNITS |= {"heat_capacity": "J/m3/K", "diffusivity": "m2/s", "absorbed_flux": "W/m2", "ambient": "K"}
_UNITS |= {"frame_rate": "Hz", "detector_lag": "s"}  # for a released run, whose camera has no kind
_PLANE_UNITS = {"width": "m", "height": "m", "within": "px"}
_KNOWN = re.compile(r"(\d[\d.e+-]*) \+- (\d[\d.e+-]*)")


def folders_in(description: Mapping[str, Any]) -> list[str]:
    """Those of the paths that a run's settings name."""
    paths = (value for keys, value in _leaves(description) if keys[-1] in _PATH_KEYS)
    return [str(PurePosixPath(path).parent) for path in paths if isinstance(path, str)]


def measurement_rows(given: Mapping[str, Any], *, live: bool) -> list[Row]:
    left_out = ("method", "labels", *(() if live else _SCHEDULE))
    chosen = {key: value for key, value in given.items() if key not in left_out and (key, value) not in _IDLE}
    return _rows(chosen, "measurement", given)


def instrument_rows(description: Mapping[str, Any]) -> list[Row]:
    stored = description.get("settings") or {}
    sections = {
        part: {key: value for key, value in stored[part].items() if part == "camera" or key in _OF_THE_RIG}
        for part in ("camera", "source", "scanner", "air")
        if stored.get(part)
    }
    if camera := sections.get("camera"):
        kept = _OF_A_SIMULATION if camera.get("driver") == "simulated" else camera
        # The optics that were used are the measurement's.
        used = description["measurement"]
        sections["camera"] = {
            k: camera[k] for k in kept if k in camera and k not in used and RIVALS.get(k) not in used
        }
    return _rows(sections, "rig", stored)


def calibration_rows(description: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    rows = []
    for key, entry in description.get("calibration", {}).items():
        if isinstance(entry, list):
            rows.append((name_of(key), str(len(entry)), ""))
            continue
        how = f"{entry['made'][:10]}: {without_paths(entry['how'], folders_in(description))}"
        if _displaced(key, entry, description["measurement"]):
            how += ". Not used: the settings give another value"
        value = shown(Value(entry["value"], entry["sigma"], entry["unit"]))
        rows.append((name_of(key), f"{value} a pixel, in the middle" if key == "plane" else value, how))
    return rows


def _displaced(key: str, entry: Mapping[str, Any], measurement: Mapping[str, Any]) -> bool:
    """Whether the measurement had something else in place of this entry of the calibration."""
    used = measurement.get(key)
    if used is None:
        return RIVALS.get(key) in measurement
    if key == "plane":
        return bool(used != entry["rectangle"])
    return bool(_as_value(used, entry["unit"]).value != entry["value"])


def _rows(chosen: Mapping[str, Any], name: str, whole: Mapping[str, Any]) -> list[Row]:
    rows = []
    for keys, value in _leaves(chosen):
        unit = _unit(_schema(name), _schema(name), whole, keys) or _UNITS.get(keys[-1], "")
        unit = _PLANE_UNITS.get(keys[-1], "") if "plane" in keys else unit
        rows.append((name_of(".".join(map(str, keys))), _written(value, unit, keys[-1])))
    return rows


def _leaves(data: Any, keys: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Each value that is set, with the keys that lead to it. A list of groups is gone into, unless long."""
    if isinstance(data, Mapping):
        for key, value in data.items():
            yield from _leaves(value, (*keys, key))
    elif isinstance(data, list) and 0 < len(data) <= _LISTED and isinstance(data[0], Mapping):
        for index, value in enumerate(data):
            yield from _leaves(value, (*keys, index))
    elif data not in (None, "", []):
        yield keys, data


_schema = cache(schema)


def _unit(root: Mapping[str, Any], part: Any, data: Any, keys: tuple[Any, ...]) -> str:
    """What the schema `part` gives as the unit of the value that `keys` lead to in `data`."""
    if not isinstance(part, dict):
        return ""
    if "$ref" in part:
        part = root["$defs"][part["$ref"].rpartition("/")[2]]
    if not keys and "x-unit" in part:
        return str(part["x-unit"])
    items = [part.get("items"), *part.get("prefixItems", ())]
    cases = [case["then"] for case in part.get("allOf", ()) if "then" in case and _holds(case["if"], data)]
    tries = [(each, data, keys) for each in (*cases, *part.get("anyOf", ()), part.get("else"))]
    if keys:
        inside = [part.get("properties", {}).get(keys[0]), part.get("additionalProperties"), *items]
        tries += [(each, data[keys[0]], keys[1:]) for each in inside]
    else:
        tries += [(each, data, keys) for each in items]
    return next(filter(None, (_unit(root, *each) for each in tries)), "")


def _holds(condition: Mapping[str, Any], data: Mapping[str, Any]) -> bool:
    return all(data.get(key) == rule["const"] for key, rule in condition["properties"].items())


def _as_value(stored: Any, unit: str) -> Value:
    known = _KNOWN.fullmatch(str(stored))
    return Value(float(known[1]), float(known[2]), unit) if known else Value(float(stored), 0.0, unit)


def _written(value: Any, unit: str, key: str) -> str:
    if isinstance(value, list):
        if len(value) > _LISTED:
            return f"{len(value)} in all"
        return "(" + ", ".join(_written(each, unit, key) for each in value) + ")"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) or _KNOWN.fullmatch(str(value)):
        return shown(_as_value(value, unit), key)
    if key in _PATH_KEYS or str(value).startswith(("/", "~")):
        return PurePosixPath(str(value)).name
    return "fitted" if value == "fit" else CHOICES.get(key, {}).get(value, str(value))
