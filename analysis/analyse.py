"""From a file, a stored run or data in memory to its result. A live measurement ends here too."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thermorig.analysis.data import film_or_table, run_notices, stored_run
from thermorig.analysis.exact_inputs import with_exact_inputs
from thermorig.analysis.methods import choose_method
from thermorig.analysis.methods.base import Method
from thermorig.analysis.result import Result, Value
from thermorig.analysis.runs.folder import RunFolder
from thermorig.analysis.runs.from_file import Analysed, find_source, stored_settings, stored_source
from thermorig.analysis.source import checksum, describe_source, stamps, user_path
from thermorig.analysis.unused import unused_keys
from thermorig.config.document import Document, load_measurement
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.measurement import MeasurementSettings
from thermorig.hal.files.base import lack_of_times
from thermorig.hal.frames import Film

if TYPE_CHECKING:
    from thermorig.hal.tables import Table

Measurement = str | os.PathLike[str] | Mapping[str, Any] | None


def analyse(
    data: object,
    measurement: Measurement = None,
    overrides: Iterable[str] = (),
    *,
    times: ArrayLike | None = None,
) -> Result:
    """Apply a method to a file, a stored run, or data in memory.

    `data` is a path; a film or a table; an array of frames (time, row, column) in kelvin, with their `times`
    in seconds; or a dict of columns. `measurement` is a settings file or its content; a stored run brings
    its own. Each of `overrides` is `key=value`.

    Bad input raises `InputError`; data that allows no estimate gives a failed result.
    """
    if not isinstance(data, str | os.PathLike):
        return _analyse_held(data, measurement, overrides, times)
    if times is not None:
        raise InputError(
            f"times is for an array, and {data} is a path. For a file with none, set frame_rate."
        )
    path = user_path(data)
    run = stored_run(path)
    document = _from_arguments(run, measurement, overrides)
    return Task(path, run, document, method_in(document)).result()


def _from_arguments(run: RunFolder | None, measurement: Measurement, overrides: Any) -> Document:
    """The settings of a call from Python, where nothing has checked the arguments."""
    several = isinstance(overrides, Iterable) and not isinstance(overrides, str | Mapping)
    listed = list(overrides) if several else [overrides]
    for each in listed:
        if not (isinstance(each, str) and "=" in each):
            raise SettingsError(
                f"overrides, the third argument, cannot hold {each!r:.40}. Give texts, as in "
                "['pixel_size=2 mm']. An array's times go in as times=..."
            )
    if measurement is None and not run:
        bare = Document({}, "" if listed else "no settings were given as the second argument")
        return settings_for(None, bare, listed)
    return settings_for(run, measurement, listed)


def _analyse_held(data: object, measurement: Measurement, overrides: Iterable[str], times: object) -> Result:
    """An opened film or table stands for its path, read with the settings that it was opened with."""
    from thermorig.analysis.in_memory import from_memory
    from thermorig.analysis.opened import origin_of

    origin = origin_of(data)
    path = origin.unchanged_path() if origin else None
    run = stored_run(path) if path else None
    document = _from_arguments(run, measurement, overrides)
    with document.blame():
        settings = origin.merged(document.data) if origin else document.data
        method = choose_method(settings, document.folder)
        if not (path and run and times is None):
            return _estimate(from_memory(data, times, method.settings), method, path)
    return Task(path, run, document, method).result()


@dataclass(frozen=True)
class Task:
    """A file or a stored run, with its method. The settings are checked, and the data is not yet read."""

    path: Path
    run: RunFolder | None
    document: Document
    method: Method[Any]

    @classmethod
    def of(cls, path: Path, measurement: Measurement | Document, overrides: Iterable[str]) -> Self:
        run = stored_run(path)
        document = settings_for(run, measurement, overrides)
        return cls(path, run, document, method_in(document))

    @property
    def pulse_file(self) -> Path | None:
        return getattr(self.method.settings.pulse, "file", None)

    def result(self) -> Result:
        if not (self.run and self.run.from_file):
            return self._from(self.path)
        result = self._as_stored(self._from(find_source(self.run)), stored_source(self.run))
        return replace(result, run=self.run.id, started=self.run.description["started"])

    def to_store(self) -> Analysed:
        """The result, with the checksum of the very bytes that gave it."""
        again = self.run if self.run and self.run.from_file else None
        path = find_source(again) if again else self.path
        before = stamps(path)
        result = self._from(path)
        if again:
            source = stored_source(again)
        else:
            taken = datetime.fromisoformat(result.started).timestamp() if result.started else None
            source = {**(result.source or describe_source(path, taken)), "sha256": checksum(path)}
        if stamps(path) != before:
            raise InputError(f"{path}: it changed while it was analysed. Try again once it is fully written.")
        return Analysed(self._as_stored(result, source), path, self.pulse_file)

    def _from(self, path: Path) -> Result:
        run = stored_run(path)
        with self.document.blame():
            if run:
                return conclude(run, self.method).warned(*run_notices(run, self.method.settings))
            return _estimate(film_or_table(path, self.method.settings), self.method, path)

    def _as_stored(self, result: Result, source: Mapping[str, Any]) -> Result:
        settings = self.method.settings
        labels = settings.labels.model_dump()
        return replace(result, labels=labels, settings=_public(settings, result), source=source)


def method_in(document: Document) -> Method[Any]:
    with document.blame():
        return choose_method(document.data, document.folder)


def conclude(run: RunFolder, method: Method[Any]) -> Result:
    """The result of a live run, from nothing but what its folder holds."""
    shape = run.description["frames"]["shape"]
    method.check_picture(shape)
    result = method.with_plane_warnings(method.estimate_run(run), shape)
    return run.complete(with_exact_inputs(result, method.settings))


def settings_for(
    run: RunFolder | None, measurement: Measurement | Document, overrides: Iterable[str]
) -> Document:
    """The settings that were given, or else the run's own, overridden. A run keeps its labels."""
    overrides = tuple(overrides)
    if isinstance(measurement, Document):
        document = measurement
    elif isinstance(measurement, Mapping):
        document = Document(_built_in(measurement))
    elif isinstance(measurement, str | os.PathLike):
        document = load_measurement(user_path(measurement))
    elif measurement is not None:
        raise SettingsError(
            f"The settings cannot be of type {type(measurement).__name__}. Give a dict, or a YAML file's "
            "path. An array's times go in as times=..."
        )
    elif run and run.from_file:
        document = stored_settings(run)
    elif run:
        document = Document(run.description["measurement"], str(run.description_file), run.path)
    else:
        document = Document({}, "" if overrides else "no settings file was given with --with")
    if run and (labels := run.description["measurement"].get("labels")):
        document = replace(document, data={"labels": labels, **document.data})
    return document.overridden(overrides)


def _built_in(setting: Any) -> Any:
    """A setting from a notebook, in the types that a settings file has."""
    if isinstance(setting, Mapping):
        return {_built_in(key): _built_in(value) for key, value in setting.items()}
    if isinstance(setting, Value):  # with its unit, so that one of the wrong kind is refused
        spread = f" +- {setting.sigma}" if setting.sigma else ""
        return f"{setting.value}{spread} {'' if setting.unit == '1' else setting.unit}".rstrip()
    if isinstance(setting, np.ndarray) and not setting.ndim:
        setting = setting[()]
    if isinstance(setting, list | tuple | np.ndarray):
        return [_built_in(value) for value in setting]
    if isinstance(setting, np.generic):  # by its digits, so that a float32's 0.002 stays 0.002
        return float(str(setting)) if isinstance(setting, np.floating) else setting.item()
    return os.fspath(setting) if isinstance(setting, os.PathLike) else setting


def _estimate(data: "Film | Table", method: Method[Any], path: Path | None) -> Result:
    """The result, with all that says where it came from."""
    settings = method.settings
    try:
        if isinstance(data, Film):
            result = _estimate_film(data, method, path)
        else:
            from thermorig.analysis.methods.bad_readings import estimate_screened

            result = estimate_screened(method, data, None)
    except InputError as error:  # what was wrong with the file may be the real cause
        error.args = (" Warning: ".join([str(error), *(notice.message for notice in data.notices)]),)
        raise
    if assumed := getattr(data, "notes", ()):
        notes = [*result.diagnostics.get("notes", ()), *assumed]
        result = replace(result, diagnostics={**result.diagnostics, "notes": notes})
    labels = settings.labels.model_dump()
    result = replace(
        with_exact_inputs(result, settings),
        labels=labels if any(labels.values()) else {},
        settings=_public(settings, result),
        source=describe_source(path, getattr(data, "taken", None)) if path else {},
    )
    return _without_folders(result, path, getattr(settings.pulse, "file", None))


def _estimate_film(film: Film, method: Method[Any], path: Path | None) -> Result:
    name = path or "The data"
    if len(film) == 1 and not method.takes_picture:
        raise InputError(
            f"{name} holds a single picture, but the {method.settings.method} method needs a film. "
            "Give the whole recording, or the folder of its frames. If it is a table, set columns."
        )
    if len(film) > 1 and not (film.timed or method.takes_untimed):
        remedy = "Give its rate" if path else "Pass times=..., or give its rate"
        lack = lack_of_times(film, "holds no times")
        raise SettingsError(f"frame_rate: {path or 'the data'} {lack}. {remedy}, as in 'frame_rate: 50 Hz'.")
    timed = None if method.settings.pulse.start is not None else getattr(film, "pulses", None)
    method.check_picture(film.format.shape)
    return method.with_plane_warnings(method.estimate(film, timed or None), film.format.shape)


def _public(settings: MeasurementSettings, result: Result) -> dict[str, Any]:
    """As a run stores them: without those that went unused, and with only the name of a pulse's file."""
    stored = settings.model_dump(mode="json", exclude_none=True, exclude=unused_keys(result.warnings))
    if file := stored["pulse"].get("file"):
        stored["pulse"]["file"] = Path(file).name
    return stored


def _without_folders(result: Result, *paths: Path | None) -> Result:
    """A result is handed on, and must read the same wherever its files lie. So it has only their names."""
    warnings = result.warnings
    for path in (path for path in paths if path and len(path.parts) > 1):
        folder = re.compile(
            rf"(?<!\S){re.escape(str(path).removesuffix(path.name))}(?={re.escape(path.name)})"
        )
        warnings = tuple(replace(each, message=folder.sub("", each.message)) for each in warnings)
    return replace(result, warnings=warnings)
