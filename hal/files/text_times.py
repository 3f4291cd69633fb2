"""Dates and clock times as text files write them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY = 86400.0
_MONTHS = "j[aä]n f[eé][bv] (m[aä]r|maer|mrz) a[pv]r ma[yi] (jun|juin) (jul|juil) (aug|ao[uû]) sep o[ck]t nov"
_MONTHS += " d[eé][cz]"
_ZONES = {
    0: "Z UTC GMT WET",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET",
    3: "EEST",
    8: "AWST",
    9: "JST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
    -2.5: "NDT",
    -3: "ADT",
    -3.5: "NST",
    -4: "AST EDT",
    -5: "EST CDT",
    -6: "CST MDT",
    -7: "MST PDT",
    -8: "PST AKDT",
    -9: "AKST",
    -10: "HST",
}
_HOURS_EAST = {name: hours for hours, names in _ZONES.items() for name in names.split()}
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = (
    r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ve)[a-z]{0,8}\.?,? )??"
    rf"(?P<a>[0-9]{{1,4}}|{_WORD}(?!,? {_WORD}))(?:[-/. ]|\. )(?P<b>[0-9]{{1,2}}|{_WORD})(?:[-/. ]|[,.] )"
    r"(?P<c>[0-9]{4}|[0-9]{1,2})"
)
_DATED = re.compile(rf"{_DATE}(?:$|,? {{1,3}}(?:- )?|[T_])", re.IGNORECASE).match
_DATED_LAST = re.compile(rf"(?P<clock>.{{4,30}}?),? {_DATE}", re.IGNORECASE).fullmatch
_YEAR_AFTER_CLOCK = re.compile(  # as C's ctime, Unix's date and Java write it
    rf"((?:{_WORD},? )?(?:{_WORD} +[0-9]{{1,2}}|[0-9]{{1,2}}\.? {_WORD})) "
    r"([0-9]{1,2}:.{2,30}?) ([0-9]{4})( \S+)?"
).fullmatch
_CLOCK = re.compile(
    r"(?:(?P<days>[0-9]{1,4})(?: ?d(?:ays?)?,? ?|\.(?=..:..:))|(?P<lead>[0-9]{1,3}):(?=..:..:..(?:$|[.,])))?"
    r"(?P<first>[0-9]{1,4})[:h](?P<second>[0-5][0-9])(?::(?P<third>[0-5][0-9]|60)(?::(?P<tail>[0-9]{1,6}))?)?"
    r"(?:[.,](?P<fraction>[0-9]{1,9}))?\s?(?:(?P<half>[AP])\.?\s?M\.?|Uhr)?"
    rf" ?(?P<name>{'|'.join(_HOURS_EAST)})? ?(?P<zone>[+-][0-9]{{1,2}}(?::?[0-9]{{2}})?)?",
    re.IGNORECASE,
).fullmatch
_FOUR_FIELDS = re.compile(r"([0-9]{1,2}):([0-5][0-9]):([0-5][0-9]):([0-9]{1,2})").fullmatch
_SECONDS = re.compile(
    r"([^:]*:[0-5][0-9]:)([0-5][0-9])(?:(?:[.,]|:(?=[0-9]{3}))([0-9]{1,9}))?(|[ A-Za-z+-].*)"
).fullmatch
_DOTTED_CLOCK = re.compile(r"^([0-9]{1,2})[.-]([0-9]{2})[.-]([0-9]{2})")


class Moment(NamedTuple):
    days: dict[str, int]
    """Days since 1970, for each order ("dmy", "mdy") in which the date exists. Empty without a date."""
    clock: float | None
    """Seconds since midnight, less the zone's offset."""
    two_fields: bool
    """The clock is like 12:30, and was taken for hours and minutes."""
    zoned: bool = False
    """It states its offset from UTC."""
    year_first: int | None = None
    """Days since 1970, if a date such as 26/03/04 starts with its year."""
    four_fields: tuple[int, ...] = ()
    """Those of a clock like 01:02:03:04, which was taken to end in hundredths but may start with days."""


def moment_in(cell: str) -> Moment | None:
    """The date, the clock time or both that a cell holds."""
    cell = cell.strip()
    if not 4 <= len(cell) <= 80:
        return None
    if match := _SECONDS(cell):  # the rows of one minute share the rest of the work
        head, whole, decimals, rest = match.groups("0")
        minute = _moment(f"{head}00{rest}")
        if minute and minute.clock is not None and not minute.four_fields:
            clock = minute.clock + float(f"{whole}.{decimals}")
            return Moment(minute.days, clock, False, minute.zoned, minute.year_first)
    return _moment(cell)


@lru_cache(maxsize=256)
def _moment(cell: str) -> Moment | None:
    if match := _YEAR_AFTER_CLOCK(cell):
        cell = " ".join(match.expand(r"\1 \3 \2\4").split())
    if match := _DATED(cell):
        written = cell[match.end() :]
    elif match := _DATED_LAST(cell) if " " in cell else None:
        written = match["clock"]
    else:
        return _clock(cell)
    days, year_first = _days(*match.group("a", "b", "c"))
    if not days:
        return None
    if not written:
        return Moment(days, None, False, False, year_first)
    moment = _clock(written) or _clock(_DOTTED_CLOCK.sub(r"\1:\2:\3", written))
    return moment and Moment(days, moment.clock, False, moment.zoned, year_first, moment.four_fields)


def _clock(written: str) -> Moment | None:
    if match := _FOUR_FIELDS(written):
        hours, minutes, seconds, last = fields = tuple(map(int, match.groups()))
        return Moment({}, hours * 3600 + minutes * 60 + seconds + last / 100, False, four_fields=fields)
    if not (match := _CLOCK(written)):
        return None
    days, lead, first, second, third, tail, decimals, half, name, zone = match.groups()
    fraction = float(f"0.{tail or decimals or 0}")
    if decimals and not third:
        return Moment({}, int(first) * 60 + int(second) + fraction, False)
    hours = int(first) % 12 + 12 * (half.upper() == "P") if half else int(first)
    clock = int(days or lead or 0) * DAY + hours * 3600 + int(second) * 60 + int(third or 0) + fraction
    if zone:
        digits = zone[1:].replace(":", "")
        east = int(digits[:-2]) * 60 + int(digits[-2:]) if digits[2:] else int(digits) * 60
        clock -= int(f"{zone[0]}60") * east
    elif name:
        clock -= _HOURS_EAST.get(name.upper(), 0) * 3600
    return Moment({}, clock, not (third or half or days or "h" in written), bool(zone or name))


@lru_cache(maxsize=1024)
def _days(a: str, b: str, c: str) -> tuple[dict[str, int], int | None]:
    if not a.isdigit():
        orders = dict.fromkeys(("dmy", "mdy"), (c, a, b))
    elif len(a) == 4:
        orders = dict.fromkeys(("dmy", "mdy"), (a, b, c))
    else:
        orders = {"dmy": (c, b, a), "mdy": (c, a, b) if b.isdigit() else (c, b, a)}
    days = {order: day for order, fields in orders.items() if (day := _day(*fields)) is not None}
    return days, _day(a, b, c) if a.isdigit() and len(a) in (2, 4) and len(c) <= 2 else None


def _day(year: str, month: str, day: str) -> int | None:
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        written = date(century + int(year), _month(month), int(day))
    except ValueError:
        return None
    return (written - date(1970, 1, 1)).days if written.year >= 1899 else None


def _month(written: str) -> int:
    if written.isdigit():
        return int(written)
    return next((n for n, start in enumerate(_MONTHS.split(), 1) if re.match(start, written.lower())), 0)
