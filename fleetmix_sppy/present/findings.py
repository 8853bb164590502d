"""What there is to say of one fleet: its faults, its cash, and how it stands to others.

Each fact has one sentence here. The terminal and the page choose among them by severity.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby

import numpy as np

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.advice import FAILURES_THAT_MATTER, Advice
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.evaluation import Change, Evaluation, beside
from fleetmix_sppy.drivers.simulation import Violation
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.measures.costs import Difference, Saving
from fleetmix_sppy.model.measures.sizing import Shortage, Step
from fleetmix_sppy.model.queue.timeline import most_on_duty
from fleetmix_sppy.present.parts import DETAIL, STOP, Finding, Found
from fleetmix_sppy.present.promises import of_queue, of_search
from fleetmix_sppy.present.words import Horizon, given_share, hiring, people, plain_limit
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import listed, percent

_ROUNDING = 1e-12
_PLACES = {"scenarios": "", "log": ", simulated on the log of past jobs"}
_BROKEN = {
    "period_target": "misses a target in its worst period",
    "max_abandoned": "loses more jobs than allowed",
    "max_utilisation": "is busier than allowed",
}
_MOST_NAMED = 4  # shifts, in a sentence
_REASONS = {
    "cost": "{among}, it has the lowest mean total cost for the demand that was planned for.",
    "service": "In the test it keeps its promises more often than the cheapest fleet.",
    "free": "In the test it is safer than the fleet planned for the lowest cost, and no dearer.",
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
            share = percent(fleet.infeasible_share)
            said.append(f"misses a service level in {share} of {horizon.cases}")
        elif kind == "limit":
            said.append(f"breaks {listed([_limit(one, horizon) for one in each])}")
        elif kind in _BROKEN:
            said.append(f"{_BROKEN[kind]} ({_shares(each)})")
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


def in_cash(change: Change, horizon: Horizon) -> str:
    """What follows the subject of the later fleet."""
    if _saves_by_missing(change):
        own, other = (one.payments.whole.running for one in (change.after, change.before))
        ours, theirs = horizon.money(own, other), horizon.money(other, own)
        return f"pays out {ours} {horizon.per}, beside {theirs}"
    size = change.after.mean
    words = f"pays out {horizon.more_or_less(change.running.mean.value, size)} {horizon.per}"
    words += " for own units" if change.own_units_only else ""
    if paid := change.changes.mean.value:
        words += f", and {horizon.more_or_less(paid, size)} in one-off costs"
    if change.service_value and (lost := change.service_value.mean.value):
        words += f", and loses {horizon.more_or_less(lost, size)} in the value of service"
    return words


def _saves_by_missing(change: Change) -> bool:
    """That is no way to save, so it is never called a saving."""
    return change.after.misses_target and change.running.mean.value > 0


def in_total(change: Change, horizon: Horizon, *, tail: bool = True) -> str:
    """As `in_cash`, for cash and the value of service together."""
    gain, size = change.total, change.after.mean
    if gain is None or not gain.is_fair:
        ours, theirs = (percent(one.infeasible_share) for one in (change.after, change.before))
        return f"misses a service level in {ours} of {horizon.cases}, against {theirs}"
    words = f"costs {horizon.more_or_less(gain.mean.value, size)} in total on average"
    words += _noise(gain.mean, change)
    if tail:
        worst = horizon.worst(change.after.alpha)
        words += f", and {horizon.more_or_less(gain.cvar.value, size)} in {worst}"
        words += _noise(gain.cvar, change)
    left_out = f", leaving out the {percent(gain.left_out)} where either fails"
    return words + (left_out if gain.left_out else "")


def _noise(saved: Difference, change: Change) -> str:
    is_unclear = change.after.test_set.is_sample and saved.value and not saved.beyond_noise
    return " (this may be chance)" if is_unclear and change.after.service.is_priced else ""


def of_fleet(fleet: Evaluation, today: Change | None, horizon: Horizon) -> list[Finding]:
    """`today` leads to it."""
    return [
        *_stops(fleet, horizon),
        *_cash(fleet, None if today is None or today.is_none else today, horizon),
        *_to_do(fleet, today, horizon),
        *budget(fleet.fleet, horizon, fleet.payments.whole.externals),
        *(_today(today, horizon) if today else ()),
        *(of_queue(fleet.simulation, horizon) if fleet.simulation else ()),
        *_waiting(fleet, horizon),
        *meanings(horizon),
    ]


def _today(today: Change, horizon: Horizon) -> Found:
    said = []
    if today.is_none:
        if_so = ", if its shifts are as in the rota" if today.split_by_us else ""
        said.append(f"This is today's fleet, so nothing needs to change{if_so}.")
    elif own := faults(today.before, horizon):
        said.append(f"Today's fleet {listed(own)}.")
    if less := today.less_served.items():
        each = [f"{name} {percent(new)} against {percent(old)}" for name, (old, new) in less]
        said.append(f"This fleet serves fewer jobs than today's: {listed(each)}.")
    if said:
        yield Finding("today", " ".join(said), label="Today")


def _stops(fleet: Evaluation, horizon: Horizon) -> Found:
    for fault in faults(fleet, horizon):
        yield Finding("fault", f"The fleet {fault}.", STOP)
    if 0 < fleet.infeasible_share < 1:
        yield Finding(
            "failures-left-out",
            f"Its figures leave those {horizon.cases} out, which flatters it. Plan on more or "
            "higher demand, allow more outside help, or put a price on a breach.",
            STOP,
        )
    if fleet.simulation and (near := fleet.simulation.near_misses):
        sentence = f"A target may be missed, though by no more than the noise ({_shares(near)})."
        yield Finding("near-miss", sentence, STOP)
    if short := [f"{percent(own)} of the jobs of {name}" for name, own in fleet.breached.items()]:
        sentence = f"The fleet falls short of a service level by {listed(short)}, on average."
        yield Finding("breached", sentence, STOP)
    if busy := [f"{name} {percent(own)}" for name, own in fleet.overworked.items()]:
        sentence = f"Utilisation is high, with little slack: {listed(busy)}."
        yield Finding("overworked", sentence, STOP)


def _cash(fleet: Evaluation, today: Change | None, horizon: Horizon) -> Found:
    paid, money = fleet.payments.whole, horizon.money
    if is_known := not math.isnan(paid.running):
        cash, bad = money(paid.running, paid.running_bad), money(paid.running_bad, paid.running)
        spread = f" on average, and {bad} in {horizon.worst(fleet.alpha)}" if bad != cash else ""
        yield Finding("cash", f"It pays out {cash} {horizon.per}{spread}.", figure=cash)
    if today and _saves_by_missing(today):
        theirs = money(today.before.payments.whole.running, paid.running)
        sentence = f"Today's fleet pays out {theirs} {horizon.per}."
        yield Finding("against-today", sentence, figure=theirs)
        today = None
    if today:
        saving = today.running.mean
        theirs = money(today.before.payments.whole.running, paid.running)
        saved = horizon.more_or_less(saving.value, fleet.mean)
        words = f"It pays out {saved} {horizon.per}"
        than = f"{'than' if saving.value else 'as'} today's fleet"
        sentence = f"{words} {than}{_noise(saving, today)}, which pays {theirs}."
        if today.own_units_only:
            sentence = f"{words} for own units {than}."
        yield Finding("against-today", sentence, figure=saved)
    if paid.changes:
        once = money(paid.changes, paid.running)
        later = ", on average and with the reviews" if len(fleet.fleet.tree) > 1 else ""
        sentence = f"It pays {once} once, for hiring and letting go{later}."
        yield Finding("one-off", sentence, figure=once)
    if is_known and (times := horizon.in_a_year) and times != 1:
        year, versus = money(paid.running * times), ""
        if today and not today.own_units_only and (gain := today.running.mean.value * times):
            versus = f", {horizon.more_or_less(gain, paid.running * times)} than today"
        yield Finding("year", f"At this rate it pays {year} a year{versus}.", DETAIL, year)
    versus = ""
    if today and today.service_value and (kept := today.service_value.mean).value:
        versus = f", {horizon.more_or_less(kept.value, fleet.mean)} than today{_noise(kept, today)}"
    if is_known and (paid.service_value or versus):
        lost = money(paid.service_value, paid.running)
        sentence = (
            f"It loses {lost} {horizon.per} in the value of service{versus}. That is not cash."
        )
        yield Finding("service", sentence, figure=lost)


def _to_do(fleet: Evaluation, today: Change | None, horizon: Horizon) -> Found:
    """Nothing, for a fleet that should not be had."""
    if fleet.broken or has_failed(fleet):
        return
    steps = []
    if today:
        each = {level: _steps(today, level, horizon) for level in fleet.plan}
        steps = [f"for {level}, {', and '.join(own)}" for level, own in each.items() if own]
    elif total := sum(fleet.fleet.whole_people().values()):
        steps = [f"have {people(total)} in post"]
    start = f"the start of {horizon.name(0)}" if horizon.dated else "the plan's start"
    said = [f"By {start}: {'; '.join(steps)}."] if steps else []
    if (nodes := fleet.policy or [])[1:]:
        until = horizon.name(nodes[1]["period"] - 1)
        said.append(f"Keep this fleet until the start of {until}, and then follow the reviews.")
    if said:
        yield Finding("to-do", " ".join(said), label="What to do now")


def _steps(today: Change, level: str, horizon: Horizon) -> list[str]:
    steps = [hiring(hired)] if (hired := today.hired.get(level)) else []
    if len(moves := today.moves.get(level, {})) > _MOST_NAMED:
        return [*steps, f"change {len(moves)} shifts, as in the rota"]
    if moves:
        each = [f"{_more_or_fewer(count)} on {shift}" for shift, count in moves.items()]
        return [*steps, f"put {listed(each)}"]
    if more := today.after.plan[level] - today.before.plan[level]:
        steps.append(f"{'add' if more > 0 else 'give up'} {text.counted(abs(more), horizon.unit)}")
    return steps + ["staff the shifts as in the rota"] * (level in today.split_by_us)


def _more_or_fewer(count: int) -> str:
    return f"{abs(count):,} {'more' if count > 0 else 'fewer'}"


def cards(fleet: Evaluation, today: Change | None, horizon: Horizon) -> dict[str, list[str]]:
    """For each type of unit and kind of job: its figure, and a few short lines."""
    at_once, staff, found = most_on_duty(fleet.fleet), fleet.fleet.whole_people(), {}
    for level, units in fleet.plan.items():
        lines = text.counted(units, "unit").split()
        if horizon.has_rota:
            in_all = text.counted(units, horizon.unit)
            lines = [f"{at_once[level]:,}", "on duty at once, at most", in_all]
        if today:
            more = units - today.before.plan[level]
            lines[-1] += f", {_more_or_fewer(more)} than today" if more else ", as today"
        if level in staff:
            hired = today.hired[level] if today else 0
            versus = f", {_more_or_fewer(hired)} than today" if hired else ""
            lines.append(people(staff[level]) + versus)
        found[level] = lines
    for at, name in enumerate(fleet.service.names):
        if name not in found:
            jobs = fleet.test_set.scenarios.average().demand[0, :, at].sum()
            found[name] = [f"{jobs:,.0f}", f"jobs {horizon.per}"]
        found[name] += _service_of(fleet, at, horizon)
    return found


def _service_of(fleet: Evaluation, at: int, horizon: Horizon) -> Iterator[str]:
    level, source = fleet.service.names[at], ""
    if (queue := fleet.simulation) and (own := queue.levels[level]).on_time is not None:
        source = "the costs assume "  # they come from the model by periods, which has no queue
        target = fleet.service.jobs[at].target
        aim = "" if target is None else f" (target {given_share(target)})"
        yield f"{percent(own.on_time)} start within {horizon.allowed_wait(at)}{aim}"
        if queue.log and queue.log[level].on_time is not None:
            yield f"{percent(queue.log[level].on_time)} simulated on the log of past jobs"
        if own.handed_off:
            yield f"{percent(own.handed_off)} are handed off at their deadline"
        if own.abandoned:
            yield f"{percent(own.abandoned)} give up waiting"
    if (work := fleet.breakdown) and not math.isnan(never := work.never_done[at]):
        where = ", where it keeps the service levels" if fleet.infeasible_share else ""
        if never > _ROUNDING:
            yield f"{source}{percent(never)} of jobs never done{where}"
        elif not source:
            yield f"every job done{where}"
        if (bought := work.uses["bought"][at]) > _ROUNDING:
            yield f"{source}{percent(bought)} done by outside help"


def has_failed(fleet: Evaluation) -> bool:
    on_scenarios = fleet.simulation and not fleet.simulation.on_scenarios.meets_all()
    return fleet.infeasible_share == 1 or bool(on_scenarios)


def budget(fleet: Policy, horizon: Horizon, outside: float = 0) -> Found:
    """`outside` is what outside help costs, if that is known."""
    terms, money = fleet.service.fleet, horizon.money
    if math.isfinite(most := terms.budget):
        spent, up_to = fleet.spending().max(), "up to " * (len(fleet.tree) > 1)
        verb, of = ("needs", "against") if spent > most else ("uses", "of")
        sentence = (
            f"It {verb} {up_to}{money(spent, most)} {of} the budget of {money(most, spent)} "
            f"{horizon.per}, "
            f"which is for own units{' and changes' if terms.prices_change else ''}."
        )
        if fleet.service.is_priced:
            amount = f" ({money(outside, most)} on average)" if outside > 0 else ""
            sentence += f" That leaves out outside help{amount} and the value of service."
        yield Finding("budget", sentence, label="Budget")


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
        yield Finding("payback", f"Total costs and any budget include {counted}.")
    if len(hours := fleet.duty_hours[~np.isnan(fleet.hours_per_person)]) and not fleet.shift_names:
        duty = " to ".join(f"{end:g}" for end in sorted({hours.min(), hours.max()}))
        sentence = f"People are counted for units on {duty}-hour duty, every day of the year."
        yield Finding("people", sentence)


def headline(advice: Advice, horizon: Horizon) -> str:
    fleet = advice.chosen.test
    words = f"Own {text.fleet(fleet.plan)}"
    if horizon.has_rota:
        most = most_on_duty(fleet.fleet)
        at_once = text.fleet(most) if len(most) > 1 else text.counted(sum(most.values()), "unit")
        words = f"Staff the rota below, with up to {at_once} on duty at once"
    later = " now, and change it at the reviews" if (fleet.policy or [])[1:] else ""
    if fleet.infeasible_share == 1:
        words = f"The planned fleet fails the test. It is {horizon.fleet(fleet.plan)}"
        later = ""
    return f"{words} ({advice.model}){later}."


def reason(advice: Advice, horizon: Horizon) -> Finding:
    among = "Of all fleets" if advice.is_proved else "Of the fleets found"
    sentence = _REASONS[advice.ground].format(among=among, weight=advice.run.risk.cvar_weight)
    if not advice.chosen.solution.has_bound:
        promise = _promise(advice.model, advice, horizon)
        floors = np.unique(horizon.service.queueing.period_target).tolist()
        if any(floors) and horizon.service.periods > 1:
            floor = "lower ones" if floors[1:] else given_share(floors[0])
            promise += f", and {floor} in each {horizon.noun}"
        sentence = f"It is the cheapest fleet found that meets {promise}."
    return Finding("reason", sentence, label="Why this fleet")


def _promise(model: str, advice: Advice, horizon: Horizon) -> str:
    if model == "CVaR":
        return f"the targets even in {horizon.worst(advice.run.risk.alpha)}"
    return f"the targets over all {horizon.cases} together"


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
            sentence = "Today's fleet misses a service level for the demand that was planned for."
    elif more_failures >= FAILURES_THAT_MATTER:
        sentence = "Today's fleet misses a service level less often, which speaks for keeping it."
    elif gain and gain.is_fair:
        sentence = _doubt(advice, today, gain, horizon)
    if sentence:
        yield Finding("keep-today", sentence, label="The change")


def _doubt(advice: Advice, today: Change, gain: Saving, horizon: Horizon) -> str:
    """A gain in total cost is given no figure, which would pass for a saving in cash."""
    is_clear = gain.mean.beyond_noise or not today.after.test_set.is_sample
    if gain.mean.value < 0:
        is_urged = is_clear and advice.ground == "cost" and not today.before.infeasible_share
        urged = " That speaks for keeping today's fleet." if is_urged else ""
        return f"Against today's, this fleet {in_total(today, horizon)}.{urged}"
    said = [] if is_clear else ["Its gain over today's fleet in total cost may be chance."]
    if gain.cvar.value < 0:
        more = horizon.more_or_less(gain.cvar.value, today.after.mean)
        worst, noise = horizon.worst(today.after.alpha), _noise(gain.cvar, today)
        said.append(f"In {worst}, its total cost is {more} than today's{noise}.")
    return " ".join(said)


def of_analysis(analysis: Analysis, horizon: Horizon) -> Found:
    """Those that take all the models."""
    advice, fleet = analysis.advice, analysis.recommended
    yield from set_by_service(fleet.as_planned, horizon)
    yield from limits(advice.chosen.solution, horizon)
    yield from of_search(advice.chosen.solution, horizon)
    yield protection(advice, horizon)
    if advice.chosen.solution.has_bound:
        yield from rivals(analysis, horizon)


def rivals(analysis: Analysis, horizon: Horizon) -> Found:
    """What simpler ways of planning would cost."""
    advice = analysis.advice
    for model, rival in _RIVALS.items():
        if model in analysis.every_model and model != advice.model:
            outcome = "cannot keep all limits and service levels"
            if change := advice.instead(model):
                outcome = in_total(change, horizon, tail=False)
            if change and change.is_none:
                outcome = "gives the same fleet"
            yield Finding(f"against-{model}", f"{rival} {outcome}.", DETAIL)


def protection(advice: Advice, horizon: Horizon) -> Finding:
    """The candidate that was passed over."""
    risk, change = advice.run.risk, advice.instead(advice.other)
    assert change is not None
    worst, other, gain = horizon.worst(risk.alpha), change.after, change.total
    choice = partial(Finding, label="The other choice")
    if "CVaR" not in advice.models:
        return choice("no-safe-fleet", f"No fleet was found that meets the targets in {worst}.")
    if not risk.averse:
        return choice("no-weight", "A risk weight of 0 prices no protection.")
    if change.is_none:
        aim = f"a risk weight of {risk.cvar_weight:g}" if risk.mean_weight else worst
        free = "" if risk.mean_weight else ", so protection costs nothing extra"
        return choice("same-fleet", f"Planning for {aim} gives the same fleet{free}.")
    fleet = horizon.fleet(other.plan)
    if other.plan == change.before.plan:
        fleet = "the same units now, on other shifts or with other changes later"
    is_safer = advice.other == advice.safe
    aim = f"for {worst if is_safer else 'the lowest mean cost'}"
    if not advice.chosen.solution.has_bound:
        aim = f"to meet {_promise(advice.other, advice, horizon)}"
    code, said = "protection", [f"A fleet planned {aim} is {fleet}."]
    said.append(f"It {in_cash(change, horizon)}.")
    if other.service.is_priced and gain and gain.is_fair and not other.misses_target:
        said.append(f"So it {in_total(change, horizon)}.")
        is_no_better = other.infeasible_share >= change.before.infeasible_share
        if is_safer and is_no_better and gain.cvar.value <= 0 and advice.chosen.solution.has_bound:
            code, said = "no-protection", [*said, "The test shows no protection from it."]
    if own := faults(other, horizon):
        said.append(f"It {listed(own)}.")
    return choice(code, " ".join(said))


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
        later = " now, with other changes at the reviews" if len(one.fleet.tree) > 1 else ""
        sentence = (
            f"{offer} would allow {horizon.fleet(one.plan)}{later}, and lower the total cost by "
            f"{horizon.money(one.saving, solution.objective)}."
        )
        if tested:
            change = Change(tested, beside(tested, one.fleet))
            sentence += f" That fleet {in_cash(change, horizon)}."
        yield Finding("limit", sentence, label="Limits that bind")


def _when(short: Shortage, fleet: Evaluation, horizon: Horizon) -> str:
    due = "jobs due by the end of " if fleet.service.waits.allowed else ""
    if short.date is None:
        planned = f"{short.times:,} of the {fleet.test_scenarios:,} {horizon.cases} planned for"
        return f"in {planned} (worst: {due}{horizon.name(short.period)})"
    times = text.counted(short.times, horizon.noun)
    return f"in {times} of the history (worst: {due}{horizon.date(short.date)})"


def set_by_service(planned: Evaluation, horizon: Horizon, *, with_rule: bool = True) -> Found:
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
        yield Finding("set-by-service", " ".join(said + [rule] * with_rule), label="Its size")


def too_small(fleet: Evaluation, horizon: Horizon) -> Found:
    """For the demand that was planned for, where that adds to what the test has shown."""
    planned = fleet.as_planned
    short = planned.shortage if planned.in_sample else None
    if short and (planned is not fleet or short.date is not None):
        sentence = f"It is too small, and misses a service level {_when(short, planned, horizon)}."
        yield Finding("too-small", sentence, STOP)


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

    yield from set_by_service(planned, horizon)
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
        "the targets on the scenarios used for planning. Nothing proves that none is cheaper."
    )
    if solution.has_bound:
        sentence = (
            f"Objective {objective:,.2f}; bound {solution.bound:,.2f}; "
            f"gap {percent(solution.gap, 4)}; status {solution.status}."
        )
    if solution.reduced_to is not None:
        sentence += (
            f" It is planned on {solution.reduced_to:,} chosen scenarios, and costed on all."
        )
    elif solution.status == "limit":
        sentence += " The solve stopped early. This is the best plan that it found."
    yield Finding("objective", sentence)
    yield from of_search(solution, horizon)
    if solution.one_off:
        yield Finding(
            "one-off", f"Changing from today's fleet costs {money(solution.one_off)} once."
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
