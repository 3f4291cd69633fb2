"""A result's maps in a file that other programs read: NumPy, HDF5 or TIFF."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from thermorig.analysis.maps import Maps
from thermorig.analysis.outputs import check_output, drafted
from thermorig.config.errors import InputError

FORMAT = 1
MARK = "thermorig_maps"
"""The key of the format's version, by which such a file is also known."""


def check_path(path: Path, *, force: bool) -> None:
    """Refuse the file before the work that would fill it is done."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"--maps {path}: end the name in one of {', '.join(_WRITERS)}.")
    if not path.parent.is_dir():
        raise InputError(f"--maps {path}: there is no folder {path.parent}. Make it first.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} exists, and is not an ordinary file. Choose another name.")
    check_output(path, MARK.encode(), force=force)


def save(maps: Maps, path: Path) -> None:
    """In the format that the name ends in. The file appears only once it is whole."""
    with drafted(path) as draft:
        _WRITERS[path.suffix.lower()](maps, draft)


def _header(maps: Maps) -> dict[str, Any]:
    scale = {"pixel_size": maps.pixel_size, "homography": maps.homography}
    return {
        MARK: FORMAT,
        "names": list(maps),
        "units": [maps.units[name] for name in maps],
        "descriptions": [maps.descriptions.get(name, "") for name in maps],
        **{key: np.asarray(value).tolist() for key, value in scale.items() if value is not None},
    }


def write_npz(maps: Maps, path: Path) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, **{**_header(maps), **maps.arrays})


def _write_hdf5(maps: Maps, path: Path) -> None:
    import h5py

    with path.open("w+b") as raw, h5py.File(raw, "w") as file:
        file.attrs.update(_header(maps))
        for name, array in maps.items():
            described = {"units": maps.units[name], "description": maps.descriptions.get(name, "")}
            file.create_dataset(name, data=array, compression="gzip").attrs.update(described)


def _write_tiff(maps: Maps, path: Path) -> None:
    import tifffile

    pages = np.array(list(maps.values()), np.float32)
    tifffile.imwrite(path, pages, photometric="minisblack", metadata=_header(maps))


_WRITERS: dict[str, Callable[[Maps, Path], None]] = {
    ".npz": write_npz,
    ".h5": _write_hdf5,
    ".tif": _write_tiff,
}
