"""Importing this gives the real gpiod package, with the chip access of its C extension emulated.

As on a Raspberry Pi kernel, a line has one holder, is released when that process dies, and keeps its level.
Files in the header's folder change the machine: `chips.json` maps device paths to labels (null for a chip
that may not be opened), and `broken` makes outputs fail. `PIN.pull` shows a line's pull.
"""

import errno
import fcntl
import json
import os
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import SimpleNamespace

from header import LIBRARIES, Header

PI_5 = {"/dev/gpiochip0": "gpio-brcmstb@107d508500", "/dev/gpiochip4": "pinctrl-rp1"}


def _import_real():
    for name in [name for name in sys.modules if name.startswith("gpiod.")]:
        del sys.modules[name]
    elsewhere = [folder for folder in sys.path if Path(folder).resolve() != LIBRARIES.resolve()]
    spec = PathFinder.find_spec("gpiod", elsewhere)
    assert spec, "the emulator needs the real gpiod: install thermorig with its [dev] extra"
    sys.modules["gpiod"] = package = module_from_spec(spec)
    spec.loader.exec_module(package)
    return package


gpiod = _import_real()
ext = gpiod._ext
PULLS = {ext.BIAS_PULL_UP: "up", ext.BIAS_PULL_DOWN: "down", ext.BIAS_DISABLED: "none"}


def _error(number):
    return OSError(number, os.strerror(number))


def _chips():
    file = Header().folder / "chips.json"
    return json.loads(file.read_text()) if file.exists() else PI_5


class LineConfig(dict):
    def add_line_settings(self, offsets, settings):
        self.update(dict.fromkeys(offsets, settings))


class Chip:
    def __init__(self, path):
        if path not in _chips():
            raise _error(errno.ENOENT)
        self.path, self._label = path, _chips()[path]
        if self._label is None:
            raise _error(errno.EACCES)
        header = Header()
        self._header = header if self._label.startswith("pinctrl-") else Header(header.folder / "other-chip")

    def get_info(self):
        return gpiod.ChipInfo(name=Path(self.path).name, label=self._label, num_lines=54)

    def get_line_name(self, offset):
        return f"GPIO{offset}"

    def get_line_info(self, offset, watch):
        try:
            _hold(self._header, offset).close()
        except OSError:
            return SimpleNamespace(used=True, consumer=(self._header.folder / f"{offset}.holder").read_text())
        return SimpleNamespace(used=False, consumer=None)

    def request_lines(self, config, consumer, event_buffer_size):
        return Request(self._header, self.get_info().name, config, consumer)

    def close(self):
        pass


def _hold(header, offset):
    """A file whose lock stands for the line. Like the line, the kernel frees it when its holder dies."""
    holder = (header.folder / f"{offset}.holder").open("a")
    try:
        fcntl.flock(holder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder.close()
        raise _error(errno.EBUSY) from None
    return holder


class Request:
    def __init__(self, header, chip_name, config, consumer):
        self._header, self._holders = header, []
        self.chip_name, self.offsets = chip_name, list(config)
        try:
            for offset in config:
                self._holders.append(_hold(header, offset))
                (header.folder / f"{offset}.holder").write_text((consumer or "?")[:31])
            self.reconfigure_lines(config)
        except OSError:
            self.release()
            raise

    def reconfigure_lines(self, config):
        self._config = config
        for offset, settings in config.items():
            if settings.bias in PULLS:
                if settings.direction == ext.DIRECTION_AS_IS:
                    raise ValueError(os.strerror(errno.EINVAL))
                self._pull(offset).write_text(PULLS[settings.bias])
            if settings.direction == ext.DIRECTION_OUTPUT:
                self.set_values({offset: gpiod.line.Value(settings.output_value)})

    def set_values(self, values):
        for offset, value in values.items():
            if self._config[offset].direction != ext.DIRECTION_OUTPUT:
                raise _error(errno.EPERM)
            if (self._header.folder / "broken").exists():
                raise _error(errno.EIO)
            self._header.set(offset, "high" if value.value != self._config[offset].active_low else "low")

    def get_values(self, offsets, values):
        for index, offset in enumerate(offsets):
            level, pull = self._header.level(offset), self._pull(offset)
            pulled_up = pull.read_text() == "up" if pull.exists() else offset <= 8
            high = pulled_up if level == "floating" else level == "high"
            values[index] = gpiod.line.Value(int(high != self._config[offset].active_low))

    def release(self):
        while self._holders:
            self._holders.pop().close()

    __del__ = release

    def _pull(self, offset):
        return self._header.folder / f"{offset}.pull"


ext.Chip, ext.LineConfig, ext.LineSettings = Chip, LineConfig, SimpleNamespace
ext.is_gpiochip_device = lambda path: path in _chips()
