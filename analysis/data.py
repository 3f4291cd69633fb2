"""Whatever a user names as DATA: a film, a folder of films, a stored run or a table."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thermorig.analysis.runs.folder import RunFolder
from thermorig.analysis.runs.from_file import INPUTS, find_source, source_places
from thermorig.analysis.source import members
from thermorig.analysis.unused import overruled_rate, overruled_scale, read_film, read_table
from thermorig.config.document import Document, load_measurement
from thermorig.config.errors import InputError, Notice
from thermorig.config.reading import Reading
from thermorig.hal.files import FileFilm, open_film
from thermorig.hal.files.base import UnknownFormatError, WrappedFilm, naming

if TYPE_CHECKING:
    from thermorig.hal.tables import Table


def stored_run(path: Path) -> RunFolder | None:
    """The run at `path`, if it is one. Raises `InputError` if there is nothing there at all."""
    with naming(path):
        path.stat()
        return RunFolder(path.resolve()) if RunFolder(path).description_file.exists() else None


def inputs_of(path: Path) -> Iterator[Path]:
    """The files that DATA stands for, as far as they can be told."""
    with suppress(InputError, OSError):
        yield from members(path)
        if (run := stored_run(path)) and run.from_file:
            yield from (run.path / INPUTS).glob("*")
            for place in source_places(run):
                yield from members(place)


def run_notices(run: RunFolder, reading: Reading) -> tuple[Notice, ...]:
    """That a live run was cut short, or that it overrules `frame_rate` or a scale."""
    notices = tuple(notice for notice in run.listed_result().warnings if notice.code == "interrupted")
    if reading.frame_rate and run.frames_file.exists():
        notices += overruled_rate(Path(run.id), run.film().times, reading)
    return notices + overruled_scale(Path(run.id), reading)


def open_data(path: Path, measurement: Path | None, overrides: Iterable[str]) -> "FileFilm | Table":
    """Of the settings in `measurement`, only those that say how to read a file are used."""
    document = load_measurement(measurement) if measurement else Document({}, "settings")
    document = replace(document, data=_for_reading(document.data)).overridden(overrides)
    with document.blame():
        reading = Reading.parse(document.data, document.folder)
    return open_with(path, reading)


def open_with(path: Path, reading: Reading) -> "FileFilm | Table":
    """A run that was made from a file stands for that file, read as it was then but for what is set now."""
    run = stored_run(path)
    if run and run.from_file:
        stored = Reading.parse(_for_reading(run.description["measurement"]))
        reading = stored.model_copy(update={key: getattr(reading, key) for key in reading.model_fields_set})
        run = stored_run(path := find_source(run))
    return _from_run(run, reading) if run else film_or_table(path, reading)


def _for_reading(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key in Reading.model_fields}


def film_or_table(path: Path, reading: Reading) -> "FileFilm | Table":
    """Bare numbers could be either, and `columns` says that they are curves.

    Only what no film's reader claims is tried as a table, so a refusal by name stands.
    """
    for_curves = reading.columns and not reading.matrix and not path.is_dir()
    try:
        as_film = reading.model_copy(update={"matrix": "curves"}) if for_curves else reading
        return read_film(partial(open_film, path), as_film)
    except UnknownFormatError as error:
        unknown = error
    from thermorig.hal.tables import could_be_table, open_table

    if not could_be_table(path, reading):
        raise unknown
    table = read_table(partial(open_table, path), reading)
    return table.without({}, unknown.notices) if unknown.notices else table


def _from_run(run: RunFolder, reading: Reading) -> FileFilm:
    film = run.corrected_film(reading.radiometry)
    if not len(film):
        raise InputError(f"{run.path}: this run holds no whole frame. Its result is in result.json.")
    description = run.description
    details = {"started": description["started"], "method": description["measurement"]["method"]}
    applied = description["settings"].get("camera", {}).get("radiometry", {}).get("emissivity")
    if emissivity := reading.radiometry.emissivity or applied:
        details["emissivity"] = str(emissivity)
    stored = WrappedFilm(run.path, film, "stored run", details)
    stored.pulses, stored.notices = tuple(run.heating()), film.notices + run_notices(run, reading)
    return stored
