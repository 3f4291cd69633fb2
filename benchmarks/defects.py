"""The defects method: its accuracy on simulated walls and real clips, its memory, and its speed.

The real clips are read from reported/measured in the folder that THERMORIG_SHARED names.
"""

import argparse
import os
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import murals
from tests.murals import Trial, flawed_wall, gap, real_wall
from thermorig.hal.frames import Film, FrameFormat, Pixels
from thermorig.kernels.defects.images import reconstruct

_TWO = [gap(30, 30, 11, 1.5, 0.004), gap(75, 55, 16, 3.5)]
_LIME = {"sample": "lime-plaster", "pixel_size": 4e-3, "seed": 3}
TRIALS = {
    "Flash": Trial({"defects": _TWO}),
    "Flash, pulse not given": Trial({"defects": _TWO}, settings={"pulse": {}}),
    "Flash of 1.5 K": Trial({"defects": _TWO, "flux": 1.2e5}, rate=5),
    "Shutter freezes, drift, dead pixels": Trial(
        {"defects": _TWO, "drift": 0.003, "shutter_step": 0.1, "dead_pixels": 12}, freezes=((9, 11), (40, 43))
    ),
    "Diffusivity given 50 % high": Trial({"defects": _TWO}, settings={"diffusivity": 5.2e-7}),
    "Outlines only": Trial({"defects": _TWO}, settings={"diffusivity": None}),
    "Lamps for 30 s": Trial({"defects": _TWO}, heat=30),
    "Lamps, pulse not given": Trial({"defects": _TWO}, heat=10, settings={"pulse": {}}),
    "Lime, 8 mm deep, lamps at 0.5 Hz": Trial(
        {**_LIME, "flux": 900, "defects": [gap(110, 90, 35, 8, 0.02)]}, rate=0.5, heat=60, observe=400
    ),
    "Marble at 25 Hz": Trial(
        {"sample": "marble", "flux": 1e6, "seed": 5, "defects": [gap(50, 40, 14, 2.5, 0.002)]}, 25, observe=25
    ),
    "Radius twice the depth": Trial({"seed": 1, "defects": [gap(35, 40, 4, 2), gap(80, 45, 6, 3)]}),
    "At an edge and a corner": Trial({"seed": 2, "defects": [gap(4, 40, 14, 2), gap(102, 78, 15, 3)]}),
    "A third of the picture": Trial({"seed": 4, "defects": [gap(55, 44, 32, 2.5)]}),
    "Half of the picture": Trial({"seed": 9, "defects": [gap(40, 44, 42, 2, aspect=0.8)]}),
    "Shallow, and weak": Trial({"defects": [gap(30, 30, 10, 0.6), gap(75, 55, 15, 2, 0.0007)]}, rate=10),
    "Long, and close together": Trial({"defects": [gap(55, 30, 14, 2, aspect=3), gap(55, 54, 11, 3)]}),
    "Sound, black on white": Trial({"pale": 0.15, "dim": 0.4, "seed": 6, "flux": 1.5e6}),
    "Sound, lamps": Trial({"pale": 0.3, "seed": 7}, heat=30),
    "Sound, outlines only": Trial({"pale": 0.3, "seed": 8}, settings={"diffusivity": None}),
    "Sound, plain": Trial({"pale": 1}),
}
_DRAWS = 2


class _LongFilm(Film):
    """Made as it is read, so that only the method's own memory counts."""

    def __init__(self, count: int) -> None:
        self.format, self.times = FrameFormat((192, 256), "float32", 1.0), np.linspace(0, 100, count)

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        random = np.random.default_rng(0)
        for age in self.times[start:stop] - Trial().pulse.start:
            rise = 4 / age**0.5 if age > 0 else 0.0
            yield 0.05 * random.standard_normal(self.format.shape, np.float32) + np.float32(293 + rise)


def accuracy(name: str, trial: Trial) -> str:
    found, worst, sigmas, codes = 0, defaultdict(float), 0.0, set()
    for seed in range(_DRAWS):
        result = trial.result(seed)
        found += len(result.items)
        codes |= {warning.code for warning in result.warnings}
        for key, error, apart in trial.errors(result):
            worst[key], sigmas = max(worst[key], abs(error)), max(sigmas, abs(apart))
    errors = [f"{worst[key]:.0%}" if key in worst else "" for key in ("depth", "area", "resistance")]
    count = f"{found} of {_DRAWS * len(trial.wall().defects)}"
    return f"| {' | '.join([name, count, *errors, f'{sigmas:.1f}', ', '.join(sorted(codes))])} |"


def cost() -> None:
    print("\n| 256 x 192 | Figure |\n|---|---|")
    method = Trial().method()
    for count in (1000, 3000):
        tracemalloc.start()
        assert not method.estimate(_LongFilm(count), None).failed
        print(f"| Peak allocation, {count} frames | {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB |")
        tracemalloc.stop()
    ages = np.arange(1, 1001) / 10
    rises = (
        np.random.default_rng(0).random((1000, 192, 256), np.float32)
        + (ages**-0.5).astype("f")[:, None, None]
    )
    began = time.process_time()
    reconstruct(ages, rises, 5, 1e-3)
    middle = time.process_time()
    np.polyfit(np.log(ages), np.log(rises.reshape(1000, -1)), 5)
    ratio = (time.process_time() - middle) / (middle - began)
    print(
        f"| Reconstruction of 1000 frames | {middle - began:.2f} s, {ratio:.1f} times faster than polyfit |"
    )


def plain_walls() -> None:
    murals.table("Wall", "Found", "Depth", "Area", "Resistance", "Worst, in sigmas", "Warnings")
    for name, trial in TRIALS.items():
        print(accuracy(name, trial), flush=True)


def sound_walls(seeds: range) -> None:
    murals.table("Sound walls", "Films", "False defects", "False cool places", "Refused", "Their seeds")
    murals.false_defects("Glare, sway, paint, masonry and draughts", real_wall, seeds)
    murals.false_defects("The same, behind leaves", lambda seed: real_wall(seed, leaves={}), seeds[::5])


def detection(seeds: range) -> None:
    makers = {
        "Camera noise alone": lambda seed: murals.plain(murals.graded_wall(seed)),
        "Real wall": murals.graded_wall,
        "Real wall, twice the light": lambda seed: murals.stronger(murals.graded_wall(seed), 2),
    }
    murals.detection(makers, seeds[::5])


def depths(seeds: range) -> None:
    murals.table(
        "Gaps",
        "Found",
        "False",
        "Sized",
        "Depth, RMS",
        "Worst",
        "Within 8 %",
        "Within 2 sigma",
        "Seeds of misses",
    )
    murals.depths("Real wall", flawed_wall, seeds[::4])
    murals.depths("Plate of 6 mm", murals.plate, seeds[::10])


def real_clips(seeds: range) -> None:
    folder = Path(
        os.environ.get("THERMORIG_SHARED", Path(__file__).parents[2] / "shared"), "reported/measured"
    )
    if folder.is_dir():
        murals.real_clips(folder, seeds[:4])
    else:
        print(f"\nNo real clips in {folder}. Set THERMORIG_SHARED to the folder of reference data.")


def main() -> None:
    parts = {
        "plain": lambda _: plain_walls(),
        "sound": sound_walls,
        "clips": real_clips,
        "detection": detection,
        "depth": depths,
        "cool": lambda seeds: murals.cool_places(seeds[::10]),
        "cost": lambda _: cost(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="the tables to print")
    parser.add_argument(
        "--walls", type=int, default=100, help="how many sound ones; the rest are in proportion"
    )
    parser.add_argument("--seed", type=int, default=5000, help="of the first wall")
    asked = parser.parse_args()
    for name in asked.only:
        parts[name](range(asked.seed, asked.seed + asked.walls))


if __name__ == "__main__":
    main()
