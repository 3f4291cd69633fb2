"""The control socket's commands."""

from collections.abc import Callable

from thermorig.config.errors import Notice, SettingsError
from thermorig.daemon.network.control import Command, Json
from thermorig.daemon.service.operator import Operator
from thermorig.daemon.storage.index import Query
from thermorig.daemon.storage.store import Store


def commands(operator: Operator, store: Store, status: Callable[[], Json]) -> dict[str, Command]:
    def then_status(action: Callable[[], None]) -> Callable[[Json], Json]:
        def handle(_: Json) -> Json:
            action()
            return operator.condition()

        return handle

    def measure(request: Json) -> Json:
        measurement = request.get("measurement")
        if not isinstance(measurement, dict | None):
            raise SettingsError('measurement: send the settings as an object, like {"method": "spot"}.')
        return {"run": operator.measure(measurement)}

    def calibration(request: Json) -> Json:
        changes = request.get("set") or {}
        if not isinstance(changes, dict):
            raise SettingsError('set: send the entries as an object, like {"pixel_size": null}.')
        return operator.calibrate(changes)

    def abort(_: Json) -> Json:
        return {"run": operator.abort(Notice("aborted", "The measurement was aborted."))}

    def results(request: Json) -> Json:
        query = Query.parse({k: v for k, v in request.items() if k not in ("id", "command", "boot")})
        return {"results": store.results(query)}

    return {
        "status": Command(lambda _: {**status(), "needs_arming": operator.needs_arming}),
        "arm": Command(then_status(operator.arm), heats=True),
        "disarm": Command(then_status(operator.disarm)),
        "reset": Command(then_status(operator.reset)),
        "measure": Command(measure, heats=True),
        "abort": Command(abort),
        "results": Command(results),
        "calibration": Command(calibration),
        "description": Command(lambda request: {"description": store.description(str(request.get("run")))}),
        "views": Command(lambda request: {"views": store.views(str(request.get("run")))}),
    }
