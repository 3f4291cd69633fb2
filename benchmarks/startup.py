"""How long commands take from a cold interpreter, against importing numba and scipy.optimize."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.rigs import THERMORIG, Process, write_rig
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Scene, record, with_peak_rise

ROUNDS = 7


def seconds(command: list[str], **options: object) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)
    return time.perf_counter() - began


def gentle_spot(folder: Path) -> list[str]:
    """1 K for 0.5 s, in 250 frames of 96 x 96."""
    pulses = [Pulse(1.987, 2.487)]
    film = record(with_peak_rise(Scene(), pulses, 1.0), pulses, np.arange(250) / 50)
    frames = np.array(list(film.read()))
    np.savez_compressed(folder / "film.npz", frames=frames, time=film.times, scale=film.format.scale)
    settings = "{method: spot, pixel_size: 116 um, detector_lag: 10 ms, pulse: {start: 1.987, duration: 0.5}}"
    (folder / "spot.yaml").write_text(settings)
    return [THERMORIG, "analyse", str(folder / "film.npz"), "--with", str(folder / "spot.yaml")]


def main() -> None:
    with tempfile.TemporaryDirectory() as name, closing(Process(write_rig(Path(name)))) as rig:
        commands = {
            "import numba, scipy.optimize": [sys.executable, "-c", "import numba, scipy.optimize"],
            "--help": [THERMORIG, "--help"],
            "status": [THERMORIG, "status", "--rig", rig.client.address],
            "analyse, a gentle spot": gentle_spot(Path(name)),
            "compile, from the cache": [THERMORIG, "compile"],
        }
        medians = np.median(
            [[seconds(command) for command in commands.values()] for _ in range(ROUNDS)], axis=0
        )
        cold = seconds([THERMORIG, "compile"], env={**os.environ, "NUMBA_CACHE_DIR": name})
    print("| Command | Seconds | Over the import |\n|---|---|---|")
    for label, taken in (*zip(commands, medians, strict=True), ("compile, first time", cold)):
        print(f"| `{label}` | {taken:.2f} | {taken / medians[0]:.2f} |")


if __name__ == "__main__":
    main()
