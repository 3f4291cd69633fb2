"""Each rig file in the manual is started. Those that need a device are listed here, and only checked."""

import re
from pathlib import Path

import pytest

from tests.docs import manual
from tests.docs.belongings import provide, provide_keys
from tests.docs.terminal import PATIENCE
from thermorig.config.document import Document
from thermorig.daemon import Client
from thermorig.daemon.setup.rig import Rig

NEED_DEVICES = [
    ("cameras", "p3"),
    ("cameras", "lepton"),
    ("cameras", "infiray"),
    ("cameras", "max31855"),
    ("safety", "p3 gpiod"),
    ("scan", "mcp4922"),
]


def devices(code):
    drivers = re.findall(r"driver: (\w+)", re.sub("#.*", "", code))
    return " ".join(driver for driver in drivers if driver not in ("simulated", "replay"))


def examples(real):
    found = [(page, code) for page in manual.PAGES for code in manual.rig_files(page)]
    return [pytest.param(page, code, id=page) for page, code in found if bool(devices(code)) == real]


def test_only_the_listed_rigs_need_devices():
    found = [(page, devices(code)) for page, code in (example.values for example in examples(real=True))]
    assert sorted(found) == sorted(NEED_DEVICES)


@pytest.mark.parametrize(("page", "code"), examples(real=True))
def test_a_rig_with_devices_is_accepted(page, code, tmp_path):
    (tmp_path / "rig.yaml").write_text(code, "utf-8")
    document = Document.load(tmp_path / "rig.yaml")
    camera = document.data.setdefault("camera", {"driver": "simulated"})
    assert Rig.check(document).camera.driver == camera["driver"]


@pytest.mark.parametrize(("page", "code"), examples(real=False))
def test_a_rig_without_devices_starts_and_films(page, code, terminal):
    Path("rig.yaml").write_text(code, "utf-8")
    provide(Path.cwd(), code)
    provide_keys(Path.cwd())
    rig = Rig.check(Document.load(Path("rig.yaml")))  # with the addresses as they are written
    assert f"{rig.settings.name} is ready" in terminal.enter("thermorig run rig.yaml &")
    keys = " --keys office-keys" if rig.settings.network.keys else ""
    assert "idle, disarmed" in terminal.enter(f"thermorig status{keys}")
    for call in manual.spans(page, r"Client\(") or ["Client(address)"]:
        client = eval(call, {"Client": Client, "address": terminal.control})
        with client, client.subscribe("frame") as frames:
            assert frames.receive(PATIENCE).header["rig"] == rig.settings.name
