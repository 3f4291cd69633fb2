"""A folder of pictures or films as one film: in time order, else in the natural order of their names."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import InputError, Notice, SettingsError
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.base import FileFilm, UnknownFormatError, UnreadableError, check_size
from thermorig.hal.files.corrected import emissivity_allowed_for
from thermorig.hal.files.local_stamps import correct_files
from thermorig.hal.files.text_stamps import counted_times
from thermorig.hal.frames import Pixels
from thermorig.hal.radiometry import UNSET

_HIDDEN = (".", "~$")
_EVEN_SHARE = 0.75


def natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _series(path: Path) -> str:
    return re.sub(r"[0-9]+", "#", path.name.casefold())


def _serial_numbers(paths: list[Path]) -> NDArray[np.float64]:
    """The number that alone tells the names apart, or none."""
    if len(set(map(_series, paths))) > 1:
        return np.empty(0)
    fields = zip(*(re.findall("[0-9]+", path.name) for path in paths), strict=False)
    varying = [field for field in fields if len(set(field)) > 1]
    return np.array(varying[0] if len(varying) == 1 else (), np.float64)


class FolderFilm(FileFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return False

    def __init__(self, path: Path, reading: Reading, open_file: Callable[[Path, Reading], FileFilm]) -> None:
        super().__init__(path, reading)
        files = sorted(
            (p for p in path.iterdir() if not (p.name.startswith(_HIDDEN) or p.is_dir())), key=natural_order
        )
        films, refused = [], dict[Path, InputError]()
        for file in files:
            try:
                films.append(open_file(file, reading))
            except InputError as error:
                refused[file] = error
        if not films:
            causes = [str(error) for error in refused.values() if not isinstance(error, UnknownFormatError)]
            remedy = causes[0] if causes else "Name a film, or the folder that directly holds its frames."
            raise UnreadableError(f"it is a folder with no film or picture that can be read. {remedy}")
        self._films = _alike(films)
        self._report(files, films, refused)
        correct_files(self, self._films, reading)
        self._put_in_order(files)
        first = self._films[0]
        check_size(len(self), *first.format.shape)
        same = all(film.format == first.format for film in self._films)
        corrected = {film.format.corrected for film in self._films}
        if len(corrected) > 1 and reading.radiometry != UNSET:
            raise SettingsError(
                f"radiometry: {path} mixes a camera's own files with others, which may be corrected "
                "already. Remove radiometry, or keep one kind of file in the folder."
            )
        ceiling = max(film.format.ceiling * film.format.scale for film in self._films)
        mixed = replace(first.format, dtype="float32", scale=1.0, corrected=all(corrected), ceiling=ceiling)
        self.format = first.format if same else mixed
        self.taken, self.format_name = first.taken, f"folder of {first.format_name}"
        self.notes += tuple(dict.fromkeys(note for film in self._films for note in film.notes))
        self.unscaled = all(film.unscaled for film in self._films)
        span = f"{len(self._films)}, from {first.path.name} to {self._films[-1].path.name}"
        self.details = {**first.details, **self.details, "files": span}
        if emissivity := next(filter(None, map(emissivity_allowed_for, self._films)), None):
            self.details["emissivity"] = emissivity

    def _report(self, files: list[Path], films: list[FileFilm], refused: dict[Path, InputError]) -> None:
        """A side file matters if it is a film, or is named like one of those that are used."""
        used = {film.path for film in self._films}
        suffixes = {path.suffix.lower() for path in used}
        causes = {
            film.path: f"{film.path.name} repeats a frame, or is of another size or unit." for film in films
        }
        causes |= {path: str(error) for path, error in refused.items() if path.suffix.lower() in suffixes}
        if passed := [path for path in files if path in causes and path not in used]:
            among = f"of the files in {self.path}"
            some = counted(len(passed), f"{among} was", f"{among} were")
            message = f"{some} left out. The first: {causes[passed[0]]}"
            self.notices += (Notice("files_left_out", message),)
        firsts = {notice.code: notice for film in reversed(self._films) for notice in film.notices}
        self.notices += tuple(firsts.values())

    def _put_in_order(self, files: list[Path]) -> None:
        films = self._films
        if (exact := counted_times([film.stamp for film in films])) is not None:
            self._films, self.times = [films[i] for i in np.argsort(exact)], np.sort(exact)
            return
        dated = all(film.taken is not None for film in films)
        if dated or all(film.timed for film in films):
            starts = {film: (film.taken or 0.0) if dated else float(film.times[0]) for film in films}
            ordered = sorted(films, key=starts.__getitem__)
            origin = starts[ordered[0]] if dated else 0.0
            times = np.concatenate([f.times - f.times[0] + (starts[f] - origin) for f in ordered])
            if dated:
                self._films = ordered
            if all(film.timed or len(film) == 1 for film in films) and (np.diff(times) > 0).all():
                self._films, self.times = ordered, times
                return
        if dated and all(len(film) == 1 for film in films):
            self.stamps, self.dated_by_camera = times, all(film.dated_by_camera for film in films)
        elif any(film.taken is not None or (film.timed and len(film) > 1) for film in films):
            message = (
                f"The times of the files in {self.path} repeat, overlap or are partly missing, and were not "
                "used. Check that the files are one recording, evenly spaced."
            )
            self.notices += (Notice("times_unused", message),)
        self.timed = False
        self.times = _frame_numbers(self._films, files if self._films == films else ())
        if self._films == films and all(len(film) == 1 for film in films):
            self._mind_missing_numbers()

    def _mind_missing_numbers(self) -> None:
        """A few pictures missing from an even series leave gaps. More may be only the way it is named."""
        numbers = _serial_numbers([film.path for film in self._films])
        steps = np.diff(numbers)
        if not steps.size or steps.min() <= 0 or np.mean(steps == steps.min()) < _EVEN_SHARE:
            return
        times = (numbers - numbers[0]) / steps.min()
        if (jumps := np.flatnonzero(np.diff(times) > np.diff(self.times))).size:
            few = not (times % 1).any() and len(times) >= _EVEN_SHARE * (times[-1] + 1)
            self.times = times if few else self.times
            message = (
                f"The numbers of the files in {self.path} jump after {self._films[jumps[0]].path.name}. "
                f"{'A' if few else 'No'} gap is left in time. Check that no frame is missing."
            )
            self.notices += (Notice("files_missing", message),)

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        first = 0
        for film in self._films:
            if first < stop and start < first + len(film):
                for pixels in film.read(max(0, start - first), stop - first):
                    same = film.format == self.format
                    yield pixels if same else (pixels * np.float64(film.format.scale)).astype(np.float32)
            first += len(film)

    def _check_unchanged(self) -> None:
        """Each file checks itself, and new ones do no harm."""


def _alike(films: list[FileFilm]) -> list[FileFilm]:
    """Those of the commonest size and unit. Of a picture and its export, which share a stem, one is kept."""
    kinds = Counter((film.format.shape, film.format.unit) for film in films).most_common(2)
    if len(kinds) == 2 and kinds[0][1] == kinds[1][1]:
        found = " and ".join(f"{rows} x {columns} pixels in {unit}" for ((rows, columns), unit), _ in kinds)
        raise UnreadableError(f"it mixes frames of {found}. Put each recording in a folder of its own.")
    by_stem: dict[str, FileFilm] = {}
    for film in films:
        if (film.format.shape, film.format.unit) == kinds[0][0]:
            stem = film.path.name if film.path.suffix[1:].isdigit() else film.path.stem
            if stem not in by_stem or (by_stem[stem].taken is None and film.taken is not None):
                by_stem[stem] = film
    return list(by_stem.values())


def _frame_numbers(films: list[FileFilm], files: Sequence[Path]) -> NDArray[np.float64]:
    """A picture of the series that could not be used leaves a gap, so that later ones keep their times."""
    by_path, series = {film.path: film for film in films}, {_series(film.path) for film in films}
    numbers, following = [], 0.0
    for path in files or by_path:
        if (film := by_path.get(path)) is not None:
            numbers.append(following + (np.arange(len(film), dtype=np.float64) if film.timed else film.times))
            following = numbers[-1][-1] + 1
        elif _series(path) in series:
            following += 1
    return np.concatenate(numbers)
