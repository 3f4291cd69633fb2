"""FLIR's JPEG, FFF, SEQ and CSQ, InfraTec's IRB, DJI's JPEG and Cedip's PTW."""

import re
import sys
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.hal.files.camera_samples import EPOCH, R1, RAW, dji, fff, irb, jpeg, kelvin, ptw, seq
from tests.hal.files.samples import film_of, frames_of, npy
from thermorig.config.errors import InputError
from thermorig.hal.files import open_film

SAMPLES = {
    "seq": seq(),
    "png": seq(subtype=3),
    "jpeg": jpeg(fff(RAW[0], subtype=3)),
    "ptw": ptw(),
    "csq": seq(subtype=4, limits=(9000, 50000)),
    "irb": irb(),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("films")


def codes(film):
    return [notice.code for notice in film.notices]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "form",
    [{"subtype": 1}, {"padding": bytes(3)}, {"subtype": 3}, {"subtype": 3, "swap": False}, {"subtype": 4}],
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
    "JPEG-LS picture of 50 x 60": fff(RAW[0], subtype=4, shape=(50, 60)),
    "IRB file with compressed frames.*ASCII": irb(compression=1),
    "40000 x 40000": irb(shape=(40000, 40000)),
    "index claims 4 entries": irb()[:100],
    "no rising table": irb()[:252] + bytes(1024) + irb()[1276:],
    "radiometry.window_transmission": fff(RAW[0], window=(293, 7)),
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


@pytest.mark.parametrize("padding", [b"\7", b"F", b"\xab\xcd\xef"])
def test_padding_need_not_be_zero(folder, padding):
    assert codes(film_of(folder, jpeg(fff(RAW[0]) + padding))) == []
    assert codes(film_of(folder, seq(padding=padding))) == ["truncated"] * (padding == b"F")


@pytest.mark.parametrize("r1", [R1, 0], ids=["kelvin", "counts"])
def test_pixels_outside_the_range_are_counted_and_are_no_readings(folder, r1):
    raw = RAW[:2].copy()
    raw[0, 0, :3], raw[1, 2, 2] = (30001, 65535, 8999), 40000
    options = {"r1": r1, "limits": (9000, 30000)}
    film = film_of(folder, fff(raw[0], **options) + fff(raw[1], 40, emissivity=0.9, **options))
    frames, (notice,) = frames_of(film), film.notices
    assert notice.code == "out_of_range"
    assert re.search("4 pixels outside.* 2 frames: 3 above.* 1 below", notice.message)
    assert_array_equal(frames == film.format.ceiling, raw > 30000)
    assert_array_equal(np.isnan(frames), raw < 9000)
    assert film.format.ceiling == pytest.approx(kelvin(np.array(30000), 0.9) if r1 else 30000)
    assert_allclose(frames[0, 1:], kelvin(raw[0, 1:]) if r1 else raw[0, 1:], atol=1e-4, rtol=0)


def test_the_window_is_shown_and_can_be_replaced(folder):
    film = film_of(folder, content := fff(RAW[0], window=(280, 0.6)))
    assert (film.details["window transmission"], film.details["window temperature"]) == ("0.6", "6.9 °C")
    assert_allclose(frames_of(film), kelvin(RAW[:1], 0.6, 280), atol=1e-4, rtol=0)
    film = film_of(folder, content, radiometry={"window_transmission": 1})
    assert_allclose(frames_of(film), kelvin(RAW[:1]), atol=1e-4, rtol=0)


def test_a_window_before_another_camera_acts_like_a_grey_surface(folder):
    content = npy(np.full((1, 2, 2), 310.0))
    window = film_of(folder, content, radiometry={"window_transmission": 0.8, "window_temperature": "280 K"})
    behind = frames_of(window)
    assert window.details["window transmission"] == "0.8"
    grey = film_of(folder, content, radiometry={"emissivity": 0.8, "reflected_temperature": "280 K"})
    assert_array_equal(behind, frames_of(grey))
    assert behind.min() > 315
    for key, value in {"window_temperature": "280 K", "air_temperature": "280 K", "humidity": 0}.items():
        with pytest.raises(InputError, match=f"{key} does nothing"):
            film_of(folder, content, radiometry={key: value})


@pytest.mark.parametrize(
    ("stored", "words", "mend"),
    [
        ({"emissivity": 0.98, "reflected": 571.15}, "298 °C", {"reflected_temperature": "298 K"}),
        ({"distance": 1, "air": 366.15}, "93 °C", {"air_temperature": "20 degC"}),
        ({"distance": 1, "humidity": 150}, "150 %", {"humidity": "50 %"}),
        ({"distance": 1000}, "1000 m", {"distance": "1000 m"}),
        ({"emissivity": 0.01}, "of 0.01", {"emissivity": 0.9}),
        ({"window": (293, 0.05)}, "of 0.05", {"window_transmission": 1}),
        ({"window": (571.15, 0.99)}, "298 °C", {"window_temperature": "25 degC"}),
    ],
)
def test_absurd_parameters_warn_until_they_are_set(folder, stored, words, mend):
    content = fff(RAW[0]) + fff(RAW[1], 40, **stored)
    (notice,) = film_of(folder, content).notices
    assert re.search(rf"{words}, .* Set radiometry\.{next(iter(mend))}", notice.message)
    assert codes(film_of(folder, content, radiometry=mend)) == []


def test_absurd_parameters_that_change_nothing_do_not_warn(folder):
    assert codes(film_of(folder, fff(RAW[0], reflected=571, air=571, window=(571, 1)))) == []


def test_a_csq_states_its_worst_loss(folder):
    film = film_of(folder, fff(RAW[0], subtype=4, near=5) + fff(RAW[1], 33, subtype=4, near=20))
    loss = np.diff(kelvin(np.median(RAW[0]) + np.array([0, 20])))[0]
    assert (film.format_name, codes(film)) == ("FLIR CSQ", ["lossy"])
    assert f"20 counts, or {loss:.2g} K" in film.notices[0].message
    assert 0 < np.abs(frames_of(film) - kelvin(RAW[:2])).max() < 1.1 * loss


def test_a_csq_may_lack_its_last_padding_but_no_data(folder):
    film = film_of(folder, SAMPLES["csq"][:-4])
    assert_allclose(frames_of(film), kelvin(RAW), atol=1e-4, rtol=0)
    assert codes(film) == []
    film = film_of(folder, SAMPLES["csq"][:-5])
    assert (len(film), codes(film)) == (3, ["truncated"])


def test_a_csq_without_the_extra_says_how_to_install_it(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "jpeg_ls", None)
    with pytest.raises(InputError, match=r"CSQ.*pip install 'thermorig\[csq\]'"):
        film_of(folder, SAMPLES["csq"])


def test_an_irb_sequence_goes_by_its_index_and_its_table(folder):
    film = film_of(folder, irb())
    assert_allclose(frames_of(film), 230 + RAW / 256, atol=1e-4, rtol=0)
    assert_allclose(film.times, [0, 0.02, 0.04, 0.06])
    assert (film.taken, codes(film)) == (EPOCH, [])
    assert codes(film_of(folder, irb() + irb())) == ["frames_unlisted"]
    with pytest.raises(InputError, match="corrected already"):
        film_of(folder, irb(emissivity=0.9), radiometry={"emissivity": 0.8})


def test_a_cut_irb_gives_its_whole_frames(folder):
    content = bytearray(irb())
    for place in range(4):
        content[72 + 32 * place] = place  # number them as they are stored
    film = film_of(folder, bytes(content[:-1]))
    assert "truncated" in codes(film)
    assert_allclose(frames_of(film), 230 + RAW[:0:-1] / 256, atol=1e-4, rtol=0)


def test_irb_pixels_beyond_the_table_are_no_readings(folder):
    film = film_of(folder, irb(np.array([[[10239, 10240, 65535]]])))
    assert_array_equal(frames_of(film), [[[np.nan, 270, 485]]])
    assert (film.format.ceiling, codes(film)) == (485, ["out_of_range"])


@pytest.mark.parametrize(("marker", "order"), [(0xE3, "<u2"), (0xE4, ">u2")])
def test_dji_is_read_as_counts_and_says_so(folder, marker, order):
    counts = 17000 + np.add.outer(np.arange(512), 2 * np.arange(640))
    film = film_of(folder, dji(counts.astype(order).tobytes(), marker))
    assert_array_equal(frames_of(film), [counts])
    assert (film.format_name, film.format.unit, film.taken) == ("DJI R-JPEG", "counts", EPOCH)
    assert codes(film) == ["uncalibrated"]


def test_a_dji_with_a_flir_core_gives_kelvin(folder):
    film = film_of(folder, jpeg(fff(RAW[0]), make="DJI"))
    assert_allclose(frames_of(film), kelvin(RAW[:1]), atol=1e-4, rtol=0)


def test_real_irb_and_csq(shared):
    (pixels,) = open_film(shared / "reported/films/variocam.irb").read()
    assert_allclose([*pixels.shape, pixels.min(), pixels.max()], [480, 640, 296.5852, 311.3182], atol=1e-4)
    film = open_film(shared / "reported/films/two-frames.csq")
    assert (len(film), film.format.shape, codes(film)) == (2, (768, 1024), ["lossy"])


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


def test_a_window_stored_as_0_is_none_and_that_is_said(folder):
    film = film_of(folder, content := fff(RAW[0], window=(293, 0)))
    assert "holds 0" in film.details["window transmission"] and "no window" in film.notes[0]
    assert not film_of(folder, content, radiometry={"window_transmission": 1}).notes
