"""Films in files. A format is one module with a `FileFilm`, and one line in `FORMATS`."""

import math
from functools import partial
from pathlib import Path

from thermorig.config.errors import SettingsError
from thermorig.config.reading import Reading
from thermorig.config.registry import Registry
from thermorig.hal.files.base import FileFilm, UnknownFormatError, head_of, naming
from thermorig.hal.files.coarse_clock import rate_by_stamps
from thermorig.hal.files.corrected import with_radiometry
from thermorig.hal.files.folder import FolderFilm
from thermorig.hal.files.kelvin import in_kelvin
from thermorig.hal.files.local_stamps import in_its_zone
from thermorig.hal.files.pictures import refuse_rendering
from thermorig.hal.files.unread import refuse_by_content, refuse_by_ending

__all__ = ["FORMATS", "FileFilm", "open_film", "with_settings"]

_TEXT_MATRIX = "text matrix (FLIR Tools, ResearchIR, IRBIS)"
# They are tried in this order, so formats with a signature come before text.
FORMATS = Registry[type[FileFilm]](
    {
        "NumPy .npz": "thermorig.hal.files.npz:NpzFilm",
        "NumPy .npy": "thermorig.hal.files.npy:NpyFilm",
        "HDF5 or MATLAB v7.3": "thermorig.hal.files.hdf5:Hdf5Film",
        "MATLAB": "thermorig.hal.files.matlab:MatlabFilm",
        "TIFF": "thermorig.hal.files.tiff:TiffFilm",
        "thermorig CSV": "thermorig.hal.files.film_csv:CsvFilm",
        "FLIR CSQ": "thermorig.hal.files.flir:CsqFilm",
        "FLIR FFF or SEQ": "thermorig.hal.files.flir:FffFilm",
        "DJI R-JPEG": "thermorig.hal.files.dji:DjiFilm",
        "FLIR radiometric JPEG": "thermorig.hal.files.flir:FlirJpegFilm",
        "InfraTec IRB": "thermorig.hal.files.irb:IrbFilm",
        "Cedip PTW": "thermorig.hal.files.ptw:PtwFilm",
        "PGM": "thermorig.hal.files.pictures:PgmFilm",
        "16-bit PNG": "thermorig.hal.files.pictures:PngFilm",
        "FLIR Tools sequence CSV": "thermorig.hal.files.flir_csv:FlirCsvFilm",
        "matrix in an Excel workbook": "thermorig.hal.files.sheet_matrix:SheetFilm",
        _TEXT_MATRIX: "thermorig.hal.files.text_matrix:MatrixFilm",
    }
)


def open_film(path: Path, reading: Reading = Reading()) -> FileFilm:  # noqa: B008 (it is frozen)
    """The film in a file or a folder, its format told from the content. Raises `InputError` if none.

    The file's own times win. `frame_rate` (Hz) serves a file without; with neither, `timed` is false.
    """
    return with_settings(in_kelvin(partial(_open_path, path), reading), reading)


def with_settings(film: FileFilm, reading: Reading) -> FileFilm:
    """The film after `radiometry` and, if it has no times, with those of `frame_rate`."""
    frame_rate = None if film.timed else rate_by_stamps(film, reading.frame_rate)
    notes, film = film.notes, with_radiometry(film, reading.radiometry)
    film.notes = notes
    if frame_rate is not None:
        if not math.isfinite(float(film.times[-1]) / frame_rate):
            raise SettingsError(
                f"{film.path}: frame_rate cannot be {frame_rate:g} Hz. Give the camera's rate."
            )
        film.times, film.timed, film.paced = film.times / frame_rate, True, True
    return film


def _open_path(path: Path, reading: Reading) -> FileFilm:
    with naming(path):
        film = FolderFilm(path, reading, _open_file) if path.is_dir() else _open_file(path, reading)
    return in_its_zone(film, reading)


def _open_file(path: Path, reading: Reading) -> FileFilm:
    with naming(path):
        name = _format_of(path, reading)
        film = FORMATS[name](path, reading)
    film.format_name = name
    return film


def _format_of(path: Path, reading: Reading) -> str:
    head = head_of(path)
    refuse_by_content(path, head)
    for name in FORMATS.names:
        if FORMATS[name].recognises(head) and FORMATS[name].confirms(path):
            return name
    refuse_rendering(head)
    refuse_by_ending(path, head)
    if reading.matrix == "picture":
        return _TEXT_MATRIX
    raise UnknownFormatError(
        f"{path}: its content is not a film in a known format. "
        f"Export it as one of: {', '.join(FORMATS.names)}."
    )
