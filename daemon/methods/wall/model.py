"""The face's temperature for a set of values, and which of those values are unknown."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from thermorig.config.units import Known
from thermorig.daemon.methods.wall.air import Air, possible_air
from thermorig.daemon.methods.wall.curve import Curve
from thermorig.daemon.methods.wall.noise import Array
from thermorig.daemon.methods.wall.settings import Given, WallSettings
from thermorig.kernels.fitting import Parameter, Values
from thermorig.kernels.quadrupole import Contact, Drive, Excitation, Layer, Stack, disc_modes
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

    def stack(self, values: Values) -> Stack:
        parts = [_part({key: values[name] for key, name in names.items()}) for names in self._layers]
        return Stack(parts, values["front_exchange"], values["rear_exchange"])

    def resistance(self, values: Values) -> float:
        """From face to face."""
        return sum(
            values[names["resistance"]]
            if "resistance" in names
            else values[names["thickness"]] / values[names["conductivity"]]
            for names in self._layers
        )


def _part(values: Mapping[str, float]) -> Layer | Contact:
    if "resistance" in values:
        return Contact(values["resistance"])
    return Layer(values["thickness"], values["conductivity"], values["density"] * values["specific_heat"])


class Response:
    """The lamps light a disc. The air warms the whole face, as a flux h θ_air."""

    def __init__(self, wall: Construction, curve: Curve) -> None:
        self._wall, self._curve = wall, curve
        air = curve.air
        self._air = Drive(Excitation.measured(air.knots, air.rise), curve.times) if air else None
        self._lamps = lru_cache(4)(
            lambda start, end: Drive(Excitation.rectangle(max(end - start, 0.0), start), curve.times)
        )

    def parts(self, values: Values) -> tuple[Array, Array]:
        """The rise for a unit of absorbed flux, and the rise that the air causes."""
        stack, curve = self._wall.stack(values), self._curve
        lamps = self._lamps(values.get("start", curve.start), values.get("end", curve.end))
        lit = lamps.response(stack.front(self._wall.modes))
        if narrower := self._wall.narrower_modes:
            steps = math.log(values[_ZONE] / self._wall.known[_ZONE].value) / math.log(_NARROWER)
            lit = lit + steps * (lamps.response(stack.front(narrower)) - lit)
        aired = values["front_exchange"] * self._air.response(stack.front()) if self._air else 0 * lit
        return lit, aired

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
        errors: Array = values["front_exchange"] * -np.diff(ramps, axis=1) @ slopes
        return errors
