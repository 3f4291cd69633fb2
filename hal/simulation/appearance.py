"""From the true rise under each pixel to what the lens delivers: emissivity, background and halo."""

import numpy as np
from scipy.ndimage import gaussian_filter

from thermorig.hal.simulation.face import Pigments
from thermorig.hal.simulation.scene import Scene
from thermorig.hal.simulation.texture import (
    FINE,
    Picture,
    Texture,
    over_pixels,
    random_pattern,
    sample_pixels,
)


class Appearance:
    """The patterns on a scene's wall, which move with its sway as a detector with this `lag` sees it."""

    def __init__(self, scene: Scene, lag: float) -> None:
        self._scene, self._lag = scene, lag
        self._emissivity = self._background = None
        factors = [_pigmented(scene, scene.pigments)] if scene.pigments else []
        if relief := scene.relief:
            factors.append(
                1 - relief.emissivity * random_pattern(scene, relief.grain, relief.seed, b"relief")
            )
        if factors:
            self._emissivity = Texture(np.prod(factors, axis=0), scene.shape)
        if scene.background:
            pattern = random_pattern(scene, scene.background_grain, scene.background_seed, b"background")
            self._background = Texture(scene.background * pattern, scene.shape)

    def of(self, rise: Picture, time: float) -> Picture:
        """The apparent rise, which takes the place of the true one in its array."""
        sway, halo = self._scene.sway, self._scene.halo
        shift = sway.shift(time, self._lag) if sway else np.zeros(2)
        if self._emissivity:
            rise *= self._emissivity.shifted(shift)
        if self._background:
            rise += self._background.shifted(shift)
        if halo:
            rise += halo.share * (gaussian_filter(rise, halo.sigma, mode="nearest") - rise)
        return rise


def _pigmented(scene: Scene, pigments: Pigments) -> Picture:
    speckle = random_pattern(scene, pigments.grain or scene.pixel_size, pigments.seed, b"speckle")
    emissivity = np.maximum(1 + pigments.speckle * speckle, 0)
    if pigments.edge:
        beyond = pigments.beyond_edge(scene.pinhole.places(sample_pixels(scene)) - scene.beam_place)
        near = np.abs(beyond) < 10 * scene.pixel_size / FINE
        covered = (beyond > 0).astype(np.float32)
        step = np.hypot(*(np.gradient(beyond, axis=axis)[near] for axis in (0, 1)))
        covered[near] = np.clip(0.5 + beyond[near] / np.maximum(step, 1e-12), 0, 1)
        emissivity *= 1 + pigments.edge * over_pixels(covered)
    return np.asarray(emissivity, np.float32)
