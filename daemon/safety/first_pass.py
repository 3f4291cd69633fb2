"""The first thing that `thermorig off` does. All that this imports delays the pin, so it imports little.

A stale record cannot light a rewired source. Each pin may have only the polarity that is off while the board
boots, so every wiring of a source on that pin agrees on the level.
"""

from thermorig.daemon.safety.alert import alert_guard
from thermorig.daemon.safety.last_wiring import Record
from thermorig.hal.pins import PINS


def drive(driver: str, pin: int, high: bool) -> str | None:
    """Leave a pin at this level. The answer is why that failed, if it did."""
    try:
        pins = PINS[driver]()
        try:
            pins.drive(pin, high)
        finally:
            pins.close()
    except Exception as error:  # noqa: BLE001  # whatever ails one library, the other pins must have their turn
        return str(error) or repr(error)
    return None


def first_pass(records: list[Record]) -> None:
    """Alert every guard and drive every source off. Whether that worked is found out afterwards."""
    guarded = {record.pin for record in records if alert_guard(record.pin)}
    # With gpiod a guard holds its line against us, and the wait for it must not delay another pin.
    for record in sorted(records, key=lambda record: record.pin in guarded):
        drive(record.driver, record.pin, record.active_low)
