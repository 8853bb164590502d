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

from fleetmix_sppy.inputs.files.cells import listed, quoted, suggestion
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import name_key, natural_key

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
        raise InputError(
            str(place),
            f"this packed file or workbook is damaged ({error})",
            "Download or save it again",
        ) from error
    except OSError as error:
        raise InputError(
            str(place),
            f"it cannot be read ({error.strerror or error})",
            "Check its name and permissions, and close it in other programs",
        ) from error


def plain_file(path: Path, most_bytes: int) -> Saved:
    """Refuses what is not a file, or is empty or too large."""
    with reading(path):
        if not path.exists():
            beside = [file.name for file in path.parent.glob("*")] if path.parent.is_dir() else []
            raise InputError(
                str(path), "there is no such file", f"{suggestion(path.name, beside)}Check the path"
            )
        if path.is_dir():
            raise InputError(
                str(path), "this is a folder", 'Name a saved file; a history may be "FOLDER/*.csv"'
            )
        if not path.is_file():
            raise InputError(str(path), "this is not an ordinary file", "Name a saved file")
        size = path.stat().st_size
    if size == 0:
        raise InputError(str(path), "the file is empty", "Save or export it again")
    if size > most_bytes:
        raise InputError(
            str(path),
            f"its {size:,} bytes are over the limit of {most_bytes:,}",
            "Check that it is the right file; if so, leave out columns or rows that are not needed",
        )
    return Saved(str(path), path.name, lambda: path.open("rb"))


def check_unpacked(place: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            place,
            f"it unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes",
            "Save only the columns and rows that are needed, as CSV",
        )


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
                raise InputError(saved.place, "this is a tar archive", "Unpack it, or use zip")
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
        raise InputError(
            saved.place,
            f"it holds no {quoted(member) if member else 'file'}",
            f"Set sheet to one of {listed(map(quoted, tables))}" if tables else "Pack it again",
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
            raise InputError(
                f"{path}, {name}",
                "it has a password, or is packed in a way that cannot be read",
                "Unpack it first",
            ) from error
        with file:
            yield file
