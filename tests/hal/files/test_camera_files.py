"""FLIR's JPEG, FFF and SEQ, and Cedip's PTW."""

import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.hal.files.camera_samples import EPOCH, RAW, fff, jpeg, kelvin, ptw, seq
from tests.hal.files.samples import film_of, frames_of
from thermorig.config.errors import InputError
from thermorig.hal.files import open_film

SAMPLES = {"seq": seq(), "png": seq(subtype=3), "jpeg": jpeg(fff(RAW[0], subtype=3)), "ptw": ptw()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("films")


def codes(film):
    return [notice.code for notice in film.notices]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "form", [{"subtype": 1}, {"padding": bytes(3)}, {"subtype": 3}, {"subtype": 3, "swap": False}]
)
def test_every_layout_gives_the_same_temperatures_and_times(folder, order, form):
    film = film_of(folder, seq(order=order, emissivity=0.9, **form), frame_rate=1)
    assert_allclose(frames_of(film), kelvin(RAW, 0.9), atol=1e-4, rtol=0)
    assert_array_equal(frames_of(film, 1, 3), frames_of(film)[1:3])
    assert_allclose(film.times, [0, 0.033, 0.067, 0.22])
    assert (film.taken, film.notices, film.details["camera"]) == (EPOCH + 0.98, (), "T640")
    assert film.details["date"] == "2023-11-14 23:13:20.980+01:00"


def test_settings_replace_the_files_own_and_are_applied_once(folder):
    settings = {"emissivity": 0.7, "reflected_temperature": "280 K", "distance": 0}
    film = film_of(folder, jpeg(fff(RAW[0], emissivity=0.0, distance=30)), radiometry=settings)
    assert_allclose(frames_of(film), kelvin(RAW[:1], 0.7, 280), atol=1e-4, rtol=0)
    assert (film.taken, film.details["emissivity"]) == (EPOCH, "0.7")


def test_each_frame_has_its_own_calibration(folder):
    film = film_of(folder, fff(RAW[0]) + fff(RAW[0], 40, emissivity=0.5))
    assert_allclose(frames_of(film), [kelvin(RAW[0]), kelvin(RAW[0], 0.5)], atol=1e-4, rtol=0)


@pytest.mark.parametrize("content", [seq(r1=0), ptw()], ids=["flir", "ptw"])
def test_counts_are_labelled_and_take_no_radiometry(folder, content):
    film = film_of(folder, content)
    assert film.format.unit == "counts"
    assert_array_equal(frames_of(film), RAW)
    with pytest.raises(InputError, match="counts"):
        film_of(folder, content, radiometry={"emissivity": 0.9})


def test_ptw_times_run_on_through_midnight(folder):
    film = film_of(folder, ptw(86_399_951 + 33 * np.arange(4)))
    assert_allclose(film.times, 0.033 * np.arange(4))
    assert film.details["date"] == "2011-02-08 23:59:59.951"


@pytest.mark.parametrize("rate", [1100, 2500, 10_000])
def test_equal_stamps_at_a_high_rate_give_even_times(folder, rate):
    times = np.arange(300) / rate
    film = film_of(folder, ptw((5000.4 + 1000 * times).astype(int)))
    assert_allclose(film.times, times, rtol=3e-3)
    assert film.notices == ()


def test_a_gap_among_equal_stamps_is_kept(folder):
    film = film_of(folder, ptw([0, 0, 1, 1, 50, 50, 51, 51]))
    assert_allclose(film.times * 1000, [0, 0.5, 1, 1.5, 50, 50.5, 51, 51.5])
    assert codes(film) == ["coarse_times"]


@pytest.mark.parametrize(("stamps", "said"), [([7, 7, 7], []), ([50, 90, 20], ["bad_times"])])
def test_useless_stamps_give_way_to_the_frame_rate(folder, stamps, said):
    assert not film_of(folder, ptw(stamps)).timed
    film = film_of(folder, ptw(stamps), frame_rate=2)
    assert (film.times.tolist(), codes(film)) == ([0, 0.5, 1], said)


REFUSED = {
    "CSQ": fff(RAW[0], subtype=4),
    "subtype 9": fff(RAW[0], subtype=9),
    "no FLIR radiometric data": jpeg(b"", chunks=()),
    "are missing": jpeg(fff(RAW[0]), chunks=(0, 2)),
    "60000 x 60000": fff(RAW[0], shape=(60000, 60000)),
    "4 x 6 pixels in 60 bytes": fff(RAW[0], shape=(4, 6)),
    "radiometry.emissivity": fff(RAW[0], emissivity=np.nan),
    "radiometry.distance": fff(RAW[0], distance=1e6),
    "frame 1 differs": fff(RAW[0]) + fff(RAW[0, :3], 40),
    "4000000000 frames": ptw(count=4_000_000_000),
    "50000 x 50000": ptw(shape=(50000, 50000)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_come_on_opening_and_name_the_cause(folder, cause):
    with pytest.raises(InputError, match=rf"film\.dat.*{cause}"):
        film_of(folder, REFUSED[cause])


@pytest.mark.parametrize(("form", "header"), [("seq", 0), ("ptw", 500)])
@given(share=st.floats(0.001, 0.999))
def test_a_cut_film_gives_its_whole_frames(folder, form, header, share):
    content = SAMPLES[form]
    length = max(int(share * len(content)), 4)
    whole, rest = divmod(length - header, (len(content) - header) // len(RAW))
    if whole < 1:
        with pytest.raises(InputError, match="cut short"):
            film_of(folder, content[:length])
        return
    film = film_of(folder, content[:length])
    assert_allclose(frames_of(film), (RAW if header else kelvin(RAW))[:whole], atol=1e-4, rtol=0)
    assert codes(film) == (["truncated"] if rest or header else [])


@pytest.mark.parametrize("form", SAMPLES)
@given(seed=st.integers(0, 2**32))
def test_an_altered_file_gives_data_or_our_error(folder, form, seed):
    random, content = np.random.default_rng(seed), np.frombuffer(SAMPLES[form], np.uint8).copy()
    content[random.integers(0, len(content), random.integers(1, 60))] = random.integers(256)
    with suppress(InputError):
        film = film_of(folder, content[: random.integers(2 * len(content))].tobytes())
        assert len(frames_of(film)) == len(film)
        assert (np.diff(film.times) > 0).all()


def test_a_sequence_is_streamed(folder):
    content = seq(np.full((100, 120, 160), 17000), range(100))
    frames_of(film := film_of(folder, content), 0, 1)
    tracemalloc.start()
    try:
        assert sum(1 for _ in open_film(film.path).read()) == 100
        assert tracemalloc.get_traced_memory()[1] < len(content) / 4
    finally:
        tracemalloc.stop()


def test_a_real_picture_matches_flir_tools(shared):
    (pixels,) = open_film(shared / "data/formats/e40bx.jpg").read()
    export = np.loadtxt(shared / "data/formats/e40bx_flirtools.csv", delimiter=",", encoding="utf-8-sig")
    assert np.abs(pixels - (export + 273.15)).max() < 0.001


def test_real_files(shared):
    def real(name):
        film = open_film(shared / "data/formats" / name)
        assert film.notices == () and film.taken
        return film, frames_of(film)

    assert real("pdms_side_30s.jpg")[1].max() - 273.15 == pytest.approx(156.4, abs=0.2)
    film, frames = real("SampleSEQ.seq")
    assert (frames.shape, film.times[1]) == ((2, 480, 640), pytest.approx(3.97, abs=0.01))
    assert real("frame_000000.fff")[1].shape == (1, 512, 640)
    assert real("frame_000000_le.fff")[1].shape == (1, 240, 320)
    assert np.median(real("LWIR-BBref-150C-150us.ptw")[1][0, 110:130, 150:170]) == 6709
    assert_allclose(np.diff(real("PyradiSampleLWIR.ptw")[0].times), np.full(99, 0.03), atol=0.011)
