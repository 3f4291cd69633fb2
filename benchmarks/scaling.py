"""Ten times the frames, the pixels or the stored runs: how much more time and memory."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.stores import store_run
from thermorig.config.rig import StorageSettings
from thermorig.daemon import analyse
from thermorig.daemon.storage.index import Query
from thermorig.daemon.storage.store import Store
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Scene, record

SPOT = {
    "method": "spot",
    "pixel_size": "116 um",
    "detector_lag": 0.01,
    "pulse": {"start": 1.5, "duration": 0.5},
}


def cost(work: Callable[[], object]) -> tuple[float, float]:
    """The best of three times, and the most megabytes allocated at once."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def spot(folder: Path, shape: tuple[int, int], rate: int) -> tuple[float, float]:
    film = record(Scene(shape=shape), [Pulse(1.5, 2.0)], np.arange(4 * rate) / rate)
    np.savez(
        folder / "film.npz", frames=np.array(list(film.read())), time=film.times, scale=film.format.scale
    )
    assert not analyse(folder / "film.npz", SPOT).failed
    return cost(lambda: analyse(folder / "film.npz", SPOT))


def runs(folder: Path, count: int) -> tuple[float, float]:
    settings = StorageSettings(folder=folder / f"runs-{count}")
    for number in range(1, count + 1):
        store_run(settings.folder, number)

    def start_and_list() -> None:
        with closing(Store(settings)) as store:
            store.results(Query(limit=20))

    return cost(start_and_list)


def main() -> None:
    print("| Work | Seconds | Ratio | MB allocated | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = spot(folder, (156, 210), 50)
        for label, (before, after) in {
            "Spot: 200 to 2,000 frames": (small, spot(folder, (156, 210), 500)),
            "Spot: 210 x 156 to 640 x 512 pixels": (small, spot(folder, (512, 640), 50)),
            "Start and list: 300 to 3,000 runs": (runs(folder, 300), runs(folder, 3000)),
        }.items():
            cells = (f"{a:.3g}, {b:.3g} | {b / a:.1f}" for a, b in zip(before, after, strict=True))
            print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
