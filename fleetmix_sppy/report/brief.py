"""What a manager reads first: the figures and the reasons, with none of the analyst's terms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fleetmix_sppy.drivers.measures.costed import Costed, ModelResult, saving
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.advice import Advice
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.voice import Voice
from fleetmix_sppy.methods.solution import Binding
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import Diagnostic


class Figure(NamedTuple):
    amount: str
    meaning: str
    bad: bool = False


def figures(fleet: Costed, today: Costed | None, horizon: Horizon) -> Iterator[Figure]:
    """A year repeats the horizon, but not the cost of the change from today."""
    missed, times, once = fleet.infeasible_share, horizon.in_a_year, _first_change(fleet)
    money, span = horizon.money, horizon.per
    yearly = times not in (None, 1)
    if missed:
        yield Figure(wording.share(missed), f"of {horizon.cases} miss a service level", bad=True)
    if missed < 1:
        others = f", in the other {horizon.cases}" if missed else ""
        if times and yearly:
            extra = f", and {money(once)} once for the change" if once else ""
            yield Figure(money((fleet.mean - once) * times), f"a year at this rate{others}{extra}")
        varies = fleet._service.is_priced or fleet._policy.tree.branches
        yield Figure(money(fleet.mean), f"{span}{', on average' if varies else ''}{others}")
    if missed < 1 and fleet._service.is_priced:
        worst = f"{span}, in {horizon.worst(fleet.alpha)}{' that meet them' if missed else ''}"
        yield Figure(money(fleet.cvar, fleet.mean), worst)
    if today is None or today._same_as(fleet):
        return
    gain = saving(today, fleet)
    if gain and wording.is_fair(gain):
        amount = gain.mean.value
        what = (
            "; this may be chance" if fleet._test.is_sample and not gain.mean.beyond_noise else ""
        )
    else:  # what the units cost is known whether they cope or not
        amount, what = _outlay(today) - _outlay(fleet), ", for own units alone"
    if times and yearly and not once:
        amount, span = amount * times, "a year"
    if amount and not (amount > 0 and fleet._miss):  # to miss a target is no way to save
        way = "less" if amount > 0 else "more"
        if broken := today._broken:
            what = f" (which breaks {wording.limits(broken)}){what}"
        elif today._miss:
            what = f" (which misses {today._miss}){what}"
        yield Figure(money(abs(amount), fleet.mean), f"{way} {span} than today's fleet{what}")
    if today.infeasible_share:
        meaning = f"of {horizon.cases} miss a service level with today's fleet"
        yield Figure(wording.share(today.infeasible_share), meaning)


def _outlay(fleet: Costed) -> float:
    policy, scenarios = fleet._policy, fleet._test.scenarios
    return float(scenarios.probability @ policy.spending()[policy.tree.leaves(scenarios)])


def _first_change(fleet: Costed) -> float:
    terms, change = fleet._service.fleet, fleet._policy.changes()[0]
    return float(change.clip(min=0) @ terms.hire_cost - change.clip(max=0) @ terms.release_cost)


def spending(fleet: Costed, horizon: Horizon) -> str | None:
    """What is paid out, apart from what is only a price put on failure."""
    if fleet._breakdown is None:
        return None
    costs = {key: float(part.sum()) for key, part in fleet._breakdown.costs.items()}
    parts = {
        "for own units": costs["own_units"],
        "for hiring and letting go": costs.get("changes", 0),
        "for outside help": costs["externals"],
        "as the price put on jobs left undone": costs["penalties"] + costs["breaches"],
    }
    said = [f"{horizon.money(cost, fleet.mean)} {what}" for what, cost in parts.items() if cost]
    return f"Over {horizon.length}: {text.listed(said)}." if said else None


def protection(advice: Advice, models: Mapping[str, ModelResult], voice: Voice) -> str | None:
    """The other candidate, where it is a real choice."""
    chosen, other = models[advice.model].test, models[advice.other].test
    gain = saving(chosen, other)
    if not gain or not wording.is_fair(gain) or gain.mean.value * gain.cvar.value >= 0:
        return None
    fleet = wording.fleet(other.plan)
    if other.plan == chosen.plan:
        fleet = "the same units now, on other shifts or with other changes later"
    mean, tail = voice.amount(gain.mean), voice.amount(gain.cvar)
    horizon = voice.horizon
    return (
        f"{'A safer' if gain.cvar.value > 0 else 'A cheaper'} choice is {fleet}. Over "
        f"{horizon.length} it costs {mean} on average, and {tail} in {horizon.worst(chosen.alpha)}"
        f"{voice.chance(gain.cvar)}."
    )


def limits(binding: Sequence[Binding], horizon: Horizon, size: float) -> Iterator[str]:
    for limit in binding:
        gain = (
            f"would save {horizon.money(limit.saving, size)} in all over {horizon.length}, on "
            f"the demand planned for, starting with {wording.fleet(limit.plan)}"
        )
        yield limit._offer(gain, horizon.currency)


def plain_warnings(warnings: Iterable[str]) -> list[str]:
    """Those that concern the planner, without the analyst's terms and remedies."""
    known = (one for one in warnings if isinstance(one, Diagnostic))
    return list(dict.fromkeys(one.plain for one in known if one.concerns == "planner"))
