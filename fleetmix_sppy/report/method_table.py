"""A comparison of methods as one table for a paper: for the page, as data and as LaTeX."""

import re

import pandas as pd

from fleetmix_sppy import __version__
from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.text.runs import asked_gap, name, whole
from fleetmix_sppy.methods.settings import HUBS
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.report.page import source_name
from fleetmix_sppy.support import job, text
from fleetmix_sppy.support.text import Table

_SHORT = "*"
_LIBRARIES = ("mpi-sppy", "pyomo", "highspy")
_FIGURES = (
    *("scenarios", "method", "solver", "ranks", "bundles", "scenarios_per_bundle"),
    *("iterations", "objective", "bound", "gap", "seconds", "memory_mb"),
)
_IN_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def frame(comparison: Comparison) -> pd.DataFrame:
    """The figures unrounded. As objects, so that counts beside blanks stay whole."""
    rows = [
        {key: getattr(run, key) for key in _FIGURES}
        | {"asked_gap": run._asked_gap, "reached_gap": not run._stopped_short}
        for run in comparison.runs
    ]
    return pd.DataFrame(rows, dtype=object)


def table(comparison: Comparison) -> Table:
    """With no column that is empty throughout. Its one note is the caption."""
    cells = [_cells(run) for run in comparison.runs]
    header = [title for title in cells[0] if any(row[title] != text.NONE for row in cells)]
    rows = [[row[title] for title in header] for row in cells]
    return Table([header, *rows], (_caption(comparison),))


def _cells(run: Solution) -> dict[str, str]:
    return {
        "Method": name(run),
        "Scenarios": f"{run.scenarios:,}",
        "Ranks": str(run.ranks),
        "Bundles": whole(run.bundles),
        "Iter.": whole(run.iterations),
        "Objective": text.money(run.objective),
        "Gap": text.percent(run.gap, 3),
        "Seconds": f"{_SHORT if run._stopped_short else ''}{run.seconds:,.2f}",
        "MB": whole(run.memory_mb),
    }


def _caption(comparison: Comparison) -> str:
    runs, call = comparison.runs, comparison._run
    source, title = source_name(call), call.instance.title
    asked: dict[str, dict[str, None]] = {}
    for run in runs:
        asked.setdefault(asked_gap(run), {})[name(run)] = None
    gaps = "; ".join(f"{gap} ({', '.join(names)})" for gap, names in asked.items())
    said = [
        f"Instance: {f'{title} ({source})' if title else source}, seed {call.seed}.",
        f"Model: {runs[0].model}.",
        f"Asked for: {gaps}.",
        *comparison._conditions(),
    ]
    if (limit := call.settings.time_limit) is not None:
        said.append(f"Time limit: {text.exact(limit)} s.")
    if (most := call.options.get("max_iterations")) and any(run.method in HUBS for run in runs):
        said.append(f"Iteration limit of a hub: {text.exact(most)}.")
    if (rho := call.options.get("rho")) is not None:
        said.append(f"Fixed rho: {text.exact(rho)}.")
    if any(run._stopped_short for run in runs):
        said.append(f"{_SHORT} ended short of its gap, so it needs at least this time.")
    said.append(f"Wall time of one run each, {comparison._machine}.")
    if runs[0].memory_mb is not None:
        said.append("MB is the peak memory of all its processes together.")
    versions = [f"{library} {job.version(library)}" for library in _LIBRARIES]
    return " ".join([*said, f"fleetmix-sppy {__version__}, {', '.join(versions)}."])


def latex(shown: Table) -> str:
    header, *rows = shown.rows
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_escaped(' '.join(shown.notes))}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\toprule",
        _latex_row(header),
    ]
    size = header.index("Scenarios")
    for at, row in enumerate(rows):
        if at == 0 or row[size] != rows[at - 1][size]:
            lines.append(r"\midrule")
        lines.append(_latex_row(row))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _latex_row(row: list[str]) -> str:
    return " & ".join("--" if cell == text.NONE else _escaped(cell) for cell in row) + r" \\"


def _escaped(words: str) -> str:
    """On one line, since an empty one would end the caption. Two hyphens stay two."""
    plain = " ".join(words.split())
    return re.sub("-(?=-)", "-{}", "".join(_IN_LATEX.get(sign, sign) for sign in plain))
