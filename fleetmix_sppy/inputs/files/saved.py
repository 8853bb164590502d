"""A file as it was saved: its packing, its encoding, and the keys that settle its form."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Annotated, Any

from fleetmix_sppy.inputs.files.cells import suggestion
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.checks import Key, name_key, natural_key
from fleetmix_sppy.support.errors import bad_input, wrong_kind
from fleetmix_sppy.support.text import quoted, some


def _encoding(value: object, place: str) -> str:
    name = checks.text(value, place)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise bad_input(place, "not-a-choice.encoding", name=name) from None
    return name


def _decimal(value: object, place: str) -> object:
    if value not in (".", ","):
        raise wrong_kind(place, value, "a decimal mark", '"." or ","')
    return value


@dataclass(frozen=True)
class Form:
    """None leaves a matter to be decided from the file."""

    encoding: Annotated[str | None, Key(_encoding, "the file's code page")] = None
    decimal: Annotated[str | None, Key(_decimal, "the decimal mark")] = None
    sheet: Annotated[str | None, Key(checks.text, "the workbook's sheet")] = None
    # How the user gives a key, for messages. None where the file comes with no keys.
    setting: str | None = 'set {key} = "{value}" under [demand]'

    def remedy(self, by_editing: str, key: str, value: str, note: str = "") -> str:
        """A remedy that offers the key, where there is a way to give it."""
        if self.setting is None:
            return by_editing
        return f"{by_editing}, or {self.setting.format(key=key, value=value)}{note}"


ZIP = b"PK\x03\x04"
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson", ".geojson")
_PACKERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Saved:
    """A file, or one inside an archive. `place` names it in errors, and `name` in the account."""

    place: str
    name: str
    opener: Callable[[], AbstractContextManager[IO[bytes]]]

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with reading(self.place), self.opener() as file:
            yield file

    @contextmanager
    def open_whole(self) -> Iterator[IO[bytes]]:
        """For formats that are read by jumps, each of which would unpack the file again."""
        with self.open() as file:
            yield file if isinstance(file, io.BufferedReader) else io.BytesIO(file.read())

    def head(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def blocks(self) -> Iterator[bytes]:
        with self.open() as file:
            while block := file.read(_BLOCK):
                yield block


@contextmanager
def reading(place: object) -> Iterator[None]:
    """Turn the system's refusals into messages."""
    try:
        yield
    except _DAMAGE as error:
        raise bad_input(str(place), "file-unreadable.damaged", error=error) from error
    except OSError as error:
        raise bad_input(str(place), "file-unreadable", reason=error.strerror or error) from error


def plain_file(path: Path, most_bytes: int) -> Saved:
    """Refuses what is not a file, or is empty or too large."""
    with reading(path):
        if not path.exists():
            beside = [file.name for file in path.parent.glob("*")] if path.parent.is_dir() else []
            raise bad_input(str(path), "no-such-file", hint=suggestion(path.name, beside))
        if path.is_dir():
            raise bad_input(str(path), "not-a-file.folder")
        if not path.is_file():
            raise bad_input(str(path), "not-a-file")
        size = path.stat().st_size
    if size == 0:
        raise bad_input(str(path), "no-data.file")
    if size > most_bytes:
        raise bad_input(str(path), "too-large.file", size=size, most=most_bytes, things="bytes")
    return Saved(str(path), path.name, lambda: path.open("rb"))


def check_unpacked(place: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise bad_input(place, "too-large.unpacked", most=limits.MAX_FILE_BYTES)


def zip_members(saved: Saved) -> list[zipfile.ZipInfo]:
    """Reading a member stops at its declared size, so the sum of those bounds them all."""
    with saved.open_whole() as file, zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    check_unpacked(saved.place, sum(member.file_size for member in members))
    return members


def unpacked(path: Path, member: str | None) -> tuple[list[Saved], bool]:
    """The file itself, or the tables that it packs; and whether `member` picked one of those."""
    saved = plain_file(path, limits.MAX_FILE_BYTES)
    head = saved.head(8)
    for mark, opener in _PACKERS.items():
        if re.match(mark, head):
            saved, size = Saved(saved.place, saved.name, partial(opener, path)), 0
            for block in saved.blocks():  # the size that it declares cannot be trusted
                size += len(block)
                check_unpacked(saved.place, size)
            if saved.head(262)[257:] == b"ustar":
                raise bad_input(saved.place, "file-unreadable.tar")
            return [saved], False
    names = [one.filename for one in zip_members(saved)] if head.startswith(ZIP) else []
    if not names or {"[Content_Types].xml", "content.xml"}.intersection(names):  # a workbook
        return [saved], False
    files = [n for n in names if not n.endswith("/") and not PurePosixPath(n).name.startswith(".")]
    # Beside a table, JSON describes it.
    kinds = ([n for n in files if n.lower().endswith(s)] for s in (TABLE_SUFFIXES, _JSON_SUFFIXES))
    tables = next(filter(None, kinds), files)
    picked = [
        name
        for name in files
        if member and name_key(member) in (name_key(name), name_key(PurePosixPath(name).name))
    ]
    if not tables or (member and not picked and len(tables) > 1):
        raise bad_input(
            saved.place,
            "no-such-file.part",
            member=quoted(member) if member else "file",
            remedy=f"Set sheet to one of {some(map(quoted, tables))}"
            if tables
            else "Pack it again",
        )
    return [
        Saved(f"{path}, {name}", f"{name} in {path.name}", partial(_member, path, name))
        for name in sorted(picked or tables, key=natural_key)
    ], bool(picked)


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive:
        try:
            file = archive.open(name)
        except RuntimeError as error:
            raise bad_input(f"{path}, {name}", "file-unreadable.locked") from error
        with file:
            yield file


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
            place = f"{saved.place}, line {line}"
            raise bad_input(place, "wrong-encoding.unknown", nearby=nearby, remedy=remedy)
        lines_before += block.count(b"\n")
    return ASSUMED


def _unmarked_utf16(saved: Saved, head: bytes) -> str:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise bad_input(saved.place, "file-unreadable.binary")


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
