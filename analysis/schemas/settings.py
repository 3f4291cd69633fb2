"""Schemas of the settings as people write them. Rules that tie one key to another are left to the program."""

import inspect
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from thermorig.analysis.methods import METHODS
from thermorig.config.rig import RigSettings, ScheduleSettings, SourceSettings
from thermorig.config.units import units_of
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.pins import PINS
from thermorig.hal.scanners import SCANNERS
from thermorig.hal.sensors import SENSORS
from thermorig.hal.simulation.settings import KINDS

Json = dict[str, Any]

_NUMBER = r"^\s*[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+−]?\d+)?\s*"
_ALSO_WRITTEN = {"u": "[uµμ]", "2": "\\^?[2²]", "3": "\\^?[3³]", "°": "[°º]"}


class _AsWritten(GenerateJsonSchema):
    """Pydantic describes a value once it has been read. This describes what may be written for it."""

    def generate_inner(self, schema: Any) -> Json:
        """A bound that is added to a quantity comes under Pydantic's own name."""
        made = super().generate_inner(schema)
        for own, standard in self.ValidationsMapping.numeric.items():
            if own in made:
                made[standard] = made.pop(own)
        return made

    def int_schema(self, schema: Any) -> Json:
        return {**super().int_schema(schema), "type": ["integer", "string"], "pattern": r"^[-+]?\d+$"}

    def bool_schema(self, schema: Any) -> Json:
        """Readers of YAML differ on which words are booleans."""
        return {"enum": [True, False, "true", "false", "yes", "no", "on", "off"]}

    def float_schema(self, schema: Any) -> Json:
        return {**super().float_schema(schema), "type": ["number", "string"], "pattern": _NUMBER + "$"}

    def str_schema(self, schema: Any) -> Json:
        return {**super().str_schema(schema), "type": ["string", "number"]}

    def function_plain_schema(self, schema: Any) -> Json:
        return {"type": ["number", "string"], "description": "It may carry an uncertainty: 116 um +- 1%"}

    def function_before_schema(self, schema: Any) -> Json:
        read, inner = schema["function"]["function"], self.generate_inner(schema["schema"])
        if kind := getattr(read, "keywords", {}).get("kind"):
            return {**inner, **_quantity(kind)}
        # A section's own check changes nothing. Any other lets a name or a size stand for the value.
        return inner if inspect.ismethod(read) else {"anyOf": [inner, {"type": ["string", "number"]}]}

    def default_schema(self, schema: Any) -> Json:
        """A key that is left empty takes its default."""
        inner, default = self.generate_inner(schema["schema"]), schema.get("default")
        shown = {"default": default} if isinstance(default, str | int | float) else {}
        return {**self.get_union_of_schemas([inner, {"type": "null"}]), **shown}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _quantity(kind: str) -> Json:
    units = units_of(kind)
    spelt = (r"[\s·*]*".join(_ALSO_WRITTEN.get(c) or re.escape(c) for c in unit) for unit in units)
    return {
        "pattern": rf"{_NUMBER}({'|'.join(spelt)})?\s*$",
        "description": f"{kind.capitalize()}: a number in SI, or text with one of {', '.join(units)}",
        "x-unit": next((unit for unit, size in units.items() if size == 1), ""),
    }


class _Definitions:
    """The schemas of some sections, and of all that they hold."""

    def __init__(self, sections: Iterable[type[BaseModel]]) -> None:
        asked: Any = [(section, "validation") for section in dict.fromkeys(sections)]
        references, document = models_json_schema(asked, schema_generator=_AsWritten)
        self.references = {section: reference for (section, _), reference in references.items()}
        self.all: Json = document["$defs"]

    def keys_of(self, section: type[BaseModel]) -> Json:
        keys: Json = self.all[self.references[section]["$ref"].rpartition("/")[2]]["properties"]
        return keys

    def choices(self, sections: Mapping[str, type[BaseModel]]) -> dict[str, Json]:
        return {name: self.references[section] for name, section in sections.items()}


def _sections(registry: Any) -> dict[str, type[BaseModel]]:
    return {name: registry[name].Settings for name in registry.names}


def _chosen_by(key: str, choices: Mapping[str, Json], otherwise: Json | None = None) -> Json:
    """A group whose `key` says which schema it follows. With no `otherwise`, the key is required."""
    cases = [
        {"if": {"properties": {key: {"const": name}}, "required": [key]}, "then": choice}
        for name, choice in choices.items()
    ]
    cases.append({"if": {"required": [key]}, "else": otherwise or {"required": [key]}})
    return {"type": "object", "properties": {key: {"enum": list(choices)}}, "allOf": cases}


def _measurement(definitions: _Definitions) -> Json:
    """One that names no method takes the rig's, which could be any."""
    methods = definitions.choices(_sections(METHODS))
    for pulse in _pulses():
        definitions.keys_of(pulse)["duration"]["anyOf"].append({"const": "auto"})
    return _chosen_by("method", methods, {"anyOf": list(methods.values())})


def _pulses() -> list[Any]:
    fields = [section.model_fields["pulse"] for section in _sections(METHODS).values()]
    return list(dict.fromkeys(field.annotation for field in fields))


def measurement() -> Json:
    definitions = _Definitions([*_sections(METHODS).values(), *_pulses()])
    return {**_measurement(definitions), "$defs": definitions.all}


def rig() -> Json:
    cameras, sensors, scanners, methods = map(_sections, (CAMERAS, SENSORS, SCANNERS, METHODS))
    kinds: dict[str, type[BaseModel]] = {name: KINDS[name] for name in KINDS.names}
    real = {name: section for name, section in cameras.items() if name != "simulated"}
    parts = (section for group in (real, kinds, sensors, scanners, methods) for section in group.values())
    definitions = _Definitions([RigSettings, ScheduleSettings, SourceSettings, *_pulses(), *parts])
    scenes = definitions.choices(kinds)
    simulated = _chosen_by("kind", scenes, scenes["spot"])
    keys = definitions.keys_of(RigSettings)
    keys["camera"] = _chosen_by("driver", {"simulated": simulated, **definitions.choices(real)})
    keys["air"] = _or_empty(_chosen_by("driver", definitions.choices(sensors)))
    keys["scanner"] = _or_empty(_chosen_by("driver", definitions.choices(scanners)))
    keys["measurement"] = _or_empty(_measurement(definitions))
    definitions.keys_of(ScheduleSettings)["measurement"] = keys["measurement"]
    definitions.keys_of(SourceSettings)["driver"]["enum"] = [*PINS.names, None]
    return {**definitions.all.pop(RigSettings.__name__), "$defs": definitions.all}


def _or_empty(schema: Json) -> Json:
    return {"if": {"type": "null"}, "else": schema}
