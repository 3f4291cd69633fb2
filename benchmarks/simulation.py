"""What one simulated frame costs, beside drawing one frame of Gaussian noise with NumPy."""

import timeit
from functools import partial

import numpy as np

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, Bolometer, HeatedSpot, Scene, Sensor

CASES = {
    "no pulse": (Body(), 0),
    "1 pulse": (Body(), 1),
    "256 pulses": (Body(), 256),
    "1 pulse, turned axes": (Body(anisotropy=3, angle=0.5), 1),
}


def _render(spot: HeatedSpot, sensor: Sensor, pulses: list[Pulse]) -> None:
    sensor.expose(spot.rise(pulses, 0.6), 0.6)


def _seconds(work: partial[object]) -> float:
    return min(timeit.repeat(work, number=5, repeat=20)) / 5


def main() -> None:
    print("| Pixels | Heat | ms per frame | Against a noise draw |\n|---|---|---|---|")
    for shape in ((192, 256), (512, 640)):
        baseline = _seconds(partial(np.random.default_rng(0).standard_normal, shape, np.float32))
        sensor = Sensor(Bolometer(), shape, 0, pooled=True)
        for name, (body, count) in CASES.items():
            spot = HeatedSpot(Scene(body, shape=shape), Bolometer.lag)
            pulses = [Pulse(-3.0 * n, 0.5 - 3.0 * n) for n in reversed(range(count))]
            cost = _seconds(partial(_render, spot, sensor, pulses))
            print(f"| {shape[1]} x {shape[0]} | {name} | {cost * 1e3:.2f} | {cost / baseline:.2f} |")


if __name__ == "__main__":
    main()
