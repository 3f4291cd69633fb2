"""Past runs, fetched from the daemon: their list, their plots and the trend of a value."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

from thermorig.analysis import plot
from thermorig.analysis.readable import friendly, shown_values, spelt
from thermorig.analysis.result import CALIBRATION, Result, run_number
from thermorig.config.errors import InputError
from thermorig.daemon.network.client import Client, results_after, with_views
from thermorig.daemon.web import wording

MOST_RUNS = 10_000
_PAGE = 25  # the daemon answers one request at a time, so a stop must never find it in a long one


class History:
    """Use it from one thread, as matplotlib must be."""

    def __init__(self, connect: Callable[[], Client]) -> None:
        self._connect = connect
        self._boot = ""
        self._runs: deque[tuple[dict[str, Any], dict[str, Any]]] = deque(maxlen=MOST_RUNS)
        """Oldest first: each run's outline, and its values by quantity, as they are shown."""
        self._stored = lru_cache(maxsize=2)(self._fetch)
        self.plot = lru_cache(maxsize=32)(self._plot)

    def runs(self, count: int) -> dict[str, Any]:
        """The newest first."""
        self._catch_up()
        newest = [outline for outline, _ in islice(reversed(self._runs), count)]
        return {"runs": newest, "more": len(self._runs) > count}

    def run(self, run: str) -> dict[str, Any]:
        result = self._stored(run)
        items = [wording.item(entry) for entry in result.items]
        plots, folded = [view.title for view in result.views], [view.supporting for view in result.views]
        return {**wording.summary(result), "items": items, "plots": plots, "supporting": folded}

    def trend(self, quantity: str) -> dict[str, Any]:
        """Every run's value of `quantity`; of the newest leading one, if no run has that."""
        self._catch_up()
        quantities = list(dict.fromkeys(name for _, values in reversed(self._runs) for name in values))
        quantity = quantity if quantity in quantities else next(iter(quantities), "")
        points, unit = [], ""
        for outline, values in self._runs:
            if value := values.get(quantity):
                unit = spelt(value.unit)
                points.append(
                    {
                        **{key: outline[key] for key in ("run", "started")},
                        **{key: outline["labels"].get(key, "") for key in ("site", "position")},
                        "value": value.value,
                        "sigma": value.sigma,
                        "warned": outline["status"] == "warning",
                    }
                )
        return {"quantities": quantities, "quantity": quantity, "unit": unit, "points": points}

    def _plot(self, run: str, index: int) -> bytes:
        if not (views := self._stored(run).views[index : index + 1]):
            raise InputError(f"Run {run} has no plot {index}.", code="not_found")
        return plot.render(views)

    def _fetch(self, run: str) -> Result:
        with self._connect() as client:
            for result in client.results(run=run, limit=1):
                return replace(result, views=plot.ranked(with_views(client, result)))
        raise InputError(f"The rig holds no run {run!r:.60}. Choose one from the list.", code="not_found")

    def _catch_up(self) -> None:
        with self._connect() as client:
            if (boot := client.status().boot) != self._boot:
                self._runs.clear()
                self._boot = boot
            newest = max((run_number(str(result.run)) for result in client.results(limit=1)), default=0)
            while (known := run_number(self._runs[-1][0]["run"]) if self._runs else 0) < newest:
                if not (rows := results_after(client, max(known, newest - MOST_RUNS), _PAGE)):
                    return
                for result in map(Result.from_dict, rows):
                    names = (
                        []
                        if result.method == CALIBRATION
                        else sorted(shown_values(result.values), key=wording.rank)
                    )
                    values = {
                        f"{name} ({result.method})": friendly(result.values[name], name) for name in names
                    }
                    self._runs.append((wording.outline(result), values))
