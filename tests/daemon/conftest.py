import sys

import pytest

from tests.emulators.gpio.header import LIBRARIES, Header


@pytest.fixture
def header(tmp_path, monkeypatch):
    """An emulated GPIO header beneath this process and all that it starts."""
    header = Header(tmp_path / "header")
    for name, value in header.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.syspath_prepend(LIBRARIES)
    yield header
    for name in ("RPi", "RPi.GPIO", "gpiod", "gpiod.line"):
        sys.modules.pop(name, None)
