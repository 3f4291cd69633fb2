"""Measure the insulation behind a lining from a logger's table, and save a picture as wall.png.

python wall_logger.py [TABLE [SETTINGS.yaml]]

A table has the columns time and temperature, and may have air. Without one it makes a log: plasterboard on
60 mm of polystyrene on brick, under lamps for 90 minutes and then left to cool.
"""

import sys

import numpy as np

import thermorig
from thermorig import Layer

# Change these for a wall of your own. The lamps' times and strength are found from the curve.
SETTINGS = {
    "method": "wall",
    "layers": [
        {"material": "plasterboard", "thickness": "12.5 +- 0.3 mm"},
        {"material": "polystyrene", "thickness": "fit"},
        {"material": "brick", "thickness": "20 cm"},
    ],
    "exchange_law": "natural",  # as on any real wall, the loss to the air grows with the rise
}


def make_log() -> dict[str, np.ndarray]:
    """A reading every 20 s, in seconds and kelvin. The face loses heat by radiation and to still air."""
    times, random = np.arange(0, 9600, 20.0), np.random.default_rng(0)
    wall = [Layer("12.5 mm", "plasterboard"), Layer("60 mm", "polystyrene"), Layer("20 cm", "brick")]
    echo = thermorig.layered_response(wall, times, flux=1, duration=20, front_exchange=9, rear_exchange=10)
    lamps, rise = 200.0 * ((times >= 600) & (times < 6000)), np.zeros(len(times))
    for _ in range(20):  # the model's exchange is constant, so what the face loses beyond it is fed back
        loss = 0.9 * 5.67e-8 * ((293.15 + rise) ** 4 - 293.15**4) + 1.4 * np.abs(rise) ** (4 / 3)
        excess = np.interp(times + 10, times, loss - 9 * rise)
        rise = np.convolve(lamps - excess, echo)[: len(times)]
    face, air = random.normal(293.15, 0.03, (2, len(times)))
    return {"time": times, "temperature": face + rise, "air": air}


log = thermorig.open_table(sys.argv[1]) if len(sys.argv) > 1 else make_log()
settings = sys.argv[2] if len(sys.argv) > 2 else SETTINGS
print("Settings:", settings)

result = thermorig.analyse(log, settings)
for warning in result.warnings:
    print("Warning:", warning.message)
if result.failed:
    sys.exit("The log gives no result.")
for name, found in result.values.items():
    print(f"{name}: {found.value:.3g} +- {found.sigma:.2g} {found.unit}")

result.plot().savefig("wall.png")
print("Saved wall.png")
