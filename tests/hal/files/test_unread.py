"""Formats that are refused by name."""

import io
import zipfile

import pytest

import thermorig
from tests.hal.files.camera_samples import dji, jpeg_with
from thermorig.analysis.description import describe
from thermorig.config.errors import InputError


def is2():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("Images/Main/photo.jpg", bytes(70_000))
        archive.writestr("Images/Main/IR.data", bytes(100))
    return file.getvalue()


NAMED = {
    "Fluke IS2.*SmartView": is2(),
    "Telops HCC.*MATLAB": b"TC\2\x0c\0\1" + bytes(300),
    "SFMOV.*SEQ": b"HdSize auto\r\nxPixls 4\r\nyPixls 2\r\nDATA\r\n" + bytes(16),
    "ATS.*SEQ": b"FLIR ATS-US File\0",
    "FPF.*CSV": b"FPF Public Image Format\0",
    "Agema AFF.*CSV": b"AFF\0" + bytes(60),
    "Optris RAVI.*CSV": b"RIFF\n\0\0\0AVI LIST",
    "Testo BMT.*IRSoft": b"BM6\x58\2\0" + bytes(60),
    "InfiRay IRG.*CSV": b"\xca\xac\x80\0" + bytes(124),
    "Hikmicro.*CSV": jpeg_with(trailer=b"HDRI" + bytes(99)),
    "Workswell.*CSV": jpeg_with(make="Workswell s.r.o."),
    "DJI.*Thermal SDK": dji(bytes(1000)),
    "by Acme.*maker's program": jpeg_with(make="Acme"),
    "picture with no.*maker's program": jpeg_with(trailer=bytes(40_000)),
    "JPEG is cut short": jpeg_with(make="FLIR")[:60],
}


@pytest.mark.parametrize("words", NAMED)
def test_a_file_or_a_folder_is_refused_by_name_with_an_export(tmp_path, words):
    (tmp_path / "wall").write_bytes(NAMED[words])
    for path in (tmp_path, tmp_path / "wall"):
        for use in (describe, thermorig.open_film):
            with pytest.raises(InputError, match=words) as refusal:
                use(path)
            assert "strip" not in str(refusal.value)


def test_a_camera_s_file_is_no_table(tmp_path):
    (tmp_path / "wall").write_bytes(is2())
    with pytest.raises(InputError, match="Fluke IS2"):
        thermorig.open_table(tmp_path / "wall")


@pytest.mark.parametrize("make", [None, "FLIR Systems AB"])
def test_stripping_is_blamed_where_it_is_likely(tmp_path, make):
    (tmp_path / "wall").write_bytes(jpeg_with(make=make))
    with pytest.raises(InputError, match="strip"):
        describe(tmp_path / "wall")


def test_a_binary_file_with_no_mark_goes_by_its_ending(tmp_path):
    (tmp_path / "wall.IS2").write_bytes(b"\1\2\3" + bytes(99))
    with pytest.raises(InputError, match="by its name a Fluke IS2"):
        describe(tmp_path / "wall.IS2")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize("first", ["TC1", "TC", "BM", "AFF", "RIFF", "FLIR ATS", "xPixls\tyPixls"])
def test_no_mark_or_ending_claims_a_text_table(tmp_path, first, encoding):
    cells = "\t20.5" * first.count("\t")
    rows = "".join(f"20.{i}{cells}\t{i}\n" for i in range(9))
    (tmp_path / "log.hcc").write_text(f"{first}\ttime\n{rows}", encoding)
    assert describe(tmp_path / "log.hcc")["rows"] == 9
