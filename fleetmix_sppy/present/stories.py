"""How each result reads in a terminal and in a notebook: its findings and tables, in order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.advice import Advice
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.backtest import Backtest
from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.evaluation import Evaluation
from fleetmix_sppy.drivers.frontier import Frontier, TargetFrontier
from fleetmix_sppy.drivers.sensitivity import Sensitivity
from fleetmix_sppy.drivers.simulation import Simulation
from fleetmix_sppy.drivers.study.driver import Study
from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.present import contests, findings, parts, promises, sweeps, tables
from fleetmix_sppy.present.parts import Finding, Part, Severity, Table, Terms
from fleetmix_sppy.present.words import Horizon, test_words, worst
from fleetmix_sppy.support.diagnostics import Diagnostic
from fleetmix_sppy.support.result import Printable, Result
from fleetmix_sppy.support.text import counted

_NOTEBOOK_STYLE = (
    ".fleetmix tbody th {text-align: left} .fleetmix .in1 {padding-left: 1.5em} "
    ".fleetmix .in2 {padding-left: 2.5em} "
    ".fleetmix .stops, .fleetmix .caution {border-left: 4px solid #e9a23b; padding-left: 0.6em}"
)

_MORE = "Add --verbose (in Python: .details()) for the reading, each fleet, intervals and gaps."
_WHOSE = {
    "given": "A fleet",
    "today": "Today's fleet",
    "TS": "The TS fleet",
    "observed": "The log's own staffing",
}
NO_BOUNDS = (
    "With targets, nothing proves a fleet the cheapest. So there are no bounds, gaps, EVPI, VSS, "
    "simpler models, prices of limits or frontier of risk."
)
UNPRICED = (
    "With no prices on outside help or late jobs, the only cost is the fleet's. So there is no "
    "spread or split of costs, and the queue alone says what becomes of the jobs."
)

Story = Iterator[Part]


def as_text(result: Any, *, verbose: bool = False, warnings: bool = True) -> str:
    """The command leaves the `warnings` out, and prints them on standard error."""
    said = [Finding("warning", f"Warning: {one}") for one in result.warnings if warnings]
    return parts.as_text([*story(result, verbose=verbose), said])


def as_html(result: Any) -> str:
    warnings = parts.caution([f"Warning: {one}" for one in result.warnings])
    body = parts.as_html([warnings, *story(result, verbose=True)])
    classes = "fleetmix tex2jax_ignore mathjax_ignore"  # Jupyter would typeset between dollar signs
    return f'<div class="{classes}"><style>{_NOTEBOOK_STYLE}</style>{body}</div>'


def advice_of(result: Analysis | Sensitivity) -> list[str]:
    """The key `advice` of the JSON."""
    horizon = Horizon.of(result)
    if isinstance(result, Sensitivity):
        return [one.sentence for one in sweeps.of_sensitivity(result, horizon)]
    found = [*findings.of_advice(result.advice, horizon), *findings.of_analysis(result, horizon)]
    caveats = [*result.advice.caveats, *result.caveats]
    return [*map(str, caveats), _choice(result.advice, horizon), *(one.sentence for one in found)]


def story(result: Printable, *, verbose: bool = False) -> Story:
    if isinstance(result, Instance):
        service = result.service
        jobs, units = ", ".join(service.names), ", ".join(service.unit_names)
        blocks = f"levels {jobs}" if service.skills.is_ladder else f"jobs {jobs}; units {units}"
        lines = [f"{result.name}: {service.periods} periods; {blocks}"]
        yield [Finding("account", line) for line in (*lines, *result.demand.account.lines)]
        return
    if isinstance(result, Study):
        yield from _of_study(result)
        return
    horizon = Horizon.of(result)
    match result:
        case Advice():
            yield from opening(result, verbose=verbose)
        case Analysis():
            yield from opening(result.advice, verbose=verbose)
            yield from rest(result, verbose=verbose)
        case Solution():
            yield heading(result, horizon)
            yield from _fleet(result.fleet, result.policy, result.simulation, horizon)
            yield [
                *findings.of_solution(result, horizon),
                *(promises.of_queue(queue, horizon) if (queue := result.simulation) else ()),
                *findings.budget(result.fleet, horizon),
                *findings.limits(result, horizon),
                *findings.meanings(horizon),
            ]
            yield meaning_of_done(horizon)
        case Evaluation():
            yield heading(result, horizon)
            yield [one for one in findings.of_fleet(result, None, horizon) if one.code != "to-do"]
            yield from _fleet(result.fleet, result.policy, result.simulation, horizon)
            yield tables.who_does_what(result.units_at_work, result.service)
            yield from (tables.statistics(result), tables.waits(result, horizon))
            if work := result.breakdown:
                yield from (tables.cost_split(work), tables.uses(work))
                yield tables.work_by_period(work, horizon)
            yield from (tables.steps(result), meaning_of_done(horizon))
            yield None if result.service.is_priced else UNPRICED
        case Simulation():
            yield heading(result, horizon)
            yield from _fleet(result.fleet, None, result, horizon)
            yield [*promises.of_queue(result, horizon)]
            yield tables.queue_details(result, horizon)
            yield tables.who_does_what(result.units, horizon.service)
        case Frontier():
            yield from (heading(result, horizon), sweeps.points_table(result.points, result.run))
            yield found_in(result, horizon)
        case Sensitivity():
            queue = result.base.simulation
            yield from (heading(result, horizon), tables.on_time(queue, horizon))
            yield from (sweeps.cases_table(result, horizon), found_in(result, horizon))
        case Backtest():
            yield from (heading(result, horizon), contests.scores_table(result))
            yield from (contests.ways(result), found_in(result, horizon))
        case Comparison():
            yield from (heading(result, horizon), contests.runs_table(result))
            yield found_in(result, horizon)


def found_in(
    result: Frontier | Sensitivity | Backtest | Comparison, horizon: Horizon
) -> list[Finding]:
    """The findings of a result that has many fleets."""
    tell: Any = {
        Frontier: sweeps.of_frontier,
        TargetFrontier: sweeps.of_targets,
        Sensitivity: sweeps.of_sensitivity,
        Backtest: contests.of_backtest,
        Comparison: contests.of_comparison,
    }[type(result)]
    meanings = (one for one in findings.meanings(horizon) if one.code != "people")
    return [*tell(result, horizon), *meanings]


def heading(result: Result, horizon: Horizon) -> str:
    """What was done."""
    match result:
        case Solution():
            solved = f"solved by {result.how} in {result.seconds:.2f} s"
            return f"{result.model} on {counted(result.scenarios, 'scenario')}, {solved}."
        case Evaluation():
            return f"A fleet of {horizon.fleet(result.plan)}, costed {test_words(result.test_set)}."
        case Simulation(whose="observed"):
            return f"{_WHOSE[result.whose]}, in the queue. On the scenarios it is their mean."
        case Simulation():
            return f"{_WHOSE[result.whose]} of {horizon.fleet(result.plan)}, in the queue."
        case Backtest():
            return f"{result.run.instance.name}: {contests.design(result, horizon)}"
        case Comparison():
            return contests.conditions(result)
        case Sensitivity():
            base = result.base
            return (
                f"{result.run.instance.name}: the first fleet is {horizon.fleet(base.plan)}, at "
                f"{horizon.money(base.objective)} ({base.model}, on "
                f"{counted(base.scenarios, 'scenario')}). "
                f"One guess at a time is moved by {result.run.options['by']:g}%, down and up."
            )
        case TargetFrontier():
            tail = f" in {worst(result.alpha, 'scenarios')}" if result.alpha else ""
            subject = f"cost against the share of jobs to start on time{tail}"
        case Frontier():
            subject = f"mean cost against CVaR {result.alpha:g}, by {result.method}"
        case Analysis():
            subject = f"{horizon.length}, by {result.models[result.advice.safe].solution.how}"
    assert isinstance(result, Frontier | Analysis)
    run = result.run
    planned = counted(len(run.training), "scenario")
    return (
        f"{run.instance.name}: {subject}, on {planned}. Fleets are tested {test_words(run.test)}."
    )


def _fleet(fleet: Policy, nodes: Any, queue: Simulation | None, horizon: Horizon) -> Story:
    yield tables.units(fleet)
    yield tables.policy(fleet, nodes) if nodes and nodes[1:] else None
    yield tables.on_time(queue, horizon)


def meaning_of_done(horizon: Horizon) -> str | None:
    """For an instance whose fleets are not simulated."""
    if horizon.service.queueing.is_timed:
        return None
    may_wait = horizon.service.waits.allowed
    when = "by the end of its deadline's period" if may_wait else "within its period"
    return f"A job counts as done if it is done {when}. For waits, give a job_time."


def _choice(advice: Advice, horizon: Horizon) -> str:
    return f"{findings.headline(advice, horizon)} {findings.reason(advice, horizon).sentence}"


def _chosen(
    found: Iterable[Finding], caveats: Iterable[Diagnostic], *, verbose: bool
) -> list[Finding]:
    """The gravest first."""
    said = [
        Finding(one.code, one, Severity.DETAIL if one.code == "small-gap" else Severity.MAIN)
        for one in caveats
    ]
    kept = (one for one in (*found, *said) if verbose or one.severity < Severity.DETAIL)
    return sorted(kept, key=lambda one: one.severity)


def opening(advice: Advice, *, verbose: bool = False) -> Story:
    """What `analyze` prints first: the fleet, its cash, and whatever should stop a signature."""
    horizon, fleet = Horizon.of(advice), advice.chosen.test
    yield _choice(advice, horizon)
    if len((units := tables.units(fleet.fleet, advice.from_today)).rows) > 2:
        yield units  # or the sentence has said it all
    if (nodes := fleet.policy or [])[1:]:
        yield tables.reviews(fleet.fleet, nodes, horizon)
    yield _chosen(findings.of_advice(advice, horizon), advice.caveats, verbose=verbose)


def rest(analysis: Analysis, *, verbose: bool = False) -> Story:
    horizon, chosen = Horizon.of(analysis), analysis.advice.chosen
    has_bound = chosen.solution.has_bound
    if verbose:
        yield from (heading(analysis, horizon), model_terms(analysis))
    yield tables.models(analysis, brief=not verbose)
    yield tables.worth(analysis) if has_bound else NO_BOUNDS if verbose else model_terms(analysis)
    if verbose:
        nodes, queue = chosen.solution.policy or [], analysis.simulation
        yield tables.errors(analysis) if has_bound else None
        yield tables.policy(chosen.test.fleet, nodes) if nodes[1:] else None
        yield from (tables.waits(chosen.test, horizon), tables.on_time(queue, horizon))
    yield _chosen(findings.of_analysis(analysis, horizon), analysis.caveats, verbose=verbose)
    yield meaning_of_done(horizon) if verbose else _MORE


def model_terms(analysis: Analysis) -> Terms:
    tail, weight = worst(analysis.alpha, "scenarios"), analysis.run.risk.cvar_weight
    meanings = {
        "EV0": "Plans for mean demand, the same in every period.",
        "EV": "Plans for each period's mean demand, so it sees the peaks but not the uncertainty.",
        "Fixed": "Plans on all the scenarios, but keeps one fleet throughout.",
        "Schedule": "Changes the fleet at the reviews, but decides every change today.",
        "TS": "Plans on all the scenarios, for the lowest cost on average.",
        "CVaR": f"Plans on all the scenarios, with a weight of {weight:g} on the cost in {tail}.",
    }
    if not analysis.advice.chosen.solution.has_bound:
        meanings["TS"] = "Planned to meet the targets over all the scenarios together."
        meanings["CVaR"] = f"Planned to meet them even in {tail}, level by level."
    return Terms({name: meanings[name] for name in analysis.models})


def _of_study(study: Study) -> Story:
    design = study.design
    earlier = f" Earlier runs had finished {study.resumed:,}." if study.resumed else ""
    yield (
        f"{counted(len(design.cells), 'cell')} of "
        f"{counted(design.replications, 'random instance')} each, "
        f"solved by {design.method} on {counted(design.num_scens, 'scenario')} and tested on "
        f"{design.test_scens:,} more.{earlier}"
    )
    rows = [[f"  {claim}", *map(str, shares)] for claim, shares in study.claims.items()]
    yield Table([["Cells in which the paper's claim holds", "Ours", "Paper's tables"], *rows])
    yield f"The results are in {study.folder}"
