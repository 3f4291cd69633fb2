"""What each of the spot method's lesser assumptions costs when it fails at its usual size.

Each wall is filmed twice with the same noise, with the effect and without it. The shift is the mean gap.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.grains import Mortar, effective_body, mortar_film
from benchmarks.spot_wall import Wall, cell, errors, measured, print_table
from thermorig.analysis.result import Result
from thermorig.hal.frames import Film
from thermorig.hal.simulation import Backing, Cylinder, Halo, Relief, Scene, WarmUp

DRAWS = 20


@dataclass(frozen=True)
class InCounts(Wall):
    """Its film has no calibration."""

    def film(self) -> Film:
        film = super().film()
        film.format = replace(film.format, scale=1.0, unit="counts")
        return film


@dataclass(frozen=True)
class Grainy(Wall):
    mortar: Mortar | None = None

    def film(self) -> Film:
        return mortar_film(self.pulses, np.arange(115) / 25, mortar=self.mortar, seed=self.seed)[0]


EFFECTS: dict[str, Callable[[Wall], Wall]] = {
    "A rough face: 30 µm RMS": lambda wall: wall.having(relief=Relief(seed=wall.seed)),
    "A column of 10 cm radius": lambda wall: wall.having(cylinder=Cylinder(0.1)),
    "A moulding of 2 cm radius": lambda wall: wall.having(cylinder=Cylinder(0.02)),
    "A beam that drifts by 20 µm/s": lambda wall: wall.having(beam_drift=(20e-6, 0)),
    "A beam that loses 5 % as it warms up": lambda wall: wall.having(warm_up=WarmUp()),
    "A lens's halo: 7 % over 10 pixels": lambda wall: wall.having(halo=Halo()),
    "Light absorbed 30 µm deep": lambda wall: wall.made_of(penetration=30e-6),
    "Light absorbed 0.3 mm deep": lambda wall: wall.made_of(penetration=0.3e-3),
    "A glint of a tenth of the peak": lambda wall: wall.having(glint=0.1 * wall.peak),
    "Limestone 1 mm down": lambda wall: wall.made_of(backing=Backing(1e-3)),
    "A damp face: 30 W/(m²·K)": lambda wall: wall.made_of(exchange=30),
    "The same in a draught: 100": lambda wall: wall.made_of(exchange=100),
    "Counts that go as radiance": lambda wall: InCounts(**vars(wall.seen_by(exponent=4.7))),
}
MORTARS = {
    "30 % of 0.12 to 0.2 mm": Mortar(0.3, (0.12e-3, 0.2e-3)),
    "40 % of 0.2 to 0.5 mm, cut": Mortar(),
    "The same under a skin of lime": Mortar(skin=1),
}


def _judged(walls: Sequence[Wall], results: Sequence[Result], plain: Sequence[Result]) -> str:
    pairs = [(a, b) for a, b in zip(results, plain, strict=True) if not (a.failed or b.failed)]
    shift = np.mean([a.values["diffusivity"].value / b.values["diffusivity"].value - 1 for a, b in pairs])
    error, sigma = errors(walls, results)
    return f"{shift:+.1%} ± {np.median(sigma):.1%}; {np.abs(error / sigma).max():.1f}"


def main() -> None:
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else DRAWS
    columns = [(0, 3.0), (60e-6, 3.0), (0, 12.0), (60e-6, 12.0)]
    kinds = [[Wall(peak=peak, seed=seed).painted(coat) for seed in range(draws)] for coat, peak in columns]
    plain = [measured(walls) for walls in kinds]

    def row(name: str, change: Callable[[Wall], Wall]) -> list[str]:
        changed = [list(map(change, walls)) for walls in kinds]
        return [name, *(_judged(w, measured(w), p) for w, p in zip(changed, plain, strict=True))]

    print("The shift of the diffusivity, the median sigma, and the worst error in sigma\n")
    headings = ["Effect", "Bare, 3 K", "60 µm of paint, 3 K", "Bare, 12 K", "Paint, 12 K"]
    print_table(headings, (row(*effect) for effect in EFFECTS.items()))

    def grains(name: str, mortar: Mortar) -> list[str]:
        scene = Scene(effective_body(mortar))
        walls = [Grainy(scene, seed=seed, mortar=mortar) for seed in range(draws)]
        results = measured(walls)
        warned = np.mean([any(notice.code == "mottled" for notice in each.warnings) for each in results])
        return [name, cell(walls, results), f"{warned:.0%}"]

    print_table(["Quartz grains", "Error", "Warned"], (grains(*mortar) for mortar in MORTARS.items()))


if __name__ == "__main__":
    main()
