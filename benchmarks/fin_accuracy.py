"""The fin method on simulated rods: its errors, and whether its sigmas and warnings own up to them."""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thermorig.analysis.methods import choose_method
from thermorig.analysis.result import Result
from thermorig.hal.frames import ArrayFilm
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.kinds.fin import RodsSettings

_DRAWS = 5
_SHORT = {
    "rods": ["brass", "stainless-steel", "aluminium"],
    "length": 0.3,
    "diameter": 0.008,
    "pixel_size": 2e-3,
}
_ROOM = {"ambient": "20 degC"}
_CONSTANT = {"exchange": 10}
_HOT = {"natural": {"convection": 1.5}, "bath": {"rise": 70}}
_BARE = {"natural": {"emissivity": 0.05, "exponent": 1 / 3}}
_CASES: dict[str, tuple[ArrayLike, dict[str, Any], dict[str, Any]]] = {
    "One steady picture, ambient given": ([240], {}, _ROOM),
    "The same, ambient fitted": ([240], {}, {}),
    "The same, ambient given 1 K too high": ([240], {}, {"ambient": "21 degC"}),
    "Steady, ambient given, bath 70 K up, weak convection": ([240], _HOT, _ROOM),
    "Steady, ambient given, convection alone, as ΔT^(4/3)": ([480], _BARE, _ROOM),
    "Steady, ambient given, a constant exchange": ([240], _CONSTANT, _ROOM),
    "Steady, ambient fitted, a constant exchange": ([240], _CONSTANT, {}),
    "One picture at 50 min, ambient given": ([50], {}, _ROOM),
    "One picture at 30 min, ambient given": ([30], {}, _ROOM),
    "At 30 min, ambient fitted": ([30], {}, {}),
    "One picture at 10 min, ambient given": ([10], {}, _ROOM),
    "Every 2.5 min for 30 min, from cold": (np.arange(-1, 31, 2.5), {}, {}),
    "The same with a constant exchange": (np.arange(-1, 31, 2.5), _CONSTANT, {}),
    "Every 2.5 min from 10 to 30 min": (np.arange(10, 31, 2.5), {}, {}),
    "Every 30 s for 1 h, bases lag by 3 min": (np.arange(-4, 60, 0.5), {"bath": {"time_constant": 180}}, {}),
    "Rods of 30 cm by 8 mm, every minute for 1 h": (np.arange(-2.5, 60), _SHORT, {}),
}


def scene(**changes: Any) -> RodsSettings:
    return RodsSettings.parse({"width": 48, "height": 128, "exchange": "natural", **changes})


def filmed(rods: RodsSettings, minutes: ArrayLike, seed: int = 0) -> ArrayFilm:
    """Pictures at these times from the start of the heating, each soon after a shutter event."""
    times = rods.bath.start + 60 * np.asarray(minutes, np.float64)
    subject, sensor = rods.subject(), Sensor(rods.bolometer(), rods.shape, seed)
    frames = []
    for time in times.tolist():
        sensor.recalibrate(time - 30)
        frames.append(sensor.expose(subject.rise([], time), time))
    return ArrayFilm(np.array(frames), times, SCALE)


def settings_for(rods: RodsSettings, **changes: Any) -> dict[str, Any]:
    columns = [int((index + 0.5) * rods.width / len(rods.rods)) for index in range(len(rods.rods))]
    lines = [{"line": [[x, rods.height - 1], [x, 0]], "width": 3} for x in columns]
    return {
        "method": "fin",
        "diameter": rods.diameter,
        "length": rods.length,
        "pixel_size": rods.pixel_size.value,
        "reference": {"rod": rods.rods[0], "conductivity": rods.truth()[f"{rods.rods[0]}_conductivity"]},
        "rods": dict(zip(rods.rods, lines, strict=True)),
        **changes,
    }


def measure(rods: RodsSettings, film: ArrayFilm, **changes: Any) -> Result:
    return choose_method(settings_for(rods, **changes), Path()).estimate(film, None)


def main(first_seed: int = 2000) -> None:
    seeds = range(first_seed, first_seed + _DRAWS)
    print("| Data | rms error of k | rms of error/sigma | Worst | Warnings |\n|---|---|---|---|---|")
    for title, (minutes, changes, settings) in _CASES.items():
        rods = scene(**changes)
        truth = rods.truth()
        results = [measure(rods, filmed(rods, minutes, seed), **settings) for seed in seeds]
        pairs = [
            (result.values[key], truth[key])
            for result in results
            for key in (f"{name}_conductivity" for name in rods.rods[1:])
            if key in result.values
        ]
        errors = np.array([found.value / true - 1 for found, true in pairs])
        scores = np.array([(found.value - true) / found.sigma for found, true in pairs])
        codes = Counter(code for result in results for code in {notice.code for notice in result.warnings})
        told = ", ".join(f"`{code}` {count}" for code, count in codes.items()) or "none"
        print(
            f"| {title} | {100 * np.sqrt(np.mean(errors**2)):.1f} % | {np.sqrt(np.mean(scores**2)):.1f} "
            f"| {np.abs(scores).max():.1f} | {told} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
