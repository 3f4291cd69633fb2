"""Settings files: reading their YAML, overriding keys, and pointing at the line of a mistake."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from thermorig.config.errors import SettingsError
from thermorig.config.plane import RIVALS
from thermorig.config.presets import PRESETS
from thermorig.config.text import encoding_of, foreign_line

MAX_BYTES = 256_000
_MAX_VALUES = 50_000  # aliases can make a small file unfold into a huge one
_LEADING_KEY = re.compile(r"([^\s:][^:]{0,80}): ")


@dataclass(frozen=True)
class Document:
    """Settings as they were written. Every scalar is still text, so YAML cannot turn `017` into 15."""

    data: dict[str, Any]
    origin: str = "settings"
    folder: Path = Path()
    places: Mapping[str, str] = field(default_factory=dict)
    """Where each dotted key was written."""

    @classmethod
    def load(cls, path: Path) -> "Document":
        try:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise SettingsError(f"{path}: {error.strerror}. Give the path of a YAML settings file.") from None
        if len(content) > MAX_BYTES:
            raise SettingsError(f"{path}: over {MAX_BYTES // 1000} kB. Give a YAML settings file, not data.")
        encoding = encoding_of(content)
        if encoding == "cp1252" and b"\0" not in content and (line := foreign_line(content)):
            raise SettingsError(f"{path}, line {line}: its encoding cannot be told. Save the file as UTF-8.")
        text = content.decode(encoding, errors="replace")
        reader = _Reader(str(path))
        data = reader.read(text)
        if not isinstance(data, dict | None):
            raise SettingsError(f"{path}: expected 'key: value' lines, with a space after each colon.")
        return cls(data or {}, str(path), path.absolute().parent, reader.places)

    def overridden(self, assignments: Iterable[str]) -> "Document":
        """A copy with each `pulse.duration=20 ms` applied. A list's items are numbered from 0.

        A `pixel_size` displaces the `plane` that was written beside it, and the reverse.
        """
        data, places = deepcopy(self.data), dict(self.places)
        scales = set()
        for assignment in assignments:
            dotted, equals, text = (part.strip() for part in assignment.partition("="))
            if not equals or not dotted:
                raise SettingsError(f"--set {assignment}: write it as key=value, like pulse.duration=20ms.")
            value = _Reader(f"--set {dotted}").read(text) if text.startswith(("{", "[")) else text or None
            assign(data, dotted, value)
            places = {key: place for key, place in places.items() if not key.startswith(f"{dotted}.")}
            places[dotted] = "--set"
            keys = dotted.split(".")
            if value is not None:
                scales |= {(tuple(keys[:depth]), key) for depth, key in enumerate(keys) if key in RIVALS}
        _displace_rivals(data, scales)
        return replace(self, data=data, places=places)

    @contextmanager
    def blame(self, section: str = "") -> Iterator[None]:
        """Put the file and line before any `SettingsError` about a key of this document's `section`."""
        try:
            yield
        except SettingsError as error:
            message = str(error)
            if section:
                message = f"{section}.{message}" if _LEADING_KEY.match(message) else f"{section}: {message}"
            key = message.partition(": ")[0]
            while key and key not in self.places:
                key = key.rpartition(".")[0]
            place = self.places.get(key, self.origin)
            raise type(error)(f"{place}: {message}" if place else message) from None


def load_rig(path: Path) -> Document:
    """A rig file, or else the preset of that name."""
    if str(path) in PRESETS and not path.is_file():
        return replace(Document.load(PRESETS[str(path)]), folder=Path.cwd())
    document = Document.load(path)
    if "method" in document.data and not _is_rig(document):
        raise SettingsError(
            f"{path}: this is a measurement file, not a rig file. "
            "Give the file that has 'camera'; 'thermorig init' writes one."
        )
    return document


def load_measurement(path: Path) -> Document:
    document = Document.load(path)
    if "method" not in document.data and _is_rig(document):
        raise SettingsError(
            f"{path}: this is a rig file, not a measurement file. Put what it has under 'measurement' in a "
            "file of its own. A running rig or a stored run needs no file, so there leave it out."
        )
    return document


def _is_rig(document: Document) -> bool:
    return any(isinstance(document.data.get(key), dict) for key in ("camera", "source", "measurement"))


def _displace_rivals(data: dict[str, Any], scales: set[tuple[tuple[str, ...], str]]) -> None:
    """`scales` are those that were set, each with its section's keys. Two in one section are both kept."""
    for parents, key in scales:
        section: Any = data
        for parent in parents:
            section = section.get(parent) if isinstance(section, dict) else None
        if isinstance(section, dict) and (parents, RIVALS[key]) not in scales:
            section.pop(RIVALS[key], None)


def assign(data: Any, dotted: str, value: Any) -> None:
    """Set a nested key in place."""
    *parents, last = dotted.split(".")

    def slot(key: str) -> Any:
        if not isinstance(data, list):
            return key
        if key.isdecimal() and int(key) < len(data):
            return int(key)
        raise SettingsError(f"--set {dotted}: '{key}' must number an item, from 0 to {len(data) - 1}.")

    for key in parents:
        child = data[slot(key)] if isinstance(data, list) else data.get(key)
        if not isinstance(child, dict | list):
            child = data[slot(key)] = {}
        data = child
    data[slot(last)] = value


class _Reader:
    """Turns YAML into dicts, lists and text, and notes the line of each key."""

    def __init__(self, origin: str) -> None:
        self.places: dict[str, str] = {}
        self._origin = origin
        self._values = 0

    def read(self, text: str) -> Any:
        # Editors and web pages slip in tabs, no-break spaces and an end-of-file mark, which YAML refuses.
        tab = min(re.findall(r"^ +(?=[^\s#])", text, re.MULTILINE), default="  ")
        text = text.replace("\t", tab).replace("\xa0", " ").rstrip("\x1a")
        try:
            root = yaml.compose(text, yaml.SafeLoader)
            return None if root is None else self._convert(root, "")
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise SettingsError(
                f"{self._origin}, line {line}: not valid YAML ({error.problem}). "
                "Check the indentation, colons, quotes and brackets there and just above."
            ) from None
        except (yaml.YAMLError, ValueError, OverflowError):
            raise SettingsError(f"{self._origin}: not a text file. Give a YAML settings file.") from None
        except RecursionError:
            raise SettingsError(f"{self._origin}: nested too deeply. Remove any circular alias.") from None

    def _place(self, node: yaml.Node) -> str:
        return f"{self._origin}, line {node.start_mark.line + 1}"

    def _convert(self, node: yaml.Node, prefix: str) -> Any:
        self._values += 1
        if self._values > _MAX_VALUES:
            raise SettingsError(f"{self._origin}: unfolds to over {_MAX_VALUES} values. Use fewer aliases.")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, f"{prefix}{index}.") for index, item in enumerate(node.value)]
        group: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise SettingsError(f"{self._place(key_node)}: a key must be a word. Check the brackets.")
            key, place = key_node.value, self._place(key_node)
            if key in group:
                raise SettingsError(f"{place}: {prefix}{key}: this key is given twice. Keep one of them.")
            self.places[prefix + key] = place
            group[key] = self._convert(value_node, f"{prefix}{key}.")
        return group
