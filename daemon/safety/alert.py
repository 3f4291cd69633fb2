"""The name on which a pin's guard listens, and the quickest word to it."""

import _socket  # `socket` takes as long to import as all the rest of `thermorig off`'s first pass
import os


def claim_name(pin: int) -> str:
    """THERMORIG_HEADER names an emulated header, so that tests never meet a real rig's guard."""
    return f"\0thermorig-{os.environ.get('THERMORIG_HEADER', 'gpio')}-{pin}"


def alert_guard(pin: int) -> bool:
    """Tell the guard of this pin to switch off, without waiting for it. False if none takes the word."""
    try:
        caller = _socket.socket(_socket.AF_UNIX, _socket.SOCK_DGRAM)
        try:
            caller.sendto(b"off", _socket.MSG_DONTWAIT, claim_name(pin))
        finally:
            caller.close()
    except OSError:
        return False
    return True
