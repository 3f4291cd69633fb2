"""Cameras' formats that are not read. Each is refused by its name, with the export that works."""

import re
from pathlib import Path
from typing import NamedTuple

from thermorig.hal.files import jpeg
from thermorig.hal.files.base import COPY_AGAIN, HEAD_SIZE, UnreadableError


class _Unread(NamedTuple):
    name: str
    mark: bytes
    """A pattern that the file's start matches, and no text table's."""
    ending: str
    """It names a binary file that nothing else recognises."""
    export: str


_AS_CSV = "export the temperatures as CSV, one file a picture"
_RESEARCH_IR = "In ResearchIR or Research Studio, export it as SEQ, as TIFF or as one CSV a frame."
_FLIR_TOOLS = f"In FLIR Tools, Thermal Studio or ResearchIR, {_AS_CSV}."
_FORMATS = (
    _Unread(
        "a Fluke IS2 picture",
        rb"PK\x03\x04.*Images[/\\]Main[/\\]IR\.data",
        ".is2",
        f"In SmartView or Fluke Connect, {_AS_CSV}.",
    ),
    _Unread(
        "a Telops HCC film",
        rb"TC[\0-\x1f].{0,29}\0",
        ".hcc",
        "Load it with Telops's toolbox, and save the frames and their times as MATLAB or NumPy arrays.",
    ),
    _Unread("a ResearchIR SFMOV film", rb"(?=.*\bxPixls[ \t]+\d).*\byPixls[ \t]+\d", ".sfmov", _RESEARCH_IR),
    _Unread("a ResearchIR ATS film", rb"FLIR ATS-US|FLIR ATS.{0,24}\0", ".ats", _RESEARCH_IR),
    _Unread("a FLIR FPF picture", rb"FPF Public Image Format", ".fpf", _FLIR_TOOLS),
    _Unread("an Agema AFF file", rb"AFF\0", ".aff", "In ThermaCAM Researcher, save it as MATLAB or CSV."),
    _Unread(
        "an Optris RAVI film or an ordinary video",
        rb"RIFF....(AVI |RAVI)",
        ".ravi",
        "In PIX Connect, save the frames as CSV image data, or the areas' curves as a .dat file.",
    ),
    _Unread(
        "a Testo BMT picture or an ordinary BMP",
        rb"BM....\0{4}",
        ".bmt",
        "In IRSoft, export the temperatures as xlsx, one file a picture.",
    ),
    _Unread(
        "an InfiRay IRG picture",
        rb"(\xca\xac|\xba\xab).[\x00\x01]",
        ".irg",
        f"Its scale differs between models, and it does not say which. In InfiRay's program, {_AS_CSV}.",
    ),
)
_JPEG_MAKERS = {
    "Workswell": (rb"(?i)workswell|wiris", f"In ThermoLab or CorePlayer, {_AS_CSV}."),
    "Hikmicro": (rb"(?i:hikmicro)|HDRI", f"In HIKMICRO Analyzer, {_AS_CSV}."),
    "InfiRay": (rb"(?i:infiray)|IJPEG\0", f"In InfiRay's program, {_AS_CSV}."),
    "DJI": (
        rb"\ADJI",
        "Use the thermal picture, whose name ends in _T or _R, taken as R-JPEG. If this is it, convert it "
        "with DJI's Thermal SDK, and save the temperatures as TIFF.",
    ),
}
_LEAST_DATA = 2 * 80 * 60


def refuse_by_content(path: Path, head: bytes) -> None:
    """Raise `UnreadableError` if the file that starts with `head` is in one of these formats."""
    if head.startswith(b"PK\3\4"):  # a zip lists its members at its end
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - HEAD_SIZE, 0))
            head += file.read(HEAD_SIZE)
    else:
        head = head[:4096]
    for unread in _FORMATS:
        if re.match(unread.mark, head, re.DOTALL):
            raise _refusal(unread.name, unread.export)


def refuse_by_ending(path: Path, head: bytes) -> None:
    """The same for a file that no reader recognises. Text and workbooks may have any name."""
    if b"\0\0\0" in head and not head.startswith(b"PK\3\4") and b"\0" in head[:256]:
        for unread in _FORMATS:
            if path.suffix.lower() == unread.ending:
                raise _refusal(f"by its name {unread.name}", unread.export)


def jpeg_refusal(path: Path) -> UnreadableError:
    """For a JPEG in which no reader found thermal data. Only some of these have been stripped of it."""
    with path.open("rb") as file:
        parts = list(jpeg.segments(file))
        trailer = jpeg.trailer(file)
    if not parts or parts[-1][0] != jpeg.START_OF_SCAN:
        return UnreadableError(f"this JPEG is cut short or damaged before its picture. {COPY_AGAIN}")
    exif = jpeg.exif_in(parts)
    # APP0 to APP2, APP13 and APP14 hold what editors write: thumbnails, XMP and colour profiles.
    private = b"".join(
        data for marker, data in parts if 0xE3 <= marker <= 0xEF and marker not in (0xED, 0xEE)
    )
    named = f"{exif.make} {exif.model} {exif.software}".encode()
    for evidence in (named, b"".join(data[:64] for _, data in parts), private + trailer):
        for maker, (mark, export) in _JPEG_MAKERS.items():
            if re.search(mark, evidence):
                return UnreadableError(
                    f"it is a JPEG by {maker}, with no thermal data that is read. {export}"
                )
    lacking = "with no FLIR radiometric data: colours are not temperatures."
    if len(private + trailer) < _LEAST_DATA and (not exif.make or "FLIR" in exif.make.upper()):
        return UnreadableError(
            f"it is a JPEG picture {lacking} "
            "Use the camera's original file, since editors and messaging apps strip that data."
        )
    return UnreadableError(
        f"it is a JPEG picture{f' by {exif.make}' * bool(exif.make)} {lacking} "
        f"If a thermal camera took it, open it in the maker's program and {_AS_CSV}."
    )


def _refusal(name: str, export: str) -> UnreadableError:
    return UnreadableError(f"it is {name}, which is not supported. {export}")
