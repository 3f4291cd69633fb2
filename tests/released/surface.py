"""What programs can rely on in the thermorig that is installed: its names, commands and settings.

`python tests/released/surface.py` prints them. surface.json is what it printed for release 3959c0b.
"""

import inspect
import json
from importlib import import_module

import typer.main
from typer.testing import CliRunner

# The public names, and then those that the release's manual used in its examples.
PUBLIC = {
    "thermorig.daemon": "Client Status Estimate Subscription Message analyse Result Value Notice",
    "thermorig.config": "ThermorigError InputError SettingsError DeviceError StorageError RefusedError "
    "UnreachableError",
    "thermorig.kernels.fitting": "Parameter fit",
    "thermorig.kernels.quadrupole": "Drive Excitation Layer Stack",
    "thermorig.hal.frames": "Pulse",
    "thermorig.hal.simulation": "Body Bolometer Scene peak_rise record with_peak_rise",
}


def parameters(function):
    """Each by its name, after its place if it has one. Those that must be given end in `!`."""
    found = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        named = each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD)
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        simple = isinstance(each.default, str | int | float | None) or each.default == ()
        default = "!" if each.default is each.empty and not stars else f"={each.default!r}" * simple
        found.append(f"{'' if named else f'{place}:'}{stars}{each.name}{default}")
    return found


def described(name, thing):
    """The parameters of a function, or of a class and each of its members. An error has its parents too."""
    found = {name: parameters(thing)}
    if not isinstance(thing, type):
        return found
    own = [kind for kind in thing.__mro__ if kind.__module__.startswith("thermorig")]
    for member in sorted({key for kind in own for key in (*vars(kind), *inspect.get_annotations(kind))}):
        if member in ("__enter__", "__iter__") or not member.startswith(("_", "model_")):
            value = getattr(thing, member, None)
            found[f"{name}.{member}"] = (
                parameters(value) if inspect.isroutine(value) and callable(value) else []
            )
    if issubclass(thing, Exception):
        found[f"{name}.code"], found[f"{name}.exit_status"] = [thing.code], [str(thing.exit_status)]
        found[f"{name}.__mro__"] = [kind.__name__ for kind in own]
    return found


def names():
    found = {}
    for module, listed in PUBLIC.items():
        for name in listed.split():
            found |= described(f"{module}.{name}", getattr(import_module(module), name))
    return found


def commands(command=None, name="thermorig"):
    """Each command's arguments, flags and environment variables, marked as in `parameters`."""
    command = command or typer.main.get_command(import_module("thermorig.daemon.cli").app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    words = [f"{place}:argument{'!' * each.required}" for place, each in enumerate(arguments)]
    for option in (each for each in command.params if each not in arguments):
        mark = " VALUE" * (not option.is_flag) + "!" * option.required
        words += [f"{flag}{mark}" for flag in (*option.opts, *option.secondary_opts)]
        words += [f"${option.envvar}"] * bool(option.envvar)
    found = {name: words}
    for word, each in getattr(command, "commands", {}).items():
        found |= commands(each, f"{name} {word}")
    return found


def settings():
    """The keys of each group of settings, and the words that a key may be set to, from the JSON Schemas."""
    found, app = {}, import_module("thermorig.daemon.cli").app
    for name in ("rig", "measurement"):
        schema = json.loads(CliRunner().invoke(app, ["schema", name]).stdout)
        _collect(schema, schema.get("$defs", {}), name, found)
    return {group: sorted(keys) for group, keys in sorted(found.items()) if keys}


def _collect(node, definitions, path, found):
    if not isinstance(node, dict) or path.endswith(".measurement"):
        return
    if "$ref" in node:
        _collect(definitions[node["$ref"].rpartition("/")[2]], definitions, path, found)
    properties = node.get("properties", {})
    group, _, key = path.rpartition(".")
    for word in node.get("enum", [node["const"]] if "const" in node else []):
        if word not in (True, False, None):
            found.setdefault(group, set()).add(f"{key}={word}")
    found.setdefault(path, set()).update(properties)
    for key, child in properties.items():
        _collect(child, definitions, f"{path}.{key}", found)
    for key in ("anyOf", "oneOf", "allOf"):
        for child in node.get(key, ()):
            _collect(child, definitions, path, found)
    case = [each["const"] for each in node.get("if", {}).get("properties", {}).values()]
    _collect(node.get("then"), definitions, f"{path}[{' '.join(case)}]", found)
    if "required" not in node.get("if", {}):  # or else it repeats the cases, for a group that names none
        _collect(node.get("else"), definitions, path, found)
    for key in ("items", "additionalProperties"):
        _collect(node.get(key), definitions, f"{path}.*", found)


if __name__ == "__main__":
    parts = {"names": names(), "commands": commands(), "settings": settings()}
    lines = {
        part: ",\n".join(f"{json.dumps(key)}: {json.dumps(words)}" for key, words in entries.items())
        for part, entries in parts.items()
    }
    print("{" + ",\n".join(f'"{part}": {{\n{text}\n}}' for part, text in lines.items()) + "}")
