"""Serving the page until a signal comes."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import closing

from aiohttp import web
from aiohttp.http import HttpProcessingError

from thermorig.config.errors import InputError
from thermorig.daemon.network.client import Client
from thermorig.daemon.network.unavailable import PAUSES, UnavailableError, may_pass
from thermorig.daemon.web.access import Access
from thermorig.daemon.web.routes import Site

log = logging.getLogger(__name__)
# aiohttp would quote a malformed request, and with it any token.
log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))


async def serve(
    connect: Callable[[], Client], access: Access, port: int, on_ready: Callable[[str], None]
) -> None:
    """`on_ready` gets the page's address. The rig need not be there yet."""
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    with closing(Site(connect, access)) as site:
        runner = web.AppRunner(
            site.app, access_log=None, logger=log, shutdown_timeout=1, keepalive_timeout=60
        )
        await runner.setup()
        try:
            await _listen(runner, access.host, port)
            host = f"[{access.host}]" if ":" in access.host else access.host
            on_ready(f"http://{host}:{runner.addresses[0][1]}/")
            await stopping.wait()
        finally:
            await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int) -> None:
    pauses = iter(PAUSES)
    while True:
        try:
            await web.TCPSite(runner, host, port).start()
            return
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            message = f"The page cannot listen on {host}: {cause}. Give another --port or --host."
            if not may_pass(error):
                raise InputError(message) from None
            if (pause := next(pauses, None)) is None:
                raise UnavailableError(message) from None
        await asyncio.sleep(pause)
