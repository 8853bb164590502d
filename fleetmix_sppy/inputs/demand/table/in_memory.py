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
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import tidy

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def from_array(
    levels: Sequence[Level], demand: ArrayLike, probability: Any, minimum: Any
) -> tuple[Service, ScenarioTable]:
    jobs = _numbers(demand, "demand")
    if jobs.ndim != 3 or jobs.shape[2] != len(levels) or not jobs.size:
        raise InputError(
            "demand",
            f"its shape is {jobs.shape}",
            f"Give an array of scenarios × periods × {len(levels)} levels",
        )
    service = Service(levels, jobs.shape[1])
    limits.check_size(len(jobs), service.periods, len(levels), "demand")
    jobs = _amounts(jobs, "demand", jobs.shape)
    if minimum is None:
        required = service.required(jobs)
    else:
        required = _amounts(_numbers(minimum, "minimum"), "minimum", jobs.shape)
        if (required > jobs).any():
            index = tuple(np.argwhere(required > jobs)[0])
            raise InputError(
                _place("minimum", index),
                f"{required[index]:.12g} is above the demand of {jobs[index]:.12g}",
                "Lower it: the minimum is the part of demand that must be done",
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
        raise InputError("demand", "the DataFrame has no rows", "Give at least one scenario")
    series = {name: frame.iloc[:, position] for name, position in positions.items()}
    for name, given in (("probability", probability), ("minimum", minimum)):
        if given is not None and name in series:
            raise InputError(name, "it is given as a column and as an argument", "Give it once")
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
        raise InputError(name, f"this is not an array of numbers ({error})", remedy) from None
    raise InputError(name, f"it holds masked values or values of type {array.dtype}", remedy)


def _amounts(values: Floats, name: str, shape: tuple[int, ...]) -> Floats:
    """A checked copy, which the caller's later changes cannot reach."""
    if values.shape != shape:
        raise InputError(name, f"its shape is {values.shape}", f"Give it the shape {shape}")
    if (wrong := ~((values >= 0) & (values <= checks.LARGEST_NUMBER))).any():
        index = np.unravel_index(np.argmax(wrong), shape)
        checks.number(float(values[index]), _place(name, index))
    return np.ascontiguousarray(values + 0.0)


def _place(name: str, index: Sequence[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"
