"""The per-frame kernels beside plain NumPy, and the time that a whole running estimate takes."""

import itertools
import time
from collections.abc import Callable, Mapping

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter, shift
from threadpoolctl import threadpool_limits

from thermorig.analysis.methods.spot.tracker import SpotTracker
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.recording import record
from thermorig.hal.simulation.scene import Scene
from thermorig.kernels.frames import Window
from thermorig.kernels.registration import Registration, shifted
from thermorig.kernels.spot.marginals import Marginals
from thermorig.kernels.spot.modes import CosineModes

SHAPES = ((120, 160), (192, 256), (512, 640))
ORDERS = 16


def fastest(calls: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """The seconds that each call takes at best. They take turns, so that a busy spell falls on all alike."""
    best = dict.fromkeys(calls, np.inf)
    end = time.monotonic() + 10  # long enough to meet a quiet spell on a shared machine
    while time.monotonic() < end:
        for name, call in calls.items():
            call()
            start = time.perf_counter()
            for _ in range(5):
                call()
            best[name] = min(best[name], (time.perf_counter() - start) / 5)
    return best


def time_kernels(shape: tuple[int, int]) -> dict[str, float]:
    """Every contender goes from the same uint16 frame and float32 baseline to the same numbers.

    NumPy gets the same advantages as the kernels: float32, and buffers and cosines made beforehand.
    For the marginals it goes two ways: the plain one, and the kernel's own (sum first, in integers).
    """
    random = np.random.default_rng(0)
    baseline = random.normal(18000, 20, shape).astype(np.float32)
    pixels = (baseline + random.normal(0, 3, shape)).astype(np.uint16)
    rise, room = np.empty_like(baseline), np.empty(pixels.size + 2048, pixels.dtype)
    # Some processors copy ten times more slowly between addresses that are nearly whole pages apart.
    copy = room[(pixels.ctypes.data + 2048 - room.ctypes.data) % 4096 // 2 :][: pixels.size].reshape(shape)
    down, across = (
        (scipy.fft.dct(np.eye(length), axis=0)[:ORDERS] / 2).astype(np.float32) for length in shape
    )
    marginals, modes = Marginals(baseline, pixels.dtype), CosineModes(Window(0, 0, *shape), ORDERS)
    rest_x, rest_y = baseline.sum(0, np.float64), baseline.sum(1, np.float64)

    def subtract() -> np.ndarray:
        rise[:] = pixels  # converting first is quicker than a subtraction of mixed types
        return np.subtract(rise, baseline, out=rise)

    scene = gaussian_filter(random.normal(0, 90, shape), 2).astype(np.float32)
    registration = Registration.of(baseline + scene, 3.0)
    assert registration
    swayed = [shifted(scene, x, -x) - scene + (pixels - baseline) for x in (0.3, -0.2)]
    turns = itertools.cycle(swayed)

    def register() -> np.ndarray:
        image = next(turns)
        return registration.steady(image, registration.locate(image))

    def correlate() -> np.ndarray:
        """The usual way: one phase correlation, and a cubic spline's shift."""
        image = next(turns)
        scipy.fft.irfft2(scipy.fft.rfft2(image) * reference).argmax()
        return shift(image, (0.3, -0.3))

    reference = scipy.fft.rfft2(scene).conj()
    calls: dict[str, Callable[[], object]] = {
        "register": register,
        "correlate": correlate,
        "marginals": lambda: marginals(pixels),
        "numpy": lambda: (subtract().sum(axis=0), rise.sum(axis=1)),
        "integers": lambda: (pixels.sum(0, np.uint32) - rest_x, pixels.sum(1, np.uint32) - rest_y),
        "copy": lambda: np.copyto(copy, pixels),
        "modes": lambda: modes(pixels, baseline),
        "blas": lambda: down @ subtract() @ across.T,
        "dctn": lambda: scipy.fft.dctn(subtract(), overwrite_x=True)[:ORDERS, :ORDERS] / 4,
    }
    for rival in ("numpy", "integers"):
        np.testing.assert_allclose(np.hstack(calls["marginals"]()), np.hstack(calls[rival]()), atol=0.01)
    for rival in ("blas", "dctn"):
        np.testing.assert_allclose(calls["modes"](), calls[rival](), atol=1)
    return fastest(calls)


def time_tracker(shape: tuple[int, int]) -> np.ndarray:
    """The seconds of each update after the laser fires on the default simulated rig, best of five."""
    pulse, scene = Pulse(0.507, 1.007), Scene(shape=shape)
    film = record(scene, [pulse], np.arange(0, 3, 0.02))
    seconds = np.empty((5, len(film)))
    for shot in seconds:
        tracker = SpotTracker(film.format, scene.pixel_size, 0.01)
        for index, (pixels, instant) in enumerate(zip(film.read(), film.times.tolist(), strict=True)):
            start = time.perf_counter()
            tracker.update(pixels, instant, pulse)
            shot[index] = time.perf_counter() - start
    return seconds.min(axis=0)[film.times > pulse.start]


def row(shape: tuple[int, int]) -> dict[str, str]:
    seconds, updates = time_kernels(shape), time_tracker(shape)
    marginals, modes = seconds["marginals"], seconds["modes"]
    return {
        "Frame": f"{shape[1]} x {shape[0]}",
        "Marginals": f"{marginals * 1e6:.1f} µs",
        "Plain NumPy / marginals": f"{seconds['numpy'] / marginals:.1f}",
        "Integer NumPy / marginals": f"{seconds['integers'] / marginals:.1f}",
        "Marginals / copy": f"{marginals / seconds['copy']:.1f}",
        "16 x 16 modes": f"{modes * 1e6:.1f} µs",
        "BLAS / modes": f"{seconds['blas'] / modes:.1f}",
        "dctn / modes": f"{seconds['dctn'] / modes:.1f}",
        "Registration": f"{seconds['register'] * 1e3:.2f} ms",
        "SciPy / registration": f"{seconds['correlate'] / seconds['register']:.1f}",
        "Running estimate, median": f"{np.median(updates) * 1e3:.2f} ms",
        "Slowest frame": f"{updates.max() * 1e3:.2f} ms",
    }


def main() -> None:
    with threadpool_limits(1):
        rows = [row(shape) for shape in SHAPES]
    for cells in (rows[0].keys(), ["---"] * len(rows[0]), *(each.values() for each in rows)):
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
