"""Small films, as the bytes that other programs would write."""

import io

import numpy as np

from thermorig.config.reading import Reading
from thermorig.hal.files import open_film

COUNTS = np.random.default_rng(1).integers(18000, 19000, (6, 3, 4)).astype(np.uint16)
TIMES = np.array([5.0, 5.02, 5.04, 5.1, 5.12, 5.14])
CELSIUS = np.random.default_rng(2).uniform(-5, 40, (4, 3, 5)).round(3)


def npy(array, **options):
    np.lib.format.write_array(file := io.BytesIO(), np.asanyarray(array), **options)
    return file.getvalue()


def npz(save=np.savez, **arrays):
    save(file := io.BytesIO(), **arrays)
    return file.getvalue()


def flir_rows(frames=CELSIUS, unit="°C"):
    rows = [
        ["Parameters:", "Emissivity:", "0.95 "],
        ["", "Refl. temp.:", f"20.0 {unit}"],
        ["", ""],
        ["Bx1"],
        [],
    ]
    for number, frame in enumerate(frames, 1):
        for index, row in enumerate(frame):
            rows.append(["" if index else f"Frame {number}", *(f"{value:.3f}" for value in row)])
        rows.append([])
    return rows


def text_of(rows, separator=",", cell=str):
    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def film_of(folder, content, frame_rate=None, **settings):
    """The name tells nothing of the format."""
    path = folder / "film.dat"
    path.write_bytes(content.encode("utf-8-sig") if isinstance(content, str) else content)
    return open_film(path, Reading.parse({"frame_rate": frame_rate, **settings}))


def frames_of(film, *span):
    frames = list(film.read(*span))
    for frame in frames:
        assert frame.flags.c_contiguous and frame.flags.writeable
        assert (frame.shape, frame.dtype) == (film.format.shape, np.dtype(film.format.dtype))
    return np.array(frames)
