"""The error of the three spot estimators on simulated plaster, and whether their sigma tells the truth."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.spot_stress import flat_top
from thermorig.analysis.methods.spot import Spot, SpotSettings
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, Bolometer, Scene, record, with_peak_rise

DRAWS = 100
ESTIMATORS = ("joint", "fourier", "log-parabola")
SHOTS = (
    (20.0, Pulse(0.487, 0.507), 125),
    (5.0, Pulse(0.487, 0.507), 125),
    (1.0, Pulse(1.987, 2.487), 250),
)
"""The peak rise, the pulse, and the number of frames at 50 Hz."""
FLAT = Scene(Body(exchange=0), flat_top(0.45e-3, 0.55e-3))
SCENES = {
    "Flat top, no loss": FLAT,
    "Flat top, in air": replace(FLAT, body=Body()),
    "Gaussian, in air": Scene(),
}


def errors(
    scene: Scene, pulse: Pulse, frames: int, draws: int, names: Sequence[str]
) -> dict[str, list[tuple[float, float]]]:
    """For each estimator, the relative error and sigma of `diffusivity` in the draws that gave a value."""
    settings = {"pixel_size": scene.pixel_size, "detector_lag": Bolometer.lag}
    methods = {name: Spot(SpotSettings.parse(settings | {"estimator": name})) for name in names}
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in names}
    truth = scene.body.diffusivity
    for seed in range(draws):
        film = record(scene, [pulse], np.arange(frames) / 50, seed=seed)
        for name, method in methods.items():
            if value := method.estimate(film, [pulse]).values.get("diffusivity"):
                found[name].append((value.value / truth - 1, value.sigma / truth))
    return found


def _cell(found: list[tuple[float, float]], draws: int) -> str:
    if not found:
        return "no value"
    error, sigma = np.array(found).T
    failures = f", {draws - len(found)} failed" if len(found) < draws else ""
    return f"{np.sqrt(np.mean(error**2)):.2%} ({np.mean(np.abs(error) < 2 * sigma):.0%}{failures})"


def main() -> None:
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else DRAWS
    print(f"RMS error of diffusivity over {draws} draws (and the share within 2 sigma)\n")
    print(f"| Beam and surface | Peak, pulse | {' | '.join(ESTIMATORS)} |\n|---|---|---|---|---|")
    for name, scene in SCENES.items():
        for peak, pulse, frames in SHOTS:
            names = ESTIMATORS if scene is FLAT else ESTIMATORS[:1]
            found = errors(with_peak_rise(scene, [pulse], peak), pulse, frames, draws, names)
            cells = " | ".join(
                _cell(found[estimator], draws) if estimator in names else "" for estimator in ESTIMATORS
            )
            print(f"| {name} | {peak:g} K, {pulse.duration:.2g} s | {cells} |", flush=True)


if __name__ == "__main__":
    main()
