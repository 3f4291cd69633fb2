"""The true peak rise under the dose limit, from white plaster to black paint."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from tests.dry_run import DryRun, random_run
from tests.rigs import running
from thermorig.daemon.storage.run_folder import RunFolder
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
    "25 Hz, a filter of 0.75": ({"frame_rate": 25, "filter": 0.75}, 0.0),
    "9 Hz, a filter of 0.9": ({"frame_rate": 8.77, "filter": 0.9}, 0.0),
}
PULSE = 2.0
DRAWS = 2
RANDOM_SEEDS = range(10_000, 12_000)
BEAMS = (1, 1.5, 2, 3, 7)  # standard deviations, in pixels


def darkened(camera: dict, darkness: int, seed: int) -> dict:
    sample = {**camera.get("sample", {}), "absorption": ABSORPTIONS["white"] * darkness}
    return {**camera, "sample": sample, "seed": seed}


def dry(camera: dict, limit: float, latency: float) -> tuple[float, bool]:
    run = DryRun(camera, limit, latency)
    return run.measure(PULSE) / limit, run.pulses[-1].probe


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


def at_random() -> None:
    trials, blind = [], 0
    for run in map(random_run, RANDOM_SEEDS):
        share, first = run.measure(PULSE) / run.limit, 1.01 * run.pulses[0].duration
        if run.peak_rise([pulse for pulse in run.pulses if pulse.duration < first]) > run.limit:
            blind += 1
        else:
            trials.append(
                (run.camera.laser.sigma_x / run.camera.pixel_size.value, share, run.pulses[-1].probe)
            )
    print(
        f"\nIn {blind} of {len(RANDOM_SEEDS)} random set-ups the shortest probes passed the limit. "
        "The rest:\n"
    )
    print(
        "| Beam, pixels | Set-ups | Refused | Median of those fired | Over 1.1 | Highest |"
        + "\n|"
        + "---|" * 6
    )
    for low, high in itertools.pairwise(BEAMS):
        _, shares, refused = np.array([trial for trial in trials if low <= trial[0] < high]).T
        print(
            f"| {low} to {high} | {len(shares)} | {refused.sum():.0f} | "
            f"{np.median(shares[refused == 0]):.2f} "
            f"| {np.sum(shares > 1.1)} | {shares.max():.2f} |"
        )


def main() -> None:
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
    at_random()


if __name__ == "__main__":
    main()
