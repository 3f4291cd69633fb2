"""A live measurement: probe; then shutter, baseline, heat, observe, cool, and again."""

import math
from contextlib import suppress
from typing import Any

from thermorig.config.errors import DeviceError, Notice
from thermorig.config.plurals import counted
from thermorig.daemon.analysis import conclude
from thermorig.daemon.methods.base import Method, SteeredMethod
from thermorig.daemon.methods.geometry import pixel_at, plane_of
from thermorig.daemon.rig import Rig
from thermorig.daemon.safety.dose import Dose, HazardError
from thermorig.daemon.service import pacing
from thermorig.daemon.service.dosing import Doser
from thermorig.daemon.service.feed import Feed
from thermorig.daemon.service.scanning import scan
from thermorig.daemon.service.shot import one_shot
from thermorig.kernels.plane import picture_middle

_NOTABLE = 0.15  # of the coming pulse: above a probe's 0.1, and below the 0.2 of a timing calibration
_REMEMBERED = 300.0
_IDLE = 2.0  # seconds of rest in which there is time to fit a shot


def shoot(feed: Feed, method: Method[Any], rig: Rig, live_from: float) -> None:
    """`live_from` is the end of the arm delay, on the monotonic clock."""
    capture = feed.parts.capture
    source = method.timeline().source
    dose = Dose.of(rig.settings.source, rig.settings.safety, rig.camera, flooded=source != "spot")
    plane = plane_of(method.settings)
    pixel_size = pixel_at(plane, picture_middle(capture.format.shape)).value if plane else None
    doser = Doser(feed, dose, method.settings.detector_lag, rig.longest_pulse, source, pixel_size)
    if feed.run_time(live_from) > feed.now():
        feed.pass_until("arming", feed.run_time(live_from))
    try:
        capture.ask(lambda camera: camera.hold_shutter(True))
        if rig.scanner:
            feed.aim(rig.scanner.home or rig.scanner.area.middle)
        if rig.scanner and isinstance(method, SteeredMethod):
            scan(feed, method, doser, rig.scanner)
        else:
            _all_shots(feed, method, doser, rig.longest_pulse)
    except HazardError as error:
        feed.hazard = error.notice
        raise
    finally:
        feed.cut()
        with suppress(DeviceError):
            capture.ask(lambda camera: camera.hold_shutter(False))


def _all_shots(feed: Feed, method: Method[Any], doser: Doser, longest: float) -> None:
    settings, timeline = method.settings, method.timeline()
    duration = min(timeline.heat, longest)
    if math.isfinite(doser.limit) or method.automatic:
        forecast = doser.probe(duration)
        if method.automatic:
            duration = pacing.pilot(forecast, doser.noise)
    for pulse in feed.earlier_pulses():  # their heat may still be there; a probe's is too little to matter
        if pulse.duration > _NOTABLE * duration and pulse.end > -_REMEMBERED:
            feed.recorder.note("earlier", start=pulse.start, end=pulse.end)
    fired: list[float] = []
    while True:
        if method.automatic:
            duration = min(duration, longest, doser.longest())
        fired.append(one_shot(feed, method, doser, duration))
        rested, left = feed.now() + timeline.cooling, settings.repeats - len(fired)
        if settings.precision and timeline.source != "lamps":
            feed.phase = "fitting"
            reached = feed.meanwhile(lambda: _precision(feed, method))
            if reached <= settings.precision:
                return
            if not left:
                feed.warn(_imprecise(reached, settings.precision, len(fired)))
            elif method.automatic:
                duration = pacing.next_duration(fired, reached, settings.precision, left)
        if not left:
            return
        if timeline.source == "spot" and timeline.cooling / feed.speed >= _IDLE:
            feed.phase = "cooling"
            feed.meanwhile(lambda: _anticipate(feed, method))
        feed.pass_until("cooling", rested)


def _anticipate(feed: Feed, method: Method[Any]) -> None:
    with feed.recorder.flushing():
        method.anticipate(feed.run)


def _precision(feed: Feed, method: Method[Any]) -> float:
    """The relative uncertainty that the shots so far give."""
    with feed.recorder.flushing():
        value = conclude(feed.run, method).values.get(method.headline)
    return value.sigma / abs(value.value) if value else math.inf


def _imprecise(reached: float, wanted: float, shots: int) -> Notice:
    outcome = f"reached {reached:.1%}" if math.isfinite(reached) else "gave no estimate"
    return Notice(
        "precision_not_reached",
        f"{counted(shots, 'shot')} {outcome}, against a precision of {wanted:.1%}. Allow more repeats or a "
        "higher safety.max_rise, and check that the uncertainty of pixel_size or plane leaves room for it.",
    )
