"""The wall method: its timeline, and the way from a table to a result."""

from collections.abc import Mapping

import numpy as np

from thermorig.analysis.methods.base import Timeline
from thermorig.analysis.methods.curves import CurveMethod
from thermorig.analysis.methods.goodness_of_fit import NoEstimate, is_precise, no_fit
from thermorig.analysis.methods.wall.estimate import estimate, read_table
from thermorig.analysis.methods.wall.model import Construction
from thermorig.analysis.methods.wall.settings import WallSettings
from thermorig.analysis.methods.wall.values import result_of
from thermorig.analysis.result import Result, Value
from thermorig.config.zones import Zone
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import Table
from thermorig.kernels.fitting import FitError
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack
from thermorig.kernels.quadrupole.feedback import Feedback, Loss

_LIVE_HEATING = 5400.0
_LIVE_SAMPLES, _LIVE_STEPS = 1000, (0.5, 5.0)
_VAGUEST_RUNNING = 0.25  # the relative sigma past which a running value is not shown


class Wall(CurveMethod[WallSettings]):
    Settings = WallSettings
    headline = "thermal_resistance"
    heat_setting = "heating.duration"

    def __init__(self, settings: WallSettings) -> None:
        super().__init__(settings)
        self._wall = Construction(settings)

    @classmethod
    def compile(cls) -> None:
        front, feedback = Stack([Layer(1.0, 1.0, 1.0)]).front(), Feedback([0.0, 1.0], np.ones(1))
        rise = Drive(Excitation.rectangle(1.0), feedback.knots).response(front)
        feedback.at_times(feedback.correction(feedback.ramps(front), rise, rise, rise, Loss()))

    def timeline(self) -> Timeline:
        settings = self.settings
        heat = settings.heating.duration or _LIVE_HEATING
        step = float(np.clip(heat / _LIVE_SAMPLES, *_LIVE_STEPS))
        return Timeline(settings.baseline, heat, settings.observe, 0.0, "lamps", step)

    def zones(self, shape: tuple[int, int]) -> Mapping[str, Zone]:
        rows, columns = shape
        x, y = columns // 3, rows // 3
        return {
            "temperature": self.settings.zone or Zone(x=x, y=y, width=columns - 2 * x, height=rows - 2 * y)
        }

    def running(self, table: Table, pulse: Pulse) -> Mapping[str, Value]:
        """Nothing until the curve bears the resistance, and nothing that is still vague."""
        result = self.estimate_table(table, pulse, _VAGUEST_RUNNING)
        if any(notice.code in ("poor_fit", "open_ended", "exchange_law") for notice in result.warnings):
            return {}
        values = {name: v for name, v in result.values.items() if is_precise(v, _VAGUEST_RUNNING)}
        return values if self.headline in values else {}

    def estimate_table(self, table: Table, pulse: Pulse | None, vaguest: float | None = None) -> Result:
        """It skips the costly `Uncertainty` if the resistance's relative sigma is past `vaguest`."""
        try:
            readings = read_table(table, self._wall)
            selection = estimate(self._wall, readings, pulse)
            best, resistance = selection.fitted.best, self._wall.resistance
            if vaguest and not best.sigma(resistance) < vaguest * resistance(best.values):
                return Result("wall", failed=True)
            return result_of(selection, readings)
        except NoEstimate as refusal:
            return refusal.result("wall")
        except FitError as error:
            return NoEstimate(no_fit(error, "Record longer, or fit fewer values.")).result("wall")
