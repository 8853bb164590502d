"""A file as it was saved: its packing, its encoding, and the keys that settle its form."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from charset_normalizer import from_bytes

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


def _separator(value: object, place: str) -> str:
    mark = "\t" if value in ("tab", r"\t") else value
    if not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n':
        raise wrong_kind(place, value, "one character", '";" or "tab"')
    return mark


@dataclass(frozen=True)
class Form:
    """None leaves a matter to be decided from the file."""

    encoding: Annotated[str | None, Key(_encoding, "the file's code page")] = None
    separator: Annotated[str | None, Key(_separator, "the character between cells")] = None
    decimal: Annotated[str | None, Key(_decimal, "the decimal mark")] = None
    sheet: Annotated[str | None, Key(checks.text, "the workbook's sheet")] = None
    # How the user gives a key, for messages. None where the file comes with no keys.
    setting: str | None = 'set {key} = "{value}" under [demand]'

    def remedy(self, by_editing: str, key: str, value: str, note: str = "") -> str:
        """A remedy that offers the key, where there is a way to give it."""
        if self.setting is None:
            return by_editing
        return f"{by_editing}, or {self.setting.format(key=key, value=value)}{note}"


EVERY = "*"  # as the sheet: all that could be the table
ZIP = b"PK\x03\x04"
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson", ".geojson")
_PACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
# A table has too few letters to tell code pages apart: offered all, French reads as Czech.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]
_MOST_MESS = 0.5  # a short name with accents in every row is messier than any prose


@dataclass(frozen=True)
class Saved:
    """A file, or one inside an archive. `place` names it in errors, and `name` in the account."""

    place: str
    name: str
    data: bytes

    def decoded(self, form: Form) -> tuple[str, str]:
        """Its text, and the encoding that gave it."""
        try:
            if form.encoding:
                return self.data.decode(form.encoding).removeprefix("\ufeff"), form.encoding
            fits = from_bytes(self.data, cp_isolation=_ENCODINGS, threshold=_MOST_MESS)
            if found := max(fits, key=lambda one: one.encoding == "utf_8", default=None):
                return str(found).removeprefix("\ufeff"), found.encoding
        except UnicodeError:
            pass
        others = " (Central European; cp1251 is Cyrillic)"
        raise bad_input(
            self.place,
            "wrong-encoding",
            encoding=form.encoding or "UTF-8, UTF-16 or Windows-1252",
            remedy=form.remedy("Save it as UTF-8", "encoding", "cp1250", others),
        )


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
        if not path.is_file():
            raise bad_input(str(path), "not-a-file.folder" if path.is_dir() else "not-a-file")
        if (size := path.stat().st_size) == 0:
            raise bad_input(str(path), "no-data.file")
        if size > most_bytes:
            raise bad_input(str(path), "too-large.file", size=size, most=most_bytes, things="bytes")
        return Saved(str(path), path.name, path.read_bytes())


def check_unpacked(place: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise bad_input(place, "too-large.unpacked", most=limits.MAX_FILE_BYTES)


def archive_of(saved: Saved) -> zipfile.ZipFile:
    """Reading a member stops at its declared size, so the sum of those bounds them all."""
    with reading(saved.place):
        archive = zipfile.ZipFile(io.BytesIO(saved.data))
    check_unpacked(saved.place, sum(member.file_size for member in archive.infolist()))
    return archive


def unpacked(path: Path, member: str | None) -> tuple[list[Saved], bool]:
    """The file itself, or the tables that it packs; and whether `member` picked one of those."""
    saved = plain_file(path, limits.MAX_FILE_BYTES)
    for mark, opener in _PACKERS.items():
        if saved.data.startswith(mark):
            with reading(path):
                data = opener(io.BytesIO(saved.data)).read(limits.MAX_FILE_BYTES + 1)
            check_unpacked(saved.place, len(data))
            if data[257:262] == b"ustar":
                raise bad_input(saved.place, "file-unreadable.tar")
            return [Saved(saved.place, saved.name, data)], False
    archive = archive_of(saved) if saved.data.startswith(ZIP) else None
    if not archive or {"[Content_Types].xml", "content.xml"} & {*archive.namelist()}:  # a workbook
        return [saved], False
    own = {name: PurePosixPath(name).name for name in archive.namelist() if name[-1] != "/"}
    files = [name for name in own if not own[name].startswith(".")]
    # Beside a table, JSON describes it.
    kinds = ([n for n in files if n.lower().endswith(s)] for s in (TABLE_SUFFIXES, _JSON_SUFFIXES))
    tables = next(filter(None, kinds), files)
    picked = [n for n in files if member and name_key(member) in (name_key(n), name_key(own[n]))]
    if not tables or (member not in (None, EVERY) and not picked and len(tables) > 1):
        remedy = f"Set sheet to one of {some(map(quoted, tables))}" if tables else "Pack it again"
        wanted = quoted(member) if member else "file"
        raise bad_input(saved.place, "no-such-file.part", member=wanted, remedy=remedy)
    try:
        with reading(path):
            return [
                Saved(f"{path}, {name}", f"{name} in {path.name}", archive.read(name))
                for name in sorted(picked or tables, key=natural_key)
            ], bool(picked)
    except RuntimeError as error:
        raise bad_input(saved.place, "file-unreadable.locked") from error
