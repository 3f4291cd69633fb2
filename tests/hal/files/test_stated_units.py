import pytest

from thermorig.hal.files.stated_units import unit_stated_in, units_of_figures_in, units_stated_in

SAYINGS = {
    "degF": r"""Unit: °F|TempUnit=F|Temp, °F (LGR S/N: 102, SEN S/N: 103)|deg F|Fahrenheit|Â°F|ºF|℉|&deg;F
        |Temperature unit: Fahrenheit|# all temperatures in F|Y_Unit_Label Deg F|degrees_F|DegF|Temp (?F)|oF
        |Temp (*F)|temp_f|TempF|Temperature [F]|Units,F|"unit": "F"|Einheit: Grad Fahrenheit|Temp �F|øF
        |Unité de température : °F|T1 °F|Channel 2 °F|Units: °F, 2 channels|Scale: F|Temperatureinheit;F
        |Oven at 20 °C, readings in °F|converted from °C to °F|\u00b0F|Farenheit|deg. F|UNITS=DEGF
        |Units: s, F|Degrees: F|Temperature unit (C/F): F|Nave, °F, 2026-03-14|2026-03-14 °F""",
    "degC": "Grad Celsius|Unit:,°C|degrés Celsius|Temperature (C)|centigrade|Units: ° C|TempUnit=°C|℃",
    "K": "Kelvin|T/K|T (K)|Unit K|Temperatures in kelvins|Messwerte in K|degK|Wall 3 [Kelvin]|units = kelvin",
    None: """Channel F|Type K thermocouple|Rod C|Temp (Type K)|Temp K-type|Temp (K type)|Operator: Kelvin
        |Kelvin Hall|Oven at 300 K|Ambient: 20.5 °C|Ambient (°C): 20|Ramp in °C/min|U in W/m²K|41 µV/°C|F
        |Noise in K|END OF FILE|n° C|Unit C north wall|°C or °F|Building F|Grade C|45° C-scan
        |Accuracy (°C)|Range 0-100 °C|""",
}


@pytest.mark.parametrize("unit", SAYINGS)
def test_each_way_of_saying_a_unit_is_understood_and_nothing_else(unit):
    texts = [text.strip() for text in SAYINGS[unit].split("|")]
    assert {text: unit_stated_in(text) for text in texts} == dict.fromkeys(texts, unit)


def test_statements_are_told_from_the_units_of_single_figures():
    text = "Wall in °F, air in °C, oven at 300 kelvin"
    assert (units_stated_in(text), units_of_figures_in(text)) == (["degF", "degC"], ["K"])
