"""The stored results that the broker has not had."""

import logging
from itertools import groupby
from typing import Any

from thermorig.analysis.result import run_number
from thermorig.daemon.bridge.cursor import Cursor, digest_of
from thermorig.daemon.network.client import Client, results_after

log = logging.getLogger(__name__)

_PAGE = 50  # the daemon answers no other command while it lists

Group = list[dict[str, Any]]
"""The runs of one number: several, where stores have been merged."""


class Backlog:
    def __init__(self, client: Client, cursor: Cursor) -> None:
        self._client = client
        self._cursor = cursor
        self._boot: str | None = None

    def next_page(self) -> list[Group]:
        """What follows the cursor. A store changes only between boots, so it is checked once in each."""
        while True:
            page = self._page(self._cursor.number)
            boot = self._client.status().boot
            if boot == self._boot:
                return page
            if self._digest_until(self._cursor.number) != self._cursor.digest:
                log.warning("The rig's stored runs are not those sent before, so all of them are sent")
                self._cursor.rewind()
            self._boot = boot

    def _digest_until(self, last: int) -> int:
        digest = number = 0
        while number < last and (page := self._page(number)):
            digest = digest_of((run for group in page for run in group if _number(run) <= last), digest)
            number = _number(page[-1][0])
        return digest

    def _page(self, after: int) -> list[Group]:
        results = results_after(self._client, after, _PAGE)
        groups = [list(group) for _, group in groupby(results, _number)]
        return groups[:-1] if len(results) == _PAGE and len(groups) > 1 else groups  # the last may be cut


def _number(result: dict[str, Any]) -> int:
    return run_number(result["run"])
