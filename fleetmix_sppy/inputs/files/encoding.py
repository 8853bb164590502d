"""How the text of a file is encoded."""

import codecs
import re
from collections import Counter

from fleetmix_sppy.inputs.files.form import Form
from fleetmix_sppy.inputs.files.saved import Saved
from fleetmix_sppy.support.errors import bad_input

ASSUMED = "cp1252"

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text never has four accented letters or signs in a row (Cyrillic, Greek or Chinese does),
# nor a piece of UTF-8, nor the five bytes that Windows-1252 leaves unused.
_NOT_WESTERN = rb"[^\0-\xa0%b]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]"


def find_encoding(saved: Saved, form: Form) -> str:
    """An encoding that reads the whole file: the marked one, the given one, UTF-8 or `ASSUMED`."""
    head = saved.head(4096)
    known = next((name for mark, name in _MARKS if head.startswith(mark)), form.encoding)
    if known is None and b"\0" in head:
        known = _unmarked_utf16(saved, head)
    line = _first_bad_line(saved, known or "utf-8")
    if line is None:
        return known or "utf-8"
    remedy = form.remedy(
        "Save it as UTF-8", "encoding", "cp1250", " (Central European; cp1251 is Cyrillic)"
    )
    if known is not None:
        raise bad_input(
            f"{saved.place}, line {line}", "wrong-encoding", encoding=known, remedy=remedy
        )
    # A sign that stands beside a digit in most lines is the separator, and no part of a word.
    beside = Counter(re.findall(rb"(?<=\d)[\xa1-\xbf\xfe]|[\xa1-\xbf\xfe](?=\d)", head))
    separator = [sign for sign, count in beside.most_common(1) if 2 * count > head.count(b"\n")]
    not_western = re.compile(_NOT_WESTERN % b"".join(separator))
    lines_before = 0
    for block in saved.blocks():
        if found := not_western.search(block):
            line = lines_before + block.count(b"\n", 0, found.start()) + 1
            nearby = block[max(0, found.start() - 10) : found.end() + 10].decode(ASSUMED, "replace")
            raise bad_input(
                f"{saved.place}, line {line}", "encoding-unknown", nearby=nearby, remedy=remedy
            )
        lines_before += block.count(b"\n")
    return ASSUMED


def _unmarked_utf16(saved: Saved, head: bytes) -> str:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise bad_input(saved.place, "not-text")


def _first_bad_line(saved: Saved, encoding: str) -> int | None:
    if encoding == "utf-8" and all(block.isascii() for block in saved.blocks()):
        return None  # the usual case, and much the fastest
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for block in saved.blocks():
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:  # UTF-16 by name, without its mark
        return line
    return None
