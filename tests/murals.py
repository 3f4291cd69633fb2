"""Films of simulated murals, for tests and benchmarks."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tests.oblique import Pinhole
from thermorig.analysis.analyse import analyse
from thermorig.analysis.methods import choose_method
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.kinds.mural import MuralSettings


def gap(x, y, radius, depth, resistance=0.01, aspect=1):
    """Lengths are in millimetres."""
    lengths = {"x": x, "y": y, "radius": radius, "depth": depth}
    return {**{key: mm * 1e-3 for key, mm in lengths.items()}, "resistance": resistance, "aspect": aspect}


DAMP = {"conductivity": 0.8, "density": 1200, "specific_heat": 1500, "thickness": 0.02}
METAL = {"material": "stainless-steel", "thickness": 0.003}
GROUT = {"material": "cement-render", "thickness": 0.008}


def inclusion(x, y, radius, depth, filling):
    """A place that cools too fast. Lengths are in millimetres; `filling` is `DAMP`, `METAL` or `GROUT`."""
    return {"x": x * 1e-3, "y": y * 1e-3, "radius": radius * 1e-3, "depth": depth * 1e-3, **filling}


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

    def having(self, **scene):
        """The same trial with these keys of the scene changed. None turns an effect off."""
        return replace(self, scene={**self.scene, **scene})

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
            "thickness": wall.thickness,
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


def real_wall(seed, **scene):
    """A sound wall of 112 x 88 mm with glare, sway, pigments, paint, masonry and draughts, drawn at random.

    Every third seed has a flash, and the others have lamps. `scene` replaces what was drawn.
    """
    between = np.random.default_rng([seed, *b"wall"]).uniform
    flash, lamps = seed % 3 == 0, between(5, 30)
    heat = 0.01 if flash else round(lamps, 1)
    drawn = {
        "seed": seed,
        "pale": between(0.3, 0.8),
        "dim": between(0.5, 0.9),
        "coating": {"thickness": between(20e-6, 150e-6)},
        "masonry": {
            "depth": between(8e-3, 20e-3),
            "length": between(0.06, 0.2),
            "height": between(0.04, 0.08),
        },
        "pigments": {"lowest": between(0.82, 0.92), "surroundings": between(-3, 1)},
        "background": {"size": between(0.05, 0.2), "grain": between(2e-3, 8e-3)},
        "glare": {
            "glow": between(5, 25),
            "rise_time": between(2, 5) * (0.005 if flash else 1),
            "fade_time": between(8, 30),
        },
        "draught": {"exchange": between(0.5, 3), "air": between(0.1, 0.4), "wavelength": between(0.15, 0.4)},
        "sway": {"size": between(0.1, 0.5), "creep": tuple(between(-0.003, 0.003, 2))},
        "blur": between(0.3, 0.6),
    }
    return Trial({**drawn, **scene}, heat=heat)


def flawed_wall(seed, ratio=None, **scene):
    """`real_wall` with a gap in each half, 1.5 to 4 mm deep. `ratio` is their diameter over their depth.

    Without it, each has its own, from 4 to 8.
    """
    between = np.random.default_rng([seed, *b"gaps"]).uniform
    gaps = []
    for x in (28, 82):
        depth, own = between(1.5, 4), between(4, 8)
        resistance = 0.005 * 6 ** between(0, 1)
        gaps.append(gap(x + between(-5, 5), between(25, 61), (ratio or own) * depth / 2, depth, resistance))
    return real_wall(seed, **{"defects": gaps, **scene})


def assert_finds_its_truth(case, depth, area, centre):
    """`case` is a reference folder. `depth` and `area` are relative tolerances, and `centre` is in metres."""
    result = analyse(case / "frames.npz", case / "measurement.yaml")
    assert result.status == "ok"
    truth = json.loads((case / "truth.json").read_text())["truth"]["items"]
    for item, true in zip(result.items, truth, strict=True):
        for name, wanted in true.items():
            found = item["values"][name]
            allowed = {"depth": depth * wanted, "area": area * wanted}.get(name, centre)
            assert abs(found["value"] - wanted) < min(allowed, 3 * found["sigma"])
