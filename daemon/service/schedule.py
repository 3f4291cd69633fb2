"""Measurements that repeat by themselves."""

import time

from thermorig.config.errors import Notice, ThermorigError
from thermorig.config.rig import ScheduleSettings
from thermorig.daemon.network.ticket import Ticket
from thermorig.daemon.service.rig_state import RigState


class Schedule:
    """Counts from the moment of arming, on the monotonic clock. Turns that are missed are not made up.

    The first arming after a restart waits out the last turn, so that restarts add no turns.
    """

    def __init__(self, settings: ScheduleSettings | None, state: RigState) -> None:
        self._settings = settings
        self._state = state
        self._due: float | None = None
        self._arming = 0  # the one that `_due` counts from

    def seconds_left(self) -> float | None:
        return None if self._due is None else max(0.0, round(self._due - time.monotonic(), 1))

    def tick(self) -> None:
        now, condition = time.monotonic(), self._state.condition()
        if self._settings is None or not condition["armed"]:
            self._due = None
            return
        every, arming, last = self._settings.every, self._state.armings, self._state.last_turn
        if self._due is None or arming != self._arming:
            self._arming = arming
            self._due = max(now, last + every) if arming == 1 and last is not None else now
        if now < self._due or condition["state"] != "idle":  # a turn waits for the rig and its camera
            return
        self._due = self._due + every if now - self._due < every / 2 else now + every
        try:
            self._state.measure(self._settings.measurement, Ticket(now), scheduled=True)
        except ThermorigError as error:
            self._state.announce(Notice("schedule_missed", f"A scheduled measurement was refused. {error}"))
