"""Writing a film, a frame at a time, in forms that the readers give back unchanged."""

import math
import zipfile
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from thermorig.hal.frames import Film

Extras = Mapping[str, float | list[float]]
"""More to be kept with the frames, such as the pulses' edges."""

_BLOCK_PIXELS = 1 << 18
_CLASSIC_TIFF = 1 << 31


def _labels(film: Film, extras: Extras) -> dict[str, Any]:
    labels: dict[str, Any] = {"unit": film.format.unit}
    if film.format.unit == "K" or film.format.scale != 1:
        labels["scale"] = film.format.scale
    if film.timed:
        labels |= {"time": film.times, "time_unit": "s"}
    return labels | dict(extras)


def write_npz(path: Path, film: Film, extras: Extras) -> None:
    """The frames come last, so that a copy which is cut short keeps its times and scale."""
    shape = (len(film), *map(int, film.format.shape))
    header = {"descr": np.dtype(film.format.dtype).str, "fortran_order": False, "shape": shape}
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in _labels(film, extras).items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
        with archive.open("frames.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, header)
            for pixels in film.read():
                member.write(pixels.tobytes())


def write_hdf5(path: Path, film: Film, extras: Extras) -> None:
    """The 1.8 layout is the oldest in which an attribute, here the times, may pass 64 kB."""
    import h5py

    labels = _labels(film, extras)
    labels["units"] = labels.pop("unit")
    with path.open("w+b") as raw, h5py.File(raw, "w", libver=("v108", "v108")) as file:
        if film.timed:
            file.create_dataset("time", data=film.times).attrs["units"] = "s"
        frames = file.create_dataset("frames", (len(film), *film.format.shape), film.format.dtype)
        frames.attrs.update(labels)
        frames.attrs["time_axis"] = "first"
        source, step = film.read(), max(1, _BLOCK_PIXELS // math.prod(film.format.shape))
        first = 0
        while block := list(islice(source, step)):
            frames[first : first + len(block)] = np.array(block)
            first += len(block)


def write_tiff(path: Path, film: Film, extras: Extras) -> None:
    import tifffile

    shape, dtype = (len(film), *film.format.shape), np.dtype(film.format.dtype)
    labels = {name: np.asarray(value).tolist() for name, value in _labels(film, extras).items()}
    with tifffile.TiffWriter(path, bigtiff=math.prod(shape) * dtype.itemsize > _CLASSIC_TIFF) as file:
        file.write(film.read(), shape=shape, dtype=dtype, photometric="minisblack", metadata=labels)


def write_csv(path: Path, film: Film, extras: Extras) -> None:
    """`extras` end the header, as cells such as `emissivity=0.95`."""
    columns = film.format.shape[1]
    header = [
        "frame",
        *["time (s)"] * film.timed,
        "row",
        *(f"x{x} ({film.format.unit})" for x in range(columns)),
        *(f"{name}={' '.join(map(repr, np.ravel(value).tolist()))}" for name, value in extras.items()),
    ]
    whole = film.format.dtype == "uint16" and film.format.scale == 1
    # Nine digits hold any float32. Their final zeros are kept, so that a number that was cut shows.
    cells = (",%d" if whole else ",%#.9g") * columns + "\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(header) + "\n")
        for index, pixels in enumerate(film.read()):
            time = float(film.times[index])
            margin = f"{index},{time!r}" if film.timed else f"{time:.0f}"
            for number, row in enumerate(pixels):
                values = row.astype(np.float64) * film.format.scale
                file.write(f"{margin},{number}" + cells % tuple(values.tolist()))


WRITERS: dict[str, Callable[[Path, Film, Extras], None]] = {
    ".npz": write_npz,
    ".h5": write_hdf5,
    ".hdf5": write_hdf5,
    ".tif": write_tiff,
    ".tiff": write_tiff,
    ".csv": write_csv,
}
