"""The files of a report: each table as CSV, the page, and the record that repeats the run."""

import platform
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fleetmix_sppy import __version__
from fleetmix_sppy.domain.terms import day_names, hour_names
from fleetmix_sppy.drivers.analyze import VALUES, VALUES_OF_REVIEWS, Analysis, ends_of
from fleetmix_sppy.drivers.backtest import Backtest
from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.evaluation import Evaluation, evaluation_of
from fleetmix_sppy.drivers.frontier import Frontier
from fleetmix_sppy.drivers.options import COMMANDS
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.sensitivity import Sensitivity
from fleetmix_sppy.drivers.simulation import Simulation
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.measures.costs import CostStats
from fleetmix_sppy.present import page
from fleetmix_sppy.present.contests import latex, paper_table
from fleetmix_sppy.present.tables import branch_names
from fleetmix_sppy.support import files, job
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.result import plain

_LIBRARIES = ("mpi-sppy", "pyomo", "highspy", "numpy", "scipy", "pandas", "matplotlib")
_OF_A_FORECAST = ("statsmodels", "holidays")
_FOR_A_PAPER = (
    *("scenarios", "method", "solver", "ranks", "bundles", "scenarios_per_bundle"),
    *("iterations", "objective", "bound", "gap", "seconds", "memory_mb"),
    *("asked_gap", "reached_gap"),
)

# By the name of the file. Each is made only if it is written.
Frames = dict[str, Callable[[], pd.DataFrame]]


def texts(result: Any, names: Sequence[str], account: Mapping[str, Any]) -> dict[str, str]:
    """Of the files of these `names`."""
    fleet, solution = None, result if isinstance(result, Solution) else None
    if isinstance(result, Analysis):
        fleet, solution = result.recommended, result.advice.chosen.solution
    elif isinstance(result, Solution | Simulation | Evaluation):
        fleet = evaluation_of(result)
    frames = (_of_fleet(fleet, solution) if fleet else {}) | _of_result(result)
    documents = {
        "report.html": lambda: page.render(result, fleet, account),
        "paper.tex": lambda: latex(paper_table(result)),
    }
    return {
        name: documents[name]()
        if name in documents
        else files.csv_text(_rows(frames[name.removesuffix(".csv")]()))
        for name in names
    }


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    """The header and the rows, with a named index as the first columns and blanks for NaN."""
    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)
    yield [str(column) for column in table.columns]
    for row in table.itertuples(index=False, name=None):
        yield [None if cell != cell else cell for cell in row]


def _of_fleet(fleet: Evaluation, solution: Solution | None) -> Frames:
    def statistics() -> pd.DataFrame:
        keys = ("alpha", *CostStats._fields, "infeasible_share")
        return pd.DataFrame([plain(fleet, keys) | ends_of("mean", fleet.mean_interval)])

    def shifts() -> pd.DataFrame:
        by_name = {one.name: one for one in fleet.service.fleet.terms.shifts}
        rows = [
            (level, name, units, one.hours and hour_names(one.hours), day_names(one.days or ()))
            for level, own in (fleet.shifts or {}).items()
            for name, units in own.items()
            for one in [by_name[name]]
        ]
        return pd.DataFrame(rows, columns=["level", "shift", "units", "hours", "days"])

    def on_duty() -> pd.DataFrame:
        labels = fleet.service.calendar.labels(fleet.service.periods)
        index = pd.MultiIndex.from_tuples([*enumerate(labels, 1)], names=["period", "when"])
        return pd.DataFrame(fleet.on_duty, index).add_prefix("units: ")

    queue, none = fleet.simulation, partial(pd.DataFrame, columns=["level"])
    return {
        **{
            name: getattr(fleet, name)
            for name in ("cash", "cost_split", "levels", "marginals", "work", "waits")
        },
        "statistics": statistics,
        "costs": fleet.table,
        "shifts": shifts,
        "on_duty": on_duty,
        "policy": partial(_policy, (solution or fleet).policy or []),
        "on_time": queue.table if queue else none,
        "on_time_by_period": queue.by_period if queue else none,
    }


def _policy(nodes: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    branches = branch_names(nodes)
    each = (node["shifts"] or {} for node in nodes)
    used = dict.fromkeys((level, s) for rota in each for level, own in rota.items() for s in own)
    return pd.DataFrame(
        {key: node[key] for key in ("node", "parent", "period", "from", "probability", "when")}
        | {"branch": branches[node["node"]]}
        | {key: (node["trigger"] or {}).get(key) for key in ("above", "up_to")}
        | {f"units: {level}": units for level, units in node["plan"].items()}
        | {f"units: {level}, {s}": node["shifts"][level].get(s, 0) for level, s in used}
        | {key: node[key] for key in ("decide_by", "one_off")}
        | {f"people: {level}": n for level, n in (node["people"] or {}).items() if n is not None}
        for node in nodes
    )


def _of_result(result: Any) -> Frames:
    match result:
        case Analysis():
            costs = {name: test.costs for name, test in result.tests.items()}
            values = {
                key: own
                for key in (*VALUES, *VALUES_OF_REVIEWS)
                if (own := getattr(result, key)) is not None
            }
            return {
                "models": result.table,
                "plans": result.plans,
                "values": pd.Series(values, name="value").rename_axis("measure").to_frame,
                "costs": lambda: result.recommended.table()[["probability"]].assign(**costs),
                "frontier": lambda: _frontier(result.frontier),
            }
        case Solution():
            every = plain(result)
            flat = {
                key: own
                for key, own in every.items()
                if not isinstance(own, dict | list) and key not in ("simulation", "binding")
            }
            return {"solution": partial(pd.DataFrame, [flat])}
        case Frontier():
            return {"frontier": partial(_frontier, result)}
        case Sensitivity():
            return {"cases": result.table}
        case Backtest():
            return {"methods": result.table, "origins": result.costs}
        case Comparison():
            bounds = [
                (
                    run.how,
                    *moment,
                    run.scenarios,
                    at if at < len(run.bounds_by_iteration or ()) else None,
                )
                for run in result.runs
                for at, moment in enumerate(run.trace)
            ]
            header = ["method", "seconds", "bound", "objective", "scenarios", "iteration"]
            # As objects, so that counts beside blanks stay whole.
            return {
                "runs": result.table,
                "bounds": partial(pd.DataFrame, bounds, columns=header, dtype=object),
                "paper": partial(pd.DataFrame, plain(result.runs, _FOR_A_PAPER), dtype=object),
            }
    return {}


def _frontier(result: Frontier) -> pd.DataFrame:
    whole = pd.concat([result.plans().add_prefix("units: "), result.table()], axis=1)
    return whole.astype(object).where(whole.notna(), None)


def record(result: Any) -> dict[str, Any]:
    """What the run read, how it was asked, and a command that repeats it."""
    command, run = result.COMMAND, result.run
    accepted = COMMANDS[command].options.__optional_keys__
    options = {name: value for name, value in run.options.items() if name in accepted}
    options |= result.arguments()
    given = {
        name: _plain(value)
        for name, value in sorted({**options, "seed": run.seed}.items())
        if value is not None and value is not False
    }
    if "test_demand" in given:
        in_file = isinstance(run.test_demand, Path)
        given["test_demand"] = str(Path(given["test_demand"]).resolve()) if in_file else {}
    if run.instance.document and run.instance.document.settings:
        given["set"] = list(run.instance.document.settings)
    libraries = _LIBRARIES + _OF_A_FORECAST * (
        command == "backtest" or isinstance(run.source, Forecast)
    )
    return {
        "command": _command_line(command, run, given),
        "function": command,
        "instance": run.instance.name,
        "inputs": [
            {"path": str(path.resolve()), "sha256": files.digest(path)} for path in run.inputs
        ],
        "options": given,
        "seed": run.seed,
        "versions": {
            "fleetmix-sppy": __version__,
            "python": platform.python_version(),
            **{name: job.version(name) for name in libraries},
        },
    }


def _command_line(command: str, run: Run, options: Mapping[str, Any]) -> str | None:
    """None for an instance or a plan that was built in code, which no command can name."""
    instance = run.instance
    in_code = instance.document is None or instance.document.settings is None
    if in_code or any(isinstance(value, dict) for value in options.values()):
        return None
    words = ["fleetmix-sppy", command, *map(str, instance.files[:1])]
    for name, value in options.items():
        if name == "set":
            words += [word for setting in value for word in (flag(name), setting)]
            continue
        words.append(flag(name))
        if value is not True:
            words.append(",".join(map(str, value)) if isinstance(value, list) else str(value))
    return shlex.join(words)


def _plain(value: Any) -> Any:
    """A value that JSON holds, and that reads back as a flag."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, int | float | str | dict) else str(value)
