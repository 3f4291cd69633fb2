"""Looking through a rig's camera: through its daemon, or directly."""

import io
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis import plot
from thermorig.analysis.outputs import check_output
from thermorig.analysis.views import Map
from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import DeviceError, InputError
from thermorig.daemon.network.client import Client

if TYPE_CHECKING:
    from thermorig.daemon.setup.rig import Rig

_PATIENCE = 5.0  # longer than any shutter
_WAIT = 0.25
_MARK = "thermorig:snapshot"
_ARCHIVE_MARK = rb"(?s)unit\.npyPK.{44}focus\.npyPK\x05\x06"  # how its list of members ends

Image = NDArray[np.float32]


@dataclass(frozen=True)
class Look:
    frames: Image
    """(time, row, column) in `unit`. None repeats the one before, unless the picture never changes."""
    unit: str
    heated: bool = False
    """A measurement was in progress."""


def through_daemon(client: Client, count: int) -> Look:
    headers = []
    with client.subscribe("frame") as messages:

        def receive() -> Image | None:
            if (message := messages.receive(_WAIT)) is None or message.payload is None:
                return None
            headers.append(header := message.header)
            pixels = np.frombuffer(message.payload, header["dtype"]).reshape(header["shape"])
            return np.asarray(pixels * float(header["scale"]), np.float32)

        frames = _gather(receive, count)
    return Look(frames, headers[-1]["unit"], any("run" in header for header in headers))


def directly(rig: "Rig", count: int) -> Look:
    with closing(rig.open_camera()) as camera:

        def receive() -> Image | None:
            frame = camera.read(_WAIT)
            return np.asarray(frame.pixels * camera.format.scale, np.float32) if frame else None

        return Look(_gather(receive, count), camera.format.unit)


def _gather(receive: Callable[[], Image | None], count: int) -> Image:
    frames: list[Image] = []
    deadline = time.monotonic() + _PATIENCE
    while len(frames) < count and time.monotonic() < deadline:
        frame = receive()
        if frame is not None and not (frames and np.array_equal(frame, frames[-1], equal_nan=True)):
            frames = [*(kept for kept in frames if kept.shape == frame.shape), frame]
            deadline = time.monotonic() + _PATIENCE
    if not frames:
        raise DeviceError(f"No picture came in {_PATIENCE:.0f} s. Check the camera's cable and power.")
    return np.stack(frames)


def check_name(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".npz", *plot.FORMATS):
        raise InputError(f"{path}: end the name in one of {', '.join(plot.FORMATS)} or .npz.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")
    check_output(path, _ARCHIVE_MARK if path.suffix.lower() == ".npz" else _MARK.encode(), force=force)


def save_picture(picture: Image, unit: str, sharpness: float, path: Path) -> None:
    if path.suffix.lower() == ".npz":
        archive = io.BytesIO()
        np.savez(archive, frames=picture[None], scale=1.0, unit=unit, focus=sharpness)
        content = archive.getvalue()
    else:
        shown, label = (picture - ZERO_CELSIUS, "temperature (°C)") if unit == "K" else (picture, unit)
        content = plot.render(
            [Map(f"focus {sharpness:.2f}", label, shown)], kind=path.suffix.lower()[1:], mark=_MARK
        )
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose a place that you can write to.") from None
