"""What one of the doctor's checks says."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "warning", "failed"]
    message: str
    mend: str = ""

    @classmethod
    def from_error(cls, check: str, error: Exception | str) -> "Finding":
        """Our errors give their cause in one sentence, and then the mend."""
        cause, _, mend = str(error).partition(". ")
        return cls(check, "failed", f"{cause.rstrip('.')}.", mend or "Check the cables and the rig file.")
