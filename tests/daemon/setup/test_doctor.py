import socket
from types import SimpleNamespace

import pytest

from tests.emulators.p3 import P3Emulator
from tests.rigs import ANY_PORT, running, write_rig
from thermorig.config.document import Document
from thermorig.config.rig import NetworkSettings
from thermorig.daemon.safety.claim import claim_pin
from thermorig.daemon.setup import doctor
from thermorig.daemon.setup.boot_checks import check_boot
from thermorig.daemon.setup.rig import Rig
from thermorig.daemon.setup.system_checks import check_cache
from thermorig.daemon.setup.system_info import SystemInfo
from thermorig.hal.source import Wiring

LASER = {"driver": "gpiod", "pin": 17, "power": "70 mW", "beam_diameter": "2 mm"}
WIRED = {"source": LASER, "safety": {"max_rise": 5, "interlock_pin": 22}}
P3_IN_SYSFS = {
    f"sys/bus/usb/devices/1-1/{name}": f"{text}\n"
    for name, text in {"idVendor": "3474", "idProduct": "45a2", "busnum": 1, "devnum": 12}.items()
}


def pi(folder, model=5, config="gpio=17=op,dl\n", forbidden=(), **files):
    tree = {
        "proc/device-tree/model": f"Raspberry Pi {model} Model B Rev 1.0\0",
        "boot/firmware/config.txt": config,
        "boot/config.txt": "# This file has moved.",
        "dev/gpiochip0": "",
        **files,
    }
    for name, text in tree.items():
        (path := folder / "root" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return SystemInfo(folder / "root", lambda path: path.name not in forbidden)


def examined(folder, machine, **sections):
    findings = doctor.examine(Rig.check(Document.load(write_rig(folder, **sections))), machine, None)
    assert all(finding.mend for finding in findings if finding.status != "ok")
    return {
        finding.check: finding
        for finding in findings
        if finding.status != "ok" and finding.check != "kernels"
    }


def test_a_sound_rig_passes_and_no_pin_is_driven(tmp_path, header, monkeypatch):
    P3Emulator("p1").plug_in(monkeypatch)
    header.set(22, "low")
    assert examined(tmp_path, pi(tmp_path), camera={"driver": "p3", "pixel_size": 1e-4}, **WIRED) == {}
    unstated = WIRED | {"source": {"driver": "gpiod", "pin": 17}}
    found = examined(tmp_path, pi(tmp_path), camera={"driver": "p3", "pixel_size": 1e-4}, **unstated)
    assert "source.power" in found["source"].mend
    assert header.history(17) == []


def test_every_fault_is_told_with_its_mend(tmp_path, header, monkeypatch):
    monkeypatch.setattr("usb.core.find", lambda **options: [] if options.get("find_all") else None)
    machine = pi(tmp_path, config="", forbidden=("012",), **P3_IN_SYSFS, **{"dev/bus/usb/001/012": ""})
    with socket.create_server(("127.0.0.1", 0)) as server:
        network = {"events": f"tcp://127.0.0.1:{server.getsockname()[1]}"}
        found = examined(
            tmp_path, machine, camera={"driver": "p3"}, network=network, storage={"min_free": 1e18}, **WIRED
        )
    assert {check: finding.status for check, finding in found.items()} == dict.fromkeys(
        ("camera", "permissions", "interlock", "boot", "disk", "ports"), "failed"
    )
    assert "plugdev" in found["permissions"].mend
    assert "gpio=17=op,dl" in found["boot"].mend
    assert header.history(17) == []


@pytest.mark.parametrize(("model", "faults"), [(4, {"source"}), (5, {"source", "gpio"})])
def test_rpi_gpio_suits_no_pi_5_and_a_real_source_no_simulated_camera(tmp_path, header, model, faults):
    found = examined(
        tmp_path, pi(tmp_path, model), source={"driver": "rpi-gpio", "pin": 17}, safety={"max_rise": 5}
    )
    assert {check for check, finding in found.items() if finding.status == "failed"} == faults
    assert found["interlock"].status == "warning"


@pytest.mark.parametrize(
    ("config", "sound"),
    [
        ("gpio=4,16-18=op,dl # the laser\r\n", True),
        ("[pi4]\ngpio=17=op,dh\n[pi5]\ngpio=17=op,dl", True),
        ("[none]\nfoo=1\n[all]\ninclude more.txt", True),
        ("dtparam=spi=on\ndtoverlay=w1-gpio,gpiopin=4\ngpio=17=op\ngpio=17=dl,pd", True),
        ("#gpio=17=op,dl", False),
        ("gpio=1=op,dl\ngpio=7=op,dl", False),
        ("[pi4]\ngpio=17=op,dl", False),
        ("[HDMI:0]\ngpio=17=op,dl", False),
        ("gpio=17=op,dl\ngpio=0-27=ip", False),
        ("gpio=17=op,dl\n[HDMI:0]\ngpio=17=op,dh", False),
        ("gpio=17=op,dl,pu", False),
        ("gpio=17=op,dl\ndtoverlay=gpio-fan,gpiopin=17", False),
        ("include config.txt", False),
    ],
)
def test_config_txt(tmp_path, config, sound):
    machine = pi(tmp_path, config=config, **{"boot/firmware/more.txt": "gpio=17=op,dl"})
    assert {finding.status for finding in check_boot(Wiring("gpiod", 17), machine)} == {
        "ok" if sound else "failed"
    }


def test_an_active_low_source_and_a_kernel_that_keeps_outputs(tmp_path):
    kept = {"sys/module/pinctrl_rp1/parameters/persist_gpio_outputs": "Y\n"}
    findings = check_boot(Wiring("gpiod", 5, active_low=True), pi(tmp_path, config="gpio=5=op,dh", **kept))
    assert [finding.status for finding in findings] == ["ok", "warning"]


def test_a_running_daemon_is_asked_and_left_alone(tmp_path, header, monkeypatch):
    header.set(22, "low")
    sections = {**WIRED, "network": {"control": f"ipc://{tmp_path}/c"}}
    with running(tmp_path, **sections) as rig:
        rig.arm()
        monkeypatch.setattr(Rig, "open_camera", None)
        assert set(examined(tmp_path, pi(tmp_path), **sections)) == {"source"}
        assert rig.status().armed
    assert header.levels(17) == ["low"]


def test_another_rigs_daemon_keeps_its_pin_and_camera(tmp_path, header, monkeypatch):
    monkeypatch.setattr(Rig, "open_camera", None)
    with claim_pin(Wiring("gpiod", 17)) as claim:
        line = f"0000: 00000002 00000000 00000000 0002 01 4711 @{claim.getsockname()[1:].decode()}\n"
    found = examined(tmp_path, pi(tmp_path, **{"proc/net/unix": line}), camera={"driver": "p3"}, **WIRED)
    assert [found[check].status for check in ("gpio", "camera", "interlock")] == [
        "failed",
        "warning",
        "warning",
    ]


def test_the_machine_alone_and_the_exit_status(tmp_path, header, monkeypatch, command):
    network = SimpleNamespace(**dict.fromkeys(NetworkSettings.model_fields, ANY_PORT))
    monkeypatch.setattr(doctor, "NetworkSettings", lambda: network)
    monkeypatch.setattr(doctor, "attached", list)
    for forbidden, status in (((), 0), (("gpiochip0",), 1)):
        machine = pi(tmp_path, forbidden=forbidden)
        monkeypatch.setattr("thermorig.daemon.setup.system_info.SystemInfo", lambda machine=machine: machine)
        report = command("doctor", status=status)
        assert report["ok"] == (not status)
        assert [check["check"] for check in report["checks"] if check["status"] == "failed"] == [
            "permissions"
        ] * status


def test_the_kernel_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert check_cache(SystemInfo(may_use=lambda _: False)).status == "failed"
    assert check_cache(SystemInfo()).status == "warning"
    (tmp_path / "exposure._exposure-1.py311.nbi").touch()
    assert check_cache(SystemInfo()).status == "ok"
