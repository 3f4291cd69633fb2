"""`thermorig off` after its first pass: the guards, then the rig file, then the indicators and the report."""

import sys
from pathlib import Path

from thermorig.config.errors import DeviceError, SettingsError
from thermorig.daemon.safety.claim import kill_guard, pins_in_use, trip_guard
from thermorig.daemon.safety.first_pass import drive, first_pass
from thermorig.daemon.safety.last_wiring import Record
from thermorig.hal.pins.boot import boot_hazard

SYSTEM_RIG = Path("/etc/thermorig/rig.yaml")
_DANGER = "THE SOURCE MAY STILL BE ON: cut its power."


class Shutoff:
    """Nothing is printed or raised until every pin has had its turn."""

    def __init__(self, known: list[Record], complaints: list[str]) -> None:
        self._known = known
        self._warnings = list(complaints)
        self._handled: list[Record] = []
        self._disarmed: set[int] = set()
        self._failures: dict[int, str | None] = {}  # by the source's pin, and None for one that is off
        self._stated: Record | None = None
        self._slip: SettingsError | None = None
        self._remarks: list[str] = []

    def finish(self, rig_file: str | None, driven: list[Record]) -> None:
        """`driven` have had their first pass. With no `rig_file`, every rig is meant."""
        self._confirm(driven)
        if rig_file is None:
            self._stop_the_rest()
        self._read(SYSTEM_RIG if rig_file is None else Path(rig_file))
        if self._stated:
            self._stop([self._stated])
        elif self._slip and rig_file is not None and not driven:  # there is no telling which rig is meant
            self._stop_the_rest()
        if self._slip and self._failures and (rig_file is not None or SYSTEM_RIG.exists()):
            self._warnings.append(f"The rig file cannot be used as it is. {self._slip}")
        self._report(self._darken_indicators())

    def _stop(self, records: list[Record]) -> None:
        first_pass([record for record in records if record.pin not in self._failures])
        self._confirm(records)

    def _confirm(self, records: list[Record]) -> None:
        for record in records:
            self._handled.append(record)
            if record.pin in self._failures and not self._failures[record.pin]:
                continue
            if not self._trip(record.pin):
                self._failures[record.pin] = drive(record.driver, record.pin, record.active_low)

    def _trip(self, pin: int) -> bool:
        if not trip_guard(pin):
            kill_guard(pin)
            return False
        self._disarmed.add(pin)
        self._failures[pin] = None
        return True

    def _stop_the_rest(self) -> None:
        """Every record, and every daemon that left none."""
        self._stop([record for record in self._known if record.pin not in self._failures])
        for pin in sorted(pins_in_use() - self._failures.keys()):
            if not self._trip(pin):
                self._failures[pin] = f"The guard of GPIO {pin} did not answer, and its wiring is not known."

    def _read(self, path: Path) -> None:
        """YAML and pydantic are slow to load, so they wait until the recorded sources are off."""
        from thermorig.config.document import load_rig
        from thermorig.daemon.safety.stated_wiring import disarm_command, salvaged_wiring, stated_wiring

        try:
            document = load_rig(path)
            self._stated = stated_wiring(document)
        except SettingsError as error:
            self._slip, self._stated = error, salvaged_wiring(path)
            return
        if self._stated is None:
            armed = f"If its daemon is armed, it stays armed. To disarm it: {disarm_command(document)}"
            if self._failures:
                self._remarks = [f"The source in {path} is simulated. {armed}"]
            else:
                self._remarks = ["This rig's source is simulated, so there is no pin to switch off.", armed]

    def _darken_indicators(self) -> list[str]:
        """The failures. An indicator stays lit while its source may be on, and a guard sees to its own."""
        wirings = self._known + self._handled
        spared = {pin for record in wirings for pin in (record.pin, record.interlock_pin)}
        failures = {}
        for record in self._handled:
            pin = record.indicator_pin
            if pin is None or pin in spared or record.pin in self._disarmed or self._failures[record.pin]:
                continue
            # Low would light a source that has since been wired to a pin that is pulled up.
            if record is self._stated or not boot_hazard(pin, active_low=False):
                failures[pin] = drive(record.driver, pin, high=False)
        return [
            f"The indicator on GPIO {pin} may still be lit. {why}" for pin, why in failures.items() if why
        ]

    def _report(self, indicator_failures: list[str]) -> None:
        for warning in self._warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        for pin, failure in self._failures.items():
            if not failure:
                disarmed = ", and its daemon is disarmed" if pin in self._disarmed else ""
                print(f"The source on GPIO {pin} is off{disarmed}.")
        for remark in self._remarks:
            print(remark)
        if failures := [failure for failure in self._failures.values() if failure]:
            raise DeviceError(" ".join([_DANGER, *failures]))
        if indicator_failures:
            raise DeviceError(" ".join(indicator_failures))
        if self._slip and not self._failures:
            raise SettingsError(f"{self._slip} No wiring is on record either, so {_DANGER}")
