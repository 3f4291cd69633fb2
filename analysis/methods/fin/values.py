"""From the rods' fits to the result's values, and an item for each rod."""

import math
from operator import itemgetter
from typing import Any

import numpy as np

from thermorig.analysis.methods.fin import verdicts
from thermorig.analysis.methods.fin.estimate import JointFit
from thermorig.analysis.methods.fin.settings import FinSettings
from thermorig.analysis.methods.fin.views import views_of
from thermorig.analysis.readable import readable
from thermorig.analysis.result import Result, Value, values_to_dict
from thermorig.config.metals import METALS, likely_metal
from thermorig.kernels.fin.fits import Readings, RodFit, fit_long

_LONG_ENOUGH = 0.01  # in m, so twice this in a conductivity
_CAPACITY_SPREAD = 0.08


def result_of(joint: JointFit, settings: FinSettings, reference: str) -> Result:
    if reference not in joint.fits or joint.air is None:
        return Result("fin", warnings=(*joint.notices, verdicts.no_reference(reference)), failed=True)
    longs = {
        name: fit_long(_settled(found), joint.geometry, joint.air.ambient)
        for name, found in joint.fits.items()
    }
    known = settings.reference.conductivity
    items = []
    values: dict[str, Value] = {}
    for name in sorted(joint.fits, key=lambda name: name == reference):
        row = _row(joint.fits[name], longs[name], joint.fits[reference], longs[reference], settings)
        metal = likely_metal(row["conductivity"].value, row["conductivity"].sigma)
        row |= _timing(joint.fits[name], row["conductivity"], metal)
        enough = abs(row["long_rod_gap"].value) < _LONG_ENOUGH
        items.append(_item(name, metal, joint.fits[name], enough, row))
        values |= {f"{name}_{key}": row[key] for key in ("conductivity", "decay_length", "base_temperature")}
    m, diameter = _mean_m(joint.fits[reference]), settings.diameter
    exchange = known.value * m.value**2 * diameter.value / 4
    share = math.hypot(known.sigma / known.value, 2 * m.sigma / m.value, diameter.sigma / diameter.value)
    values = dict(sorted(values.items(), key=lambda entry: not entry[0].endswith("_conductivity")))
    values |= {
        "exchange": Value(exchange, exchange * share, "W/m2/K"),
        "ambient": Value(*joint.air.ambient, "K"),
    }
    diagnostics = {
        "notes": list(verdicts.assumptions([item["rod"] for item in items if not item["long_enough"]])),
        "reference": reference,
        "ambient": joint.source,
        "exchange_growth": joint.air.growth[0],
        "exchange_growth_sigma": joint.air.growth_sigma,
        "residual_rms": {name: found.fit.residuals.rms for name, found in joint.fits.items()},
    }
    labels = {name: f"{name.replace('_', ' ')}: {readable(values[f'{name}_conductivity'])}" for name in longs}
    labels[reference] += ", as stated"
    views = views_of(joint.fits, longs, labels)
    warnings = (*joint.notices, *verdicts.of_fits(joint.fits, joint.moving, exchange))
    return Result("fin", values, warnings, diagnostics, tuple(items), views=views)


def _item(name: str, metal: str | None, found: RodFit, enough: bool, row: dict[str, Value]) -> dict[str, Any]:
    fitted = found.fit.values
    model = "transient" if "time_constant" in fitted else "warming" if "age" in fitted else "steady"
    return {
        "rod": name,
        "likely_metal": metal,
        "model": model,
        "long_enough": enough,
        "values": values_to_dict(row),
    }


def _value(found: RodFit, name: str, unit: str) -> Value:
    return Value(found.fit.values[name], found.sigma(name), unit)


def _mean_m(found: RodFit) -> Value:
    m = found.mean_m(found.fit.values)
    own = m * found.own("m") / found.fit.values["m"]
    return Value(m, math.hypot(own, *found.shared(found.mean_m)), "1/m")


def _settled(found: RodFit) -> Readings:
    """The last profile, with what it still lacks of the steady one added."""
    values, heights = found.fit.values, found.readings.heights
    steady = values["ambient"] + found.rod(values).steady(heights * values["stretch"], values["base"])
    left = np.nan_to_num(found.readings.temperatures - found.curves)[-1:]
    return Readings(heights, steady + left, np.zeros(1))


def _ratio(found: RodFit, reference: RodFit) -> Value:
    """(m_ref/m)² at one exchange. The errors that both rods share cancel in part."""
    if found is reference:
        return Value(1.0, 0.0, "")
    m, m_ref = found.fit.values["m"], reference.fit.values["m"]
    shared = reference.shared(itemgetter("m")) / m_ref - found.shared(itemgetter("m")) / m
    ratio = (m_ref / m) ** 2
    return Value(ratio, 2 * ratio * math.hypot(found.own("m") / m, reference.own("m") / m_ref, *shared), "")


def _row(
    found: RodFit, long: RodFit, reference: RodFit, long_reference: RodFit, settings: FinSettings
) -> dict[str, Value]:
    known = settings.reference.conductivity

    def conductivity(ratio: Value) -> Value:
        sigma = math.hypot(known.value * ratio.sigma, known.sigma * ratio.value)
        return Value(known.value * ratio.value, sigma, "W/m/K")

    m, slope, start = _mean_m(found), _value(long, "m", "1/m"), _value(long, "base", "K")
    base = found.derive(lambda values: values["base"] + values["ambient"])
    ratio = _ratio(found, reference)
    return {
        "conductivity": conductivity(ratio),
        "m": m,
        "decay_length": Value(1 / m.value, m.sigma / m.value**2, "m"),
        "ratio": ratio,
        "base_temperature": Value(base.value, base.sigma, "K"),
        "intercept": Value(math.log(abs(start.value)), start.sigma / abs(start.value), ""),
        "slope": Value(-slope.value, slope.sigma, "1/m"),
        "long_rod_conductivity": conductivity(_ratio(long, long_reference)),
        "long_rod_gap": Value(slope.value / m.value - 1, long.own("m") / m.value, ""),
    }


def _timing(found: RodFit, conductivity: Value, metal: str | None) -> dict[str, Value]:
    """From the series if there is one, else from the likely metal's heat capacity."""
    fitted = found.fit.values
    if "time_constant" in fitted:
        settling = found.derive(
            lambda values: found.rod(values).settling_time(verdicts.STEADY, values["base"])
        )
        diffusivity = found.derive(lambda values: found.rod(values).rod.diffusivity)
        return {
            "steady_time": Value(settling.value, settling.sigma, "s"),
            "diffusivity": Value(diffusivity.value, diffusivity.sigma, "m2/s"),
        }
    if metal is None:
        return {}
    lag = METALS[metal].heat_capacity / (conductivity.value * fitted["m"] ** 2)
    time = found.rod(fitted | {"time_constant": lag}).settling_time(verdicts.STEADY, fitted["base"])
    share = math.hypot(_CAPACITY_SPREAD, conductivity.sigma / conductivity.value)
    return {"steady_time": Value(time, time * share, "s")}
