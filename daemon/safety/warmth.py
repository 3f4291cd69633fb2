"""The heat that earlier pulses may have left in the sample."""

from typing import NamedTuple


class Warming(NamedTuple):
    """One pulse, or a train taken as one, and what is known of its heat."""

    start: float
    end: float
    rise: float | None = None
    """The sample's at its end, in K. None where nobody saw it."""
    cold: float | None = None
    """For a source that floods the picture: the picture's median before any heating, in K."""
    contrast: float = 1.0
    """For such a source: the hottest place's rise over the median's."""
