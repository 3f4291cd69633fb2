"""A folder of pictures or films as one film: in time order, else in the natural order of their names."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import InputError, Notice
from thermorig.config.reading import Reading
from thermorig.hal.files.base import FileFilm, UnknownFormatError, UnreadableError, check_size
from thermorig.hal.frames import Pixels

_HIDDEN = (".", "~$")


def _natural(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _series(path: Path) -> str:
    return re.sub(r"[0-9]+", "#", path.name.casefold())


class FolderFilm(FileFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return False

    def __init__(self, path: Path, reading: Reading, open_file: Callable[[Path, Reading], FileFilm]) -> None:
        super().__init__(path, reading)
        files = sorted(
            (p for p in path.iterdir() if not (p.name.startswith(_HIDDEN) or p.is_dir())), key=_natural
        )
        films, refused = [], dict[Path, InputError]()
        for file in files:
            try:
                films.append(open_file(file, reading))
            except InputError as error:
                refused[file] = error
        if not films:
            causes = [str(error) for error in refused.values() if not isinstance(error, UnknownFormatError)]
            mend = causes[0] if causes else "Name a film, or the folder that directly holds its frames."
            raise UnreadableError(f"it is a folder with no film or picture that can be read. {mend}")
        self._films = _alike(films)
        self._report(files, films, refused)
        self._put_in_order(files)
        first = self._films[0]
        check_size(len(self), *first.format.shape)
        same = all(film.format == first.format for film in self._films)
        self.format = first.format if same else replace(first.format, dtype="float32", scale=1.0)
        self.taken, self.format_name = first.taken, f"folder of {first.format_name}"
        span = f"{len(self._films)}, from {first.path.name} to {self._films[-1].path.name}"
        self.details = {**first.details, "files": span}

    def _report(self, files: list[Path], films: list[FileFilm], refused: dict[Path, InputError]) -> None:
        """A side file matters if it is a film, or is named like one of those that are used."""
        used = {film.path for film in self._films}
        suffixes = {path.suffix.lower() for path in used}
        causes = {
            film.path: f"{film.path.name} repeats a frame, or is of another size or unit." for film in films
        }
        causes |= {path: str(error) for path, error in refused.items() if path.suffix.lower() in suffixes}
        if passed := [path for path in files if path in causes and path not in used]:
            message = (
                f"{len(passed)} of the files in {self.path} were left out. The first: {causes[passed[0]]}"
            )
            self.notices += (Notice("files_left_out", message),)
        firsts = {notice.code: notice for film in reversed(self._films) for notice in film.notices}
        self.notices += tuple(firsts.values())

    def _put_in_order(self, files: list[Path]) -> None:
        films = self._films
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
        if any(film.taken is not None or (film.timed and len(film) > 1) for film in films):
            message = (
                f"The times of the files in {self.path} repeat, overlap or are partly missing, and were not "
                "used. Check that the files are one recording, evenly spaced."
            )
            self.notices += (Notice("times_unused", message),)
        self.timed = False
        self.times = _frame_numbers(self._films, files if self._films == films else ())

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
