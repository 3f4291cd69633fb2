"""Films in files. A format is one module with a `FileFilm`, and one line in `FORMATS`."""

import math
from pathlib import Path

from thermorig.config.errors import SettingsError
from thermorig.config.reading import Reading
from thermorig.config.registry import Registry
from thermorig.hal.files.base import FileFilm, UnknownFormatError, head_of, naming
from thermorig.hal.files.corrected import with_radiometry
from thermorig.hal.files.folder import FolderFilm

__all__ = ["FORMATS", "FileFilm", "open_film", "with_settings"]

# They are tried in this order, so formats with a signature come before text.
FORMATS = Registry[type[FileFilm]](
    {
        "NumPy .npz": "thermorig.hal.files.npz:NpzFilm",
        "NumPy .npy": "thermorig.hal.files.npy:NpyFilm",
        "HDF5 or MATLAB v7.3": "thermorig.hal.files.hdf5:Hdf5Film",
        "MATLAB": "thermorig.hal.files.matlab:MatlabFilm",
        "TIFF": "thermorig.hal.files.tiff:TiffFilm",
        "thermorig CSV": "thermorig.hal.files.film_csv:CsvFilm",
        "FLIR FFF or SEQ": "thermorig.hal.files.flir:FffFilm",
        "FLIR radiometric JPEG": "thermorig.hal.files.flir:FlirJpegFilm",
        "Cedip PTW": "thermorig.hal.files.ptw:PtwFilm",
        "FLIR Tools sequence CSV": "thermorig.hal.files.flir_csv:FlirCsvFilm",
        "text matrix (FLIR Tools, ResearchIR, IRBIS)": "thermorig.hal.files.text_matrix:MatrixFilm",
    }
)


def open_film(path: Path, reading: Reading = Reading()) -> FileFilm:  # noqa: B008 (it is frozen)
    """The film in a file or a folder, its format told from the content. Raises `InputError` if none.

    The file's own times win. `frame_rate` (Hz) serves a file without; with neither, `timed` is false.
    """
    with naming(path):
        film = FolderFilm(path, reading, _open_file) if path.is_dir() else _open_file(path, reading)
    return with_settings(film, reading)


def with_settings(film: FileFilm, reading: Reading) -> FileFilm:
    """The film after `radiometry` and, if it has no times, with those of `frame_rate`."""
    film = with_radiometry(film, reading.radiometry)
    frame_rate = reading.frame_rate
    if frame_rate is not None and not film.timed:
        if not math.isfinite(float(film.times[-1]) / frame_rate):
            raise SettingsError(
                f"{film.path}: frame_rate cannot be {frame_rate:g} Hz. Give the camera's rate."
            )
        film.times, film.timed = film.times / frame_rate, True
    return film


def _open_file(path: Path, reading: Reading) -> FileFilm:
    with naming(path):
        name = _format_of(path)
        film = FORMATS[name](path, reading)
    film.format_name = name
    return film


def _format_of(path: Path) -> str:
    head = head_of(path)
    for name in FORMATS.names:
        if FORMATS[name].recognises(head):
            return name
    raise UnknownFormatError(
        f"{path}: its content is not a film in a known format. "
        f"Export it as one of: {', '.join(FORMATS.names)}."
    )
