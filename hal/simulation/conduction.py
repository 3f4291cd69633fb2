"""The rise of a sample's face under a laser spot, from the Green's function in real space.

Heat absorbed an age s ago lies in a Gaussian of covariance C + 2 A s (C the lobe's, A the diffusivity
tensor), and the face keeps Z(s) of it (`Body.flash_response`). With the source's power q:

    rise(x, y, t) = ∫ q(t - s) Z(s) N(x, y; C + 2 A s) ds

A detector's lag is linear, so it is applied to q. The Gaussians are tabulated at fixed ages and
interpolated between them, so a picture costs about the same however many pulses came before. In a layered
body, each age is a mixture of such Gaussians.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.ages import HORIZON, exposure, tabulate, tabulate_each, tabulated_ages
from thermorig.hal.simulation.appearance import Appearance
from thermorig.hal.simulation.canvas import Canvas
from thermorig.hal.simulation.gaussians import Gaussians
from thermorig.hal.simulation.mixture import YOUNGEST, mixture
from thermorig.hal.simulation.scene import Lobe, Scene
from thermorig.hal.simulation.subject import Subject

Array = NDArray[np.float64]

_BLOTS = 12
"""The number of small lobes that stand for a rough face's uneven absorption under each of the beam's."""
_HALF_SWINGS = 64
"""For so many half periods of a swaying beam, the quadrature follows it. Older heat is far wider."""


class HeatedSpot(Subject):
    """The noise-free pictures of a scene, for a detector with a first-order `lag`."""

    def __init__(self, scene: Scene, lag: float = 0.0) -> None:
        self._canvas = Canvas(scene, lag)
        self._heat, self._appearance = Heat(scene, self._canvas, lag), Appearance(scene, lag)

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        """The apparent rise of each pixel (row, column), in K. Pulses may lie ahead, or be still on."""
        return self._appearance.of(self._canvas.seen(self._heat.paint(pulses, time), time), time)


class Heat:
    """The rise that one beam leaves on a canvas."""

    def __init__(self, scene: Scene, canvas: Canvas, lag: float) -> None:
        self._scene, self._canvas, self._lag = scene, canvas, float(lag)
        body, lobes = scene.body, _absorbed(scene)
        narrowest = min(min(lobe.sigma_x, lobe.sigma_y) for lobe in lobes)
        self._doubling = narrowest**2 / (2 * body.axes[0])
        tensors, ages = body.tensor[None], tabulated_ages(self._doubling)
        self._panels, self._count = _panels(scene, ages), len(ages)
        self._mixing: Array | None = None
        if body.layered:
            tensors, ages, weights = mixture(body, narrowest, self._doubling)
            self._mixing, self._doubling, self._count = (
                weights.reshape(len(weights), -1),
                YOUNGEST,
                len(weights),
            )
        widenings = 2 * ages[:, None, None] * tensors[:, None]
        if (cylinder := scene.cylinder) and body.thickness is None:
            further = 2 * body.diffusivity * ages * cylinder.crowding(body.diffusivity, ages)
            widenings += further[:, None, None] * cylinder.across
        self._gaussians = Gaussians(canvas, canvas.centre_of(scene), lobes, widenings.reshape(-1, 2, 2))
        self._foreshortening = abs(float(np.linalg.det(canvas.stretch)))
        self._pulses: Sequence[Pulse] = []
        self._edges = np.empty((0, 2))

    def paint(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        """A new canvas, with the mean rise over a pixel around each of its samples."""
        if pulses != self._pulses:
            self._pulses = list(pulses)
            self._edges = np.array([(pulse.start, pulse.end) for pulse in pulses], np.float64).reshape(-1, 2)
        picture = self._canvas.blank()
        ages, on_times = exposure(self._edges, float(time), self._lag, self._panels)
        if not len(ages):
            return picture
        rises, moves = self._rises(ages, on_times, time), self._canvas.moves(time - ages, time)
        if moves is None:
            weights = tabulate(ages / self._doubling, rises, self._count)[None]
        else:
            weights = tabulate_each((ages / self._doubling).reshape(-1, 1), rises.reshape(-1, 1), self._count)
        if self._mixing is not None:
            used = np.flatnonzero(weights.any(axis=0))
            weights = weights[:, used] @ self._mixing[used]
        if self._scene.glint:
            weights[0 if moves is None else ages.argmin(), 0] += self._glint(time)
        if moves is None:
            self._gaussians.paint(picture, weights[0])
        else:
            self._gaussians.paint_moved(picture, weights, moves)
        return picture

    def _rises(self, ages: Array, on_times: Array, time: float) -> Array:
        """What the heat of each age would add if it all lay in one pixel, but for a mixture's weights."""
        scene, body = self._scene, self._scene.body
        response = ages**-0.5 if body.layered else body.flash_response(ages)
        rises = on_times * response * (scene.power / scene.pixel_size**2 * self._foreshortening)
        if scene.cylinder and body.thickness is None:
            rises *= 1 + scene.cylinder.crowding(body.diffusivity, ages)
        if warm_up := scene.warm_up:
            starts, ends = self._edges[np.argsort(self._edges[:, 0])].T
            own = np.maximum(np.searchsorted(starts, time - ages) - 1, 0)
            been_on = np.clip(time - ages - self._lag, starts[own], ends[own]) - starts[own]
            rises *= 1 - warm_up.share * np.expm1(-been_on / warm_up.time_constant)
        return rises

    def _glint(self, time: float) -> float:
        """The weight of the beam's own shape, which is the first of the Gaussians."""
        scene, since = self._scene, np.maximum(time - self._edges, 0)
        seen = -np.expm1(-since / self._lag) if self._lag else np.sign(since)
        shares = [lobe.share for lobe in scene.lobes]
        peak = np.average(
            [1 / (math.tau * lobe.sigma_x * lobe.sigma_y) for lobe in scene.lobes], weights=shares
        )
        return float(
            scene.glint * (seen @ [1, -1]).sum() * self._foreshortening / (peak * scene.pixel_size**2)
        )


def _panels(scene: Scene, ages: Array) -> Array:
    """The ages at which quadrature panels meet. Layers and a swaying beam need more of them."""
    panels = [ages[::8], np.array([HORIZON])]
    if scene.body.layered:
        panels.append(np.geomspace(YOUNGEST, ages[8], 9)[:-1])
    if scene.sway and scene.sway.carries_beam:
        panels.append(np.arange(_HALF_SWINGS) / (2 * max(scene.sway.frequencies)))
    return np.concatenate(panels)


def _absorbed(scene: Scene) -> list[Lobe]:
    """The beam's lobes, and on a rough face as many small ones that add to them as take from them."""
    lobes, relief = list(scene.lobes), scene.relief
    if relief and relief.absorption:
        random, sigma = np.random.default_rng([relief.seed, *b"absorption"]), relief.grain / 2
        for lobe in scene.lobes:
            # Blots that fall as the square of the beam make a scatter that is in proportion to the beam.
            places = random.multivariate_normal(lobe.offset, lobe.covariance / 2, _BLOTS)
            share = lobe.share * relief.absorption * sigma / math.sqrt(_BLOTS * lobe.sigma_x * lobe.sigma_y)
            lobes += [Lobe(sigma, sigma, 0, (x, y), share * (-1) ** n) for n, (x, y) in enumerate(places)]
    return lobes


def peak_rise(scene: Scene, pulses: Sequence[Pulse]) -> float:
    """The highest true rise of any point of a flat, smooth face under finished pulses of a still beam.

    Nothing that the camera adds counts: no pixels, lag, noise, emissivity or glint.
    """
    offsets = np.array([lobe.offset for lobe in scene.lobes])
    fine = min(min(lobe.sigma_x, lobe.sigma_y) for lobe in scene.lobes) / 50
    columns, rows = np.ceil(np.ptp(offsets, axis=0) / fine).astype(int) + 1
    x, y = -offsets.min(axis=0) / fine
    close = Scene(scene.body, scene.lobes, scene.power, (rows, columns), fine, (x, y), warm_up=scene.warm_up)
    spot = HeatedSpot(close)
    return max((float(spot.rise(pulses, pulse.end).max()) for pulse in pulses), default=0.0)


def with_peak_rise(scene: Scene, pulses: Sequence[Pulse], rise: float) -> Scene:
    """The scene with the power at which these pulses give a true peak of `rise`."""
    return replace(scene, power=rise / peak_rise(replace(scene, power=1.0), pulses))
