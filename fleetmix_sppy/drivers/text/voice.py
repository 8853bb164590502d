"""One fleet set against another, for the analyst or for the planner.

Both are told the same facts, by the same code. Only the words differ.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from fleetmix_sppy.drivers.measures.costed import ModelResult, saving
from fleetmix_sppy.drivers.measures.costing import Saving
from fleetmix_sppy.drivers.measures.statistics import Estimate
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.support import text

_ANALYST = {
    "all": "Of all fleets",
    "cost": "{among}, it has the lowest mean total cost (cash plus the value of service) on the "
    "scenarios used for planning.",
    "service": "It misses a service level less often than the cheapest fleet ({cheapest}).",
    "free": "On {cases} it is safer than the {cheapest} fleet, and no dearer.",
    "weight": "{among}, it is the best for your risk weight of {weight:g}.",
    "chance": ", which cannot be told from noise",
    "Fixed": "One fleet throughout (Fixed)",
    "Schedule": "Deciding all changes today (Schedule)",
    "costs": "{plan} costs {amount} on average{where} than TS{chance}.{left_out}",
    "fails": "{plan} misses a service level in {theirs} of {cases}, and TS in {ours}.",
}
_PLANNER = {
    "all": "Of all fleets that are allowed",
    "cost": "{among}, it costs least on average for the demand that was planned for.",
    "service": "It misses a service level less often than the cheapest fleet.",
    "free": "In the test it was safer than the fleet that is cheapest on paper, and no dearer.",
    "weight": "{among}, it best fits the degree of caution that was asked for.",
    "chance": ", which may be chance",
    "Fixed": "Keeping the best single fleet throughout (Fixed)",
    "Schedule": "Deciding every change today, whatever demand does (Schedule),",
    "costs": "{plan} would cost {amount}{share} {in_total}{chance}.",
    "fails": "{plan} misses a service level in {theirs} of {cases}, against {ours}.",
}


@dataclass(frozen=True)
class Voice:
    words: Mapping[str, str]
    money: Callable[[float], str]
    cases: str  # what the scenarios of the test are called
    test: TestSet
    horizon: Horizon

    @classmethod
    def for_analyst(cls, test: TestSet, horizon: Horizon, size: float) -> "Voice":
        cases = "the scenarios" if test.kind == "in-sample" else "the test scenarios"
        return cls(_ANALYST, lambda amount: text.difference(amount, size), cases, test, horizon)

    @classmethod
    def for_planner(cls, test: TestSet, horizon: Horizon, size: float) -> "Voice":
        return cls(
            _PLANNER, lambda amount: horizon.money(amount, size), horizon.cases, test, horizon
        )

    @property
    def where(self) -> str:
        return "" if self.test.kind == "in-sample" else " in the test"

    def reason(self, ground: str, *, exact: bool, cheapest: str = "", weight: float = 1) -> str:
        among = self.words["all"] if exact else "Of the fleets found"
        return self.words[ground].format(
            among=among, cheapest=cheapest, cases=self.cases, weight=weight
        )

    def amount(self, saved: Estimate) -> str:
        if not saved.value:
            return "the same"
        return f"{self.money(abs(saved.value))} {'less' if saved.value > 0 else 'more'}"

    def chance(self, saved: Estimate) -> str:
        may_be_noise = self.test.is_sample and saved.value and not saved.beyond_noise
        return self.words["chance"] if may_be_noise else ""

    def reviews(self, models: Mapping[str, ModelResult]) -> Iterator[str]:
        """What each way of doing without them costs."""
        adapting = models["TS"].test
        for name in ("Fixed", "Schedule"):
            plan = self.words[name]
            if name not in models:
                yield f"{plan} cannot keep all limits and service levels."
            elif (gain := saving(adapting, models[name].test)) and wording.is_fair(gain):
                share = wording.share(abs(gain.mean.value) / (adapting.mean or 1))
                yield self.words["costs"].format(
                    plan=plan,
                    amount=self.amount(gain.mean),
                    share=f" ({share})" if gain.mean.value else "",
                    where=self.where,
                    in_total=self.horizon.in_total,
                    chance=self.chance(gain.mean),
                    left_out=left_out(gain),
                )
            else:
                ours, theirs = (often(models[one].test.infeasible_share) for one in ("TS", name))
                yield self.words["fails"].format(
                    plan=plan, theirs=theirs, ours=ours, cases=self.cases
                )


def often(share: float) -> str:
    if share in (0, 1):
        return "all" if share else "none"
    return wording.share(share)


def left_out(gain: Saving) -> str:
    if not gain.left_out:
        return ""
    return f" The comparison leaves out the {wording.share(gain.left_out)} where either one fails."
