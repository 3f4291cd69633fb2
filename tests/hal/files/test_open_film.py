"""What holds for every format."""

import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.hal.files.samples import COUNTS, TIMES, film_of, flir_rows, frames_of, npy, npz, text_of
from thermorig.config.errors import InputError, SettingsError
from thermorig.hal.files import arrays, open_film

WRITERS = {
    "npy": npy,
    "fortran": lambda frames: npy(np.asfortranarray(frames)),
    "npz": lambda frames: npz(frames=frames),
    "compressed": lambda frames: npz(np.savez_compressed, frames=frames),
    "csv": lambda frames: text_of(flir_rows(frames / 1000)).encode(),
    "utf-16": lambda frames: text_of(flir_rows(frames / 1000), ";", lambda cell: f'"{cell}"').encode(
        "utf-16"
    ),
}
every_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("films")


@every_format
def test_times_come_from_the_rate_or_are_frame_numbers(tmp_path, write):
    untimed, timed = film_of(tmp_path, write(COUNTS)), film_of(tmp_path, write(COUNTS), frame_rate=4)
    assert (untimed.timed, timed.timed) == (False, True)
    assert_array_equal(untimed.times, np.arange(6))
    assert_array_equal(timed.times, np.arange(6) / 4)


@pytest.mark.parametrize("rate", [0, -1, np.inf, np.nan, 1e-320])
def test_an_impossible_rate_is_refused(tmp_path, rate):
    with pytest.raises(SettingsError, match="frame_rate"):
        film_of(tmp_path, npy(COUNTS), rate)


@every_format
def test_ranges_are_slices_and_threads_do_not_disturb_each_other(tmp_path, write):
    film = film_of(tmp_path, write(COUNTS))
    whole, spans = frames_of(film), [(0, 1), (2, 5), (4, 99), (3, 3), (7, None), (-2, None)] * 3
    with ThreadPoolExecutor(3) as pool:
        for span, part in zip(spans, pool.map(lambda span: frames_of(film, *span), spans), strict=True):
            assert part.tolist() == whole[slice(*span)].tolist()


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs Linux's list of open files")
@every_format
def test_no_file_stays_open(tmp_path, write):
    def is_open():
        return any(link.resolve().parent == tmp_path for link in Path("/proc/self/fd").iterdir())

    film = film_of(tmp_path, write(COUNTS))
    frames_of(film, 1, 3)
    assert not is_open()
    next(film.read())
    assert not is_open()


@pytest.mark.parametrize("form", ["npy", "fortran", "npz", "compressed", "csv"])
def test_memory_does_not_grow_with_the_film(tmp_path, monkeypatch, form):
    monkeypatch.setattr(arrays, "BLOCK_SIZE", 1 << 20)
    frames = np.zeros((200, 8, 50)) if form == "csv" else np.zeros((2000, 16, 32))
    path = tmp_path / "film"
    path.write_bytes(WRITERS[form](frames))
    open_film(path)  # imports the reader
    tracemalloc.start()
    try:
        count = sum(1 for _ in open_film(path).read())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == len(frames)
    assert peak < frames.nbytes / 2


@every_format
def test_a_file_that_changes_or_goes_after_opening_is_reported(tmp_path, write):
    film = film_of(tmp_path, write(COUNTS))
    frames = film.read()
    next(frames)
    os.truncate(film.path, 40)
    with pytest.raises(InputError, match=r"film\.dat"):
        list(frames)
    with pytest.raises(InputError, match="has changed"):
        next(film.read())
    film.path.unlink()
    with pytest.raises(InputError, match="no such file"):
        next(film.read())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no such file"),
        (Path.mkdir, "a folder"),
        (Path.touch, "empty"),
        (os.mkfifo, "a pipe"),
        (lambda path: path.symlink_to(path), "cannot be read"),
        (lambda path: path.write_text("time,rear\n0,1\n"), "known format.*npz.*npy.*CSV"),
    ],
)
def test_what_is_no_film_is_refused(tmp_path, make, cause):
    make(tmp_path / "wall.npz")
    with pytest.raises(InputError, match=rf"wall\.npz: .*{cause}"):
        open_film(tmp_path / "wall.npz")


@st.composite
def spoiled(draw, content):
    content = bytearray(content)
    patches = st.binary(max_size=4) | st.sampled_from([b"\n", b",", b'"', b"9" * 12, b"\xff" * 4, b"\0" * 4])
    for _ in range(draw(st.integers(0, 3))):
        place, patch = draw(st.integers(0, len(content))), draw(patches)
        content[place : place + draw(st.sampled_from([len(patch), 0, 9]))] = patch
    return bytes(content[: draw(st.none() | st.integers(0, len(content)))])


@every_format
@given(data=st.data())
def test_spoiled_input_gives_frames_or_an_input_error(folder, write, data):
    try:
        film = film_of(folder, data.draw(spoiled(write(COUNTS))))
        frames = frames_of(film)
    except InputError as error:
        assert "film.dat" in str(error)
    else:
        assert len(frames) == len(film) > 0
        assert (np.diff(film.times) > 0).all()


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_no_altered_byte_of_an_npz_changes_the_film_silently(tmp_path, save):
    content = npz(save, frames=COUNTS, time=TIMES, scale=0.01)
    for place in range(len(content)):
        try:
            film = film_of(tmp_path, content[:place] + bytes([content[place] ^ 0x41]) + content[place + 1 :])
        except InputError:
            continue
        found = (frames_of(film).tolist(), film.times.tolist(), film.format.scale)
        assert film.notices or found == (COUNTS.tolist(), TIMES.tolist(), 0.01), place
