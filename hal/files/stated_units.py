"""The unit of temperature that free text states, in English, French or German.

A mention is sure or weak. A degree sign or a unit's name is sure. A lone letter is sure only where nothing
but a unit could stand: as the whole value of a unit key, alone in square brackets, or straight after a word
such as `temperature`. Elsewhere it is weak, as it may name a room or a thermocouple, and converts nothing.
"""

import html
import re
import unicodedata
from typing import Literal

WARM_IN_FAHRENHEIT = (32.0, 250.0)
"""The readings that a weak F casts doubt on: ordinary in °F, and warm in °C."""

_LONGEST = 2000
_UNITS = {"c": "degC", "f": "degF", "k": "K"}
# What a degree sign becomes in the wrong encoding, in an escape, or on a keyboard that lacks it.
_DEGREE_SIGN = re.compile(
    r"(?:Ã‚)?[Â¬┬]?[°º˚⁰ᵒ]|\\(?:u00|x)[bB]0|\^\{?\\circ\}?\$? ?"
    r"|(?:ï¿½|\ufffd+|┬░|¬∞|¡[ãÆ]|\ufffd‹|Ã¸|(?<![^\W\d_])[ø¡∞░?*'^o])(?=[CFK](?![^\W_]))"
)
_DEGREES = r"(?:(?<!\bn)°|(?<![a-z])(?:deg(?:ree|re)?s?|grad|grd)\.?)"
_KEY = r"(?:(?<![a-z])(?:temp[a-z]*|t|y)?(?:units?|unites?|einheit(?:en)?|uom|scale|skala|echelle)|einheit)"
_SUBJECT = r"(?<![a-z])(?:temp(?:erature?[sn]?|s)?|values?|valeurs?|readings?|(?:mess)?werte|data|daten)"
_END = r"(?![a-z0-9]|-[a-z])"
_NAME = re.compile(
    rf"{_DEGREES}[ -]?(?P<letter>[cfk])(?:elsius|entigrade|ahrenheit|elvins?)?{_END}"
    rf"|(?<![a-z])(?P<word>celsius|celcius|centigrade|fah?renheit|kelvins?|[cfk]){_END}"
)
_AFTER_KEY = re.compile(rf"{_KEY}(?: (?:label|name|text|of|de|der|temp[a-z]*|measure[a-z]*|is|are|in))*\W*$")
_AFTER_PLAIN_KEY = re.compile(r"(?<!temp )(?<!temperature )\b(?:units?|unites?|einheit|scale) $")
_OPENING_KEY = re.compile(rf"\W*(?:temp[a-z]* |y |engineering |display )?{_KEY}(?: label)?\W*")
_AFTER_SENSOR = re.compile(r"\b(?:type?|tc|thermo[a-z]*|sensor|probe) ?\W$")
_IN_LIST = re.compile(rf"(?:{_KEY}|\bdegrees) ?[:=](?:[a-z ,=]{{0,24}}[,(\[=]| ?m?s| ?min)? ?$")
_CHOICES = re.compile(r"[(\[] ?°?[cfk](?: ?(?:/|\||,|or) ?°?[cfk])+ ?[)\]]")
_CHOICE = r"(?:celsius|fah?renheit|kelvin|(?:° ?|deg ?)?[cfk])"
_CHOICES_AS_KEY = re.compile(
    rf"(?<![a-z]){_CHOICE}(?: ?(?:/|\|| or | oder | ou ) ?{_CHOICE})+[)\]]?(?= ?[:=])"
)
_KEY_CELL = re.compile(rf"({_KEY}|/ ?{_CHOICE})\t+")
_OTHER_SCALE = re.compile(
    rf"(?:{_DEGREES} ?|{_KEY}(?: label)?\W+|{_SUBJECT} (?:in|en) |[(\[<])"
    rf"(?:(?P<rankine>rankine)|reaumur){_END}"
    rf"|(?:°|\bdeg(?:rees?)?\.? |\bgrad )(?:(?P<letter>ra?)|re){_END}"
)
_NO_UNIT = re.compile(
    r"si|metri[cq]\w*|metrisch|none|temp\w*|deg\w*|grad|[mun]?s|se[ck]\w*|min\w*|h|hours?|[cm]?m|px|pixels?|[a-z]"
)
_AFTER_SUBJECT = re.compile(rf"{_SUBJECT}(?: ?[0-9]+(?= ?[(\[/]))?(?: are| is)?\W*(?:(?:in|en) )?$")
_LEADS_A_NAME = re.compile(r"(?:^\W*|[(\[/,] ?|\b(?:in|en) )$")
_AFTER_NUMBER = re.compile(r"(?<![a-z0-9])(?<![0-9][-/:][0-9]{2}[-/:])[0-9]+(?:[.,][0-9]+)? ?$")
_AFTER_CHANNEL = re.compile(r"\b(?:ch|channel|kanal|voie|sensor|probe|tc) ?[0-9]+ $")
_BEFORE_NUMBER = re.compile(r"[)\]]?[\s:=,;\"]+[-+]?[0-9][0-9.,]*(?![0-9.,]*(?: ?[a-z]|[-/:][0-9]+[-/:]))")
_OF_ANOTHER_THING = re.compile(
    r"(?:/ ?m[0-9]? ?|(?:\b[muμ]?[vwj]|ohms?|counts?|dl|%) ?/ ?|\b(?:per|from|not) "
    r"|\b(?:accuracy|resolution|noise|netd|uncertainty|tolerance|difference|rise)\W*(?:in )?)$"
)


def with_degree_signs(text: str) -> str:
    """`Â°F`, `&deg;F`, `℉` and the like become `°F`."""
    return unicodedata.normalize("NFKC", _DEGREE_SIGN.sub("°", html.unescape(text)))


def unit_stated_in(text: str) -> str | None:
    """`K`, `degC` or `degF`, if the text says that readings are in that unit and in no other.

    A lone letter says nothing (`Rod C`, `Type K`), and nor does the unit of one figure (`Oven at 300 K`).
    """
    units = units_stated_in(text)
    return units[0] if len(units) == 1 else None


def units_stated_in(text: str) -> list[str]:
    """Each unit once, in the order of the text."""
    return _units(text, "sure")


def units_of_figures_in(text: str) -> list[str]:
    """The units of single figures, as in `Alarm: 90 °F`. They only suggest that of the readings."""
    return _units(text, "figure")


def hints_at_fahrenheit(text: str) -> bool:
    """Whether it has a weak F, as `Logged in F` and `Block F` do."""
    return "degF" in _units(text, "weak")


def unit_under_key(above: list[str], cells: list[str]) -> str | None:
    """The unit in the cell under one that holds only a key, such as `Unit`."""
    under = (cell for key, cell in zip(above, cells, strict=False) if _OPENING_KEY.fullmatch(_plain(key)))
    return next(
        (unit for cell in under if len(cell) < 20 and (unit := unit_stated_in(f"unit: {cell}"))), None
    )


def unknown_unit_in(line: str) -> bool:
    """Whether a unit key opens the line, and its value is a word that is no unit of temperature or axis."""
    if not (key := _OPENING_KEY.match(bare := _plain(line))) or bare[key.end() - 1].isalpha():
        return False
    if _AFTER_PLAIN_KEY.search(key[0]):  # as in `Unit North`
        return False
    words = re.findall(r"[^\W_]+", bare[key.end() :])
    unknown = [word for word in words if not _NO_UNIT.fullmatch(word)]
    return (
        bool(unknown) and all(map(str.isalpha, words)) and len(set(words)) < 4 and not units_stated_in(line)
    )


def other_scale_in(text: str) -> str | None:
    """Why a text that states degrees Rankine or Réaumur is refused, and what to do."""
    if not (match := _OTHER_SCALE.search(_plain(text))):
        return None
    if match["rankine"] or match["letter"]:
        return "degrees Rankine. Give temperature_scale: 0.555556 K"
    return "degrees Réaumur. Give temperature_scale: 1.25 K and temperature_offset: 273.15 K"


def _plain(text: str) -> str:
    """In lower case, with no accents, and with its words parted by single blanks."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", with_degree_signs(text[:_LONGEST]))
    bare = "".join(c for c in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(c))
    bare = re.sub(r"\bT(?=\s?[(\[/]|\sin\s)", "temp", bare).lower()
    return re.sub(r"\s+", " ", _KEY_CELL.sub(r"\1: ", bare))


def _units(text: str, strength: Literal["sure", "figure", "weak"]) -> list[str]:
    bare, units = _CHOICES_AS_KEY.sub("unit", _CHOICES.sub("", _plain(text))), []
    for match in _NAME.finditer(bare):
        before, after = bare[max(0, match.start() - 60) : match.start()], bare[match.end() :]
        if _OF_ANOTHER_THING.search(before) or re.match(r" ?/ ?(?:s|min|h|w|m|mm)\b", after):
            continue
        keyed, word = bool(_AFTER_KEY.search(before) or _IN_LIST.search(before)), match["word"] or ""
        led = keyed or bool(_AFTER_SUBJECT.search(before))
        ends = not re.match(r" ?-?(?!(?:and|et|und|for|deg[a-z]*)\b)[a-z]", after)
        numbered = _AFTER_NUMBER.search(before) and not _AFTER_CHANNEL.search(before)
        if word.startswith("kelvin") and not (led or numbered or (ends and _LEADS_A_NAME.search(before))):
            continue  # it is also a person's name
        if len(word) == 1 and not _is_sure(word, before, after, led and ends):
            found = "weak"
        else:
            found = "figure" if not keyed and (numbered or _BEFORE_NUMBER.match(after)) else "sure"
        if found == strength:
            units.append(_UNITS[(match["letter"] or word)[0]])
    return list(dict.fromkeys(units))


def _is_sure(letter: str, before: str, after: str, announced: bool) -> bool:
    """Whether a lone letter is a unit. It is `announced` if it ends a phrase after a key or a subject."""
    if re.match(r"\W+(?:type?|therm)", after) or (letter == "k" and _AFTER_SENSOR.search(before)):
        return False
    if _AFTER_PLAIN_KEY.search(before):  # a unit is also part of a building, unless the line says no more
        return bool(_OPENING_KEY.fullmatch(before)) and not re.search(rf"[^\W{letter}]", after)
    return announced or before[-1:] + after[:1] in ("[]", "<>")
