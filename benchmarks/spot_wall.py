"""The spot method on walls as they are: painted, seen off square, swaying, and through a filtering camera.

`python -m benchmarks.spot_wall [coats | effects | random | running] [draws]`
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.spot_stress import flat_top
from thermorig.analysis.methods.spot import Spot, SpotSettings
from thermorig.analysis.result import Result, Value
from thermorig.hal.frames import Film, Pulse
from thermorig.hal.simulation import (
    Body,
    Bolometer,
    Coat,
    Halo,
    Lobe,
    Pigments,
    Relief,
    Scene,
    Sway,
    View,
    WarmUp,
    record,
    with_peak_rise,
)

DRAWS, WALLS = 60, 300
LIME, GYPSUM = Body(3.8e-7, 1.4e6), Body()
"""The second has nearly the effusivity of paint, which hides a coat best."""
BARE = Scene(LIME, (Lobe(0.5e-3, 0.6e-3),), pixel_size=150e-6)
_REST = 14.0  # seconds from one shot to the next


@dataclass(frozen=True)
class Wall:
    """Shots of 0.5 s at 25 Hz, each with 1.5 s of film before it and 2.5 s after."""

    scene: Scene = BARE
    camera: Bolometer = field(default_factory=Bolometer)
    peak: float = 3.0
    repeats: int = 1
    stated: dict[str, Any] = field(default_factory=dict)
    seed: int = 0

    def having(self, **parts: Any) -> "Wall":
        return replace(self, scene=replace(self.scene, **parts))

    def made_of(self, **parts: Any) -> "Wall":
        return self.having(body=replace(self.scene.body, **parts))

    def painted(self, thickness: float) -> "Wall":
        return self.made_of(coat=Coat(thickness) if thickness else None)

    def seen_by(self, **flaws: Any) -> "Wall":
        return replace(self, camera=replace(self.camera, **flaws))

    @property
    def pulses(self) -> list[Pulse]:
        starts = 1.5 + np.random.default_rng(self.seed).uniform(0, 0.04, self.repeats)
        return [Pulse(start, start + 0.5) for start in (starts + _REST * np.arange(self.repeats)).tolist()]

    def film(self) -> Film:
        times = (np.arange(115) / 25 + _REST * np.arange(self.repeats)[:, None]).ravel()
        scene = with_peak_rise(self.scene, self.pulses[:1], self.peak)
        return record(scene, self.pulses, times, self.camera, seed=self.seed)

    def method(self) -> Spot:
        scene = self.scene
        scale = {"plane": scene.plane(0.2, self.seed)} if scene.view else {"pixel_size": scene.pixel_size}
        return Spot(SpotSettings.parse({**scale, "detector_lag": 0.01, **self.stated}))

    def measure(self) -> Result:
        return self.method().estimate(self.film(), self.pulses)

    def running(self) -> list[Value]:
        """The running diffusivity at each frame that has one."""
        film, (pulse,) = self.film(), self.pulses
        tracker = self.method().tracker(film.format)
        values = (tracker.update(*frame, pulse) for frame in zip(film.read(), film.times, strict=True))
        return [each["diffusivity"] for each in values if "diffusivity" in each]


def oblique(wall: Wall, tilt: float = 35.0) -> Wall:
    azimuth, roll = np.random.default_rng(wall.seed).uniform(0, 2 * math.pi, 2)
    return wall.having(view=View(math.radians(tilt), azimuth, roll))


def swaying(wall: Wall, size: float = 0.5, background: float = 0.2, **more: Any) -> Wall:
    return wall.having(
        sway=Sway(size, seed=wall.seed, **more), background=background, background_seed=wall.seed
    )


def pigmented(wall: Wall, speckle: float = 0.05, edge: float = 0.1, **more: Any) -> Wall:
    random = np.random.default_rng(wall.seed)
    offset, angle, sign = random.uniform(0, 1.2e-3), random.uniform(0, 2 * math.pi), random.choice([-1, 1])
    pigments = Pigments(
        speckle, edge=sign * edge, edge_offset=offset, edge_angle=angle, seed=wall.seed, **more
    )
    return wall.having(pigments=pigments)


def filtered(wall: Wall) -> Wall:
    return wall.seen_by(filter=0.75)


def all_five(wall: Wall) -> Wall:
    return filtered(pigmented(swaying(oblique(wall.painted(60e-6)))))


EFFECTS: dict[str, Callable[[Wall], Wall]] = {
    "None": lambda wall: wall,
    "35° off square": oblique,
    "0.5 pixel of sway": swaying,
    "The same, of a featureless wall": partial(swaying, background=0.0),
    "The same, with the laser on the scaffold": partial(swaying, carries_beam=True),
    "A creep of 0.5 pixel a second": partial(swaying, size=0.0, creep=(0.4, -0.3)),
    "5 % of speckle and a 10 % edge": pigmented,
    "A filter of 0.75": filtered,
    "The same, relaxing at 0.3 K": lambda wall: wall.seen_by(filter=0.75, filter_release=0.3),
}


def random_wall(seed: int) -> Wall:
    """Every effect at once, each at a size of its own, and with the lesser ones that `spot_budget` lists."""
    random = np.random.default_rng([seed, 13])

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    coat = Coat(random.uniform(1e-6, 150e-6), between(0.12, 0.45), between(1.1e6, 2e6))
    body = Body(between(2.5e-7, 6e-7), between(1e6, 1.9e6), exchange=random.uniform(5, 15))
    sizes = between(0.4e-3, 0.65e-3), between(0.4e-3, 0.65e-3)
    scene = Scene(
        replace(body, coat=coat if random.random() < 0.85 else None),
        (Lobe(*sizes, random.uniform(0, 3)),) if random.random() < 0.7 else flat_top(*sizes),
        pixel_size=between(130e-6, 200e-6),
        centre=tuple(random.uniform(43, 53, 2)),
        beam_drift=tuple(random.normal(0, 5e-6, 2)),
        warm_up=WarmUp(random.normal(0, 0.01), between(0.1, 1)),
        halo=Halo(random.uniform(0, 0.08), between(8, 20)),
        relief=Relief(random.uniform(0, 30e-6), seed=seed),
    )
    memory = random.uniform(0.3, 0.85) if random.random() < 0.7 else 0.0
    camera = Bolometer(lag=random.uniform(0.007, 0.013), noise=between(0.04, 0.06), filter=memory)
    wall = oblique(Wall(scene, camera, seed=seed), random.uniform(0, 35))
    wall = swaying(
        wall,
        random.uniform(0, 0.5),
        random.uniform(0, 0.3),
        creep=tuple(random.normal(0, 0.1, 2)),
        carries_beam=random.random() < 0.3,
    )
    return pigmented(wall, random.uniform(0, 0.05), random.uniform(0, 0.1), grain=between(0.1e-3, 0.4e-3))


def measured(walls: Sequence[Wall]) -> list[Result]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(Wall.measure, walls))


def errors(walls: Sequence[Wall], results: Sequence[Result], name: str = "diffusivity") -> np.ndarray:
    """The relative error and sigma of each that gave this value, as (2, n)."""
    pairs = (
        (wall.scene.truth().get(name), result.values.get(name))
        for wall, result in zip(walls, results, strict=True)
    )
    return np.reshape([(v.value / true - 1, v.sigma / true) for true, v in pairs if true and v], (-1, 2)).T


def rms(values: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(values**2)):.1%}" if len(values) else ""


def cell(walls: Sequence[Wall], results: Sequence[Result]) -> str:
    """The RMS error, the median sigma, and the share within 2 sigma."""
    error, sigma = errors(walls, results)
    if not len(error):
        return "all failed"
    failed = f", {len(walls) - len(error)} failed" if len(error) < len(walls) else ""
    return f"{rms(error)} ± {np.median(sigma):.1%} ({np.mean(np.abs(error) < 2 * sigma):.0%}{failed})"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def coats(draws: int) -> None:
    def row(micrometres: int) -> list[str]:
        stated = {"coating": {"conductivity": "0.2 +- 10%", "heat_capacity": "1.5e6 +- 10%"}}
        walls = [Wall(seed=1000 * micrometres + seed).painted(micrometres * 1e-6) for seed in range(draws)]
        kinds = [
            walls,
            [replace(wall, repeats=5) for wall in walls[: draws // 2]],
            [
                wall.made_of(diffusivity=GYPSUM.diffusivity, heat_capacity=GYPSUM.heat_capacity)
                for wall in walls
            ],
            [replace(wall, stated=stated) for wall in walls[: draws // 2]],
        ]
        once, *others, known = (measured(each) for each in kinds)
        return [
            str(micrometres),
            *map(cell, kinds, (once, *others)),
            f"{np.mean(['coating_time' in result.values for result in once]):.0%}",
            rms(errors(walls, once, "coating_time")[0]),
            rms(errors(kinds[-1], known, "coating_thickness")[0]),
        ]

    headings = [
        "Paint, µm",
        "One shot",
        "Five shots",
        "One, on gypsum",
        "Coat found",
        "Its time",
        "Its thickness",
    ]
    print_table(headings, map(row, (0, 10, 20, 40, 60, 100, 150)))


def effects(draws: int) -> None:
    def both(change: Callable[[Wall], Wall]) -> list[str]:
        kinds = [[change(Wall(seed=seed).painted(coat)) for seed in range(draws)] for coat in (0, 60e-6)]
        return [cell(walls, measured(walls)) for walls in kinds]

    print_table(
        ["Effect", "Bare", "Under 60 µm"], ([name, *both(change)] for name, change in EFFECTS.items())
    )


def random_walls(count: int) -> None:
    walls = [random_wall(seed) for seed in range(count)]
    results = measured(walls)
    error, sigma = errors(walls, results)
    plain = np.array([result.status == "ok" for result in results if not result.failed])
    gaps = np.abs(error / sigma)
    figures = {
        "Give a value": f"{len(error) / count:.0%} of {count}",
        "RMS error; median sigma": f"{rms(error)}; {np.median(sigma):.1%}",
        "Within 2 sigma": f"{np.mean(gaps < 2):.1%}",
        **{
            f"`{name}` within 2 sigma": f"{np.mean(np.abs(np.divide(*errors(walls, results, name))) < 2):.1%}"
            for name in ("diffusivity_x", "coating_time")
        },
        "Worst `ok`": f"{gaps[plain].max(initial=0):.1f} sigma, of {plain.sum()}",
        "Worst with a warning": f"{gaps[~plain].max(initial=0):.1f} sigma",
    }
    print_table(["Random walls", "Measured"], figures.items())
    print(dict(Counter(notice.code for result in results for notice in result.warnings)), "\n")


def running(draws: int) -> None:
    def row(name: str, change: Callable[[Wall], Wall]) -> list[str]:
        histories = [change(Wall(seed=seed)).running() for seed in range(draws // 4)]
        every = np.array([(v.value - LIME.diffusivity) / v.sigma for each in histories for v in each])
        last = np.mean([(each[-1].value, each[-1].sigma) for each in histories], axis=0) / LIME.diffusivity
        published = [
            [replace(change(Wall(seed=seed)), stated={"estimator": name}) for seed in range(draws // 4)]
            for name in ("fourier", "log-parabola")
        ]
        cells = (cell(walls, measured(walls)) for walls in published)
        return [name, f"{last[0] - 1:+.0%} ± {last[1]:.0%}", f"{np.abs(every).max():.1f} sigma", *cells]

    kinds = {f"{size} µm": partial(Wall.painted, thickness=size * 1e-6) for size in (0, 20, 60, 150)}
    kinds |= {"A filter of 0.75": filtered, "All five": all_five}
    headings = ["Wall", "Last running value", "Worst running value", "fourier", "log-parabola"]
    print_table(headings, (row(*kind) for kind in kinds.items()))


def main() -> None:
    parts = {"coats": coats, "effects": effects, "random": random_walls, "running": running}
    for name in sys.argv[1:2] or parts:
        parts[name](int(sys.argv[2]) if len(sys.argv) > 2 else WALLS if name == "random" else DRAWS)


if __name__ == "__main__":
    main()
