"""One live shot: shutter, baseline, heat and observe."""

import math
from typing import Any

from thermorig.analysis.methods.base import Method
from thermorig.daemon.service.acquisition import Acquisition
from thermorig.daemon.service.dose_control import Doser
from thermorig.daemon.service.shot_recording import ShotRecording, ThinnedRecording


def one_shot(acquisition: Acquisition, method: Method[Any], doser: Doser, duration: float) -> float:
    """Returns how long the source was on."""
    capture, timeline = acquisition.parts.capture, method.timeline()
    acquisition.await_duty(min(duration, doser.longest()))
    closed_for = capture.ask(lambda camera: camera.calibrate())
    acquisition.pass_until("shutter", acquisition.now() + closed_for * acquisition.speed)
    if timeline.source == "lamps":  # over an hour, drift would cost more than the shutter's gaps
        capture.ask(lambda camera: camera.hold_shutter(False))
    if timeline.step:
        acquisition.film(ThinnedRecording(method, capture.format, acquisition.recorder, acquisition.air))
    else:
        acquisition.film(ShotRecording(method, capture.format, acquisition.recorder))
    enough = (
        _Enough(acquisition, method) if timeline.source == "lamps" and method.settings.precision else None
    )
    pulse = doser.shoot(timeline.baseline, duration, timeline.observe, enough)
    acquisition.film(None)
    return pulse.duration


class _Enough:
    """Says when the running value has kept its precision through the last tenth of the heating."""

    def __init__(self, acquisition: Acquisition, method: Method[Any]) -> None:
        self._acquisition, self._method = acquisition, method
        self._since = math.inf

    def __call__(self, age: float) -> bool:
        value = (
            self._acquisition.recording.values.get(self._method.headline)
            if self._acquisition.recording
            else None
        )
        precise = value is not None and value.sigma <= self._method.settings.precision * abs(value.value)
        self._since = min(self._since, age) if precise else math.inf
        return self._since <= 0.9 * age
