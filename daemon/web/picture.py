"""A published frame as the page shows it."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.daemon.network.client import Message
from thermorig.kernels.focus import focus

_LEVELS = 64  # more would only send more noise to a phone
_LEAST_SPAN = 2.0  # in the frame's unit, so that an even wall looks even
_PALETTE = colormaps["inferno"](np.linspace(0, 1, _LEVELS), bytes=True)[:, :3].tobytes()


def paint(frame: Message) -> dict[str, Any]:
    """The picture as a data URL, the two ends of its colour scale, and its focus figure."""
    header = frame.header
    pixels = np.frombuffer(frame.payload or b"", header["dtype"]).reshape(header["shape"])
    picture = np.multiply(pixels, header["scale"], dtype=np.float64)
    known = np.isfinite(picture)
    smooth = _smoothed(np.where(known, picture, np.median(picture[known]) if known.any() else 0.0))
    low, high = np.percentile(smooth, [0.02, 99.98])
    high = max(high, low + _LEAST_SPAN)
    shares = np.clip((smooth - low) / (high - low), 0, 1)
    png = _png(np.rint(shares * (_LEVELS - 1)).astype(np.uint8))
    zero, unit = (ZERO_CELSIUS, "°C") if header["unit"] == "K" else (0.0, header["unit"])
    return {
        "image": "data:image/png;base64," + base64.b64encode(png).decode(),
        "low": f"{low - zero:.1f} {unit}",
        "high": f"{high - zero:.1f} {unit}",
        "focus": focus(picture),
    }


def colour_scale() -> bytes:
    """A PNG of the colours, from the low end to the high."""
    return _png(np.arange(_LEVELS, dtype=np.uint8)[None])


def _smoothed(picture: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of 3 x 3 pixels. A bolometer's fixed pattern would otherwise hide a faint spot."""
    padded = np.pad(picture, 1, mode="edge")
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 9


def _png(levels: NDArray[np.uint8]) -> bytes:
    image, content = Image.fromarray(levels), io.BytesIO()
    image.putpalette(_PALETTE)
    image.save(content, "png", compress_level=1)
    return content.getvalue()
