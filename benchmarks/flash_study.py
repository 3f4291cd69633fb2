"""The Monte Carlo study of Piqueras and others, at 2 mm and 5 % noise, beside the Cramér-Rao bound.

Arguments: the number of draws, then the parts to run (sound, dual, dual-transfer, instruments).
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.flash_curves import ROLES, Array, Instrument, Slab, noisy

DRAWS, NOISE = 100, 0.05
RESISTANCES, SIXTHS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2), (1, 2, 3, 4, 5)
PUBLISHED_SCATTER = {"front": 0.07, "rear": 0.13, "transfer": 0.05, "dual": 0.04}
PUBLISHED_WORST = {"dual": (4, 13), "dual-transfer": (3, 7)}
GRAPHITE = Slab(2e-3, 8e-5, 1.3e6, 300.0, duration=1.5e-3, peak=0.15)
INSTRUMENTS = {
    "White noise of 0.3 %": Instrument(),
    "Correlated noise": Instrument(memory=0.3),
    "Hum of 1 %": Instrument(hum=0.01),
    "Drift of 5 % in e²/a": Instrument(drift=0.05),
    "An unstated lag of 3 % of the half-rise time": Instrument(lag=0.03),
    "A spike of 10 times the rise": Instrument(spike=10),
    "A spike of 3 times the rise that fades slowly": Instrument(spike=3, fade=0.15),
    "All, with the first spike": Instrument(memory=0.3, hum=0.01, drift=0.05, lag=0.03, spike=10),
}


def bounds(slab: Slab, roles: Sequence[str], names: Sequence[str]) -> Array:
    """The least relative scatter of `names`, with the energy, h and each baseline unknown as well."""
    times = slab.times()
    rises = slab.rises(times)

    def moved(name: str, factor: float) -> Array:
        curves = replace(slab, **{name: getattr(slab, name) * factor}).rises(times)
        return np.concatenate([curves[role] for role in roles])

    slopes = [(moved(name, 1.01) - moved(name, 0.99)) / 0.02 for name in (*names, "exchange")]
    slopes += [np.concatenate([rises[role] for role in roles]), *np.repeat(np.eye(len(roles)), len(times), 1)]
    inverse = np.linalg.pinv(np.array(slopes).T)[: len(names)]
    return np.asarray(NOISE * rises["rear"].max() * np.linalg.norm(inverse, axis=1))


def errors(slab: Slab, roles: Sequence[str], model: str, draws: int) -> dict[str, Array]:
    """For each value, its relative error and its error in sigmas, in the draws that gave it: (2, draws)."""
    times = slab.times()
    rises = slab.rises(times)
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in slab.truth}
    for draw in range(draws):
        curves = noisy(rises, NOISE, abs(hash((slab, draw))))
        values = slab.analyse(times, {role: curves[role] for role in roles}, model=model).values
        for name, truth in slab.truth.items():
            if name in values:
                miss = values[name].value - truth
                found[name].append((miss / truth if truth else np.inf, miss / values[name].sigma))
    return {name: np.reshape(pairs, (-1, 2)).T for name, pairs in found.items()}


def sound(draws: int) -> None:
    print(
        "| Model | Scatter of a, % | Bound, % | Published, % | RMS error in sigmas |\n|---|---|---|---|---|"
    )
    for model, published in PUBLISHED_SCATTER.items():
        roles = [model] if model in ROLES else ROLES[:2]
        error, sigmas = errors(Slab(), roles, model, draws)["diffusivity"]
        bound = 100 * bounds(Slab(), roles, ["diffusivity"])[0]
        print(f"| {model} | {100 * error.std():.2f} | {bound:.2f} | {published} | {_rms(sigmas):.2f} |")
    false = errors(Slab(), ROLES, "dual", draws)
    seen = max(false[name].shape[1] for name in ("defect_depth", "defect_resistance"))
    print(f"\nA sound sample gave a defect in {seen} of {draws} draws.\n")


def grid(model: str, draws: int) -> None:
    print(f"{model}: error of the mean ± its standard error (bound for one draw), in %\n")
    print("| R | x/e | Sized | Depth | Resistance | Worst in sigmas |\n|---|---|---|---|---|---|")
    for resistance, sixths in product(RESISTANCES, SIXTHS):
        slab = Slab(depth=sixths / 6, resistance=resistance)
        found = errors(slab, ROLES, model, draws)
        pair = found["defect_depth"][0], found["defect_resistance"][0]
        least = bounds(slab, ROLES, ["depth", "resistance", "diffusivity"])
        cells = [f"{_mean(each)} ({100 * bound:.2g})" for each, bound in zip(pair, least, strict=False)]
        worst = max(np.abs(each[1]).max(initial=0) for each in found.values())
        sized = f"{min(map(len, pair))}/{draws}"
        print(f"| {resistance:g} | {sixths}/6 | {sized} | {' | '.join(cells)} | {worst:.1f} |", flush=True)
    print("\nPublished worst: {} % on depth and {} % on resistance.\n".format(*PUBLISHED_WORST[model]))


def instruments(draws: int) -> None:
    print("| It adds | Numbers | RMS error, % | Mean sigma, % | Within 2 sigma |\n|---|---|---|---|---|")
    times, truth = np.linspace(-0.01, 0.1, 1500), GRAPHITE.diffusivity
    pulse = {"start": 0, "duration": GRAPHITE.duration, "shape": "triangle", "rise": GRAPHITE.peak}
    for name, instrument in INSTRUMENTS.items():
        shots = (instrument.record(GRAPHITE, times, draw) for draw in range(draws))
        found = [
            GRAPHITE.analyse(times, {"rear": shot}, pulse=pulse).values.get("diffusivity") for shot in shots
        ]
        error, sigma = np.reshape([(v.value / truth - 1, v.sigma / truth) for v in found if v], (-1, 2)).T
        cells = f"{100 * _rms(error):.1f} | {100 * sigma.mean():.1f} | {(abs(error) < 2 * sigma).sum()}"
        print(f"| {name} | {len(error)} | {cells} |", flush=True)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _mean(error: Array) -> str:
    if len(error) < 2:
        return "none"
    return f"{100 * error.mean():+.1f} ± {100 * error.std(ddof=1) / len(error) ** 0.5:.1f}"


def main() -> None:
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else DRAWS
    print(f"{draws} draws; a triangular pulse of 5 ms; h = 10 W/m²/K; 100 samples of baseline.\n")
    for part in sys.argv[2:] or ("sound", *PUBLISHED_WORST, "instruments"):
        if part in PUBLISHED_WORST:
            grid(part, draws)
        else:
            {"sound": sound, "instruments": instruments}[part](draws)


if __name__ == "__main__":
    main()
