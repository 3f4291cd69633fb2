"""The installer under DESTDIR, with a stand-in for Python that records what pip and thermorig are asked."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
STAND_IN = """#!/bin/sh
name=$(basename "$0")
echo "Ran: $name $* cache=${NUMBA_CACHE_DIR:-}"
[ "$name" != "${FAILING:-}" ] || exit 1
case "$name $2" in
"python venv") mkdir -p "$3/bin" && cp "$0" "$3/bin/pip" && cp "$0" "$3/bin/thermorig" ;;
"pip --quiet") test -f "${3%[*}/pyproject.toml" ;;
esac
"""


@pytest.fixture
def root(tmp_path):
    return tmp_path / "a root"


@pytest.fixture
def checkout(tmp_path):
    checkout = tmp_path / "a checkout"
    shutil.copytree(PROJECT / "systemd", checkout / "systemd")
    for name in (
        "pyproject.toml",
        "README.md",
        "LICENSE",
        "analysis",
        "api",
        "config",
        "daemon",
        "hal",
        "kernels",
    ):
        (checkout / name).symlink_to(PROJECT / name)
    return checkout


@pytest.fixture
def install(tmp_path, root, checkout):
    python = tmp_path / "python"
    python.write_text(STAND_IN)
    python.chmod(0o755)

    def run(*arguments, status=0, **environment):
        environment = {"PATH": os.environ["PATH"], "DESTDIR": root, "PYTHON": python, **environment}
        command = [checkout / "systemd/install.sh", *arguments]
        outcome = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
        assert outcome.returncode == status, outcome.stderr
        return outcome.stdout + outcome.stderr

    return run


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file() and not path.is_symlink()}


def in_order(output, *steps):
    places = [output.index(step) for step in steps]
    return places == sorted(places)


def test_a_first_install_compiles_into_the_units_cache_and_then_starts(install, root, checkout):
    output = install()
    for source, target in {
        "thermorig.service": "systemd/system/thermorig.service",
        "60-thermorig.rules": "udev/rules.d/60-thermorig.rules",
        "thermorig.sysusers": "sysusers.d/thermorig.conf",
        "rig.yaml": "thermorig/rig.yaml",
    }.items():
        assert (root / "etc" / target).read_text() == (checkout / "systemd" / source).read_text()
    cache = (checkout / "systemd/thermorig.service").read_text().split("NUMBA_CACHE_DIR=")[1].split()[0]
    steps = ("systemd-sysusers", "pip install", f"thermorig demo cache={root}{cache}\n", "udevadm trigger")
    assert in_order(output, "libusb-1.0-0", *steps, "daemon-reload", "enable --now thermorig.service")


def test_an_upgrade_stops_the_daemon_first_and_keeps_the_users_files(install, root):
    install()
    (root / "etc/thermorig/rig.yaml").write_text("name: chapel-north\n")
    (root / "var/lib/thermorig/result.json").write_text("{}")
    before = files(root)
    output = install()
    assert files(root) == before
    assert in_order(output, "systemctl stop thermorig", "pip install", "demo", "systemctl start thermorig")
    assert "enable" not in output


def test_every_unit_is_installed_but_only_the_daemon_is_enabled(install, root, checkout):
    for name in ("thermorig-extra.service", "thermorig-extra.timer"):
        (checkout / "systemd" / name).write_text("[Unit]\n")
    assert "thermorig-extra" not in install()
    assert len(list(root.glob("etc/systemd/system/thermorig-extra.*"))) == 2


@pytest.mark.parametrize(
    ("board", "extras"),
    [
        (b"raspberrypi,3-model-b\0brcm,bcm2837\0", "[gpiod,spi,rpi]"),
        (b"raspberrypi,400\0brcm,bcm2711\0", "[gpiod,spi,rpi]"),
        (b"raspberrypi,5-model-b\0brcm,bcm2712\0", "[gpiod,spi]"),
    ],
)
def test_rpi_gpio_is_installed_only_where_it_works(install, root, board, extras):
    (root / "proc/device-tree").mkdir(parents=True)
    (root / "proc/device-tree/compatible").write_bytes(board)
    output = install()
    assert extras in output
    assert "python3-dev" in output


@pytest.mark.parametrize(
    ("failing", "message"), [("python", "Python 3.11"), ("pip", "pip failed"), ("thermorig", "not started")]
)
def test_nothing_is_started_after_a_failure(install, root, failing, message):
    output = install(status=1, FAILING=failing)
    assert message in output
    assert "systemctl" not in output
    assert not (root / "etc/systemd").exists()


def test_an_argument_is_refused_before_anything_is_done(install, root):
    assert "takes no arguments" in install("--help", status=2)
    assert not root.exists()
