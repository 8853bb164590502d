"""An analysis as tables to read: the paper's Tables 1 and 2, and the saving over today."""

from collections.abc import Mapping
from dataclasses import fields

from fleetmix_sppy.domain.policy_rows import one_off_notes
from fleetmix_sppy.drivers.measures.costed import Costed, ModelResult, cash_change
from fleetmix_sppy.drivers.measures.costing import MOST_LEFT_OUT, Saving
from fleetmix_sppy.drivers.measures.statistics import Estimate, ForecastErrors
from fleetmix_sppy.drivers.text import on_time
from fleetmix_sppy.drivers.text.plan_tables import cost_rows, marked
from fleetmix_sppy.drivers.text.wording import INFEASIBLE_NOTE, is_fair
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

Rows = list[list[str]]

TODAY = "Today"
_ERROR_LABELS = ("Minimum", "Maximum", "Mean", "Deviation")


def brief_table(models: Mapping[str, ModelResult], today: Costed | None) -> Table:
    """Of the costs, only the mean and CVaR."""
    tests = _tests(models, today)
    kept = ("  Mean", "  CVaR", "  Service level")
    costs = [row for row in cost_rows(tests) if row[0].startswith(kept)]
    return _table(models, today, costs, "* leaves out the scenarios that miss a service level.")


def models_table(
    models: Mapping[str, ModelResult],
    today: Costed | None,
    savings: Mapping[str, Saving | None],
) -> Table:
    rows, note = cost_rows(_tests(models, today)), INFEASIBLE_NOTE
    if today is not None:
        rows += _against_today(models, today, savings)
        note += (
            " A saving covers the scenarios that both fleets serve, and none is shown if that "
            f"leaves out more than {MOST_LEFT_OUT:.0%}."
        )
    return _table(models, today, rows, note)


def _tests(models: Mapping[str, ModelResult], today: Costed | None) -> list[Costed]:
    return [*(model.test for model in models.values()), *filter(None, [today])]


def _table(
    models: Mapping[str, ModelResult], today: Costed | None, costs: Rows, starred: str
) -> Table:
    size, blank = models["TS"].objective, [text.NONE] if today is not None else []
    tests = _tests(models, today)
    rows = [
        ["Units now" if tests[0].policy else "Units", *models, *[TODAY] * len(blank)],
        *([f"  {name}", *(f"{test.plan[name]:,}" for test in tests)] for name in tests[0].plan),
    ]
    if any(test.one_off for test in tests):
        rows.append(["Paid once, to change to it", *(text.money(t.one_off, size) for t in tests)])
    if tests[0]._service.is_priced:  # or a model's forecast is the cost itself
        objectives = (text.money(model.objective, size) for model in models.values())
        rows.append(["Objective (the forecast)", *objectives, *blank])
    rows += [["Total cost in-sample" if tests[0].in_sample else "Total cost out of sample"], *costs]
    in_queue = on_time.side_by_side(tests)
    service = tests[0]._service
    notes = [*on_time.miss_note(in_queue, service), *one_off_notes(service.fleet)]
    if any(0 < test.infeasible_share < 1 for test in tests):
        notes.append(starred)
    return Table(rows + in_queue, tuple(notes))


def _against_today(
    models: Mapping[str, ModelResult], today: Costed, savings: Mapping[str, Saving | None]
) -> Rows:
    """Only cash is called a saving."""
    fair = {name: saved for name, saved in savings.items() if saved and is_fair(saved)}
    if not fair:
        return []
    changes = {name: cash_change(today, models[name].test) for name in fair}
    size = models["TS"].objective

    def cells(saved: Saving | None, measure: str) -> list[str]:
        if saved is None:
            return [text.NONE] * 3
        part: Estimate = getattr(saved, measure)
        reach = part.interval and (part.interval[1] - part.interval[0]) / 2
        verdict = "yes" if part.beyond_noise else "no" if part.interval else "unknown"
        figure = marked(text.money(part.value, size), saved.left_out)
        return [figure, text.money(reach, size), verdict]

    def rows(label: str, found: Mapping[str, Saving | None], measure: str = "mean") -> Rows:
        labels = (f"  {label}", "    ± (95% confidence)", "    Beyond noise")
        columns = [cells(found.get(name), measure) for name in (*models, TODAY)]
        every = [list(row) for row in zip(labels, *columns, strict=True)]
        return every if today._test.is_sample and today._service.is_priced else every[:1]

    cash = [["Saving over today"], *rows("Cash", {n: one.running for n, one in changes.items()})]
    if any(one.changes.mean.value for one in changes.values()):
        cash += rows("One-off cash", {name: one.changes for name, one in changes.items()})[:1]
    if not today._service.is_priced:
        return cash
    return [
        *cash,
        ["Gain over today, not in cash"],
        *rows("Value of service", {name: one.service_value for name, one in changes.items()}),
        ["Total cost below today's"],
        *rows("Mean", fair),
        *rows(f"CVaR {today.alpha:g}", fair, "cvar"),
    ]


def errors_table(models: Mapping[str, ModelResult]) -> Table:
    labels = [*_ERROR_LABELS, *(f"{label}, absolute" for label in _ERROR_LABELS)]

    def cell(model: ModelResult, measure: str) -> str:
        error = text.percent(getattr(model.errors, measure, None), 2)
        return marked(error, model.test.infeasible_share)

    rows = [
        [f"  {label}", *(cell(model, key.name) for model in models.values())]
        for label, key in zip(labels, fields(ForecastErrors), strict=True)
    ]
    return Table([["Error: cost / forecast - 1", *models], *rows])


def values_table(
    models: Mapping[str, ModelResult],
    values: Mapping[str, float],
    sampled: int | None,
    interval: tuple[float, float] | None = None,
) -> Table:
    """`values` are by their names in `Analysis`. EVPI may be an estimate, from `sampled`."""
    estimated = " (estimate)" if sampled else ""
    lines = [
        (f"EVPI: the worth of knowing demand{estimated}", values["evpi"], values["evpi_cvar"]),
        ("VSS: the saving over the EV plan", values["vss_ev"], values["vss_ev_cvar"]),
        *(
            [("VSS: the saving over the EV0 plan", values["vss_ev0"], None)]
            if "EV0" in models
            else []
        ),
    ]
    if "value_of_reviews" in values:
        lines.append(("Reviews: the saving over the Fixed plan", values["value_of_reviews"], None))
        lines.append(("Adapting: the saving over the Schedule", values["value_of_adapting"], None))
    size = models["TS"].objective
    rows = [[f"  {label}", *(text.money(v, size) for v in pair)] for label, *pair in lines]
    infinite = any("infinite" in row for row in rows)
    note = "A saving is infinite where no such plan exists, or it misses a service level in sample."
    notes = [note] if infinite else []
    if interval is not None:
        low, high = (text.money(end, size) for end in interval)
        notes.append(
            f"EVPI is estimated from {sampled:,} of the scenarios. For TS it is {low} to {high}, "
            "with 95% confidence. For CVaR it is rougher, since few of them lie in the tail."
        )
    return Table([["Total cost in sample", "TS", "CVaR"], *rows], tuple(notes))
