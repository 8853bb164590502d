"""A result as a folder: one page, the tables as CSV, and the record of the run."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetmix_sppy.support import files
from fleetmix_sppy.support.text import Progress, silent

if TYPE_CHECKING:
    import pandas as pd

    from fleetmix_sppy.report.contents import Result

PAGE, RECORD = "report.html", "run.json"
_OF_A_PLAN = ("cost_split", "levels", "marginals", "work", "costs")
TABLES = {
    "analyze": ("models", "plans", "values", "frontier", *_OF_A_PLAN),
    "evaluate": ("statistics", *_OF_A_PLAN),
    "solve": ("solution", "statistics", *_OF_A_PLAN),
    "frontier": ("frontier",),
    "backtest": ("methods", "origins"),
    "compare": ("runs", "bounds"),
}


def file_names(command: str) -> list[str]:
    return [PAGE, RECORD, *(f"{table}.csv" for table in TABLES[command])]


def check_folder(folder: Path, command: str, inputs: Iterable[Path]) -> None:
    """Refuse the folder if any of this command's files cannot or must not be written."""
    sources = tuple(inputs)
    for name in file_names(command):
        files.check_output(folder / name, sources)


def write_report(
    result: Result, folder: str | os.PathLike[str], *, progress: Progress = silent
) -> Path:
    """Write report.html, the tables as CSV and run.json into `folder`. Returns the page's path.

    `result` is what `analyze`, `evaluate`, `frontier`, `solve`, `backtest` or `compare` returned.
    """
    # pandas, Matplotlib and Jinja are not loaded for the check that comes before the work.
    from fleetmix_sppy.report import contents, page, record

    folder = Path(folder)
    command, run = contents.origin(result)
    check_folder(folder, command, run.inputs)
    progress("Writing the report")
    parts = contents.contents(result)
    account = record.record(command, run, parts.options) | {"files": file_names(command)}
    texts = {
        PAGE: page.render(command, run, parts.page, account),
        RECORD: json.dumps(account, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
    }
    # No file takes its place until all are drafted, so a full disk leaves the old report whole.
    with ExitStack() as drafts:

        def draft(name: str) -> Path:
            return drafts.enter_context(files.replacing(folder / name, run.inputs))

        for name, content in texts.items():
            draft(name).write_text(content, encoding="utf-8")
        for name in TABLES[command]:
            files.write_csv(draft(f"{name}.csv"), _rows(parts.tables[name]))
    return folder / PAGE


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    """The header and the rows, with a named index as the first columns and blanks for NaN."""
    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)
    yield [str(column) for column in table.columns]
    for row in table.itertuples(index=False, name=None):
        yield [None if cell != cell else cell for cell in row]
