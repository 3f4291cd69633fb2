"""Finding the film, its times and its unit among the named arrays of an HDF5 or MATLAB file."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, check_size, check_time_axis, cut_short
from thermorig.hal.files.values import DESCRIBING, TIME_NAME, Stated, StoredFilm, seconds_in, time_unit_in
from thermorig.hal.frames import Pixels

MAX_VARIABLES = 200_000

_NAMES_SHOWN = 12


class Variable(ABC):
    """An array of real numbers. Its name has a `/` after each group or struct that holds it."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    labels: Mapping[str, Any] = {}
    """Its attributes, by their names in lower case."""
    stacked = False
    """It is a list of pictures, so its last axis is time."""

    @abstractmethod
    def load(self) -> NDArray[np.float64]:
        """All the numbers of a vector whose size has been checked."""

    @abstractmethod
    def whole_frames(self, axis: int) -> int:
        """How many leading frames the file really holds, if time is the axis 0 or 2."""

    @abstractmethod
    def frames(self, axis: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """As stored. Each may be overwritten by the next."""


def film_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Without the axes of length 1 that are beyond three, such as that of a single colour."""
    sizes = list(shape)
    while len(sizes) > 3 and 1 in sizes:
        sizes.remove(1)
    return tuple(sizes)


class VariablesFilm(StoredFilm):
    def _settle(
        self,
        variables: Sequence[Variable],
        notes: Mapping[str, Any],
        usual_axis: int,
        reading: Reading,
        clock: Variable | None = None,
    ) -> None:
        """`notes` are the file's texts and single numbers, named like its variables."""
        self._film = film = _chosen(variables, reading.dataset)
        group = film.name.rpartition("/")[0]
        labels = {_leaf(name): note for at in ("", group) for name, note in notes.items() if _in(name, at)}
        labels |= film.labels
        clock = clock or _clock(film, variables)
        key = _times_label(labels, film)
        listed = np.ravel(labels[key]).astype(np.float64) if key else None
        length = math.prod(clock.shape) if clock else None if listed is None else len(listed)

        self._axis = _time_axis(film, length, usual_axis, _text(labels, "time_axis") or reading.time_axis)
        sizes = list(film.shape)
        claimed = sizes.pop(self._axis) if len(sizes) == 3 else 1
        check_size(claimed, *sizes)
        if (count := film.whole_frames(self._axis)) < 1:
            raise UnreadableError(f"{_listed([film])} has no whole frame in the file. {COPY_AGAIN}")
        if count < claimed:
            self.notices += (cut_short(self.path, count, f"it should hold {claimed} frames"),)

        stated = Stated(
            _text(labels, "units", "unit", "temperature_unit"),
            _number(labels, "scale", "scale_factor"),
            _number(labels, "add_offset") or 0.0,
            [*_descriptions(film.labels), *reversed(film.name.split("/")), *_descriptions(labels)],
        )
        assumed = "counts" if stated.scale is None else "K"
        self._set_format((sizes[0], sizes[1]), film.dtype, stated, reading, assumed)
        unit = _text(labels, "time_unit", "time_units")
        if clock:
            suffix = time_unit_in(_leaf(clock.name))
            unit = _text(clock.labels, "units", "unit") or suffix or unit
            self._set_times(count, clock.load(), seconds_in(unit, reading))
        elif key:
            self._set_times(count, listed, seconds_in(time_unit_in(key) or unit, reading))
        elif rate := _number(labels, "frame_rate", "framerate", "fps"):
            self._set_times(count, np.arange(count, dtype=np.float64), 1 / rate)
        else:
            self._set_times(count)
        self._set_origin(lambda key: _numbers(labels, key))
        self.details |= {"dataset": film.name, "time axis": "last" if self._axis else "first"}

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        return (self._pixels(frame) for frame in self._film.frames(self._axis, start, stop))


def too_many() -> UnreadableError:
    return UnreadableError(f"it has over {MAX_VARIABLES} parts. Save the film in a file of its own.")


def _leaf(name: str) -> str:
    return name.rpartition("/")[2].lower()


def _in(name: str, group: str) -> bool:
    return name.rpartition("/")[0] == group


def _text(labels: Mapping[str, Any], *keys: str) -> str | None:
    return next((labels[key] for key in keys if isinstance(labels.get(key), str)), None)


def _descriptions(labels: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}: {text}"
        for key, text in labels.items()
        if isinstance(text, str) and DESCRIBING.fullmatch(key)
    ]


def _numbers(labels: Mapping[str, Any], key: str) -> list[float]:
    values = np.ravel(labels.get(key, ()))
    return list(map(float, values)) if values.dtype.kind in "iufb" else []


def _number(labels: Mapping[str, Any], *keys: str) -> float | None:
    return next((found[0] for key in keys if len(found := _numbers(labels, key)) == 1), None)


def _listed(variables: Sequence[Variable]) -> str:
    shown = [f"{v.name!r:.80} ({' x '.join(map(str, v.shape))})" for v in variables[:_NAMES_SHOWN]]
    return ", ".join(shown + ["..."] * (len(variables) > _NAMES_SHOWN)) or "no array of real numbers"


def _chosen(variables: Sequence[Variable], dataset: str | None) -> Variable:
    films = [v for v in variables if len(v.shape) == 3 and not (v.stacked and 1 in v.shape[:2])]
    pictures = [v for v in variables if len(v.shape) == 2 and min(v.shape) > 1]
    if dataset is not None:
        wanted = dataset.strip("/")
        for variable in films + pictures:
            if wanted in (variable.name, variable.name.replace("/", ".")):
                return variable
        raise UnreadableError(
            f"dataset {dataset!r:.80} is not a film in it. Set dataset to one of what it holds: "
            f"{_listed(films + pictures or variables)}."
        )
    found = films or pictures
    if len(found) > 1:
        raise UnreadableError(f"several arrays could be the film: {_listed(found)}. Set dataset to one name.")
    if not found:
        raise UnreadableError(
            f"it holds no film, only {_listed(variables)}. Save the film in this file itself, "
            "as real numbers with three dimensions."
        )
    return found[0]


def _clock(film: Variable, variables: Sequence[Variable]) -> Variable | None:
    """The vector of times beside the film, or else at the top of the file."""
    if len(film.shape) < 3:
        return None
    vectors = [v for v in variables if math.prod(v.shape) in v.shape and TIME_NAME.fullmatch(_leaf(v.name))]
    for group in (film.name.rpartition("/")[0], ""):
        near = [v for v in vectors if _in(v.name, group)]
        fitting = [v for v in near if math.prod(v.shape) in (film.shape[0], film.shape[2])]
        if found := fitting or [v for v in near if max(v.shape) > 1]:
            return min(found, key=lambda v: not _leaf(v.name).startswith("time"))
    return None


def _times_label(labels: Mapping[str, Any], film: Variable) -> str | None:
    """The attribute that lists the times. A single number counts only for a film of one frame."""
    for key in filter(TIME_NAME.fullmatch, labels):
        values = np.ravel(labels[key])
        if values.dtype.kind in "iuf" and (values.size > 1 or (values.size == 1 and 1 in film.shape[::2])):
            return key
    return None


def _time_axis(film: Variable, times: int | None, usual: int, stated: str | None) -> int:
    if len(film.shape) < 3:
        return usual
    axes = [usual, 2 - usual]
    if film.stacked or stated:
        axes = [2 if film.stacked or stated == "last" else 0]
    if times is not None:
        for axis in axes:
            if film.shape[axis] == times:
                return axis
        raise UnreadableError(
            f"its {counted(times, 'time does', 'times do')} not fit {_listed([film])}. "
            "Save one time for each frame, and check dataset and time_axis."
        )
    if len(axes) == 2:
        check_time_axis(film.shape, usual, _listed([film]))
    return axes[0]
