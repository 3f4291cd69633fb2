"""The encoding of a text file, told from its first bytes."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words have few accents in a row, and never the pairs that UTF-8 makes of one.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def encoding_of(head: bytes) -> str:
    """The codec for a file that starts with `head`: by its mark, else UTF-16, UTF-8 or Windows-1252."""
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    # Without a mark, UTF-16 shows in the zero byte that goes with every ASCII character.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def foreign_line(content: bytes) -> int | None:
    """The number of the first line that Windows-1252 would turn into nonsense, if there is one."""
    match = _NOT_WESTERN.search(content)
    return content.count(b"\n", 0, match.start()) + 1 if match else None
