"""The page in headless Chromium, over a real `thermorig web` and a real daemon.

It is one test in steps, so that parallel workers do not each start all three.
"""

import asyncio
import json
import os
import signal
import socket
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.support.ui import Select, WebDriverWait

from tests.pages import Server, chromium, resize
from tests.rigs import QUICK, Process, guard_of, wait_until, write_rig
from thermorig.analysis.runs.folder import RunFolder
from thermorig.daemon import Result, Value
from thermorig.daemon.web.routes import MOST_PAGES

TOKEN = "a-token-for-the-tests"
MARKUP = "<img src=x onerror=alert(1)> & <b>é</b>"
OLD_RUNS = 60


def store_old_runs(folder):
    """One a day, at two positions in turn, each with an item."""
    folder.mkdir()
    for number in range(1, OLD_RUNS + 1):
        began = datetime.now(UTC) - timedelta(days=OLD_RUNS - number + 0.5)
        run = RunFolder(folder / f"{number:06}-{began:%Y%m%dT%H%M%SZ}")
        started, labels = f"{began:%Y-%m-%dT%H:%M:%S}.000Z", {"site": "nave", "position": "AB"[number % 2]}
        run.create({"started": started, "measurement": {"method": "spot", "labels": labels}})
        values = {"diffusivity": Value(3e-7 + 1e-9 * number, 4e-9, "m2/s")}
        items = [{"values": {"depth": {"value": 0.004, "sigma": 0.0002, "unit": "m"}}}]
        run.save(Result("spot", values, items=items, run=run.id, started=started, labels=labels))


class Visit:
    def __init__(self, folder, parts):
        self.folder, self.parts = folder, parts
        self.browser = parts.enter_context(chromium(folder / "profile"))
        self.control = f"ipc://{folder}/control"
        store_old_runs(folder / "runs")
        self.rig_file = write_rig(
            folder, network={"control": self.control}, measurement={**QUICK, "observe": 1.5}
        )
        self.start_server(0)
        self.start_daemon()

    def start_daemon(self):
        self.rig = self.parts.enter_context(closing(Process(self.rig_file)))

    def start_server(self, port):
        server = Server(self.folder / "web.log", "web", "--rig", self.control, "--port", port, token=TOKEN)
        self.server = self.parts.enter_context(closing(server))

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def until(self, condition, words=""):
        return WebDriverWait(self.browser, 30, 0.05, [StaleElementReferenceException]).until(
            lambda _: condition(), words
        )

    def sees(self, selector, words):
        self.until(lambda: any(words in found.text for found in self.all(selector)), f"{selector}: {words}")

    def counts(self, selector, count):
        self.until(lambda: len(self.all(selector)) == count, f"{count} of {selector}")

    def press(self, selector):
        self.until(lambda: any(found.is_enabled() for found in self.all(selector)), selector)
        self.all(selector)[0].click()

    def loaded(self, selector):
        self.until(lambda: any(image.get_property("naturalWidth") for image in self.all(selector)), selector)


@pytest.fixture
def visit(tmp_path_factory):
    with ExitStack() as parts:
        yield Visit(tmp_path_factory.mktemp("web"), parts)


def test_a_visit_from_a_phone(visit):
    log_in(visit)
    measure(visit)
    read_the_past(visit)
    assert visit.browser.get_log("browser") == []
    stop(visit)
    ask_without_the_page(visit)
    asyncio.run(open_many_pages(visit.server))
    reset_a_fault(visit)
    lose_the_daemon_and_the_server(visit)


def log_in(visit):
    resize(visit.browser, 360, 640)
    visit.browser.get(visit.server.url)
    visit.sees("#state", "Locked")
    visit.all("#token")[0].send_keys(TOKEN + "\n")
    visit.sees("#state", "Disarmed")
    visit.loaded("#picture")
    visit.sees("#high", "°C")
    assert not visit.all("#measure")[0].is_enabled()


def measure(visit):
    for label in ("site", "note"):
        visit.all(f"#{label}")[0].send_keys(MARKUP)
    visit.press("#arm")
    visit.press("#measure")
    visit.sees("#latest", f"Run {OLD_RUNS + 1}")
    (result,) = visit.rig.client.results(limit=1)
    assert result.labels["site"] == result.labels["note"] == MARKUP
    shown = visit.all("#estimate-value")[0].text
    assert float(shown.split()[0]) * 1e-6 == pytest.approx(result.values["diffusivity"].value, rel=0.02)
    band = '[...document.querySelectorAll("#estimate-chart polygon")].flatMap((part) => [...part.points])'
    assert visit.browser.execute_script(f"return {band}.length") > 10
    visit.sees("#latest", MARKUP)


def read_the_past(visit):
    visit.press("#latest a")
    visit.loaded("#run .finding img")
    visit.sees("#run", "The thermal diffusivity is")
    assert not visit.all("#plots img")
    visit.press("#plots summary")
    visit.loaded("#plots img")
    visit.sees("#run", MARKUP)
    assert visit.browser.execute_script(
        """const main = document.querySelector("main"), stop = document.getElementById("stop");
        main.scrollTop = 300;
        const box = stop.getBoundingClientRect();
        return main.scrollWidth <= main.clientWidth && box.height >= 44 && box.bottom <= 640
            && document.elementFromPoint(box.right - 9, box.bottom - 9) === stop"""
    )
    visit.press("a[href='#runs']")
    visit.counts("#runs a", 50)
    visit.press("#older")
    visit.counts("#runs a", OLD_RUNS + 1)
    visit.press("#runs a:last-child")
    visit.sees("#run summary", "depth 4.00 ± 0.20 mm")
    visit.press("a[href='#trend']")
    visit.counts("#trend-chart circle", OLD_RUNS + 1)
    visit.sees("#legend", MARKUP)
    for choice, words, count in (
        ("trend-site", "nave", 60),
        ("trend-position", "A", 30),
        ("days", "4 weeks", 14),
    ):
        Select(visit.all(f"#{choice}")[0]).select_by_visible_text(words)
        visit.counts("#trend-chart circle", count)
    assert not visit.all("img[src=x]")


def stop(visit):
    """It works even when none of the browser's requests gets through, as when their queue is full."""
    visit.rig.client.start({**QUICK, "observe": 60})
    visit.press("a[href='#live']")
    visit.sees("#estimate-title", "Running diffusivity")
    visit.browser.execute_script("window.usual = fetch; window.fetch = () => new Promise(() => {})")
    visit.press("#stop")
    visit.sees("#reply", "Stopped")
    visit.browser.execute_script("window.fetch = window.usual")
    assert not visit.rig.client.status().armed
    visit.sees("#estimate-value", "Failed")
    assert not visit.all("#estimate-chart svg")


def ask_without_the_page(visit):
    ask = visit.server.ask
    status, headers, _ = ask("/", Authorization=None)
    assert status == 200 and "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    for path in ("/metrics", "/api/runs", "/api/trend"):
        assert ask(path, Authorization="Bearer mistyped")[0] == 401
    assert ask("/api/arm", {}, Authorization=None)[0] == 401
    assert ask("/api/arm", {}, Origin="http://other.example")[0] == ask("/api/arm", {}, Origin=None)[0] == 403
    assert ask("/api/arm", {}, Host="other.example", Origin="http://other.example")[0] == 403
    assert ask("/live", Origin="http://other.example")[0] == 403
    assert ask("/api/runs", Origin=None, Sec_Fetch_Site="cross-site")[0] == 403
    assert ask("/api/arm", [])[0] == ask("/api/arm", {})[0] == ask("/api/runs?count=-1")[0] == 400
    assert ask("/api/runs/absent")[0] == 404
    metrics = dict(line.rsplit(" ", 1) for line in ask("/metrics", Origin=None)[2].decode().splitlines())
    assert metrics["thermorig_up"] == metrics['thermorig_results_total{status="failed"}'] == "1.0"
    assert float(metrics["thermorig_latency_seconds_count"]) > 10
    with socket.create_connection(("127.0.0.1", visit.server.port), 10) as raw:
        raw.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in raw.recv(100)
    assert visit.server.log.read_text() == f"The page is at {visit.server.url}/\n"


async def open_many_pages(server):
    async with aiohttp.ClientSession(server.url, headers={"Origin": server.url}) as session:
        pages = [await session.ws_connect("/live") for _ in range(MOST_PAGES)]  # and Chromium's
        replies = []
        for page in pages:
            await page.send_str(TOKEN)
            await page.send_str("next")
            replies.append(await page.receive(10))
        assert replies[-1].data == aiohttp.WSCloseCode.TRY_AGAIN_LATER
        with pytest.raises(TimeoutError):
            await pages[0].receive(0.3)  # it did not ask again
        old = {"boot": "an earlier one", "shown": replies[-2].json()["shown"]}
        assert json.loads(server.ask("/api/arm", old)[2])["error"]["code"] == "stale_boot"
        assert server.ask("/api/stop", {})[0] == 200
        for page in pages:
            await page.close()


def reset_a_fault(visit):
    os.kill(guard_of(visit.rig.daemon.pid), signal.SIGKILL)
    visit.sees("#state", "Fault")
    visit.sees("#fault", visit.rig.client.status().details["fault"]["message"][:30])
    visit.press("#reset")
    visit.sees("#state", "Disarmed")
    assert not visit.all("#fault")[0].is_displayed()


def lose_the_daemon_and_the_server(visit):
    visit.rig.close()
    visit.press("#stop")
    visit.sees("#lost", "The rig is out of reach")
    visit.sees("#reply", "NOT confirmed")
    assert not visit.all("#arm")[0].is_enabled() and not visit.all("#picture")[0].is_displayed()
    assert b"thermorig_up 0.0" in visit.server.ask("/metrics")[2]
    visit.start_daemon()
    visit.sees("#state", "Disarmed")
    visit.server.close()
    assert visit.server.process.returncode == 0
    visit.sees("#lost", "server is out of reach")
    visit.start_server(visit.server.port)
    visit.press("#arm")
    wait_until(lambda: visit.rig.client.status().armed)
    visit.until(visit.all("#picture")[0].is_displayed)
    assert not visit.all("#lost")[0].is_displayed()
