"""Tables of interchangeable parts, each imported only when it is asked for."""

from collections.abc import Iterable
from importlib import import_module
from types import GenericAlias

from thermorig.config.errors import SettingsError

TYPE_CHECKING = False  # `thermorig off` comes this way, and cannot wait for `typing`
if TYPE_CHECKING:
    from typing import Generic, TypeVar

    Part = TypeVar("Part")
else:
    Part = object

    class Generic:
        __class_getitem__ = classmethod(GenericAlias)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or all of them if none is near."""
    import difflib

    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(choices)}."


class Registry(Generic[Part]):
    """Maps the names that settings use to `module:attribute`."""

    def __init__(self, places: dict[str, str]) -> None:
        self._places = places

    @property
    def names(self) -> list[str]:
        return list(self._places)

    def __getitem__(self, name: str) -> Part:
        module, attribute = self._places[name].split(":")
        part: Part = getattr(import_module(module), attribute)
        return part

    def choose(self, name: object, key: str) -> Part:
        """The part that the setting `key` names, or a `SettingsError` that offers the choices."""
        if name is None:
            raise SettingsError(f"{key}: this setting is required. {suggest('', self.names)}")
        if name not in self.names:
            raise SettingsError(f"{key}: {name!r:.60} is not known. {suggest(str(name), self.names)}")
        return self[str(name)]
