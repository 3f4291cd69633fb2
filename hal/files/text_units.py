"""The unit of pictures written as text: from whatever is written round them, else from the settings."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading, unused_setting
from thermorig.hal.files.base import FileFilm, UnreadableError
from thermorig.hal.files.stated_units import (
    WARM_IN_FAHRENHEIT,
    hints_at_fahrenheit,
    other_scale_in,
    unit_under_key,
    units_of_figures_in,
    units_stated_in,
    unknown_unit_in,
    with_degree_signs,
)
from thermorig.hal.files.values import STEP_AND_ZERO, unit_named
from thermorig.hal.frames import FrameFormat, Pixels

_UNITS = {"C": "degC", "F": "degF", "K": "K"}
_SHOWN = {"degC": "°C", "degF": "°F", "K": "kelvin"}
_NAMES_A_FILE = re.compile(r"\W*(?:file|fichier|datei|path)(?: ?name)?\s*[:=]", re.IGNORECASE)
_UNIT_LINE = re.compile(r'\W*(?:temp)?units?(?P<mark>[\s":=,;|]+)(?P<value>.*?)[\s",;|]*', re.IGNORECASE)
_HEADER_KEY = re.compile(r"\W*(?:tempunit|units) ?=", re.IGNORECASE)
_PARAMETER = re.compile(r"temp\b[^\r\n]{0,20}[0-9]\s?\S{0,2}?([CFK])\b")
_IN_CELL = re.compile(r'(?<=[0-9])\s?(° ?|deg ?)?([CFK])(?=["\s,;|]|$)')
_OWN_CELL = re.compile(r'^"?°([CF])"?(?=[,;\t|]"?-?[0-9])|(?<=[0-9"][,;\t|])"?°([CF])"?(?=\s*$)')
_WARMEST_USUAL = 200.0  # °C


class Statements:
    """What a file says of its unit."""

    def __init__(self) -> None:
        self.places: dict[str, str] = {}
        """For each unit, where it is first stated."""
        self.of_figures: set[str] = set()
        """The units of other figures, such as the air's temperature."""
        self.weak_f = self.unknown = self.other_scale = ""
        """The first line with a weak F, that with an unknown unit, and why one in Rankine is refused."""
        self._above: list[str] = []

    def read(self, number: int, line: str, parameters: bool = False) -> None:
        """Note a line that is not pixels. FLIR writes its `parameters` in the unit of the pixels."""
        line = line[:400].strip()
        if not any(map(str.isalpha, with_degree_signs(line))) or _NAMES_A_FILE.match(line):
            return
        above, self._above = self._above, [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
        under = unit_under_key(above, self._above)
        units = units_stated_in(line) or _other_unit(line) or ([under] if under else [])
        quoted = f"{' '.join(line.split())[:60]!r} on line {number}"
        self.weak_f = self.weak_f or quoted * hints_at_fahrenheit(line)
        self.unknown = self.unknown or quoted * unknown_unit_in(line)
        if why := other_scale_in(line):
            self.other_scale = self.other_scale or f"{quoted} states {why}"
        self.of_figures.update(units_of_figures_in(line))
        if figure := _PARAMETER.search(line):
            self.of_figures.add(_UNITS[figure[1]])
            if parameters and not (self.places and figure[1] == "K"):  # that may be a difference
                units = [*units, _UNITS[figure[1]]]
        for unit in units:
            self._note(unit, number, line)

    def without_units(self, number: int, line: str) -> str:
        """A row of pixels, less the units in or beside its cells. One bare letter is a slip, and stays."""
        if not any(letter in line for letter in "CFK℃℉"):
            return line
        signed = with_degree_signs(line)
        if own := _OWN_CELL.search(signed):
            letter = own[1] or own[2]
            self._note(_UNITS[letter], number, f"a cell in °{letter}")
            return signed[: own.start()] + signed[own.end() :]
        found = list(_IN_CELL.finditer(signed))
        if not (found[1:] or (found and found[0][1])):
            return line
        for match in {match[2]: match for match in found}.values():
            self._note(_UNITS[match[2]], number, f"a cell in {_SHOWN[_UNITS[match[2]]]}")
        return _IN_CELL.sub("", signed)

    def _note(self, unit: str, number: int, words: str) -> None:
        words = " ".join(words.strip(",;| \t").split())[:60]
        self.places.setdefault(unit, f"{_SHOWN.get(unit, unit)} on line {number} ({words})")


def _other_unit(line: str) -> list[str]:
    """In a camera's header, radiance, phase and the like are labelled counts: they are not temperatures."""
    match = _UNIT_LINE.fullmatch(line)
    if not match or match["value"].lower() in ("", "temperature"):
        return []
    if not match["mark"].strip(" ") and re.match(r"[CFK]\b", match["value"], re.IGNORECASE):
        return []  # a weak letter, as in `Unit F, Mill Lane`
    if named := "mK" if re.search(r"\bmK\b", match["value"]) else unit_named(match["value"]):
        return [named]
    return ["counts"] if _HEADER_KEY.match(line) else []


class TextFilm(FileFilm):
    """Pictures written as text."""

    timed = False

    def _set_format(
        self,
        shape: tuple[int, int],
        said: Statements,
        reading: Reading,
        first: Callable[[], NDArray[np.float64]],
    ) -> None:
        """`first` gives the first picture's numbers, which are looked at only if nothing names a unit."""
        given = reading.temperature_unit
        if len(said.places) > 1 and given not in said.places:
            one, other, *_ = said.places.values()
            raise UnreadableError(
                f"it states two units: {one} and {other}. "
                "Correct one of them, or say which is the pixels' with temperature_unit."
            )
        own = given if given in said.places else next(iter(said.places), None)
        if said.other_scale and not (own or given):
            raise UnreadableError(f"{said.other_scale}, or export it in °C.")
        self._unit = self.details["written in"] = own or given or self._assumed_unit(first(), said)
        self._gain, self._zero = STEP_AND_ZERO.get(self._unit, (1.0, 0.0))
        if given not in (None, self._unit):
            self.notices += (
                unused_setting(f"{self.path} says that it is in {own}", f"temperature_unit={given}"),
            )
        self.format = FrameFormat(shape, "float32", 1.0, "counts" if self._unit == "counts" else "K")

    def _assumed_unit(self, values: NDArray[np.float64], said: Statements) -> str:
        known = values[np.isfinite(values)]
        typical = np.percentile(known, 50, method="lower") if known.size else 0.0
        hot = typical > _WARMEST_USUAL
        if typical > 1000 and not (known % 1).any():
            unit = "counts"
        elif said.of_figures == {"degF"} or (hot and said.of_figures == {"K"}):
            (unit,) = said.of_figures
        else:
            unit = "degC"
        shown = _SHOWN.get(unit, unit)
        self.details["unit"] = f"not known, so taken as {unit}; temperature_unit changes that"
        doubt = said.unknown or said.weak_f * bool(WARM_IN_FAHRENHEIT[0] < typical < WARM_IN_FAHRENHEIT[1])
        if unit != "counts" and (hot or doubt or "degF" in said.of_figures):
            lack = f"no known unit, though it has {doubt}" if doubt and not said.of_figures else "no unit"
            message = f"{self.path} states {lack}. Its values, near {typical:.0f}, are taken as {shown}."
            self.notices += (Notice("unit_assumed", f"{message} If they are not, give temperature_unit."),)
        else:
            self.notes = (f"The pictures state no unit, so their values are taken as {shown}.",)
        return unit

    def _pixels(self, values: NDArray[np.float64]) -> Pixels:
        with np.errstate(over="ignore"):
            pixels: Pixels = (values * self._gain + self._zero).astype(np.float32)
        impossible = (pixels < 0) & (self._unit in ("degC", "degF", "K"))  # marks such as -9999
        pixels[np.isinf(pixels) | impossible] = np.nan
        return pixels
