"""What the user is told without anything being raised. Import it from `errors`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning, or a reason for failure. Programs match on `code`; people read `message`."""

    code: str
    message: str
