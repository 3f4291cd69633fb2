"""Checking a machine and a rig. No pin is ever driven, and what a running daemon holds is left alone."""

import errno
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermorig.analysis.methods.geometry import check_plane
from thermorig.config.errors import DeviceError, InputError, ThermorigError, UnreachableError
from thermorig.config.plane import PlaneSettings
from thermorig.config.rig import NetworkSettings, StorageSettings
from thermorig.daemon.network.client import Client
from thermorig.daemon.setup import system_checks
from thermorig.daemon.setup.boot_checks import check_boot
from thermorig.daemon.setup.calibrating import describe_view
from thermorig.daemon.setup.finding import Finding
from thermorig.daemon.setup.rig import Rig
from thermorig.daemon.setup.system_info import SystemInfo
from thermorig.daemon.storage.calibration import CalibrationFile
from thermorig.daemon.storage.store import in_use
from thermorig.hal.cameras.base import Camera
from thermorig.hal.cameras.discovery import attached
from thermorig.hal.pins import PINS

_FIRST_FRAME = 5.0
_ANSWER = 2.0
_NO_DEVICE = ("simulated", "replay")


@dataclass(frozen=True)
class _Daemons:
    ours: bool
    """This rig's daemon is running."""
    status: Mapping[str, Any] | None
    """What it says, if it answers."""
    others: bool
    """Another may be running, and the camera may be its."""


def examine(rig: Rig | None, machine: SystemInfo, keys: Path | None) -> list[Finding]:
    return list(_rig_checks(rig, machine, keys) if rig else _machine_checks(machine, keys))


def _machine_checks(machine: SystemInfo, keys: Path | None) -> Iterator[Finding]:
    if cameras := attached():
        yield Finding("camera", "ok", f"Plugged in: {', '.join(map(str, cameras))}.")
    else:
        remedy = "Plug one in, and install libusb-1.0-0. The simulated rig needs none."
        yield Finding("camera", "warning", "No known camera is plugged in.", remedy)
    nodes = [(node, group) for _, node, group in machine.camera_nodes()]
    yield from system_checks.check_permissions(
        nodes + (_gpio_nodes("gpiod", machine) if machine.board else []), machine
    )
    if machine.board:
        drivers = ["gpiod"] if machine.family == "pi5" else ["gpiod", "rpi-gpio"]
        libraries = [_library(driver, machine) for driver in drivers]
        yield next((finding for finding in libraries if finding.status == "ok"), libraries[0])
    else:
        yield Finding("gpio", "ok", "This is no Raspberry Pi, so only a simulated source will work.")
    yield system_checks.check_disk(StorageSettings.parse({}), machine, running=False)
    network = NetworkSettings()
    yield from system_checks.check_ports(
        network, _taken(network.control) and bool(_status(network.control, keys))
    )
    yield system_checks.check_cache(machine)


def _rig_checks(rig: Rig, machine: SystemInfo, keys: Path | None) -> Iterator[Finding]:
    settings, real = rig.settings, PINS[rig.wiring.driver].real
    control, ours = settings.network.control, in_use(settings.storage.folder)
    status = _status(control, keys) if ours else None
    daemons = _Daemons(ours, status, not ours and (bool(machine.claimed_pins()) or _taken(control)))
    if status and status["state"] == "fault":
        remedy = "Mend the cause, then run 'thermorig reset'."
        yield Finding("daemon", "failed", f"A fault is latched: {status['fault']['message']}", remedy)
    elif status:
        yield Finding("daemon", "ok", "It is running, so its devices were left alone.")
    elif ours:
        remedy = "Give --keys if the rig has them, or wait until it has started."
        yield Finding("daemon", "warning", f"It is running, but does not answer at {control}.", remedy)
    yield from _camera(rig, daemons)
    yield from system_checks.check_permissions([] if ours else _nodes(rig, machine), machine)
    yield _pairing(rig)
    if real:
        yield from _pins(rig, machine, daemons)
        yield from check_boot(rig.wiring, machine)
    yield system_checks.check_disk(settings.storage, machine, ours)
    yield from system_checks.check_ports(settings.network, ours)
    yield system_checks.check_cache(machine)


def _taken(endpoint: str) -> bool:
    return getattr(system_checks.port_problem(endpoint), "errno", None) == errno.EADDRINUSE


def _status(control: str, keys: Path | None) -> Mapping[str, Any] | None:
    if not control.endswith("*"):
        with (
            suppress(UnreachableError),
            Client(control.replace("*", "127.0.0.1"), keys=keys, timeout=_ANSWER) as client,
        ):
            return client.status().details
    return None


def _camera(rig: Rig, daemons: _Daemons) -> Iterator[Finding]:
    if status := daemons.status:
        if status["state"] == "no_camera":
            yield Finding.from_error("camera", status["fault"]["message"])
        else:
            yield Finding("camera", "ok", f"The daemon gets {status['frame_rate']:.1f} frames a second.")
    elif daemons.ours or (daemons.others and rig.camera.driver not in _NO_DEVICE):
        remedy = "Stop that daemon to have the camera checked."
        yield Finding("camera", "warning", "It was not opened, since a daemon may be using it.", remedy)
    else:
        try:
            with closing(rig.open_camera()) as camera:
                _await_frame(camera)
        except ThermorigError as error:
            yield Finding.from_error("camera", error)
            return
        rows, columns = camera.format.shape
        yield Finding(
            "camera", "ok", f"{camera.identity()}: {columns} x {rows} pixels at {camera.frame_rate:g} Hz."
        )
        yield _calibration(rig, camera)


def _await_frame(camera: Camera) -> None:
    deadline = time.monotonic() + max(_FIRST_FRAME, 2 / camera.frame_rate)
    while camera.read(0.25) is None:
        if time.monotonic() > deadline:
            raise DeviceError("The camera opens, but sends no frame. Check its cable and power.")


def _calibration(rig: Rig, camera: Camera) -> Finding:
    try:
        saved = CalibrationFile(rig.settings.storage.folder, camera.identity(), camera.format.shape).load()
    except InputError as error:
        return Finding.from_error("calibration", error)
    scale = rig.scale(saved.optics()) or {}
    if "plane" in scale:
        return _plane(PlaneSettings.parse(scale["plane"]), scale["from"], camera.format.shape)
    if scale:
        return Finding("calibration", "ok", "The pixel size is known.")
    remedy = "Start the daemon and run 'thermorig calibrate gauge' or 'plane', or give camera.pixel_size."
    return Finding("calibration", "warning", "The pixel size is not known, and a spot needs it.", remedy)


def _plane(rectangle: PlaneSettings, source: str, shape: tuple[int, int]) -> Finding:
    try:
        check_plane(rectangle, shape)
    except InputError as error:
        return Finding.from_error("calibration", error)
    view, notices = describe_view(rectangle, shape)
    known = f"The wall's plane is known from the {source}: {math.degrees(view['tilt']):.0f}° off square."
    if notices:
        return Finding("calibration", "warning", known, " ".join(notice.message for notice in notices))
    return Finding("calibration", "ok", known)


def _gpio_nodes(driver: str, machine: SystemInfo) -> list[tuple[Path, str]]:
    pattern = {"gpiod": "dev/gpiochip*", "rpi-gpio": "dev/gpiomem"}.get(driver)
    return [(node, "gpio") for node in sorted(machine.root.glob(pattern))] if pattern else []


def _nodes(rig: Rig, machine: SystemInfo) -> list[tuple[Path, str]]:
    nodes = [
        (n, group)
        for camera, n, group in machine.camera_nodes()
        if rig.camera.driver in ("auto", camera.driver)
    ]
    if {(part or {}).get("driver") for part in (rig.settings.air, rig.settings.scanner)} & {
        "max31855",
        "mcp4922",
    }:
        nodes += [(node, "spi") for node in sorted(machine.root.glob("dev/spidev*"))]
    return nodes + _gpio_nodes(rig.wiring.driver, machine)


def _pairing(rig: Rig) -> Finding:
    real_source, real_camera = PINS[rig.wiring.driver].real, rig.camera.driver not in _NO_DEVICE
    if real_source and rig.camera.driver == "simulated":
        message = "The source is real but the camera is simulated, so no dose limit protects a sample."
        return Finding(
            "source", "failed", message, "Set camera.driver to auto, or source.driver to simulated."
        )
    if real_camera and not real_source:
        remedy = "Wire a source as docs/safety.md shows, and name it under 'source'."
        return Finding("source", "warning", "The source is simulated, so nothing will be heated.", remedy)
    if real_source and not (rig.settings.source.power or rig.settings.source.irradiance):
        message = "Its strength is not stated, so a probe that misses the picture could pass safety.max_rise."
        remedy = "Give source.power and beam_diameter for a laser, or source.irradiance for a flash or lamps."
        return Finding("source", "warning", message, remedy)
    if real_source:
        return Finding(
            "source", "ok", f"GPIO {rig.wiring.pin}, limited to {rig.settings.safety.max_rise:g} K."
        )
    return Finding("source", "ok", "Simulated.")


def _library(driver: str, machine: SystemInfo) -> Finding:
    try:
        PINS[driver]().close()
    except DeviceError as error:
        return Finding.from_error("gpio", error)
    if driver == "rpi-gpio" and machine.family == "pi5":
        remedy = "Set source.driver to gpiod, and install thermorig with its [gpiod] extra."
        return Finding("gpio", "failed", f"RPi.GPIO cannot drive a {machine.board}.", remedy)
    return Finding("gpio", "ok", f"{driver} works on this {machine.board or 'board'}.")


def _pins(rig: Rig, machine: SystemInfo, daemons: _Daemons) -> Iterator[Finding]:
    wiring, claimed = rig.wiring, machine.claimed_pins()
    if daemons.ours:
        gpio = Finding("gpio", "ok", f"The running daemon holds GPIO {wiring.pin}.")
    elif wiring.pin in claimed:
        remedy = "Stop it, or change source.pin."
        gpio = Finding("gpio", "failed", f"Another rig's daemon owns GPIO {wiring.pin}.", remedy)
    else:
        gpio = _library(wiring.driver, machine)
    yield gpio
    if wiring.interlock_pin is None:
        remedy = "Wire one as docs/safety.md shows, and give safety.interlock_pin."
        yield Finding("interlock", "warning", "The daemon is told of no interlock.", remedy)
    elif daemons.status:
        yield _interlock(wiring.interlock_pin, daemons.status["interlock"] == "closed")
    elif daemons.ours or claimed or gpio.status != "ok":  # claiming an input could undo another's output
        remedy = "Mend what is above, stop any other daemon, and check again."
        yield Finding("interlock", "warning", f"GPIO {wiring.interlock_pin} was not read.", remedy)
    else:
        try:
            with closing(PINS[wiring.driver]()) as pins:
                yield _interlock(wiring.interlock_pin, pins.grounded(wiring.interlock_pin))
        except DeviceError as error:
            yield Finding.from_error("interlock", error)


def _interlock(pin: int, closed: bool) -> Finding:
    if closed:
        return Finding("interlock", "ok", f"Closed: GPIO {pin} is joined to ground.")
    remedy = f"Close the door, turn the key and release the stop button. They must join GPIO {pin} to ground."
    return Finding("interlock", "failed", "It is open, so the rig cannot be armed.", remedy)
