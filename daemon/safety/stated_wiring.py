"""The wiring that a rig file states, read as leniently as is safe: a slip must not leave a laser on."""

import re
from contextlib import suppress
from pathlib import Path

import yaml

from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.document import MAX_BYTES, Document
from thermorig.config.errors import SettingsError
from thermorig.config.rig import NetworkSettings, SafetySettings, SourceSettings
from thermorig.config.text import encoding_of
from thermorig.daemon.safety.last_wiring import Record
from thermorig.daemon.safety.wiring import source_pin
from thermorig.hal.pins import PINS

_SOURCE_SECTION = re.compile(r"^source *:.*(?:\n(?:[ #}].*)?$)*", re.MULTILINE)


def stated_wiring(document: Document) -> Record | None:
    """None for a simulated source. Only the `source` section must be right."""
    with document.blame("source"):
        source = SourceSettings.parse(document.data.get("source") or {})
    with document.blame():
        record = _real(source)
    if record:
        with suppress(SettingsError):
            safety = SafetySettings.parse(document.data.get("safety"))
            record.indicator_pin, record.interlock_pin = safety.indicator_pin, safety.interlock_pin
    return record


def salvaged_wiring(path: Path) -> Record | None:
    """The real source of a file that does not load, if its one `source` section leaves no doubt.

    A lost or mistyped `active_low` cannot light the source, since the pin is then refused as a boot hazard.
    """
    with suppress(OSError, ValueError, RecursionError, yaml.YAMLError, SettingsError):
        with path.open("rb") as file:
            content = file.read(MAX_BYTES)
        text = "\n".join(content.decode(encoding_of(content), errors="replace").splitlines())
        (section,) = _SOURCE_SECTION.findall(text.replace("\t", "  ").replace("\xa0", " "))
        root = yaml.compose(section, yaml.SafeLoader)
        if isinstance(root, yaml.MappingNode) and isinstance(source := root.value[0][1], yaml.MappingNode):
            pairs = [(key.value, value.value) for key, value in source.value]
            wanted = [pair for pair in pairs if pair[0] in ("driver", "pin", "active_low")]
            if len(dict(wanted)) == len(wanted) and all(isinstance(value, str) for _, value in wanted):
                return _real(SourceSettings.parse(dict(wanted)))
    return None


def disarm_command(document: Document) -> str:
    with suppress(SettingsError):
        control = NetworkSettings.parse(document.data.get("network") or {}).control
        if control != DEFAULT_CONTROL and "*" not in control:
            return f"thermorig disarm --rig {control}"
    return "thermorig disarm"


def _real(source: SourceSettings) -> Record | None:
    pin = source_pin(source)
    return Record(source.driver, pin, source.active_low) if PINS[source.driver].real else None
