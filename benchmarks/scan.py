"""The scan method: cracks found, false alarms on sound material, and accuracy among warm neighbours."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.cracked import PIXEL, SIDE, cracked_rise, filmed
from thermorig.analysis.methods import choose_method
from thermorig.analysis.methods.scan.values import Item
from thermorig.hal.frames import Film, Pulse
from thermorig.hal.simulation import Body, Bolometer, HeatedSpot, Lobe, Scene, record, with_peak_rise

TIMES = np.arange(85) / 25
PULSE = Pulse(0.98, 1.38)


def scan(film: Film, pulses: Sequence[Pulse], lag: float = 0.0) -> Sequence[Item]:
    shots = [{"start": pulse.start, "duration": pulse.duration} for pulse in pulses]
    settings = {"method": "scan", "pixel_size": PIXEL, "detector_lag": lag, "shots": shots}
    return choose_method(settings, Path()).estimate(film, None).items


def cracks(draws: int) -> None:
    print("| Crack | From the beam | Found at 2 K | at 5 K | at 15 K |\n|---|---|---|---|---|")
    kinds = [("none", 0.0, math.inf, (3,)), ("open, 0.01 m²K/W", 1e-2, math.inf, (0, 1, 3, 5, 8, 12))]
    kinds += [("tight, 0.001 m²K/W", 1e-3, math.inf, (3, 5)), ("open, 0.5 mm deep", 1e-2, 0.55e-3, (3,))]
    for name, resistance, depth, gaps in kinds:
        for gap in gaps:
            rise = cracked_rise(TIMES, PULSE, gap, resistance, depth)
            found = [
                sum(scan(filmed(peak * rise, TIMES, seed), [PULSE])[0]["crack"] for seed in range(draws))
                for peak in (2, 5, 15)
            ]
            counts = " | ".join(f"{count} of {draws}" for count in found)
            print(f"| {name} | {gap * PIXEL * 1e3:.1f} mm | {counts} |", flush=True)


def sound_point(seed: int) -> Item:
    """Any material, anisotropy and rise, under a beam that is lopsided two times in three."""
    rng = np.random.default_rng(seed)
    body = Body(
        10 ** rng.uniform(-7, -6),
        anisotropy=rng.choice([1, 1, 2]),
        angle=rng.uniform(0, 3),
        thickness=1e-4 if seed % 5 == 0 else None,
    )
    lobes = [Lobe(*rng.uniform(0.4e-3, 0.6e-3, 2), rng.uniform(0, 3))]
    if seed % 3:
        lobes.append(
            Lobe(0.35e-3, 0.35e-3, 0.0, tuple(rng.uniform(-0.7e-3, 0.7e-3, 2)), rng.uniform(0.2, 0.6))
        )
    scene = Scene(body, tuple(lobes), 1.0, (SIDE, SIDE), PIXEL, tuple(rng.uniform(24, 40, 2)))
    scene = with_peak_rise(scene, [PULSE], 2 * 10 ** rng.uniform(0, 1))
    return scan(record(scene, [PULSE], TIMES, seed=seed), [PULSE], Bolometer.lag)[0]


def false_alarms(count: int) -> None:
    items = [sound_point(seed) for seed in range(count)]
    sigmas = np.array([item["diagnostics"].get("skew_sigmas", math.nan) for item in items])
    print(
        "| Sound points | Called cracked | RMS of skew_sigmas (1.41 for noise) | Highest |\n|---|---|---|---|"
    )
    alarms, rms = sum(item["crack"] for item in items), math.sqrt(np.nanmean(sigmas**2))
    print(f"| {count} | {alarms} | {rms:.2f} | {np.nanmax(sigmas):.1f} |", flush=True)


def crowded(spacing: float, draws: int) -> None:
    """Six shots of 5 K, 0.8 s apart, each beside the last."""
    pulses = [Pulse(0.98 + 0.8 * index, 1.38 + 0.8 * index) for index in range(6)]
    times, step = np.arange(185) / 25, spacing / PIXEL
    lobes = (Lobe(), Lobe(0.35e-3, 0.35e-3, 0.0, (0.4e-3, 0.2e-3), 0.3))
    scene = with_peak_rise(
        Scene(Body(), lobes, 1.0, (round(step) + 56, round(2 * step) + 56), PIXEL), pulses[:1], 5
    )
    rise = 0
    for index, pulse in enumerate(pulses):
        spot = HeatedSpot(replace(scene, centre=(27.3 + step * (index % 3), 27.8 + step * (index // 3))))
        rise = rise + np.array([spot.rise([pulse], time) for time in times])
    items = [item for seed in range(draws) for item in scan(filmed(rise, times, seed), pulses)]
    values = [item["values"]["diffusivity"] for item in items if item["values"]]
    errors = np.array([value["value"] - Body.diffusivity for value in values])
    share = np.sqrt(np.mean(errors**2)) / Body.diffusivity
    pulls = errors / [value["sigma"] for value in values]
    print(
        f"| {spacing * 1e3:.0f} mm | {len(values)} of {len(items)} | {share:.1%} "
        f"| {np.sqrt(np.mean(pulls**2)):.2f} | {sum(item['crack'] for item in items)} |",
        flush=True,
    )


def neighbours(draws: int) -> None:
    print("| Spacing | Measured | RMS error | RMS error / sigma | Called cracked |\n|---|---|---|---|---|")
    for spacing in (10e-3, 7e-3, 5e-3, 3e-3):
        crowded(spacing, draws)


def main(parts: Sequence[str] = ()) -> None:
    for part, size in ((cracks, 5), (false_alarms, 400), (neighbours, 4)):
        if not parts or part.__name__ in parts:
            part(size)
            print()


if __name__ == "__main__":
    main(sys.argv[1:])
