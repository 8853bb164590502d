"""The money, as a manager reads it: cash first, and the value of service beside it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.drivers.measures.costed import Costed, ModelResult, cash_change, saving
from fleetmix_sppy.drivers.measures.costing import Costing
from fleetmix_sppy.drivers.measures.statistics import Estimate
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.advice import Advice
from fleetmix_sppy.drivers.text.horizon import MILLION, Horizon
from fleetmix_sppy.drivers.text.paid import and_once, more_or_less, once
from fleetmix_sppy.methods.solution import Binding, Solution
from fleetmix_sppy.report import people
from fleetmix_sppy.report.stops import plain_limit
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import Diagnostic
from fleetmix_sppy.support.text import Table


class Figure(NamedTuple):
    amount: str
    meaning: str
    is_cash: bool = True


def figures(fleet: Costed, today: Costed | None, horizon: Horizon) -> Iterator[Figure]:
    """A year repeats the horizon's running cash, but not the cost of any change."""
    whole, money = fleet._cash.whole, horizon.money
    cash, bad = whole["running"], whole["running_bad"]
    change = cash_change(today, fleet) if today and not today._same_as(fleet) else None
    saved = None
    if not math.isnan(cash):
        meaning = f"paid out {horizon.per}"
        if money(bad, cash) != money(cash, bad):
            meaning += f", on average; {money(bad, cash)} in {horizon.worst(fleet.alpha)}"
        yield Figure(money(cash), meaning + _where_served(fleet))
    if today and change:
        saved = change.running.mean.value
        if saved > 0 and fleet._miss:  # to miss a target is no way to save
            saved = None
            if not today.infeasible_share:
                paid = money(today._cash.whole["running"], cash)
                yield Figure(paid, f"paid out {horizon.per} with today's fleet")
        else:
            meaning = f"cash {horizon.per} {'than' if saved else 'as'} today's fleet"
            if change.own_units_only:
                meaning += ", for own units alone"
            elif not today.infeasible_share and not fleet.infeasible_share:
                meaning += f", which pays {money(today._cash.whole['running'], cash)}"
            yield Figure(
                more_or_less(saved, horizon, cash), meaning + _chance(change.running.mean, fleet)
            )
    if whole["changes"]:
        yield Figure(money(whole["changes"]), once(fleet))
    if math.isnan(cash):
        return
    if (times := horizon.in_a_year) and times != 1:
        meaning = "a year at this rate"
        if change and saved is not None and change.service_value is not None:
            against = more_or_less(saved * times, horizon, cash * times, "today")
            if (better := change.service_value.mean.value) < 0:
                against += (
                    f", for {more_or_less(better * times, horizon, cash * times)} service lost"
                )
            meaning += f" ({against})"
        yield Figure(money(cash * times), meaning)
    lost, gained = whole["service_value"], change.service_value if change else None
    if lost or (gained and gained.mean.value):
        meaning = f"is the value of service lost {horizon.per}"
        if gained:
            meaning += f": {more_or_less(gained.mean.value, horizon, cash, 'today')}"
            meaning += _chance(gained.mean, fleet)
        yield Figure(money(lost, cash), f"{meaning}. It is not cash.", is_cash=False)


def _chance(saved: Estimate, fleet: Costed) -> str:
    is_unclear = fleet._test.is_sample and saved.value and not saved.beyond_noise
    return " (this may be chance)" if is_unclear else ""


def _where_served(fleet: Costed) -> str:
    return ", where the service levels are met" if fleet.infeasible_share else ""


def spending(fleet: Costed, horizon: Horizon) -> str | None:
    whole = fleet._cash.whole
    parts = {"own_units": "for own units", "externals": "for outside help"}
    said = [
        f"{horizon.money(whole[key], whole['own_units'])} {what}"
        for key, what in parts.items()
        if whole[key] > 0
    ]
    return f"Over {horizon.length}: {text.listed(said)}." if said else None


def cash_table(fleet: Costed, horizon: Horizon) -> Table | None:
    """None if the fleet always misses a service level, for then its cash is not known."""
    if fleet.infeasible_share == 1:
        return None
    by = fleet._cash.usual_span
    spans, tail = fleet._cash.by_span(by), f"{100 * (1 - fleet.alpha):.6g}%"
    most = max(span["running_bad"] for span in spans)
    unit, decimals = (MILLION, 3 if most < 10 * MILLION else 2) if most >= MILLION else (1, 0)

    def amounts(key: str) -> list[str]:
        if most < 1000:
            return [text.money(span[key], most) for span in spans]
        return [f"{span[key] / unit:,.{decimals}f}" for span in spans]

    columns = {"Cash": amounts("running")}
    notes = []
    if any(span["externals"] for span in spans):
        columns["Of it, outside help"] = amounts("externals")
    if amounts("running_low") != amounts("running_bad"):
        ends = zip(amounts("running_low"), amounts("running_high"), strict=True)
        columns |= {"Range": [" to ".join(dict.fromkeys(two)) for two in ends]}
        columns["A bad one"] = amounts("running_bad")
        notes.append(
            f"Cash is the average{_where_served(fleet)}. The range leaves out the cheapest and the "
            f"dearest {tail} of outcomes, and a bad one is the average of the dearest {tail}."
        )
    if any(span["changes"] for span in spans):
        columns["Also paid once"] = amounts("changes")
    columns["Units"] = [f"{sum(span['units'].values()):,.1f}".removesuffix(".0") for span in spans]
    if counted := people.whole(fleet.people):
        columns["People"] = [f"{sum(people.whole(one['people']).values()):,}" for one in spans]
        if len(counted) < len(fleet.plan):
            notes.append(f"People are those of {text.listed(list(counted))} alone.")
    if len(fleet.policy or ()) > 1:
        notes.append("The fleet is the average over the branches. cash.csv has it by level.")
    scale = horizon.currency
    if unit > 1:
        scale = f"{scale} million" if scale else "millions"
    rows = zip((span["span"] for span in spans), *columns.values(), strict=True)
    header = [f"Amounts in {scale}" if scale else "When", *columns]
    return Table([header, *map(list, rows)], (" ".join(notes),) if notes else ())


def other_choice(advice: Advice, models: Mapping[str, ModelResult], horizon: Horizon) -> str | None:
    """The other candidate, where it is a real choice."""
    chosen = models[advice.model].test
    if advice.other not in models or (other := models[advice.other].test)._same_as(chosen):
        return None
    gain, worst = saving(chosen, other), horizon.worst(chosen.alpha)
    if not gain or not wording.is_fair(gain):
        return None
    fleet = wording.fleet(other.plan)
    if other.plan == chosen.plan:
        fleet = "the same units now, on other shifts or with other changes later"
    if horizon.service.queueing.has_targets:
        aim = f"even in {worst}" if advice.other == "CVaR" else "on average"
        opening = f"A fleet planned to meet the targets {aim} is {fleet}."
    elif gain.mean.value * gain.cvar.value < 0:
        kind = "safer" if gain.cvar.value > 0 else "riskier"
        opening = f"A {kind} choice is {fleet}{_chance(gain.cvar, chosen)}."
    else:
        return None
    change, size = cash_change(chosen, other), chosen._cash.whole["running"]
    if other._miss and change.running.mean.value >= 0:  # to miss a target is no way to save
        return f"{opening} It misses {other._miss}."
    paid = more_or_less(change.running.mean.value, horizon, size)
    words = f"{opening} Over {horizon.length} it pays out {paid}"
    words += " on average" if horizon.service.is_priced else ""
    words += and_once(change, horizon.money)
    if (lost := change.service_value) and lost.mean.value:
        words += (
            f", and the value of service lost is {more_or_less(lost.mean.value, horizon, size)}"
        )
    if horizon.service.is_priced:  # each of the two has worst outcomes of its own
        paid, tail = (more_or_less(one.cvar.value, horizon, size) for one in (change.running, gain))
        words += f". In {worst} it pays out {paid}"
        words += f", and cash and service lost are together {tail}" if tail != paid else ""
    words += "."
    return words + (f" It misses {other._miss}." if other._miss else "")


def limits(solution: Solution, fleet: Costed, horizon: Horizon) -> Iterator[str]:
    """The fleet beyond each is tested as `fleet` was, so that its cash can be set beside that."""
    for limit, policy in zip(solution.binding, solution._loosened, strict=True):
        costing = Costing(fleet._service, fleet._test, many_plans=False)
        change = cash_change(fleet, Costed.of(costing, policy, fleet.alpha))
        words = f"pay out {more_or_less(change.running.mean.value, horizon, fleet.mean)}"
        words += " for own units" if change.own_units_only else ""
        words += and_once(change, horizon.money)
        if change.service_value and (lost := change.service_value.mean.value):
            amount = more_or_less(lost, horizon, fleet.mean)
            words += f", and the value of service lost would be {amount}"
        yield (
            f"{offer(limit, horizon)} would allow {wording.fleet(limit.plan)}. Over "
            f"{horizon.length}, that fleet would {words}."
        )
    if any(limit.limit.endswith(BUDGET) for limit in solution.binding):
        yield "The budget is for own units and changes, not for outside help."


def offer(limit: Binding, horizon: Horizon) -> str:
    if limit.value is None or limit.enough is None:
        return f"Dropping the {plain_limit(limit.limit)}"
    old, new = text.exact(limit.value), text.offered(limit.enough, limit.value)
    if limit.limit == BUDGET and limit.enough >= MILLION:
        step = 10 ** (math.floor(math.log10(limit.enough)) - 3)
        enough = math.ceil(limit.enough / step) * step  # or it might not be enough
        old, new = horizon.money(limit.value, enough), horizon.money(enough, limit.value)
    elif limit.limit == BUDGET:
        old, new = (text.in_currency(one, horizon.currency) for one in (old, new))
    way = "Raising" if limit.enough > limit.value else "Lowering"
    return f"{way} the {plain_limit(limit.limit)} from {old} to {new}"


def plain_warnings(warnings: Iterable[str]) -> list[str]:
    """Those that concern the planner, without the analyst's terms and remedies."""
    known = (one for one in warnings if isinstance(one, Diagnostic))
    return list(dict.fromkeys(one.plain for one in known if one.concerns == "planner"))
