"""Measurements that repeat by themselves."""

import time

from thermorig.config.errors import Notice, ThermorigError
from thermorig.config.rig import ScheduleSettings
from thermorig.daemon.service.operator import Operator


class Schedule:
    """Counts from the moment of arming, on the monotonic clock. Turns that are missed are not made up."""

    def __init__(self, settings: ScheduleSettings | None, operator: Operator) -> None:
        self._settings = settings
        self._operator = operator
        self._due: float | None = None

    def seconds_left(self) -> float | None:
        return None if self._due is None else max(0.0, round(self._due - time.monotonic(), 1))

    def tick(self) -> None:
        condition, now = self._operator.condition(), time.monotonic()
        if self._settings is None or not condition["armed"]:
            self._due = None
            return
        self._due = self._due or now
        if now < self._due or condition["state"] != "idle":  # a turn waits for the rig and its camera
            return
        every = self._settings.every
        self._due = self._due + every if now - self._due < every / 2 else now + every
        try:
            self._operator.measure(self._settings.measurement)
        except ThermorigError as error:
            self._operator.announce(
                Notice("schedule_missed", f"A scheduled measurement was refused. {error}")
            )
