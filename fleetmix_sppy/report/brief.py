"""What a manager reads first: the figures and the reasons, with none of the analyst's terms."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fleetmix_sppy.drivers.measures.costed import Costed, ModelResult, saving
from fleetmix_sppy.drivers.measures.costing import Saving
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.advice import Advice
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.methods.solution import Binding

_JARGON = re.compile(
    r"\b(EV0?|EVPI|VSS|TS|C?VaR|(?i:scenarios?|training|alpha|flags?|in.sample))\b|α|--\w| = "
)
# What a warning that starts so means to a manager. Nothing, if it concerns only the analyst.
_MEANINGS = {
    r"EV0? is left out|\w+ ran in one process|.*\bEVPI is|--": "",
    r"The \w+ solve ended with a gap of 0\.0": "",
    r"These costs are in-sample\.": "The costs hold if the outlooks that were given cover all that "
    "can happen.",
    r"These costs are in-sample:": "The costs come from the same demand that the fleet was chosen "
    "for, which flatters it.",
    r"The \w+ solve |TS and CVaR were solved": "The search was not exact, so a better fleet may "
    "exist.",
    r"On the (test )?scenarios the \w+ fleet": "Another fleet was cheaper in the test. The demand "
    "planned for may be unlike the demand that comes.",
    r"The history is too short for α": "The history is too short to show what a bad spell costs.",
    r"alpha \(α\)": "The bad outcomes are drawn so widely that they show little of the risk.",
    r"After the first review": "The plan knows later demand in advance, so its costs are too low.",
    r"With [\d,]+ scenarios the tree": "There is too little demand to tell many branches apart.",
    r"The tree is the table's own": "At a review, demand is matched to the nearest outlook given.",
    r"Costs or limits differ by period": "Costs that differ by period may fall on the wrong days.",
}
_NOT_CHOSEN = ", so no model would choose this fleet"
_OTHER_DOUBT = "There is a technical doubt too: see the warnings for the analyst, below."
_REASONS = {
    "cost": "{among}, it costs least on average for the demand that was planned for.",
    "service": "It misses a service level less often than the cheapest fleet.",
    "free": "In the test it was safer than the fleet that is cheapest on paper, and no dearer.",
    "weight": "{among}, it best fits the degree of caution that was asked for.",
}
_WITHOUT_REVIEWS = {
    "Fixed": "Keeping the best single fleet throughout (Fixed)",
    "Schedule": "Deciding every change today, whatever demand does (Schedule),",
}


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
        others = f", in the other {horizon.cases}" * bool(missed)
        if times and yearly:
            extra = f", and {money(once)} once for the change" * bool(once)
            yield Figure(money((fleet.mean - once) * times), f"a year at this rate{others}{extra}")
        yield Figure(money(fleet.mean), f"{span}, on average{others}")
        worst = f"{span}, in {horizon.worst(fleet.alpha)}{' that meet them' * bool(missed)}"
        yield Figure(money(fleet.cvar, fleet.mean), worst)
    if today is None or today._same_as(fleet):
        return
    gain = saving(today, fleet)
    if gain and wording.is_fair(gain):
        amount = gain.mean.value
        what = "; this may be chance" * (fleet._test.is_sample and not gain.mean.beyond_noise)
    else:  # what the units cost is known whether they cope or not
        amount, what = _outlay(today) - _outlay(fleet), ", for own units alone"
    if times and yearly and not once:
        amount, span = amount * times, "a year"
    if amount:
        way = "less" if amount > 0 else "more"
        if broken := today._broken:
            what = f" (which breaks {wording.limits(broken)}){what}"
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
    return f"Over {horizon.length}: {wording.listed(said)}." if said else None


def reason(advice: Advice) -> str:
    among = "Of all fleets that are allowed" if advice.exact else "Of the fleets found"
    return _REASONS[advice.ground].format(among=among)


def protection(advice: Advice, models: Mapping[str, ModelResult], horizon: Horizon) -> str | None:
    """The other candidate, where it is a real choice."""
    chosen, other = models[advice.model].test, models[advice.other].test
    gain = saving(chosen, other)
    if not gain or not wording.is_fair(gain) or gain.mean.value * gain.cvar.value >= 0:
        return None
    fleet = wording.fleet(other.plan)
    if other.plan == chosen.plan:
        fleet = "the same units now, on other shifts or with other changes later"
    mean, tail = (_against(horizon, part.value, chosen) for part in (gain.mean, gain.cvar))
    return (
        f"{'A safer' if gain.cvar.value > 0 else 'A cheaper'} choice is {fleet}. Over "
        f"{horizon.length} it costs {mean} on average, and {tail} in {horizon.worst(chosen.alpha)}"
        f"{_chance(chosen, gain, tail=True)}."
    )


def reviews_worth(models: Mapping[str, ModelResult], horizon: Horizon) -> Iterator[str]:
    adapting = models["TS"].test
    for name, what in _WITHOUT_REVIEWS.items():
        if name not in models:
            yield f"{what} cannot keep all limits and service levels."
            continue
        rigid = models[name].test
        if (gain := saving(adapting, rigid)) and wording.is_fair(gain):
            part = f" ({wording.share(abs(gain.mean.value) / (adapting.mean or 1))})"
            yield (
                f"{what} would cost {_against(horizon, gain.mean.value, adapting)}"
                f"{part * bool(gain.mean.value)} over {horizon.length}{_chance(rigid, gain)}."
            )
        else:
            ours, theirs = (wording.share(one.infeasible_share) for one in (adapting, rigid))
            yield f"{what} misses a service level in {theirs} of {horizon.cases}, against {ours}."


def _against(horizon: Horizon, saved: float, fleet: Costed) -> str:
    if not saved:
        return "the same"
    return f"{horizon.money(abs(saved), fleet.mean)} {'less' if saved > 0 else 'more'}"


def _chance(fleet: Costed, gain: Saving, *, tail: bool = False) -> str:
    part = gain.cvar if tail else gain.mean
    doubtful = fleet._test.is_sample and bool(part.value) and not part.beyond_noise
    return ", which may be chance" * doubtful


def limits(binding: Sequence[Binding], horizon: Horizon, size: float) -> Iterator[str]:
    for limit in binding:
        gain = (
            f"would save {horizon.money(limit.saving, size)} in all over {horizon.length}, on "
            f"the demand planned for, starting with {wording.fleet(limit.plan)}"
        )
        yield limit._offer(gain, horizon.currency)


def plain_warnings(warnings: Iterable[str], names: Sequence[str]) -> list[str]:
    """Without the analyst's terms and remedies. A level's name is no jargon, even "EV"."""

    def is_plain(sentence: str) -> bool:
        for name in filter(_JARGON.search, names):
            sentence = sentence.replace(name, "")
        return not _JARGON.search(sentence)

    def plain(warning: str) -> str:
        for start, meaning in _MEANINGS.items():
            if re.match(start, warning):
                return meaning
        warning = warning.replace("the training and the test", "the earlier and the later")
        warning = warning.replace("Today: It ", "Today's fleet ").replace(_NOT_CHOSEN, "")
        sentences = re.split(r"(?<=\.) (?=[A-Z])", warning)
        return " ".join(filter(is_plain, sentences)) if is_plain(sentences[0]) else _OTHER_DOUBT

    return list(filter(None, dict.fromkeys(map(plain, warnings))))
