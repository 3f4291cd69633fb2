import numpy as np
import pytest
from PIL import Image

from tests.emulators.p3 import P3Emulator
from tests.rigs import running, write_rig
from thermorig.config.document import Document
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.reading import Reading
from thermorig.daemon.setup import rig_template
from thermorig.daemon.setup.rig import Rig
from thermorig.daemon.setup.system_info import SystemInfo
from thermorig.hal.files import open_film


def test_init_finds_nothing_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.setattr(rig_template, "attached", list)
    rig_template.write_rig_file(path := tmp_path / "rig.yaml", SystemInfo(tmp_path))
    assert Rig.check(Document.load(path)).method(None).settings.pixel_size.value == 116e-6
    path.write_text("mine")
    for place in (path, tmp_path / "none" / "rig.yaml"):
        with pytest.raises(InputError, match=r"rig\.yaml"):
            rig_template.write_rig_file(place, SystemInfo(tmp_path))
    assert path.read_text() == "mine"


def test_a_real_camera_works_before_its_pixel_size_is_known(tmp_path, monkeypatch, command):
    y, x = np.mgrid[:120, :160]
    picture = (64 * (293 + 5 * (np.hypot(x - 80, y - 60) < 20))).astype(np.uint16)
    noise = np.random.default_rng(0)
    P3Emulator("p1", image=lambda _: picture + noise.integers(0, 8, picture.shape, np.uint16)).plug_in(
        monkeypatch
    )
    rig_template.write_rig_file(path := tmp_path / "rig.yaml", SystemInfo(tmp_path))
    assert "STILL TO BE MEASURED: pixel_size" in path.read_text()
    rig = Rig.check(Document.load(path))
    assert (rig.camera.driver, rig.wiring.driver) == ("p3", "simulated")
    with pytest.raises(SettingsError, match="calibrate gauge"):
        rig.method(None)
    assert rig.method(None, {"pixel_size": 2e-4}).settings.pixel_size.value == 2e-4
    assert command("snapshot", tmp_path / "coin.png", "--from", path)["focus"] > 0.7
    with Image.open(tmp_path / "coin.png") as drawn:
        assert drawn.width > 400


def test_a_snapshot_comes_through_a_running_daemon(tmp_path, monkeypatch, command):
    with running(tmp_path, network={"control": f"ipc://{tmp_path}/c", "preview_rate": 50}) as rig:
        monkeypatch.setattr(Rig, "open_camera", None)
        for way in (("--rig", rig.address), ("--from", tmp_path / "rig.yaml")):
            assert command("snapshot", tmp_path / "wall.npz", *way)["focus"] == 0
    film = open_film(tmp_path / "wall.npz", Reading())
    assert (len(film), film.format.unit) == (1, "K")
    assert next(film.read()).mean() == pytest.approx(293.15, abs=0.5)


def test_a_snapshot_refuses_a_bad_name(tmp_path, command):
    with pytest.raises(InputError, match="npz"):
        command("snapshot", tmp_path / "wall.jpg", "--from", write_rig(tmp_path))
