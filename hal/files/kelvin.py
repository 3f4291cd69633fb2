"""For every format: counts to kelvin by the user's scale, and refusing temperatures that no camera gives."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import InputError, Notice
from thermorig.config.reading import SETTING_UNUSED, Reading, unused_setting
from thermorig.hal.files.base import FileFilm, WrappedFilm
from thermorig.hal.files.values import COLDEST_SCENE, HOTTEST_READING, HOTTEST_SCENE, STEP_AND_ZERO
from thermorig.hal.frames import Pixels

_SCALES = (0.01, 0.04, 0.1, 1 / 16, 1 / 64)  # K for a count, in cameras' linear modes
_ROOM = (255.0, 325.0)  # K
_LOWEST_RISE = -5.0  # K. A film of rises lies about zero, on either side.
_LOWEST_CELSIUS = -100.0


def in_kelvin(read: Callable[[Reading], FileFilm], reading: Reading) -> FileFilm:
    """What `read` gives, after `temperature_scale` and `temperature_offset`. It is in counts, or possible."""
    film = _scaled(read, reading) if reading.counts_to_kelvin else read(reading)
    if film.format.unit == "K" and (scene := _scene_of(film)):
        if scene.too_hot and reading.temperature_unit == "counts" and not reading.counts_to_kelvin:
            step, zero = _written_in(film)  # the file's label is false, and the user's true
            film.notices = tuple(notice for notice in film.notices if notice.code != SETTING_UNUSED)
            return _ScaledFilm(film, 1 / step, -zero / step, "counts")
        _judge(film, scene, reading)
    return film


def _scaled(read: Callable[[Reading], FileFilm], reading: Reading) -> FileFilm:
    """A file's own unit and scale win, unless they leave the size of a step open or cannot be true."""
    scale, offset = reading.counts_to_kelvin or (1.0, 0.0)
    film = read(reading.model_copy(update={"temperature_unit": "counts"}))
    if film.format.unit == "counts":
        return _ScaledFilm(film, scale, offset)
    film = read(reading.model_copy(update=dict.fromkeys(reading.scale_keys)))
    if film.unscaled or ((scene := _scene_of(film)) and scene.too_hot):
        step, zero = _written_in(film)
        if reading.temperature_offset is None:  # the steps are of the file's unit
            scale, offset = scale * step, zero
        return _ScaledFilm(film, scale / step, offset - zero * scale / step)
    for key in reading.scale_keys:
        film.notices += (unused_setting(f"{film.path} says what temperatures it holds", key),)
    return film


class _ScaledFilm(WrappedFilm):
    def __init__(self, film: FileFilm, gain: float, zero: float, unit: Literal["K", "counts"] = "K") -> None:
        details = {key: text for key, text in film.details.items() if key not in ("unit", "written in")}
        super().__init__(film.path, film, film.format_name, details)
        self.taken, self.pulses, self.seeks = film.taken, film.pulses, film.seeks
        self.stamps, self.dated_by_camera = film.stamps, film.dated_by_camera
        self._gain, self._zero = gain * film.format.scale, zero
        if zero:
            with np.errstate(over="ignore"):
                ceiling = float(np.float32(film.format.ceiling * self._gain + zero))
            self.format = replace(film.format, dtype="float32", scale=1.0, unit=unit, ceiling=ceiling)
        else:
            self.format = replace(film.format, scale=self._gain, unit=unit)

    def _frames(self, start: int, stop: int | None) -> Iterator[Pixels]:
        for pixels in self._film.read(start, stop):
            if self._zero:
                with np.errstate(over="ignore"):
                    pixels = (pixels.astype(np.float64) * self._gain + self._zero).astype(np.float32)
            yield pixels


@dataclass(frozen=True)
class _Scene:
    """The median of a frame."""

    kelvin: float
    number: float
    """The same as the file writes it."""
    whole: bool
    """All the frame's numbers are whole, as counts are."""
    blank: bool

    @property
    def room_scale(self) -> float | None:
        """The common scale at which the number is a room's temperature."""
        return next((scale for scale in _SCALES if _ROOM[0] <= self.number * scale <= _ROOM[1]), None)

    @property
    def too_hot(self) -> bool:
        """Tenths of a kelvin look like the hottest furnace, and are told from it by being whole."""
        return self.kelvin > HOTTEST_READING or (self.whole and self.room_scale is not None)


def _written_in(film: FileFilm) -> tuple[float, float]:
    return STEP_AND_ZERO.get(film.details.get("written in", "K"), (1.0, 0.0))


def _scene_of(film: FileFilm) -> _Scene | None:
    """That of the first frame, unless it is blank or odd and the middle frame tells more."""
    scene = _scene_at(film, 0)
    if len(film) > 1 and (not scene or scene.blank or scene.too_hot or scene.kelvin < _LOWEST_RISE):
        later = _scene_at(film, len(film) // 2)
        return later if later and not (later.blank and scene) else scene
    return scene


def _scene_at(film: FileFilm, index: int) -> _Scene | None:
    known = np.empty(0)
    with suppress(InputError), np.errstate(all="ignore"):  # damage is reported when the frames are used
        (pixels,) = film.read(index, index + 1)
        known = pixels[np.isfinite(pixels)].astype(np.float64) * film.format.scale
    if not (known := known[np.isfinite(known)]).size:
        return None
    # However many pixels are masked, dead or clipped, they share the lowest value or the highest.
    inner = known[(known > known.min()) & (known < known.max())]
    kelvin = float(np.percentile(inner if inner.size else known, 50, method="lower"))
    step, zero = _written_in(film)
    numbers = (known - zero) / step
    whole = film.format.scale == step or bool(zero)
    whole = whole and bool(np.abs(numbers - numbers.round()).max() < 0.01)
    return _Scene(kelvin, (kelvin - zero) / step, whole, known.min() == known.max())


def _judge(film: FileFilm, scene: _Scene, reading: Reading) -> None:
    scaled, from_zero = isinstance(film, _ScaledFilm), not _written_in(film)[1]
    assumed = any(notice.code == "unit_assumed" for notice in film.notices)
    near = f"near {scene.kelvin:.5g} K"
    if scene.kelvin < (0.0 if not from_zero else _LOWEST_CELSIUS if assumed else _LOWEST_RISE):
        remedy = "If they are °C, give temperature_unit=degC; if a camera's signal, temperature_unit=counts."
        if scaled or not from_zero:
            remedy = _CHECK_SCALE if scaled else _CHECK_UNIT
        raise InputError(f"{film.path}: its temperatures, {near}, are below absolute zero. {remedy}")
    if scaled:
        if scene.kelvin > HOTTEST_READING:
            raise InputError(f"{film.path}: no camera gives its temperatures, {near}. {_CHECK_SCALE}")
        if scene.kelvin < COLDEST_SCENE and abs(scene.kelvin) > 1:
            cause = f"On the scale that was given, {film.path} is {near}, too cold for a thermal camera."
            film.notices += (Notice("unlikely_temperatures", f"{cause} {_CHECK_SCALE}"),)
    elif scene.too_hot:
        true = " If it is a furnace, give temperature_scale=1 K." * (scene.kelvin <= HOTTEST_READING)
        raise InputError(
            f"{film.path}: its values would be temperatures {near}, and look more like counts than kelvin. "
            f"{_how_to_scale(scene, reading)}{true}"
        )
    elif scene.whole and scene.kelvin > HOTTEST_SCENE and not (assumed or scene.blank):
        cause = f"{film.path} holds whole numbers {near}, which may be counts rather than temperatures."
        film.notices += (Notice("unlikely_temperatures", f"{cause} {_how_to_scale(scene, reading)}"),)


_CHECK_SCALE = (
    "Check temperature_scale and temperature_offset: kelvin = count x scale + offset, so steps of °C need "
    f"an offset of {ZERO_CELSIUS} K."
)
_CHECK_UNIT = "Check the unit that the file or temperature_unit states, and save missing pixels as NaN."


def _how_to_scale(scene: _Scene, reading: Reading) -> str:
    if scale := scene.room_scale:
        celsius = scene.number * scale - ZERO_CELSIUS
        setting = f"temperature_scale={scale:g} K"
        if reading.temperature_unit in ("degC", "degF"):
            setting += " in place of temperature_unit"
        advice = f"At {scale:g} K a count they are {celsius:.1f} °C: if that is right, give {setting}."
    else:
        advice = "If you know their scale, give temperature_scale and temperature_offset."
    return f"{advice} For a camera's raw signal, give temperature_unit=counts."
