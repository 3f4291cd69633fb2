"""An operator's message in a client's form.

A message gives a cause, and then a remedy. The client gets what comes before the first instruction, with
words in place of any key, and with none of this machine's paths.
"""

import re
from collections.abc import Iterable

from thermorig.analysis.report.glossary import capitalised, words_for

_VERBS = (
    "add|aim|allow|ask|avoid|calibrate|check|choose|clear|close|copy|correct|delete|draw|export|film|fit|"
    "free|give|hold|keep|leave|lengthen|let|light|look|lower|make|measure|mend|move|name|raise|read|record|"
    "remove|replug|report|restore|run|save|say|scan|see|set|shade|shield|shorten|space|start|switch|take|"
    "try|use|wait|weaken|widen|write|cut(?= its)|heat(?= more| less| for| longer)"
)
# It opens a sentence or a clause, perhaps after a condition or a purpose: "If it is bare, say so."
_INSTRUCTION = re.compile(
    rf"[.;:] (?:(?:if|for|to|on|once) (?:[^.;:]|\.\S)*?, |otherwise,? )?(?:{_VERBS})(?=[ .,])",
    re.IGNORECASE,
)
_ASIDE = re.compile(rf" \((?:(?:{_VERBS})\b[^()]*|\w+\(.*\))\)")  # an instruction, or an exception
_SECTIONS = "pulse|heating|plane|scale|reference|coating|camera|source|safety|storage|diagnostics"
_KEY = (
    rf"(?P<article>\b(?:[Tt]he|[Ii]ts|[Aa]n?) )?(?<![\w.'-])"
    rf"(?P<key>(?:{_SECTIONS})(?:\.[a-z_]+)+|[a-z][a-z\d]*(?:_[a-z\d]+)+)(?![\w'-]|\.\w)(?P<given>=)?"
)
_JARGON = {
    r"\b[Tt]he sigmas": "the uncertainties",
    r"\b(?:[Tt]he |[Ii]ts )?[Ss]igma\b": "the uncertainty",
    r"\bdaemon\b": "instrument's software",
    r"\brig\b": "instrument",
    r"\bguard(?: process)?\b": "safety cut-off",
    r"\bprobes\b": "test pulses",
    r" K rms\b": " K, on average,",
    r"(?<=in )'[a-z]+'(?=,)": "the settings",
    r" with 'thermorig \w+'": " by the operator",
}
_PATH = re.compile(r"(?<![\w)²³/.])(?:~|\.\.?)?(?:/[^\s/'\"]+)+/(?=[^\s/])")


def for_client(message: str, own: Iterable[str] = ()) -> str:
    """`own` is the user's own text, such as the names of files and rods, which stays as it is."""
    kept = sorted((text for text in own if text in message and _would_change(text)), key=len, reverse=True)
    for index, text in enumerate(kept):
        message = re.sub(rf"(?<!\w){re.escape(text)}(?!\w)", f"\0{index}\0", message)
    cause = _ASIDE.sub("", message)
    if instruction := _INSTRUCTION.search(cause):
        cause = cause[: instruction.start()] + "."
    for pattern, words in _JARGON.items():
        cause = re.sub(pattern, words, cause)
    cause = re.sub(_KEY, _in_words, cause)
    cause = re.sub(r"(?:^|(?<=\. ))the\b", lambda article: capitalised(article[0]), cause)
    return re.sub(r"\0(\d+)\0", lambda place: kept[int(place[1])], cause) if kept else cause


def _would_change(text: str) -> bool:
    return for_client(text) != text


def _in_words(found: re.Match[str]) -> str:
    words = words_for(found["key"].removeprefix("diagnostics."))
    return (found["article"] or "the ") + words + (" of " if found["given"] else "")


def without_paths(text: str, folders: Iterable[str] = ()) -> str:
    """Only the last name of each path stays. Those of the known `folders` may have spaces in them."""
    for folder in sorted(set(folders) - {".", "/"}, key=len, reverse=True):
        text = text.replace(f"{folder}/", "")
    return _PATH.sub("", text)
