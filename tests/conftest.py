import os
import threading
from pathlib import Path

import pytest
from hypothesis import settings

from tests.emulators.boson_port import PORTS

os.environ.setdefault("THERMORIG_HEADER", "tests")  # so that no test meets a real rig's guard or wiring

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real recordings, which is not part of the repository."""
    folder = Path(os.environ.get("THERMORIG_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "cases").is_dir():
        pytest.skip(f"no reference data in {folder}; set THERMORIG_SHARED to its folder")
    return folder


@pytest.fixture(autouse=True)
def no_leaked_threads():
    before = set(threading.enumerate())
    yield
    PORTS.close()
    for thread in set(threading.enumerate()) - before:
        thread.join(2)
        assert not thread.is_alive(), f"the test left {thread.name} running"
