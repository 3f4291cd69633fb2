"""A live measurement of something that is heated by other means: nothing is fired."""

from typing import Any

from thermorig.analysis.methods.base import Method
from thermorig.daemon.service.acquisition import Acquisition
from thermorig.daemon.service.shot_recording import ThinnedRecording


def observe_passively(acquisition: Acquisition, method: Method[Any]) -> None:
    """The shutter is left to the camera, since absolute temperatures must hold for an hour."""
    acquisition.film(
        ThinnedRecording(method, acquisition.parts.capture.format, acquisition.recorder, lambda: None)
    )
    acquisition.pass_until("observe", acquisition.now() + method.timeline().observe)
