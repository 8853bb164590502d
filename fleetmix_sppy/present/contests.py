"""Methods against each other, in sentences and tables: ways of planning, and ways of solving."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

from fleetmix_sppy import __version__
from fleetmix_sppy.drivers.backtest import Backtest
from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.scores import Origin, Score
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.present.findings import bundles
from fleetmix_sppy.present.parts import Cell, Finding, Table, Terms, table
from fleetmix_sppy.present.sweeps import ON_TIME_NOTE, fleet_note, share_columns
from fleetmix_sppy.present.tables import marked
from fleetmix_sppy.present.words import Horizon, given_share, short_fleet, source_name
from fleetmix_sppy.support import job, text
from fleetmix_sppy.support.text import NONE, counted, listed, money, percent

_WAYS = {
    "TS": "The lowest mean cost on the forecast's paths.",
    "CVaR": "The cautious plan on the forecast's paths.",
    "Schedule": "As TS, but all changes at the reviews are decided at the origin.",
    "Fixed": "As TS, but with one fleet for the whole horizon.",
    "EV": "The best for the forecast's mean demand, which is its one scenario.",
    "replay": "The lowest mean cost on all past runs.",
    "recent": "The same on the runs of the last 13 weeks, or on the latest if none fits in them.",
    "current": "Today's fleet, kept throughout. Its forecast is on the forecast's paths.",
}
_FEW_ORIGINS = 10
_SAME = 0.001  # of the cost
_RIVALS = {
    "Fixed": "Doing without the reviews",
    "Schedule": "Deciding all changes in advance",
    "recent": "Planning on recent runs alone",
    "current": "Keeping today's fleet",
}
_FOR_A_PAPER = ("Scenarios", "Ranks", "Bundles", "Iter.", "Objective", "Gap", "Seconds", "MB")
_LIBRARIES = ("mpi-sppy", "pyomo", "highspy")
_IN_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def design(result: Backtest, horizon: Horizon) -> str:
    origins, service = result.origins, horizon.service
    where = f"{len(origins):,} origins from {origins[0].start} to {origins[-1].start}. At each,"
    if len(origins) == 1:
        where = f"Only 1 origin, {origins[0].start}, so this shows little. There,"
    hidden = f", less the last {horizon.duration(result.lead)}" if result.lead else " alone"
    words = (
        f"{where} a fleet is planned from the earlier rows{hidden}, and costed on the "
        f"{horizon.duration(service.periods).removeprefix('1 ')} that followed."
    )
    if not result.has_hindsight:
        words += (
            " Each method plans for the targets on its own scenarios, by a short search. "
            "Hindsight and regret are left out, since a fleet that misses a target costs less."
        )
    if service.fleet.resists_change:
        words += " Each chooses its first fleet freely, and then changes from its own last fleet."
    return words


def ways(result: Backtest) -> Terms:
    return Terms({name: _WAYS[name] for name in result.methods})


def scores_table(result: Backtest) -> Table:
    scores, count = result.methods.values(), len(result.origins)
    fails = any(one.infeasible_share for one in scores)
    lacks = any(one.origins < count for one in scores)
    size, has_queue = result.methods["TS"].cost, any(one.queue for one in scores)

    def missed_at(score: Score) -> str:
        shares = score.queue.missed_share.values() if score.queue else ()
        is_known = any(one is not None for one in shares)
        return " / ".join(percent(one, 0) for one in shares) if is_known else NONE

    return table(
        "Method",
        result.methods.items(),
        {
            "Mean cost": lambda one: marked("*", money(one.cost, size), one.infeasible_share),
            "Regret": lambda one: marked("*", percent(one.regret, 2), one.infeasible_share),
            "Bias": lambda one: marked(
                "*", marked("+", percent(one.bias), one.bias > 0), one.infeasible_share
            ),
            "Over VaR": lambda one: percent(one.over_var, 0),
            "Failed at": lambda one: percent(one.infeasible_share, 0) if fails else NONE,
            **share_columns(lambda one: one.queue),
            "Missed at": missed_at,
            "Origins": lambda one: f"{one.origins:,}" if lacks else NONE,
        },
        result.has_hindsight
        and "Regret is how much more the plans cost than the best run of fleets in hindsight, "
        "and bias how much more than the method forecast. Its own VaR should be passed at "
        f"{given_share(1 - result.alpha)} of origins.",
        fails
        and "* leaves out the origins at which the plan failed a hard service level, which "
        "flatters the method. They count as over VaR. Set a breach_cost to cost them.",
        has_queue
        and f"{ON_TIME_NOTE} A fleet that just meets a target overall misses it at many origins.",
        lacks
        and "A method has no plan where it has no complete past run, or no feasible fleet. Its "
        "figures cover its own origins.",
    )


def origins_table(result: Backtest, of: Literal["fleets", "regrets", "shares"]) -> Table:
    def cell(method: str, origin: Origin) -> str:
        if (one := origin.methods[method]) is None:
            return "no plan"
        if of == "regrets":
            return "failed" if math.isinf(one.cost) else percent(origin.regret(method), 2)
        if of == "shares":
            return share_columns(lambda _: one.queue)["On time"](one)
        return short_fleet(one.plan)

    def best(origin: Origin) -> str:
        if of == "shares" or not (plan := origin.hindsight.plan):
            return NONE
        return short_fleet(plan) if of == "fleets" else money(origin.hindsight.cost)

    notes = {
        "fleets": fleet_note(result.run.service),
        "regrets": "The cost in hindsight, and each method's above it. Where change has a cost or "
        "a limit, the best run may pay more at one origin to save at another.",
        "shares": ON_TIME_NOTE,
    }
    columns: dict[str, Cell[Origin]] = {name: partial(cell, name) for name in result.methods}
    origins = ((one.start, one) for one in result.origins)
    return table("Start", origins, {"Hindsight": best} | columns, notes[of])


def _shortcomings(score: Score, origins: int) -> str:
    """Why its cost cannot be set beside that of a method that did what was asked."""
    found = []
    if score.queue and score.queue.missed:
        found.append(f"missed a target of {listed(score.queue.missed)}")
    if failed := round(score.infeasible_share * score.origins) if score.origins else 0:
        found.append(f"missed a service level at {counted(failed, 'origin')}")
    if score.origins < origins:
        found.append(f"had no plan at {counted(origins - score.origins, 'origin')}")
    if score.broken:
        found.append("broke a limit")
    return listed(found) if found else ""


def verdict(result: Backtest, horizon: Horizon) -> Iterator[Finding]:
    """How TS on the forecast did."""
    score, origins = result.methods["TS"], result.origins
    if not score.origins:
        yield Finding(
            "no-plan", "At no origin was a fleet found within the limits for the forecast."
        )
        return
    times = "once, for" if len(origins) == 1 else f"afresh {counted(score.origins, 'time')} since"
    cost = "have no cost"
    if math.isfinite(score.cost):
        cost = f"cost {horizon.money(score.cost)} {horizon.per} on average"
    faults = _shortcomings(score, len(origins))
    sentence = f"Planned {times} {origins[0].start}, the forecast's TS fleets {cost}"
    yield Finding("planned", f"{sentence}{faults and f', but {faults}'}.")
    for level in horizon.service.jobs:
        if score.queue and (share := score.queue.on_time.get(level.name)) is not None:
            figure = percent(share)
            aim = "" if level.target is None else f" (target {given_share(level.target)})"
            sentence = f"In a simulation, they started {figure} of {level.name} jobs on time{aim}."
            yield Finding("on-time", sentence, figure=figure)
    if not math.isnan(score.regret):
        figure = f"{percent(score.regret)} more"
        yield Finding("regret", f"They cost {figure} than the best in hindsight.", figure=figure)
    if not math.isnan(score.bias):
        figure = f"{percent(abs(score.bias))} {'more' if score.bias > 0 else 'less'}"
        yield Finding("bias", f"They cost {figure} than was forecast.", figure=figure)
    if len(origins) > 1 and not math.isnan(score.over_var):
        figure = percent(score.over_var, 0)
        sentence = (
            f"Their cost passed its VaR {result.alpha:g} at {figure} of origins, where "
            f"{given_share(1 - result.alpha)} would be expected."
        )
        yield Finding("over-var", sentence, figure=figure)
    if score.one_off:
        yield Finding(
            "one-off", f"In all, they paid {horizon.money(score.one_off)} in one-off costs."
        )


def of_backtest(result: Backtest, horizon: Horizon) -> Iterator[Finding]:
    yield from verdict(result, horizon)
    if (count := len(result.origins)) == 1:  # its luck would decide the order of the methods
        return
    for name, lead in result.leads.items():
        if name in _RIVALS and not math.isnan(lead.share):
            cost = f"{percent(abs(lead.share))} {'more' if lead.share > 0 else 'less'}"
            cost = cost if abs(lead.share) >= _SAME else "about the same"
            sentence = f"{_RIVALS[name]} cost {cost}"
            sentence += " where both have a cost" if lead.origins < count else ""
            if name == "current" and not math.isnan(lead.cash):
                cash = horizon.more_or_less(-lead.cash, result.methods["TS"].cost)
                sentence += f", and paid out {cash} {horizon.per}"
            faults = _shortcomings(result.methods[name], count)
            yield Finding(f"against-{name}", f"{sentence}{faults and f', but {faults}'}.")
    if count < _FEW_ORIGINS:
        yield Finding("few-origins", "With so few origins, small differences may be luck.")


def run_name(run: Solution) -> str:
    """With no ranks, which may change with the size."""
    return f"{run.method} on {run.solver}" if run.solver else run.method


def _asked(run: Solution) -> str:
    return "a proof" if run.asked_gap is None else given_share(run.asked_gap)


def runs_table(result: Comparison, only: Collection[str] | None = None) -> Table:
    def whole(key: str) -> Cell[Solution]:
        return lambda run: NONE if (value := getattr(run, key)) is None else f"{value:,.0f}"

    columns: dict[str, Cell[Solution]] = {
        "Scenarios": whole("scenarios"),
        "Fleet": lambda run: short_fleet(run.plan),
        "Objective": lambda run: f"{run.objective:,.2f}",
        "Bound": lambda run: f"{run.bound:,.2f}" if run.has_bound else NONE,
        "Gap": lambda run: percent(run.gap, 4),
        "Asked for": _asked,
        "Seconds": lambda run: marked("*", f"{run.seconds:,.2f}", not run.reached_gap),
        "MB": whole("memory_mb"),
        "Ranks": whole("ranks"),
        "Bundles": whole("bundles"),
        "Iter.": whole("iterations"),
        **share_columns(lambda run: run.simulation.shares if run.simulation else None),
    }
    # A wide table continues underneath, where a row has only its label to be known by.
    runs, has_sizes = result.runs, len(result.by_size) > 1 and not only
    return table(
        "Method, scenarios" if has_sizes else "Method",
        ((run_name(run) + f", {run.scenarios:,}" * has_sizes, run) for run in runs),
        {name: columns[name] for name in only or [*columns][1:]},
        not all(run.reached_gap for run in runs)
        and "* ended short of its gap, so it needs at least this time.",
        runs[0].memory_mb and "MB is the peak memory of all its processes together.",
        *(
            f"{run_name(run)}: {bundles(run)}"
            for run in runs
            if run.bundling and run.bundling.first_count
        ),
    )


def conditions(result: Comparison) -> str:
    """What a reader of the seconds and the gaps must know."""
    run, runs = result.run, result.runs
    source, title = source_name(run), run.instance.title
    sizes = listed([f"{size:,}" for size in result.by_size])
    said = [
        f"{runs[0].model} on {sizes} scenarios of {f'{title} ({source})' if title else source}, "
        f"with seed {run.seed}.",
        f"Each method is timed once by the wall clock, on {counted(result.cores, 'core')}, and "
        "sees no other's answer.",
    ]
    if result.job_ranks > 1:
        said.append(
            f"They shared an MPI job of {result.job_ranks} ranks, so only the first to need a "
            "library had to load it."
        )
    if not runs[0].has_bound:
        said.append(
            "The targets were turned into limits once for each size, which the seconds leave out. "
            "A run's gap is that within those limits, so no bound is shown."
        )
    labels = {
        "reduce": "Chosen scenarios",
        "time_limit": "Time limit in seconds",
        "max_iterations": "Iteration limit of a hub",
        "rho": "Fixed rho",
    }
    said += [
        f"{label}: {text.exact(run.options[key])}."
        for key, label in labels.items()
        if run.options.get(key)
    ]
    return " ".join(said)


def of_comparison(result: Comparison, horizon: Horizon) -> Iterator[Finding]:
    for race in result.races:
        start, (ph, ef) = race.ph_wins_from, race.pairs[-1]
        outcome = "does not win against the extensive form"
        if start:
            outcome = f"wins against the extensive form from {counted(start, 'scenario')}"
        took = [
            f"{run.method} {'took' if run.reached_gap else 'was short of its gap after'} "
            f"{run.seconds:,.2f} s"
            for run in (ph, ef)
        ]
        sentence = f"On {race.solver}, PH {outcome}. At {ph.scenarios:,}, {listed(took)}."
        if close := [f"{pair.ph.scenarios:,}" for pair in race.pairs if pair.is_close]:
            sentence += (
                f" At {listed(close)} the times are so close that another run may reverse them."
            )
        if ph.asked_gap != ef.asked_gap:
            sentence += (
                f" This race is not fair: ef was asked for {_asked(ef)}, and ph for {_asked(ph)}. "
                "Give --gap 1e-3 to ask the same of both."
            )
        yield Finding("race", sentence)
    for size, runs in result.by_size.items():
        best = min(run.objective for run in runs)
        said = [
            f"the plan of {run_name(run)} costs "
            f"{horizon.more_or_less(best - run.objective, best)} than the cheapest"
            for run in runs
            if not math.isclose(run.objective, best)
        ]
        sentence = (
            f"At {counted(size, 'scenario')}, "
            f"{listed(said) if said else 'all plans cost the same'}."
        )
        if reached := [run for run in runs if run.reached_gap]:
            quickest = min(reached, key=lambda run: run.seconds)
            sentence += (
                f" The quickest to reach its gap was {quickest.how}, in {quickest.seconds:.2f} s."
            )
        if len(runs) > 1:
            yield Finding("size", sentence)
    if len(result.by_method) == 1:
        alone = run_name(result.runs[0])
        yield Finding("alone", f"Only {alone} ran. Name more in --methods to compare them.")


def paper_table(result: Comparison) -> Table:
    """Its one note is the caption."""
    shown = runs_table(result, _FOR_A_PAPER)
    asked = listed([*dict.fromkeys(f"{_asked(run)} ({run_name(run)})" for run in result.runs)])
    versions = ", ".join(f"{name} {job.version(name)}" for name in _LIBRARIES)
    caption = [
        conditions(result),
        f"Asked for: {asked}.",
        *shown.notes,
        f"fleetmix-sppy {__version__}, {versions}.",
    ]
    return replace(shown, notes=[" ".join(caption)])


def latex(shown: Table) -> str:
    header, *rows = shown.rows
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_escaped(' '.join(shown.notes))}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\toprule",
        _latex_row(header),
    ]
    size = header.index("Scenarios")
    for at, row in enumerate(rows):
        if at == 0 or row[size] != rows[at - 1][size]:
            lines.append(r"\midrule")
        lines.append(_latex_row(row))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _latex_row(row: list[str]) -> str:
    return " & ".join("--" if cell == text.NONE else _escaped(cell) for cell in row) + r" \\"


def _escaped(words: str) -> str:
    """On one line, since an empty one would end the caption. Two hyphens stay two."""
    plain = " ".join(words.split())
    return re.sub("-(?=-)", "-{}", "".join(_IN_LATEX.get(sign, sign) for sign in plain))
