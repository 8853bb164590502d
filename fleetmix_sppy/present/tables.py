"""The tables of one fleet, and of an analysis's fleets side by side. Each is built once, here."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from string import ascii_uppercase
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy, rounded_up
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import first_day
from fleetmix_sppy.drivers.advice import OF_REVIEWS, ModelResult
from fleetmix_sppy.drivers.analyze import TODAY, Analysis
from fleetmix_sppy.drivers.evaluation import Change, Evaluation
from fleetmix_sppy.drivers.simulation import Simulation
from fleetmix_sppy.model.measures.breakdown import USES, Breakdown
from fleetmix_sppy.model.measures.cash import RUNNING, Span
from fleetmix_sppy.model.measures.costs import CostStats, ForecastErrors
from fleetmix_sppy.model.measures.sizing import Step
from fleetmix_sppy.model.queue.timeline import most_on_duty
from fleetmix_sppy.present.parts import Cell, Table, side_by_side, table
from fleetmix_sppy.present.words import (
    MILLION,
    Horizon,
    duty_words,
    given_share,
    hiring,
    test_words,
    wait_words,
)
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.result import plain
from fleetmix_sppy.support.text import NONE, money, percent
from fleetmix_sppy.support.threads import slices

_MOST_NODES = 45
_MOST_PERIOD_ROWS = 31
MOST_BINS = 4  # beside those of no wait and of jobs never done
_ROUND_HOURS = (0.25, 0.5, 1, 2, 4, 8, 24, 48, 72, 168, 336)

LEFT_OUT = "* leaves out the scenarios in which a service level is missed, so it is too low."
MISSES = "! misses its target."
ON_THE_LOG = "Log, simulated"
Row = str | tuple[str, Cell[str]]  # a heading, or a label and each model's cell
Node = Mapping[str, Any]  # a record of `Solution.policy`


def marked(mark: str, figure: str, applies: object) -> str:
    """The mark leads, so that digits line up."""
    return mark + figure if applies and figure != NONE else figure


def _levels(service: Service) -> Iterator[tuple[str, int]]:
    return ((f"  {name}", at) for at, name in enumerate(service.names))


def units(fleet: Policy, change: Change | None = None) -> Table:
    """The first fleet, with a column for each level. The `change` leads to it from today's."""
    today = change.before.fleet if change else None
    shifts, staff = fleet.service.fleet.terms.shifts, fleet.whole_people()
    moves, now = change.moves if change else {}, fleet.fleets[0]
    before = now - [
        [moves.get(level, {}).get(s.name, 0) for s in shifts] or [0] for level in fleet.plan
    ]

    def on(at: int) -> tuple[str, Cell[str]]:
        def cell(level: str) -> str:
            count, old = (round(one[[*fleet.plan].index(level), at]) for one in (now, before))
            return f"{count:,}" + f" ({count - old:+,})" * (count != old)

        shift = shifts[at]
        is_named = shift.family or not shift.is_by_clock
        return f"  {shift.name}" + ("" if is_named else f", {duty_words(shift, now[0])}"), cell

    def count(counts: Mapping[str, int], before: Mapping[str, int] | None = None) -> Cell[str]:
        if before is None:
            return lambda level: f"{counts[level]:,}" if level in counts else NONE
        return lambda level: (
            f"{counts[level] - before[level]:+,}".replace("+0", "0") if level in before else NONE
        )

    in_use = (now + before).any(axis=0)
    shown = [at for at, shift in enumerate(shifts) if in_use[at] or not shift.family]
    if any(one.family for one in shifts):  # as the week runs
        shown.sort(key=lambda at: (first_day(shifts[at].days or ()), shifts[at].hours or (0, 0)))
    rows = [*map(on, shown)]
    if several := len(shifts) > 1:
        rows.append(("Most on duty at once", count(most_on_duty(fleet))))
    rows += [
        ("Unit-shifts in all" if several else "Units", count(fleet.plan)),
        ("  against today", count(fleet.plan, today.plan if today else {})),
        ("People", count(staff)),
        ("  to hire (+) or release (-)", count(staff, today.whole_people() if today else {})),
    ]
    return side_by_side(
        "Units by shift" if shifts else "",
        {name: name for name in fleet.plan},
        rows,
        (now != before).any() and "In brackets is what a shift gains or loses against today.",
    )


def branch_names(nodes: Sequence[Node]) -> dict[str, str]:
    """A, B, C at the first review, and AA, AB after A. Numbers, where the letters run out."""
    paths = {node["node"]: list(map(int, node["node"].split("_")[1:])) for node in nodes}
    if any(turn >= len(ascii_uppercase) for path in paths.values() for turn in path):
        return {name: "-".join(str(turn + 1) for turn in path) for name, path in paths.items()}
    return {name: "".join(ascii_uppercase[turn] for turn in path) for name, path in paths.items()}


def _hired(fleet: Policy, node: int, level: str) -> int | None:
    before, after = (fleet.whole_people(at).get(level) for at in (fleet.tree.parent[node], node))
    return None if before is None or after is None else after - before


def reviews(fleet: Policy, nodes: Sequence[Node], horizon: Horizon) -> Table:
    """A row for each review, with the range over all of its branches."""
    by_period = {
        period: [at for at, node in enumerate(nodes) if node["period"] == period]
        for period in sorted({node["period"] for node in nodes[1:]})
    }

    def decided(branches: list[int]) -> str:
        known = int(horizon.service.fleet.known[fleet.tree.depth[branches[0]]])
        when = horizon.name(known) if known else "the plan starts"
        return when if horizon.service.fleet.notice else NONE

    def span(level: str, branches: list[int]) -> str:
        hired = [n for at in branches if (n := _hired(fleet, at, level)) is not None]
        counts = text.between([nodes[at]["plan"][level] for at in branches])
        return counts + (f"; {hiring(*hired)}" if hired else "")

    columns: dict[str, Cell[list[int]]] = {"Decide before": decided}
    columns |= {
        f"{horizon.unit.capitalize()}s of {level}": partial(span, level) for level in fleet.plan
    }
    return table(
        "From the start of", ((horizon.name(at - 1), own) for at, own in by_period.items()), columns
    )


def policy(fleet: Policy, nodes: Sequence[Node]) -> Table:
    """Each node before those that follow from it. Of a large tree, only the first reviews."""
    beyond = nodes[_MOST_NODES]["period"] if len(nodes) > _MOST_NODES else math.inf
    shown = [at for at, node in enumerate(nodes) if node["period"] < beyond]
    shown.sort(key=lambda at: [*map(int, nodes[at]["node"].split("_")[1:])])
    names, shifts = branch_names(nodes), fleet.service.fleet.shift_names
    if any(one.family for one in fleet.service.fleet.terms.shifts):
        shifts = ()  # they are too many for a cell, and policy.csv has them

    def label(node: Node) -> str:
        depth, when = node["node"].count("_"), str(node["when"]).replace("of scenario ", "of ", 1)
        return (
            f"{'  ' * depth}{names[node['node']]}: from {node['from']}, {when}" if depth else "Now"
        )

    def cell(level: str, at: int) -> str:
        count, before = (nodes[one]["plan"][level] for one in (at, max(fleet.tree.parent[at], 0)))
        words = f"{count:,}" + (f" ({count - before:+,})" if count != before else "")
        words += f": {'/'.join(map(str, nodes[at]['shifts'][level].values()))}" if shifts else ""
        hired = _hired(fleet, at, level) if at else None
        return words + (f"; {hiring(hired)}" if hired else "")

    columns: dict[str, Cell[int]] = {"Chance": lambda at: percent(nodes[at]["probability"], 0)}
    columns |= {f"Units of {level}": partial(cell, level) for level in fleet.plan}
    return table(
        "Branch",
        ((label(nodes[at]), at) for at in shown),
        columns,
        "In brackets is the change at that review. The chance is as seen from today.",
        shifts and f"Units are over all shifts, and after the colon by shift: {'/'.join(shifts)}.",
        len(shifts) < len(fleet.service.fleet.shift_names)
        and "The JSON and policy.csv have each branch's shifts.",
        len(shown) < len(nodes)
        and f"The JSON and policy.csv have {len(nodes) - len(shown):,} later fleets too.",
    )


def _on_time(queue: Simulation | None, kind: str, at: int) -> str:
    """A level's share on the "scenarios", in the "worst" or on the "log"."""
    if queue is None or not (stats := queue.on_log if kind == "log" else queue.on_scenarios):
        return NONE
    verdict = stats.verdict(queue.alpha or queue.run.risk.alpha if kind == "worst" else None)
    shares = verdict.target.value if kind == "worst" else stats.on_time
    return marked("!", percent(shares[at]), verdict.target.missed[at])


def on_time(queue: Simulation | None, horizon: Horizon) -> Table | None:
    if queue is None:
        return None
    service, stats, log = horizon.service, queue.on_scenarios, queue.on_log

    def observed(at: int) -> str:
        return percent(queue.observed[service.names[at]].on_time) if queue.observed else NONE

    def interval(at: int) -> str:
        ends = queue.levels[service.names[at]].on_time_interval
        return " to ".join(map(percent, ends)) if ends else NONE

    columns: dict[str, Cell[int]] = {
        "Within": horizon.allowed_wait,
        "Target": lambda at: given_share(service.queueing.target[at]),
        "Scenarios": partial(_on_time, queue, "scenarios"),
        "95% confidence": interval,
    }
    if queue.alpha is not None:
        columns[f"Worst {given_share(1 - queue.alpha)}"] = partial(_on_time, queue, "worst")
    if service.periods > 1:
        floors = stats.verdict().period_target
        columns[f"Worst {horizon.noun}"] = lambda at: marked(
            "!", percent(floors.value[at]), floors.missed[at]
        )
    basis = f"The queue is simulated job by job, {test_words(queue.test_set)}"
    if stats.is_sample:
        basis += f" (a sample of {queue.simulated_scenarios:,}, from quiet to busy)"
    if log is not None:
        jobs = f"{'latest ' * log.is_sample}{sum(one.jobs for one in log.levels.values()):,.0f}"
        basis += f", and on the log's {jobs} jobs as they came. Neither is observed service"
    where = " That may be in one stage and branch alone." if service.fleet.stages > 1 else ""
    is_scaled = log is None and queue.run.series and queue.run.series.log
    return table(
        "Started on time",
        _levels(service),
        columns | {ON_THE_LOG: partial(_on_time, queue, "log"), "Observed": observed},
        any(one.kind.endswith("target") for one in queue.violations) and MISSES + where,
        f"{basis}.{' It has no outside help.' if service.is_priced else ''}",
        queue.observed and "Observed is what the log recorded, with the staffing of the time.",
        is_scaled and "The log is not replayed, since the demand was changed.",
    )


def queue_details(queue: Simulation, horizon: Horizon) -> Table:
    sources = {f"scenarios, {horizon.per}": queue.levels, "the whole log": queue.log or {}}
    sources["observed"] = queue.observed or {}
    return table(
        "",
        ((f"{name}, {on}", one) for on, levels in sources.items() for name, one in levels.items()),
        {
            "Jobs": lambda one: f"{one.jobs:,.{1 if one.jobs < 100 and one.jobs % 1 else 0}f}",
            "Handed off": lambda one: percent(one.handed_off),
            "Abandoned": lambda one: percent(one.abandoned),
            "Utilisation": lambda one: percent(one.utilisation),
            "Mean wait": lambda one: wait_words(one.mean_wait_minutes),
            "95% wait": lambda one: wait_words(one.wait_95_minutes),
        },
        "A job with no target is handed off at its deadline, and one that runs out of patience is "
        "abandoned. Waits are of the others, by the wall clock. Utilisation is time busy over "
        "time on duty, up to 100%. Where a scenario has more jobs than the units can do, all "
        "count as late.",
    )


def who_does_what(units: Mapping[str, Any], service: Service) -> Table | None:
    """`units` are those of a queue or of a breakdown. A ladder's other tables say it all."""
    if service.skills.is_ladder or not units:
        return None

    def share(job: str) -> Cell[Mapping[str, Any]]:
        return lambda own: percent(own["does"].get(job))

    return table(
        "Who does what",
        ((f"  {name}", own) for name, own in plain(units).items()),
        {f"Of {job}": share(job) for job in service.names}
        | {"Utilisation": lambda own: percent(own["utilisation"])},
        "Each share is of all the jobs of that kind. The rest of them are bought or undone.",
    )


def cash(fleet: Evaluation, horizon: Horizon) -> Table:
    spans, whole = fleet.payments.spans(), fleet.payments.whole
    tail, varies = given_share(1 - fleet.alpha), whole.running_low != whole.running_bad
    size, scale, currency = whole.running_bad / len(spans), 1.0, horizon.currency
    title = f"Amounts in {currency}" if currency else "When"
    if size >= MILLION:
        size, scale, title = 10, MILLION, f"Millions of {currency}" if currency else "In millions"

    def amount(key: str, *, shown: object = True) -> Cell[Span]:
        return lambda span: money(getattr(span.amounts, key) / scale, size) if shown else NONE

    def owned(span: Span) -> str:
        return f"{sum(span.units.values()):,.1f}".removesuffix(".0")

    def staff(span: Span) -> str:
        known = [rounded_up(count) for count in span.people.values() if not math.isnan(count)]
        return f"{sum(known):,}" if known else NONE

    counted = fleet.fleet.whole_people()
    return table(
        title,
        ((span.span, span) for span in spans),
        {
            "Cash": amount("running"),
            "Of it, outside help": amount("externals", shown=whole.externals),
            "Low": amount("running_low", shown=varies),
            "High": amount("running_high", shown=varies),
            "A bad one": amount("running_bad", shown=varies),
            "Also paid once": amount("changes", shown=whole.changes),
            f"{horizon.unit.capitalize()}s": owned,
            "People": staff,
        },
        varies
        and f"Cash is the average. {tail} of outcomes are below Low, and as many above High. A "
        "bad one is the average of those above High.",
        0 < len(counted) < len(fleet.plan)
        and f"People are those of {text.listed([*counted])} alone.",
        len(fleet.fleet.tree) > 1
        and "The fleet is the average over the branches. cash.csv has it by level.",
    )


def _statistic(key: str, size: float) -> Cell[Evaluation]:
    return lambda one: marked("*", money(getattr(one, key), size), one.infeasible_share)


def _reach(interval: tuple[float, float] | None, size: float) -> str:
    """Nothing for a table that is all that can happen."""
    low, high = interval or (0, 0)
    return money((high - low) / 2, size) if low < high else NONE


def _cost_rows(
    fleets: Collection[Evaluation], *, brief: bool = False
) -> list[tuple[str, Cell[Evaluation]]]:
    size, alpha = float(np.fmax.reduce([one.mean for one in fleets])), next(iter(fleets)).alpha
    labels = ("Mean", "Deviation", "Minimum", "Maximum", f"VaR {alpha:g}", f"CVaR {alpha:g}")
    rows = [
        (f"  {label}", _statistic(key, size))
        for label, key in zip(labels, CostStats._fields, strict=True)
    ]
    rows.insert(1, ("    ± (95% confidence)", lambda one: _reach(one.mean_interval, size)))
    rows = [rows[0], rows[-1]] if brief else rows
    if any(one.infeasible_share for one in fleets):
        rows.append(("  Service level missed in", lambda one: percent(one.infeasible_share)))
    return rows


def statistics(fleet: Evaluation) -> Table:
    return side_by_side(
        "", {"Total cost": fleet}, _cost_rows([fleet]), 0 < fleet.infeasible_share < 1 and LEFT_OUT
    )


def models(analysis: Analysis, *, brief: bool = False) -> Table:
    """The paper's Table 1. In `brief`, it has only the mean and CVaR, and not `OF_REVIEWS`."""
    tests, fleet, size = analysis.tests, analysis.recommended, analysis.models["TS"].objective
    hidden = set(OF_REVIEWS) - {analysis.advice.model} if brief else ()
    service, horizon = fleet.service, Horizon.of(analysis)

    def of_test(cell: Cell[Evaluation]) -> Cell[str]:
        return lambda name: cell(tests[name])

    def of_level(level: str) -> Cell[str]:
        return lambda name: f"{tests[name].plan[level]:,}"

    def in_queue(kind: str, at: int) -> Cell[str]:
        return lambda name: _on_time(tests[name].simulation, kind, at)

    def objective(name: str) -> str:  # with no prices, a model's forecast is the cost itself
        has_one = name != TODAY and service.is_priced
        return money(analysis.models[name].objective, size) if has_one else NONE

    def with_target(label: str, at: int) -> str:
        target = service.jobs[at].target
        return label if target is None else f"{label} (target {given_share(target)})"

    rows: list[Row] = [(f"  {level}", of_level(level)) for level in fleet.plan]
    if any(one.one_off for one in tests.values()):
        rows.append(("Paid once, to change to it", lambda name: money(tests[name].one_off, size)))
    rows += [
        ("Objective (the forecast)", objective),
        f"Total cost {'in' if fleet.in_sample else 'out of'} sample",
    ]
    rows += [(label, of_test(cell)) for label, cell in _cost_rows(tests.values(), brief=brief)]
    rows += [] if brief else _savings(analysis, size)
    kinds = {
        "scenarios": "Started on time",
        "worst": f"On time in {horizon.worst(fleet.alpha)}",
        "log": "On time on the log, simulated",
    }
    for kind, title in kinds.items():
        if kind != "worst" or service.queueing.is_promised.any():
            rows += [
                title,
                *((with_target(*one), in_queue(kind, one[1])) for one in _levels(service)),
            ]
    found = side_by_side(
        f"{horizon.unit.capitalize()}s{' now' if fleet.policy else ''}",
        {name: name for name in tests if name not in hidden},
        rows,
        service.queueing.is_promised.any() and "! marks a share that misses its target.",
        any(0 < one.infeasible_share < 1 for one in tests.values()) and LEFT_OUT,
    )
    return replace(found, chosen=analysis.advice.model if fleet.infeasible_share < 1 else None)


def _savings(analysis: Analysis, size: float) -> Iterator[Row]:
    """Only cash is called a saving. None is shown that leaves out too many scenarios."""
    changes = {name: one for name, one in analysis.from_today.items() if not one.own_units_only}
    priced = analysis.run.service.is_priced

    def rows(label: str, part: str, measure: str = "mean") -> list[tuple[str, Cell[str]]]:
        found = {name: getattr(change, part) for name, change in changes.items()}
        each = {name: getattr(saving, measure) for name, saving in found.items()}

        def figure(name: str) -> str:
            if name not in each:
                return NONE
            return marked("*", money(each[name].value, size), found[name].left_out)

        def reach(name: str) -> str:
            return _reach(each[name].interval, size) if name in each and priced else NONE

        return [(f"  {label}", figure), ("    ± (95% confidence)", reach)]

    yield "Saving over today"
    yield from rows("Cash", "running")
    if analysis.run.service.fleet.prices_change:
        yield rows("One-off cash", "changes")[0]
    if priced:
        yield "Gain over today, not in cash"
        yield from rows("Value of service", "service_value")
        yield "Total cost below today's"
        yield from rows("Mean", "total")
        yield from rows(f"CVaR {analysis.alpha:g}", "total", "cvar")


def errors(analysis: Analysis) -> Table:
    """The paper's Table 2."""

    def cell(key: str) -> Cell[ModelResult]:
        return lambda one: marked(
            "*", percent(getattr(one.errors, key, None), 2), one.test.infeasible_share
        )

    names = ("Minimum", "Maximum", "Mean", "Deviation")
    labels = [f"  {name}{kind}" for kind in ("", ", absolute") for name in names]
    rows = zip(labels, (cell(key.name) for key in fields(ForecastErrors)), strict=True)
    return side_by_side("Error: cost / forecast - 1", analysis.models, rows)


def worth(analysis: Analysis) -> Table:
    sampled, size = analysis.evpi_scenarios, analysis.models["TS"].objective
    rough = " (estimate)" if sampled else ""
    values = {
        f"EVPI: the worth of knowing demand{rough}": (analysis.evpi, analysis.evpi_cvar),
        "VSS: the saving over the EV plan": (analysis.vss_ev, analysis.vss_ev_cvar),
        "VSS: the saving over the EV0 plan": (analysis.vss_ev0, None),
        "Reviews: the saving over the Fixed plan": (analysis.value_of_reviews, None),
        "Adapting: the saving over the Schedule": (analysis.value_of_adapting, None),
    }
    ends = " to ".join(money(end, size) for end in analysis.evpi_interval or ())
    return table(
        "Total cost in sample",
        ((f"  {label}", pair) for label, pair in values.items() if pair[0] is not None),
        {"TS": lambda pair: money(pair[0], size), "CVaR": lambda pair: money(pair[1], size)},
        any(math.inf in pair for pair in values.values())
        and "A saving is infinite where no such plan exists, or it misses a service level.",
        sampled
        and f"EVPI is estimated from {sampled:,} of the scenarios. For TS it is {ends}, with 95% "
        "confidence. For CVaR it is rougher, since few of them lie in the tail.",
    )


def cost_split(work: Breakdown) -> Table:
    each = {f"  {name}": own for name, own in work.by_level(work.costs).items()}
    each |= {"In all": work.cost_split} if len(each) > 1 else {}
    size, others = sum(work.cost_split.values()), [key for key in work.costs if key not in RUNNING]

    def added(*keys: str) -> Cell[dict[str, float]]:
        return lambda costs: money(sum(costs[key] for key in keys), size)

    columns = {"Own units": added("own_units"), "Externals": added("externals")}
    columns["Running cash"] = added(*RUNNING)
    columns |= {key.capitalize(): added(key) for key in others}
    return table("Mean cost", each.items(), columns | {"Total": added(*work.costs)})


def uses(work: Breakdown) -> Table:
    def share(key: str) -> Cell[dict[str, float]]:
        return lambda own: percent(own[key])

    return table(
        "Level",
        ((f"  {name}", own) for name, own in work.by_level(work.uses).items()),
        {key.capitalize(): share(key) for key in USES},
        "Utilisation is the share of the units' capacity that is at work, and Lent the share that "
        "stands in for other units. The rest are shares of the demand: done by its first choice of "
        "unit (Own), by others (Substituted), by externals (Bought), and by anyone (Served).",
    )


def work_by_period(work: Breakdown, horizon: Horizon) -> Table:
    """All levels together. A long horizon is shown in blocks of periods."""
    periods, calendar = horizon.service.periods, horizon.calendar
    names = calendar.labels(periods) if calendar else [str(n + 1) for n in range(periods)]
    blocks = slices(periods, math.ceil(periods / _MOST_PERIOD_ROWS))
    decimals = 1 if work.work["demand"].sum(axis=1).max() >= 10 else 3

    def jobs(*keys: str) -> Cell[slice]:
        return lambda block: (
            f"{sum(work.work[key][block].sum(axis=1).mean() for key in keys):,.{decimals}f}"
        )

    columns = {key.capitalize(): jobs(key) for key in ("demand", "own", "substituted", "bought")}
    columns |= {"Undone": jobs("undone", "breached"), "Idle": jobs("idle", "idle_bought")}
    waits = "backlog" in work.work
    return table(
        "Mean jobs" if calendar else "Mean jobs in period",
        (
            ("  " + " to ".join(dict.fromkeys((names[one][0], names[one][-1]))), one)
            for one in blocks
        ),
        columns | ({"Backlog": jobs("backlog")} if waits else {}),
        waits
        and (
            "Demand and Undone count when jobs come, and work when it is done. Backlog is what "
            "waits at the end of a period."
        ),
    )


def wait_bins(breakdown: Breakdown, horizon: Horizon) -> dict[str, Floats]:
    """Shares by level, under each bin's label. They sum to 1."""
    waited, first = breakdown.waited, 1
    bins = {"No wait": waited[0]}
    for last in _bin_ends(waited, horizon):
        low, high = horizon.duration(first), horizon.duration(last)
        count, unit = low.split()
        low = count if high.split()[1].startswith(unit) else low
        bins[high if first == last else f"{low} to {high}"] = waited[first : last + 1].sum(axis=0)
        first = last + 1
    return bins | {"Never done": breakdown.never_done}


def _bin_ends(waited: Floats, horizon: Horizon) -> list[int]:
    """Each level's longest wait ends a bin, so that none seems to wait longer than it does."""
    longest = {int(np.flatnonzero(own > 0).max(initial=0)) for own in waited.T} - {0}
    ends, period = sorted(longest)[-MOST_BINS:], horizon.service.period
    lengths = [2.0**power for power in range(14)]
    if horizon.timed and period.days <= 1:
        lengths = [3600 * hours / period.seconds for hours in _ROUND_HOURS]
    whole = {1, 2, 3, *(int(length) for length in lengths if length.is_integer())}
    others = sorted(end for end in whole - longest if end < len(waited))
    while others and len(ends) < MOST_BINS:
        # The one furthest from any end so far, by ratio, since long waits need less detail.
        apart = np.abs(np.subtract.outer(np.log1p(others), np.log1p(ends))).min(axis=1)
        ends.append(others.pop(int(apart.argmax())))
    return sorted(ends)


def waits(fleet: Evaluation, horizon: Horizon) -> Table | None:
    if not fleet.service.waits.allowed or (work := fleet.breakdown) is None:
        return None

    def share(shares: Floats) -> Cell[int]:
        return lambda at: percent(shares[at])

    stage = "each stage between reviews" if fleet.service.fleet.stages > 1 else "the whole plan"
    return table(
        "Jobs by wait",
        _levels(fleet.service),
        {label: share(shares) for label, shares in wait_bins(work, horizon).items()},
        f"Shares are of all of a level's jobs, and the oldest is done first. Waits count whole "
        f"{horizon.noun}s, open or not, and assume that the demand of {stage} is known, which "
        f"flatters them a little. What still waits at the end of {stage} is done at its start, as "
        "if it repeated.",
    )


def steps(fleet: Evaluation, needed: Collection[str] = ()) -> Table | None:
    """On the test scenarios. One unit fewer of a `needed` level fails, whatever they show."""

    def added(key: str) -> Cell[Step]:
        def cell(step: Step) -> str:
            value, is_worse = getattr(step, key), step.infeasible_share > fleet.infeasible_share
            is_worse |= step.change < 0 and step.level in needed
            is_miss = step.misses_target and step.mean is None and key == "mean"
            if is_miss or (is_worse and not (value or 0) > 0):
                return "fails"
            return marked("!", money(value, fleet.mean, signed=True), step.broken)

        return cell

    if not fleet.steps:
        return None
    fails = fleet.infeasible_share or any(step.infeasible_share for step in fleet.steps)
    with_targets = any(step.margin is not None for step in fleet.steps)
    return table(
        "Change in cost",
        (
            (f"  {step.level}, one {'more' if step.change > 0 else 'fewer'}", step)
            for step in fleet.steps
        ),
        {
            "Mean": added("mean"),
            "CVaR": added("cvar"),
            "Missed in": lambda step: percent(step.infeasible_share) if fails else NONE,
            "Tightest": lambda step: step.tightest or NONE,
            "Margin": lambda step: percent(step.margin),
        },
        any(
            added("mean")(step) == "fails" or added("cvar")(step) == "fails" for step in fleet.steps
        )
        and '"fails" stands for a saving that comes of missing a service level or a target.',
        fails and "A change covers the scenarios that are served both before and after it.",
        with_targets
        and "Margin is the tightest level's share on time less its target, in a short simulation.",
        any(step.broken for step in fleet.steps) and "! marks a fleet outside a limit.",
    )
