"""From a survey to a draft that runs: questions answered, warnings acted on, costs scaled."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys, history_keys, level_categories
from fleetmix_sppy.inputs.demand.history.reader import open_export, read_history
from fleetmix_sppy.inputs.demand.history.runs import trims
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.instance import plausibility
from fleetmix_sppy.inputs.instance.drafting import targets
from fleetmix_sppy.inputs.instance.drafting.job_times import draft_job_times
from fleetmix_sppy.inputs.instance.drafting.proposal import Survey
from fleetmix_sppy.inputs.instance.drafting.questions import Choice, InitOptions, Question
from fleetmix_sppy.inputs.instance.drafting.shifts import roster
from fleetmix_sppy.inputs.instance.drafting.survey import form_of, survey_history
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, Undecided, bad_input

Asker = Callable[[Question, InputError | None], Choice]  # the error is that of the last answer

_ROUNDS = 3  # a stray date hides thin records, which hide a day cut short


def settled(paths: Sequence[Path], options: InitOptions, ask: Asker | None) -> Survey:
    """With no one to `ask`, the safest reading stands, and each question becomes a note."""
    answered: set[tuple[str, str]] = set()
    survey = _surveyed(paths, options, can_ask=ask is not None)
    fault = None
    while ask and (question := survey.next_question(answered)):
        choice = ask(question, fault)
        if not question.has_default or choice != question.choices[0]:
            with_answer = replace(options, **{choice.option: choice.value})
            try:
                survey, options = _surveyed(paths, with_answer, can_ask=True), with_answer
            except InputError as error:
                fault = error
                continue
        fault = None
        answered.add((question.key, question.asked))
    for question in survey.questions:
        if (question.key, question.asked) not in answered:
            survey.note(question.key, question.note)
    if options.target and not survey.gives("job_time"):
        notes = (*survey.notes.get("job_time", ()), *survey.notes.get("job_time_unit", ()))
        why = "".join(f"{note.sentences} " for note in notes)
        raise bad_input("--target", "needs-another.job-times", why=why)
    return survey


def _surveyed(paths: Sequence[Path], options: InitOptions, *, can_ask: bool) -> Survey:
    try:
        survey = survey_history(paths, options)
    except Undecided as error:
        if not can_ask or getattr(options, error.key) is not None:
            raise
        return Survey(questions=[Question.of(error)])
    series = None
    try:
        series = _trimmed(paths, options, survey)
    except Undecided as error:
        if options.target and not can_ask:
            raise
        if all(question.key != error.key for question in survey.questions):
            survey.ask(Question.of(error))
    except InputError:
        # The draft is still of use, and loading it names what is left to settle. But the job
        # times and the shifts that a target needs come from the rows.
        if options.target:
            raise
    if options.job_time:
        survey.level_keys = targets.for_each(options.job_time, survey.levels, "--job-time")
    elif series:
        reading, levels = _reading(paths, survey)
        export = open_export(paths, form_of(options), reading, list(levels))
        draft_job_times(survey, export, reading, levels, options)
    if survey.gives("job_time") and not survey.period.is_part_of_day:
        survey.note("job_time", warning("job-time-round-the-clock", noun=survey.period.noun))
    if options.target:
        for name, keys in targets.for_each(options.target, survey.levels, "--target").items():
            survey.level_keys[name] = survey.level_keys.get(name, {}) | keys
    elif series:
        times = [survey.level_keys.get(name, {}).get("job_time") for name in survey.levels]
        demand = series.demand[series.usable]
        survey.outside = plausibility.outside_factor(demand, survey.period, times)
    if survey.period.is_part_of_day:
        day_starts = _reading(paths, survey)[0].day_starts
        found = roster(survey.period, day_starts, series, has_targets=bool(options.target))
        survey.shifts = found.shifts
        if found.uncovered:
            survey.note("shift", warning("jobs-outside-shifts", jobs=found.uncovered))
    return survey


def _reading(paths: Sequence[Path], survey: Survey) -> tuple[HistoryKeys, dict[str, int]]:
    """The draft's keys, and the position of each category's level."""
    blocks = [{"name": name, "demand_from": its} for name, its in survey.levels.items()]
    keys = history_keys({"history": [*map(str, paths)], **survey.keys}, blocks)
    return keys, level_categories(blocks, wide="level_column" not in survey.keys)


def _trimmed(paths: Sequence[Path], options: InitOptions, survey: Survey) -> Series:
    """The history as the draft reads it, once it has the start and end that it would ask for."""

    def read() -> Series:
        keys, levels = _reading(paths, survey)
        return read_history(
            paths, form_of(options), keys, survey.period, levels, len(survey.levels)
        )

    series = read()
    days = series.calendar.days(len(series.usable) + 1)
    whole = {"start": str(days[0]), "end": str(max(days[-2], days[-1] - 1))}
    findings: dict[str, list[str]] = {}
    for _ in range(_ROUNDS):
        # One at a time: the others are judged again, on what is left.
        trim = next((t for t in trims(series) if getattr(options, t.values["key"]) is None), None)
        if trim is None:
            break
        survey.keys[trim.values["key"]] = trim.values["day"]
        findings.setdefault(trim.values["key"], []).append(trim.finding)
        series = read()
    for key, found in findings.items():
        day, side = survey.keys[key], "earlier" if key == "start" else "later"
        choices = [
            Choice(f"{key} = {day}", key, str(day)),
            Choice(f"the {side} days too", key, whole[key]),
        ]
        finding = f"{' '.join(found)} So the draft has {key} = {day}."
        survey.ask(Question(key, f"Where should the history {key}?", finding, choices))
    return series
