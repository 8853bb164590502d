"""The bytes of an input file, which may be packed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fleetmix_sppy.inputs.files.cells import suggestion
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.names import name_key, natural_key
from fleetmix_sppy.support.text import quoted, some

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
        raise bad_input(str(place), "packed-file-damaged", error=error) from error
    except OSError as error:
        raise bad_input(str(place), "file-unreadable", reason=error.strerror or error) from error


def plain_file(path: Path, most_bytes: int) -> Saved:
    """Refuses what is not a file, or is empty or too large."""
    with reading(path):
        if not path.exists():
            beside = [file.name for file in path.parent.glob("*")] if path.parent.is_dir() else []
            raise bad_input(str(path), "no-such-file", hint=suggestion(path.name, beside))
        if path.is_dir():
            raise bad_input(str(path), "input-is-folder")
        if not path.is_file():
            raise bad_input(str(path), "input-not-a-file")
        size = path.stat().st_size
    if size == 0:
        raise bad_input(str(path), "file-empty")
    if size > most_bytes:
        raise bad_input(str(path), "file-too-large", size=size, most=most_bytes)
    return Saved(str(path), path.name, lambda: path.open("rb"))


def check_unpacked(place: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise bad_input(place, "unpacked-file-too-large", most=limits.MAX_FILE_BYTES)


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
                raise bad_input(saved.place, "tar-archive")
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
            "not-in-packed-file",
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
            raise bad_input(f"{path}, {name}", "packed-file-locked") from error
        with file:
            yield file
