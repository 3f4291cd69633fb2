"""The running system. The names here are its public Python interface; all else is internal."""

from importlib import import_module

TYPE_CHECKING = False  # `thermorig off` comes this way, and cannot wait for `typing`
if TYPE_CHECKING:
    from typing import Any

    from thermorig.analysis.analyse import analyse
    from thermorig.analysis.result import Result, Value
    from thermorig.config.errors import Notice
    from thermorig.daemon.network.client import Client, Estimate, Message, Status, Subscription

__all__ = ["Client", "Estimate", "Message", "Notice", "Result", "Status", "Subscription", "Value", "analyse"]

_HOMES = {"analyse": "analysis.analyse", **dict.fromkeys(("Notice", "Result", "Value"), "analysis.result")}


def __getattr__(name: str) -> "Any":
    """Import on first use, so that the guard and the quick commands load neither ZeroMQ nor numpy here."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"thermorig.{_HOMES.get(name, 'daemon.network.client')}"), name)
