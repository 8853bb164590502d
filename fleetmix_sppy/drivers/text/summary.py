"""An analysis as tables to read: the paper's Tables 1 and 2, and the saving over today."""

from collections.abc import Mapping
from dataclasses import fields

from fleetmix_sppy.drivers.measures.costed import Costed, ModelResult
from fleetmix_sppy.drivers.measures.costing import MOST_LEFT_OUT, Saving
from fleetmix_sppy.drivers.measures.statistics import Estimate, ForecastErrors
from fleetmix_sppy.drivers.text import on_time
from fleetmix_sppy.drivers.text.plan_tables import cost_rows, marked
from fleetmix_sppy.drivers.text.wording import INFEASIBLE_NOTE, is_fair
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

TODAY = "Today"
_ERROR_LABELS = ("Minimum", "Maximum", "Mean", "Deviation")


def models_table(
    models: Mapping[str, ModelResult],
    today: Costed | None,
    savings: Mapping[str, Saving | None],
) -> Table:
    size, blank = models["TS"].objective, [text.NONE] if today is not None else []
    tests = [*(model.test for model in models.values()), *filter(None, [today])]
    rows = [
        ["", *models, *[TODAY] * len(blank)],
        ["Units now" if tests[0].policy else "Units"],
        *([f"  {name}", *(f"{test.plan[name]:,}" for test in tests)] for name in tests[0].plan),
        [
            "Objective (the forecast)",
            *(text.money(model.objective, size) for model in models.values()),
            *blank,
        ],
        ["Cost in-sample" if tests[0].in_sample else "Cost out of sample"],
        *cost_rows(tests),
    ]
    if not tests[0]._service.is_priced:  # a model's forecast is then the cost itself
        rows = [row for row in rows if not row[0].startswith("Objective")]
    fair = [one if one and is_fair(one) else None for one in savings.values()]
    if today is not None and any(fair):
        rows += [["Saving over today"], *_saving_rows(fair, today, size)]
    in_queue = on_time.side_by_side(tests)
    notes = [*on_time.miss_note(in_queue, tests[0]._service)]
    if any(0 < test.infeasible_share < 1 for test in tests):
        paired = (
            " A saving covers the scenarios that both fleets serve, and none is shown if that "
            f"leaves out more than {MOST_LEFT_OUT:.0%}."
        ) * len(blank)
        notes.append(INFEASIBLE_NOTE + paired)
    return Table(rows + in_queue, tuple(notes))


def _saving_rows(savings: list[Saving | None], today: Costed, size: float) -> list[list[str]]:
    def cells(part: Estimate, left_out: float) -> list[str]:
        reach = part.interval and (part.interval[1] - part.interval[0]) / 2
        verdict = "yes" if part.beyond_noise else "no" if part.interval else "unknown"
        return [marked(text.money(part.value, size), left_out), text.money(reach, size), verdict]

    columns = [
        [*cells(one.mean, one.left_out), *cells(one.cvar, one.left_out)] if one else [text.NONE] * 6
        for one in [*savings, None]
    ]
    below = ("    ± (95% confidence)", "    Beyond noise")
    labels = ("  Mean", *below, f"  CVaR {today.alpha:g}", *below)
    rows = [list(row) for row in zip(labels, *columns, strict=True)]
    if not today._service.is_priced:
        return rows[:1]
    return [row for row in rows if today._test.is_sample or row[0] not in below]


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
    interval: tuple[float, float] | None,
) -> Table:
    """`values` are by their names in `Analysis`. EVPI may be an estimate, from `sampled`."""
    lines = [
        ("EVPI: the worth of knowing demand", values["evpi"], values["evpi_cvar"]),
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
    return Table([["In sample", "TS", "CVaR"], *rows], tuple(notes))
