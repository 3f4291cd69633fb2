"""Peak memory and time of `analyse` and `convert`, as real commands, on a film and one ten times as long."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.rigs import THERMORIG
from thermorig.hal.files.writers import write_npz
from thermorig.hal.frames import Film, Pixels, Pulse
from thermorig.hal.simulation import Bolometer, Scene, record, with_peak_rise

FRAMES = 2035  # 0.2 GB at 256 x 192
RATE = 50
SHOT = 200
PULSES = [Pulse(1.5, 2.0)]
SCENE = with_peak_rise(Scene(shape=(192, 256)), PULSES, 5.0)
# A process starts out with its parent's peak, so a small one stands between.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class LongFilm(Film):
    """A long wait, then a shot. The wait is drawn at random from 100 quiet frames, to be made quickly."""

    def __init__(self, count: int) -> None:
        filmed = record(SCENE, PULSES, np.arange(-100, SHOT) / RATE, Bolometer(drift=0, walk=0), seed=1)
        self._frames, self.format = list(filmed.read()), filmed.format
        self.times = np.arange(count) / RATE
        steps = np.random.default_rng(1).integers(1, 100, count - SHOT)
        self._order = [*np.cumsum(steps) % 100, *range(100, 100 + SHOT)]

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return (self._frames[index] for index in self._order[start:stop])


def run(*arguments: object) -> tuple[float, float, str]:
    """Seconds, peak resident MB and standard output."""
    start = time.perf_counter()
    command = [sys.executable, "-c", LAUNCHER, THERMORIG, *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return time.perf_counter() - start, int(peak) * 1024 / 1e6, output


def analyse(film: Path) -> tuple[float, float]:
    settings = ("--set", "method=spot", "--set", f"pixel_size={SCENE.pixel_size}")
    seconds, peak, output = run(
        "analyse", film, *settings, "--set", f"detector_lag={Bolometer.lag}", "--json"
    )
    error = json.loads(output)["values"]["diffusivity"]["value"] / SCENE.truth()["diffusivity"] - 1
    if abs(error) > 0.03:
        raise SystemExit(f"{film}: the diffusivity is {error:.1%} out")
    return seconds, peak


def measure(count: int) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        film = Path(folder, "film.npz")
        write_npz(film, LongFilm(count), {})
        if count == FRAMES:
            analyse(film)  # compiles the kernels
        costs = {"`analyse` of `.npz`": analyse(film)}
        for suffix in (".h5", ".tif", ".npz"):
            out = film.with_name(f"from-{film.suffix[1:]}{suffix}")
            costs[f"`convert` `{film.suffix}` to `{suffix}`"] = run("convert", film, out)[:2]
            film.unlink()
            film = out
    return costs


def main() -> None:
    short, long = measure(FRAMES), measure(10 * FRAMES)
    print("| Command | 0.2 GB: s | 2 GB: s | Ratio | 0.2 GB: peak MB | 2 GB: peak MB |")
    print("|---|---|---|---|---|---|")
    for name, (seconds, peak) in short.items():
        longer, higher = long[name]
        print(
            f"| {name} | {seconds:.1f} | {longer:.1f} | {longer / seconds:.1f} | {peak:.0f} | {higher:.0f} |"
        )


if __name__ == "__main__":
    main()
