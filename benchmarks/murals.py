"""The defects method on real walls: false defects, the curve of detection, and the error of depth.

`benchmarks.defects` prints these tables. Each takes the seeds of its walls, and names those that went wrong.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.murals import DAMP, GROUT, METAL, Trial, flawed_wall, gap, inclusion, real_wall
from thermorig.analysis.result import Result
from thermorig.hal.frames import ArrayFilm
from thermorig.hal.simulation.mural.settings import GapSettings

RATIOS = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
_FORECAST_EDGES = (0.0, 0.6, 0.8, 1.0, 1.25, math.inf)
_COUNTS_PER_KELVIN = 30


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n" + "|---" * len(headings) + "|")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _near(item: dict, x: float, y: float, reach: float) -> bool:
    return math.dist([item["values"][f"centre_{axis}"]["value"] for axis in "xy"], (x, y)) < reach


def _is_found(true: GapSettings, result: Result) -> bool:
    return any(_near(item, true.x, true.y, max(true.radius, 0.004)) for item in result.items)


def _invented(trial: Trial, result: Result) -> int:
    return len(result.items) - sum(_is_found(true, result) for true in trial.wall().defects)


def _cool(result: Result) -> list[dict]:
    return list(result.diagnostics.get("cool_places", ()))


def false_defects(name: str, maker: Callable[[int], Trial], seeds: Sequence[int]) -> None:
    results = {seed: maker(seed).result(seed) for seed in seeds}
    wrong = [seed for seed, result in results.items() if result.items or _cool(result) or result.failed]
    counts = [(len(result.items), len(_cool(result)), result.failed) for result in results.values()]
    row(name, len(seeds), *np.sum(counts, axis=0), ", ".join(map(str, wrong)))


def graded_wall(seed: int) -> Trial:
    """A real wall with one gap of each of `RATIOS`, 2 to 4 mm deep, in a random order."""
    random = np.random.default_rng([seed, *b"graded"])
    places = random.permutation([(x, y) for x in (21, 55, 89) for y in (23, 63)]) + random.uniform(
        -2, 2, (6, 2)
    )
    depths = random.uniform(2, 4, 6)
    gaps = [
        gap(*place, ratio * depth / 2, depth)
        for place, ratio, depth in zip(places, RATIOS, depths, strict=True)
    ]
    return real_wall(seed, defects=gaps)


def plain(trial: Trial) -> Trial:
    """Its paint, light and gaps, and nothing else."""
    return replace(trial, scene={key: trial.scene[key] for key in ("seed", "pale", "dim", "defects")})


def stronger(trial: Trial, factor: float) -> Trial:
    """With that much more light, and so that much more glare."""
    glare = trial.scene["glare"]
    return trial.having(flux=factor * trial.wall().flux, glare={**glare, "glow": factor * glare["glow"]})


def _forecast(result: Result, depth: float) -> float:
    limits = [each for each in result.diagnostics.get("detection_limits", ()) if each["diameter"]]
    if not limits:
        return math.inf
    depths, diameters = np.log([[each["depth"], each["diameter"]] for each in limits]).T
    return math.exp(np.interp(math.log(depth), depths, diameters, right=math.inf))


def detection(makers: dict[str, Callable[[int], Trial]], seeds: Sequence[int]) -> None:
    """The share found at each diameter over depth, and at each diameter over the film's own limit."""
    table("Diameter over depth", *(f"{ratio:g}" for ratio in RATIOS), "False")
    against = defaultdict(list)
    for name, maker in makers.items():
        found, false = Counter[float](), 0
        for seed in seeds:
            trial = maker(seed)
            result = trial.result(seed)
            false += _invented(trial, result)
            for ratio, true in zip(RATIOS, trial.wall().defects, strict=True):
                found[ratio] += _is_found(true, result)
                share = 2 * true.radius / _forecast(result, true.depth)
                against[np.searchsorted(_FORECAST_EDGES, share, "right") - 1].append(_is_found(true, result))
        row(name, *(f"{found[ratio]} of {len(seeds)}" for ratio in RATIOS), false)
    table("Diameter over the stated limit", *(f"from {edge:g}" for edge in _FORECAST_EDGES[:-1]))
    row("Found", *(f"{sum(against[n])} of {len(against[n])}" for n in range(len(_FORECAST_EDGES) - 1)))


def plate(seed: int) -> Trial:
    return flawed_wall(seed, thickness=0.006, masonry=None)


def depths(name: str, maker: Callable[[int], Trial], seeds: Sequence[int]) -> None:
    errors, found, false, wrong = [], 0, 0, []
    for seed in seeds:
        trial = maker(seed)
        result = trial.result(seed)
        own = [(error, apart) for key, error, apart in trial.errors(result) if key == "depth"]
        errors += own
        found += sum(_is_found(true, result) for true in trial.wall().defects)
        false += _invented(trial, result)
        if len(own) != 2 or len(result.items) != 2 or max(abs(error) for error, _ in own) > 0.08:
            wrong.append(seed)
    shares, sigmas = np.abs(errors or [(math.nan, math.nan)]).T
    sizes = (
        f"{np.sqrt(np.mean(shares**2)):.1%}",
        f"{shares.max():.0%}",
        (shares <= 0.08).sum(),
        (sigmas <= 2).sum(),
    )
    row(name, f"{found} of {2 * len(seeds)}", false, len(errors), *sizes, ", ".join(map(str, wrong)))


def cool_places(seeds: Sequence[int]) -> None:
    table("Inclusion, 20 mm wide and 1 to 2 mm down", "Reported as cool", "False defects on its wall")
    fillings = {"Damp": DAMP, "Stainless steel": METAL, "Grout": GROUT}
    found, false = Counter[str](), 0
    for seed in seeds:
        random = np.random.default_rng([seed, *b"cool"])
        places = random.permutation([(25, 24), (85, 26), (55, 63)])
        trial = real_wall(
            seed,
            inclusions=[
                inclusion(*place, 10, random.uniform(1, 2), filling)
                for place, filling in zip(places, fillings.values(), strict=True)
            ],
        )
        result = trial.result(seed)
        false += len(result.items)
        for name, true in zip(fillings, trial.wall().inclusions, strict=True):
            found[name] += any(_near(each, true.x, true.y, true.radius) for each in _cool(result))
    for name in fillings:
        row(name, f"{found[name]} of {len(seeds)}", false)


def _on_clip(frames: np.ndarray, times: np.ndarray, trial: Trial | None, pulse_given: bool) -> Result:
    """The clip is in counts. A trial's wall is added to it, free of noise."""
    film, timed = frames.astype(np.float32) / _COUNTS_PER_KELVIN, trial or Trial(rate=4, heat=1)
    if trial:
        subject = trial.wall().subject()
        film += [subject.rise([trial.pulse], time) for time in times]
    method = replace(timed, settings={} if pulse_given else {"pulse": {}}).method()
    return method.estimate(ArrayFilm(film, times), None)


def _heated(shape: tuple[int, ...], seeds: Iterable[int], gaps: list[dict]) -> Iterator[Trial]:
    for seed in seeds:
        scene = {"height": shape[0], "width": shape[1], "pixel_size": 1e-3, "seed": seed, "defects": gaps}
        yield Trial(scene, rate=4, heat=(0.01, 2.0)[seed % 2])


def real_clips(folder: Path, seeds: Sequence[int]) -> None:
    """The Lepton clips in `folder`, which hold no defect. The computed gap shows that the search is awake."""
    table("Real clip", "Heat", "Films", "Refused", "False defects", "False cool places", "Gaps found")
    for path in sorted(folder.glob("lepton-*.npz")):
        with np.load(path) as clip:
            frames, times = clip["frames"], clip["time"] - clip["time"][0]
        shape = frames.shape[1:]
        groups = {
            "none": [(None, given) for given in (False, True)],
            "a computed sound wall": [(trial, True) for trial in _heated(shape, seeds, [])],
            "the same, with a gap 16 mm wide at 1 mm": [
                (trial, True) for trial in _heated(shape, seeds[:2], [gap(70, 55, 8, 1)])
            ],
        }
        for heat, runs in groups.items():
            counts = []
            for trial, given in runs:
                result = _on_clip(frames, times, trial, given)
                false = _invented(trial, result) if trial else len(result.items)
                counts.append((result.failed, false, len(_cool(result)), len(result.items) - false))
            row(path.stem, heat, len(runs), *np.sum(counts, axis=0))
