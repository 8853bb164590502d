"""Made-up instances with any mix of keys, and all their policies costed from the definitions.

Demand and capacity are whole jobs, so a period's least cost is found by trying every whole number
of jobs done and bought. Nothing here calls a solver, or the package's own costing.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetmix_sppy import Level, build_instance

# Levels, shifts, reviews, and the most units of a level: at most about 20,000 policies.
FORMS = ((1, 1, 0, 9), (2, 1, 0, 6), (3, 1, 0, 3), (2, 2, 0, 4))
FORMS += ((1, 1, 1, 9), (2, 1, 1, 4), (1, 2, 1, 5), (1, 1, 2, 4))


class Policies(NamedTuple):
    """By policy and scenario. A cost is infinite where a hard service level is missed."""

    costs: np.ndarray
    spent: np.ndarray
    broken: np.ndarray  # a bit for each of `Drawn.limits`
    plans: np.ndarray  # the totals of the first fleet, by policy and level


@dataclass(frozen=True)
class Drawn:
    levels: list[Level]
    demand: np.ndarray
    probability: np.ndarray
    shifts: list[dict]
    rules: list[dict]
    budget: float | None
    reviews: list[int]
    branches: int | None
    most: int  # units of a level; no optimum has more
    notice: int = 0
    horizons: int = 1  # over which the costs of change are spread

    @cached_property
    def instance(self):
        keys = ("probability", "shifts", "rules", "budget", "reviews", "branches", "notice")
        terms = {key: getattr(self, key) for key in keys}
        payback = f"{self.horizons * self.demand.shape[1]}d" if self.horizons > 1 else None
        return build_instance(self.levels, self.demand, payback=payback, **terms)

    def scaled(self, guess, percent):
        """As `--set GUESS=+PERCENT%`."""
        factor = (100 + percent) / 100
        if guess == "demand":
            return replace(self, demand=np.floor(self.demand * factor + 0.5).astype(int))
        name, key = guess.split(".")
        levels = [
            replace(one, **{key: np.multiply(getattr(one, key), factor).tolist()})
            if one.name == name
            else one
            for one in self.levels
        ]
        return replace(self, levels=levels)

    @cached_property
    def fleets(self):
        """By fleet, level and shift. They go one unit beyond `most`, for the steps."""
        counts = itertools.product(range(self.most + 2), repeat=len(self.shifts) or 1)
        splits = [split for split in counts if sum(split) <= self.most + 1]
        return np.array(list(itertools.product(splits, repeat=len(self.levels))))

    def numbers(self, fleets):
        """Their places in `fleets`."""
        return (np.asarray(fleets)[..., None, :, :] == self.fleets).all(axis=(-2, -1)).argmax(-1)

    @property
    def stages(self):
        return len(self.reviews) + 1

    def equal_pasts(self):
        """The node of each scenario at each stage, in the table's own tree."""
        nodes, seen = {}, [max(n - 1 - self.notice, 0) for n in (1, *self.reviews)]
        return np.array(
            [
                [nodes.setdefault((t, path[:n].tobytes()), len(nodes)) for t, n in enumerate(seen)]
                for path in self.demand
            ]
        )

    def every_policy(self, nodes):
        """`nodes` are by scenario and stage, or by stage for all scenarios."""
        nodes = np.broadcast_to(nodes, (len(self.demand), self.stages))
        small = np.flatnonzero(self.fleets.sum(axis=2).max(axis=1) <= self.most)
        choices = np.indices([len(small)] * (nodes.max() + 1)).reshape(nodes.max() + 1, -1).T
        return self.costed(small[choices][:, nodes])

    def costed(self, numbers):
        """`numbers` are of the fleets at work, by policy, scenario and stage."""
        change_cost, broken_by = self._changes
        today = np.full_like(numbers[..., :1], -1)
        before = np.concatenate([today, numbers[..., :-1]], axis=2)
        spent, recourse = change_cost[before, numbers].sum(axis=2) / self.horizons, 0
        for period, (paid, by_scenario) in enumerate(self._periods):
            at_work = numbers[..., sum(review <= period + 1 for review in self.reviews)]
            spent = spent + paid[at_work]
            recourse = recourse + by_scenario[np.arange(len(self.demand)), at_work]
        broken = np.bitwise_or.reduce(broken_by[before, numbers], axis=2)
        over = spent > (math.inf if self.budget is None else self.budget * (1 + 1e-12))
        plans = self.fleets.sum(axis=2)[numbers[:, 0, 0]]
        return Policies(spent + recourse, spent, broken | over * self.bits(["budget"]), plans)

    @property
    def limits(self):
        keys = ("min_units", "max_units", "max_hire", "max_release")
        own = [f"{key} of {one.name!r}" for one in self.levels for key in keys]
        return [*own, *(f"rule {rule['name']!r}" for rule in self.rules), "budget"]

    def bits(self, names):
        return sum(1 << self.limits.index(name) for name in names)

    def names(self, broken):
        bits = np.bitwise_or.reduce(broken, axis=None)
        return [name for name in self.limits if bits & self.bits([name])]

    def allowed(self, policies, without=()):
        """Which keep all limits but those, and all service levels."""
        faults = (policies.broken & ~self.bits(without) > 0) | np.isinf(policies.costs)
        return ~faults.any(axis=1)

    def value(self, costs, alpha=0.5, weight=0):
        """(1 − weight) · mean + weight · CVaR, by Rockafellar and Uryasev's formula."""
        if not weight:
            return costs @ self.probability
        excess = np.maximum(costs[..., None, :] - costs[..., None], 0) @ self.probability
        cvar = (costs + excess / (1 - alpha)).min(axis=-1)
        return (1 - weight) * costs @ self.probability + weight * cvar

    def best(self, policies, alpha=0.5, weight=0, without=()):
        costs = policies.costs[self.allowed(policies, without)]
        if not len(costs):
            return math.inf
        means = self.value(costs)  # no objective is below the mean, which spares most of the work
        near = means <= self.value(costs[means.argmin()], alpha, weight) * (1 + 1e-9)
        return self.value(costs[near], alpha, weight).min()

    @cached_property
    def _changes(self):
        """Their cost, and the limits broken, by old fleet and new. The last old one is today's."""
        totals = self.fleets.sum(axis=2)
        cost, faults = 0, []
        for one, new in zip(self.levels, totals.T, strict=True):
            today = new if one.current_units is None else one.current_units
            step = np.vstack([new - new[:, None], new - today])
            cost = cost + one.hire_cost * step.clip(min=0) - one.release_cost * step.clip(max=0)
            faults += [new < one.min_units, new > _or_endless(one.max_units)]
            faults += [step > _or_endless(one.max_hire), -step > _or_endless(one.max_release)]
        for rule in self.rules:
            on = [shift["name"] in rule.get("shifts", ()) for shift in self.shifts]
            counted = self.fleets[..., on].sum(axis=2) if "shifts" in rule else totals
            total = (counted @ [rule["units"].get(one.name, 0) for one in self.levels]).round(9)
            faults.append((total < rule.get("at_least", -99)) | (total > rule.get("at_most", 99)))
        return cost, sum(fault * (1 << bit) for bit, fault in enumerate(faults))

    @cached_property
    def _periods(self):
        """For each: what the units cost by fleet, and the recourse by scenario and fleet."""
        shifts, periods = self.shifts or [{"on": 1}], []
        for n in range(self.demand.shape[1]):
            on = np.array([_in_period(shift["on"], n) for shift in shifts])
            paid = self.fleets @ (on * [shift.get("cost_factor", 1) for shift in shifts])
            able = [one.jobs_per_unit * _in_period(one.availability, n) for one in self.levels]
            capacity = self.fleets @ on * able
            assert (capacity % 1 == 0).all()
            paths = [tuple(jobs) for jobs in self.demand[:, n]]
            known = {jobs: self._recourse(n, jobs, capacity) for jobs in set(paths)}
            unit_costs = [one.unit_cost for one in self.levels]
            periods.append((paid @ unit_costs, np.array([known[jobs] for jobs in paths])))
        return periods

    def _recourse(self, period, jobs, capacity):
        """Jobs can be done if there are hands enough for each level and all above it."""
        keys = ("external_cost", "min_external", "max_external", "penalty", "breach_cost")
        price, least, most, penalty, breach = (
            np.array([_in_period(_or_endless(getattr(one, key)), period) for one in self.levels])
            for key in keys
        )
        must = np.ceil(np.multiply([one.service_level for one in self.levels], jobs))
        ranges = [range(count + 1) for count in jobs]
        for low, high, useful in zip(least, most, np.cumsum(jobs), strict=True):
            ranges.append(range(low, int(max(low, min(high, useful))) + 1))
        done, bought = np.hsplit(np.array(list(itertools.product(*ranges))), 2)
        short = np.maximum(must - done, 0)
        cost = bought @ price + (jobs - done - short) @ penalty
        cost = cost + (np.where(short > 0, breach, 0) * short).sum(axis=1)
        needed, hands = (np.cumsum(part[:, ::-1], axis=1) for part in (done - bought, capacity))
        return np.where((needed <= hands[:, None]).all(axis=2), cost, np.inf).min(axis=1)


def _or_endless(value):
    return math.inf if value is None else value


def _in_period(value, period):
    return value[period % len(value)] if isinstance(value, list) else value


def drawn(seed):
    """Money is of any size, and has up to 12 digits. About one in six has no feasible plan."""
    rng = np.random.default_rng(seed)
    levels, shifts, reviews, most = FORMS[seed % len(FORMS)]
    periods = reviews + int(rng.integers(1, 3))
    size, decimals = 10.0 ** rng.choice([-3, 0, 0, 2, 5, 9]), int(rng.choice([0, 2, 11]))

    def chance(share):
        return rng.random() < share

    def whole(low, high):
        return int(rng.integers(low, high + 1))

    def money(low, high):
        return float(size * round(rng.uniform(low, high), decimals))

    def by_period(draw):
        return [draw() for _ in range(periods)] if chance(0.3) else draw()

    halves = shifts > 1 and chance(0.3)
    on = [[1] * periods, [1, *rng.choice([0, 0.5 if halves else 1], periods - 1).tolist()][::-1]]
    on[0][-1] = whole(0, 1) if periods > 1 else 1
    rules = []
    for name in ("mix", "yard and dock")[: rng.choice([0, 0, 1, 1, 2])]:
        units = {level: float(rng.choice([-1, 1 / 3, 1, 1, 2])) for level in "abc"[:levels]}
        middle = sum(weight * rng.uniform(0, most / 2) for weight in units.values())
        ends = {"at_least": math.floor(middle), "at_most": math.floor(middle) + whole(1, 2)}
        ends.pop(rng.choice(["at_least", "at_most", "neither"]), None)
        rules.append({"name": name, "units": units, **ends})
    peak = {1: 7, 2: 4, 3: 2}[levels]

    def level(name, rank):
        sick, forced = chance(0.3), whole(0, 1) * chance(0.3)
        jobs = whole(1, 2) * (1 + sick) * (1 + halves)
        fewest_jobs = jobs / (1 + sick)
        ample = not rules and shifts == 1 and most * fewest_jobs >= round(1.2 * peak) * rank
        return Level(
            name=name,
            unit_cost=money(1, 4 * jobs),
            jobs_per_unit=jobs,
            availability=by_period(lambda: whole(1, 2) / 2) if sick else 1,
            external_cost=by_period(lambda: money(3, 12)),
            min_external=forced,
            max_external=by_period(lambda: forced + whole(0, 2)) if chance(0.5) else None,
            penalty=by_period(lambda: money(2, 12)),
            breach_cost=money(19, 30) if chance(0.3) else None,
            service_level=float(rng.choice([0, 0, 0.5, 0.75, 1])),
            min_units=whole(0, 1) * chance(0.4),
            max_units=None if ample else most - chance(0.3),
            current_units=whole(0, most) if known_today or chance(0.3) else None,
            hire_cost=money(0, 5) * chance(0.5),
            release_cost=money(0, 3) * chance(0.5),
            max_hire=whole(0, 2) if chance(0.4) else None,
            max_release=whole(0, 2) if chance(0.4) else None,
        )

    known_today, branches = chance(0.6), 2 if reviews and chance(0.4) else None
    count = 22 if branches else whole(2, 5)
    demand = rng.integers(0, peak + 1, (count, periods, levels))
    starts = sorted(rng.choice(np.arange(2, periods + 1), reviews, replace=False).tolist())
    if reviews and not branches:  # two pasts, of which one may part again
        demand[2:, : starts[0] - 1] = demand[1, : starts[0] - 1]
        demand[3:, : starts[-1] - 1] = demand[min(2, count - 1), : starts[-1] - 1]
    weights = rng.integers(1, 6, count) if chance(0.5) else np.ones(count)
    blocks = [{"name": "day", "on": on[0]}, {"name": "late", "on": on[1], "cost_factor": 1.25}]
    case = Drawn(
        levels=[level(name, rank) for rank, name in enumerate("abc"[:levels], 1)],
        demand=demand,
        probability=weights / weights.sum(),
        shifts=blocks if shifts > 1 else [],
        rules=rules,
        budget=money(4, 16) * periods * levels if chance(0.6) else None,
        reviews=starts,
        branches=branches,
        most=most,
    )
    for rule in rules if shifts > 1 else ():
        rule |= {"shifts": [str(rng.choice(["day", "late"]))]} if chance(0.6) else {}
    return replace(case, notice=1) if reviews and chance(0.4) else case
