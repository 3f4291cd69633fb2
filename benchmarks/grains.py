"""Films of a laser spot on a mortar of quartz grains in lime, and the mortar's true diffusivity.

The grains are balls, placed at random without overlap in a periodic cube. The block under the spot is tiled
from that cube, so that a steady flow through the same cells gives its effective conductivity. Each seed cuts
the block at a new place. Its cells are half a pixel wide, and it is insulated but for the loss from its face.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import ndtr

from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Body, Bolometer, HeatedSpot, Scene, Sensor, with_peak_rise
from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]

_CELL = Scene.pixel_size / 2
_CUBE = 80
"""The cells along a side of the periodic cube."""
_GRAINY = 22
"""The layers of cells that hold grains. Below them lies the effective medium, in layers that thicken."""
_THICKENING = 1.25 ** np.arange(1, 12)
_PACE = 0.02
"""A time step, as a share of the time since the beam last came on or went off."""


@dataclass(frozen=True)
class Mortar:
    """Conductivities are in W/m/K, and heat capacities in J/m³/K."""

    share: float = 0.4
    """Of the volume, that the grains fill."""
    diameters: tuple[float, float] = (0.2e-3, 0.5e-3)
    """The volume of the grains is spread evenly between these."""
    lime: tuple[float, float] = (0.35, 1.2e6)
    """The conductivity and the heat capacity."""
    quartz: tuple[float, float] = (6.5, 1.96e6)
    skin: int = 0
    """The layers of cells at the face that are all lime, as a trowel leaves them. With none, it is cut."""
    seed: int = 0


@cache
def grains(mortar: Mortar) -> NDArray[np.bool_]:
    """Which cells of the cube are quartz. The largest grains are placed first, and the others fill gaps."""
    random, cube = np.random.default_rng(mortar.seed), np.zeros((_CUBE,) * 3, bool)
    filled, wanted = 0, mortar.share * cube.size
    for _ in range(2_000_000):
        if filled >= wanted:
            return cube
        radius = np.interp(filled / wanted, (0, 1), mortar.diameters[::-1]) / (2 * _CELL)
        filled += _place(cube, random.uniform(0, _CUBE, 3), radius)
    raise ValueError(f"grains cannot fill {mortar.share:.0%} without overlapping. Lower the share")


@kernel
def _place(cube: Any, centre: Any, radius: float) -> int:
    """Add a ball unless it overlaps another, and count the cells that it took."""
    reach, cells = int(radius) + 1, []
    for z in range(int(centre[0]) - reach, int(centre[0]) + reach + 1):
        for y in range(int(centre[1]) - reach, int(centre[1]) + reach + 1):
            for x in range(int(centre[2]) - reach, int(centre[2]) + reach + 1):
                if (z - centre[0]) ** 2 + (y - centre[1]) ** 2 + (x - centre[2]) ** 2 < radius**2:
                    cells.append((z % _CUBE, y % _CUBE, x % _CUBE))
                    if cube[cells[-1]]:
                        return 0
    for cell in cells:
        cube[cell] = True
    return len(cells)


def conductivity_along(cells: Array, axis: int) -> float:
    """The effective conductivity of a periodic field of cells, from a steady flow along one axis."""
    links = [2 / (1 / cells + 1 / np.roll(cells, -1, each)) for each in range(3)]
    waves = np.ix_(*map(fft.fftfreq, cells.shape[:2]), fft.rfftfreq(cells.shape[2]))
    uniform = sum(4 * np.sin(math.pi * wave) ** 2 for wave in waves)
    uniform[0, 0, 0] = math.inf

    def outflow(flat: Array) -> Array:
        rise = flat.reshape(cells.shape)
        flows = [link * (rise - np.roll(rise, -1, each)) for each, link in enumerate(links)]
        return np.ravel(sum(flow - np.roll(flow, 1, each) for each, flow in enumerate(flows)))

    def as_if_uniform(flat: Array) -> Array:
        return np.ravel(fft.irfftn(fft.rfftn(flat.reshape(cells.shape)) / uniform, cells.shape))

    matrix, guess = (
        LinearOperator((cells.size,) * 2, each, dtype=float) for each in (outflow, as_if_uniform)
    )
    driven = np.ravel(np.roll(links[axis], 1, axis) - links[axis])
    rise = cg(matrix, driven, rtol=1e-3, M=guess)[0]
    return float(links[axis].mean() - driven @ rise / cells.size)


@cache
def effective_body(mortar: Mortar) -> Body:
    """The uniform body that the mortar is on a large scale, as the mean of the cube's three axes."""
    cube = grains(mortar)
    conductivities, capacities = (
        np.where(cube, *pair) for pair in zip(mortar.quartz, mortar.lime, strict=True)
    )
    conductivity = np.mean([conductivity_along(conductivities, axis) for axis in range(3)])
    return Body(float(conductivity / capacities.mean()), float(capacities.mean()))


class _Block:
    """Finite volumes (depth, row, column) under the picture. Their outermost shell conducts nothing."""

    def __init__(self, mortar: Mortar, scene: Scene, seed: int) -> None:
        self._scene, body = scene, scene.body
        sides = _GRAINY, 2 * scene.shape[0], 2 * scene.shape[1]
        starts = np.random.default_rng([seed, *b"grains"]).integers(_CUBE, size=3)
        quartz = grains(mortar)[
            np.ix_(*((np.arange(n) + at) % _CUBE for n, at in zip(sides, starts, strict=True)))
        ]
        quartz[: mortar.skin] = False
        mean, below = (
            (body.diffusivity * body.heat_capacity, body.heat_capacity),
            ((0, len(_THICKENING)), (0, 0), (0, 0)),
        )
        conductivity, capacity = (
            np.pad(np.where(quartz, grain, lime), below, constant_values=deep)
            for grain, lime, deep in zip(mortar.quartz, mortar.lime, mean, strict=True)
        )
        heights = _CELL * np.append(np.ones(_GRAINY), _THICKENING)[:, None, None]
        self._to_face = _CELL / (2 * conductivity[0])
        down = np.pad(heights / (2 * conductivity), 1, constant_values=math.inf)
        along = np.pad(_CELL**2 / (2 * conductivity * heights), 1, constant_values=math.inf)
        links = [1 / (half + np.roll(half, -1, axis)) for axis, half in enumerate((down, along, along))]
        links[0][0, 1:-1, 1:-1] = 1 / (1 / body.exchange + self._to_face)
        per_joule = np.pad(1 / (capacity * heights), 1)
        around = sum(link + np.roll(link, 1, axis) for axis, link in enumerate(links))
        self.plain_step = 1 / float((per_joule * around).max())
        self._links, self._per_joule = np.array(links, np.float32), per_joule.astype(np.float32)
        self._rise, self._before = np.zeros_like(self._per_joule), np.zeros_like(self._per_joule)
        lobe = scene.lobes[0]
        x, y = (
            np.diff(ndtr((np.arange(count + 1) - 1 - 2 * centre) * _CELL / sigma))
            for count, centre, sigma in zip(
                sides[:0:-1], scene.beam_centre, (lobe.sigma_x, lobe.sigma_y), strict=True
            )
        )
        self._flux = np.outer(y, x) * scene.power / _CELL**2

    def advance(self, step: float, on: bool) -> Array:
        """The face's rise after a Runge-Kutta-Legendre step, whose n stages span n(n+1)/2 plain steps."""
        stages = math.ceil(math.sqrt(2 * step / self.plain_step + 0.25) - 0.5)
        heating = (on * self._flux * self._per_joule[1, 1:-1, 1:-1]).astype(np.float32)
        for stage in range(1, stages + 1):
            ahead = (2 * stage - 1) / stage
            part = np.float32(ahead * 2 * step / (stages * (stages + 1)))
            _stage(self._rise, self._links, self._per_joule, part, np.float32(ahead - 1), self._before)
            self._rise, self._before = self._before, self._rise
            self._rise[1, 1:-1, 1:-1] += part * heating
        return np.asarray(self._rise[1, 1:-1, 1:-1] + on * self._flux * self._to_face)


@kernel
def _stage(rise: Any, links: Any, per_joule: Any, step: float, momentum: float, out: Any) -> None:
    """Replace the stage before last, in `out`, by the next. A link joins a cell to the next on its axis."""
    tiny = np.float32(1e-12)  # anything smaller is dropped, since subnormal numbers are slow
    for z in range(1, rise.shape[0] - 1):
        for y in range(1, rise.shape[1] - 1):
            here, gain, new, east = rise[z, y], per_joule[z, y], out[z, y], links[2, z, y]
            above, below, north, south = rise[z - 1, y], rise[z + 1, y], rise[z, y - 1], rise[z, y + 1]
            up, down, back, on = links[0, z - 1, y], links[0, z, y], links[1, z, y - 1], links[1, z, y]
            for west in range(len(here) - 2):
                x = west + 1
                own = here[x]
                flow = up[x] * (above[x] - own) + down[x] * (below[x] - own)
                flow += back[x] * (north[x] - own) + on[x] * (south[x] - own)
                flow += east[west] * (here[west] - own) + east[x] * (here[x + 1] - own)
                value = own + momentum * (own - new[x]) + step * gain[x] * flow
                new[x] = value if abs(value) > tiny else np.float32(0)


def mortar_film(
    pulses: Sequence[Pulse],
    times: ArrayLike,
    bolometer: Bolometer | None = None,
    *,
    mortar: Mortar | None = None,
    peak: float = 3.0,
    shape: tuple[int, int] = (80, 80),
    seed: int = 0,
) -> tuple[ArrayFilm, float]:
    """A film with the default `Scene`'s beam and pixels, and the mortar's effective diffusivity.

    The power is that which would raise the effective medium by `peak`.
    """
    mortar, bolometer, instants = mortar or Mortar(), bolometer or Bolometer(), np.asarray(times, np.float64)
    scene = with_peak_rise(Scene(effective_body(mortar), shape=shape), pulses, peak)
    block, sensor = _Block(mortar, scene, seed), Sensor(bolometer, shape, seed)
    edges = sorted(edge for pulse in pulses for edge in (pulse.start, pulse.end))
    now, frames = edges[0], []
    seen = face = np.zeros((2 * shape[0], 2 * shape[1]))
    for instant in instants.tolist():
        while now < instant:
            age = now - max(edge for edge in edges if edge <= now)
            later = min(now + max(_PACE * age, block.plain_step), instant, *(e for e in edges if e > now))
            before, face = face, block.advance(later - now, any(p.start <= now < p.end for p in pulses))
            lags = (later - now) / max(bolometer.lag, 1e-12)
            seen = face + (seen - before) * math.exp(-lags) + (face - before) * math.expm1(-lags) / lags
            now = later
        rise = seen.reshape(shape[0], 2, shape[1], 2).mean(axis=(1, 3), dtype=np.float32)
        frames.append(sensor.expose(rise, instant))
    return ArrayFilm(np.array(frames), instants, SCALE), scene.body.diffusivity


def main() -> None:
    pulses, times = [Pulse(0.5, 1.0)], np.arange(75) / 25
    quiet = Bolometer(noise=0, stripes=0, drift=0, walk=0, fixed_pattern=0, ambient=300)
    print("| Sample | Diffusivity | Seconds a film | Largest gap from a uniform body |\n|---|---|---|---|")
    for name, mortar in {
        "lime alone": Mortar(0),
        "cut mortar": Mortar(),
        "with a skin": Mortar(skin=1),
    }.items():
        uniform = HeatedSpot(
            with_peak_rise(Scene(effective_body(mortar), shape=(80, 80)), pulses, 30), quiet.lag
        )
        began = time.process_time()
        film, diffusivity = mortar_film(pulses, times, quiet, mortar=mortar, peak=30)
        cost = time.process_time() - began
        gaps = np.array(list(film.read())) * SCALE - 300 - [uniform.rise(pulses, each) for each in times]
        print(f"| {name} | {diffusivity:.3e} | {cost:.1f} | {np.abs(gaps).max() / 30:.1%} |")


if __name__ == "__main__":
    main()
