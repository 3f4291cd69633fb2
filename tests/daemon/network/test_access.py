"""Who may reach the rig. Every socket here is on loopback; other addresses are only ever parsed."""

import shutil

import pytest

from tests.rigs import next_message, running, thermorig, write_rig
from thermorig.config import SettingsError, UnreachableError
from thermorig.config.document import Document
from thermorig.daemon import Client
from thermorig.daemon.network.keys import add_client, revoke_client
from thermorig.daemon.service.daemon import in_background
from thermorig.daemon.setup.rig import Rig


def check(folder, **network):
    return Rig.check(Document.load(write_rig(folder, network=network)))


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.7", "127.0.0.1.example"])
def test_control_from_elsewhere_needs_keys(tmp_path, host):
    with pytest.raises(SettingsError, match=r"network\.control: .*'thermorig keys"):
        check(tmp_path, control=f"tcp://{host}:5750")


def test_keys_that_are_absent_exposed_or_list_nobody_stop_the_start(tmp_path):
    with pytest.raises(SettingsError, match=r"rig\.key_secret"):
        check(tmp_path, keys="keys")
    add_client(tmp_path / "keys", "office", tmp_path / "office")
    check(tmp_path, keys="keys")
    revoke_client(tmp_path / "keys", "office")
    with pytest.raises(SettingsError, match="no client is listed"):
        check(tmp_path, keys="keys")
    (tmp_path / "keys" / "rig.key_secret").chmod(0o644)
    with pytest.raises(SettingsError, match="chmod 600"):
        check(tmp_path, keys="keys")


def test_only_listed_clients_are_answered(tmp_path):
    assert thermorig("keys", "keys", "--add", "office", cwd=tmp_path).returncode == 0
    assert {path.stat().st_mode & 0o777 for path in tmp_path.rglob("*.key_secret")} == {0o600}
    add_client(tmp_path / "another rig", "stranger", tmp_path / "stranger")
    shutil.copy(tmp_path / "office-keys" / "rig.key", tmp_path / "stranger")

    def refused(keys):
        with Client(address, keys=keys, timeout=0.4) as client, pytest.raises(UnreachableError):
            client.arm()

    with in_background(check(tmp_path, keys="keys")) as daemon:
        address = daemon.endpoints["control"]
        refused(None)
        refused(tmp_path / "stranger")
        with Client(address, keys=tmp_path / "office-keys") as client, client.subscribe() as messages:
            assert not next_message(messages, "status")["armed"]
        revoke_client(tmp_path / "keys", "office")
        refused(tmp_path / "office-keys")


def test_a_stalled_subscriber_delays_nobody(tmp_path):
    with (
        running(tmp_path, network={"preview_rate": 50}) as rig,
        rig.subscribe("frame", "estimate") as stalled,
    ):
        stalled.receive(10)
        rig.arm()
        estimates = []
        assert rig.measure(on_estimate=estimates.append).status == "ok"
    assert [estimate.frame for estimate in estimates] == list(range(len(estimates)))
