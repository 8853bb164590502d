"""The HTML page of each result: its findings and tables, among headings and pictures.

Everything that a user wrote is escaped, and nothing is fetched.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path, PurePath
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from fleetmix_sppy.drivers.advice import gap_warning
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.backtest import Backtest, quick_backtest
from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.evaluation import Change, Evaluation, from_today
from fleetmix_sppy.drivers.frontier import Frontier, TargetFrontier
from fleetmix_sppy.drivers.sensitivity import Sensitivity
from fleetmix_sppy.drivers.simulation import Simulation
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.present import (
    assumptions,
    contests,
    findings,
    fleet_plots,
    promises,
    result_plots,
    stories,
    sweeps,
    tables,
)
from fleetmix_sppy.present.axes import as_svg
from fleetmix_sppy.present.parts import Finding, Part, Severity, Terms, as_html, caution
from fleetmix_sppy.present.stories import Story
from fleetmix_sppy.present.words import Horizon, day_span, source_name, test_words
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import Diagnostic

_MOST_LEVELS = 5  # with more, one picture shows their sum
_FEW_ROWS = 10  # a longer table is folded, to keep the manager's part to two pages
_LANDMARKS = 7  # of a long frontier
# The warnings that mean that the plan does not work, or rests on wrong figures.
_GRAVE = (
    *("made-up-costs", "made-up-availability", "unit-cost-looks-yearly", "levels-reversed"),
    *("categories-count-twice", "rows-count-twice", "ids-repeat"),
    *("queue-grows", "not-simulated"),
)
# The findings say these from the fleet's own figures, with all levels in one sentence.
_RETOLD = (
    *("target-missed", "period-target-missed", "abandonment-exceeded", "utilisation-exceeded"),
    *("fleet-outside-size", "fleet-breaks-limit", "today-breaks-limit"),
)
_TITLES = {
    Analysis: "The recommended fleet",
    Solution: "The best fleet found, and what it will cost",
    Evaluation: "What this fleet will cost",
    Simulation: "How long jobs wait with this fleet",
    Frontier: "What protection costs",
    TargetFrontier: "What a target costs",
    Sensitivity: "Which guesses matter",
    Backtest: "How the plans would have done",
    Comparison: "The methods side by side",
}
_TERMS = {
    "Objective": "What the model itself forecasts. For CVaR it is no mean, but takes in the worst.",
    "Out of sample": "On scenarios that the plans were not made from.",
    "Deviation": "How far a scenario's cost typically lies from the mean.",
    "VaR": "Value at risk: the cost that the given share of outcomes do not exceed.",
    "CVaR": "Conditional value at risk: the mean cost of the outcomes beyond that share.",
    "EVPI": "Expected value of perfect information: the most that a perfect forecast could save.",
    "VSS": "Value of the stochastic solution: the saving from planning on scenarios, not a mean.",
}


def render(result: Any, fleet: Evaluation | None, record: Mapping[str, Any]) -> str:
    """`fleet` is the one that the result is about, if it is about one."""
    run, horizon = result.run, Horizon.of(result)
    assumed = _assumptions(result, horizon, record)
    if fleet is None:
        body = [*_of_many_fleets(result, horizon), *assumed]
    else:
        details = chain(_details(result, fleet, horizon), assumed)
        body = [*_first_screen(result, fleet, horizon)]
        body.append(_fold("For the analyst: the details and the assumptions", details, "more"))
    title = _TITLES[type(result)]
    if isinstance(result, Analysis) and result.recommended.infeasible_share == 1:
        title = "The planned fleet fails the test"
    history = None
    if series := run.series:
        used = np.flatnonzero(series.usable)
        history = day_span(*(series.calendar.starts(1, at)[0] for at in (used[0], used[-1] + 1)))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        name=run.instance.title,
        source=source_name(run),
        dates=f"Plans for {horizon.length} each" if isinstance(result, Backtest) else horizon.dates,
        history=history,
        currency=horizon.currency,
        body=as_html(body),
    )


def _h(title: str, anchor: str = "") -> Markup:
    """A section has an `anchor`, and a part of one has none."""
    return Markup('<h2 id="{1}">{0}</h2>\n' if anchor else "<h3>{0}</h3>\n").format(title, anchor)


def _fold(summary: str, story: Iterable[Part], anchor: str = "") -> Markup:
    name = Markup(' id="{}"').format(anchor) if anchor else ""
    fold = Markup("<details{}><summary>{}</summary>\n{}</details>\n")
    return fold.format(name, summary, as_html(story))


def _list(items: Iterable[str]) -> Markup:
    lines = Markup().join(map(Markup("<li>{}</li>\n").format, items))
    return Markup("<ul>\n{}</ul>\n").format(lines)


def _picture(description: str, plot: Callable[..., Axes], *result: Any, **how: Any) -> Markup:
    image = as_svg(partial(plot, *result, **how))
    return Markup('<figure><img src="{}" alt="{}"></figure>\n').format(image, description)


def _by_level(
    description: str, plot: Callable[..., Axes], result: Any, names: Sequence[str]
) -> Story:
    for level in names if 1 < len(names) <= _MOST_LEVELS else [None]:
        yield _picture(f"{description}: {level or 'all jobs'}", plot, result, level=level)


def _plain(warnings: Iterable[str]) -> dict[str, str]:
    """Those that concern the planner, without the analyst's terms, each with its code."""
    known = (one for one in warnings if isinstance(one, Diagnostic))
    return {one.plain: one.code for one in known if one.concerns == "planner"}


def _all_warnings(result: Any, fleet: Evaluation) -> list[str]:
    """A model's fleet has no warnings of its own, and may be written without its analysis."""
    found = [*result.warnings, *result.run.instance_warnings()]
    found += fleet.simulation.warnings if fleet.simulation else ()
    found += [*result.advice.caveats, *result.caveats] if isinstance(result, Analysis) else []
    found += gap_warning(result) if isinstance(result, Solution) else ()
    return list(dict.fromkeys(found))


def _first_screen(result: Any, fleet: Evaluation, horizon: Horizon) -> Story:
    """The manager's part: the units, the people, the cash and the service."""
    solution = result if isinstance(result, Solution) else None
    if isinstance(result, Analysis):
        advice = result.advice
        solution, today = advice.chosen.solution, advice.from_today
        found = findings.of_advice(advice, horizon)
        found += [findings.reason(advice, horizon), findings.protection(advice, horizon)]
    else:
        found = findings.of_fleet(fleet, today := from_today(fleet), horizon)
    if solution:
        found += findings.set_by_service(fleet.as_planned, horizon, with_rule=False)
        found += findings.limits(solution, horizon, fleet)
        found += promises.of_search(solution, horizon)
    found += findings.too_small(fleet, horizon)
    warnings = _plain(_all_warnings(result, fleet))
    found += [Finding(code, one, Severity.STOP) for one, code in warnings.items() if code in _GRAVE]

    yield [one for one in found if one.severity is Severity.STOP]
    yield _cards(fleet, today, horizon)
    others = (one for one in found if one.severity is not Severity.STOP)
    yield sorted(others, key=lambda one: not one.label)
    yield caution([one for one, code in warnings.items() if code not in (*_GRAVE, *_RETOLD)])
    if fleet.infeasible_share < 1:  # or its cash is not known
        cash = tables.cash(fleet, horizon)
        yield from (_h(f"Cash by {fleet.payments.by}" if cash.rows[2:] else "Cash", "cash"), cash)
    if (queue := fleet.simulation) and fleet.service.periods > 1:
        yield _h("On time, by when jobs come", "hours")
        yield _picture("The share on time over time", fleet_plots.plot_on_time, queue)
    if shared := tables.who_does_what(fleet.units_at_work, fleet.service):
        yield from (_h("Who does what", "skills"), shared)
    if fleet.shifts:
        yield _h("The rota", "rota")
        yield from (*_on_duty(fleet), tables.units(fleet.fleet, today))
    if (nodes := (solution or fleet).policy or [])[1:]:
        yield _h("When to change the fleet", "policy")
        yield "At each review, the demand so far decides the next fleet, within these ranges."
        yield tables.reviews(fleet.fleet, nodes, horizon)
        whole = tables.policy(fleet.fleet, nodes)
        yield whole if len(nodes) <= _FEW_ROWS else _fold("Each branch", [whole])


def _cards(fleet: Evaluation, today: Change | None, horizon: Horizon) -> Markup:
    cards = Markup()
    for level, (figure, *lines) in findings.cards(fleet, today, horizon).items():
        small = Markup().join(map(Markup("<small>{}</small>\n").format, lines))
        cards += Markup("<li><b>{}</b> {}\n{}</li>\n").format(figure, level, small)
    classes = " many" * (
        len(fleet.service.all_names) > _MOST_LEVELS
    ) + " failed" * findings.has_failed(fleet)
    return Markup('<ul class="fleet{}">\n{}</ul>\n').format(classes, cards)


def _details(result: Any, fleet: Evaluation, horizon: Horizon) -> Story:
    """The analyst's part."""
    service, warnings = fleet.service, _all_warnings(result, fleet)
    yield stories.heading(result, horizon)
    if isinstance(result, Solution):
        said = ("one-off", "estimate", "point-costs")
        yield [one for one in findings.of_solution(result, horizon) if one.code not in said]
    yield caution([one for one in warnings if one not in _plain(warnings)])
    yield stories.meaning_of_done(horizon)
    if fleet.simulation:
        yield from _queue(fleet.simulation, horizon)
    if isinstance(result, Simulation):
        return
    yield from _over_time(fleet, horizon)
    yield _h("Why not one unit fewer?", "sizes")
    yield "For the demand that was planned for:" if fleet.as_planned.in_sample else None
    yield _list(one.sentence for one in findings.of_size(fleet.as_planned, horizon))
    if steps := tables.steps(fleet, fleet.as_planned.set_by_service):
        yield from (f"Measured {test_words(fleet.test_set)}:", steps)
    if isinstance(result, Analysis):
        yield from _models(result, horizon)
    if not service.is_priced:
        yield stories.UNPRICED
    elif work := fleet.breakdown:
        yield _h("How the cost may turn out", "distributions")
        yield "Each shape shows how often a fleet costs each amount. Narrower is more certain."
        shown = result if isinstance(result, Analysis) else fleet
        yield _picture("The cost distribution", fleet_plots.plot_costs, shown)
        yield tables.statistics(fleet) if shown is fleet else None
        yield _h("Who does the work", "work")
        yield (
            "A job goes to its first choice of unit, to another one (substituted) or to an "
            "external (bought), or is left undone. Idle is capacity that is paid for and not used."
        )
        yield _picture("Mean jobs in each period, by who does them", fleet_plots.plot_work, fleet)
        yield _fold("The figures for each period", [tables.work_by_period(work, horizon)])
        yield from (tables.uses(work), _h("Where the money goes"), tables.cost_split(work))


def _queue(queue: Simulation, horizon: Horizon) -> Story:
    service = horizon.service
    yield from (_h("How many jobs start on time", "queue"), tables.on_time(queue, horizon))
    if service.periods > 1 and 1 < len(service.names) <= _MOST_LEVELS:
        yield _h("By when they come")
        plot = fleet_plots.plot_on_time
        yield from _by_level("The share on time over time", plot, queue, service.names)
    if queue.replay and queue.replay.observed is not None:
        yield _h("The queue against your records")
        yield "The log's jobs, with the staffing that it really had."
        for by in ("day", "hour of the week"):
            yield _picture(
                f"Observed and simulated, by {by}", fleet_plots.plot_replay, queue, by=by
            )
    yield _h("How long they wait")
    yield from _by_level(
        "The share of jobs by their wait", fleet_plots.plot_waits, queue, service.names
    )
    yield tables.queue_details(queue, horizon)


def _on_duty(fleet: Evaluation) -> Story:
    if (service := fleet.service).periods > 1:
        is_folded = fleet_plots.shown_periods(service) < service.periods
        yield (
            "The coloured area is the units on duty. The line is the mean work to be done, as the "
            f"units that it would keep busy{', over a typical week' if is_folded else ''}."
        )
        yield _picture("Units on duty, over the work to be done", fleet_plots.plot_on_duty, fleet)


def _over_time(fleet: Evaluation, horizon: Horizon) -> Story:
    service, work = fleet.service, fleet.breakdown
    if (fleet.policy or [])[1:]:
        yield _h("The fleet over the reviews", "branches")
        yield "Each line is one way that the reviews can go: the thicker, the likelier."
        yield from _by_level(
            "The units of each branch", fleet_plots.plot_policy, fleet, service.unit_names
        )
    if service.periods > 1 and not fleet.shifts:
        yield from (_h("Units against the work", "capacity"), *_on_duty(fleet))
    if work and service.waits.allowed:
        yield from (_h("How long jobs wait", "waits"), tables.waits(fleet, horizon))
        if len(work.waited) > 1:
            yield _picture("Each level's jobs, by wait", fleet_plots.plot_wait_bins, work, horizon)
            yield _picture("The mean backlog over time", fleet_plots.plot_backlog, work, service)


def _models(analysis: Analysis, horizon: Horizon) -> Story:
    service = horizon.service
    if isinstance(analysis.run.source, Forecast):
        yield _h("The demand that is coming", "forecast")
        yield "Plans are made on a forecast's paths. The bands hold half of them, and nine in ten."
        yield from _by_level(
            "Demand and forecast", result_plots.plot_forecast, analysis, service.names
        )
        said = "The command backtest tries this way of planning on it."
        if past := quick_backtest(analysis.run):
            said = " ".join(one.sentence for one in contests.verdict(past, horizon))
        yield [Finding("past", said, label="On your own past")]
    yield _h("The models side by side", "models")
    yield from (stories.model_terms(analysis), tables.models(analysis))
    if not analysis.advice.chosen.solution.has_bound:
        yield stories.NO_BOUNDS
        return
    yield [*findings.rivals(analysis, horizon)]
    yield from (Terms(_TERMS), tables.worth(analysis))
    yield _fold("How far each forecast was off", [tables.errors(analysis)])
    yield _h("What protection costs", "frontier")
    yield [*sweeps.of_frontier(analysis.frontier, horizon)]
    yield from _frontier(analysis.frontier, analysis.recommended.plan)


def _frontier(result: Frontier, recommended: Mapping[str, int] | None = None) -> Story:
    yield _picture("The cost of each fleet of the frontier", result_plots.plot_frontier, result)
    whole = sweeps.points_table(result.points, result.run)
    if isinstance(result, TargetFrontier):
        yield whole
        return
    yield (
        "The risk weight is how much CVaR counts against the mean, from 0 (not at all) to 1 "
        "(only CVaR). Each fleet is the best for the weights beside it."
    )
    if len(result.points) > _FEW_ROWS:
        yield sweeps.points_table(result.landmarks(_LANDMARKS, recommended), result.run)
        yield _fold(f"All {len(result.points)} fleets", [whole])
    else:
        yield whole


def _of_many_fleets(result: Any, horizon: Horizon) -> Story:
    first, *others = stories.found_in(result, horizon)
    yield Markup('<p class="lead">{}</p>\n').format(first.sentence)
    yield from (stories.heading(result, horizon), others, caution(result.warnings))
    match result:
        case Frontier():
            yield from _frontier(result)
        case Sensitivity():
            yield from _sensitivity(result, horizon)
        case Backtest():
            yield from _backtest(result)
        case Comparison():
            yield from _comparison(result)


def _sensitivity(result: Sensitivity, horizon: Horizon) -> Story:
    yield tables.on_time(result.base.simulation, horizon)
    yield _h("What a wrong guess does to the cost")
    yield (
        f"How far the cost of the best fleet moves, for up to {result_plots.MOST_GUESSES} "
        "guesses. Those that the fleet hangs on are in bold."
    )
    yield _picture("The change in cost", result_plots.plot_sensitivity, result, regret=False)
    yield _h("What it does to the choice of fleet")
    yield (
        "What it would cost to keep the first fleet, over changing it. Where the bar is short, "
        "the fleet is still about right."
    )
    yield _picture("The cost of keeping it", result_plots.plot_sensitivity, result, regret=True)
    yield from (_h("Each case", "cases"), sweeps.cases_table(result, horizon))
    yield "cases.csv has each change as --set takes it."


def _backtest(result: Backtest) -> Story:
    service, has_many = result.run.service, len(result.origins) > 1  # one makes no line over time
    yield _h("The methods side by side", "methods")
    yield from (contests.scores_table(result), contests.ways(result))
    if has_many and service.queueing.is_timed:
        yield _h("The share on time at each origin", "replays")
        yield from _by_level("The shares on time", result_plots.plot_replays, result, service.names)
        yield _fold("The shares at each origin", [contests.origins_table(result, "shares")])
    if has_many and result.has_hindsight:
        yield _h("The cost at each origin", "costs")
        yield (
            "What the TS fleet cost, beside the best run of fleets in hindsight. Each bar runs "
            "from the cost that was forecast up to its VaR."
        )
        yield _picture("The cost at each origin", result_plots.plot_backtest, result)
        yield _h("Each method against hindsight")
        yield "Lower is better. The scale is logarithmic above 1%."
        yield _picture("Each method's cost above hindsight", result_plots.plot_regret, result)
        yield _fold("The figures for each origin", [contests.origins_table(result, "regrets")])
    yield _fold("The fleets at each origin", [contests.origins_table(result, "fleets")])


def _comparison(result: Comparison) -> Story:
    yield contests.runs_table(result)
    yield "The same table for a paper is beside this page as paper.tex, and unrounded as paper.csv."
    if len(result.by_size) > 1:
        yield _h("Time and memory against size", "sizes")
        yield "Each point is one run, on logarithmic scales."
        yield _picture("Each method's seconds", result_plots.against_size, result, "seconds")
        if result.runs[0].memory_mb is not None:
            yield _picture("Each method's memory", result_plots.against_size, result, "memory_mb")
    for size, runs in result.by_size.items():
        if runs[0].has_bound:
            yield _h(f"The bounds at {text.counted(size, 'scenario')}", f"size-{size}")
            yield (
                "A method is done when its plan and its bound are within its gap. The scale is "
                "logarithmic away from 0."
            )
            yield _picture("Each method's bounds over time", result_plots.bounds_over_time, runs)
            if any(len(run.bounds_by_iteration or ()) > 1 for run in runs):
                yield _picture("Each hub's by iteration", result_plots.bounds_by_iteration, runs)


def _assumptions(result: Any, horizon: Horizon, record: Mapping[str, Any]) -> Story:
    run, queued = result.run, horizon.service.queueing.is_timed or isinstance(result, Simulation)
    said = [*assumptions.sentences(horizon, queued=queued)]
    if isinstance(result, Backtest):
        said += run.series.account.lines
        said.append(
            "The forecast is fitted anew at each origin. Today's costs, limits and reviews hold "
            "at all of them, but no plan starts from today's fleet."
        )
    else:
        said += run.instance.demand.account.lines
    if isinstance(result, Analysis | Solution | Evaluation | Frontier):
        said.append(
            "Confidence intervals cover the luck of the test scenarios, and not a mistake in the "
            "costs or the demand that were given."
            if run.test_at_hand.is_sample
            else "With their stated probabilities, the scenarios are taken as all that can happen."
        )
    yield from (_h("Assumptions", "assumptions"), _list(said))
    yield from assumptions.given(run, horizon, queued=queued)
    yield _h("To repeat this run")
    if not (command := record["command"]):
        options = ", ".join(f"{name}={value!r}" for name, value in record["options"].items())
        command = f"{record['function']}(instance, {options})"
        yield "The instance or the plan was built in code. Call this on the instance:"
    yield Markup("<pre><code>{}</code></pre>\n").format(command)
    inputs = [
        f"{PurePath(one['path']).name}: SHA-256 {one['sha256'] or 'no longer readable'}"
        for one in record["inputs"]
    ]
    versions = ", ".join(f"{name} {own}" for name, own in record["versions"].items() if own)
    lines = (*inputs, f"Seed {record['seed']}. {versions}.")
    yield [Finding("record", line, Severity.DETAIL) for line in lines]
