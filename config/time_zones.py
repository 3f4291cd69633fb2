"""Time zones by name. Where the system has no zone data, zoneinfo takes those of the tzdata package."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

_FIXED = re.compile(r"(?:UTC|GMT|Z)? ?(?:([+-])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?)?", re.IGNORECASE)
_STATED = re.compile(
    r"(?<![A-Za-z])(?:(?:UTC|GMT)(?: ?[+-][0-9]{1,2}(?::?[0-9]{2})?)?"
    r"|(?:A[a-z]{3,9}|Europe|Indian|Pacific)(?:/[A-Z][\w-]+){1,2})(?![A-Za-z/])"
)


@cache
def zone_names() -> dict[str, str]:
    """IANA's names, each under its lower case. The machine's own zone is none of them."""
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


@lru_cache(maxsize=1024)
def zone_named(name: str) -> tzinfo:
    """The zone of an IANA name, or of a fixed offset such as `UTC+01:00`. Raises `ValueError`."""
    if name and (match := _FIXED.fullmatch(name)):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if known := zone_names().get(name.lower()):
        return ZoneInfo(known)
    city = "/" + name.lower().rpartition("/")[2].replace(" ", "_")
    example = next((known for key, known in zone_names().items() if key.endswith(city)), "Europe/Berlin")
    raise ValueError(
        f"{name[:60]!r} is not a time zone. Give a name such as {example} or, for a clock that ignores "
        "summer time, an offset such as UTC+01:00."
    )


def zone_stated_in(header: str) -> str | None:
    """As in `Date Time, GMT+01:00`. A name such as CET is often written all year, and so says nothing."""
    for name in _STATED.findall(re.sub(r"GMT ?/ ?[BI]ST", "Europe/London", header)):
        with suppress(ValueError):
            return str(zone_named(name))
    return None


TimeZone = Annotated[str, AfterValidator(lambda name: str(zone_named(name.strip())))]
