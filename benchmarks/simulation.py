"""What one simulated frame costs, beside drawing one frame of Gaussian noise with NumPy."""

import timeit
from functools import partial

import numpy as np

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Bolometer, Sensor
from thermorig.hal.simulation.settings import SimulatedSettings
from thermorig.hal.simulation.subject import Subject

SITE = {
    "sample": {"coating": {"thickness": "60 um"}},
    "view": {"tilt": "35 deg", "azimuth": "30 deg"},
    "pigments": {},
    "background": "0.2 K",
    "sway": 0.5,
    "filter": 0.75,
}
CASES = {
    "no pulse": ({}, 0),
    "spot, 1 pulse": ({}, 1),
    "spot, 256 pulses": ({}, 256),
    "spot, 1 pulse, turned axes": ({"sample": {"anisotropy": 3, "angle": 0.5}}, 1),
    "real wall, 1 pulse": (SITE, 1),
    "real wall, 5 pulses": (SITE, 5),
    "real wall, 256 pulses": (SITE, 256),
    "real wall, 1 pulse, carried beam": ({**SITE, "sway": {"carries_beam": True}}, 1),
    "wall, 1 pulse": ({"kind": "wall"}, 1),
    "wall, 256 pulses": ({"kind": "wall"}, 256),
    "flash, 1 pulse": ({"kind": "flash"}, 1),
    "flash, 256 pulses": ({"kind": "flash"}, 256),
}


def _render(subject: Subject, sensor: Sensor, pulses: list[Pulse]) -> None:
    sensor.expose(subject.rise(pulses, 0.6), 0.6)


def _seconds(work: partial[object]) -> float:
    return min(timeit.repeat(work, number=5, repeat=20)) / 5


def main() -> None:
    print("| Pixels | Heat | ms per frame | Against a noise draw |\n|---|---|---|---|")
    for shape in ((192, 256), (512, 640)):
        baseline = _seconds(partial(np.random.default_rng(0).standard_normal, shape, np.float32))
        sensor = Sensor(Bolometer(), shape, 0, pooled=True)
        for name, (written, count) in CASES.items():
            subject = SimulatedSettings.parse({**written, "height": shape[0], "width": shape[1]}).subject()
            pulses = [Pulse(-3.0 * n, 0.5 - 3.0 * n) for n in reversed(range(count))]
            cost = _seconds(partial(_render, subject, sensor, pulses))
            print(f"| {shape[1]} x {shape[0]} | {name} | {cost * 1e3:.2f} | {cost / baseline:.2f} |")


if __name__ == "__main__":
    main()
