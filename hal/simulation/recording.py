"""Whole films of a scene, made at once and not in real time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation.body import Body, Coat
from thermorig.hal.simulation.bolometer import SCALE, Bolometer, Sensor
from thermorig.hal.simulation.conduction import HeatedSpot
from thermorig.hal.simulation.scene import Scene
from thermorig.hal.simulation.sway import Sway


def record(
    scene: Scene,
    pulses: Sequence[Pulse],
    times: ArrayLike,
    bolometer: Bolometer | None = None,
    *,
    seed: int = 0,
    freezes: Sequence[tuple[float, float]] = (),
) -> ArrayFilm:
    """What a camera (by default `Bolometer()`) films at `times`. `scene.truth()` gives the right answers.

    From the start to the end of each of `freezes` the last frame repeats; then the offset steps.
    """
    bolometer = bolometer or Bolometer()
    instants = np.asarray(times, np.float64)
    spot, sensor = HeatedSpot(scene, bolometer.lag), Sensor(bolometer, scene.shape, seed)
    frames = np.empty((len(instants), *scene.shape), np.uint16)
    for index, time in enumerate(instants.tolist()):
        reopening = [end for start, end in freezes if start <= time < end]
        if reopening and index:
            frames[index] = frames[index - 1]
            sensor.recalibrate(max(reopening))
        else:
            frames[index] = sensor.expose(spot.rise(pulses, time), time)
    return ArrayFilm(frames, instants, SCALE)


def compile_kernels() -> None:
    """Compile every kernel that the simulated camera can call, or load it from the cache."""
    swaying = Scene(Body(coat=Coat(1e-4)), shape=(8, 8), background=0.1, sway=Sway(carries_beam=True))
    for scene in (Scene(shape=(8, 8)), swaying):
        record(scene, [Pulse(0.0, 1.0)], [1.0])
