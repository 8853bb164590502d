"""Scenario tables from a DataFrame or an array, checked as a file would be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Level, Service
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.demand.table.reader import locate_columns, read_periods, scenarios_from
from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable, weighted_table
from fleetmix_sppy.inputs.files.cells import cell_text
from fleetmix_sppy.inputs.files.column import Column
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.names import tidy

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def from_array(
    levels: Sequence[Level], demand: ArrayLike, probability: Any, minimum: Any
) -> tuple[Service, ScenarioTable]:
    jobs = _numbers(demand, "demand")
    if jobs.ndim != 3 or jobs.shape[2] != len(levels) or not jobs.size:
        raise bad_input("demand", "array-dimensions", shape=jobs.shape, count=len(levels))
    service = Service(levels, jobs.shape[1])
    limits.check_size(len(jobs), service.periods, len(levels), "demand")
    jobs = _amounts(jobs, "demand", jobs.shape)
    if minimum is None:
        required = service.required(jobs)
    else:
        required = _amounts(_numbers(minimum, "minimum"), "minimum", jobs.shape)
        if (required > jobs).any():
            index = tuple(np.argwhere(required > jobs)[0])
            raise bad_input(
                _place("minimum", index),
                "minimum-above-demand",
                minimum=required[index],
                demand=jobs[index],
            )
    if probability is None:
        scenarios = Scenarios.equally_likely(jobs, required)
    else:
        weights = _amounts(_numbers(probability, "probability"), "probability", jobs.shape[:1])
        scenarios = Scenarios(jobs, required, weights)
    return service, weighted_table(scenarios, service, "probability", "From an array", Account())


def from_frame(
    levels: Sequence[Level], frame: DataFrame, probability: Any, minimum: Any
) -> tuple[Service, ScenarioTable]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    header = [tidy(str(name)) for name in frame.columns]
    positions, ignored = locate_columns(header, "demand")
    if frame.empty:
        raise bad_input("demand", "empty-dataframe")
    series = {name: frame.iloc[:, position] for name, position in positions.items()}
    for name, given in (("probability", probability), ("minimum", minimum)):
        if given is not None and name in series:
            raise bad_input(name, "given-twice")
    if probability is not None:
        series["probability"] = _by_row(probability, series["scenario"])
    if minimum is not None:
        values = _amounts(_numbers(minimum, "minimum"), "minimum", (len(frame),))
        series["minimum"] = type(series["demand"])(values)
    columns = {name: _column(name, values) for name, values in series.items()}
    service = Service(levels, int(read_periods(columns["period"], ".", limits.MAX_PERIODS).max()))
    scenarios = scenarios_from(columns, service, ".")
    table = weighted_table(scenarios, service, "probability", "From a DataFrame", Account(ignored))
    return service, table


def _by_row(probability: Any, scenario: Series) -> Series:
    """Probabilities by label, or in the order in which the scenarios first appear."""
    if hasattr(probability, "keys"):
        return scenario.map(dict(probability))
    labels = scenario.unique()
    weights = _amounts(_numbers(probability, "probability"), "probability", (len(labels),))
    return scenario.map(dict(zip(labels, weights, strict=True)))


def _column(name: str, values: Series) -> Column:
    codes, distinct = values.factorize()
    texts = [*map(cell_text, distinct.tolist()), ""]  # pandas codes a missing value as -1
    rows = np.arange(len(values))  # as `iloc` counts
    column = Column("demand", name, texts, codes.astype(np.int64) % len(texts), rows)
    return column.only(np.ones(len(values), dtype=bool))


def _numbers(values: Any, name: str) -> Floats:
    remedy = "Give numbers only, in rows of equal length"
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iufO" and not np.ma.is_masked(values):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise bad_input(name, "array-not-numbers", error=error, remedy=remedy) from None
    raise bad_input(name, "array-type", dtype=array.dtype, remedy=remedy)


def _amounts(values: Floats, name: str, shape: tuple[int, ...]) -> Floats:
    """A checked copy, which the caller's later changes cannot reach."""
    if values.shape != shape:
        raise bad_input(name, "array-shape", shape=values.shape, wanted=shape)
    if (wrong := ~((values >= 0) & (values <= checks.LARGEST_NUMBER))).any():
        index = np.unravel_index(np.argmax(wrong), shape)
        checks.number(float(values[index]), _place(name, index))
    return np.ascontiguousarray(values + 0.0)


def _place(name: str, index: Sequence[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"
