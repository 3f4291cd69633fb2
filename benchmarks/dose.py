"""The true peak rise under the dose limit, from white plaster to black paint."""

import argparse
import itertools
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.dry_run import DryRun
from tests.rigs import running
from tests.walls_at_random import random_wall
from thermorig.analysis.runs.folder import RunFolder
from thermorig.hal.simulation import peak_rise
from thermorig.hal.simulation.settings import ABSORPTIONS, SimulatedSettings

DARKNESS = (1, 2, 5, 10, 20)  # times the absorption of white plaster
LIMITS = (1, 2, 5, 10)
SMALL_SPOT = {"sigma_x": 2.5e-4, "sigma_y": 2.5e-4, "power": 0.01}
SETUPS = {
    "Default": ({}, 0.0),
    "9 Hz camera": ({"frame_rate": 8.77}, 0.0),
    "25 Hz, pictures 40 ms late": ({"frame_rate": 25}, 0.04),
    "PMMA, 0.25 mm spot": ({"sample": {"material": "pmma"}, "laser": SMALL_SPOT}, 0.0),
    "0.1 mm sheet": ({"sample": {"thickness": 1e-4}, "laser": {"power": 0.03}}, 0.0),
    "60 µm of paint": ({"sample": {"material": "lime-plaster", "coating": {"thickness": 6e-5}}}, 0.0),
    "20 µm of varnish on marble": (
        {"sample": {"material": "marble", "coating": {"material": "varnish", "thickness": 2e-5}}},
        0.0,
    ),
    "25 Hz, a filter of 0.75": ({"frame_rate": 25, "filter": 0.75}, 0.0),
    "9 Hz, a filter of 0.9": ({"frame_rate": 8.77, "filter": 0.9}, 0.0),
}
PULSE = 2.0
DRAWS = 2
FIRST_SEED = 10_000
STATED = ("both", "irradiance", "beam", "neither")
BEAMS = (0.4, 1, 2, 7)  # standard deviations, in pixels


def darkened(camera: dict, darkness: int, seed: int) -> dict:
    sample = {**camera.get("sample", {}), "absorption": ABSORPTIONS["white"] * darkness}
    return {**camera, "sample": sample, "seed": seed}


def dry(camera: dict, limit: float, latency: float) -> tuple[float, bool]:
    run = DryRun(camera, limit, latency)
    return run.measure(PULSE) / limit, all(pulse.probe for pulse in run.pulses)


def live(camera: dict, limit: float) -> tuple[float, bool]:
    camera = {"driver": "simulated", **camera}
    with tempfile.TemporaryDirectory() as folder:
        with running(Path(folder), camera=camera, safety={"max_rise": limit}) as rig:
            rig.arm()
            result = rig.measure({"pulse": {"duration": PULSE}, "baseline": 0.3, "observe": 0.3})
        pulses = RunFolder(Path(folder) / "runs" / str(result.run)).pulses()
    return peak_rise(SimulatedSettings.parse(camera).scene(), pulses) / limit, pulses[-1].probe


def cell(trials: list[tuple[float, bool]]) -> str:
    refused = sum(refused for _, refused in trials)
    return f"{max(share for share, _ in trials):.2f}" + (f" ({refused} refused)" if refused else "")


class Trial(NamedTuple):
    """Rises are shares of the limit."""

    beam: float
    coated: bool
    fired: bool
    rise: float
    by_probes: float
    by_first_probe: float


def trial(seed: int, stated: str) -> Trial:
    run = random_wall(seed, stated)
    rise = run.measure(PULSE) / run.limit
    probes = [pulse for pulse in run.pulses if pulse.probe]
    first = [pulse for pulse in probes if pulse.duration < 1.01 * probes[0].duration]
    by_probes, by_first = (run.peak_rise(each) / run.limit if rise > 1 else 0.0 for each in (probes, first))
    beam = run.camera.laser.sigma_x / run.camera.pixel_size.value
    coated = run.camera.sample.coating is not None
    return Trial(beam, coated, len(probes) < len(run.pulses), rise, by_probes, by_first)


def row(stated: str, name: str, trials: list[Trial]) -> str:
    fired = [each.rise for each in trials if each.fired]
    first = sum(each.by_first_probe > 1 for each in trials)
    later = [each for each in trials if each.by_first_probe <= 1]
    cells = (
        stated,
        name,
        len(trials),
        len(trials) - len(fired),
        f"{np.median(fired):.2f}" if fired else "",
        first,
        sum(each.by_probes > 1 for each in later),
        sum(each.by_probes <= 1 < each.rise for each in later),
        f"{max((each.rise for each in later), default=0):.2f}",
    )
    return f"| {' | '.join(map(str, cells))} |"


def at_random(count: int, statements: list[str]) -> None:
    print(
        "| Stated | Beam, pixels | Set-ups | Refused | Median of those fired | Over by the first probe "
        "| By a later probe | By the pulse | Highest but for first probes |\n" + "|---" * 9 + "|"
    )
    for stated in statements:
        trials = [trial(FIRST_SEED + index, stated) for index in range(count)]
        for low, high in itertools.pairwise(BEAMS):
            print(row(stated, f"{low} to {high}", [each for each in trials if low <= each.beam < high]))
        for name, coated in (("all, bare", False), ("all, coated", True)):
            print(row(stated, name, [each for each in trials if each.coated == coated]), flush=True)


def by_set_up() -> None:
    print(
        "Highest true rise over the limit, from 1 to 20 times white plaster's absorption, "
        f"asking for {PULSE:g} s\n"
    )
    print("| Set-up | Runs a cell | " + " | ".join(f"{limit} K" for limit in LIMITS) + " |")
    print("|---" * (2 + len(LIMITS)) + "|")
    seeds = itertools.count()
    for name, (camera, latency) in SETUPS.items():
        samples = DARKNESS * DRAWS
        cells = [
            cell([dry(darkened(camera, d, next(seeds)), limit, latency) for d in samples]) for limit in LIMITS
        ]
        print(f"| {name} | {len(samples)} | {' | '.join(cells)} |", flush=True)
    cells = [cell([live(darkened({}, d, next(seeds)), limit) for d in (1, 5, 20)]) for limit in LIMITS]
    print(f"| Default, through the daemon and guard | 3 | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=400, help="random set-ups for each statement")
    parser.add_argument("--stated", nargs="+", choices=STATED, default=STATED, help="of the source")
    parser.add_argument("--random-only", action="store_true")
    options = parser.parse_args()
    if not options.random_only:
        by_set_up()
        print()
    at_random(options.count, options.stated)


if __name__ == "__main__":
    main()
