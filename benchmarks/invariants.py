"""The safety rules, over seeded random sequences of commands, delays, crashes and camera faults."""

import argparse
import os
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from tests.virtual_rig.board import installed
from tests.virtual_rig.invariants import INVARIANTS, peak_share, violations
from tests.virtual_rig.sequences import EVENTS, play_steps, random_sequence

BATCH = 25


class Outcome(NamedTuple):
    seed: int
    broken: dict[str, str]
    source: str
    share: float
    events: Counter[tuple[str, str]]
    counts: Counter[str]


def batch(seeds: range) -> list[Outcome]:
    outcomes = []
    with installed():
        for seed in seeds:
            history = play_steps(*random_sequence(seed))
            counts = Counter(
                {
                    "pulses": len(history.pulses),
                    "runs": len(history.runs),
                    "runs with a value": sum(bool(each["values"]) for each in history.published.values()),
                    "restarts": len(history.starts) - 1,
                    "crashes in mid-measurement": len(history.crashes),
                    "commands given up": sum(np.isfinite(order.given_up) for order in history.orders),
                }
            )
            source, share = history.set_up.wall.source, peak_share(history)[0]
            outcomes.append(Outcome(seed, violations(history), source, share, history.events, counts))
    return outcomes


def replay(seed: int) -> bool:
    """Print all that happened in one sequence. True if it broke a rule."""
    with installed():
        history = play_steps(*random_sequence(seed))
    wall, edges = history.set_up.wall, [(pulse.start, pulse.end) for pulse in history.pulses]
    trains: list[list[tuple[float, float]]] = []
    for start, end in edges:
        if not trains or start - trains[-1][-1][1] > 0.1:
            trains.append([])
        trains[-1].append((start, end))
    lines = list(history.trace)
    for train in trains:
        (start, end), peak = train[0], wall.peak(edges[: edges.index(train[-1]) + 1])[0]
        lines.append(
            (start, f"  {len(train)} x {(end - start) * 1e3:.4g} ms; highest rise so far {peak:.2f} K")
        )
    print(history.set_up)
    for moment, words in sorted(lines):
        print(f"{moment:9.4f}  {words}")
    for name, words in (broken := violations(history)).items():
        print(f"{name}: {words}")
    return bool(broken)


def report(outcomes: list[Outcome]) -> None:
    events = sum((each.events for each in outcomes), Counter())
    counts = sum((each.counts for each in outcomes), Counter())
    print(f"{len(outcomes)} sequences: " + ", ".join(f"{count} {name}" for name, count in counts.items()))
    print("\n| Event | Times | In a train of probes | In a shot |\n|---|---|---|---|")
    for event in EVENTS:
        rest, probe, shot = (events[event, during] for during in ("rest", "probe", "shot"))
        print(f"| {event} | {rest + probe + shot} | {probe} | {shot} |")
    print("\n| Source | Sequences that heated | Median true rise over the limit | Highest | Its seed |")
    print("|---|---|---|---|---|")
    for source in sorted({each.source for each in outcomes if each.share}):
        shares = {each.seed: each.share for each in outcomes if each.source == source and each.share}
        median, worst = np.median(list(shares.values())), max(shares, key=shares.__getitem__)
        print(f"| {source} | {len(shares)} | {median:.2f} | {shares[worst]:.2f} | {worst} |")
    seeds = defaultdict(list)
    for each in outcomes:
        for name in each.broken:
            seeds[name].append(each.seed)
    print("\n| Rule | Sequences that broke it | First seeds |\n|---|---|---|")
    for name in (rule.__name__ for rule in INVARIANTS):
        print(f"| {name.replace('_', ' ')} | {len(seeds[name])} | {' '.join(map(str, seeds[name][:12]))} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=10_000, help="how many sequences")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--replay", type=int, metavar="SEED", help="print the trace of this one instead")
    options = parser.parse_args()
    if options.replay is not None:
        sys.exit(replay(options.replay))
    seeds = range(options.first, options.first + options.count)
    with ProcessPoolExecutor(options.workers) as pool:
        batches = pool.map(batch, (seeds[at : at + BATCH] for at in range(0, len(seeds), BATCH)))
        outcomes = [each for done in batches for each in done]
    report(outcomes)
    sys.exit(any(each.broken for each in outcomes))


if __name__ == "__main__":
    main()
