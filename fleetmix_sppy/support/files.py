"""Output files: written whole or not at all, never over an input, and with text kept as text."""

import csv
import hashlib
import io
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.termination import tidy_on_termination

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """`cell` in a form that a spreadsheet will not run. `from_text` undoes it."""
    return f"'{cell}" if _needs_guard(cell) else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _needs_guard(cell: str) -> bool:
    return cell.lstrip("' \t\r\n").startswith(_FORMULA_STARTS)


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a file that cannot or must not be written. Call it before long work, too."""
    try:
        _check_output(path, inputs)
    except OSError as error:  # a name that is too long, or a folder that cannot be entered
        raise _unwritable(path, error) from error


def is_vacant(path: Path) -> bool:
    """Whether nothing would be lost by writing there."""
    return not path.exists() or not path.stat().st_size


def not_ours(path: Path) -> InputError:
    return InputError(
        str(path),
        "this file is not as an earlier run wrote it, and would be lost",
        "Write to another place, or replace it with --force",
    )


def _unwritable(path: Path, error: OSError) -> InputError:
    problem = f"it cannot be written ({error.strerror})"
    return InputError(str(path), problem, "Write to another place")


def _check_output(path: Path, inputs: Iterable[Path]) -> None:
    if path.is_dir():
        raise InputError(str(path), "this is a folder, and a file is needed", "Name a file in it")
    if path.exists() and not path.is_file():  # a device or a pipe would be replaced by a file
        raise InputError(str(path), "this is not an ordinary file", "Name a file")
    real = Path(os.path.realpath(path))  # unmade/../input.csv exists only once its folder is made
    if real.exists() and any(source.exists() and real.samefile(source) for source in inputs):
        raise InputError(str(path), "this file is an input of the run", "Write to another place")
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir():
        raise InputError(str(nearest), "this is a file, and a folder is needed", "Use another name")
    if not os.access(nearest, os.W_OK):
        raise InputError(str(nearest), "this folder cannot be written", "Write to another place")


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A draft to write, with the same suffix. It becomes `path` only if the block ends well."""
    check_output(path, inputs)
    draft = path.with_name(f".draft-{secrets.token_hex(4)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tidy_on_termination():
            try:
                yield draft
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def write_text(path: Path, text: str, inputs: Iterable[Path] = ()) -> None:
    with replacing(path, inputs) as draft:
        draft.write_text(text, encoding="utf-8")


def write_together(texts: Mapping[Path, str], inputs: Sequence[Path] = ()) -> None:
    """No file takes its place until all are drafted, so a full disk leaves the old ones whole."""
    with ExitStack() as drafts:
        for path, text in texts.items():
            drafts.enter_context(replacing(path, inputs)).write_bytes(text.encode())


def write_csv(
    path: Path, rows: Iterable[Sequence[object]], inputs: Iterable[Path] = (), delimiter: str = ","
) -> None:
    """Write `rows`, header included. Give numbers as numbers, or a negative one becomes text."""
    with replacing(path, inputs) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        _write_rows(file, rows, delimiter)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """What `write_csv` would write."""
    text = io.StringIO()
    _write_rows(text, rows, ",")
    return text.getvalue()


def _write_rows(file: TextIO, rows: Iterable[Sequence[object]], delimiter: str) -> None:
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )


def digest(path: Path) -> str | None:
    """Its SHA-256; None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def stamp(path: Path) -> None:
    """Mark a file as ours, in a way that any edit undoes and that leaves its content alone.

    The microseconds of its time of change are made to follow from its content. Where a file
    system or a copy loses them, the file counts as someone else's, which loses nothing.
    """
    times = path.stat()
    second = times.st_mtime_ns // 10**9 * 10**9
    with suppress(OSError):
        os.utime(path, ns=(times.st_atime_ns, second + _mark(path)))


def is_stamped(path: Path) -> bool:
    return path.stat().st_mtime_ns % 10**9 == _mark(path)


def _mark(path: Path) -> int:
    return (int(digest(path) or "0", 16) % 999_999 + 1) * 1000
