"""Which fleet to own, and what protection costs, in plain sentences."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fleetmix_sppy.drivers.measures.costed import Costed, ModelResult, saving
from fleetmix_sppy.drivers.measures.costing import Saving
from fleetmix_sppy.drivers.measures.statistics import Estimate, mean_interval
from fleetmix_sppy.drivers.text import paid, sizes, wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.voice import Voice, left_out, often
from fleetmix_sppy.drivers.text.wording import worst
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search.effort import EXACT_GAP
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import warning

SMALL_GAP = 1e-3  # no concern of a planner's
_TIE = 1e-9  # of an objective
_FAILURES_THAT_MATTER = 0.01  # a difference in the share of failures that counts even if noisy

Ground = Literal["cost", "service", "free", "weight"]


@dataclass(frozen=True)
class Advice:
    """`model` names the recommended fleet. The other fields are sentences about it."""

    model: str
    choice: str  # the fleet itself
    reason: str
    outlook: str | None  # what it will pay out, and the value of service beside that
    failures: str | None  # None if both candidates meet the service levels throughout
    against_mean: str | None  # against planning on mean demand
    against_today: str | None
    protection: str
    caveats: tuple[str, ...]
    reviews: str | None = None  # what they are worth
    limits: tuple[str, ...] = ()  # those that bind
    sizes: tuple[str, ...] = ()  # where a hard service level sets them
    ground: Ground = "cost"
    other: str = "CVaR"  # the candidate that was passed over
    exact: bool = True

    def sentences(self) -> list[str]:
        """The key `advice` of the JSON."""
        opening = " ".join(filter(None, [self.choice, self.reason, self.outlook]))
        parts = [
            opening,
            *self.sizes,
            self.failures,
            self.against_today,
            self.reviews,
            *self.limits,
            self.protection,
        ]
        return [*self.caveats, *filter(None, parts)]


def advise(
    problem: Problem,
    models: Mapping[str, ModelResult],
    today: Costed | None,
    horizon: Horizon,
    *,
    weight_given: bool,
) -> Advice:
    """Recommend the cheapest fleet, unless the test or the user's weight favours the safest.

    `problem` is the CVaR model's. If TS and CVaR are proved, `models` needs no others.
    """
    return _Adviser(problem, models, weight_given).advice(today, horizon)


def with_simpler_models(
    advice: Advice, problem: Problem, models: Mapping[str, ModelResult]
) -> Advice:
    """Adds the sentences that need all the models. The choice and its reason stay."""
    adviser = _Adviser(problem, models, weight_given=advice.ground == "weight")
    has_reviews = problem.service.fleet.stages > 1
    return replace(
        advice,
        against_mean=adviser.against_mean(),
        caveats=(*adviser.models_left_out(), *advice.caveats, *adviser.surprise()),
        reviews=" ".join(adviser.voice.reviews(models)) if has_reviews else None,
        sizes=adviser.sizes(),
    )


def is_proved(solutions: Iterable[Solution]) -> bool:
    return all(solution.gap <= EXACT_GAP + _TIE for solution in solutions)


class _Adviser:
    def __init__(
        self, problem: Problem, models: Mapping[str, ModelResult], weight_given: bool
    ) -> None:
        caution = self.caution = problem.risk
        self.problem, self.models, self.test = problem, models, models["TS"].test._test
        self.size = models["TS"].objective
        self.worst = worst(caution.alpha)
        self.in_sample = self.test.kind == "in-sample"
        self.horizon = Horizon(problem.service)
        self.voice = Voice.for_analyst(self.test, self.horizon, self.size)
        self.cases, self.where = self.voice.cases, self.voice.where
        self.exact = is_proved(models[name].solution for name in ("TS", "CVaR"))
        self.cheap, self.safe = self._best(Risk(), "TS"), self._best(caution, "CVaR")
        self.gain = saving(self._test(self.cheap), self._test(self.safe))
        self.ground = self._ground(weight_given)
        self.chosen = self.cheap if self.ground == "cost" else self.safe
        self.other = self.safe if self.chosen == self.cheap else self.cheap

    def advice(self, today: Costed | None, horizon: Horizon) -> Advice:
        """`horizon` knows the currency."""
        fleet = f"{text.fleet(self.models[self.chosen].plan)} ({self.chosen})"
        later = (
            " now, and change it at the reviews"
            if len(self._test(self.chosen).policy or ()) > 1
            else ""
        )
        untested = self._test(self.chosen).infeasible_share == 1
        return Advice(
            model=self.chosen,
            choice=f"The planned fleet fails the test. It is {fleet}."
            if untested
            else f"Own {fleet}{later}.",
            reason=self.voice.reason(
                self.ground, exact=self.exact, cheapest=self.cheap, weight=self.caution.cvar_weight
            ),
            outlook=paid.outlook(self._test(self.chosen), horizon),
            failures=self._failures(),
            against_mean=None,
            against_today=self._against_today(today, horizon) if today else None,
            protection=self._protection(),
            caveats=tuple(self._caveats()),
            ground=self.ground,
            other=self.other,
            exact=self.exact,
        )

    def sizes(self) -> tuple[str, ...]:
        policy, planning = self._test(self.chosen)._policy, self.problem.scenarios
        said = [*sizes.service_sentences(sizes.set_by_service(policy, planning, self.horizon))]
        rule = sizes.hard_levels(planning, self.horizon) if said else None
        return (" ".join([*said, rule]),) if rule else ()

    def _test(self, name: str) -> Costed:
        return self.models[name].test

    def _best(self, risk: Risk, own: str) -> str:
        """A solve that was cut short can be beaten, in sample, by another model's fleet."""
        if self.exact:
            return own
        problem = replace(self.problem, risk=risk)
        values = {name: problem.value_of(m.test._policy) for name, m in self.models.items()}
        best = min(reversed(values), key=values.__getitem__)
        return best if values[best] < values[own] * (1 - _TIE) else own

    def _ground(self, weight_given: bool) -> Ground:
        cheap, safe = self._test(self.cheap), self._test(self.safe)
        fewer = cheap.infeasible_share - safe.infeasible_share
        if fewer > 0:
            avoided = np.isinf(cheap.costs).astype(float) - np.isinf(safe.costs)
            test = self.test
            interval = mean_interval(avoided, test.scenarios.probability, test)
            if fewer >= _FAILURES_THAT_MATTER or Estimate(fewer, interval).beyond_noise:
                return "service"
        if self.gain is None or fewer < 0 or self.gain.cvar.value <= 0:
            return "cost"
        mean, cvar = self.gain.mean, self.gain.cvar
        if mean.value >= 0 and (mean.beyond_noise or cvar.beyond_noise or self.in_sample):
            return "free"
        return "weight" if weight_given and self.caution.averse else "cost"

    def _failures(self) -> str | None:
        other = self.other
        own, others = (self._test(name).infeasible_share for name in (self.chosen, other))
        if not own and not others:
            return None
        words = f"It misses a service level in {often(own)} of {self.cases}"
        if not self._test(other)._same_as(self._test(self.chosen)):
            words += f", and the {other} fleet in {often(others)}"
        if not own:
            return f"{words}."
        return (
            f"{words}. Before you commit, plan on more or higher demand, raise max_external, or "
            "set a breach_cost."
        )

    def _protection(self) -> str:
        if not self.caution.averse:
            return "With a risk weight of 0, the CVaR model is TS again and prices no protection."
        cheap, safe = (wording.fleet(self.models[name].plan) for name in (self.cheap, self.safe))
        if self._test(self.cheap)._same_as(self._test(self.safe)):
            known = "" if self.exact else " found"
            if self.caution.mean_weight:
                return (
                    f"It is also the best fleet{known} for a risk weight of "
                    f"{self.caution.cvar_weight:g}: at that weight, protection does not pay."
                )
            return (
                f"It is also the safest fleet{known} in {self.worst}, so protection costs nothing "
                "extra."
            )
        if cheap == safe:
            reviewed = self.problem.service.fleet.stages > 1
            safe += ", with other changes at the reviews" if reviewed else ", on other shifts"
        if self.gain is None:
            return (
                f"The {self.cheap} fleet ({cheap}) and the {self.safe} fleet ({safe}) have no "
                "scenario that both serve, so the cost of protection cannot be measured."
            )
        mean, cvar = self.voice.amount(self.gain.mean), self.voice.amount(self.gain.cvar)
        blend = (
            f" at a risk weight of {self.caution.cvar_weight:g}" if self.caution.mean_weight else ""
        )
        if self.chosen == self.safe:
            words = (
                f"Against the {self.cheap} fleet ({cheap}), its total cost is {mean} on average, "
                f"and {cvar} in {self.worst}."
            )
        elif self.gain.cvar.value > 0:
            words = (
                f"To guard against {self.worst}, own {safe} ({self.safe}{blend}) instead. In total "
                f"cost, that is {mean} on average, and {cvar} in those outcomes."
            )
        else:
            words = (
                f"The {self.safe} fleet ({safe}) shows no protection on {self.cases}: it costs "
                f"{mean} on average, and {cvar} in {self.worst}."
            )
        return words + _noise(self.gain) + left_out(self.gain)

    def _against_today(self, today: Costed, horizon: Horizon) -> str:
        chosen = self._test(self.chosen)
        if today._same_as(chosen):
            return paid.SAME_AS_TODAY
        gain, failures, barred = saving(today, chosen), "", self._why_not_kept(today)
        if today.infeasible_share or chosen.infeasible_share:
            failures = (
                f" Today's fleet misses a service level in {often(today.infeasible_share)} "
                f"of {self.cases}, and this one in {often(chosen.infeasible_share)}."
            )
            more = chosen.infeasible_share - today.infeasible_share
            if more >= _FAILURES_THAT_MATTER and not barred:
                failures += " On service, that speaks for keeping today's fleet."
        words = paid.against_today(today, chosen, horizon)
        if gain is not None and wording.is_fair(gain):
            words += self._on_total_cost(gain, may_stay=not today.infeasible_share and not barred)
        return words + barred + failures

    def _on_total_cost(self, gain: Saving, *, may_stay: bool) -> str:
        """Only where cash and service together speak against the change."""
        words = ""
        if self.test.is_sample and not gain.mean.beyond_noise:
            words = " With cash and service both counted, the change cannot be told from noise."
        elif gain.mean.value < 0 and self.ground == "cost" and may_stay:
            words = " Cash and service together speak for keeping today's fleet."
        if gain.mean.value >= 0 and gain.cvar.value < 0:
            amount, chance = self.voice.amount(gain.cvar), self.voice.chance(gain.cvar)
            words += f" In {self.worst} its total cost is {amount}{chance}."
        return words

    def _why_not_kept(self, today: Costed) -> str:
        """Today's fleet is a choice only if the models could have chosen it. Empty if so."""
        if today._broken:
            return f" Today's fleet breaks {wording.limits(today._broken)}, so it cannot stay."
        if self.in_sample or math.isfinite(self.problem.value_of(today._policy)):
            return ""  # in sample, its own share of failures says it
        return " Today's fleet misses a service level on the scenarios used for planning."

    def against_mean(self) -> str | None:
        if "EV" not in self.models:
            return None
        average, chosen = self._test("EV"), self._test(self.chosen)
        if average._same_as(chosen):
            return "Planning on mean demand alone (EV) gives the same fleet."
        if average.infeasible_share > chosen.infeasible_share:
            return (
                "A fleet planned on mean demand alone (EV) misses a service level in "
                f"{often(average.infeasible_share)} of {self.cases}."
            )
        if (gain := saving(chosen, average)) is None or not wording.is_fair(gain):
            return None
        return (
            f"A fleet planned on mean demand alone (EV) costs {self.voice.amount(gain.mean)} on "
            f"average{self.where}{self.voice.chance(gain.mean)}.{left_out(gain)}"
        )

    def models_left_out(self) -> Iterator[str]:
        for name, demand in (("EV0", "flat mean demand"), ("EV", "mean demand")):
            if name not in self.models:
                yield warning("model-left-out", model=name, demand=demand)

    def _caveats(self) -> Iterator[str]:
        if self.in_sample:
            yield warning("in-sample" if self.test.is_sample else "in-sample-table")
        if reduced := self.models["TS"].solution.reduced_to:
            count = len(self.problem.scenarios)
            yield warning("solved-on-fewer-scenarios", reduced=reduced, scenarios=count)
        for name in ("TS", "CVaR"):
            solution = self.models[name].solution
            if solution.gap > EXACT_GAP + _TIE:
                early = solution.status == "limit" and not reduced
                yield warning(
                    "gap" if early or solution.gap > SMALL_GAP else "small-gap",
                    model=name,
                    ending="stopped at a limit" if early else "ended",
                    gap=solution.gap,
                    effect=": the best fleet's objective may be up to "
                    f"{self.voice.money(solution.objective - solution.bound)} lower, and EVPI and "
                    "VSS may be off by as much",
                )

    def surprise(self) -> Iterator[str]:
        """A fleet that was passed over and wins the test hints that demand has moved."""
        cheap = self._test(self.cheap)
        for name in (name for name in reversed([*self.models]) if name != self.chosen):
            if self._test(name).infeasible_share <= cheap.infeasible_share:
                gain = saving(cheap, self._test(name))
                if gain and gain.mean.value > 0 and gain.mean.beyond_noise:
                    yield warning(
                        "other-fleet-wins-test",
                        cases=self.cases,
                        model=name,
                        amount=self.voice.amount(gain.mean),
                        cheapest=self.cheap,
                    )
                    return


def _noise(gain: Saving) -> str:
    parts = {"on average": gain.mean, "in the worst outcomes": gain.cvar}
    unclear = {where: part for where, part in parts.items() if part.value and not part.beyond_noise}
    small = [where for where, part in unclear.items() if part.interval]
    unknown = [where for where, part in unclear.items() if not part.interval]
    subject = "Both differences are" if len(small) > 1 else f"The difference {''.join(small)} is"
    words = f" {subject} too small to tell from noise." if small else ""
    if unknown:
        which = "either difference" if len(unknown) > 1 else f"the difference {unknown[0]}"
        words += f" There are too few scenarios to tell {which} from noise."
    return words
