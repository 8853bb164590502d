"""A study's folder: its settings, and a journal with one line for each finished instance."""

import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from io import FileIO
from pathlib import Path
from typing import Any

from fleetmix_sppy.drivers.study.design import MODELS, Cell, Design, Task
from fleetmix_sppy.drivers.study.trial import MEASURES, ModelTrial, Trial
from fleetmix_sppy.support import files
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.diagnostics import Phrase
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.process import tidy_on_termination

FORMAT = 1
SETTINGS = "study.json"
JOURNAL = "instances.jsonl"
RESULTS = "results.csv"
TABLES = {
    "uniform": "table_4_uniform.csv",
    "normal": "table_5_normal.csv",
    "beta": "table_6_beta.csv",
}
FIGURE = "comparison.png"

_KIND = "fleetmix-sppy study"


class Journal:
    """The finished trials. Each is on disk as soon as it is added."""

    def __init__(self, path: Path, file: FileIO, design: Design) -> None:
        self._path, self._file = path, file
        self.trials: dict[Task, Trial] = {}
        file.seek(0)
        content = file.readall()
        whole = content[: content.rfind(b"\n") + 1]
        expected = set(design.tasks)
        for number, line in enumerate(whole.splitlines(), 1):
            if line.strip():
                self.trials.setdefault(*_parsed(line, expected, f"{path}, line {number}"))
        if len(whole) < len(content):  # an interruption tore the last record
            file.truncate(len(whole))

    def add(self, task: Task, trial: Trial) -> None:
        models = {model: asdict(outcome) for model, outcome in trial.items()}
        record = {**task.cell._asdict(), "replication": task.replication, "models": models}
        line = json.dumps(record, allow_nan=False).encode() + b"\n"
        with _writing(self._path):
            while line:
                line = line[self._file.write(line) :]
        self.trials[task] = trial


@contextmanager
def opened(folder: Path, design: Design) -> Iterator[Journal]:
    """Start a study in `folder`, or take up the one there. No other run can, meanwhile."""
    for name in (SETTINGS, JOURNAL, RESULTS, FIGURE, *TABLES.values()):
        files.check_output(folder / name)
        if os.path.lexists(folder / name) and not (folder / SETTINGS).exists():
            raise bad_input(str(folder / name), "not-a-study-folder")
    if not (folder / SETTINGS).exists():
        with _writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            stored = {"kind": _KIND, "format": FORMAT, "settings": design.to_dict()}
            _create(folder / SETTINGS, json.dumps(stored, indent=2) + "\n")
    _check_settings(folder / SETTINGS, design)
    with _writing(folder / JOURNAL):
        file = FileIO(folder / JOURNAL, "a+")
    with file:
        _lock(file, folder)
        yield Journal(folder / JOURNAL, file, design)


def _create(path: Path, content: str) -> None:
    """Of two runs that start at once, only one may write. Half a file would block the next run."""
    with tidy_on_termination(), suppress(FileExistsError):
        new = path.open("x", encoding="utf-8")
        try:
            with new:
                new.write(content)
        except BaseException:
            path.unlink()
            raise


def discard_if_empty(folder: Path) -> None:
    """A run that failed before its first record, as on a mistyped solver, must not pin settings."""
    with suppress(OSError):
        if not (folder / JOURNAL).stat().st_size and not (folder / RESULTS).exists():
            (folder / JOURNAL).unlink()
            (folder / SETTINGS).unlink()


def _check_settings(path: Path, design: Design) -> None:
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise bad_input(str(path), "file-unreadable.study", reason=error.strerror) from error
    except ValueError:
        stored = None
    if not isinstance(stored, dict) or stored.get("kind") != _KIND:
        raise bad_input(str(path), "study-damaged")
    if stored.get("format") != FORMAT:
        raise bad_input(str(path), "study-format", stored=stored.get("format"), format=FORMAT)
    before, now = stored.get("settings"), design.to_dict()
    if not isinstance(before, dict) or before.keys() != now.keys():
        raise bad_input(str(path), "study-damaged.settings")
    changes = [
        Phrase(
            f"<{flag(name)}> {{was}}, not {{now}}",
            {"was": _typed(before[name]), "now": _typed(value)},
        )
        for name, value in now.items()
        if before[name] != value
    ]
    if changes:
        raise bad_input(str(path.parent), "study-settings-differ", changes=changes)


def _typed(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "left out" if value is None else str(value)


def _parsed(line: bytes, expected: set[Task], place: str) -> tuple[Task, Trial]:
    with suppress(ValueError, KeyError, TypeError):
        record = json.loads(line)
        task = Task(Cell(*(record[name] for name in Cell._fields)), record["replication"])
        trial = {model: ModelTrial(**record["models"][model]) for model in MODELS}
        if task in expected and all(map(_is_sound, trial.values())):
            return task, trial
    raise bad_input(place, "study-damaged.record")


def _is_sound(outcome: ModelTrial) -> bool:
    numbers: list[Any] = [outcome.objective, outcome.infeasible_share]
    if outcome.errors is not None:
        numbers += [outcome.errors[name] for name in MEASURES]
    return all(map(math.isfinite, numbers))


def _lock(file: FileIO, folder: Path) -> None:
    """The system lifts this lock however the process ends, so none is ever left stale."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise bad_input(str(folder), "study-locked") from None
    except OSError:
        pass  # some cluster file systems have no locks; a repeated record is harmless


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise bad_input(str(path), "file-unwritable.study", reason=error.strerror) from error
