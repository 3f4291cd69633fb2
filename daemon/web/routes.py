"""The HTTP side. Nothing blocks the event loop: whatever talks to the daemon runs in a lane."""

import asyncio
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from thermorig.config.errors import InputError, RefusedError, ThermorigError
from thermorig.daemon.network.client import Client
from thermorig.daemon.web.access import HEADERS, Access
from thermorig.daemon.web.commands import Commands
from thermorig.daemon.web.history import History
from thermorig.daemon.web.news import News
from thermorig.daemon.web.picture import colour_scale

T = TypeVar("T")

MOST_PAGES = 32
_STATIC = Path(__file__).with_name("static")
_BAD_TOKEN = 4401
_TOKEN_WITHIN = 5.0
_PATIENCE = 15.0  # with a page that neither asks nor reads
_MOST_WAITING = 16
_STATUSES = {"unauthorised": 401, "forbidden": 403, "not_found": 404, "unreachable": 503, "crowded": 503}


class Lane:
    """Threads for one kind of work, so that no kind waits behind another."""

    def __init__(self, name: str, workers: int = 1) -> None:
        self._pool = ThreadPoolExecutor(workers, name)
        self._room = asyncio.Semaphore(_MOST_WAITING)

    async def run(self, work: Callable[..., T], *arguments: Any) -> T:
        if self._room.locked():
            raise RefusedError("Too many requests are waiting. Try again.", code="crowded")
        async with self._room:
            return await asyncio.wrap_future(self._pool.submit(work, *arguments))

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class Site:
    """`app` is the aiohttp application. Close the site after it."""

    def __init__(self, connect: Callable[[], Client], access: Access) -> None:
        self._access = access
        self._commands, self._history = Commands(connect), History(connect)
        self._stops, self._orders, self._reading = Lane("stop", _MOST_WAITING), Lane("order"), Lane("history")
        self._pages: dict[int, web.Request] = {}
        self._news = News(connect)
        self.app = web.Application(middlewares=[self._gate], client_max_size=64_000)
        self.app.on_response_prepare.append(_add_headers)
        self.app.on_shutdown.append(self._drop_pages)
        self.app.add_routes(
            [
                web.get("/", _index),
                web.get("/static/scale.png", _scale),
                web.static("/static", _STATIC),
                web.get("/live", self._live),
                web.get("/metrics", self._metrics),
                web.post("/api/stop", self._stop),
                web.post("/api/{command:arm|measure|reset}", self._command),
                web.get("/api/runs", self._runs),
                web.get("/api/runs/{run}", self._run),
                web.get("/api/runs/{run}/{index:[0-9]{1,3}}.png", self._plot),
                web.get("/api/trend", self._trend),
            ]
        )

    def close(self) -> None:
        for part in (self._news, self._stops, self._orders, self._reading):
            part.close()

    @web.middleware
    async def _gate(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """All but the page's own files need the token. A WebSocket has no headers to send it in."""
        route = request.match_info.route.resource
        path = route.canonical if route else ""
        try:
            self._access.check_source(request.headers, request.method == "POST" or path == "/live")
            if path not in ("/", "/static", "/static/scale.png", "/live"):
                if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
                    raise RefusedError("Another site's page may not ask for this.", code="forbidden")
                if not self._access.admits(request.headers.get("Authorization", "").removeprefix("Bearer ")):
                    raise RefusedError("Send the token, as 'Authorization: Bearer'.", code="unauthorised")
            return await handler(request)
        except ThermorigError as error:
            status = _STATUSES.get(error.code, 400 if isinstance(error, InputError) else 409)
            return web.json_response({"ok": False, "error": asdict(error.notice)}, status=status)

    async def _live(self, request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(max_msg_size=1024, compress=False, timeout=1)
        await socket.prepare(request)
        try:
            async with asyncio.timeout(_TOKEN_WITHIN):
                token = (await socket.receive()).data
            if not isinstance(token, str) or not self._access.admits(token):
                await socket.close(code=_BAD_TOKEN)
            elif len(self._pages) >= MOST_PAGES:
                await socket.close(code=WSCloseCode.TRY_AGAIN_LATER)
            else:
                self._pages[id(request)] = request
                await self._converse(socket)
        except (TimeoutError, ConnectionError):
            _hang_up(request)
        finally:
            self._pages.pop(id(request), None)
        return socket

    async def _converse(self, socket: web.WebSocketResponse) -> None:
        """A page gets an update only by asking, so nothing piles up for a slow one."""
        sent: dict[str, Any] = {}
        while True:
            async with asyncio.timeout(_PATIENCE):
                word = (await socket.receive()).data
                if word == "next":
                    shown, news = time.monotonic(), self._news.latest()
                    changed = {key: part for key, part in news.items() if sent.get(key, ...) is not part}
                    await socket.send_json({**changed, "shown": shown})
                    sent = news
                elif word == "stop":
                    stopped = False
                    with suppress(ThermorigError):
                        await self._stops.run(self._commands.stop)
                        stopped = True
                    await socket.send_json({"stopped": stopped})
                else:
                    return

    async def _drop_pages(self, _: web.Application) -> None:
        for request in list(self._pages.values()):
            _hang_up(request)

    async def _metrics(self, _: web.Request) -> web.Response:
        text = self._news.metrics.text()
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _stop(self, _: web.Request) -> web.Response:
        await self._stops.run(self._commands.stop)
        return web.json_response({"ok": True})

    async def _command(self, request: web.Request) -> web.Response:
        body = None
        with suppress(ValueError, RecursionError):
            body = json.loads(await request.read())
        if not isinstance(body, dict):
            raise InputError("The command is not a JSON object. Reload the page.")
        reply = await self._orders.run(self._commands.carry_out, request.match_info["command"], body)
        return web.json_response({"ok": True, **reply})

    async def _runs(self, request: web.Request) -> web.Response:
        count = request.query.get("count", "50")
        if not count.isdecimal() or len(count) > 6:
            raise InputError("count: give a whole number of runs, like 50.")
        return web.json_response(await self._reading.run(self._history.runs, int(count)))

    async def _run(self, request: web.Request) -> web.Response:
        return web.json_response(await self._reading.run(self._history.run, request.match_info["run"]))

    async def _plot(self, request: web.Request) -> web.Response:
        run, index = request.match_info["run"], int(request.match_info["index"])
        png = await self._reading.run(self._history.plot, run, index)
        return web.Response(body=png, content_type="image/png")

    async def _trend(self, request: web.Request) -> web.Response:
        quantity = request.query.get("quantity", "")
        return web.json_response(await self._reading.run(self._history.trend, quantity))


def _hang_up(request: web.Request) -> None:
    """A polite close would wait for a peer that is not reading."""
    if request.transport:
        request.transport.abort()


async def _index(_: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


async def _scale(_: web.Request) -> web.Response:
    return web.Response(body=colour_scale(), content_type="image/png")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
