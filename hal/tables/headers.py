"""What a header says, in English, French or German: a name, a unit and a role."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from thermorig.hal.files.delimited import TO_KELVIN
from thermorig.hal.files.stated_units import unit_stated_in, with_degree_signs


class Unit(NamedTuple):
    """A written value, times `gain`, plus `zero`, is in `si`."""

    si: str
    gain: float = 1.0
    zero: float = 0.0


_SPELLINGS = {
    Unit("s"): "s sec secs second seconds seconde secondes sek sekunden",
    Unit("s", 1e-3): "ms msec millis millisecond milliseconds millisecondes millisekunden",
    Unit("s", 1e-6): "us usec microseconds microsecondes",
    Unit("s", 1e-9): "ns",
    Unit("s", 60.0): "min mn mins minute minutes minuten",
    Unit("s", 3600.0): "h hr hrs hour hours heures stunden",
    Unit("s", 86400.0): "d day days jours tage",
    Unit("K"): "k kelvin kelvins",
    Unit("K", 1e-3): "mk",
    Unit("K", *TO_KELVIN["degC"]): "c oc celsius celcius centigrade",
    Unit("K", *TO_KELVIN["degF"]): "f fahrenheit farenheit",
    Unit("m"): "m metres meters",
    Unit("m", 1e-2): "cm",
    Unit("m", 1e-3): "mm",
    Unit("m", 1e-6): "um",
    Unit("m", 0.0254): "in inch inches pouces",
    Unit("V"): "v vdc volt volts",
    Unit("V", 1e-3): "mv",
    Unit("V", 1e-6): "uv",
    Unit("W"): "w watts",
    Unit("W", 1e-3): "mw",
    Unit("W", 1e3): "kw",
    Unit("W/m2"): "w/m2 wm-2 wm2",
    Unit("W/m2", 1e3): "kw/m2 kwm-2",
    Unit("W/m2", 1e4): "w/cm2",
    Unit("counts"): "counts count dl adu",
    Unit("pixels"): "px pixel pixels",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_DEGREES = re.compile(r"^(?:°|deg(?:ree|re)?s?|grad|grd)(?=[cfk])")
_SERIAL_NUMBERS = re.compile(r"\s*\((?:[^(),]*S/N:[^(),]*,? ?)+(?:LBL: ?(.*))?\)$")
_DEGREES_WITHIN = re.compile(r"[ ,_]*(?:°|\bdeg\.?) ?[CFK]\b", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[{]\s*(?:(?:in|en) )?([^()\[\]{}]*)[)\]}]")
_ANGLES = re.compile(r"<([^<>]*)>")
_ROOM = re.compile(r"[(\[](?:room|raum) \w{1,4}[)\]]", re.IGNORECASE)
_JOINT = re.compile(r"[ _](?:in|en)[ _]|\s*[/,]\s*|[ _]|(?=°)|(?<=[a-z])[.:]?(?=[CFK]$)")

# The first role with a word in the name is the column's.
_WORDS = {
    "air": "air ambient ambiant ambiante ambiance amb tair tamb room "
    "luft raum raumluft umgeb umgebung umgebungsluft",
    "front": "front avant av tfront tav vorderseite vorder vorne vorn",
    "rear": "rear back arriere ar trear tar ruckseite rueckseite ruck hinten",
    "flux": "flux irradiance eclairement warmestromdichte bestrahlungsstarke",
    "power": "power puissance leistung",
    "time": "time temps t tps reltime abstime elapsed duree timestamp datetime date heure horodatage "
    "instant zeit datum uhrzeit messzeit laufzeit zeitstempel zeitpunkt dauer",
    "frame": "frame frames framenumber image images trame n no "
    "nr num nummer scan sweep id idx index record row",
    "position": "position pos x z distance abscisse abstand",
    "temperature": "temperature temperatures temp theta surface tsurf "
    "temperatur oberfl oberflache oberflachen oberflaeche oberflaechen",
}
_ROLE_WORDS = {role: set(words.split()) for role, words in _WORDS.items()}
TEMPERATURES = (None, "temperature", "air", "front", "rear", "front_defect", "rear_defect")
"""The roles of the columns that may hold temperatures."""
_WALL = {"wall", "mur", "paroi", "wand"}
_COUNTED = {"sample", "reading", "point", "line", "lfd", "messung", "messwert", "mess", "mesure"}
# A logger's other columns. The second kind may also be where a thermometer is, as in `Battery (°C)`.
_STATUS = {"alarm", "alarme", "alarms", "status", "flag", "dew", "dewpoint", "dewpt", "taupunkt", "rosee"}
_OTHER_QUANTITY = re.compile(
    r"batt?|batter(?:y|ie)\w*|vbatt?|akku|rssi|rh|rf|humidit[ey]|\w*feuchte|\w*feuchtigkeit|pressure|\w*druck"
)
_COMPOUND = re.compile(r"(?<=[a-z]{3})(?:(?<=ung)s|(?<=seite)n)?(?=temp(?:eratur)?\b)")
_DEFECT = {"defect", "defective", "defaut", "def", "flaw", "defekt", "fehlstelle"}
_FILLERS = {"face", "side", "de", "du", "la", "l", "d", "of", "zone", "sound", "sain", "saine", "number"}
_RISE = {"rise", "delta", "dt", "deltat", "difference", "diff", "echauffement", "elevation", "ecart", "std"}
_RISE |= {"differenz", "temperaturdifferenz", "anstieg", "temperaturanstieg"}
_THERMOCOUPLE = {"type", "typ", "tc", "thermocouple", "thermoelement"}
_GENERIC = {"t", "temp", "temperature", "temperatur"}
_STATISTICS = {"avg", "average", "mean", "min", "max"}
# What a blank and a lone letter can follow as a unit. Rooms and walls have letters for names.
_MEASURED = {"t"}.union(*(_ROLE_WORDS[role] for role in ("temperature", "air", "front", "rear")))
_MEASURED -= {"room", "raum"}
_SI_OF_ROLE = {"time": {"s"}, "frame": set(), "position": {"m", "pixels"}, "flux": {"W/m2", "V"}}


@lru_cache(maxsize=1024)
def unit_of(written: str) -> Unit | None:
    text = with_degree_signs(written.replace("\ufffd", "°")).lower()
    bare = re.sub(r"[\s()\[\]^._·]", "", text).replace("μ", "u").replace("é", "e")
    return _UNITS.get(_DEGREES.sub("", bare))


def is_unit_key(word: str) -> bool:
    """Whether one of `words_of` a cell announces a unit."""
    return word in ("unit", "units", "unite", "unites", "uom") or word.endswith(("einheit", "einheiten"))


def name_and_unit(header: str, others: Iterable[str] = ()) -> tuple[str, Unit | None]:
    """`t_in_ms`, `Time/ms`, `Temps (min)` and `T °C` each give a name and a unit.

    `T_F` gives no unit if the `others` show it to be one of a lettered series, with `T_E` or `T_G`.
    """
    if header.endswith(tuple("CFKcfk")) and not header[-2:].isalpha():
        neighbours = {header[:-1] + chr(ord(header[-1]) + step) for step in (-1, 1)}
        if not neighbours.isdisjoint(others):
            return header, None
    if serials := _SERIAL_NUMBERS.search(header):  # of these, only a channel's label belongs to its name
        name, unit = name_and_unit(header[: serials.start()])
        return f"{name} {serials[1] or ''}".strip(), unit
    # Beside another unit, `(K)` is a type of thermocouple.
    bracketed = sorted(_BRACKETS.finditer(header), key=lambda match: match[1] == "K")
    for match in bracketed or _ANGLES.finditer(header):
        if unit := unit_of(match[1]):
            rest = f"{header[: match.start()].strip()} {header[match.end() :].strip()}"
            return rest.strip(" _/") or header, unit
    for match in _JOINT.finditer(header, 1):
        name, suffix = header[: match.start()].strip(" _:"), header[match.end() :]
        if (unit := unit_of(suffix)) and _is_meant(name, match[0], suffix, unit):
            return name, unit
    if role_of(header, None)[0] in TEMPERATURES and (stated := unit_stated_in(header)):
        return _DEGREES_WITHIN.sub("", header).strip() or header, unit_of(stated)
    return header, unit_of(header) if len(header) > 2 or header in ("s", "ms", "°C", "°F") else None


def _is_meant(name: str, joint: str, suffix: str, unit: Unit) -> bool:
    """The ends of `Rod C`, `air (Type K)`, `T_in` and `T_min` are not units."""
    role = role_of(name, None)[0]
    if unit.si == "s" and suffix.lower() in ("s", "h", "d", "min"):
        return role == "time"
    if suffix.lower() in ("m", "in"):
        return role == "position"
    if (letter := suffix.strip("()[] .").lower()) in ("c", "f", "k"):
        words = [word for word in words_of(name) if not (word.isdigit() or word in _STATISTICS)]
        last = words[-1] if words else ""
        if letter == "k" and last in _THERMOCOUPLE:
            return False
        if joint == " ":
            return last in _MEASURED or last.endswith(("temp", "temperatur")) or is_rise(name)
        return (role is not None and role in TEMPERATURES) or is_rise(name) or len(suffix) > 1
    return len(suffix) > 1 or role is not None or is_rise(name) or unit.si in ("V", "W")


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("Δ", " delta ").replace("θ", " theta ")
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|[0-9]+", bare.casefold())


def is_rise(name: str) -> bool:
    """Whether the column is a difference of temperatures, to which no zero is added."""
    words = words_of(name)
    return bool(_RISE.intersection(words)) or words[:2] == ["d", "t"]


def role_of(name: str, si: str | None) -> tuple[str | None, int]:
    """The role that a name and its SI unit suggest, and its ambiguity: 0 if the name says nothing else."""
    if name in ("#", "X_Value"):  # the first columns of HOBO's and LabVIEW's files
        return "frame" if name == "#" else "time", 0
    if (place := _ROOM.sub("", name)) != name and set(words_of(place)) & (_MEASURED | _WALL) - _GENERIC:
        return role_of(place, si)  # `surface (room 2)` is not the room's air
    written = set(_COMPOUND.sub(" ", " ".join(words_of(name))).split())
    words = written - _FILLERS
    thermal = si == "K" or words & {"temperature", "temperatur", "temp"}
    if words & _STATUS or (not thermal and ("%" in name or any(map(_OTHER_QUANTITY.fullmatch, words)))):
        return "status", 0
    if not si and written & {"number", *_ROLE_WORDS["frame"]} and words <= _ROLE_WORDS["frame"] | _COUNTED:
        return "frame", 0
    if "t" in words and si != "s" and (si == "K" or re.search(r"(?<![A-Za-z])T(?![a-z])", name)):
        words = words - {"t"} | {"temperature"}
    if si == "s":
        return "time", int(not words <= _ROLE_WORDS["time"] | {"temp"})
    for role, known in _ROLE_WORDS.items():
        if not words & known or (si and si not in _SI_OF_ROLE.get(role, {si})):
            continue
        others = words - known - _ROLE_WORDS["temperature"] - {"t"}
        if role == "frame" and others:
            continue
        if role in ("front", "rear") and words & _DEFECT and not words & {"sans", "no", "without"}:
            return f"{role}_defect", int(bool(others - _DEFECT))
        return role, int(bool(others))
    if words & _WALL and si in (None, "K"):
        return "temperature", 1
    return {"K": "temperature", "m": "position", "W/m2": "flux", "W": "power"}.get(si or ""), 2
