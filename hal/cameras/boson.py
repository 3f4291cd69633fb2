"""The FLIR Boson and Boson+. Tested against an emulator only: it has not met a real camera."""

from functools import partial
from pathlib import Path
from types import MappingProxyType

from thermorig.config.errors import DeviceError
from thermorig.hal.cameras.boson_serial import BosonPort, Function, Setting
from thermorig.hal.cameras.clock import DeviceClock
from thermorig.hal.cameras.flir import (
    HIGH_GAIN,
    LOW_GAIN,
    MANUAL,
    OFF,
    ON,
    Exposure,
    FlirCamera,
    FlirSettings,
)
from thermorig.hal.cameras.flir_telemetry import ROWS, boson_counter
from thermorig.hal.frames import FrameFormat, Pixels
from thermorig.hal.video import Mode

DEVICES = Path("/dev")

_SHAPES = (512, 640), (256, 320)
_FULL_RATE = 60
_TOP = 0
_COUNTS, _TEMPERATURES = 0, 2
_KELVIN_PER_COUNT = {HIGH_GAIN: 0.01, LOW_GAIN: 0.02}


class BosonSettings(FlirSettings):
    driver: str = "boson"


class BosonCamera(FlirCamera):
    Settings = BosonSettings
    usb_models = MappingProxyType({(0x09CB, 0x4007): "FLIR Boson"})
    name = "Boson"
    shutter_time = 1.0
    """Twice the time for which the image is thought to stand still."""

    def _start(self, settings: FlirSettings) -> None:
        rows, columns = shape = self._shape()
        self._port = BosonPort(self._port_path())
        self._on_close.callback(self._port.close)
        self.frame_rate = self._sensor_rate()
        # The counter is a finer clock than the telemetry's whole milliseconds.
        self._clock = DeviceClock(self.frame_rate)
        self.format = self._configure(shape)
        self._video.start(Mode("Y16 ", (rows + ROWS, columns), _FULL_RATE))

    def _shape(self) -> tuple[int, int]:
        offered = self._video.shapes("Y16 ")
        shapes = [(rows, columns) for rows, columns in _SHAPES if (rows + ROWS, columns) in offered]
        if not shapes:
            raise DeviceError("This Boson offers no 16-bit video with telemetry. Update its firmware.")
        return max(shapes)

    def _port_path(self) -> str:
        """The port of the same USB device as the video: another ttyACM may be anything, even the laser."""
        for port in self._video.node.usb_folder.glob("*/tty/tty*"):
            return str(DEVICES / port.name)
        raise DeviceError("The Boson has no serial port. Load its kernel driver: sudo modprobe cdc_acm")

    def _sensor_rate(self) -> float:
        """An export model passes on one frame in seven."""
        if self._port.ask(Function.READ_AVERAGER, if_unknown=OFF):
            raise DeviceError(
                "The Boson's averager is on, which blends frames, and only a write to its flash turns it "
                "off. Turn it off in FLIR's own program, save the settings, and plug the camera in again."
            )
        stated = self._port.ask(Function.READ_FRAME_RATE, if_unknown=_FULL_RATE)
        return _FULL_RATE / 7 if stated < 10 else float(stated)

    def _configure(self, shape: tuple[int, int]) -> FrameFormat:
        radiometric = self._port.ask(Function.READ_RADIOMETRIC, if_unknown=-1)
        gain = self._steady_gain(self._port.read(Setting.GAIN))
        wanted = {
            Setting.SHUTTER_MODE: MANUAL,
            Setting.TEMPORAL_FILTER: OFF,
            Setting.TELEMETRY: ON,
            Setting.TELEMETRY_PLACE: _TOP,
            Setting.GAIN: gain,
        }
        if radiometric == ON:
            wanted |= {Setting.TLINEAR: ON, Setting.VIDEO_CONTENT: _TEMPERATURES}
        elif radiometric == OFF:  # firmware from before radiometry is taken to send nothing but counts
            wanted[Setting.VIDEO_CONTENT] = _COUNTS
        port = self._port
        for setting, value in wanted.items():
            self._borrow(setting.name, partial(port.read, setting), partial(port.write, setting), value)
        if radiometric == ON:
            return FrameFormat(shape, "uint16", _KELVIN_PER_COUNT[gain])
        return FrameFormat(shape, "uint16", 1.0, "counts")

    def _run_shutter(self) -> None:
        self._port.run(Function.RUN_SHUTTER)

    def _expose(self, words: Pixels) -> Exposure:
        return Exposure(words[ROWS:], boson_counter(words[:ROWS]))

    def _no_video(self) -> str:
        return "Plug it into a USB 3 port. If its sync pin is set to slave, give it pulses or turn sync off."
