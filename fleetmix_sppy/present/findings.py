"""What there is to say of one fleet: its faults, its cash, and how it stands to others.

Each fact has one sentence here. The terminal and the page choose among them by severity.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.drivers.advice import FAILURES_THAT_MATTER, Advice
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.evaluation import Change, Evaluation, beside
from fleetmix_sppy.drivers.simulation import Violation
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.measures.costs import Difference
from fleetmix_sppy.model.measures.sizing import Shortage, Step
from fleetmix_sppy.model.queue.timeline import most_on_duty
from fleetmix_sppy.present.parts import Finding, Severity
from fleetmix_sppy.present.words import Horizon, given_share, hiring, people, plain_limit
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import listed, percent

STOP, MAIN, DETAIL = Severity
Found = Iterator[Finding]

_PLACES = {"scenarios": "", "log": ", simulated on the log of past jobs"}
_REASONS = {
    "cost": "{among}, it has the lowest mean total cost on the scenarios used for planning.",
    "service": "It keeps its promises more often in the test than the cheapest fleet ({cheap}).",
    "free": "In the test it is safer than the {cheap} fleet, and no dearer.",
    "weight": "{among}, it is the best for your risk weight of {weight:g}.",
}
_RIVALS = {
    "EV": "A fleet planned on mean demand alone (EV)",
    "Fixed": "Keeping the best single fleet throughout (Fixed)",
    "Schedule": "Deciding every change today, whatever demand does (Schedule),",
}


def faults(fleet: Evaluation, horizon: Horizon) -> list[str]:
    """Each follows a subject, and has all levels with that fault."""
    said = []
    for (kind, where), each in groupby(fleet.violations, lambda one: one[:2]):
        if kind == "service level":
            said.append(
                f"misses a service level in {percent(fleet.infeasible_share)} of {horizon.cases}"
            )
        elif kind == "limit":
            said.append(f"breaks {listed([_limit(one, horizon) for one in each])}")
        elif kind == "utilisation":
            said.append(f"is busier than allowed ({_shares(each)})")
        else:
            alpha = fleet.simulation and fleet.simulation.alpha
            place = _PLACES.get(where, f" in {horizon.worst(alpha or fleet.alpha)}")
            said.append(f"misses a target{place} ({_shares(each)})")
    return said


def _shares(each: Iterable[Violation]) -> str:
    return "; ".join(
        f"{one.name} {percent(one.value)} against {given_share(one.limit)}" for one in each
    )


def _limit(broken: Violation, horizon: Horizon) -> str:
    ours, theirs = text.offered(broken.value, broken.limit), text.exact(broken.limit)
    if broken.name == BUDGET:
        ours, theirs = (text.in_currency(one, horizon.currency) for one in (ours, theirs))
    return f"the {plain_limit(broken.name)} ({ours} against {theirs})"


def in_cash(change: Change, horizon: Horizon, *, once: bool = True) -> tuple[str, str]:
    """What follows the subject of the later fleet, and the figure in it."""
    after, size = change.after, change.after.mean
    saved = change.running.mean
    if (
        after.misses_target and saved.value > 0 and not change.own_units_only
    ):  # that is no way to save
        own, other = (one.payments.whole.running for one in (after, change.before))
        figure = horizon.money(other, own)
        return f"pays out {horizon.money(own, other)} {horizon.per}, beside {figure}", figure
    figure = horizon.more_or_less(saved.value, size)
    words = f"pays out {figure} {horizon.per}"
    words += " for own units" if change.own_units_only else _noise(saved, change)
    if once and (paid := change.changes.mean.value):
        words += f", and {horizon.more_or_less(paid, paid)} once"
    if change.service_value and (lost := change.service_value.mean).value:
        words += f", and loses {horizon.more_or_less(lost.value, size)} in the value of service"
        words += _noise(lost, change)
    return words, figure


def in_total(change: Change, horizon: Horizon, *, tail: bool = True) -> str:
    """As `in_cash`, for cash and the value of service together."""
    gain, size = change.total, change.after.mean
    if gain is None or not gain.is_fair:
        shares = (percent(one.infeasible_share) for one in (change.after, change.before))
        return "misses a service level in {} of {cases}, against {}".format(
            *shares, cases=horizon.cases
        )
    words = f"costs {horizon.more_or_less(gain.mean.value, size)} in total on average"
    words += _noise(gain.mean, change)
    if tail:
        words += (
            f", and {horizon.more_or_less(gain.cvar.value, size)} in "
            f"{horizon.worst(change.after.alpha)}"
        )
        words += _noise(gain.cvar, change)
    left_out = f", leaving out the {percent(gain.left_out)} where either fails"
    return words + (left_out if gain.left_out else "")


def _noise(saved: Difference, change: Change) -> str:
    is_unclear = change.after.test_set.is_sample and saved.value and not saved.beyond_noise
    return " (which may be chance)" if is_unclear and change.after.service.is_priced else ""


def of_fleet(fleet: Evaluation, today: Change | None, horizon: Horizon) -> list[Finding]:
    """`today` leads to it."""
    moved = None if today is None or today.is_none else today
    found = [*_stops(fleet, horizon), *_cash(fleet, moved, horizon), *_to_do(fleet, today, horizon)]
    if today and today.is_none:
        found.append(Finding("today", "This is today's fleet.", label="Today"))
    elif today:
        said = [f"Today's fleet {listed(own)}." for own in [faults(today.before, horizon)] if own]
        if less := today.less_served:
            each = [
                f"{name} {percent(new)} against {percent(old)}" for name, (old, new) in less.items()
            ]
            said.append(f"This fleet serves fewer jobs than today's: {listed(each)}.")
        found += [Finding("today", " ".join(said), label="Today")] if said else []
    return [*found, *_budget(fleet, horizon), *_waiting(fleet, horizon), *meanings(horizon)]


def _stops(fleet: Evaluation, horizon: Horizon) -> Found:
    for fault in faults(fleet, horizon):
        yield Finding("fault", f"The fleet {fault}.", STOP)
    if 0 < fleet.infeasible_share < 1:
        yield Finding(
            "failures-left-out",
            f"Its figures leave those {horizon.cases} out, which flatters it. Plan on more or "
            "higher demand, raise max_external, or set a breach_cost.",
            STOP,
        )
    if fleet.simulation and (near := fleet.simulation.near_misses):
        sentence = f"A target may be missed, though by no more than the noise ({_shares(near)})."
        yield Finding("near-miss", sentence, STOP)
    if short := [f"{percent(own)} of the jobs of {name}" for name, own in fleet.breached.items()]:
        sentence = f"The fleet falls short of a service level by {listed(short)}, on average."
        yield Finding("breached", sentence, STOP)
    if busy := [f"{name} {percent(own)}" for name, own in fleet.overworked.items()]:
        yield Finding(
            "overworked", f"Utilisation is high, with little slack: {listed(busy)}.", STOP
        )


def _cash(fleet: Evaluation, today: Change | None, horizon: Horizon) -> Found:
    paid, money = fleet.payments.whole, horizon.money
    if is_known := not math.isnan(paid.running):
        cash, bad = money(paid.running, paid.running_bad), money(paid.running_bad, paid.running)
        spread = f" on average, and {bad} in {horizon.worst(fleet.alpha)}" if bad != cash else ""
        yield Finding("cash", f"It pays out {cash} {horizon.per}{spread}.", figure=cash)
    if today:
        words, figure = in_cash(today, horizon, once=False)  # the next finding has that
        sentence = f"Against today's fleet ({horizon.fleet(today.before.plan)}), it {words}."
        yield Finding("against-today", sentence, figure=figure)
    if paid.changes:
        once, later = (
            money(paid.changes),
            ", on average and with the reviews" if len(fleet.fleet.tree) > 1 else "",
        )
        yield Finding(
            "one-off", f"It pays {once} once, for hiring and letting go{later}.", figure=once
        )
    if is_known and (times := horizon.in_a_year) and times != 1:
        year = money(paid.running * times)
        yield Finding("year", f"At this rate it pays out {year} a year.", DETAIL, year)
    if is_known and paid.service_value:
        lost = money(paid.service_value, paid.running)
        sentence = (
            f"Beside its cash, it loses {lost} in the value of service, which nobody is paid."
        )
        yield Finding("service", sentence, figure=lost)


def _to_do(fleet: Evaluation, today: Change | None, horizon: Horizon) -> Found:
    """Nothing, for a fleet that should not be had."""
    if fleet.broken or has_failed(fleet):
        return
    steps = []
    for level, units in fleet.plan.items() if today else ():
        assert today is not None
        own, more = [], units - today.before.plan[level]
        if hired := today.hired.get(level):
            own.append(hiring(hired, hired))
        if moves := today.moves.get(level):
            each = [
                f"{abs(n):,} {'more' if n > 0 else 'fewer'} on {name}" for name, n in moves.items()
            ]
            own.append(f"put {listed(each)}")
        elif more:
            own.append(f"{'add' if more > 0 else 'give up'} {text.counted(abs(more), 'unit')}")
        steps += [f"for {level}, {', and '.join(own)}"] if own else []
    if not today and (total := sum(fleet.fleet.whole_people().values())):
        steps.append(f"have {people(total)} in post")
    start = f"the start of {horizon.name(0)}" if horizon.dated else "the plan's start"
    said = [f"By {start}: {'; '.join(steps)}."] if steps else []
    if (nodes := fleet.policy or [])[1:]:
        until = horizon.name(nodes[1]["period"] - 1)
        said.append(f"Keep these units until the start of {until}, and then follow the reviews.")
    if said:
        yield Finding("to-do", " ".join(said), label="What to do now")


def cards(fleet: Evaluation, today: Change | None, horizon: Horizon) -> dict[str, list[str]]:
    """For each level: its figure, and a few short lines on its units, people and service."""
    at_once, staff = most_on_duty(fleet.fleet), fleet.fleet.whole_people()
    has_rota, found = fleet.service.fleet.shape[1] > 1, {}
    for at, (level, units) in enumerate(fleet.plan.items()):
        line = text.counted(units, "unit-shift") if has_rota else "unit" if units == 1 else "units"
        if today:
            more = units - today.before.plan[level]
            line += (
                f", {abs(more):,} {'more' if more > 0 else 'fewer'} than today"
                if more
                else ", as today"
            )
        lines = (
            [f"{at_once[level]:,}", "on duty at once, at most", line]
            if has_rota
            else [f"{units:,}", line]
        )
        if level in staff:
            hired = today.hired[level] if today else 0
            lines.append(
                people(staff[level])
                + (f": {hiring(hired, hired).rsplit(' ', 1)[0]}" if hired else "")
            )
        found[level] = [*lines, *_service_of(fleet, at, horizon)]
    return found


def _service_of(fleet: Evaluation, at: int, horizon: Horizon) -> Iterator[str]:
    level = fleet.service.names[at]
    if (queue := fleet.simulation) and (own := queue.levels[level]).on_time is not None:
        target = fleet.service.levels[at].target
        aim = "" if target is None else f" (target {given_share(target)})"
        yield f"{percent(own.on_time)} start within {horizon.allowed_wait(at)}{aim}"
        if queue.log and queue.log[level].on_time is not None:
            yield f"{percent(queue.log[level].on_time)} simulated on the log of past jobs"
        if leaving := (own.handed_off or 0) + (own.abandoned or 0):
            yield f"{percent(leaving)} leave the queue unserved"
    if (work := fleet.breakdown) and not math.isnan(never := work.never_done[at]):
        served = f"{percent(never)} of jobs never done" if never > 1e-12 else "every job done"
        bought = work.uses["bought"][at]
        outside = f"; {percent(bought)} by outside help" if bought > 1e-12 else ""
        yield (
            served
            + (" where it keeps the service levels" if fleet.infeasible_share else "")
            + outside
        )


def has_failed(fleet: Evaluation) -> bool:
    on_scenarios = fleet.simulation and not fleet.simulation.on_scenarios.meets_all()
    return fleet.infeasible_share == 1 or bool(on_scenarios)


def _budget(fleet: Evaluation, horizon: Horizon) -> Found:
    if math.isfinite(budget := fleet.service.fleet.budget):
        spent, outside = fleet.fleet.spending().max(), fleet.payments.whole.externals
        covers = "own units and changes" if fleet.service.fleet.prices_change else "own units"
        amount = f", on which it spends {horizon.money(outside)} on average," if outside > 0 else ""
        yield Finding(
            "budget",
            f"It uses {horizon.money(spent, budget)} of the budget of "
            f"{horizon.money(budget, spent)} "
            f"{horizon.per}. That is for {covers}: outside help{amount} and the value of service "
            "are "
            "not in it.",
            label="Budget",
        )


def _waiting(fleet: Evaluation, horizon: Horizon) -> Found:
    if fleet.service.waits.allowed and (work := fleet.breakdown):
        at_once, later, never = map(percent, work.overall_waits)
        sentence = "Jobs may wait, but with this fleet none does."
        if longest := len(work.waited) - 1:
            sentence = (
                f"Of all jobs, {at_once} are done with no wait, {later} wait for up to "
                f"{horizon.duration(longest)}, and {never} are never done."
            )
        yield Finding("waiting", sentence, DETAIL, label="Waiting")


def meanings(horizon: Horizon) -> Found:
    """What is in a total cost, and in a count of people."""
    service, fleet = horizon.service, horizon.service.fleet
    if service.values_service:
        yield Finding(
            "total-cost",
            "A total cost is cash, for own units and outside help, plus the value of service: the "
            "penalties and breach costs put on undone jobs, which nobody is paid.",
            DETAIL,
        )
    if fleet.prices_change:
        counted = "all of the one-off costs of hiring and letting go, as no payback spreads them"
        if fleet.change_share < 1:
            counted = (
                f"{percent(fleet.change_share)} of the one-off costs of hiring and letting go, "
                f"which are spread over a payback of {fleet.terms.payback}"
            )
        yield Finding("payback", f"Total costs and any budget include {counted}.", DETAIL)
    if len(hours := fleet.duty_hours[~np.isnan(fleet.hours_per_person)]) and not fleet.shift_names:
        duty = " to ".join(f"{end:g}" for end in sorted({hours.min(), hours.max()}))
        sentence = f"People are counted for units on {duty}-hour duty, every day of the year."
        yield Finding("people", sentence, DETAIL)


def headline(advice: Advice, horizon: Horizon) -> str:
    fleet = advice.chosen.test
    words = f"Own {text.fleet(fleet.plan)}"
    if fleet.service.fleet.shape[1] > 1:
        words = (
            f"Staff the rota below, with up to {text.fleet(most_on_duty(fleet.fleet))} on duty at "
            "once"
        )
    later = " now, and change it at the reviews" if (fleet.policy or [])[1:] else ""
    if fleet.infeasible_share == 1:
        return (
            f"The planned fleet fails the test. It is {horizon.fleet(fleet.plan)} ({advice.model})."
        )
    return f"{words} ({advice.model}){later}."


def reason(advice: Advice, horizon: Horizon) -> Finding:
    among = "Of all fleets" if advice.is_proved else "Of the fleets found"
    sentence = _REASONS[advice.ground].format(
        among=among, cheap=advice.cheap, weight=advice.run.risk.cvar_weight
    )
    if not advice.chosen.solution.has_bound:
        sentence = (
            f"It is the cheapest fleet found that {_promise(advice.model, advice, horizon)}, as "
            "planned."
        )
    return Finding("reason", sentence, label="Why this fleet")


def _promise(model: str, advice: Advice, horizon: Horizon) -> str:
    if model == "CVaR":
        return f"meets the targets even in {horizon.worst(advice.run.risk.alpha)}"
    return f"meets the targets over all {horizon.cases} together"


def of_advice(advice: Advice, horizon: Horizon) -> list[Finding]:
    """Those that no later measure changes."""
    found = of_fleet(advice.chosen.test, advice.from_today, horizon)
    today = advice.from_today
    if today and advice.chosen.solution.has_bound and not today.is_none:
        found += _keep_today(advice, today, horizon)
    return found


def _keep_today(advice: Advice, today: Change, horizon: Horizon) -> Found:
    """Only where something speaks against the change."""
    gain, more_failures = today.total, today.after.infeasible_share - today.before.infeasible_share
    sentence = ""
    if not advice.today_may_stay:
        if not today.before.violations:
            sentence = "Today's fleet misses a service level on the scenarios used for planning."
    elif more_failures >= FAILURES_THAT_MATTER:
        sentence = "Today's fleet misses a service level less often, which speaks for keeping it."
    elif gain and gain.is_fair:
        is_clear = gain.mean.beyond_noise or not today.after.test_set.is_sample
        if not is_clear or min(gain.mean.value, gain.cvar.value) < 0:
            sentence = f"Against today's, this fleet {in_total(today, horizon)}."
        if (
            is_clear
            and gain.mean.value < 0
            and advice.ground == "cost"
            and not today.before.infeasible_share
        ):
            sentence += " That speaks for keeping today's fleet."
    if sentence:
        yield Finding("keep-today", sentence, label="The change")


def of_analysis(analysis: Analysis, horizon: Horizon) -> Found:
    """Those that take all the models."""
    advice, fleet = analysis.advice, analysis.recommended
    yield from _set_by_service(fleet.as_planned, horizon)
    yield from limits(advice.chosen.solution, horizon)
    yield Finding("protection", _protection(advice, horizon), label="The other choice")
    for model in [
        name
        for name in _RIVALS
        if name in analysis.every_model and advice.chosen.solution.has_bound
    ]:
        outcome = "cannot keep all limits and service levels"
        if change := advice.instead(model):
            outcome = (
                "gives the same fleet" if change.is_none else in_total(change, horizon, tail=False)
            )
        if model != advice.model:
            yield Finding(f"against-{model}", f"{_RIVALS[model]} {outcome}.", DETAIL)


def _protection(advice: Advice, horizon: Horizon) -> str:
    risk, change = advice.run.risk, advice.instead(advice.other)
    assert change is not None
    worst, other = horizon.worst(risk.alpha), change.after
    if "CVaR" not in advice.models:
        return f"No fleet was found that meets the targets in {worst}."
    if not risk.averse:
        return "With a risk weight of 0, the CVaR model is TS again and prices no protection."
    if change.is_none:
        aim = f"a risk weight of {risk.cvar_weight:g}" if risk.mean_weight else worst
        return f"Planning for {aim} gives the same fleet, so protection costs nothing extra."
    fleet = horizon.fleet(other.plan)
    if other.plan == change.before.plan:
        fleet = "the same units now, on other shifts or with other changes later"
    aim = f"is planned for {worst if advice.other == advice.safe else 'the lowest mean cost'}"
    if not advice.chosen.solution.has_bound:
        aim = _promise(advice.other, advice, horizon).replace("meets", "is planned to meet")
    said = [f"The {advice.other} fleet {aim}: {fleet}.", f"It {in_cash(change, horizon)[0]}."]
    if (
        other.service.is_priced
        and change.total
        and change.total.is_fair
        and not other.misses_target
    ):
        said.append(f"So it {in_total(change, horizon)}.")
    return " ".join([*said, *(f"It {listed(own)}." for own in [faults(other, horizon)] if own)])


def limits(solution: Solution, horizon: Horizon, tested: Evaluation | None = None) -> Found:
    """With the fleet `tested`, each says what it would do to the cash too."""
    for one in solution.binding:
        offer = f"Dropping the {plain_limit(one.limit)}"
        if one.value is not None and one.enough is not None:
            old, new = text.exact(one.value), text.offered(one.enough, one.value)
            if one.limit == BUDGET:
                old, new = (text.in_currency(end, horizon.currency) for end in (old, new))
            way = "Raising" if one.enough > one.value else "Lowering"
            offer = f"{way} the {plain_limit(one.limit)} from {old} to {new}"
        sentence = (
            f"{offer} would allow {horizon.fleet(one.plan)}, and lower the total cost by "
            f"{horizon.money(one.saving, solution.objective)}."
        )
        if tested:
            sentence += (
                f" That fleet {in_cash(Change(tested, beside(tested, one.fleet)), horizon)[0]}."
            )
        yield Finding("limit", sentence, label="A limit that binds")


def _when(short: Shortage, fleet: Evaluation, horizon: Horizon) -> str:
    due = "jobs due by the end of " if fleet.service.waits.allowed else ""
    if short.date is None:
        planned = f"{short.times:,} of the {fleet.test_scenarios:,} {horizon.cases} planned for"
        return f"in {planned} (worst: {due}{horizon.name(short.period)})"
    return (
        f"in {text.counted(short.times, horizon.noun)} of the history (worst: "
        f"{due}{horizon.date(short.date)})"
    )


def _set_by_service(planned: Evaluation, horizon: Horizon) -> Found:
    """Levels with the same cause share a sentence."""
    causes = {
        name: _when(short, planned, horizon) for name, short in planned.set_by_service.items()
    }
    said = [
        "A service level sets the size of "
        f"{listed([name for name in causes if causes[name] == when])}: "
        f"with one unit fewer it would be missed {when}."
        for when in dict.fromkeys(causes.values())
    ]
    rule = (
        f"A hard service level binds for the jobs of every {horizon.noun}, however busy, and is "
        "rounded up: 99% of fewer than 100 jobs is all of them. A breach_cost prices a miss "
        "instead."
    )
    if said:
        yield Finding("set-by-service", " ".join([*said, rule]), label="Its size")


def too_small(planned: Evaluation, horizon: Horizon) -> Found:
    if planned.in_sample and (short := planned.shortage):
        when = _when(short, planned, horizon)
        yield Finding(
            "too-small", f"This fleet is too small: it misses a service level {when}.", STOP
        )


def of_size(planned: Evaluation, horizon: Horizon) -> Found:
    """Why not one unit fewer, or one more."""
    if planned.infeasible_share or planned.misses_target:
        yield Finding("no-spare", "This fleet already falls short, so no unit can be spared.")
        return

    def outcome(step: Step) -> str:
        if step.broken:
            return f"break {listed([f'the {plain_limit(name)}' for name in step.broken])}"
        if step.misses_target:
            return f"miss the target of {step.tightest}"
        if step.infeasible_share or step.mean is None:
            return "miss a service level"
        words = f"cost {horizon.more_or_less(-step.mean, planned.mean)}"
        if step.cvar and step.mean < 0 < step.cvar:
            tail = horizon.more_or_less(-step.cvar, planned.mean)
            words += f" on average, but {tail} in {horizon.worst(planned.alpha)}"
        return words

    yield from _set_by_service(planned, horizon)
    for level, steps in planned.steps_by_level.items():
        said = [
            f"{name.replace('_', ' unit ')} would {outcome(one)}"
            for name, one in steps.items()
            if one
        ]
        if level not in planned.set_by_service:
            yield Finding("step", f"{level}: {'; '.join(reversed(said))}.")


def of_solution(solution: Solution, horizon: Horizon) -> Found:
    objective, money = solution.objective, horizon.money
    sentence = (
        f"Objective {objective:,.2f}; status feasible. It is the cheapest fleet found that meets "
        "the "
        "targets on the scenarios used for planning. Nothing proves that none is cheaper."
    )
    if solution.has_bound:
        sentence = (
            f"Objective {objective:,.2f}; bound {solution.bound:,.2f}; "
            f"gap {percent(solution.gap, 4)}; status {solution.status}."
        )
    if solution.reduced_to is not None:
        sentence += (
            f" The plan comes from {solution.reduced_to:,} chosen scenarios, and is costed on all."
        )
    elif solution.status == "limit":
        sentence += " The solve stopped early. This is the best plan that it found."
    yield Finding("objective", sentence)
    if solution.one_off:
        yield Finding(
            "one-off", f"The change from today's fleet costs {money(solution.one_off)} once."
        )
    if solution.bundling:
        yield Finding("bundles", bundles(solution))
    if interval := solution.gap_interval:
        sample = f"{interval.batches} batches of {interval.batch_size:,} new scenarios"
        sentence = (
            f"With {interval.confidence:.0%} confidence, the plan is within "
            f"{money(interval.upper, objective)} of the best one for the whole distribution (MMW, "
            f"{sample})."
        )
        if math.isinf(interval.upper):
            sentence = (
                f"The plan fails a service level somewhere in {sample}, so its optimality gap is "
                "unbounded. Use more scenarios, or set a breach_cost."
            )
        yield Finding("gap-interval", sentence)
    if before := solution.before:
        keeping = "break a limit or a promise"
        if math.isfinite(before.kept):
            keeping = f"cost {horizon.more_or_less(min(objective - before.kept, 0), objective)}"
        yield Finding(
            "before",
            f"Without the change, the plan is {horizon.fleet(before.plan)}, at "
            f"{money(before.objective)}. Keeping that plan would {keeping}.",
        )


def bundles(solution: Solution) -> str:
    assert solution.bundling is not None
    ran = text.counted(solution.iterations or 0, "iteration")
    return (
        f"{solution.bundling.sentence()} It ran {ran} after iteration 0, which solves each alone."
    )
