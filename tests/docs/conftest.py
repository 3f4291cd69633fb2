import os

import pytest

from tests.docs.terminal import Terminal


@pytest.fixture
def terminal(tmp_path, tmp_path_factory, monkeypatch, capsys):
    """In an empty folder, and with none of the developer's own variables."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("THERMORIG_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # the command sets it, and would leave it set
    with Terminal(tmp_path_factory.mktemp("s"), monkeypatch, capsys) as opened:
        yield opened
