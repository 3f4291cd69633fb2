"""PGM, 16-bit PNG, and the dates of TIFF pictures."""

import io
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import thermorig
from tests.hal.files.samples import COUNTS, film_of, frames_of
from tests.hal.files.test_open_film import spoiled
from thermorig.analysis.source import members
from thermorig.analysis.unused import read_film
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.reading import Reading
from thermorig.hal.files import open_film


def text_pgm(frames, gap=" ", end="\n"):
    header = f"P2{end}# made by P5 12{end}{frames.shape[2]} {frames.shape[1]} # size{end}65535{end}"
    return "".join(header + gap.join(map(str, frame.flat)) + end for frame in frames).encode()


def binary_pgm(frames, dtype=">u2", top=65535, end="\n"):
    header = f"P5{end}{frames.shape[2]} {frames.shape[1]}{end}{top}{end}".encode()
    return b"".join(header + frame.astype(dtype).tobytes() for frame in frames)


def png(frame, kind="PNG"):
    Image.fromarray(frame).save(file := io.BytesIO(), kind)
    return file.getvalue()


def codes(film):
    return [notice.code for notice in film.notices]


PGMS = {
    "text": text_pgm,
    "a value to a line": partial(text_pgm, gap="\r\n", end="\r\n"),
    "comments among the values": partial(text_pgm, gap="\t# P2 7\n"),
    "binary": binary_pgm,
    "binary from Windows": partial(binary_pgm, end="\r\n"),
}
FORMS = PGMS | {"png": lambda frames: png(frames[0])}


@pytest.mark.parametrize("write", PGMS.values(), ids=PGMS)
def test_a_pgm_is_pictures_of_its_stated_size(tmp_path, write):
    frames = COUNTS.copy()
    frames[:, 0, 0] = 0x0A20  # bytes that look like white space
    film = film_of(tmp_path, write(frames))
    assert (film.format.unit, film.timed, film.notices) == ("counts", False, ())
    assert_array_equal(frames_of(film), frames)
    assert_array_equal(frames_of(film, 2, 4), frames[2:4])


@pytest.mark.parametrize("write", [text_pgm, binary_pgm])
def test_a_pgm_cut_anywhere_gives_only_true_pictures(tmp_path, write):
    content = write(COUNTS[:2])
    for length in range(len(content) // 2 + 1, len(content) - (write is text_pgm)):
        film = film_of(tmp_path, content[:length])
        assert (codes(film), frames_of(film).tolist()) == (["truncated"], COUNTS[:1].tolist()), length


@pytest.mark.parametrize("write", FORMS.values(), ids=FORMS)
def test_a_folder_is_a_series(tmp_path, write):
    for number in range(6):
        (tmp_path / f"wall_{number + 8}.pic").write_bytes(write(COUNTS[number : number + 1]))
    (tmp_path / "plot.png").write_bytes(png(np.zeros((3, 4, 3), np.uint8)))
    film = open_film(tmp_path, Reading(frame_rate=2, temperature_scale=1 / 64))
    assert_array_equal(frames_of(film), COUNTS)
    assert (film.format.scale, film.times[-1], film.notices) == (1 / 64, 2.5, ())
    assert [path.suffix for path in members(tmp_path)] == [".pic"] * 6  # a plot is no part of the checksum


def test_eight_bits_and_swapped_bytes_are_read_with_a_warning(tmp_path):
    film = film_of(tmp_path, binary_pgm(COUNTS % 256, "u1", 255))
    assert_array_equal(frames_of(film), COUNTS % 256)
    assert (codes(film), film.format.ceiling) == (["eight_bits"], 255)
    scene = np.random.default_rng(0).normal(7400, 20, (1, 12, 16)).astype(np.uint16)
    for content in binary_pgm(scene, "<u2", 16383), png(scene[0].byteswap()):
        film = film_of(tmp_path, content)
        assert_array_equal(frames_of(film), scene)
        assert codes(film) == ["bytes_swapped"]
    assert_array_equal(frames_of(film_of(tmp_path, png(scene[0] << 8))), scene << 8)


REFUSED = {
    "colour PNG: a rendering.*16-bit": png(np.zeros((3, 4, 3), np.uint8)),
    "PNG of 8 bits a pixel: a rendering": png(np.zeros((3, 4), np.uint8)),
    "BMP": png(np.zeros((3, 4), np.uint8), "BMP"),
    "GIF": png(np.zeros((3, 4), np.uint8), "GIF"),
    "colour PPM": b"P3\n1 1\n255\n1 2 3\n",
    "UTF-16": text_pgm(COUNTS).decode().encode("utf-16"),
    "limits": b"P5\n99999999 99999999\n255\n",
    "5 values.*2 x 2": b"P2 2 2 255 1 2 3 4 5\n",
    "'-' among": b"P2 2 2 255 1 -2 3 4\n",
    "over 65535": b"P2 2 2 255 1 70000 3 4\n",
    "cut short": b"P2 2 2 255 1 2 3\n",
    "longer than": b"P5 2 1 255 abcd",
    "stated maximum": b"P5 2 1 15 ab",
    "unlike the first": b"P5 2 1 255 abP5 1 2 255 ab",
    "as PNG": png(COUNTS[0])[:-20],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"film\.dat.*{cause}"):
        frames_of(film_of(tmp_path, REFUSED[cause]))


@pytest.mark.parametrize("form", ["text", "binary", "png"])
@settings(max_examples=40)
@given(data=st.data())
def test_spoiled_input_gives_frames_or_an_input_error(tmp_path_factory, form, data):
    try:
        film = film_of(tmp_path_factory.getbasetemp(), data.draw(spoiled(FORMS[form](COUNTS))))
        assert len(frames_of(film)) == len(film) > 0
    except InputError as error:
        assert "film.dat" in str(error)


def dated(folder, times, fine=False, stack=True, tag=36867):
    """TIFF pages whose DateTimeOriginal, and perhaps sub-seconds, are those of `times`."""
    for number, time in enumerate(times):
        moment = datetime(2024, 5, 6, 23, 59, 58) + timedelta(seconds=float(time))
        tags = [(tag, "s", 0, f"{moment:%Y:%m:%d %H:%M:%S}", True)]
        tags += [(37521, "s", 0, f"{moment:%f}"[:3], True)] * fine
        path = folder / ("stack.tif" if stack else f"{number}.tif")
        tifffile.imwrite(path, COUNTS[0], append=stack, extratags=tags, metadata=None)
    return path if stack else folder


def opened(path, **settings):
    return read_film(partial(open_film, path), Reading.parse(settings))


stacks_and_folders = pytest.mark.parametrize("stack", [True, False])


@stacks_and_folders
def test_sub_seconds_give_the_times(tmp_path, stack):
    film = opened(dated(tmp_path, [0.95, 1.005, 1.5, 2.25], True, stack))
    assert_allclose(film.times, [0, 0.055, 0.55, 1.3], atol=1e-6)
    assert (film.timed, film.notices) == (True, ())


@stacks_and_folders
def test_whole_seconds_give_an_even_spacing_and_say_so(tmp_path, stack):
    path = dated(tmp_path, 0.6 + np.arange(62) / 4.3, stack=stack)
    film = opened(path)
    assert_allclose(film.times, np.arange(62) / 4.3, rtol=0.018)
    assert codes(film) == ["coarse_times"]
    assert "whole seconds" in film.notices[0].message and "1.8 % out" in film.notices[0].message
    film = opened(path, frame_rate=4.3)
    assert (film.times[-1], film.notices) == (61 / 4.3, ())


@stacks_and_folders
def test_a_few_whole_seconds_ask_for_the_rate_truthfully(tmp_path, stack):
    path = dated(tmp_path, np.arange(9) / 3 + 0.1, stack=stack)
    with pytest.raises(SettingsError, match=r"frame_rate: .* has time stamps.*whole seconds.*roughly 3 Hz"):
        thermorig.analyse(path, {"method": "spot", "pixel_size": "1 mm"})
    assert codes(opened(path, frame_rate=30)) == ["times_unused"]


@pytest.mark.parametrize(
    ("times", "tag"), [(np.r_[0:30, 50:80] / 3, 36867), (np.arange(60) / 3, 306)], ids=["a pause", "saved"]
)
def test_no_rate_is_made_from_uneven_stamps_or_those_of_saving(tmp_path, times, tag):
    film = opened(dated(tmp_path, times, tag=tag))
    assert (film.timed, codes(film)) == (False, ["times_unused"])
