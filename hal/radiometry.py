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
_NEEDS = {
    "reflected_temperature": ("emissivity", 1),
    "air_temperature": ("distance", 0),
    "humidity": ("distance", 0),
    "window_temperature": ("window_transmission", 1),
}


def overridden(view: View, radiometry: Radiometry) -> View:
    given = radiometry.model_dump(exclude_none=True)
    air = view.air._replace(
        temperature=given.pop("air_temperature", view.air.temperature),
        humidity=given.pop("humidity", view.air.humidity),
    )
    return replace(view, air=air, **given)


def doubts_of(view: View, radiometry: Radiometry) -> dict[str, str]:
    """Each parameter that counts in this view and is hardly to be believed, in words, by its setting's key.

    The user vouches for those that `radiometry` gives.
    """
    grey, far, window = view.emissivity < 1, view.distance > 0, view.window_transmission < 1
    reflected, air, pane = (
        kelvin - 273.15
        for kelvin in (view.reflected_temperature, view.air.temperature, view.window_temperature)
    )
    humidity, clear = 100 * view.air.humidity, view.window_transmission
    checks = {
        "emissivity": (view.emissivity < 0.2, f"an emissivity of {view.emissivity:.3g}"),
        "reflected_temperature": (
            grey and not -70 <= reflected <= 100,
            f"a reflected temperature of {reflected:.4g} °C",
        ),
        "distance": (view.distance > 300, f"a distance of {view.distance:.5g} m"),
        "air_temperature": (far and not -50 <= air <= 70, f"an air temperature of {air:.4g} °C"),
        "humidity": (far and not 0 <= humidity <= 100, f"a humidity of {humidity:.4g} %"),
        "window_transmission": (not 0.3 <= clear <= 1, f"a window transmission of {clear:.3g}"),
        "window_temperature": (window and not -50 <= pane <= 100, f"a window temperature of {pane:.4g} °C"),
    }
    return {key: words for key, (odd, words) in checks.items() if odd and getattr(radiometry, key) is None}


def flaw_in(view: View) -> str | None:
    """Why no temperature can be had through this view, and the mend."""
    if not 0 < view.emissivity <= 1:
        return f"its emissivity is {view.emissivity:g}. Set radiometry.emissivity."
    if view.emissivity < 1 and not 0 < view.reflected_temperature < math.inf:
        return f"it reflects {view.reflected_temperature:g} K. Set radiometry.reflected_temperature."
    if not 0 < view.air.transmission(view.distance) < 1.1:  # the fit passes 1 a little in very dry air
        return (
            f"the model of the air fails over {view.distance:g} m. Set a shorter radiometry.distance, or 0. "
            f"Its air_temperature is {view.air.temperature:g} K, and its humidity {view.air.humidity:g}."
        )
    if not 0 < view.window_transmission <= 1:
        return f"its window transmits {view.window_transmission:g}. Set radiometry.window_transmission."
    if view.window_transmission < 1 and not 0 < view.window_temperature < math.inf:
        return f"its window is at {view.window_temperature:g} K. Set radiometry.window_temperature."
    gain, glare = view.gain_and_glare()
    if not (0 < gain < 1.1 and math.isfinite(glare)):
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
        for key, (needed, default) in _NEEDS.items():
            if (
                getattr(radiometry, key) is not None
                and getattr(radiometry, needed) is getattr(undo, needed) is None
            ):
                raise SettingsError(
                    f"radiometry: {key} does nothing while the {needed} is taken as {default}. "
                    f"Give {needed} too."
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
