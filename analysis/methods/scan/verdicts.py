"""The warnings of a scan. Each point may also have those of the spot method."""

from collections.abc import Mapping, Sequence
from typing import Any

from thermorig.config.errors import Notice

_LISTED = 8  # point numbers in a warning
CRACK = Notice(
    "crack",
    "The spot grows lopsided, as it does beside a crack or the edge of another material, so a diffusivity "
    "from it is not the material's own. Look there, and measure further away.",
)
NOT_REACHED = Notice("not_reached", "The scan ended before this point. Scan it again.")


def warm_neighbour(error: float) -> Notice:
    return Notice(
        "warm_neighbour",
        f"Heat from other points adds {error:.0%} to the uncertainty. Space the points more widely, or "
        "lengthen 'cooling'.",
    )


def by_code(items: Sequence[Mapping[str, Any]]) -> tuple[Notice, ...]:
    """One warning for each code, with the points that it concerns and the first one's words."""
    points: dict[str, list[str]] = {}
    messages: dict[str, str] = {}
    for item in items:
        for warning in item["warnings"]:
            points.setdefault(warning["code"], []).append(str(item["point"]))
            messages.setdefault(warning["code"], warning["message"])
    notices = []
    for code, numbers in points.items():
        more = f" and {len(numbers) - _LISTED} more" if len(numbers) > _LISTED else ""
        which = f"Point{'s' * (len(numbers) > 1)} {', '.join(numbers[:_LISTED])}{more}"
        notices.append(Notice(code, f"{which}: {messages[code]}"))
    return tuple(notices)
