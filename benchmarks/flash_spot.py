"""What a small laser spot does to a plain fit of the rear face, with losses and no other correction.

With no argument it fits computed curves of a tungsten disc. Arguments are instrument files of that disc,
each as PATH:PULSE_MS:MM2_PER_S; they are then fitted with the spot's lateral modes.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.flash_curves import Array
from thermorig.hal.tables import open_table
from thermorig.kernels.fitting import Fit, Parameter, fit
from thermorig.kernels.flash.features import noise_of, strays
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, disc_modes

THICKNESS, SPOT, SAMPLE = 2.034e-3, 2e-3, 9.88e-3
DIFFUSIVITY, CAPACITY, EXCHANGE, PULSE = 44e-6, 2.7e6, 1000.0, 1.8e-3
VIEWS = (0.0, 4e-3, 6e-3, 8e-3, 9e-3, 9.5e-3, SAMPLE)


def rear(drive: Drive, view: float, diffusivity: float, exchange: float) -> Array:
    stack = Stack([Layer(THICKNESS, diffusivity * CAPACITY, CAPACITY)], exchange, exchange)
    return drive.response(stack.rear(disc_modes(SPOT / 2, view / 2, SAMPLE / 2)))


def fitted(drive: Drive, data: Array, view: float) -> Fit:
    """A view of the whole face makes the fit one-dimensional."""
    unknowns = [Parameter("a", 5e-6, 5e-4, DIFFUSIVITY), Parameter("h", 1.0, 1e6, EXCHANGE)]
    return fit(
        lambda values: [rear(drive, view, values["a"], values["h"]), np.ones(len(data))],
        data,
        unknowns,
        linear=["energy", "offset"],
    )


def computed() -> None:
    drive = Drive(Excitation.rectangle(PULSE), np.arange(-100, 1100) * 1.8e-4)
    print("| Viewed diameter, mm | Error of a 1-D fit, % |\n|---|---|")
    for view in VIEWS:
        found = fitted(drive, rear(drive, view, DIFFUSIVITY, EXCHANGE), SAMPLE)
        print(f"| {1e3 * view:g} | {100 * (found.values['a'] / DIFFUSIVITY - 1):+.1f} |")


def measured(shots: list[list[str]]) -> None:
    rows = []
    for path, pulse, stated in shots:
        times, volts = (column.values for column in open_table(Path(path)).columns[:2])
        kept = ~strays(volts, noise_of(volts))
        drive = Drive(Excitation.rectangle(float(pulse) * 1e-3), times[kept])
        fits = [fitted(drive, volts[kept], view) for view in VIEWS]
        variance = fits[-1].residuals.rms ** 2
        rows.append(
            [(1e6 * f.values["a"] / float(stated) - 1, (f.cost - fits[-1].cost) / variance) for f in fits]
        )
    print(
        "| Viewed diameter, mm | Mean gap to the instrument, % | Mean χ² above the 1-D fit |\n|---|---|---|"
    )
    for view, (gap, excess) in zip(VIEWS, np.mean(rows, axis=0), strict=True):
        print(f"| {1e3 * view:g} | {100 * gap:+.1f} | {excess:+.0f} |")


def main() -> None:
    shots = [argument.rsplit(":", 2) for argument in sys.argv[1:]]
    measured(shots) if shots else computed()


if __name__ == "__main__":
    main()
