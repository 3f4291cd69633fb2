"""What FLIR's cameras say about each picture, in two extra rows of 16-bit words."""

from dataclasses import dataclass

from thermorig.hal.frames import Pixels

ROWS = 2
_SHUTTER_RUNNING = 2


@dataclass(frozen=True)
class LeptonTelemetry:
    uptime: int
    """In ms."""
    counter: int
    shuttered: bool
    overheating: bool
    """It will switch itself off within 10 s."""
    scale: float | None
    """Kelvin per count, or None if the pixels are not temperatures."""
    emissivity: float
    """The one that the camera has already allowed for."""


def lepton_telemetry(rows: Pixels) -> LeptonTelemetry:
    """Decodes the rows below the picture. A 32-bit value has its low word first."""
    words: list[int] = rows.ravel().tolist()
    uptime, status, counter = (words[at] | words[at + 1] << 16 for at in (1, 3, 20))
    contrast_stretched = status >> 12 & 1
    return LeptonTelemetry(
        uptime,
        counter,
        shuttered=status >> 4 & 3 == _SHUTTER_RUNNING,
        overheating=bool(status >> 20 & 1),
        scale={0: 0.1, 1: 0.01}.get(words[209]) if words[208] == 1 and not contrast_stretched else None,
        emissivity=words[99] / 8192,
    )


def boson_counter(rows: Pixels) -> int:
    """The frame counter in the rows above the picture. Its high word is first."""
    return int(rows[0, 42]) << 16 | int(rows[0, 43])
