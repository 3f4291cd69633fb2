"""The spot method on set-ups drawn at random, sound and faulty: how often is a plain `ok` wrong?"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from thermorig.analysis.methods.spot import Spot, SpotSettings
from thermorig.analysis.result import Result
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Body, Bolometer, Lobe, Scene, record, with_peak_rise

DRAWS = 60
SHAPES = ((32, 32), (48, 64), (80, 80), (96, 96), (120, 160), (192, 256))


def flat_top(sigma_x: float, sigma_y: float) -> tuple[Lobe, ...]:
    """Seven lobes that make a flat-topped beam with these standard deviations."""
    ring = [
        (1.24 * sigma_x * math.cos(n * math.pi / 3), 1.24 * sigma_y * math.sin(n * math.pi / 3))
        for n in range(6)
    ]
    return tuple(Lobe(0.585 * sigma_x, 0.585 * sigma_y, offset=offset) for offset in [(0.0, 0.0), *ring])


@dataclass(frozen=True)
class Setup:
    scene: Scene
    pulse: Pulse
    peak: float
    times: Any
    camera: Bolometer
    settings: dict[str, Any]
    seed: int
    freezes: tuple[tuple[float, float], ...] = ()
    spoil: Callable[[Any], Any] = field(default=lambda frames: frames)

    def measure(self) -> Result:
        scene = with_peak_rise(self.scene, [self.pulse], self.peak)
        film = record(scene, [self.pulse], self.times, self.camera, seed=self.seed, freezes=self.freezes)
        film = ArrayFilm(self.spoil(np.array(list(film.read()))), film.times, SCALE)
        return Spot(SpotSettings.parse(self.settings)).estimate(film, None)

    def stating(self, **settings: Any) -> "Setup":
        return replace(self, settings=self.settings | settings)


def draw(random: np.random.Generator) -> Setup:
    """A sound rig, though not always one that suits its sample."""

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    shape, pixel = SHAPES[random.integers(len(SHAPES))], between(60e-6, 400e-6)
    width = pixel * between(1.2, min(shape) / 11)
    sizes = width * between(0.8, 1.25), width * between(0.8, 1.25)
    twin = Lobe(0.7 * width, 0.6 * width, offset=(1.8 * width, width), share=0.5)
    lobes = [(Lobe(*sizes, random.uniform(0, 3)),), flat_top(*sizes), (Lobe(*sizes), twin)][
        random.integers(3)
    ]
    thickness = 1e-4 if random.random() < 0.25 else None
    anisotropy = between(1, 3) if random.random() < 0.4 else 1.0
    diffusivity = between(1e-7, 1e-6 if random.random() < 0.7 else 1e-5)
    body = Body(
        diffusivity,
        between(1e6, 2.5e6),
        anisotropy,
        random.uniform(-1.5, 1.5),
        thickness,
        random.uniform(0, 10),
    )
    x, y = random.uniform(0.3, 0.7, 2) * shape[::-1]
    rate, duration = float(random.choice([9, 25, 30, 50, 60, 100])), between(0.005, 3)
    start = random.uniform(0.8, 1.5)
    times = np.arange(0, start + duration + between(1.5, 4), 1 / rate)
    lag = random.uniform(0, 0.015)
    camera = Bolometer(lag=lag, noise=between(0.03, 0.08), stripes=between(0.003, 0.03))
    settings = {"pixel_size": pixel, "detector_lag": lag, "pulse": {"start": start, "duration": duration}}
    peak = between(1.5, 15) / min(duration / 0.5, 1) ** 0.5
    scene = Scene(body, lobes, shape=shape, pixel_size=pixel, centre=(x, y))
    return Setup(
        scene, Pulse(start, start + duration), peak, times, camera, settings, int(random.integers(1 << 30))
    )


@dataclass(frozen=True)
class Layered(Body):
    """A layer on a backing that takes less heat (`reflection` above 0; 1 is air) or more (below 0)."""

    crossing: float = 1.0
    """The layer's thickness squared, over its diffusivity."""
    reflection: float = 1.0

    def flash_response(self, ages: Any) -> Any:
        images = np.arange(1, 80)[:, None]
        echoes = (self.reflection**images * np.exp(-(images**2) * self.crossing / ages)).sum(axis=0)
        return (1 + 2 * echoes) / (self.heat_capacity * np.sqrt(math.pi * self.diffusivity * ages))


def _layered(setup: Setup, random: np.random.Generator) -> Setup:
    crossing, reflection = 10 ** random.uniform(-1.5, 1.3), min(random.uniform(-0.5, 2), 1)
    body = Layered(setup.scene.body.diffusivity, crossing=crossing, reflection=reflection)
    return replace(setup, scene=replace(setup.scene, body=body))


def _mistimed(setup: Setup, error: float) -> Setup:
    return setup.stating(pulse={"start": setup.pulse.start + error, "duration": setup.pulse.duration})


def _tiny(setup: Setup, random: np.random.Generator) -> Setup:
    size = setup.scene.pixel_size * random.uniform(0.2, 1.2)
    return replace(setup, scene=replace(setup.scene, lobes=(Lobe(size, size),)))


def _at_the_edge(setup: Setup, random: np.random.Generator) -> Setup:
    x = random.uniform(0, 6) * setup.scene.lobes[0].sigma_x / setup.scene.pixel_size
    return replace(setup, scene=replace(setup.scene, centre=(x, setup.scene.beam_centre[1])))


def _faulty_camera(setup: Setup, random: np.random.Generator) -> Setup:
    dead = int(math.prod(setup.scene.shape) * random.uniform(0, 0.01))
    camera = replace(setup.camera, dead_pixels=dead, saturation=setup.peak * random.uniform(0.5, 1.2))
    closed = random.uniform(0, setup.times[-1])
    times = setup.times[random.random(len(setup.times)) > 0.05]
    return replace(setup, camera=camera, freezes=((closed, closed + 0.5),), times=times)


def _knocked(setup: Setup, random: np.random.Generator) -> Setup:
    when = np.searchsorted(setup.times, setup.pulse.end + random.uniform(0, 0.7))
    shift = int(random.integers(1, 4))

    def move(frames: Any) -> Any:
        rise = frames[when:] - frames[: int(np.searchsorted(setup.times, setup.pulse.start))].mean(axis=0)
        frames[when:] = np.rint(frames[when:] - rise + np.roll(rise, shift, axis=2))
        return frames

    return replace(setup, spoil=move)


KINDS: dict[str, Callable[[Setup, np.random.Generator], Setup]] = {
    "Sound": lambda setup, _: setup,
    "Pulse and lag not given": lambda setup, _: setup.stating(pulse={}, detector_lag=None),
    "Start off by up to 15 ms": lambda setup, random: _mistimed(setup, random.uniform(-0.015, 0.015)),
    "Start off by up to 0.3 s": lambda setup, random: _mistimed(setup, random.uniform(-0.3, 0.3)),
    "Lag given as 0": lambda setup, _: setup.stating(detector_lag=0),
    "Wrong body given": lambda setup, _: setup.stating(
        body="thick" if setup.scene.body.thickness else "thin"
    ),
    "Spot of 0.2 to 1.2 pixels": _tiny,
    "Spot at the edge": _at_the_edge,
    "Dead pixels, clipping, a freeze, lost frames": _faulty_camera,
    "Camera knocked by 1 to 3 pixels": _knocked,
    "Ten times weaker": lambda setup, _: replace(setup, peak=setup.peak / 10),
    "No heat": lambda setup, _: replace(setup, peak=0.0),
    "Neither thick nor thin": _layered,
}


def deviation(result: Result, setup: Setup) -> float:
    """The error of `diffusivity`, in its own sigma."""
    found = result.values["diffusivity"]
    return (found.value - setup.scene.body.diffusivity) / found.sigma


def main() -> None:
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else DRAWS
    print(
        "| Set-up | ok | warning | failed | ok, over 3 sigma | warning, over 3 sigma | Worst ok, in sigma |"
    )
    print("|---|---|---|---|---|---|---|")
    for kind, (name, change) in enumerate(KINDS.items()):
        counts, wrong, worst = Counter[str](), Counter[str](), 0.0
        for number in range(draws):
            random = np.random.default_rng([kind, number])
            setup = change(draw(random), random)
            result = setup.measure()
            error = 0.0 if result.failed else abs(deviation(result, setup))
            counts[result.status] += 1
            wrong[result.status] += error > 3
            worst = max(worst, error * (result.status == "ok"))
        cells = [
            counts["ok"],
            counts["warning"],
            counts["failed"],
            wrong["ok"],
            wrong["warning"],
            f"{worst:.1f}",
        ]
        print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
