"""The members of a zip archive, as streams. Unlike `zipfile`, it reads an archive that has lost its end."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermorig.hal.files.base import COPY_AGAIN, UnreadableError

SIGNATURE = b"PK\3\4"
EMPTY_SIGNATURE = b"PK\5\6"

_ENTRY = struct.Struct(
    "<4s2xHH4xLL4xHH"
)  # signature, flags, method, CRC, packed size, name and extra lengths
_ZIP64 = struct.Struct("<4x8xQ")  # the extra field that holds the packed size, if the entry cannot
_ENCRYPTED = 1
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Member:
    """One file in an archive."""

    archive: Path
    name: str
    flags: int
    method: int
    offset: int
    packed_size: int
    crc: int | None
    """None for the member in which the archive is cut."""

    def open(self) -> io.BufferedReader:
        """Its content. Seeking goes forwards only."""
        if self.flags & _ENCRYPTED or self.method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnreadableError(
                f"{self.name!r} is encrypted, or packed in an unusual way. "
                "Save it with numpy.savez or numpy.savez_compressed."
            )
        return io.BufferedReader(_Content(self))

    def verified_size(self) -> int:
        """The size of its content, which is read through and held against its checksum."""
        size = crc = 0
        with self.open() as content:
            while chunk := content.read(_CHUNK):
                size, crc = size + len(chunk), zlib.crc32(chunk, crc)
        if self.crc not in (None, crc):
            raise UnreadableError(f"{self.name!r} is damaged: it fails its checksum. {COPY_AGAIN}")
        return size


class _Content(io.RawIOBase):
    def __init__(self, member: Member) -> None:
        self._member = member
        self._inflater = zlib.decompressobj(-zlib.MAX_WBITS) if member.method else None
        self._position = 0
        self._packed_position = 0
        self._file = member.archive.open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET or offset < self._position:
            raise io.UnsupportedOperation("a member is read forwards")
        if self._inflater is None:
            self._position = self._packed_position = offset
        while self._position < offset and self._next(min(offset - self._position, _CHUNK)):
            pass
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._next(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        if hasattr(self, "_file"):  # also called on an instance that failed to open it
            self._file.close()
        super().close()

    def _next(self, limit: int) -> bytes:
        try:
            data = self._inflated(limit)
        except zlib.error:
            raise UnreadableError(
                f"{self._member.name!r} is damaged after byte {self._position}. {COPY_AGAIN}"
            ) from None
        self._position += len(data)
        return data

    def _inflated(self, limit: int) -> bytes:
        if self._inflater is None:
            return self._packed(limit)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._packed(_CHUNK)
            if (data := self._inflater.decompress(packed, limit)) or not packed:
                return data
        return b""

    def _packed(self, limit: int) -> bytes:
        self._file.seek(self._member.offset + self._packed_position)
        data = self._file.read(max(0, min(limit, self._member.packed_size - self._packed_position)))
        self._packed_position += len(data)
        return data


def listed_members(path: Path) -> list[Member] | None:
    """The members in the archive's directory, which is its last part. None if that is lost or damaged."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                listed = archive.infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OverflowError, OSError):
            return None
        members, size = [], path.stat().st_size
        for info in listed:
            found = _member_at(file, path, info.header_offset) if 0 <= info.header_offset < size else None
            if found is None or (info.filename.isascii() and found.name != info.filename):
                return None
            place = (found.offset, info.compress_size, info.CRC)
            members.append(Member(path, found.name, info.flag_bits, info.compress_type, *place))
    # The directory has no checksum: damage there can hide a member, and with it a film's times or scale.
    offsets = {member.offset for member in members}
    return members if all(member.offset in offsets for member in salvaged_members(path)) else None


def salvaged_members(path: Path) -> Iterator[Member]:
    """The members met from the archive's start up to where it is cut."""
    with path.open("rb") as file:
        offset = 0
        while member := _member_at(file, path, offset):
            yield member
            offset = member.offset + member.packed_size


def _member_at(file: io.BufferedReader, path: Path, offset: int) -> Member | None:
    file.seek(offset)
    entry = file.read(_ENTRY.size)
    if len(entry) < _ENTRY.size or not entry.startswith(SIGNATURE):
        return None
    _, flags, method, crc, packed_size, name_length, extra_length = _ENTRY.unpack(entry)
    name, extra = file.read(name_length).decode(errors="replace"), file.read(extra_length)
    if extra.startswith(b"\1\0") and len(extra) >= _ZIP64.size:
        (packed_size,) = _ZIP64.unpack_from(extra)
    remaining = path.stat().st_size - file.tell()
    # A writer fills in the size last, so one that was interrupted has left zero.
    if not 0 < packed_size <= remaining:
        packed_size, crc = remaining, None
    return Member(path, name, flags, method, file.tell(), packed_size, crc)
