"""From a file or a stored run to its result. A live measurement ends here too."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from thermorig.config.document import Document
from thermorig.config.errors import InputError, Notice, SettingsError
from thermorig.daemon.data import film_or_table, interruptions, stored_run
from thermorig.daemon.methods import choose_method
from thermorig.daemon.methods.base import Method
from thermorig.daemon.result import Result
from thermorig.daemon.storage.run_folder import RunFolder
from thermorig.hal.frames import Film

if TYPE_CHECKING:
    from thermorig.daemon.methods.curves import CurveMethod
    from thermorig.daemon.methods.scan import Scan


def analyse(
    data: str | os.PathLike[str],
    measurement: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Iterable[str] = (),
) -> Result:
    """Apply a method to a file or a stored run.

    `measurement` is a settings file or its content; a stored run brings its own. Each of `overrides` is
    `key=value`. Bad input raises `InputError`; data that allows no estimate gives a failed result.
    """
    path = Path(data)
    run = stored_run(path)
    if isinstance(measurement, Mapping):
        document = Document(dict(measurement))
    elif measurement is not None:
        document = Document.load(Path(measurement))
    elif run:
        document = Document(run.description["measurement"], str(run.description_file), run.path)
    else:
        document = Document({}, "no settings file was given with --with")
    document = document.overridden(overrides)
    with document.blame():
        method = choose_method(document.data, document.folder)
        if run is None:
            return _analyse_file(path, method)
        result = conclude(run, method)
    return result.warned(*interruptions(run))


def conclude(run: RunFolder, method: Method[Any]) -> Result:
    """The result of a run, from nothing but what its folder holds."""
    pulses = run.heating()
    shots = [pulse for pulse in run.pulses() if not pulse.probe]
    if shots and (samples := run.journal("sample")) and _sampled_as_asked(run, method):
        rows = [{role: value for role, value in sample.items() if role != "event"} for sample in samples]
        result = cast("CurveMethod[Any]", method).estimate_samples(
            rows, run.description["frames"]["unit"], shots[0]
        )
    elif run.description["replayed"] or method.timeline().source == "none":
        result = method.estimate(run.corrected_film(method.settings.radiometry), None)
    elif method.steered and run.description["measurement"]["method"] == method.settings.method:
        result = cast("Scan", method).estimate_visits(
            cache(lambda: run.corrected_film(method.settings.radiometry)),
            pulses,
            run.journal("point"),
            run.description["frames"]["unit"],
        )
    elif any(not pulse.probe for pulse in pulses):
        result = method.estimate(run.corrected_film(method.settings.radiometry), pulses)
    else:
        reason = Notice("no_pulse", "The run ended before a whole pulse was fired. Measure again.")
        result = Result(method.settings.method, warnings=(reason,), failed=True)
    return run.complete(result)


def _sampled_as_asked(run: RunFolder, method: Method[Any]) -> bool:
    """A long run's curves hold every frame, but only for the zones and radiometry that made them."""
    asked, stored = method.settings.model_dump(mode="json", exclude_none=True), run.description["measurement"]
    return all(asked.get(key) == stored.get(key) for key in ("method", "zone", "zones", "radiometry"))


def _analyse_file(path: Path, method: Method[Any]) -> Result:
    film, name = film_or_table(path, method.settings), method.settings.method
    if not isinstance(film, Film):
        return method.estimate_table(film, None).warned(*film.notices)
    if len(film) == 1 and not method.takes_picture:
        raise InputError(
            f"{path} holds a single picture, but the {name} method needs a film. "
            "Give the whole recording, or the folder of its frames. If it is a table, set columns."
        )
    if len(film) > 1 and not (film.timed or method.takes_untimed):
        raise SettingsError(f"frame_rate: {path} holds no times. Give its rate, as in 'frame_rate: 50 Hz'.")
    stated = method.settings.pulse.start is not None
    return method.estimate(film, None if stated else film.pulses or None)
