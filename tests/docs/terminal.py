"""A reader's terminal. It runs the manual's commands in this process, unless they last until Ctrl-C.

A command is run as written, with options added after it. Those keep it on loopback and off the default
ports, and make the simulated rigs smaller and faster than life.
"""

import logging
import shlex
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import yaml

from tests.pages import Server
from tests.rigs import ANY_PORT, running, wait_until
from thermorig.config.document import Document
from thermorig.daemon.cli import app, main

PATIENCE = 120
SMALL_SPOT = "camera.width=64 camera.height=64 camera.frame_rate=25 camera.speed=4"
HASTE = {
    "run spot": SMALL_SPOT,
    "demo --web": SMALL_SPOT,
    "demo flash": "camera.speed=30 camera.frame_rate=10",
    "demo wall": "camera.speed=3000 camera.frame_rate=0.05",
    "demo fin": "camera.speed=3000 measurement.interval=120",
    "demo scan": "measurement.grid.columns=1 measurement.grid.rows=1",
    "demo defects": "camera.speed=50 camera.frame_rate=3 measurement.observe=80 "
    "camera.width=40 camera.height=30 camera.pixel_size=4mm",
    "calibrate timing": "repeats=1 cooling=0",
}


def _options(settings):
    return [f"--set={setting}" for setting in settings]


class Terminal(ExitStack):
    """In the working directory. Leaving it stops whatever was started."""

    def __init__(self, sockets, monkeypatch, capsys):
        super().__init__()
        self._monkeypatch, self._capsys = monkeypatch, capsys
        self.control = f"ipc://{sockets}/control"
        self._network = {"control": self.control, "events": ANY_PORT, "frames": ANY_PORT}
        self._ports = [f"network.{socket}={endpoint}" for socket, endpoint in self._network.items()]
        monkeypatch.setenv("THERMORIG_RIG", self.control)

    def enter(self, line):
        """What the line printed. It must succeed."""
        if line.startswith("$EDITOR "):
            return self._edit(Path(line.split()[1]))
        if not line.startswith("thermorig "):
            return subprocess.run(line, shell=True, check=True, capture_output=True, text=True).stdout
        command, _, redirected = line.removesuffix(" &").partition(" > ")
        words = [match for word in shlex.split(command)[1:] for match in _expand(word)]
        words += _options(HASTE.get(" ".join(words[:2]), "").split())
        if words[0] == "run":
            return self._start_daemon(words)
        printed = self._serve_page(words) if words[0] == "web" or "--web" in words else self._wait_for(words)
        if redirected:
            Path(redirected).write_text(printed, "utf-8")
        return printed

    def start_own_rig(self):
        """For a page that takes a running daemon for granted."""
        self.enter_context(running(Path.cwd(), network=self._network))

    def _wait_for(self, words):
        self._monkeypatch.setattr(sys, "argv", ["thermorig", *words])
        status = 0
        try:
            main()
        except SystemExit as leaving:
            status = leaving.code
        printed = self._capsys.readouterr()
        assert status == 0, f"thermorig {shlex.join(words)}\n{printed.out}{printed.err}"
        return printed.out

    def _edit(self, rig_file):
        """Where the reader names a real source. The picture stays wide enough for the manual's gauge."""
        camera = ["camera.width=216", "camera.height=100", "camera.speed=2", "camera.laser.power=0.17"]
        changes = [*self._ports, *camera, "safety.probe.shortest=2ms", "measurement.observe=2"]
        changes.append("measurement.body=thick")  # so short a film cannot rule out a coat
        changes += ["network.preview_rate=50", "measurement.baseline=0.5"]
        rig_file.write_text(yaml.safe_dump(Document.load(rig_file).overridden(changes).data))
        return ""

    def _start_daemon(self, words):
        """A thread cannot take signals, so it is stopped by a call to its handler for SIGTERM."""
        handlers, heard, log = {}, [], logging.getLogger("thermorig")
        self._monkeypatch.setattr(signal, "signal", handlers.__setitem__)
        listener = logging.Handler()
        listener.emit = lambda record: heard.append(record.getMessage())
        log.addHandler(listener)
        self.callback(log.removeHandler, listener)
        self.callback(log.setLevel, log.level)
        thread = self.enter_context(ThreadPoolExecutor(1))
        daemon = thread.submit(app, [*words, *_options(self._ports)], standalone_mode=False)
        wait_until(lambda: daemon.done() or "is ready" in "".join(heard), PATIENCE)
        assert not daemon.done(), daemon.result()

        @self.callback
        def stop():
            handlers[signal.SIGTERM]()
            assert not daemon.result(PATIENCE)

        return "\n".join(heard)

    def _serve_page(self, words):
        """It is stopped once it has heard the rig and served the page."""
        words += ["--port=0", *["--host=127.0.0.1"] * (words[0] == "web")]
        token = Path(words[words.index("--token-file") + 1]) if "--token-file" in words else None
        with closing(Server(Path("web.log"), *words)) as server:
            server.token = token and token.read_text().strip()
            wait_until(lambda: b"thermorig_up 1" in server.ask("/metrics")[2], PATIENCE)
            assert server.ask("/")[0] == 200
        assert server.process.returncode == 0, server.log.read_text()
        return server.log.read_text()


def _expand(word):
    return sorted(map(str, Path().glob(word))) or [word] if "*" in word else [word]
