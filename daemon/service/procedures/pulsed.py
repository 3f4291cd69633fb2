"""A live measurement: probe; then shutter, baseline, heat, observe, cool, and again."""

import math
from contextlib import suppress
from typing import Any

from thermorig.analysis.analyse import conclude
from thermorig.analysis.methods.base import Method, SteeredMethod
from thermorig.analysis.methods.geometry import pixel_at, plane_of
from thermorig.config.errors import DeviceError, Notice
from thermorig.config.plurals import counted
from thermorig.daemon.safety.dose import Dose, HazardError
from thermorig.daemon.service.acquisition import Acquisition
from thermorig.daemon.service.dose_control import Doser
from thermorig.daemon.service.procedures import auto_duration
from thermorig.daemon.service.procedures.one_shot import one_shot
from thermorig.daemon.service.procedures.scanning import scan
from thermorig.daemon.setup.rig import Rig
from thermorig.kernels.plane import picture_middle

_NOTABLE = 0.15  # of the coming pulse: above a probe's 0.1, and below the 0.2 of a timing calibration
_REMEMBERED = 300.0
_IDLE = 2.0  # seconds of rest in which there is time to fit a shot


def shoot(acquisition: Acquisition, method: Method[Any], rig: Rig, live_from: float) -> None:
    """`live_from` is the end of the arm delay, on the monotonic clock."""
    capture = acquisition.parts.capture
    source = method.timeline().source
    dose = Dose.of(rig.settings.source, rig.settings.safety, rig.camera, flooded=source != "spot")
    plane = plane_of(method.settings)
    pixel_size = pixel_at(plane, picture_middle(capture.format.shape)).value if plane else None
    doser = Doser(acquisition, dose, method.settings.detector_lag, rig.longest_pulse, source, pixel_size)
    if acquisition.run_time(live_from) > acquisition.now():
        acquisition.pass_until("arming", acquisition.run_time(live_from))
    try:
        capture.ask(lambda camera: camera.hold_shutter(True))
        if rig.scanner:
            acquisition.aim(rig.scanner.home or rig.scanner.area.middle)
        if rig.scanner and isinstance(method, SteeredMethod):
            scan(acquisition, method, doser, rig.scanner)
        else:
            _all_shots(acquisition, method, doser, rig.longest_pulse)
    except HazardError as error:
        acquisition.hazard = error.notice
        raise
    finally:
        acquisition.cut()
        with suppress(DeviceError):
            capture.ask(lambda camera: camera.hold_shutter(False))


def _all_shots(acquisition: Acquisition, method: Method[Any], doser: Doser, longest: float) -> None:
    settings, timeline = method.settings, method.timeline()
    duration = min(timeline.heat, longest)
    if math.isfinite(doser.limit) or method.automatic:
        forecast = doser.probe(duration)
        if method.automatic:
            duration = auto_duration.pilot(forecast, doser.noise)
    for (
        pulse
    ) in acquisition.earlier_pulses():  # their heat may still be there; a probe's is too little to matter
        if pulse.duration > _NOTABLE * duration and pulse.end > -_REMEMBERED:
            acquisition.recorder.note("earlier", start=pulse.start, end=pulse.end)
    fired: list[float] = []
    while True:
        if method.automatic:
            duration = min(duration, longest, doser.longest())
        fired.append(one_shot(acquisition, method, doser, duration))
        rested, left = acquisition.now() + timeline.cooling, settings.repeats - len(fired)
        if settings.precision and timeline.source != "lamps":
            acquisition.phase = "fitting"
            reached = acquisition.meanwhile(lambda: _precision(acquisition, method))
            if reached <= settings.precision:
                return
            if not left:
                acquisition.warn(_imprecise(reached, settings.precision, len(fired)))
            elif method.automatic:
                duration = auto_duration.next_duration(fired, reached, settings.precision, left)
        if not left:
            return
        if timeline.source == "spot" and timeline.cooling / acquisition.speed >= _IDLE:
            acquisition.phase = "cooling"
            acquisition.meanwhile(lambda: _anticipate(acquisition, method))
        acquisition.pass_until("cooling", rested)


def _anticipate(acquisition: Acquisition, method: Method[Any]) -> None:
    with acquisition.recorder.flushing():
        method.anticipate(acquisition.run)


def _precision(acquisition: Acquisition, method: Method[Any]) -> float:
    """The relative uncertainty that the shots so far give."""
    with acquisition.recorder.flushing():
        value = conclude(acquisition.run, method).values.get(method.headline)
    return value.sigma / abs(value.value) if value else math.inf


def _imprecise(reached: float, wanted: float, shots: int) -> Notice:
    outcome = f"reached {reached:.1%}" if math.isfinite(reached) else "gave no estimate"
    return Notice(
        "precision_not_reached",
        f"{counted(shots, 'shot')} {outcome}, against a precision of {wanted:.1%}. Allow more repeats or a "
        "higher safety.max_rise, and check that the uncertainty of pixel_size or plane leaves room for it.",
    )
