"""Where output goes: results to standard output, and everything else to standard error."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TextIO

from fleetmix_sppy.support import job, text
from fleetmix_sppy.support.diagnostics import Diagnostic
from fleetmix_sppy.support.errors import failure
from fleetmix_sppy.support.pool import Tally
from fleetmix_sppy.support.process import no_stdout
from fleetmix_sppy.support.result import Result, presenter

if TYPE_CHECKING:
    from rich.console import RenderableType

    from fleetmix_sppy.inputs.instance.instance import Instance

_SECONDS_BETWEEN_LINES = 2.0
_BRIEF_FIRST_SECONDS, _BRIEF_SLOWING = 10.0, 6  # so a log of any length gets only a few lines
_BRIEF_NOTES = 2  # what was read, and what of it is used


class Shown(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def say(message: str) -> None:
    """To standard output, which may be a full disk."""
    try:
        _print(message, sys.stdout)
    except OSError as error:
        raise failure("stdout-unwritable", reason=error.strerror) from error


def note(message: str) -> None:
    if job.is_first_rank():
        _print(text.wrapped(message), sys.stderr)


def fail(message: str) -> None:
    """Not wrapped, so that paths and values can be copied and searched for."""
    if job.is_first_rank():
        _print(f"Error: {message}", sys.stderr)
    try:
        sys.stdout.flush()
    except OSError:
        _discard(sys.stdout)


def _print(message: str, stream: TextIO) -> None:
    """A reader such as `head` may have had enough. The command still writes its files."""
    try:
        print(message, file=stream, flush=True)
    except BrokenPipeError:
        _discard(stream)


def _discard(stream: TextIO) -> None:
    """Or Python would try again as it exits, and add a complaint of its own."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def read_instance(path: Path | None, changes: list[str] | None, *, brief: bool = False) -> Instance:
    """The instance, after an account of the files that it read."""
    from fleetmix_sppy.inputs.demand.source import Omission
    from fleetmix_sppy.inputs.instance.loading import instance_with

    instance = instance_with(path, changes)
    if len(instance.files) > 1:
        for at, line in enumerate(instance.demand.account.lines):
            if not brief or at < _BRIEF_NOTES or isinstance(line, Omission | Diagnostic):
                note(line)
    return instance


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")


def tell(words: str) -> None:
    """A part of a result, once for a whole MPI job."""
    if job.is_first_rank():
        say(words)


def show(result: Shown, as_json: bool, warnings: Iterable[str] = ()) -> None:
    warn(warnings)
    if not job.is_first_rank():
        return
    if as_json:
        say(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        say(
            presenter().as_text(result, warnings=False)
            if isinstance(result, Result)
            else str(result)
        )


@contextmanager
def working(if_interrupted: str = "interrupted", *, brief: bool = False) -> Iterator[text.Progress]:
    """Show progress, and keep whatever a solver prints off standard output.

    `if_interrupted` is the code of the error that Ctrl-C gives. `brief` keeps a log short.
    """
    try:
        with no_stdout(), _progress(brief) as progress:
            yield progress
    except KeyboardInterrupt:
        raise failure(if_interrupted) from None


@contextmanager
def _progress(brief: bool) -> Iterator[text.Progress]:
    if sys.stderr.isatty() and job.size() == 1:
        from rich.console import Console

        # Pyomo swaps the standard streams while it solves, so the spinner has its own.
        with (
            os.fdopen(os.dup(2), "w", errors="replace") as terminal,
            Console(file=terminal).status("Working") as status,
        ):
            yield lambda message: status.update(_drawn(message))
        return
    last_line, pause = time.monotonic(), _BRIEF_FIRST_SECONDS if brief else _SECONDS_BETWEEN_LINES

    def line_now_and_then(message: str) -> None:
        nonlocal last_line, pause
        is_due = time.monotonic() - last_line > pause
        if is_due or (isinstance(message, text.Milestone) and not brief):
            note(message)
            last_line = time.monotonic()
            pause *= _BRIEF_SLOWING if brief else 1

    yield line_now_and_then


def _drawn(message: str) -> RenderableType:
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    if not isinstance(message, Tally):
        return Text(message)
    line = Table.grid(padding=(0, 1))
    line.add_row(ProgressBar(message.total, message.done, width=30), Text(message))
    return line
