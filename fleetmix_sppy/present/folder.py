"""A result as a folder: one page, the tables as CSV, and the record of the run."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fleetmix_sppy.support import files
from fleetmix_sppy.support.errors import InputError, bad_input, in_python
from fleetmix_sppy.support.text import Progress, silent

if TYPE_CHECKING:
    from fleetmix_sppy.domain.service import Service
    from fleetmix_sppy.support.result import Result
PAGE, RECORD = "report.html", "run.json"
_OF_THE_QUEUE = ("on_time", "on_time_by_period")
_OF_A_ROTA = ("shifts", "on_duty")
_OF_A_PLAN = (
    *("cash", "cost_split", "levels", "marginals", "work", "costs", "policy", "waits"),
    *_OF_A_ROTA,
    *_OF_THE_QUEUE,
)
TABLES = {
    "analyze": ("models", "plans", "values", "frontier", *_OF_A_PLAN),
    "evaluate": ("statistics", *_OF_A_PLAN),
    "solve": ("solution", "statistics", *_OF_A_PLAN),
    "simulate": ("cash", *_OF_THE_QUEUE),
    "frontier": ("frontier",),
    "backtest": ("methods", "origins"),
    "sensitivity": ("cases",),
    "compare": ("runs", "bounds", "paper"),
}
_DOCUMENTS = {"compare": ("paper.tex",)}


def file_names(command: str, service: Service | None = None) -> list[str]:
    """With no `service`, those that the command always writes."""
    is_priced = service is None or service.is_priced
    has_risk = service is None or not service.queueing.has_targets or command != "analyze"
    applies = {
        **dict.fromkeys(("cost_split", "levels", "work", "costs"), is_priced),
        **dict.fromkeys(("values", "frontier"), has_risk),
        **dict.fromkeys(
            _OF_THE_QUEUE,
            command == "simulate" or (service is not None and service.queueing.is_timed),
        ),
        **dict.fromkeys(_OF_A_ROTA, service is not None and bool(service.fleet.shift_names)),
        "policy": service is not None and service.fleet.stages > 1,
        "waits": service is not None and service.waits.allowed and is_priced,
    }
    tables = (f"{name}.csv" for name in TABLES[command] if applies.get(name, True))
    return [PAGE, RECORD, *tables, *_DOCUMENTS.get(command, ())]


def check_folder(
    folder: Path,
    command: str,
    inputs: Iterable[Path],
    *,
    force: bool,
    service: Service | None = None,
) -> None:
    """Refuse the folder if any of this command's files cannot or must not be written."""
    sources, ours = tuple(inputs), _as_written(folder)
    for name in file_names(command, service):
        files.check_output(folder / name, sources)
        if not (force or name in ours or files.is_vacant(folder / name)):
            raise files.not_ours(folder / name)


def _as_written(folder: Path) -> set[str]:
    """The files of an earlier report that nobody has changed since."""
    known = {PAGE, RECORD, *(f"{name}.csv" for names in TABLES.values() for name in names)}
    known.update(*_DOCUMENTS.values())
    try:
        earlier = json.loads((folder / RECORD).read_bytes())
        if "fleetmix-sppy" not in earlier["versions"]:
            return set()
        digests = earlier["sha256"].items()
        return {RECORD} | {
            name for name, own in digests if name in known and own == files.digest(folder / name)
        }
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def write_report(
    result: Result,
    folder: str | os.PathLike[str],
    *,
    force: bool = False,
    progress: Progress = silent,
) -> Path:
    """Write report.html, the tables as CSV, and run.json.

    Args:
        result: What a driver such as `analyze` returned.
        folder: Where to write. An earlier report there is replaced, and its stale tables removed.
        force: Replace other files of the same names too.
        progress: Told what is being done.

    Returns:
        The page's path.
    """
    # pandas, Matplotlib and Jinja are not loaded for the check that comes before the work.
    from fleetmix_sppy.present import contents

    folder = Path(folder)
    command, run = getattr(result, "COMMAND", None), getattr(result, "run", None)
    if command not in TABLES or run is None:
        raise bad_input(
            "result", "wrong-kind.to-report", kind=type(result).__name__, commands=", ".join(TABLES)
        )
    with in_python({"force": "force=True"}):
        check_folder(folder, command, run.inputs, force=force, service=run.service)
    names = file_names(command, run.service)
    stale = _as_written(folder).difference(names)
    progress("Writing the report")
    account = contents.record(result) | {"files": names}
    texts = contents.texts(result, [name for name in names if name != RECORD], account)
    account["sha256"] = {n: hashlib.sha256(text.encode()).hexdigest() for n, text in texts.items()}
    texts[RECORD] = json.dumps(account, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    files.write_together({folder / name: text for name, text in texts.items()}, tuple(run.inputs))
    for name in stale:
        with suppress(InputError, OSError):  # one that this run has read, or that cannot go, stays
            files.check_output(folder / name, run.inputs)
            (folder / name).unlink()
    return folder / PAGE
