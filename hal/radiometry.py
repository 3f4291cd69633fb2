"""The one place where apparent temperatures are corrected: a camera's, a file's or a stored run's."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thermorig.config.errors import SettingsError
from thermorig.config.reading import Radiometry
from thermorig.hal.cameras.base import Camera, HeatLog
from thermorig.hal.frames import Film, Frame, FrameFormat, Pixels
from thermorig.kernels.radiometry import View

UNSET = Radiometry()


def overridden(view: View, radiometry: Radiometry) -> View:
    return replace(view, **radiometry.model_dump(exclude_none=True))


def flaw_in(view: View) -> str | None:
    """Why no temperature can be had through this view, and the mend."""
    if not 0 < view.emissivity <= 1:
        return f"its emissivity is {view.emissivity:g}. Set radiometry.emissivity."
    if view.emissivity < 1 and not 0 < view.reflected_temperature < math.inf:
        return f"it reflects {view.reflected_temperature:g} K. Set radiometry.reflected_temperature."
    if not 0 < view.air.transmission(view.distance) < 1.1:  # the fit passes 1 a little in very dry air
        return (
            f"the model of the air fails over {view.distance:g} m. Set a shorter radiometry.distance, or 0."
        )
    gain, glare = view.gain_and_glare()
    if not (0 < gain < 1.1 and 0 < view.window_transmission <= 1 and math.isfinite(glare)):
        return "the temperatures or the window around the object are impossible. Check the camera's settings."
    return None


class Correction:
    """Turns frames of `source` into the surface's temperatures, in float32.

    `undo` is the correction that they have had already. The settings then add to it, and replace it.
    """

    def __init__(self, source: FrameFormat, radiometry: Radiometry, undo: Radiometry = UNSET) -> None:
        if source.unit != "K":
            raise SettingsError(
                "radiometry: the frames are counts with no calibration, so they hold no temperature to "
                "correct. Remove radiometry."
            )
        if radiometry.reflected_temperature and not (radiometry.emissivity or undo.emissivity):
            raise SettingsError(
                "radiometry: reflected_temperature does nothing while the emissivity is taken as 1. "
                "Give emissivity too."
            )
        self._scale, self._assumed = source.scale, overridden(View(), undo)
        self._true = overridden(self._assumed, radiometry)
        if flaw := flaw_in(self._true):
            raise SettingsError(f"radiometry: {flaw}")
        self.emissivity = self._true.emissivity
        self._table = self._compute(np.arange(1 << 16)) if source.dtype == "uint16" else None
        ceiling = float(np.nan_to_num(self._compute(np.array(source.ceiling)), nan=source.ceiling))
        self.format = FrameFormat(source.shape, "float32", 1.0, corrected=True, ceiling=ceiling)

    def __call__(self, pixels: Pixels) -> Pixels:
        """Equal values stay equal, so clipped pixels still look clipped."""
        return self._compute(pixels) if self._table is None else self._table.take(pixels)

    def _compute(self, pixels: Pixels) -> Pixels:
        return self._true.temperature(
            self._assumed.signal(np.multiply(pixels, self._scale, dtype=np.float64))
        )


class CorrectedFilm(Film):
    def __init__(self, film: Film, correction: Correction) -> None:
        self._film, self._correction = film, correction
        self.format = correction.format
        self.times, self.timed, self.notices = film.times, film.timed, film.notices

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return map(self._correction, self._film.read(start, stop))


class CorrectedCamera(Camera):
    """Takes over an open camera, so that the dose limit, the recorder and every client see the same."""

    def __init__(self, camera: Camera, radiometry: Radiometry) -> None:
        try:
            self._correction = Correction(camera.format, radiometry)
        except BaseException:
            camera.close()
            raise
        self._camera = camera
        self.format, self.frame_rate = self._correction.format, camera.frame_rate
        self.speed = camera.speed

    def read(self, timeout: float) -> Frame | None:
        frame = self._camera.read(timeout)
        return frame and replace(frame, pixels=self._correction(frame.pixels))

    def close(self) -> None:
        self._camera.close()

    def identity(self) -> str:
        return self._camera.identity()

    def calibrate(self) -> float:
        return self._camera.calibrate()

    def hold_shutter(self, held: bool) -> None:
        self._camera.hold_shutter(held)

    def watch(self, heat: HeatLog) -> None:
        self._camera.watch(heat)

    def air(self) -> float | None:
        return self._camera.air()


def changes(radiometry: Radiometry, applied: Radiometry) -> bool:
    """Whether `radiometry` asks for anything that `applied` does not give."""
    return not radiometry.model_dump(exclude_none=True).items() <= applied.model_dump().items()
