"""A backtest's hindsight against every run of fleets, on tiny instances with any mix of keys."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from fleetmix_sppy import backtest
from fleetmix_sppy.methods import hindsight
from fleetmix_sppy.model.problem import Problem
from tests.drivers.pasts import history, van

PERIODS, FIRST, DAYS = 2, 14, 21
MOST = 4  # units: two jobs on each of two shifts, or at each of two levels
SHIFTS = [
    {"name": "some", "days": ["mon", "wed", "thu", "sun"]},
    {"name": "all", "cost_factor": 1.5},
]


class Drawn:
    """Two levels on one shift, or one level on two. Its costs are worked out by hand."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)

        def one_of(*values):
            return values[rng.integers(len(values))]

        self.shifts = one_of(SHIFTS, None)
        names = ["a"] if self.shifts else ["a", "b"]
        self.levels = [
            van(
                name,
                unit_cost=100 + 30 * rank,
                hire_cost=one_of(0, 40, 400),
                release_cost=one_of(0, 0, 150),
                max_hire=one_of(None, 0, 1),
                max_release=one_of(None, None, 1),
                max_units=one_of(None, None, 1),
                current_units=one_of(0, 1, 2),
            )
            for rank, name in enumerate(names)
        ]
        self.hard = one_of(True, False)
        if self.hard:
            self.levels[-1] = replace(self.levels[-1], service_level=1, max_external=0)
        self.budget, self.stages = one_of(math.inf, 350, 620), one_of(1, 2)
        self.ruled = not self.shifts and one_of(True, False)
        self.every, self.lead = one_of(1, 2, 3), one_of(0, 2)
        self.jobs = rng.integers(0, 3, (DAYS, len(names))).astype(float)
        self.jobs[:FIRST] = self.jobs[:FIRST].clip(max=one_of(1, 2))
        self.jobs[one_of(0, FIRST + 2)] = np.nan

    def backtest(self):
        keys = {"shifts": self.shifts, "budget": self.budget, "first_weekday": "monday"}
        if self.stages > 1:
            keys |= {"reviews": [2], "branches": 2}
        if self.ruled:
            keys["rules"] = [{"name": "r", "units": {"a": 1, "b": -1}, "at_least": 0}]
        instance = history(self.levels, self.jobs, periods=PERIODS, **keys)
        options = {"every": self.every, "lead": self.lead, "num_scens": 20, "workers": 1}
        return backtest(instance, first="2024-01-15", **options)

    def day(self, fleet, day):
        """What the units cost, and what the jobs that they leave do."""
        jobs = self.jobs[day]
        if self.shifts:
            on_duty = fleet[0] * (day % 7 in (0, 2, 3, 6))
            paid = 100 * on_duty + 150 * fleet[1]
            left = at_the_top = max(jobs[0] - on_duty - fleet[1], 0)
        else:
            paid, at_the_top = 100 * fleet[0] + 130 * fleet[1], max(jobs[1] - fleet[1], 0)
            left = max(at_the_top, jobs.sum() - sum(fleet))
        return paid, math.inf if self.hard and at_the_top else 250 * left

    def totals(self, fleet):
        return (sum(fleet),) if self.shifts else fleet

    def change(self, before, after):
        paid = 0
        for level, old, new in zip(self.levels, before or after, after, strict=True):
            for units, most in ((new - old, level.max_hire), (old - new, level.max_release)):
                if most is not None and units > most:
                    return math.inf
            paid += level.hire_cost * max(new - old, 0) + level.release_cost * max(old - new, 0)
        return paid

    def fleets(self, broken):
        for fleet in itertools.product(range(MOST + 1), repeat=2):
            too_many = any(
                units > (level.max_units or MOST) and f"max_units of {level.name!r}" not in broken
                for level, units in zip(self.levels, self.totals(fleet), strict=True)
            )
            unruly = self.ruled and fleet[0] < fleet[1] and "rule 'r'" not in broken
            if not too_many and not unruly:
                yield fleet

    def least(self, costed, broken=()):
        """`costed` says, for each origin's first day, whether its cost counts."""
        reached, budget = {None: 0}, math.inf if "budget" in broken else self.budget
        for start, following in itertools.pairwise([*costed, math.inf]):
            earlier, reached = reached, {}
            for stages in itertools.product(self.fleets(broken), repeat=self.stages):
                days = [self.day(stages[0], start), self.day(stages[-1], start + 1)]
                first, last = self.totals(stages[0]), self.totals(stages[-1])
                own = days[0][0] + days[1][0] + self.change(first, last)
                handed_on = first if following - start == 1 else last
                for held, so_far in earlier.items():
                    spent = own + self.change(held, first)
                    if math.isfinite(spent) and spent <= budget:
                        cost = so_far + (spent + days[0][1] + days[1][1] if costed[start] else 0)
                        reached[handed_on] = min(cost, reached.get(handed_on, math.inf))
        return min(reached.values(), default=math.inf)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.quick(5)
def test_each_regret_is_against_the_best_run_that_the_method_could_have_made(seed):
    drawn = Drawn(seed)
    found = drawn.backtest().to_dict()
    origins = {int(origin["start"][-2:]) - 1: origin for origin in found["origins"]}
    best = [origin["hindsight"]["cost"] for origin in origins.values()]
    least = drawn.least(dict.fromkeys(origins, True))
    assert (math.inf if None in best else sum(best)) == pytest.approx(least)
    for name, score in found["methods"].items():
        run = {day: one for day, at in origins.items() if (one := at["methods"][name])}
        served = [one for one in run.values() if one["cost"] is not None]
        broken = {limit for one in run.values() for limit in one["broken"]}
        assert name == "current" or not broken
        least = drawn.least({day: one["cost"] is not None for day, one in run.items()}, broken)
        assert sum(one["hindsight"] for one in served) == pytest.approx(least)
        if least:
            assert score["regret"] == pytest.approx(sum(one["cost"] for one in served) / least - 1)
            assert score["regret"] >= 0


def test_origins_that_no_one_run_can_serve_are_left_to_the_earliest():
    """The budget pays for one unit, none may be hired, and the second day needs the other level."""
    hard = {"service_level": 1, "max_external": 0, "max_hire": 0}
    levels = [van("a", jobs_per_unit=2, **hard), van("b", **hard)]
    jobs = [[0, 1]] * 8 + [[2, 0], [0, 1]]
    found = backtest(history(levels, jobs, periods=1, budget=100), first="2024-01-08", num_scens=5)
    assert [at.hindsight.cost for at in found.origins] == [100, math.inf, 100]


def test_a_long_run_of_a_small_fleet_is_not_held_against_fractions_of_a_unit():
    instance = history([van(jobs_per_unit=8, hire_cost=10)], [4] * 28, periods=1)
    service = instance.service
    came = instance.demand.training(1, 0)
    horizons = [hindsight.PastHorizon(start, Problem(service, came)) for start in range(40)]
    assert [one.cost for one in hindsight.best_run(horizons).values()] == pytest.approx([100] * 40)


def test_with_no_proof_hindsight_is_the_bound(monkeypatch):
    def stopped_early(*program, **options):
        outcome = minimise(*program, **options)
        return replace(outcome, bound=0.9 * outcome.bound, finished=False)

    minimise = hindsight.minimise
    monkeypatch.setattr(hindsight, "minimise", stopped_early)
    instance = history([van(hire_cost=1000)], [10] * 14 + [4] * 7 + [10] * 7, periods=7)
    found = backtest(instance, first="2024-01-15", num_scens=5)
    assert sum(at.hindsight.cost for at in found.origins) == pytest.approx(0.9 * 14_000)
    assert found.methods["replay"].regret == pytest.approx(1 / 0.9 - 1)
    assert "10.00%" in found.warnings[-1]
