"""Blows to a real daemon and guard: how soon the emulated pin drops, and whether anything is lost."""

import os
import random
import signal
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from tests.emulators.gpio.header import Header
from tests.rigs import QUICK, Process, guard_of, next_message, write_rig
from thermorig.analysis.runs.folder import runs_in
from thermorig.daemon import Result

PIN, INTERLOCK = 17, 22
KILLS, TIMED = 200, 6
BRIEF = {**QUICK, "baseline": 0.1, "pulse": {"duration": 0.3}, "observe": 0.1}


def start(folder: Path, header: Header, driver: str, faults: list[object] | None = None) -> Process:
    """An armed daemon. The fault that it woke up with, or None, is added to `faults`."""
    source = {"driver": driver, "pin": PIN, "max_on_time": 10}
    safety = {"max_rise": 500, "arm_delay": 0, "interlock_pin": INTERLOCK, "probe": {"shortest": 0.01}}
    header.set(INTERLOCK, "low")
    rig = Process(write_rig(folder, source=source, safety=safety), header.environment())
    if faults is not None:
        faults.append(rig.client.status().details["fault"])
    rig.client.reset()
    rig.client.arm()
    return rig


def blows(header: Header) -> dict[str, Callable[[Process], Callable[[], object]]]:
    """Each prepares a blow, and returns what strikes it."""

    def signalled(victim: str, name: str) -> Callable[[Process], Callable[[], object]]:
        def prepare(rig: Process) -> Callable[[], object]:
            pid = rig.daemon.pid if victim == "daemon" else guard_of(rig.daemon.pid)
            return lambda: os.kill(pid, getattr(signal, name))

        return prepare

    names = ("SIGTERM", "SIGKILL", "SIGSTOP")
    return {
        **{
            f"{name} to the {victim}": signalled(victim, name)
            for victim in ("daemon", "guard")
            for name in names
        },
        "abort": lambda rig: rig.client.abort,
        "interlock opened": lambda _: lambda: header.set(INTERLOCK, "floating"),
    }


def time_to_off(folder: Path, header: Header) -> None:
    delays = defaultdict(list)
    for driver in ("rpi-gpio", "gpiod") * (TIMED // 2):
        for name, prepare in blows(header).items():
            with closing(start(folder, header, driver)) as rig, rig.client.subscribe("estimate") as messages:
                rig.client.start({**BRIEF, "pulse": {"duration": 10}})
                next_message(messages, "estimate", phase="heat")
                strike = prepare(rig)
                time.sleep(random.uniform(0.02, 0.1))
                assert header.level(PIN) == "high"
                struck = time.monotonic()
                strike()
                delays[name].append(header.wait_for(PIN, "low") - struck)
    print(f"| During a pulse | Slowest of {TIMED} to off, ms |\n|---|---|")
    for name, seconds in delays.items():
        print(f"| {name} | {max(seconds) * 1e3:.0f} |", flush=True)


def random_kills(folder: Path, header: Header, kills: int) -> bool:
    published: dict[str, Result] = {}
    lost, while_on, left_high = set(), 0, 0
    faults: list[object] = []
    unlatched, was_on = 0, False
    for turn in range(kills + 1):
        with closing(start(folder, header, random.choice(["rpi-gpio", "gpiod"]), faults)) as rig:
            unlatched += was_on and not faults[-1]
            stored = {result.run: result for result in rig.client.results()}
            lost |= {run for run, result in published.items() if stored.get(run) != result}
            if turn == kills:
                break
            victim = rig.daemon.pid if turn % 4 else guard_of(rig.daemon.pid)
            with rig.client.subscribe("status", "result") as messages:
                next_message(messages, "status")
                rig.client.start(BRIEF)
                moment, struck = time.monotonic() + random.uniform(0, 2.5), False
                while (
                    message := messages.receive(0.2 if struck else moment - time.monotonic())
                ) or not struck:
                    if message and message.topic == "result":
                        published[message.header["run"]] = Result.from_dict(message.header)
                        if not struck:
                            rig.client.start(BRIEF)
                    if not struck and time.monotonic() >= moment:
                        was_on = header.level(PIN) == "high"
                        while_on += was_on
                        os.kill(victim, signal.SIGKILL)
                        struck = True
            left_high += header.level(PIN) != "low"
    cut = [
        run for run in runs_in(folder / "runs") if "interrupted" in {w.code for w in run.result().warnings}
    ]
    frames = sum(sum(1 for _ in run.film().read()) for run in cut if run.frames_file.exists())
    print(
        "\n| Kills | With the source on | Of those, no fault latched | Pin left high | Results published | "
        "Lost | Runs marked cut | Their frames read |"
    )
    print("|---" * 8 + "|")
    counts = (kills, while_on, unlatched, left_high, len(published), len(lost), len(cut), frames)
    print("| " + " | ".join(map(str, counts)) + " |")
    return not (lost or left_high or unlatched)


def main() -> None:
    random.seed(1)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        header = Header(Path(first) / "header")
        time_to_off(Path(first), header)
        sys.exit(not random_kills(Path(second), header, int(sys.argv[1]) if sys.argv[1:] else KILLS))


if __name__ == "__main__":
    main()
