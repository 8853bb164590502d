"""Opening an input file, and finding out how its text is encoded."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fleetmix_sppy.reading.cells import quoted, suggestion
from fleetmix_sppy.reading.form import Form
from fleetmix_sppy.support.errors import InputError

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
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
_BLOCK = 1 << 20


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusals into messages."""
    try:
        yield
    except OSError as error:
        raise InputError(
            str(path),
            f"it cannot be read ({error.strerror or error})",
            "Check its name and permissions, and close it in other programs",
        ) from error


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse what is not a file, or is empty or too large."""
    with reading(path):
        if not path.exists():
            beside = [file.name for file in path.parent.glob("*")] if path.parent.is_dir() else []
            raise InputError(
                str(path), "there is no such file", f"{suggestion(path.name, beside)}Check the path"
            )
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(str(path), f"this is {kind}", "Name a saved file")
        size = path.stat().st_size
    if size == 0:
        raise InputError(str(path), "the file is empty", "Save or export it again")
    if size > most_bytes:
        raise InputError(
            str(path),
            f"its {size:,} bytes are over the limit of {most_bytes:,}",
            "Check that it is the right file; if so, leave out columns or rows that are not needed",
        )


def find_encoding(path: Path, form: Form) -> str:
    """An encoding that reads the whole file: the marked one, the given one, UTF-8 or `ASSUMED`."""
    with path.open("rb") as file:
        head = file.read(4096)
    known = next((name for mark, name in _MARKS if head.startswith(mark)), form.encoding)
    if known is None and b"\0" in head:
        known = _unmarked_utf16(path, head)
    line = _first_bad_line(path, known or "utf-8")
    if line is None:
        return known or "utf-8"
    remedy = form.remedy(
        "Save it as UTF-8", "encoding", "cp1250", " (Central European; cp1251 is Cyrillic)"
    )
    if known is not None:
        raise InputError(f"{path}, line {line}", f"the text is not valid {known}", remedy)
    lines_before = 0
    for block in _blocks(path):
        if found := _NOT_WESTERN.search(block):
            line = lines_before + block.count(b"\n", 0, found.start()) + 1
            nearby = block[max(0, found.start() - 10) : found.end() + 10].decode(ASSUMED, "replace")
            raise InputError(
                f"{path}, line {line}",
                f"the encoding cannot be told: it is not UTF-8, and Windows-1252 would give "
                f"{quoted(nearby)}",
                remedy,
            )
        lines_before += block.count(b"\n")
    return ASSUMED


def _unmarked_utf16(path: Path, head: bytes) -> str:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError(str(path), "this is not a text file", "Save it as text in UTF-8")


def _first_bad_line(path: Path, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for block in _blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:  # UTF-16 by name, without its mark
        return line
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            yield block
