"""`radiometry` for the files that hold temperatures but no calibration."""

from collections.abc import Iterator

from thermorig.config.errors import SettingsError
from thermorig.config.reading import Radiometry
from thermorig.hal.files.base import FileFilm
from thermorig.hal.frames import Pixels
from thermorig.hal.radiometry import UNSET, Correction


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
    return _CorrectedFile(film, Correction(film.format, radiometry))


class _CorrectedFile(FileFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return False

    def __init__(self, film: FileFilm, correction: Correction) -> None:
        vars(self).update(vars(film))
        self._film, self._correction = film, correction
        self.format, self.timed = correction.format, film.timed
        self.details = {**film.details, "emissivity": f"{correction.emissivity:.3g}"}

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return self._frames(start, stop)

    def _frames(self, start: int, stop: int | None) -> Iterator[Pixels]:
        return map(self._correction, self._film.read(start, stop))
