"""What the header's pins do while the board boots, which decides the one polarity that each can have."""

_SERIAL = (14, 15)
_LAST_PULLED_UP = 8


def boot_hazard(pin: int, active_low: bool) -> str | None:
    """Why a source on this pin would light while the board boots, if it would."""
    if pin in _SERIAL:
        return "carries the serial console"
    if active_low != (pin <= _LAST_PULLED_UP):
        return f"is pulled {'down' if active_low else 'up'}"
    return None
