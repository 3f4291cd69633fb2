"""JSON Schemas, made from the classes that check the settings and describe the messages."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import TypeAdapter

from thermorig.analysis.schemas import published, settings
from thermorig.config.errors import InputError
from thermorig.config.registry import suggest


def _of(form: type) -> dict[str, Any]:
    return TypeAdapter(form).json_schema()


_MAKERS: dict[str, Callable[[], dict[str, Any]]] = {
    "rig": settings.rig,
    "measurement": settings.measurement,
    **{name: partial(_of, form) for name, form in published.FORMS.items()},
}
NAMES = tuple(_MAKERS)


def schema(name: str) -> dict[str, Any]:
    if name not in NAMES:
        raise InputError(f"There is no schema {name!r:.60}. {suggest(name, NAMES)}")
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **_MAKERS[name](), "title": f"thermorig {name}"}
