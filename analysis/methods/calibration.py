"""The run behind `thermorig calibrate reference` and `timing`: a spot measurement with no scale."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.methods.spot import Spot, SpotSettings
from thermorig.analysis.result import CALIBRATION, Result, Value
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.units import Known
from thermorig.hal.frames import Film, FrameFormat, Pixels, Pulse

_ANY_PIXEL = Known(1e-3, 0.0)  # the spot method needs one, and it is divided out again


class CalibrationSettings(SpotSettings):
    """Its `pixel_size` and `plane` are not used."""

    has_scale: ClassVar[bool] = False

    method: Literal["calibration"] = "calibration"  # type: ignore[assignment]


class Calibration(Method[CalibrationSettings]):
    """A laser warmed a small spot on a test sample, to measure the camera's scale or its timing."""

    Settings = CalibrationSettings
    headline = "spreading_rate"
    takes_plane = False

    def __init__(self, settings: CalibrationSettings) -> None:
        super().__init__(settings)
        self._spot = Spot(settings.model_copy(update={"pixel_size": _ANY_PIXEL, "plane": None}))

    @classmethod
    def compile(cls) -> None:
        """It uses the spot method's kernels."""

    def timeline(self) -> Timeline:
        return self._spot.timeline()

    def tracker(self, frames: FrameFormat) -> Tracker:
        return _Unscaled(self._spot.tracker(frames))

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return self._spot.find_pulses(film)

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        return _unscaled(self._spot.estimate(film, pulses))

    def estimate_run(self, run: RunFolder) -> Result:
        return _unscaled(self._spot.estimate_run(run))


class _Unscaled(Tracker):
    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker

    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        return _in_pixels(self._tracker.update(pixels, time, pulse))

    def close(self) -> None:
        self._tracker.close()


def _unscaled(result: Result) -> Result:
    diagnostics = dict(result.diagnostics)
    if "shots" in diagnostics:
        kept = ("shot", "pulse_start", "timing")
        diagnostics["shots"] = [{k: shot[k] for k in kept if k in shot} for shot in diagnostics["shots"]]
    return replace(result, method=CALIBRATION, values=_in_pixels(result.values), diagnostics=diagnostics)


def _in_pixels(values: Mapping[str, Value]) -> dict[str, Value]:
    """The rises, and the diffusivity in pixels²/s under a name that nobody takes for the material's."""
    kept = {name: values[name] for name in ("rise", "peak_rise") if name in values}
    if found := values.get("diffusivity"):
        area = _ANY_PIXEL.value**2
        kept["spreading_rate"] = Value(found.value / area, found.sigma / area, "px2/s")
    return kept
