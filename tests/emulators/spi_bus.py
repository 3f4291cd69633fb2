"""An SPI bus that stands in for the `spidev` module, and chips to put on it.

A chip has `mode`, `fastest` (its clock limit, in Hz) and `selected(sent: bytes) -> bytes`, which is one
stretch of its chip select being low.
"""

import errno
import os
import sys


def _error(number):
    return OSError(number, os.strerror(number))


class SpiBus:
    def __init__(self):
        self.chips = {}
        """By (bus, chip select)."""
        self.idle = 0x00
        """What the data line reads while no chip drives it."""
        self.failure = None
        """The errno with which every call fails."""
        self.handles = set()

    def plug_in(self, monkeypatch):
        monkeypatch.setitem(sys.modules, "spidev", self)
        return self

    def SpiDev(self):
        return _Handle(self)


class _Handle:
    """It starts in the mode that another program left, and at a Pi's default clock."""

    __slots__ = ("_address", "_bus", "max_speed_hz", "mode")

    def __init__(self, bus):
        self._bus, self._address = bus, None

    def open(self, bus, device):
        if self._bus.failure or (bus, device) not in ((0, 0), (0, 1)):
            raise _error(self._bus.failure or errno.ENOENT)
        self._address, self.mode, self.max_speed_hz = (bus, device), 1, 125_000_000
        self._bus.handles.add(self)

    def xfer2(self, values):
        if self._bus.failure or self._address is None:
            raise _error(self._bus.failure or errno.EBADF)
        chip = self._bus.chips.get(self._address)
        if chip is None:
            return [self._bus.idle] * len(values)
        assert self.mode == chip.mode and self.max_speed_hz <= chip.fastest, "the chip cannot follow this"
        return list(chip.selected(bytes(values)))

    def close(self):
        self._address = None
        self._bus.handles.discard(self)


class Max31855Chip:
    """Sends its four bytes from the start at each chip select, whatever it is sent."""

    mode, fastest = 0, 5_000_000

    def __init__(self, word):
        self.word = bytes.fromhex(word)

    def selected(self, sent):
        return self.word.ljust(len(sent), b"\0")[: len(sent)]


class Mcp4922Chip:
    """Latches one 16-bit word at each chip select, and sends nothing back."""

    mode, fastest = 0, 20_000_000

    def __init__(self, reference=2.048):
        self.reference = reference
        self.words = []
        self.volts = {"A": None, "B": None}
        """None while an output is shut down."""

    def selected(self, sent):
        assert len(sent) == 2, "the chip takes one word for each chip select"
        self.words.append(sent.hex(" "))
        word = sent[0] << 8 | sent[1]
        gain = 1 if word & 0x2000 else 2
        volts = self.reference * gain * (word & 0xFFF) / 4096
        self.volts["B" if word & 0x8000 else "A"] = volts if word & 0x1000 else None
        return bytes(2)
