"""`radiometry` for the files that hold temperatures but no calibration."""

from thermorig.config.errors import SettingsError
from thermorig.config.reading import Radiometry
from thermorig.hal.files.base import FileFilm, WrappedFilm
from thermorig.hal.radiometry import UNSET, CorrectedFilm, Correction


def emissivity_allowed_for(film: FileFilm) -> str | None:
    """The one that a film in kelvin states, unless it is 1."""
    stated = film.details.get("emissivity", "1")
    return stated if film.format.unit == "K" and float(stated) != 1 else None


def with_radiometry(film: FileFilm, radiometry: Radiometry) -> FileFilm:
    """A reader that sets `format.corrected` has used the settings itself."""
    if radiometry == UNSET or film.format.corrected:
        return film
    if stated := emissivity_allowed_for(film):
        raise SettingsError(
            f"radiometry: {film.path} is corrected already, for an emissivity of {stated}. Remove "
            "radiometry, use the camera's original file, or export it again with an emissivity of 1."
        )
    correction = Correction(film.format, radiometry)
    details = {**film.details, "emissivity": f"{correction.emissivity:.3g}"}
    if radiometry.window_transmission:
        details["window transmission"] = f"{radiometry.window_transmission:.3g}"
    corrected = WrappedFilm(film.path, CorrectedFilm(film, correction), film.format_name, details)
    corrected.taken, corrected.pulses, corrected.seeks = film.taken, film.pulses, film.seeks
    return corrected
