"""From a rig's `source` and `safety` settings to what the guard is told, refusing what would be unsafe."""

from thermorig.config.errors import SettingsError
from thermorig.config.rig import SafetySettings, SourceSettings
from thermorig.daemon.safety.guard import Limits
from thermorig.hal.pins import PINS
from thermorig.hal.source import Wiring, boot_hazard

_ARM_DELAY = 3.0


def source_pin(source: SourceSettings) -> int:
    real = PINS.choose(source.driver, "source.driver").real
    if source.pin is None:
        if real:
            raise SettingsError("source.pin: a real source needs its pin. Give the BCM number, such as 17.")
        return 5 if source.active_low else 17
    if hazard := boot_hazard(source.pin, source.active_low):
        suitable = "4, 5 or 6" if source.active_low else "17, 22 or 27"
        raise SettingsError(
            f"source.pin: GPIO {source.pin} {hazard} at boot, which would light the source before any "
            f"program runs. Wire it to a pin such as {suitable}."
        )
    return source.pin


def check_safety(source: SourceSettings, safety: SafetySettings) -> tuple[Wiring, Limits]:
    pin, real = source_pin(source), PINS[source.driver].real
    if real and safety.max_rise is None:
        raise SettingsError(
            "safety.max_rise: a real source needs a limit on how far it may warm the sample. "
            "Give one, as in 'safety: {max_rise: 5 K}'."
        )
    if safety.arm_on_start and safety.interlock_pin is None:
        raise SettingsError(
            "safety.arm_on_start: a rig may arm itself only behind an interlock. Wire one and give "
            "safety.interlock_pin, or arm the rig by hand."
        )
    taken = {pin: "source.pin"}
    for key, other in (("interlock_pin", safety.interlock_pin), ("indicator_pin", safety.indicator_pin)):
        if other in taken:
            raise SettingsError(f"safety.{key}: GPIO {other} is {taken[other]} already. Use another pin.")
        if other is not None:
            taken[other] = f"safety.{key}"
    if safety.probe.shortest > source.max_on_time:
        raise SettingsError("safety.probe.shortest: this is more than source.max_on_time. Shorten it.")
    delay = safety.arm_delay if safety.arm_delay is not None else _ARM_DELAY if real else 0.0
    return (
        Wiring(source.driver, pin, source.active_low, safety.indicator_pin, safety.interlock_pin),
        Limits(source.max_on_time, delay, safety.max_duty_cycle, safety.duty_window),
    )
