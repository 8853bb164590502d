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

from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.process import tidy_on_termination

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
    return bad_input(str(path), "file-not-ours")


def _unwritable(path: Path, error: OSError) -> InputError:
    return bad_input(str(path), "file-unwritable", reason=error.strerror)


def _check_output(path: Path, inputs: Iterable[Path]) -> None:
    if path.is_dir():
        raise bad_input(str(path), "not-a-file.output")
    if path.exists() and not path.is_file():  # a device or a pipe would be replaced by a file
        raise bad_input(str(path), "not-a-file")
    real = Path(os.path.realpath(path))  # unmade/../input.csv exists only once its folder is made
    if real.exists() and any(source.exists() and real.samefile(source) for source in inputs):
        raise bad_input(str(path), "file-not-ours.input")
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir():
        raise bad_input(str(nearest), "not-a-file.parent")
    if not os.access(nearest, os.W_OK):
        raise bad_input(str(nearest), "file-unwritable", reason="the folder is read-only")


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


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, rows)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """What `write_csv` would write."""
    text = io.StringIO()
    write_rows(text, rows)
    return text.getvalue()


def write_rows(file: TextIO, rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    """The header is one of them. Give numbers as numbers, or a negative one becomes text."""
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


@contextmanager
def replacing_our_own(path: Path, inputs: Iterable[Path], *, force: bool) -> Iterator[Path]:
    """As `replacing`, for a file that has no record to say who wrote it.

    Its digest is kept in a hidden file beside it. Without `force`, only a file that is empty, that
    has this digest, or that equals the new one is replaced.
    """
    record = path.with_name(f".{path.name}.sha256")
    with replacing(path, inputs) as draft:
        yield draft
        new, known = digest(draft), ""
        with suppress(OSError, ValueError):
            known = record.read_text(encoding="ascii").strip()
        if not (force or is_vacant(path) or digest(path) in (new, known)):
            raise not_ours(path)
    with suppress(InputError):  # with no record, the file only counts as someone else's
        write_text(record, f"{new}\n")
