"""How long commands take from a cold interpreter, and how soon `off` has the pin low."""

import compileall
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.emulators.gpio.header import Header
from tests.rigs import THERMORIG, Process, write_rig
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Scene, record, with_peak_rise

ROUNDS = 7
OFF_ROUNDS = 21
# RPi.GPIO is a C extension that loads only on a Pi. This stands for it without the emulator's imports.
BARE_GPIO = """
import os, time
BCM = OUT = LOW = HIGH = 0
setwarnings = setmode = id
def setup(pin, direction, initial):
    with open(f"{os.environ['EMULATED_HEADER']}/{pin}.log", "a") as log:
        log.write(f"{time.monotonic()} low\\n")
"""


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


def as_from_a_wheel(folder: Path) -> str:
    """The interpreter of an environment where the package lies as pip lays it, with no editable finder."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    shutil.copytree(Path(__file__).parents[1] / "api", packages / "thermorig")
    for part in ("analysis", "config", "daemon", "hal", "kernels"):
        shutil.copytree(Path(__file__).parents[1] / part, packages / "thermorig" / part)
    compileall.compile_dir(packages, quiet=1)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return str(folder / "bin/python")


def off_ratios(python: str, folder: Path) -> dict[str, float]:
    """Times from the start of a process to the pin's edge, or to its end, over that of `python -c pass`."""
    header, rig = Header(folder / "header"), folder / "off.yaml"
    (folder / "RPi").mkdir(exist_ok=True)
    (folder / "RPi/GPIO.py").write_text(BARE_GPIO)
    (header.folder / "wiring").mkdir(exist_ok=True)
    emulated = {**os.environ, **header.environment()}
    emulated.pop("PYTHONDONTWRITEBYTECODE", None)
    bare = {**emulated, "PYTHONPATH": str(folder)}

    def to_low(driver: str, environment: dict[str, str]) -> float:
        rig.write_text(f"source: {{driver: {driver}, pin: 17}}")
        (header.folder / "wiring/17").write_text(f"1 {driver} 17 0 - -\n{rig}\n")
        header.set(17, "high")
        began = time.monotonic()
        seconds([python, THERMORIG, "off", str(rig)], env=environment)
        return header.wait_for(17, "low") - began

    trials = {
        "`python -c pass`": lambda: seconds([python, "-c", "pass"], env=bare),
        "Pin low, `rpi-gpio`, bare stand-in": lambda: to_low("rpi-gpio", bare),
        "Pin low, `rpi-gpio`, emulator": lambda: to_low("rpi-gpio", emulated),
        "Pin low, `gpiod`, emulator": lambda: to_low("gpiod", emulated),
        "`import gpiod` alone": lambda: seconds([python, "-c", "import gpiod"], env=bare),
        "`import gpiod` with the emulator": lambda: seconds([python, "-c", "import gpiod"], env=emulated),
    }
    medians = np.median([[trial() for trial in trials.values()] for _ in range(OFF_ROUNDS)], axis=0)
    print(f"A bare start of {python} takes {medians[0] * 1e3:.0f} ms.")
    return dict(zip(trials, medians / medians[0], strict=True))


def time_off() -> None:
    with tempfile.TemporaryDirectory() as name:
        wheel = off_ratios(as_from_a_wheel(Path(name, "venv")), Path(name))
        here = off_ratios(sys.executable, Path(name))
    print("\n| Over a bare start | As from a wheel | This environment |\n|---|---|---|")
    for label in wheel:
        print(f"| {label} | {wheel[label]:.2f} | {here[label]:.2f} |")


def time_commands() -> None:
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


def main() -> None:
    """With the argument `off`, only that command is timed."""
    if sys.argv[1:] != ["off"]:
        time_commands()
        print()
    time_off()


if __name__ == "__main__":
    main()
