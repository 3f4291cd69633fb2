"""Telling an address or a disk that may yet come from a setting that is wrong.

At boot a service can start before its address is assigned, and a port can be busy for a moment. systemd
restarts after exit status 1, and never after 2. So a failure counts as passing unless it is known to last.
"""

import errno

from thermorig.config.errors import SettingsError

PAUSES = (0.1, 0.2, 0.4, 0.8)
"""The seconds between tries to listen, before the wait is left to whoever restarts the program."""

_LASTING = {
    errno.EACCES,
    errno.EAFNOSUPPORT,
    errno.EINVAL,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOTDIR,
    errno.EPERM,
    errno.EPROTONOSUPPORT,
}


class UnavailableError(SettingsError):
    """What a setting names cannot be had now. A later start may find it."""

    exit_status = 1


def may_pass(error: Exception) -> bool:
    """Whether the same call to the system might succeed later."""
    return hasattr(error, "errno") and error.errno not in _LASTING
