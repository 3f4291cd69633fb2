"""NumPy `.npz`: `frames` (time, row, column), optional `time` (s), optional `scale` (kelvin per unit)."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.archive import EMPTY_SIGNATURE, SIGNATURE, Member, listed_members, salvaged_members
from thermorig.hal.files.arrays import StoredArray, stored_array
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, cut_short
from thermorig.hal.files.stated_units import unit_stated_in
from thermorig.hal.files.values import DESCRIBING, TIME_NAME, Stated, StoredFilm, seconds_in, time_unit_in
from thermorig.hal.frames import Pixels

_KEYS_SHOWN = 12
_LONGEST_WORD = 8192
_LONGEST_LIST = 100_000
_WORKBOOK = (b"[Content_Types].xml", b"xl/workbook", b"xl/worksheets", b"docProps/")


class NpzFilm(StoredFilm):
    """Opening reads the frames through once, since a single checksum covers them all."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith((SIGNATURE, EMPTY_SIGNATURE)) and not any(name in head for name in _WORKBOOK)

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        members, intact = _members(path)
        clocks = sorted(filter(TIME_NAME.fullmatch, members), key=lambda key: (key != "time", -len(key)))
        array = stored_array(members["frames"].open, "'frames'")
        self._array = array.as_film(reading.time_axis or ("first" if clocks else None))
        self.seeks = not (members["frames"].method or self._array.fortran_order)  # method 0 is uncompressed
        claimed = self._array.shape[0]
        scale = _scale(members["scale"]) if "scale" in members else None
        times = _times(members[clocks[0]], clocks[0], claimed) if clocks else None
        count = self._array.whole_frames(members["frames"].verified_size())
        time_unit = (time_unit_in(clocks[0]) if clocks else None) or _word(members.get("time_unit"))
        self._set_times(count, times, seconds_in(time_unit, reading))
        texts = [f"{key}: {_word(members[key])}" for key in members if DESCRIBING.fullmatch(key.lower())]
        texts.insert(0, members["frames"].name.removesuffix(".npy"))
        stated = Stated(_word(members.get("unit") or members.get("units")), scale, texts=texts)
        assumed = "K" if scale else self._array.usual_unit if intact else "counts"
        self._set_format(self._array.frame_shape, self._array.dtype, stated, reading, assumed)
        if scale and not stated.unit:
            self.details.pop("unit", None)  # a scale is to kelvin
            self.notes = ()
        self._set_origin(lambda key: _numbers(members[key], key) if key in members else [])
        self._doubt_kelvin()

        losses = [f"it should hold {counted(claimed, 'frame')}"] if len(self) < claimed else []
        if not intact:
            losses.append("the archive's end is missing")
            if not self.timed:
                losses.append("any times are lost")
            if scale is None and self.format.unit == "counts":
                losses.append("any scale is lost, so the values are not taken as kelvin")
        if losses:
            self.notices += (cut_short(path, len(self), "; ".join(losses)),)

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        return (self._pixels(frame) for frame in self._array.frames(start, stop))


def _members(path: Path) -> tuple[dict[str, Member], bool]:
    """The usable members by key, `frames` among them, and whether the archive is intact."""
    listed = listed_members(path)
    found = salvaged_members(path) if listed is None else listed
    members = {member.name.removesuffix(".npy"): member for member in found}
    if len(members) == 1 and listed is not None and "arr_0" in members:  # numpy.savez(file, film)
        members = {"frames": members["arr_0"]}
    if "frames" not in members and len(named := list(filter(unit_stated_in, members))) == 1:  # as T_degF
        members["frames"] = members[named[0]]
    if "frames" in members:
        whole = {key: member for key, member in members.items() if member.crc is not None}
        return whole | {"frames": members["frames"]}, listed is not None
    if listed is None:
        raise UnreadableError(f"the archive is damaged or cut short before any 'frames' array. {COPY_AGAIN}")
    keys = [repr(key[:40]) for key in members][:_KEYS_SHOWN] + ["..."] * (len(members) > _KEYS_SHOWN)
    raise UnreadableError(
        f"the archive has no 'frames' array; it holds {', '.join(keys) or 'nothing'}. "
        "Save the film with numpy.savez(file, frames=..., time=...)."
    )


def _verified(member: Member, array: StoredArray) -> NDArray[np.float64]:
    member.verified_size()
    return array.load()


def _word(member: Member | None) -> str | None:
    """A short ASCII text, whichever of NumPy's string types holds it."""
    if member is None or member.verified_size() > _LONGEST_WORD:
        return None
    with member.open() as content:
        header, _, text = content.read().partition(b"}")
    return None if b"|O" in header else text.replace(b"\0", b"").decode("latin-1").strip()


def _numbers(member: Member, key: str) -> list[float]:
    """None if they are not a short list of numbers, since the film does not need them."""
    with suppress(UnreadableError):
        array = stored_array(member.open, repr(key))
        if math.prod(array.shape) <= _LONGEST_LIST:
            return list(map(float, _verified(member, array)))
    return []


def _scale(member: Member) -> float:
    remedy = "Save one number above zero, such that frames * scale is in kelvin."
    array = stored_array(member.open, "'scale'")
    if math.prod(array.shape) != 1:
        raise UnreadableError(f"'scale' has the shape {array.shape}. {remedy}")
    scale = float(_verified(member, array)[0])
    if not 0 < scale < math.inf:
        raise UnreadableError(f"'scale' is {scale}. {remedy}")
    return scale


def _times(member: Member, key: str, count: int) -> NDArray[np.float64]:
    array = stored_array(member.open, repr(key))
    if math.prod(array.shape) != count or max(array.shape, default=1) != count:
        raise UnreadableError(
            f"{key!r} has the shape {array.shape}, "
            f"but there {'is' if count == 1 else 'are'} {counted(count, 'frame')}. "
            "Save one time for each frame, and check time_axis."
        )
    return _verified(member, array)
