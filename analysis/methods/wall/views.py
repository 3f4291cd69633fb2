"""The picture of a `wall` result."""

from thermorig.analysis.methods.wall.curve_fit import CurveFit
from thermorig.analysis.views import Chart, Series, View


def views_of(fitted: CurveFit, unit: str) -> list[View]:
    curve = fitted.problem.curve
    rise = curve.temperatures - fitted.best.values["baseline"]
    face = Series("wall's face", curve.times / 60, rise, rise - fitted.residuals)
    air = [Series("air", curve.air.knots / 60, curve.air.rise)] if curve.air else []
    return [Chart("How the wall warmed", "time (min)", f"warming ({unit})", [face, *air])]
