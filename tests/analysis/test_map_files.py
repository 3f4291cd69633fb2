"""`analyse --maps`, read back with nothing but each format's own library."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

from tests.levels import FAILS, film, frames, said  # noqa: F401


def from_npz(path):
    with np.load(path) as file:
        return dict(file), [file[name] for name in file["names"]]


def from_h5(path):
    with h5py.File(path) as file:
        assert file["level"].attrs["units"] == "K"
        return dict(file.attrs), [file[name][:] for name in file.attrs["names"]]


def from_tif(path):
    with tifffile.TiffFile(path) as file:
        return file.shaped_metadata[0], file.asarray()


@pytest.mark.parametrize(("out", "read"), [("m.npz", from_npz), ("m.h5", from_h5), ("m.tif", from_tif)])
def test_maps_keep_their_names_units_and_scale(said, out, read):  # noqa: F811
    for level in (290, 300):  # the second time replaces its own file
        said(f"analyse {film(Path('a.npz'), level)} --with mean.yaml --maps {out}")
    header, arrays = read(out)
    assert (header["thermorig_maps"], [*header["names"]], [*header["units"]]) == (
        1,
        ["level", "hole"],
        ["K", "m"],
    )
    assert_allclose(header["pixel_size"], 2e-3)
    assert_allclose(np.array(header["homography"]) @ [3, 4, 1], [6e-3, 8e-3, 1])
    assert_allclose(arrays, [np.full((8, 9), 300), np.full((8, 9), np.nan)])


def test_maps_replace_no_input_and_a_foreign_file_only_by_force(said):  # noqa: F811
    before = film(Path("a.npz")).read_bytes()
    film(Path("b.npz")), frames(Path("f")), Path("link.npz").symlink_to("a.npz")
    said("analyse a.npz --with mean.yaml --into runs")
    (run,) = Path("runs").glob("0*")
    for data, out in (("a.npz", "a.npz"), ("a.npz", "link.npz"), (run, "a.npz")):
        assert "never replaced" in said(f"analyse {data} --with mean.yaml --maps {out} --force", 2)
    assert "never replaced" in said(f"convert {run} a.npz --force", 2)
    for folder in ("f", run):
        assert "a part of" in said(f"analyse {folder} --with mean.yaml --maps {folder}/maps.npz --force", 2)
    assert "--force" in said("analyse a.npz --with mean.yaml --maps b.npz", 2)
    assert Path("a.npz").read_bytes() == Path("b.npz").read_bytes() == before
    said("analyse a.npz --with mean.yaml --maps b.npz --force")
    assert "level" in from_npz("b.npz")[0]


def test_where_there_are_no_maps_it_says_so(said):  # noqa: F811
    Path("unread.csv").write_text("not a table")
    assert "only pictures give maps" in said("analyse unread.csv --with mean.yaml --maps m.npz", 2)
    assert ".npz, .h5, .tif" in said("analyse unread.csv --with mean.yaml --maps m.png", 2)
    assert "was not written" in said(f"analyse {film(Path('a.npz'), FAILS)} --with mean.yaml --maps m.npz", 1)
    assert not Path("m.npz").exists()
