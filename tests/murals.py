"""Films of simulated murals, for tests and benchmarks."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tests.oblique import Pinhole
from thermorig.daemon.methods import choose_method
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.kinds.mural import MuralSettings


def gap(x, y, radius, depth, resistance=0.01, aspect=1):
    """Lengths are in millimetres."""
    lengths = {"x": x, "y": y, "radius": radius, "depth": depth}
    return {**{key: mm * 1e-3 for key, mm in lengths.items()}, "resistance": resistance, "aspect": aspect}


@dataclass(frozen=True)
class Trial:
    scene: dict = field(default_factory=dict)
    rate: float = 2.0
    heat: float = 0.01
    observe: float = 100.0
    freezes: tuple = ()
    settings: dict = field(default_factory=dict)
    camera: Pinhole | None = None
    """Without one the wall is seen square on."""

    @property
    def pulse(self):
        return Pulse(11.3 / self.rate, 11.3 / self.rate + self.heat)

    def wall(self):
        flux = 5e3 / self.heat if self.heat < 1 else 5e3 / self.heat**0.5
        return MuralSettings.parse({"width": 56, "height": 44, "flux": flux, **self.scene})

    def film(self, seed=0):
        wall, random = self.wall(), np.random.default_rng(seed)
        subject, sensor = wall.subject(), Sensor(wall.bolometer(), (self.camera or wall).shape, seed)
        view = self.camera.seeing(wall.pixel_size.value) if self.camera else np.asarray
        times = np.arange(0, self.pulse.end + self.observe, 1 / self.rate)
        times += random.uniform(-0.1, 0.1, len(times)) / self.rate
        frames = []
        for time in times:
            if reopening := [end for start, end in self.freezes if start <= time < end]:
                sensor.recalibrate(reopening[0])
                frames.append(frames[-1])
            else:
                frames.append(sensor.expose(view(subject.rise([self.pulse], time)), time))
        return ArrayFilm(np.array(frames), times, SCALE)

    def method(self):
        wall = self.wall()
        material = wall.sample.properties()
        known = {
            "method": "defects",
            "pixel_size": wall.pixel_size.value,
            "diffusivity": material.diffusivity,
            "heat_capacity": material.heat_capacity,
            "pulse": {"start": self.pulse.start, "duration": self.heat},
        }
        return choose_method({**known, **self.settings}, Path())

    def result(self, seed=0):
        return self.method().estimate(self.film(seed), None)

    def errors(self, result):
        """For each value of each true gap's nearest item: its name, relative error, and error in sigmas."""
        truth = self.wall().truth()
        for number, true in enumerate(sorted(self.wall().defects, key=lambda g: (g.x, g.y)), 1):
            places = [[item["values"][f"centre_{axis}"]["value"] for axis in "xy"] for item in result.items]
            apart = [np.hypot(x - true.x, y - true.y) for x, y in places]
            if apart and min(apart) < true.radius:
                for name, found in result.items[np.argmin(apart)]["values"].items():
                    wanted = truth[f"item{number}_{name}"]
                    yield name, found["value"] / wanted - 1, (found["value"] - wanted) / found["sigma"]
