"""The encoding, separator and decimal mark of delimited text: from the settings, else from the text."""

import codecs
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.config.text import encoding_of
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.delimited import cells_of, is_missing
from thermorig.hal.files.text_times import moment_in

NUMBER = re.compile(
    r"(?P<digits>[-+−–]?(?:[0-9]{1,3}(?:[ '’\xa0\u202f\u2009.,][0-9]{3}){1,6}(?:[.,][0-9]{1,40})?"
    r"|[0-9]{1,40}(?:[.,][0-9]{1,60}|\.)?|[.,][0-9]{1,60})(?:[eEdD][-+−]?[0-9]{1,4})?)"
    r"(?:\s?(?P<unit>[°º] ?[CF]|deg ?[CF]|[CF℃%]|m?[KVW]|[mµu]?s|min|h|[mc]?m))?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
_PLAIN = str.maketrans("−–dD", "--ee", " '’\xa0\u202f\u2009")
_OTHER = {".": ",", ",": "."}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def codec_of(head: bytes, reading: Reading) -> str:
    if reading.encoding is None:
        return encoding_of(head)
    try:
        b"a".decode(reading.encoding, "replace")
        name = codecs.lookup(reading.encoding).name
    except (LookupError, ValueError):
        raise UnreadableError(
            f"encoding: {reading.encoding!r} is not known. Give one such as utf-8, cp1252 or mac-roman."
        ) from None
    return encoding_of(head) if name in ("utf-16", "utf-32") else "utf-8-sig" if name == "utf-8" else name


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a clock time."""
    return bool(NUMBER.fullmatch(cell.strip()) or moment_in(cell))


def is_text(cell: str) -> bool:
    return not (is_value(cell) or is_missing(cell))


def separator_of(lines: Sequence[str], reading: Reading) -> str:
    """The character between cells. A space stands for any run of blanks."""
    if reading.separator is not None:
        separator = _SEPARATORS.get(reading.separator.lower(), reading.separator)
        if len(separator) != 1 or separator.isalnum() or separator in '"\r\n':
            raise UnreadableError(
                f"separator: {reading.separator!r} cannot separate cells. Give tab, space, comma or one sign."
            )
        return separator
    sample = [line[:2000] for line in lines[:: len(lines) // 40 + 1]]
    shares = {mark: [_share_of_values(line, mark) for line in sample] for mark in ";|\t, "}
    counts = {mark: sum(share > 0 for share in shares[mark]) for mark in shares}
    for mark in ";|\t":  # unlike commas and spaces, these are never part of a value
        padding = mark == "\t" and sum(shares[","]) > sum(shares[mark])
        if counts[mark] > max(counts.values()) / 2 and not padding:
            return mark
    commas, spaces = sum(shares[","]), sum(shares[" "])
    headed = any("," in line and not any(map(is_value, cells_of(line, " "))) for line in sample[:1])
    return "," if commas > spaces or (commas == spaces and headed) else " "


def _share_of_values(line: str, separator: str) -> float:
    cells = [cell for cell in cells_of(line, separator) if cell.strip()]
    return sum(map(is_value, cells)) / len(cells) if len(cells) > 1 else 0.0


def plain(digits: str) -> str:
    """A number without blanks or apostrophes between its thousands, and with an ASCII minus."""
    return digits.translate(_PLAIN)


def rough_numbers(rows: Sequence[Sequence[str]]) -> NDArray[np.float64]:
    """For judging a layout: the cells' values without their units, and NaN for whatever is no number."""
    values = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for numbers, cells in zip(values, rows, strict=True):
        try:
            numbers[: len(cells)] = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            numbers[: len(cells)] = [_rough_number(cell) for cell in cells]
    return np.where(abs(values) < 1e100, values, np.nan)


def _rough_number(cell: str) -> float:
    match = NUMBER.fullmatch(cell.strip())
    whole, mark, decimals = (
        plain(match["digits"]).replace(",", ".").rpartition(".") if match else ("", "", "nan")
    )
    return float(f"{whole.replace('.', '')}.{decimals}" if mark else decimals)


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The marks that some of these plain numbers use in a way that only a decimal mark can be."""
    marks = set()
    for number in numbers:
        mark = number[max(number.rfind("."), number.rfind(","))]
        if mark in _OTHER and mark not in marks and not _GROUPED[mark].fullmatch(number):
            marks.add(mark)
    return marks


def thousands_mark(numbers: Sequence[str], elsewhere: set[str], reading: Reading) -> str | None:
    """The mark between thousands in a column of plain numbers, given the whole file's decimal marks."""
    if reading.decimal:
        return "," if reading.decimal == "point" else "."
    own = decimal_marks(numbers)
    if own:
        return _OTHER[own.pop()] if len(own) == 1 else None
    marked = [number for number in numbers if "," in number or "." in number]
    if not marked:
        return None
    mark = "," if "," in marked[0] else "."
    whole = len(marked) < len(numbers)
    if any(number.count(mark) > 1 for number in marked) or (whole and elsewhere == {_OTHER[mark]}):
        return mark
    # Whoever writes 995 for 995.000 does not write 1.000 for 1.
    zeros_kept = whole and any(number.endswith("0") for number in marked)
    if mark not in elsewhere and (elsewhere or zeros_kept):
        raise UnreadableError(
            f"{marked[0]!r} could mean {marked[0].replace(',', '.')} or {marked[0].replace(mark, '')}. "
            "Say which mark is the decimal one, with decimal: point or decimal: comma."
        )
    return None


def to_float(number: str, thousands: str | None, line: int) -> float:
    try:
        if thousands and thousands in number:
            if not _GROUPED[thousands].fullmatch(number.partition(_OTHER[thousands])[0]):
                raise ValueError
            number = number.replace(thousands, "")
        return float(number.replace(",", "."))
    except ValueError:
        raise UnreadableError(
            f"line {line} has {number!r}, whose marks do not fit the other numbers or the setting decimal. "
            "Correct that cell or that setting."
        ) from None
