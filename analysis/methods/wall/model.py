"""The face's temperature for a set of values, and which of those values are unknown."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from thermorig.analysis.methods.wall import conditions
from thermorig.analysis.methods.wall.air import Air, possible_air
from thermorig.analysis.methods.wall.conditions import CARRIED, IDEAL, LEFTOVERS, Conditions
from thermorig.analysis.methods.wall.curve import Curve
from thermorig.analysis.methods.wall.noise import Array
from thermorig.analysis.methods.wall.settings import Given, WallSettings
from thermorig.config.units import Known
from thermorig.kernels.fitting import Parameter, Values
from thermorig.kernels.quadrupole import Contact, Drive, Excitation, Layer, Stack, disc_modes
from thermorig.kernels.quadrupole.feedback import Feedback, Loss
from thermorig.kernels.quadrupole.lateral import UNIFORM

FLUX = "absorbed_flux"
_ZONE = "zone_diameter"
_NARROWER = 0.95  # of the zone's width, for the slope of the rise with it
_SEARCHED = {
    "thickness": (2e-4, 1.5),
    "conductivity": (2e-3, 20.0),
    "density": (1.0, 2e4),
    "specific_heat": (100.0, 1e4),
    "resistance": (1e-4, 50.0),
    "exchange": (0.1, 500.0),
}


def kind_of(name: str) -> str:
    """`layer2_specific_heat` is a `specific_heat`, and `front_exchange` an `exchange`."""
    return name.partition("_")[2]


class Construction:
    """A wall's quantities, each under the name that a result would give it."""

    def __init__(self, settings: WallSettings) -> None:
        self.settings = settings
        self._layers = [
            {key: f"layer{number}_{key}" for key in layer.quantities()}
            for number, layer in enumerate(settings.layers, 1)
        ]
        given: dict[str, Given] = {
            names[key]: value
            for names, layer in zip(self._layers, settings.layers, strict=True)
            for key, value in layer.quantities().items()
        }
        given |= {name: getattr(settings, name) for name in (FLUX, "front_exchange", "rear_exchange")}
        self.known = {name: value for name, value in given.items() if isinstance(value, Known)}
        self.unknown = [name for name in given if name not in self.known]
        self.searched = [Parameter(name, *_SEARCHED[kind_of(name)]) for name in self.unknown if name != FLUX]
        self.drift = settings.drift
        lit, seen = settings.heating.diameter, settings.zone_width or 0.0
        self.modes = disc_modes(lit / 2, seen / 2) if lit else UNIFORM
        self.narrower_modes = None
        """Those of a slightly narrower zone, where a plane leaves its width uncertain."""
        if lit and (zone := settings.zone_on_plane) and zone.sigma:
            self.known[_ZONE] = zone
            self.narrower_modes = disc_modes(lit / 2, _NARROWER * seen / 2)

        self.shaping = [name for name in (*given, _ZONE) if name not in (FLUX, "front_exchange")]
        """The quantities on which the linear response depends, beside the exchange."""

    def stack(self, values: Values) -> Stack:
        parts = [_part({key: values[name] for key, name in names.items()}) for names in self._layers]
        return Stack(parts, _carried(values), values["rear_exchange"])

    def resistance(self, values: Values) -> float:
        """From face to face."""
        return sum(
            values[names["resistance"]]
            if "resistance" in names
            else values[names["thickness"]] / values[names["conductivity"]]
            for names in self._layers
        )


def _carried(values: Values) -> float:
    return values[CARRIED if CARRIED in values else "front_exchange"]


def _part(values: Mapping[str, float]) -> Layer | Contact:
    if "resistance" in values:
        return Contact(values["resistance"])
    return Layer(values["thickness"], values["conductivity"], values["density"] * values["specific_heat"])


class _Timing:
    """The drives for one pair of switchings. They give the feedback's knots, or else the readings' times."""

    def __init__(self, curve: Curve, start: float, end: float, fed_back: bool) -> None:
        times, last = curve.times, float(curve.times[-1])
        self.start, self.end = start, max(start, end)
        self.feedback = Feedback([min(times[0], start), start, min(self.end, last), last], times)
        knots, air = self.feedback.knots, curve.air
        times = knots if fed_back else times
        self.lamps = Drive(Excitation.rectangle(self.end - start, start), times)
        self.air = Drive(Excitation.measured(air.knots, air.rise), times) if air else None
        self.air_at_knots = np.interp(knots, air.knots, air.rise) if air else 0 * knots


class _Linear:
    """What one stack does with a constant exchange. The air warms the whole face, as a flux h θ_air."""

    def __init__(self, wall: Construction, timing: _Timing, values: Values) -> None:
        self.timing, self._stack, self._modes = timing, wall.stack(values), wall.modes
        self.lit = lit = timing.lamps.response(self._stack.front(wall.modes))
        if narrower := wall.narrower_modes:
            steps = math.log(values[_ZONE] / wall.known[_ZONE].value) / math.log(_NARROWER)
            self.lit = lit + steps * (timing.lamps.response(self._stack.front(narrower)) - lit)
        air = timing.air
        self.aired = _carried(values) * air.response(self._stack.front()) if air else 0 * lit

    @cached_property
    def ramps(self) -> Array:
        """The excess loss is taken as even over the lit disc."""
        return self.timing.feedback.ramps(self._stack.front(self._modes))

    @cached_property
    def leftovers(self) -> Array:
        return conditions.leftover_shapes(self._stack, self.timing.feedback.knots)


class Response:
    """The face's rise at a curve's times."""

    def __init__(self, wall: Construction, curve: Curve, assumed: Conditions) -> None:
        self._wall, self._curve, self._assumed = wall, curve, assumed
        self._room = conditions.ambient(curve)
        self._peak = max(curve.rise - (float(curve.air.rise.max()) if curve.air else 0.0), curve.rise / 2)
        timing = lru_cache(4)(lambda start, end: _Timing(curve, start, end, assumed != IDEAL))
        self._cached = lru_cache(32)(
            lambda start, end, *shaping: _Linear(
                wall, timing(start, end), dict(zip([CARRIED, *wall.shaping], shaping, strict=True))
            )
        )

    def _linear(self, values: Values) -> _Linear:
        edges = values.get("start", self._curve.start), values.get("end", self._curve.end)
        return self._cached(*edges, _carried(values), *(values.get(name) for name in self._wall.shaping))

    def exchange(self, values: Values) -> float:
        """Where it is natural: at the peak of the rise."""
        return conditions.exchange(values, self._peak, self._room)

    def parts(self, values: Values) -> tuple[Array, Array]:
        """By the linear response alone: the rise for a unit of absorbed flux, and that from the air."""
        linear = self._linear(values)
        if self._assumed == IDEAL:
            return linear.lit, linear.aired
        return linear.timing.feedback.at_times(linear.lit), linear.timing.feedback.at_times(linear.aired)

    def rise(self, values: Values) -> Array:
        linear = self._linear(values)
        rise = values[FLUX] * linear.lit + linear.aired
        if self._assumed == IDEAL:
            return rise
        timing, feedback, kelvin = linear.timing, linear.timing.feedback, values.get("kelvin", 1.0)
        flux = np.zeros(rise.size)
        if self._assumed.disturbed:
            rise += np.array([values[name] for name in LEFTOVERS]) @ linear.leftovers
            flux = values[FLUX] * conditions.dimming(values, feedback.knots, timing.start, timing.end)
        loss = conditions.excess_loss(values, self._room) if self._assumed.natural else Loss()
        air = timing.air_at_knots / kelvin
        rise += kelvin * feedback.correction(linear.ramps, rise / kelvin, air, flux / kelvin, loss)
        shown = feedback.at_times(rise)
        if self._assumed.disturbed:
            shown += conditions.glare(values, self._curve.times, timing.start, timing.end)
        return shown

    def air_errors(self, values: Values) -> Array:
        """What each independent error of the air does to the face: (time, error)."""
        if self._curve.air is None:
            return np.zeros((self._curve.times.size, 0))
        errors = self._felt(self._curve.air, values)
        largest: Array = errors @ np.linalg.eigh(errors.T @ errors)[1][:, -12:]
        return largest

    def unrecorded_air(self, values: Values) -> Array:
        """The same, for one kelvin of change that no sensor saw."""
        return self._felt(possible_air(self._curve.start, self._curve.times[-1]), values)

    def _felt(self, air: Air, values: Values) -> Array:
        times = self._curve.times
        span = float(np.ptp(air.knots))
        ages = np.linspace(0, math.sqrt(span), 200) ** 2
        ramp = Drive(Excitation.measured([0, span], [0, span]), ages).response(
            self._wall.stack(values).front()
        )
        ramps = np.column_stack([np.interp(times - knot, ages, ramp) for knot in air.knots])
        slopes = np.diff(air.errors, axis=0) / np.diff(air.knots)[:, None]
        errors: Array = _carried(values) * -np.diff(ramps, axis=1) @ slopes
        return errors
