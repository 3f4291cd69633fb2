"""The wall method's errors beside its sigmas, and the sideways loss under a disc. Argument: draws."""

import sys
import time

import numpy as np

from tests.walls import BOARD, FOAM, TIMES, face, measure, noisy, shutter_offsets, thermocouple
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, disc_modes

PROPERTIES = ("conductivity", "density", "specific_heat")
TRIALS = [
    *((thickness, "none") for thickness in (0.02, 0.06, 0.1)),
    (0.1, "5 % on the board"),
    (0.06, "thermocouple"),
    (0.06, "shutter"),
    (0.06, "drift"),
]


def draw(thickness: float, flaw: str, seed: int) -> tuple[float, float]:
    """The error of the thickness and its sigma, in mm."""
    board, stated = dict(BOARD), dict(BOARD)
    random = np.random.default_rng(seed + 500)
    if flaw == "5 % on the board":
        board |= {key: BOARD[key] * random.normal(1, 0.05) for key in PROPERTIES}
        stated |= {key: f"{BOARD[key]} +- 5%" for key in PROPERTIES}
    warming = 4.0 * (flaw == "thermocouple")
    curve = noisy(face([board, {**FOAM, "thickness": thickness}], warming=warming), seed)
    curve += (flaw == "shutter") * shutter_offsets(TIMES, seed + 200)
    curve += (flaw == "drift") * random.normal(0, 0.3) * TIMES / 3600
    air = thermocouple(TIMES, warming, seed) if warming else None
    layers = [stated, {**FOAM, "thickness": "fit"}]
    found = measure(curve, air=air, layers=layers, air_change=0).values.get("layer2_thickness")
    return (1e3 * (found.value - thickness), 1e3 * found.sigma) if found else (np.nan, np.nan)


def main() -> None:
    draws = int(sys.argv[1]) if sys.argv[1:] else 40
    draw(0.06, "none", 0)
    print("| Panel, mm | Flaw | Answers | RMS error, mm | Median sigma, mm | Within 3 sigma | CPU, ms |")
    print("|---|---|---|---|---|---|---|")
    for thickness, flaw in TRIALS:
        began = time.process_time()
        found = np.array([draw(thickness, flaw, seed) for seed in range(draws)])
        each = 1e3 * (time.process_time() - began) / draws
        errors, sigmas = found[np.isfinite(found[:, 0])].T
        print(
            f"| {1e3 * thickness:.0f} | {flaw} | {errors.size}/{draws} | {np.sqrt(np.mean(errors**2)):.1f} "
            f"| {np.median(sigmas):.1f} | {np.sum(abs(errors) < 3 * sigmas)} | {each:.0f} |"
        )
    stack = Stack([Layer(0.01, 0.35, 872e3), Layer(0.1, 0.038, 29e3)], 10, 10)
    drive = Drive(Excitation.rectangle(5400, 300), TIMES)
    print("\n| Zone under a 50 cm disc, cm | Rise lost at 90 min | 100 mm, if fitted as 1-D |\n|---|---|---|")
    for zone in (0, 20, 30, 45):
        rise = 500 * drive.response(stack.front(disc_modes(0.25, zone / 200)))
        lost = 1 - rise[-1] / (500 * drive.response(stack.front())[-1])
        found = measure(noisy(rise), air_change=0).values.get("layer2_thickness")
        fitted = f"{1e3 * found.value:.0f} ± {1e3 * found.sigma:.0f} mm" if found else "no value"
        print(f"| {zone} | {lost:.2%} | {fitted} |")


if __name__ == "__main__":
    main()
