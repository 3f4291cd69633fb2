"""The unit of temperature that free text states, in English, French or German."""

import html
import re
import unicodedata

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
_AFTER_KEY = re.compile(rf"{_KEY}(?: (?:label|name|text|of|de|der|temp[a-z]*|measure[a-z]*|is|are))*\W*$")
_IN_LIST = re.compile(rf"(?:{_KEY}|\bdegrees) ?[:=](?:[a-z ,=]{{0,24}}[,(\[=]| ?m?s| ?min)? ?$")
_CHOICES = re.compile(r"[(\[] ?°?[cfk](?: ?(?:/|\||,|or) ?°?[cfk])+ ?[)\]]")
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
    return list(dict.fromkeys(unit for unit, of_figure in _mentions(text) if not of_figure))


def units_of_figures_in(text: str) -> list[str]:
    """The units of single figures, as in `Alarm: 90 °F`. They only suggest that of the readings."""
    return list(dict.fromkeys(unit for unit, of_figure in _mentions(text) if of_figure))


def _mentions(text: str) -> list[tuple[str, bool]]:
    """Each unit that is named, and whether it belongs to one figure."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", with_degree_signs(text[:_LONGEST]))
    bare = "".join(c for c in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(c))
    bare = re.sub(r"\s+", " ", re.sub(r"\bT(?= ?[(\[/]| in )", "temp", bare)).lower()
    bare, mentions = _CHOICES.sub("", bare), []
    for match in _NAME.finditer(bare):
        before, after = bare[max(0, match.start() - 60) : match.start()], bare[match.end() :]
        if _OF_ANOTHER_THING.search(before) or re.match(r" ?/ ?(?:s|min|h|w|m|mm)\b", after):
            continue
        keyed, word = bool(_AFTER_KEY.search(before) or _IN_LIST.search(before)), match["word"] or ""
        led = keyed or _AFTER_SUBJECT.search(before)
        ends = not re.match(r" ?-?(?!(?:and|et|und|for|deg[a-z]*)\b)[a-z]", after)
        numbered = _AFTER_NUMBER.search(before) and not _AFTER_CHANNEL.search(before)
        if len(word) == 1 and not (led and ends and not re.match(r"\W+(?:type?|therm)", after)):
            continue
        if word.startswith("kelvin") and not (led or numbered or (ends and _LEADS_A_NAME.search(before))):
            continue  # it is also a person's name
        of_figure = not keyed and bool(numbered or _BEFORE_NUMBER.match(after))
        mentions.append((_UNITS[(match["letter"] or word)[0]], of_figure))
    return mentions
