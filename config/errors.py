"""Every way of telling the user that something is wrong. A message names the cause, then the remedy."""

TYPE_CHECKING = False  # `thermorig off` comes this way, and cannot wait for `typing` or `dataclasses`
if TYPE_CHECKING:
    from thermorig.config.notice import Notice as Notice
else:

    def __getattr__(name: str) -> type:
        if name != "Notice":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from thermorig.config.notice import Notice

        return Notice


MALFORMED = (KeyError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)
"""What comes of using a message or a stored document that lacks a field, or has one of the wrong kind."""


class ThermorigError(Exception):
    """The root of the tree. `code` is the word that programs see, `exit_status` the one that shells see."""

    code = "error"
    exit_status = 1

    def __init__(self, message: str, *, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.code

    @property
    def notice(self) -> "Notice":
        from thermorig.config.notice import Notice

        return Notice(self.code, str(self))


class InputError(ThermorigError):
    """A file or an argument cannot be used."""

    code = "bad_input"
    exit_status = 2


class SettingsError(InputError):
    """A setting is wrong or missing."""

    code = "bad_settings"


class DeviceError(ThermorigError):
    """A camera or a pin is absent, busy or has stopped answering."""

    code = "device"


class StorageError(ThermorigError):
    """The run folder cannot be written."""

    code = "storage"


class RefusedError(ThermorigError):
    """The daemon will not do what was asked in its present state."""

    code = "refused"


class UnreachableError(ThermorigError):
    """No daemon answers."""

    code = "unreachable"
