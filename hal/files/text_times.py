"""Dates and clock times as text files write them."""

import re
from datetime import date
from typing import NamedTuple

DAY = 86400.0
_MONTHS = "jan f[eé][bv] mar a[pv]r ma[yi] (jun|juin) (jul|juil) (aug|ao[uû]) sep oct nov d[eé]c"
_WRITTEN = re.compile(
    r"(?:(?P<a>[0-9]{1,4}|[^\W\d_]{3,9}\.?)[-/. ](?P<b>[0-9]{1,2}|[^\W\d_]{3,9}\.?)(?:[-/. ]|, )"
    r"(?P<c>[0-9]{4}|[0-9]{1,2})(?:$|,? {1,3}|[T_]))?"
    r"(?:(?P<first>[0-9]{1,4})[:h](?P<second>[0-5][0-9])(?::(?P<third>[0-5][0-9]|60))?"
    r"(?:[.,](?P<fraction>[0-9]{1,9}))?\s?(?:(?P<half>[AP])\.?M\.?)?"
    r" ?(?:Z|UTC|GMT)?(?P<zone>[+-][0-9]{2}(?::?[0-9]{2})?)?)?",
    re.IGNORECASE,
)


class Moment(NamedTuple):
    days: dict[str, int]
    """Days since 1970, for each order ("dmy", "mdy") in which the date exists. Empty without a date."""
    clock: float | None
    """Seconds since midnight, less the zone's offset."""
    two_fields: bool
    """The clock is like 12:30, and was taken for hours and minutes."""


def moment_in(cell: str) -> Moment | None:
    """The date, the clock time or both that a cell holds."""
    match = _WRITTEN.fullmatch(cell.strip())
    if not match or not (match["a"] or match["first"]):
        return None
    days = _days(match["a"], match["b"], match["c"]) if match["a"] else {}
    if match["a"] and not days:
        return None
    if not match["first"]:
        return Moment(days, None, False)
    first, second, fraction = int(match["first"]), int(match["second"]), float(f"0.{match['fraction'] or 0}")
    if match["fraction"] and not match["third"]:
        return Moment(days, first * 60 + second + fraction, False)
    hours = first % 12 + 12 * (match["half"].upper() == "P") if match["half"] else first
    clock = hours * 3600 + second * 60 + int(match["third"] or 0) + fraction
    if zone := match["zone"]:
        clock -= int(zone[:3]) * 3600 + int(zone[0] + (zone[3:].lstrip(":") or "0")) * 60
    return Moment(days, clock, not (match["third"] or match["half"] or days or "h" in cell))


def _days(a: str, b: str, c: str) -> dict[str, int]:
    if not a.isdigit():
        orders = dict.fromkeys(("dmy", "mdy"), (c, a, b))
    elif len(a) == 4:
        orders = dict.fromkeys(("dmy", "mdy"), (a, b, c))
    else:
        orders = {"dmy": (c, b, a), "mdy": (c, a, b) if b.isdigit() else (c, b, a)}
    days = {}
    for order, (year, month, day) in orders.items():
        try:
            written = date(int(year if len(year) == 4 else "20" + year), _month(month), int(day))
        except ValueError:
            continue
        if written.year >= 1899:
            days[order] = (written - date(1970, 1, 1)).days
    return days


def _month(written: str) -> int:
    if written.isdigit():
        return int(written)
    return next((n for n, start in enumerate(_MONTHS.split(), 1) if re.match(start, written.lower())), 0)
