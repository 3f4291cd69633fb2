"""From a file or a stored run to its result. A live measurement ends here too."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from thermorig.analysis.data import film_or_table, interruptions, stored_run
from thermorig.analysis.methods import choose_method
from thermorig.analysis.methods.base import Method
from thermorig.analysis.result import Result
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.document import Document, load_measurement
from thermorig.config.errors import InputError, SettingsError
from thermorig.hal.frames import Film


def analyse(
    data: str | os.PathLike[str],
    measurement: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Iterable[str] = (),
) -> Result:
    """Apply a method to a file or a stored run.

    `measurement` is a settings file or its content; a stored run brings its own. Each of `overrides` is
    `key=value`. Bad input raises `InputError`; data that allows no estimate gives a failed result.
    """
    path, overrides = Path(data), tuple(overrides)
    run = stored_run(path)
    if isinstance(measurement, Mapping):
        document = Document(dict(measurement))
    elif measurement is not None:
        document = load_measurement(Path(measurement))
    elif run:
        document = Document(run.description["measurement"], str(run.description_file), run.path)
    else:
        document = Document({}, "" if overrides else "no settings file was given with --with")
    document = document.overridden(overrides)
    with document.blame():
        method = choose_method(document.data, document.folder)
        if run is None:
            return _analyse_file(path, method)
        result = conclude(run, method)
    return result.warned(*interruptions(run))


def conclude(run: RunFolder, method: Method[Any]) -> Result:
    """The result of a run, from nothing but what its folder holds."""
    shape = run.description["frames"]["shape"]
    method.check_picture(shape)
    return run.complete(method.with_plane_warnings(method.estimate_run(run), shape))


def _analyse_file(path: Path, method: Method[Any]) -> Result:
    film, name = film_or_table(path, method.settings), method.settings.method
    if not isinstance(film, Film):
        from thermorig.analysis.methods.bad_readings import estimate_screened

        return estimate_screened(method, film, None)
    if len(film) == 1 and not method.takes_picture:
        raise InputError(
            f"{path} holds a single picture, but the {name} method needs a film. "
            "Give the whole recording, or the folder of its frames. If it is a table, set columns."
        )
    if len(film) > 1 and not (film.timed or method.takes_untimed):
        raise SettingsError(f"frame_rate: {path} holds no times. Give its rate, as in 'frame_rate: 50 Hz'.")
    stated = method.settings.pulse.start is not None
    method.check_picture(film.format.shape)
    result = method.estimate(film, None if stated else film.pulses or None)
    return method.with_plane_warnings(result, film.format.shape)
