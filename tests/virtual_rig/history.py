"""What an onlooker saw of one sequence. Times are seconds from its start, through every restart."""

import math
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Span:
    start: float
    end: float = math.inf

    def overlap(self, start, end):
        return max(0.0, min(end, self.end) - max(start, self.start))


@dataclass
class Order:
    """One command, or `off`. Each time is infinite until that has happened."""

    command: str
    delays: tuple[float, ...] = (0.0,)
    """On the way to the daemon, for each copy."""
    sent: float = math.inf
    arrivals: list[float] = field(default_factory=list)
    accepted: float = math.inf
    """When the daemon first answered that it was done."""
    refusals: int = 0
    confirmed: float = math.inf
    given_up: float = math.inf


@dataclass
class Run:
    order: Order | None
    """None for a turn of the schedule."""
    start: float
    end: float = math.inf


@dataclass
class History:
    set_up: object
    pulses: list[Span] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    starts: list[float] = field(default_factory=list)
    crashes: list[float] = field(default_factory=list)
    """Those between a measurement's first pulse and its stored result."""
    unguarded: list[Span] = field(default_factory=list)
    """The guard was frozen, or killed and not yet stood in for."""
    stalls: list[Span] = field(default_factory=list)
    """Of the whole daemon."""
    pictureless: list[Span] = field(default_factory=list)
    door_open: list[Span] = field(default_factory=list)
    published: dict[str, dict] = field(default_factory=dict)
    listings: list[tuple[float, dict[str, dict], dict[str, dict]]] = field(default_factory=list)
    """When the results were asked for, those published by then, and those listed."""
    errors: list[str] = field(default_factory=list)
    events: Counter = field(default_factory=Counter)
    """By kind, and by what they met: a "shot", a train of probes ("probe") or "rest"."""
    trace: list[tuple[float, str]] = field(default_factory=list)
