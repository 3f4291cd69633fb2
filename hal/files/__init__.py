"""Films in files. A format is one module with a `FileFilm`, and one line in `FORMATS`."""

import math
from pathlib import Path

from thermorig.config.errors import InputError, SettingsError
from thermorig.config.reading import Reading
from thermorig.config.registry import Registry
from thermorig.hal.files.base import FileFilm, head_of, naming

__all__ = ["FORMATS", "FileFilm", "open_film"]

# They are tried in this order, so formats with a signature come before text.
FORMATS = Registry[type[FileFilm]](
    {
        "NumPy .npz": "thermorig.hal.files.npz:NpzFilm",
        "NumPy .npy": "thermorig.hal.files.npy:NpyFilm",
        "FLIR Tools sequence CSV": "thermorig.hal.files.flir_csv:FlirCsvFilm",
    }
)


def open_film(path: Path, reading: Reading = Reading()) -> FileFilm:  # noqa: B008 (it is frozen)
    """The film in a file, whose format is told from its content. Raises `InputError` if there is none.

    The file's own times win. `frame_rate` (Hz) serves a file without; with neither, `timed` is false.
    """
    with naming(path):
        film = _format_of(path)(path, reading)
    frame_rate = reading.frame_rate
    if frame_rate is not None and not film.timed:
        if not math.isfinite(float(film.times[-1]) / frame_rate):
            raise SettingsError(f"{path}: frame_rate cannot be {frame_rate:g} Hz. Give the camera's rate.")
        film.times, film.timed = film.times / frame_rate, True
    return film


def _format_of(path: Path) -> type[FileFilm]:
    head = head_of(path)
    for name in FORMATS.names:
        if FORMATS[name].recognises(head):
            return FORMATS[name]
    raise InputError(
        f"{path}: its content is not a film in a known format. "
        f"Export it as one of: {', '.join(FORMATS.names)}."
    )
