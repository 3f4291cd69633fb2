"""The words that a client reads in place of the keys of values and settings, and of their choices."""

import re

_VALUES = {
    "diffusivity": "thermal diffusivity",
    "diffusivity_x": "diffusivity across the picture",
    "diffusivity_y": "diffusivity down the picture",
    "diffusivity_major": "diffusivity in the fastest direction",
    "diffusivity_minor": "diffusivity in the slowest direction",
    "diffusivity_lowest": "lowest diffusivity",
    "diffusivity_highest": "highest diffusivity",
    "major_axis_angle": "angle of the fastest direction, from x towards y",
    "anisotropy": "fastest over slowest diffusivity",
    "centre_x": "position across (x)",
    "centre_y": "position down (y)",
    "peak_rise": "greatest warming of the face, as calculated",
    "coating_time": "time that heat takes to cross the coat",
    "coating_thickness": "thickness of the coat",
    "cool_places": "places that cool too fast, as over damp or metal",
    "resistance": "thermal resistance",
    "defect_depth": "depth of the defect",
    "defect_resistance": "thermal resistance of the defect",
    "decay_length": "reach of the warmth",
    "u_value": "U-value",
    "biot": "heat loss (Biot number)",
    "absorbed_flux": "heating power absorbed",
    "exchange": "heat exchange with the air",
    "front_exchange": "heat exchange at the front",
    "rear_exchange": "heat exchange at the rear",
}
_SETTINGS = {
    "pixel_size": "size of a pixel on the surface",
    "plane": "marked rectangle",
    "plane.width": "width of the marked rectangle",
    "plane.height": "height of the marked rectangle",
    "plane.within": "uncertainty of the marked corners",
    "detector_lag": "camera's response time",
    "pulse.start": "start of the heating",
    "pulse.duration": "duration of the heating",
    "heating.start": "start of the heating",
    "heating.duration": "duration of the heating",
    "heating.diameter": "diameter of the heated area",
    "repeats": "number of pulses",
    "baseline": "time filmed before the heating",
    "observe": "time filmed afterwards",
    "cooling": "wait between pulses",
    "estimator": "kind of fit",
    "model": "curves fitted",
    "body": "kind of sample",
    "pulse.shape": "course of the heating power",
    "decimal": "decimal mark in the file",
    "radiometry.air_temperature": "temperature of the air before the camera",
    "radiometry.humidity": "humidity of the air before the camera",
    "radiometry.window_transmission": "transmission of the window before the lens",
    "radiometry.window_temperature": "temperature of the window before the lens",
    "temperature_scale": "temperature step of one count in the file",
    "temperature_offset": "temperature of a count of zero in the file",
    "time_axis": "order of the file's axes",
    "time_zone": "time zone of the file's clock",
    "matrix": "meaning of the block of numbers",
    "date_order": "order of dates in the file",
    "ambient": "air temperature",
    "exchange_law": "kind of heat exchange",
    "draught": "allowance for draught",
    "imbalance": "allowance for the wall's starting temperature",
    "drift": "allowance for the camera's drift",
    "air_change": "allowance for change in the air",
    "surface_resistance": "resistance of the surfaces, for the U-value",
    "zone": "area read:",
    "zones": "area read:",
    "region": "area examined:",
    "base": "position of the rods' base",
    "safety.max_rise": "limit on warming",
    "safety.max_duty_cycle": "limit on the source's use",
    "camera.driver": "camera's type",
    "camera.width": "picture's width in pixels",
    "camera.height": "picture's height in pixels",
    "camera.kind": "simulated experiment",
    "source.driver": "control of the heat source",
    "scanner.driver": "scanner",
    "air.driver": "air sensor",
}
CHOICES = {
    "estimator": {
        "joint": "the whole film at once",
        "fourier": "the fading of the spot's ripples (a published method)",
        "log-parabola": "the widening of the spot (a published method)",
    },
    "body": {
        "thick": "a thick, bare body",
        "thin": "a thin, bare sheet",
        "coated": "a body under a coat",
        "unknown": "of unknown build",
    },
    "model": {
        "front": "the front face",
        "rear": "the rear face",
        "dual": "both faces",
        "transfer": "the rear face, predicted from the front",
        "dual-transfer": "the rear face, predicted from the front, at the sound and the suspect place",
        "contrast-front": "the front face, and how the suspect place differs on it",
        "contrast-rear": "the rear face, and how the suspect place differs on it",
    },
    "shape": {
        "rectangle": "steady",
        "triangle": "rising, then falling",
        "trapezoid": "rising, steady, falling",
    },
    "duration": {"auto": "chosen by the instrument"},
    "source": {"flash": "a flash", "lamps": "lamps"},
    "exchange_law": {
        "natural": "growing with the warming, as in still air",
        "constant": "the same throughout",
    },
    "decimal": {"point": "a point", "comma": "a comma"},
    "temperature_unit": {"K": "kelvin", "degC": "°C", "degF": "°F", "counts": "the camera's raw readings"},
    "position_unit": {
        "m": "metres",
        "cm": "centimetres",
        "mm": "millimetres",
        "in": "inches",
        "pixels": "pixels",
    },
    "time_axis": {"first": "time comes first", "last": "time comes last"},
    "matrix": {"picture": "one picture", "curves": "curves, one to a column"},
    "date_order": {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"},
    "driver": {
        "auto": "found automatically",
        "replay": "a recording",
        "rpi-gpio": "a pin of the computer",
        "gpiod": "a pin of the computer",
        "sysfs": "a sensor of the computer",
    },
}
"""By the last part of a setting's key."""
_NAMES = _VALUES | _SETTINGS
_OF_A_LAYER = re.compile(r"layer(\d+)_(.+)")
_OWNERS = {"coating": "the coat", "reference": "the reference rod", "scale": "the scale"}
_OF_A_ROD = re.compile(r"(.+)_(conductivity|decay_length|base_temperature)")


def words_for(key: str) -> str:
    """A noun with no article. A dotted key counts a list's entries from 0, and the words from 1."""
    key = re.sub(r"^layers\.(\d+)\.", lambda layer: f"layer{int(layer[1]) + 1}_", key)
    section, _, rest = key.partition(".")
    if known := _NAMES.get(key) or (section == "camera" and _NAMES.get(rest)):
        return known
    if layer := _OF_A_LAYER.fullmatch(key):
        return f"{words_for(layer[2])} of layer {layer[1]}"
    if shot := re.fullmatch(r"shots\.(\d+)\.(.+)", key):
        return f"{shot[2]} of the heating at point {int(shot[1]) + 1}"
    if rest and section in _OWNERS:
        return f"{words_for(rest)} of {_OWNERS[section]}".replace("rod of ", "")
    if section == "rods" and "." in rest:
        rod, _, setting = rest.rpartition(".")
        return f"{rod}: {setting}"
    if not rest and (of_rod := _OF_A_ROD.fullmatch(key)):
        return f"{words_for(of_rod[2])} of {of_rod[1]}"
    words = [str(int(word) + 1) if word.isdecimal() else word for word in re.split(r"[._]", rest or key)]
    return " ".join([_NAMES.get(section, section)] * bool(rest) + words)


def name_of(key: str) -> str:
    """As a heading."""
    return capitalised(words_for(key))


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]
