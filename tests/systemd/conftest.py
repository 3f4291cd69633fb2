import os
import shutil
import subprocess

import pytest

from tests.daemon.conftest import header  # noqa: F401


@pytest.fixture
def systemd_tool():
    """Runs one of systemd's programs. Its absence skips the test, except in CI."""

    def run(name, *arguments):
        if not shutil.which(name):
            assert os.environ.get("CI") != "true", f"CI must install {name}"
            pytest.skip(f"{name} is not installed; it comes with the package systemd")
        return subprocess.run([name, *arguments], capture_output=True, text=True, timeout=60, check=False)

    return run
