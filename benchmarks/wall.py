"""The wall method's errors beside its sigmas, and the sideways loss under a disc.

Arguments: the draws, the first seed, and a word that picks the trials which have it in their name.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tests.walls import (
    BOARD,
    FOAM,
    TIMES,
    WITH_COOLING,
    face,
    measure,
    noisy,
    real_face,
    shutter_offsets,
    thermocouple,
)
from thermorig.analysis.result import Result
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, disc_modes

PROPERTIES = ("conductivity", "density", "specific_heat")


def real(thickness: float, seed: int, flux: float, cooling: bool, **changes: Any) -> Result:
    """The layers, the air's law, the lamps and the wall's start are all drawn afresh."""
    random = np.random.default_rng([seed, round(1e3 * thickness), round(flux)])
    layers = [BOARD, {**FOAM, "thickness": thickness}]
    true = [layer | {key: layer[key] * random.normal(1, 0.05) for key in PROPERTIES[:2]} for layer in layers]
    stated = [layer | {key: f"{layer[key]} +- 5%" for key in PROPERTIES[:2]} for layer in layers]
    law = {
        "emissivity": min(random.normal(0.9, 0.04), 1.0),
        "convection": random.uniform(1.0, 2.0),
        "exponent": random.normal(0.33, 0.05),
    }
    lamps = {
        "dimming": random.uniform(0, 0.05),
        "warm_up": random.uniform(120, 600),
        "glare": random.uniform(0.2, 0.8) * flux / 300,
        "glare_rise": random.uniform(2, 8),
        "glare_fade": random.uniform(20, 40),
    }
    camera = {"natural": law, "lamps": lamps, "air": {"behind": random.uniform(-15, 5)}}
    camera |= {"leftover": random.normal(0, 0.1)} | changes
    times = WITH_COOLING if cooling else TIMES
    curve = noisy(real_face(true, times, flux=flux, **camera), seed)
    air = noisy(0 * times, seed + 10**6, 0.02)
    return measure(curve, times, air, layers=[stated[0], {**stated[1], "thickness": "fit"}])


def constant(thickness: float, seed: int, flaw: str = "", **settings: Any) -> Result:
    warming = 4.0 * (flaw == "thermocouple")
    curve = noisy(face([BOARD, {**FOAM, "thickness": thickness}], warming=warming), seed)
    curve += (flaw == "shutter") * shutter_offsets(TIMES, seed + 200)
    curve += (flaw == "drift") * np.random.default_rng(seed + 500).normal(0, 0.3) * TIMES / 3600
    air = thermocouple(TIMES, warming, seed) if warming else None
    return measure(curve, air=air, air_change=0, **settings)


STRONG, GENTLE = partial(real, flux=300, cooling=True), partial(real, flux=100, cooling=True)
VOUCHED = partial(constant, exchange_law="constant")
TRIALS: list[tuple[str, tuple[float, ...], Callable[[float, int], Result]]] = [
    ("300 W/m², cooling", (0.06, 0.1), STRONG),
    ("100 W/m², cooling", (0.06, 0.1), GENTLE),
    ("300 W/m², heating only", (0.06, 0.1), partial(STRONG, cooling=False)),
    ("300 W/m², heating only, no glare", (0.06,), partial(STRONG, cooling=False, lamps={"dimming": 0.03})),
    ("300 W/m², cooling, 3 K left by the sun", (0.1,), partial(STRONG, leftover=3)),
    ("constant", (0.02, 0.06, 0.1), constant),
    ("stated constant, thermocouple", (0.06,), partial(VOUCHED, flaw="thermocouple")),
    ("stated constant, shutter", (0.06,), partial(VOUCHED, flaw="shutter")),
    ("stated constant, drift", (0.06,), partial(VOUCHED, flaw="drift")),
]


def row(name: str, thickness: float, trial: Callable[[float, int], Result], seeds: range) -> str:
    began = time.process_time()
    results = [trial(thickness, seed) for seed in seeds]
    each = (time.process_time() - began) / len(seeds)
    found = [value for result in results if (value := result.values.get("layer2_thickness"))]
    errors = np.array([value.value / thickness - 1 for value in found])
    sigmas = np.array([value.sigma / thickness for value in found])
    return (
        f"| {name} | {1e3 * thickness:.0f} | {len(found)}/{len(seeds)} "
        f"| {sum(result.status == 'ok' for result in results)} | {100 * np.sqrt(np.mean(errors**2)):.1f} "
        f"| {100 * np.median(sigmas):.1f} | {np.sum(abs(errors) < 2 * sigmas)} | {each:.1f} |"
    )


def main() -> None:
    draws, first, word = [*sys.argv[1:], *("40", "1000", "")[len(sys.argv) - 1 :]]
    constant(0.06, 0)
    print("| Test | Panel, mm | Answers | `ok` | RMS error, % | Median sigma, % | Within 2 sigma | CPU, s |")
    print("|---|---|---|---|---|---|---|---|")
    for name, thicknesses, trial in TRIALS:
        for thickness in thicknesses if word in name else ():
            print(row(name, thickness, trial, range(int(first), int(first) + int(draws))), flush=True)
    if word in "disc":
        discs()


def discs() -> None:
    stack = Stack([Layer(0.01, 0.35, 872e3), Layer(0.1, 0.038, 29e3)], 10, 10)
    drive = Drive(Excitation.rectangle(5400, 300), TIMES)
    print("\n| Zone under a 50 cm disc, cm | Rise lost at 90 min | 100 mm, if fitted as 1-D |\n|---|---|---|")
    for zone in (0, 20, 30, 45):
        rise = 500 * drive.response(stack.front(disc_modes(0.25, zone / 200)))
        lost = 1 - rise[-1] / (500 * drive.response(stack.front())[-1])
        found = measure(noisy(rise), air_change=0, exchange_law="constant").values.get("layer2_thickness")
        fitted = f"{1e3 * found.value:.0f} ± {1e3 * found.sigma:.0f} mm" if found else "no value"
        print(f"| {zone} | {lost:.2%} | {fitted} |")


if __name__ == "__main__":
    main()
