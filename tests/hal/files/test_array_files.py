"""TIFF, HDF5, MATLAB, our own CSV, and folders."""

import io
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import loadmat, savemat

from tests.hal.files.samples import CELSIUS, COUNTS, TIMES, film_of, frames_of, npy, npz
from tests.hal.files.test_open_film import spoiled
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal.files import hdf5, matlab, open_film

LAST = np.moveaxis(COUNTS, 0, 2)


def mat(packed=False, **variables):
    savemat(file := io.BytesIO(), variables, do_compression=packed)
    return file.getvalue()


def cells(frames):
    array = np.empty(len(frames), object)
    array[:] = list(frames)
    return array


def h5(labels=(), options=(), **datasets):
    with h5py.File(file := io.BytesIO(), "w") as root:
        for name, data in datasets.items():
            last = root.create_dataset(name, data=data, **dict(options))
        last.attrs.update(labels)
    return file.getvalue()


def mat73(frames, as_cells=False):
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as root:
        if as_cells:
            references = [[root.create_dataset(f"#refs#/{i}", data=f.T).ref] for i, f in enumerate(frames)]
            root.create_dataset("s/film", data=references, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = (
                b"cell"
            )
        else:
            root["s/film"] = frames.transpose(0, 2, 1)
    return b"MATLAB 7.3" + file.getvalue()[10:]


def tiff(frames, **options):
    tifffile.imwrite(file := io.BytesIO(), frames, **{"photometric": "minisblack", **options})
    return file.getvalue()


def pillow(frames, **options):
    first, *others = map(Image.fromarray, frames)
    first.save(file := io.BytesIO(), "TIFF", save_all=True, append_images=others, **options)
    return file.getvalue()


def csv(frames):
    lines = ["frame,row," + ",".join(f"x{x} (counts)" for x in range(frames.shape[2]))]
    lines += [
        ",".join(map(str, [i, y, *row])) for i, frame in enumerate(frames) for y, row in enumerate(frame)
    ]
    return "\n".join([*lines, ""]).encode()


FORMS = {
    "tiff": tiff,
    "big-endian tiff": lambda frames: tiff(frames, byteorder=">", bigtiff=True),
    "zipped tiff": lambda frames: tiff(frames, compression="zlib"),
    "lzw tiff": lambda frames: pillow(frames, compression="tiff_lzw"),
    "paged tiff": pillow,
    "hdf5": lambda frames: h5(film=frames),
    "chunked hdf5": lambda frames: h5(options={"chunks": (2, 2, 4), "compression": "gzip"}, film=frames),
    "mat": lambda frames: mat(film=np.moveaxis(frames, 0, 2), note="wall"),
    "mat with a colour axis": lambda frames: mat(film=np.moveaxis(frames, 0, 2)[:, :, None]),
    "packed struct": lambda frames: mat(True, s={"note": "wall", "film": np.moveaxis(frames, 0, 2)}),
    "cells": lambda frames: mat(s={"images": cells(frames)}),
    "mat 7.3": mat73,
    "cells 7.3": lambda frames: mat73(frames, as_cells=True),
    "csv": csv,
    "padded csv": lambda frames: csv(frames).upper().replace(b",", b", "),
    "resaved csv": lambda frames: (
        csv(frames).decode().replace(",", ";").replace("\n", ";\r\n").encode("utf-16")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_frames_as_counts(tmp_path, form):
    film = film_of(tmp_path, FORMS[form](COUNTS))
    assert (film.format.unit, film.timed, film.notices) == ("counts", False, ())
    assert_array_equal(frames_of(film), COUNTS)
    assert_array_equal(frames_of(film, 3, 5), COUNTS[3:5])


@pytest.mark.parametrize("form", [form for form in FORMS if "7.3" not in form])
def test_a_cut_film_gives_its_whole_frames_and_a_warning(tmp_path, form):
    frames = np.random.default_rng(0).integers(0, 60000, (20, 24, 32), np.uint16)
    content = h5(options={"chunks": (1, 24, 32)}, film=frames) if "chunked" in form else FORMS[form](frames)
    film = film_of(tmp_path, content[: len(content) * 2 // 3])
    assert 10 <= len(film) < 17
    assert [notice.code for notice in film.notices] == ["truncated"]
    assert_array_equal(frames_of(film), frames[: len(film)])


@pytest.mark.parametrize("form", ["tiff", "zipped tiff", "mat", "packed struct", "cells", "csv"])
@settings(max_examples=40)
@given(data=st.data())
def test_spoiled_input_gives_frames_or_an_input_error(tmp_path_factory, form, data):
    try:
        film = film_of(tmp_path_factory.getbasetemp(), data.draw(spoiled(FORMS[form](COUNTS))))
        assert len(frames_of(film)) == len(film) > 0
    except InputError as error:
        assert "film.dat" in str(error)


@pytest.mark.parametrize("form", ["tiff", "hdf5", "mat", "packed struct", "cells"])
def test_memory_does_not_grow_with_the_film(tmp_path, form):
    frames = np.zeros((200, 120, 160), np.uint16)
    path = film_of(tmp_path, FORMS[form](frames)).path
    tracemalloc.start()
    try:
        assert sum(1 for _ in open_film(path).read()) == len(frames)
        assert tracemalloc.get_traced_memory()[1] < frames.nbytes * 0.6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (h5({"units": "°C"}, time=TIMES[:4], film=CELSIUS), {"time_unit": "s"}),
        (h5({"units": "K", "time": TIMES[:4]}, film=CELSIUS + 273.15), {}),
        (h5({"scale": 0.001}, t_ms=TIMES[:4] * 1e3, film=np.rint((CELSIUS + 273.15) * 1e3).astype(int)), {}),
        (h5(time=TIMES[:4], film=np.moveaxis(CELSIUS, 0, 2)), {"temperature_unit": "degC"}),
        (mat(T=CELSIUS * 1.8 + 32, t=TIMES[:4] * 1e3), {"temperature_unit": "degF", "time_unit": "ms"}),
        (mat(True, s={"T": np.moveaxis(CELSIUS, 0, 2), "time": TIMES[:4], "unit": "degC"}), {}),
        (mat(a={"T": CELSIUS, "t": TIMES[:4], "unit": "C"}, b=COUNTS), {"dataset": "a.T"}),
        (npz(frames=CELSIUS, time=TIMES[:4] / 60), {"temperature_unit": "degC", "time_unit": "min"}),
    ],
    ids=range(8),
)
def test_units_and_times_come_from_the_file_or_the_settings(tmp_path, content, settings):
    film = film_of(tmp_path, content, **settings)
    assert (film.format.unit, film.timed, film.notices) == ("K", True, ())
    assert_allclose(frames_of(film) * film.format.scale, CELSIUS + 273.15, atol=1e-4)
    assert_allclose(film.times, TIMES[:4])


def test_the_files_own_unit_wins_with_a_warning(tmp_path):
    film = film_of(tmp_path, h5({"units": "K"}, film=CELSIUS + 273), temperature_unit="degC")
    assert_allclose(frames_of(film), CELSIUS + 273)
    assert film.notices[0].code == "setting_unused"


def test_rates_in_imagej_and_matlab_files(tmp_path):
    stack = tiff(COUNTS, imagej=True, metadata={"axes": "TYX", "finterval": 20, "tunit": "ms"})
    for content in (stack, mat(film=LAST, fps=50)):
        assert_allclose(film_of(tmp_path, content).times, np.arange(6) / 50)


def test_a_doubtful_time_axis_is_asked_for(tmp_path):
    frames = np.arange(6 * 8 * 40, dtype=np.uint16).reshape(40, 6, 8)
    for content, axis in ((mat(film=frames), "first"), (h5(film=np.moveaxis(frames, 0, 2)), "last")):
        with pytest.raises(InputError, match="Set time_axis"):
            film_of(tmp_path, content)
        assert_array_equal(frames_of(film_of(tmp_path, content, time_axis=axis)), frames)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (h5(raw=COUNTS, smooth=COUNTS), "'raw' .6 x 3 x 4., 'smooth'.*Set dataset"),
        (h5(film=COUNTS, time=TIMES[:5]), "5 times do not fit"),
        (h5(options={"shape": (10**6, 10**5, 10**5), "dtype": "u2", "chunks": True}, film=None), "limits"),
        (h5(options={"shape": (900, 480, 640), "dtype": "u2"}, film=None), "no whole frame"),
        (h5(options={"shape": (900, 480, 640), "dtype": "u2", "chunks": (900, 480, 640)}, f=None), "chunks"),
        (mat(film=LAST * 1j), "holds no film"),
        (tiff(np.zeros((8, 8, 3), np.uint8), photometric="rgb"), "no radiometric data"),
    ],
    ids=range(7),
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        film_of(tmp_path, content)


def test_a_large_packed_matrix_with_time_first_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "BLOCK_SIZE", 16)
    with pytest.raises(InputError, match="permute"):
        film_of(tmp_path, mat(True, film=COUNTS), time_axis="first")


def test_hdf5_blocks_join_up(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "_BLOCK", 4 * COUNTS[0].nbytes)
    assert_array_equal(frames_of(film_of(tmp_path, h5(film=LAST, time=TIMES)), 1, 6), COUNTS[1:])


def test_hdf5_never_leads_to_another_file(tmp_path):
    (other := tmp_path / "other.h5").write_bytes(h5(film=COUNTS))
    with h5py.File(tmp_path / "links.h5", "w") as root:
        root["link"], root["soft"] = h5py.ExternalLink(other, "film"), h5py.SoftLink("/link")
        root.create_dataset("raw", (2, 3, 4), "u1", external=[(other, 0, 24)])
        layout = h5py.VirtualLayout(COUNTS.shape, "u2")
        layout[:] = h5py.VirtualSource(other, "film", COUNTS.shape)
        root.create_virtual_dataset("virtual", layout)
    for name in (None, "link", "soft", "raw", "virtual"):
        with pytest.raises(InputError, match="no array of real numbers"):
            open_film(tmp_path / "links.h5", Reading(dataset=name))


def test_a_folder_is_in_natural_order_and_a_bad_picture_leaves_a_gap(tmp_path):
    for number, frame in enumerate(COUNTS, 7):
        (tmp_path / f"shot {number}.tif").write_bytes(tiff(frame))
    for side in ("notes.txt", "._shot 7.tif", "Thumbs.db"):
        (tmp_path / side).write_text("north wall")
    film = open_film(tmp_path)
    assert_array_equal(frames_of(film), COUNTS)
    assert (film.timed, film.notices) == (False, ())
    (tmp_path / "shot 9.tif").write_bytes(b"")
    film = open_film(tmp_path, Reading(frame_rate=2))
    assert_array_equal(film.times, [0, 0.5, 1.5, 2, 2.5])
    assert "shot 9.tif" in film.notices[0].message


def test_a_folder_is_in_time_order_where_it_has_times(tmp_path):
    for name, frame, second in zip("fedcba", COUNTS, (1, 2, 4, 5, 6, 9), strict=True):
        (tmp_path / name).write_bytes(tiff(frame, datetime=f"2024:05:01 10:00:0{second}"))
    film = open_film(tmp_path)
    assert_array_equal(frames_of(film), COUNTS)
    assert film.times.tolist() == [0, 1, 3, 4, 5, 8]


def test_a_folder_joins_films_of_different_scales_but_not_sizes(tmp_path):
    (tmp_path / "b").write_bytes(npz(frames=COUNTS[:4], time=TIMES[:4], scale=0.02))
    (tmp_path / "a").write_bytes(npz(frames=COUNTS[4:] * 0.02, time=TIMES[4:]))
    film = open_film(tmp_path)
    assert_allclose(frames_of(film, 2, 5) * film.format.scale, COUNTS[2:5] * 0.02, rtol=1e-6)
    assert_allclose(film.times, TIMES)
    (tmp_path / "a").write_bytes(npy(CELSIUS))
    with pytest.raises(InputError, match="mixes frames"):
        open_film(tmp_path)


def test_recognising_a_format_imports_no_heavy_library():
    code = (
        "import sys; from thermorig.hal.files import FORMATS\n"
        "[FORMATS[name].recognises(b'1,2') for name in FORMATS.names]\n"
        "print(*{'h5py', 'tifffile', 'PIL', 'openpyxl', 'scipy.io'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"


def test_real_files(shared):
    path = shared / "data/imaging/F1.mat"
    assert_array_equal(frames_of(open_film(path)), np.stack(loadmat(path)["F1"][0, 0]["images"][0]))
    film = open_film(next(shared.glob("data/formats/*.tiff")))
    assert (frames_of(film).min(), frames_of(film).max(), film.format.unit) == (6743, 7077, "counts")
