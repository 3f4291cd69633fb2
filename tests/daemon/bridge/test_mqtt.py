"""The bridge as a process, between a real daemon and a real Mosquitto with TLS and passwords."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, closing

import pytest
from paho.mqtt import client as mqtt

from tests.rigs import THERMORIG, running, thermorig, wait_until
from tests.schemas import assert_conforms
from tests.stores import store_run
from thermorig.daemon.bridge.broker import Broker, BrokerError, Connection, ShutOutError

PASSWORD = "open sesame"
TOPIC = "thermorig/nave%2F%232"
PATIENCE = 60


def tool(name):
    if not (path := shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")):
        assert os.environ.get("CI") != "true", f"CI must install {name}"
        pytest.skip(f"{name} is not installed; the bridge's tests need the packages mosquitto and openssl")
    return path


class Mosquitto:
    """With a subscriber, whose messages gather in `heard`."""

    def __init__(self, folder):
        self.folder, self.ca, self.heard = folder, folder / "cert.pem", []
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtts://127.0.0.1:{self.port}"
        request = "req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=broker"
        request += " -addext subjectAltName=IP:127.0.0.1"
        subprocess.run([tool("openssl"), *request.split()], cwd=folder, check=True, capture_output=True)
        subprocess.run(
            [tool("mosquitto_passwd"), "-c", "-b", "users", "rig", PASSWORD], cwd=folder, check=True
        )
        (folder / "acl").write_text("user rig\ntopic readwrite thermorig/#\n")
        (folder / "conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\ncertfile cert.pem\nkeyfile key.pem\n"
            "password_file users\nacl_file acl\nlog_type all\nset_tcp_nodelay true\n"
        )

    def start(self):
        log = self.folder / "log"
        with log.open("w") as file:
            self.process = subprocess.Popen([tool("mosquitto"), "-c", "conf"], cwd=self.folder, stderr=file)
        wait_until(lambda: " running" in log.read_text(), PATIENCE)
        self.office = office = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "office")
        office.tls_set(str(self.ca))
        office.username_pw_set("rig", PASSWORD)
        office.on_message = lambda _, __, message: self.heard.append(message)
        office.connect("127.0.0.1", self.port)
        office.subscribe("thermorig/#", qos=1)
        self.until(lambda: "SUBACK" in log.read_text())

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.office.socket().close()

    def until(self, condition):
        wait_until(lambda: self.office.loop(0.01) == 0 and condition(), PATIENCE)

    def bodies(self, kind):
        return [json.loads(message.payload) for message in self.heard if message.topic == f"{TOPIC}/{kind}"]

    def runs(self):
        return [body["run"] for body in self.bodies("result")]

    def until_link(self, state):
        self.until(lambda: [body["state"] for body in self.bodies("link")][-1:] == [state])


@pytest.fixture
def broker(tmp_path_factory):
    broker = Mosquitto(tmp_path_factory.mktemp("broker"))
    broker.start()
    yield broker
    broker.kill()


def test_every_result_arrives_through_every_outage(broker, tmp_path, tmp_path_factory):
    sockets, log = tmp_path_factory.mktemp("s"), tmp_path / "bridge.log"
    network = {key: f"ipc://{sockets}/{key}" for key in ("control", "events")}
    (tmp_path / "password").write_text(f"{PASSWORD}\r\n")
    expected = [store_run(tmp_path / "runs", number).name for number in (1, 2)]

    def start_bridge():
        command = [THERMORIG, "bridge", "mqtt", "--rig", network["control"], "--broker", broker.url]
        command += ["--ca", broker.ca, "--username", "rig", "--password-file", "password"]
        with log.open("a") as file:
            bridge = bridges.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=file))
        bridges.callback(bridge.kill)
        return bridge

    def acknowledged():
        return json.loads((tmp_path / "mqtt-cursor.json").read_text())["number"]

    def short_run():
        expected.append(rig.start())
        rig.abort()
        wait_until(lambda: rig.status().state == "idle", PATIENCE)

    with ExitStack() as bridges:
        bridge = start_bridge()
        with running(tmp_path, name="nave/#2", network=network) as rig:
            rig.arm()
            short_run()
            broker.until(lambda: broker.runs() == expected and acknowledged() == 3)

            broker.process.send_signal(signal.SIGSTOP)  # what is sent now is never acknowledged
            short_run()
            broker.kill()
            wait_until(lambda: "is lost" in log.read_text(), PATIENCE)
            short_run()
            assert acknowledged() == 3
            bridge.send_signal(signal.SIGSTOP)  # until the office has subscribed again
            broker.start()
            bridge.send_signal(signal.SIGCONT)
            broker.until(lambda: broker.runs() == expected and acknowledged() == 5)

            bridge.kill()
            broker.until_link("offline")
            short_run()
            bridge = start_bridge()
            broker.until(lambda: broker.runs() == expected)
            broker.until_link("online")

        broker.until_link("rig_unreachable")
        shutil.rmtree(tmp_path / "runs")
        expected += [store_run(tmp_path / "runs", number, day=20).name for number in range(1, 8)]
        with running(tmp_path, name="nave/#2", network=network):
            broker.until(lambda: broker.runs() == expected)
        bridge.terminate()
        assert bridge.wait(PATIENCE) == 0
        broker.until_link("offline")

    for kind, form in {"result": "mqtt-result", "link": "mqtt-link", "status": "status-message"}.items():
        assert broker.bodies(kind)
        for body in broker.bodies(kind):
            assert_conforms(form, body)
            assert body["rig"] == "nave/#2"
    assert {message.qos for message in broker.heard} == {1}
    assert PASSWORD not in log.read_text() and "Traceback" not in log.read_text()
    assert "SUBSCRIBE from thermorig" not in (broker.folder / "log").read_text()


def test_refusals_are_not_taken_for_delivery(broker, tmp_path):
    def publish(ca=broker.ca, topic="thermorig/a"):
        target = Broker.at(broker.url, "rig", PASSWORD, ca, None)
        with closing(Connection(target, "test", ("thermorig/will", {}))) as connection:
            connection.open()
            connection.publish(topic, {})

    publish()
    given = {"BROKER": broker.url, "CA": str(broker.ca), "USERNAME": "rig", "PASSWORD": "wrong", "NAME": "a"}
    environment = os.environ | {f"THERMORIG_MQTT_{key}": value for key, value in given.items()}
    outcome = thermorig("bridge", "mqtt", "--rig", "ipc://absent", env=environment, cwd=tmp_path)
    assert outcome.returncode == 1 and outcome.stderr.endswith("Check the user and password.\n")
    with pytest.raises(ShutOutError, match="not trusted"):
        publish(ca=None)
    with pytest.raises(BrokerError, match="access list"):
        publish(topic="elsewhere")
