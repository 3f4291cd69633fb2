"""The control socket's commands."""

import time
from collections.abc import Callable

from thermorig.config.errors import Notice, SettingsError
from thermorig.daemon.network.control import Command, Json, Plain, Stop, Ticketed
from thermorig.daemon.network.ticket import Ticket
from thermorig.daemon.service.rig_state import RigState
from thermorig.daemon.storage.index import Query
from thermorig.daemon.storage.store import Store


def commands(state: RigState, store: Store, status: Callable[[], Json]) -> dict[str, Command]:
    def then_status(action: Callable[[Ticket], None]) -> Callable[[Json, Ticket], Json]:
        def handle(_: Json, ticket: Ticket) -> Json:
            action(ticket)
            return state.condition()

        return handle

    def measure(request: Json, ticket: Ticket) -> Json:
        measurement = request.get("measurement")
        if not isinstance(measurement, dict | None):
            raise SettingsError('measurement: send the settings as an object, like {"method": "spot"}.')
        return {"run": state.measure(measurement, ticket)}

    def calibration(request: Json) -> Json:
        changes = request.get("set") or {}
        if not isinstance(changes, dict):
            raise SettingsError('set: send the entries as an object, like {"pixel_size": null}.')
        return state.calibrate(changes)

    def disarm(_: Json) -> Json:
        state.disarm()
        return {**state.condition(), "clock": time.monotonic()}

    def abort(_: Json) -> Json:
        run = state.abort(Notice("aborted", "The measurement was aborted."))
        return {"run": run, "clock": time.monotonic()}

    def full_status(_: Json) -> Json:
        return {**status(), "needs_arming": state.needs_arming, "clock": time.monotonic()}

    def results(request: Json) -> Json:
        query = Query.parse({k: v for k, v in request.items() if k not in ("id", "command", "boot")})
        return {"results": store.results(query)}

    return {
        "status": Plain(full_status),
        "arm": Ticketed(then_status(state.arm), heats=True),
        "disarm": Stop(disarm),
        "reset": Ticketed(then_status(state.reset), heats=False),
        "measure": Ticketed(measure, heats=True),
        "abort": Stop(abort),
        "results": Plain(results),
        "calibration": Plain(calibration),
        "description": Plain(lambda request: {"description": store.description(str(request.get("run")))}),
        "views": Plain(lambda request: {"views": store.views(str(request.get("run")))}),
    }
