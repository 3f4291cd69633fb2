"""The live page for tests and benchmarks: its server as a real process, and headless Chromium."""

import json
import os
import re
import shutil
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

from tests.rigs import THERMORIG, wait_until

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server"
)


class Server:
    """A thermorig command that serves the page, ready for requests."""

    def __init__(self, log, *arguments, token=None):
        self.log, self.token = log, token
        environment = {**os.environ, "THERMORIG_WEB_TOKEN": token or ""}
        with log.open("w") as output:
            command = [THERMORIG, *map(str, arguments)]
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        try:
            self.port = int(wait_until(self._ready, timeout=300)[1])
        except BaseException:
            self.close()
            raise
        self.url = f"http://127.0.0.1:{self.port}"

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        return re.search(r"The page is at \S+:(\d+)/", self.log.read_text())

    def ask(self, path, body=None, **headers):
        """The status, headers and content of a request like the page's. A header set to None is left out."""
        usual = {"Origin": self.url, "Authorization": f"Bearer {self.token}"}
        sent = {key.replace("_", "-"): text for key, text in {**usual, **headers}.items() if text is not None}
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            content = None if body is None else json.dumps(body)
            connection.request("GET" if body is None else "POST", path, content, sent)
            reply = connection.getresponse()
            return reply.status, reply.headers, reply.read()

    def close(self):
        self.process.terminate()
        self.process.wait(30)


@contextmanager
def chromium(profile):
    """Its absence skips the test, except in CI."""
    from selenium import webdriver

    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        assert os.environ.get("CI") != "true", "CI must install chromium and chromium-driver"
        pytest.skip("the packages chromium and chromium-driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in (*_FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def resize(browser, width, height):
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 700}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
