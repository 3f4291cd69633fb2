"""Any thermometer that the kernel has a driver for: IIO, hwmon or 1-wire. All count in thousandths of °C."""

import re
from pathlib import Path

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import DeviceError
from thermorig.config.section import FilePath
from thermorig.hal.sensors.base import Sensor, SensorSettings

_USUAL_FILES = ("in_temp_input", "in_temp_raw", "in_temp0_raw", "temp1_input", "w1_slave", "temperature")
"""What is looked for in a device's folder, in this order."""
_ONE_WIRE_RESET = 85_000
"""What a DS18B20 holds when it lost its supply during a conversion."""
_CREDIBLE = (-100.0, 200.0)
"""Of air, in °C."""


class SysfsSettings(SensorSettings):
    driver: str = "sysfs"
    path: FilePath
    """The file that holds the temperature, or its device's folder."""


def _text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            return stream.read(256).decode("ascii", errors="replace").strip()
    except OSError as error:
        raise DeviceError(
            f"{file}: {error.strerror}. Check the sensor's wiring, and that this user may read the file."
        ) from None


def _number(file: Path) -> float:
    text = _text(file)
    try:
        return float(text)
    except ValueError:
        raise DeviceError(f"{file}: {text!r:.40} is not a number. Check the path and the wiring.") from None


def _iio_attribute(raw: Path, name: str) -> float | None:
    """A channel's own `scale` or `offset`, or else the one that all the temperature channels share."""
    files = (raw.with_name(raw.name.removesuffix("raw") + name), raw.with_name(f"in_temp_{name}"))
    return next((_number(file) for file in files if file.exists()), None)


def _iio(raw: Path) -> float:
    scale = _iio_attribute(raw, "scale")
    if scale is None:
        raise DeviceError(f"{raw}: there is no in_temp_scale beside it. Give a temperature channel's file.")
    return (_number(raw) + (_iio_attribute(raw, "offset") or 0.0)) * scale


def _one_wire(file: Path) -> float:
    """Two lines of the sensor's nine bytes: one ends in the checksum's verdict, one in the temperature."""
    match = re.fullmatch(r"(.*): crc=\w\w YES\n.* t=(-?\d+)", _text(file))
    if match is None or not match[1].strip("0 "):  # a line held low gives zeros, whose checksum is right
        raise DeviceError(f"{file}: the sensor's reply is corrupt. Check its wiring and pull-up resistor.")
    return float(match[2])


def _locate(path: Path) -> Path:
    try:
        candidates = [path / name for name in _USUAL_FILES] if path.is_dir() else [path]
        return next(file for file in candidates if file.is_file())
    except (StopIteration, OSError):
        raise DeviceError(
            f"{path}: no thermometer can be read there. Check that its overlay is loaded, and give a device "
            "in /sys/bus/iio/devices, /sys/class/hwmon or /sys/bus/w1/devices."
        ) from None


class SysfsSensor(Sensor):
    Settings = SysfsSettings

    def __init__(self, settings: SysfsSettings) -> None:
        self._file = _locate(settings.path)

    def read(self) -> float:
        file = self._file
        decode = _one_wire if file.name == "w1_slave" else _iio if file.name.endswith("_raw") else _number
        thousandths = decode(file)
        if thousandths == _ONE_WIRE_RESET and file.name in ("w1_slave", "temperature"):
            raise DeviceError(f"{file}: the sensor gives 85 °C, as it does after a reset. Check its supply.")
        celsius = thousandths / 1000
        if not _CREDIBLE[0] <= celsius <= _CREDIBLE[1]:
            raise DeviceError(f"{file}: air is not at {celsius:g} °C. Check the path and the wiring.")
        return celsius + ZERO_CELSIUS
