"""The proposal for a log: a row for each job, or for each thing that happened to one."""

from typing import NamedTuple

import numpy as np

from fleetmix_sppy.inputs.demand.history.columns import may_number_jobs
from fleetmix_sppy.inputs.demand.history.doubles import later_rows, repeats_of_jobs
from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, has_no_value, is_total
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.numbers import amounts_or_zero
from fleetmix_sppy.inputs.files.table import NO_ID
from fleetmix_sppy.inputs.files.vocabulary import mentions
from fleetmix_sppy.inputs.instance.drafting import ladders, shape
from fleetmix_sppy.inputs.instance.drafting.ladders import BY_DATE, STATES, Candidate
from fleetmix_sppy.inputs.instance.drafting.proposal import Entries, Survey
from fleetmix_sppy.inputs.instance.drafting.questions import (
    NO_COLUMN,
    Choice,
    InitOptions,
    Question,
    column_choice,
)
from fleetmix_sppy.inputs.instance.levels import resolved
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.text import counted, quoted


class Ids(NamedTuple):
    codes: Ints
    may_be_of_jobs: bool


def ids_in(grid: Grid, rows: DatedRows, position: int) -> Ids:
    if position in rows.table.ids:
        codes = rows.table.ids[position][rows.keep]
    else:
        column = rows.column(position)
        codes = np.where(column.where(has_no_value), NO_ID, column.codes + NO_ID + 1)
    return Ids(codes, may_number_jobs(grid, position))


def survey_log(
    survey: Survey,
    rows: DatedRows,
    numbers: list[Column],
    candidates: list[Candidate],
    ids: dict[str, Ids],
    options: InitOptions,
) -> None:
    only = options.only_level
    level = None if only else ladders.level_column(survey, candidates, least_score=1)
    others = [c.column for c in candidates if c.flaw not in (STATES, BY_DATE)]
    row = _first_rows(survey, rows, ids, [level] if level else others, options.id_column)
    jobs = np.ones(len(row))
    if options.count_column:
        jobs = amounts_or_zero(numbers[0], ".")[row]
        survey.keys |= {"count_column": numbers[0].name} if level else {}
        survey.keys |= {"repeated": "sum", "missing": "zero"}
    elif numbers:
        choices = [column_choice("count_column", c.name, c.texts[:3]) for c in numbers]
        choices.insert(0, Choice("one", "count_column", None))
        is_close = any(shape.says_only_jobs(column.name) for column in numbers)
        asked = "How many jobs is a row?"
        survey.ask(
            Question("count_column", asked, "Each row counts as one job.", choices, is_close)
        )
    if options.levels and not only:
        survey.levels = resolved(options.levels, level.texts if level else [])
    elif level:
        groups = {name: [name] for name in level.texts if not is_total(name)}
        entries = Entries(level.texts, row, level.codes[row], jobs)
        ladders.choose_levels(survey, entries, groups, level, None)
    else:
        survey.levels = {only or "all": [numbers[0].name if options.count_column else THE_REST]}
        if not only and not candidates:
            survey.note("level", "No column holds a few categories, so all rows make one level.")


def _first_rows(
    survey: Survey, rows: DatedRows, ids: dict[str, Ids], labels: list[Column], given: str | None
) -> Ints:
    """The rows that each stand for a job."""
    moment = (rows.stamps.days * clock.DAY + rows.stamps.seconds)[rows.keep]
    attributes = [column.codes for column in labels]
    later = {name: later_rows(its.codes, moment) for name, its in ids.items() if given != NO_COLUMN}
    each_is_a_job = any(mentions(name, "one_job") and not later[name].any() for name in later)

    def is_of_jobs(name: str) -> bool:
        if each_is_a_job and not mentions(name, "one_job"):
            return False
        codes, may_be = ids[name]
        return repeats_of_jobs(codes, moment, attributes, may_be=may_be) > 0

    chosen = next((name for name in later if given or is_of_jobs(name)), None)
    repeating = [name for name in later if later[name].any() and name != chosen]

    def as_jobs(name: str) -> Choice:
        jobs = counted(int(np.count_nonzero(~later[name])), "job")
        return Choice(f"{jobs}, one for each {quoted(name)}", "id_column", name)

    choices = [Choice(f"{counted(len(moment), 'job')}, one a row", "id_column", NO_COLUMN)]
    choices += map(as_jobs, repeating)
    asked = "How many jobs are there?"
    if chosen is None:
        if repeating:
            finding = f"{quoted(repeating[0])} repeats, but not as the id of a job would."
            survey.ask(Question("id_column", asked, finding, choices, not each_is_a_job))
        return np.arange(len(moment))
    survey.keys["id_column"], row = chosen, np.flatnonzero(~later[chosen])
    if not given:
        finding = (
            f"Rows with the same {quoted(chosen)} count as one job, so "
            f"{counted(len(moment), 'row')} are {counted(len(row), 'job')}."
        )
        is_close = not mentions(chosen, "one_job")
        survey.ask(Question("id_column", asked, finding, [as_jobs(chosen), *choices], is_close))
    return row
