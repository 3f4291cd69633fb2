"""The FLIR Lepton 3.5 on a PureThermal board. Tested against an emulator only: it has not met a camera."""

import time
from enum import Enum
from functools import partial
from types import MappingProxyType

from thermorig.config.errors import DeviceError, SettingsError
from thermorig.hal.cameras.clock import DeviceClock
from thermorig.hal.cameras.flir import MANUAL, OFF, ON, Exposure, FlirCamera, FlirSettings
from thermorig.hal.cameras.flir_telemetry import ROWS, lepton_telemetry
from thermorig.hal.frames import FrameFormat, Pixels
from thermorig.hal.video import Mode

_SHAPE = 120, 160
_USB_BATCH = 0.032
"""The kernel hears of a full-speed camera's packets only this often."""


class Control(Enum):
    """All that is ever touched, as (unit, selector). Selector 24 of unit 4 would burn one-time memory."""

    SHUTTER_MODE = 6, 16
    RUN_SHUTTER = 6, 17
    GAIN = 6, 19
    RADIOMETRY = 5, 5
    TLINEAR = 5, 49
    FINE_STEP = 5, 50
    AUTOMATIC_STEP = 5, 51
    TEMPORAL_FILTER = 4, 29
    SCENE_CORRECTION = 7, 8


_WANTED = {
    Control.SHUTTER_MODE: MANUAL,
    Control.TEMPORAL_FILTER: OFF,
    Control.SCENE_CORRECTION: OFF,  # it would take a spot that stays put for a flaw of the sensor
    Control.RADIOMETRY: ON,
    Control.TLINEAR: ON,
    Control.AUTOMATIC_STEP: OFF,
    Control.FINE_STEP: ON,
}


class LeptonSettings(FlirSettings):
    driver: str = "lepton"


class LeptonCamera(FlirCamera):
    Settings = LeptonSettings
    usb_models = MappingProxyType({(0x1E4E, 0x0100): "FLIR Lepton on PureThermal"})
    name = "Lepton"
    shutter_time = 1.3
    """The image stands still for 0.9 s. The rest is a margin."""
    format = FrameFormat(_SHAPE, "uint16", 0.01)
    frame_rate = 1 / 0.11396

    def _start(self, settings: FlirSettings) -> None:
        """Video comes first: it wakes the sensor, and shows that no other program has the camera."""
        self._clock = DeviceClock(1000, batch=_USB_BATCH)
        self._video.start(Mode("Y16 ", (_SHAPE[0] + ROWS, _SHAPE[1])))
        emissivity = lepton_telemetry(next(self._pictures(time.monotonic())).words[-ROWS:]).emissivity
        if settings.radiometry.emissivity and 0 < emissivity < 1:
            raise SettingsError(
                f"camera.radiometry: the Lepton already allows for an emissivity of {emissivity:.2f}, so it "
                "would count twice. Remove radiometry, or set the camera's own emissivity to 1."
            )
        for control, value in {**_WANTED, Control.GAIN: self._steady_gain(self._get(Control.GAIN))}.items():
            self._borrow(control.name, partial(self._get, control), partial(self._set, control), value)

    def _get(self, control: Control) -> int:
        return int.from_bytes(self._video.get_control(*control.value)[:4], "little")

    def _set(self, control: Control, value: int) -> None:
        """The shutter's mode heads a longer block, whose rest is written back as it is."""
        rest = self._video.get_control(*control.value)[4:]
        self._video.set_control(*control.value, value.to_bytes(4, "little") + rest)

    def _run_shutter(self) -> None:
        self._video.set_control(*Control.RUN_SHUTTER.value, b"\x01")

    def _expose(self, words: Pixels) -> Exposure:
        telemetry = lepton_telemetry(words[-ROWS:])
        if telemetry.overheating:
            raise DeviceError("The Lepton is too hot, and is shutting down. Shade it and let it cool.")
        if telemetry.scale != self.format.scale:
            raise DeviceError(
                "The Lepton's pixels are not temperatures in steps of 0.01 K. Check that it is a Lepton 3.5 "
                "(a 3.0 is not radiometric), and that no other program changes its settings."
            )
        return Exposure(words[:-ROWS], telemetry.counter, telemetry.uptime, telemetry.shuttered)

    def _no_video(self) -> str:
        return (
            "Plug it in again, or reload the driver (sudo modprobe -r uvcvideo; sudo modprobe uvcvideo). "
            "On a Pi 4 it needs PureThermal firmware 1.3.0 or later, or a multi-TT hub; it calls itself "
            f'"{self._video.node.attribute("product")}".'
        )
