import io
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.hal.files.samples import COUNTS, TIMES, film_of, frames_of, npy, npz
from thermorig.config.errors import InputError
from thermorig.hal.files import arrays, open_film
from thermorig.hal.frames import FrameFormat

SAVES = [np.savez, np.savez_compressed]


def claiming(shape):
    header = {"descr": "<u2", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue() + bytes(100)


def zipped(content, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr("frames.npy", content)
    return file.getvalue()


@pytest.mark.parametrize("save", SAVES)
def test_npz_gives_its_frames_scale_and_own_times(tmp_path, save):
    film = film_of(tmp_path, npz(save, frames=COUNTS, time=TIMES, scale=1 / 64), frame_rate=9)
    assert film.format == FrameFormat((3, 4), "uint16", 1 / 64, "K")
    assert film.timed and not film.notices
    assert_array_equal(film.times, TIMES)
    assert_array_equal(frames_of(film), COUNTS)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "<i2", ">i4", "<u8", "f2", ">f4", ">f8", np.longdouble])
def test_every_type_and_order_keeps_its_values(tmp_path, monkeypatch, dtype, order):
    monkeypatch.setattr(arrays, "BLOCK_SIZE", 100)
    frames = np.array(COUNTS % 100 - (0.0 if "u" in str(dtype) else 50.0), dtype, order=order)
    for content in npy(frames), npz(frames=frames), npz(np.savez_compressed, frames=frames):
        film = film_of(tmp_path, content)
        assert film.format.dtype == ("uint16" if dtype in ("u1", ">u2") else "float32")
        assert_array_equal(frames_of(film), frames)
        assert_array_equal(frames_of(film, 1, 4), frames[1:4])


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("order", "CF")
def test_a_film_larger_than_the_buffers_is_read_from_anywhere(tmp_path, save, order):
    frames = np.asarray(np.random.default_rng(3).integers(0, 999, (300, 20, 30), np.uint16), order=order)
    assert_array_equal(frames_of(film_of(tmp_path, npz(save, frames=frames)), 217, 290), frames[217:290])


@pytest.mark.parametrize(("dtype", "scale"), [("f8", 1.0), ("i8", 1e-6)])
def test_wide_types_keep_a_twentieth_of_a_millikelvin(tmp_path, dtype, scale):
    kelvin = np.random.default_rng(4).uniform(250, 500, (2, 8, 8))
    film = film_of(tmp_path, npz(frames=(kelvin / scale).astype(dtype), scale=scale))
    assert np.abs(frames_of(film).astype(float) * film.format.scale - kelvin).max() < 5e-5


def test_infinite_values_are_missing(tmp_path):
    film = film_of(tmp_path, npy([[[300, np.inf, 1e300, np.nan]]]))
    assert_array_equal(frames_of(film), [[[300, np.nan, np.nan, np.nan]]])


def test_without_a_scale_floats_are_kelvin_and_integers_are_counts(tmp_path):
    assert film_of(tmp_path, npy(COUNTS / 64)).format == FrameFormat((3, 4), "float32", 1.0, "K")
    assert film_of(tmp_path, npz(frames=COUNTS)).format == FrameFormat((3, 4), "uint16", 1.0, "counts")


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_header_version(tmp_path, version):
    assert_array_equal(frames_of(film_of(tmp_path, npy(COUNTS, version=version))), COUNTS)


def test_times_may_be_a_column_and_other_keys_are_left_alone(tmp_path):
    content = npz(frames=COUNTS, time=TIMES[:, None], scale=[0.01], notes=np.array({"by": "me"}))
    assert_array_equal(film_of(tmp_path, content).times, TIMES)


def test_a_cut_npy_gives_its_whole_frames(tmp_path):
    film = film_of(tmp_path, npy(COUNTS)[:-30])
    assert_array_equal(frames_of(film), COUNTS[:4])
    assert [notice.code for notice in film.notices] == ["truncated"]


@pytest.mark.parametrize("save", SAVES)
def test_a_cut_npz_keeps_what_came_before_the_cut(tmp_path, save):
    frames, times = np.random.default_rng(5).integers(0, 65535, (20, 30, 30), np.uint16), np.arange(20) / 7
    film = film_of(tmp_path, npz(save, time=times, scale=0.01, frames=frames)[:21500])
    assert (len(film), film.format.unit, film.format.scale) == (11, "K", 0.01)
    assert_array_equal(frames_of(film), frames[:11])
    assert_array_equal(film.times, times[:11])
    assert "20 frames" in film.notices[0].message


def test_a_cut_npz_does_not_pass_unscaled_values_for_kelvin(tmp_path):
    content = npz(frames=COUNTS.astype(float), time=TIMES, scale=0.01)
    film = film_of(tmp_path, content[: content.index(b"time.npy") + 60])
    assert (len(film), film.timed, film.format.unit) == (6, False, "counts")
    assert "scale is lost" in film.notices[0].message


def test_an_npz_whose_writer_was_killed(tmp_path):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, archive.open("frames.npy", "w", force_zip64=True) as member:
        member.write(npy(COUNTS)[:-30])
        content = file.getvalue()
    assert_array_equal(frames_of(film_of(tmp_path, content)), COUNTS[:4])


REFUSALS = {
    r"shape \(3, 4\).*time, row, column": npy(COUNTS[0]),
    r"'frames' has the shape \(1, 6, 3, 4\)": npz(frames=COUNTS[None]),
    "holds no image": npy(COUNTS[:0]),
    "no 'frames' array; it holds 'images', 'time'": npz(images=COUNTS, time=TIMES),
    "it holds nothing": npz(),
    "Python objects": npy(COUNTS.astype(object)),
    "'time' holds Python objects": npz(frames=COUNTS, time=TIMES.astype(object)),
    "values of type '<c16'": npy(COUNTS.astype(complex)),
    "holds records": npy(np.zeros((1, 2, 2), [("red", "u1")])),
    r"'time' has the shape \(5,\), but there are 6": npz(frames=COUNTS, time=TIMES[1:]),
    r"'time' has the shape \(2, 3\)": npz(frames=COUNTS, time=TIMES.reshape(2, 3)),
    "frame 2 is at 2.0 s and frame 3 at 2.0 s": npz(frames=COUNTS, time=[0, 1, 2, 2, 3, 4]),
    "time of frame 1 is nan": npz(frames=COUNTS, time=[0, np.nan, 2, 3, 4, 5]),
    "'scale' is 0.0": npz(frames=COUNTS, scale=0),
    r"'scale' has the shape \(6,\)": npz(frames=COUNTS, scale=TIMES),
    "claims 1000000000000 frames": claiming((10**12, 3, 4)),
    "claims 2 frames of 99999 x 99999": zipped(claiming((2, 99999, 99999))),
    "no frame whole": zipped(claiming((10**6, 4000, 4000))),
    "stops after 270 of 272 bytes": npy(np.asfortranarray(COUNTS))[:-2],
    "header of the array is damaged": npy(COUNTS)[:100],
    "fails its checksum": npz(frames=COUNTS).replace(COUNTS[4].tobytes(), COUNTS[3].tobytes()),
    "unusual way": zipped(npy(COUNTS), zipfile.ZIP_BZIP2),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_file_and_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"film\.dat: .*{cause}"):
        film_of(tmp_path, REFUSALS[cause])


def test_a_reference_case_reads_as_numpy_reads_it(shared):
    path = shared / "cases/spot-real-lepton/frames.npz"
    with np.load(path) as expected:
        assert_array_equal(frames_of(open_film(path)), expected["frames"])
