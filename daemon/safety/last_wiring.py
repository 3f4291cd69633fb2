"""The wiring last in use on each pin, recorded so that `thermorig off` needs no rig file.

A record is a file named after the source's pin. Its first line holds the format's version, the driver, the
pin, `active_low`, the indicator's pin and the interlock's, as in `1 gpiod 17 0 27 -`. The rest is the path of
the rig file. It is read before anything slow has been imported, so even `pathlib` is avoided here.
"""

# ruff: noqa: PTH100, PTH101, PTH103, PTH105, PTH107, PTH111, PTH112, PTH116, PTH119, PTH120, PTH123, PTH208

import os
from contextlib import suppress

from thermorig.hal.pins import PINS
from thermorig.hal.pins.boot import boot_hazard

_VERSION = "1"
_SERVICE = "/var/lib/thermorig"
_HOMES = "/home"
_IN_A_HOME = ".local/state/thermorig"
_HEADER = range(28)
_MAX_BYTES = 8192

_rig_file = ""


class Record:
    """The fields of a `Wiring`, and the rig file that it came from, or "" if that is not known."""

    def __init__(
        self,
        driver: str,
        pin: int,
        active_low: bool = False,
        indicator_pin: int | None = None,
        interlock_pin: int | None = None,
        rig_file: str = "",
    ) -> None:
        self.driver, self.pin, self.active_low = driver, pin, active_low
        self.indicator_pin, self.interlock_pin = indicator_pin, interlock_pin
        self.rig_file = rig_file

    @property
    def pins(self) -> set[int]:
        return {pin for pin in (self.pin, self.indicator_pin, self.interlock_pin) if pin is not None}

    def came_from(self, rig_file: str) -> bool:
        return bool(self.rig_file) and os.path.realpath(self.rig_file) == os.path.realpath(rig_file)


def note_rig_file(path: os.PathLike[str] | None) -> None:
    """Say which rig file this process runs, for the records that it writes."""
    global _rig_file
    _rig_file = os.path.abspath(path) if path else ""


def read_records() -> tuple[list[Record], list[str]]:
    """Every record that this user may read and that is still the last word on its pin, and the complaints."""
    dated, complaints = [], []
    for folder in _folders():
        for path in _files(folder):
            try:
                dated.append((os.stat(path).st_mtime_ns, _read(path)))
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", "it is damaged, or from a later release")
                complaints.append(f"The record {path} cannot be used: {cause}. Delete it if it is stale.")
    records: list[Record] = []
    taken: set[int] = set()
    for _, record in sorted(dated, key=lambda pair: -pair[0]):
        if record.pin not in taken:  # to drive what is now an interlock's pin would defeat that interlock
            records.append(record)
            taken |= record.pins
    return records, complaints


def write_record(record: Record, in_use: set[int]) -> None:
    """Keep `record` as this process's, and drop those that it outdates, unless their pins are `in_use`."""
    folder = _own_folder()
    if folder is None:
        return
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
        os.chmod(folder, 0o755)  # the service's umask would hide it from the user who needs it
    fields = (record.driver, record.pin, int(record.active_low), record.indicator_pin, record.interlock_pin)
    line = " ".join("-" if field is None else str(field) for field in (_VERSION, *fields))
    _replace(f"{folder}/{record.pin}", os.fsencode(f"{line}\n{_rig_file}\n"))
    for path in _files(folder):
        with suppress(OSError, ValueError):
            old = _read(path)
            outdated = old.pin in record.pins or (_rig_file and old.came_from(_rig_file))
            if outdated and old.pin != record.pin and old.pin not in in_use:
                os.remove(path)


def _own_folder() -> str | None:
    """An emulated header keeps its records in its own folder, EMULATED_HEADER, or else keeps none."""
    if "THERMORIG_HEADER" in os.environ:
        emulated = os.environ.get("EMULATED_HEADER")
        return f"{emulated}/wiring" if emulated else None
    with suppress(OSError):
        if os.stat(_SERVICE).st_uid == os.geteuid():  # what root wrote there, the service could not replace
            return f"{_SERVICE}/wiring"
    return f"{os.path.expanduser('~')}/{_IN_A_HOME}/wiring"


def _folders() -> list[str]:
    if "THERMORIG_HEADER" in os.environ:
        return [folder] if (folder := _own_folder()) else []
    homes = [os.path.expanduser(f"~{user}") for user in ("", os.environ.get("SUDO_USER", ""))]
    with suppress(OSError):
        homes += [f"{_HOMES}/{name}" for name in os.listdir(_HOMES)]
    return [f"{_SERVICE}/wiring", *(f"{home}/{_IN_A_HOME}/wiring" for home in dict.fromkeys(homes))]


def _files(folder: str) -> list[str]:
    try:
        return [f"{folder}/{name}" for name in os.listdir(folder) if name.isdecimal()]
    except OSError:
        return []


def _content(path: str) -> bytes:
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        return os.read(descriptor, _MAX_BYTES)
    finally:
        os.close(descriptor)


def _read(path: str) -> Record:
    line, rest = os.fsdecode(_content(path)).split("\n", 1)
    version, driver, pin, active_low, *others = line.split()
    indicator, interlock = (None if word == "-" else int(word) for word in others)
    record = Record(driver, int(pin), active_low == "1", indicator, interlock, rest.removesuffix("\n"))
    known = version == _VERSION and driver in PINS.names and record.pins.issubset(_HEADER)
    if not known or "\0" in rest or pin != os.path.basename(path) or boot_hazard(int(pin), record.active_low):
        raise ValueError(path)
    return record


def _replace(path: str, content: bytes) -> None:
    """After a power cut the file is the old one or the new one. An unchanged one only gets a new date."""
    with suppress(OSError):
        if _content(path) == content:
            os.utime(path)
            return
    draft = f"{path}.new"  # only the holder of the pin's claim writes it
    with open(draft, "wb") as file:
        os.fchmod(file.fileno(), 0o644)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    os.replace(draft, path)
    folder = os.open(os.path.dirname(path), os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
