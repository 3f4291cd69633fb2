"""From the numbers that an array file stores to kelvins or counts, and to seconds."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import Notice, SettingsError
from thermorig.config.reading import Reading, unused_setting
from thermorig.config.units import to_si
from thermorig.hal.files.base import FileFilm, UnreadableError, check_times
from thermorig.hal.files.stated_units import unit_stated_in
from thermorig.hal.frames import FrameFormat, Pixels, Pulse

TIME_NAME = re.compile(r"(?:t|temps|(?:frame_?)?time(?:s|_?stamps?)?)(?:_(?:in_)?(s|ms|us|min))?")
COLDEST_SCENE, HOTTEST_SCENE = 150.0, 1500.0  # K
HOTTEST_READING = 3500.0  # K. The widest range of a thermal camera ends at 3000 °C.
DESCRIBING = re.compile(
    r"desc(?:ription)?|comments?|title|notes?|info|readme|label|(?:long_?|standard_?)?name|content|quantity"
    r"|(?:t|temp|temperatures?|data|image|pixel|frames?|values?)?[_ ]?(?:units?|einheit|unite)"
)
"""The keys, in lower case, of texts about the film itself and not, say, about the air."""

_SPELLINGS = {
    "K": "k|kelvins?",
    "mK": "mk|millikelvins?",
    "cK": "ck|centikelvins?",
    "dK": "dk|decikelvins?",
    "degC": "c|celsius|℃",
    "degF": "f|fahrenheit|℉",
    "counts": r"(raw)?counts?|raw|dl|dn|adu|a\.?u\.?|arbitrary",
}
STEP_AND_ZERO = {"mK": (1e-3, 0.0), "cK": (0.01, 0.0), "dK": (0.1, 0.0)}
STEP_AND_ZERO |= {"degC": (1.0, ZERO_CELSIUS), "degF": (5 / 9, ZERO_CELSIUS - 32 * 5 / 9)}
_TAKEN_AS = {"K": "kelvin", "counts": "a camera's counts, in step with the temperature"}
_TIME_WORDS = {"second": "s", "millisecond": "ms", "msec": "ms", "microsecond": "us", "minute": "min"}
_TIME_WORDS |= {"hour": "h", "day": "d"}


def unit_named(written: str) -> str | None:
    bare = re.sub(r"^deg(rees?)?|[\s_°º]", "", written.lower())
    named = next((unit for unit, spellings in _SPELLINGS.items() if re.fullmatch(spellings, bare)), None)
    return named or (None if re.search("[0-9/]", written) else unit_stated_in(f"unit: {written}"))


def time_unit_in(name: str) -> str | None:
    """The unit that ends a name such as `time_ms`."""
    match = TIME_NAME.fullmatch(name)
    return match[1] if match else None


def seconds_in(stated: str | None, reading: Reading) -> float:
    """The length of the time unit: the file's if it is one that we know, else the setting's, else 1 s."""
    if stated:
        word = stated.lower().partition(" since ")[0].strip()
        try:
            return to_si(f"1 {_TIME_WORDS.get(word.removesuffix('s'), word)}", "time")
        except ValueError:
            if reading.time_unit is None:
                raise UnreadableError(
                    f"its times are in {stated!r:.40}, an unknown unit. Set time_unit, as in time_unit=ms."
                ) from None
    try:
        return to_si(f"1 {reading.time_unit or 's'}", "time")
    except ValueError as error:
        raise SettingsError(f"time_unit: {error}.") from None


@dataclass(frozen=True)
class Stated:
    """What a file says of its values: `stored * scale + offset` is in `unit`."""

    unit: str | None = None
    scale: float | None = None
    offset: float = 0.0
    texts: Sequence[str] = ()
    """Names and descriptions that may state the unit, those closest to the film first."""


class StoredFilm(FileFilm):
    """A film stored as plain numbers, whose meaning is in the file's labels or else in the settings."""

    def _set_format(
        self, shape: tuple[int, int], dtype: np.dtype[Any], stated: Stated, reading: Reading, assumed: str
    ) -> None:
        """`assumed` is the unit where nothing says. The first frame must be ready to be read."""
        self.unscaled = dtype.kind in "iu" and stated.scale is None
        if not stated.unit and (told := next(filter(None, map(unit_stated_in, stated.texts)), None)):
            self.format, self._zero = FrameFormat(shape, "float32", 1.0), 0.0
            # Words about temperatures may stand beside the counts that they are worked out from.
            if not (self.unscaled and np.median(next(self._frames(0, 1))) > HOTTEST_SCENE):
                stated = replace(stated, unit=told)
        scale = 1.0 if stated.scale is None else stated.scale
        if not (0 < scale < math.inf and math.isfinite(stated.offset)):
            raise UnreadableError(
                f"its scale is {scale} and its offset {stated.offset}. Save finite ones, the scale above 0."
            )
        own, given = unit_named(stated.unit or ""), reading.temperature_unit
        if stated.scale is not None and reading.counts_to_kelvin:
            given = None  # the file's scale comes before the user's
        unit = own or given or ("counts" if stated.unit else assumed)
        if own and given and own != given:
            self.notices += (
                unused_setting(f"{self.path} says that it is in {own}", f"temperature_unit={given}"),
            )
        if not (own or given):
            self.details["unit"] = f"not known, so taken as {unit}; temperature_unit changes that"
            self.notes = (f"The data states no known unit, so its values were taken as {_TAKEN_AS[unit]}.",)
        elif unit in STEP_AND_ZERO:
            self.details["written in"] = unit
        step, zero = STEP_AND_ZERO.get(unit, (1.0, 0.0))
        self._gain, self._zero = scale * step, stated.offset * step + zero
        whole = np.can_cast(dtype, np.uint16) and not self._zero
        self.format = FrameFormat(
            shape,
            "uint16" if whole else "float32",
            1.0 if self._zero else self._gain,
            "counts" if unit == "counts" else "K",
        )

    def _set_times(self, count: int, times: NDArray[np.float64] | None = None, unit: float = 1.0) -> None:
        self.timed = times is not None
        with np.errstate(all="ignore"):
            self.times = np.arange(count, dtype=np.float64) if times is None else times[:count] * unit
        check_times(self.times)

    def _set_origin(self, numbers: Callable[[str], Sequence[float]]) -> None:
        """`numbers` gives those that the file has under a name. Call it once the times are set."""
        taken, emissivity = numbers("taken"), numbers("emissivity")
        self.taken = taken[0] if len(taken) == 1 else None
        if len(emissivity) == 1 and self.format.unit == "K":
            self.details["emissivity"] = f"{emissivity[0]:g}"
        starts, ends, probes = (numbers(f"pulse_{part}") for part in ("start", "end", "probe"))
        if self.timed and len(starts) == len(ends) == len(probes):
            pulses = tuple(map(Pulse, starts, ends, map(bool, probes)))
            if all(0 < pulse.duration < math.inf for pulse in pulses):
                self.pulses = pulses

    def _doubt_kelvin(self) -> float | None:
        """Warn if values that were only assumed to be kelvin are unlikely to be, and give their median."""
        if "unit" not in self.details or self.format.unit != "K":
            return None
        (first,) = self._frames(0, 1)
        known = first[np.isfinite(first)]
        typical = float(np.percentile(known, 50, method="lower")) if known.size else COLDEST_SCENE
        if COLDEST_SCENE <= typical <= HOTTEST_SCENE or typical > HOTTEST_READING:  # the last is refused
            return None
        likely, unit = ("°C", "degC") if typical < COLDEST_SCENE else ("a camera's counts", "counts")
        message = (
            f"{self.path} states no unit. Its values, near {typical:.3g}, are taken as kelvin. "
            f"If they are {likely}, give temperature_unit={unit}."
        )
        self.notices, self.notes = (*self.notices, Notice("unit_assumed", message)), ()
        return typical

    def _pixels(self, stored: NDArray[Any]) -> Pixels:
        with np.errstate(all="ignore"):
            if self._zero:
                stored = stored.astype(np.float64) * self._gain + self._zero
            pixels = stored.astype(self.format.dtype, order="C")
        if stored.dtype.kind == "f":
            pixels[np.isinf(pixels)] = np.nan
        return pixels
