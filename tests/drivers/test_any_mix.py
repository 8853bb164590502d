"""Every driver's figures, on instances with any mix of keys, against enumeration."""

import itertools
import math
import re
from dataclasses import replace

import numpy as np
import pytest

from fleetmix_sppy import InfeasibleError, analyze, compare, evaluate, frontier, sensitivity, solve
from fleetmix_sppy.model.scenario_tree import grown_tree
from fleetmix_sppy.present import findings
from fleetmix_sppy.present.words import Horizon, plain_limit
from tests.builders import thorough
from tests.enumeration import Policies, drawn

NUMBER = r"(-?[\d,]+(?:\.\d+)?)"


def close(value, size=0, within=2e-6):
    return pytest.approx(value, rel=within, abs=within * size + 1e-12)


def number(printed):
    return float(printed.replace(",", ""))


def tree_nodes(case):
    """Thresholds are the package's choice, but they must not part scenarios with equal pasts."""
    pasts = case.equal_pasts()
    if not case.branches:
        return pasts
    scenarios = case.instance.demand.training(None, 0)
    tree = grown_tree(case.instance.service, scenarios)
    nodes = tree.lineages[tree.leaves(scenarios)]
    assert len(set(zip(pasts.ravel(), nodes.ravel(), strict=True))) == len(set(pasts.ravel()))
    return nodes


def at_work(case, result):
    return result.fleet.at_work(case.instance.demand.training(None, 0))


def costed(case, fleets):
    """One policy, from its fleets by scenario and stage, or one fleet throughout."""
    numbers = np.broadcast_to(case.numbers(fleets), (1, len(case.demand), case.stages))
    return case.costed(numbers)


def worth(case, result, alpha=0.5, weight=0):
    """The objective of a result's policy; infinite if that is not allowed."""
    return case.best(costed(case, at_work(case, result)), alpha, weight)


class Trial:
    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, 1])
        self.alpha = float(self.rng.choice([0.5, 0.7, 0.9]))
        self.weight = float(self.rng.choice([0, 0.3, 1, 1]))
        self.risk = {"alpha": self.alpha, "risk_weight": self.weight}
        self.use(drawn(seed))

    def use(self, case):
        self.case, self.instance, self.nodes = case, case.instance, tree_nodes(case)
        self.policies = case.every_policy(self.nodes)
        self.optimum, self.cheapest = self.best(), case.best(self.policies)

    def best(self, without=()):
        return self.case.best(self.policies, self.alpha, self.weight, without)

    def solve(self, method="cuts", **changes):
        return solve(self.instance, method=method, set=changes, **self.risk)

    def close(self, value):
        return close(value, self.optimum)


def check_the_refusal(trial):
    """Goes on with the budget that it offers, if any would do."""
    case = trial.case
    for driver in (solve, analyze, frontier, sensitivity):
        with pytest.raises(InfeasibleError) as refusal:
            driver(trial.instance, method="cuts", alpha=trial.alpha)
    spent = trial.policies.spent[case.allowed(trial.policies, ["budget"])].max(axis=1)
    offer = re.search(f"would do is {NUMBER}", str(refusal.value))
    assert bool(offer) == bool(len(spent))
    if offer:
        assert number(offer[1]) == close(spent.min(), within=1e-5)
        trial.use(replace(case, budget=number(offer[1])))
        assert math.isfinite(trial.optimum)


def check_solve(trial):
    case, found = trial.case, trial.solve(trial.rng.choice(["cuts", "ef"]))
    assert (found.objective, found.bound) == (trial.close(trial.optimum),) * 2
    assert worth(case, found, trial.alpha, trial.weight) == trial.close(trial.optimum)

    limits = [name for name in case.limits if "_units" not in name]
    savings = {name: trial.optimum - trial.best([name]) for name in limits}
    binding = {name for name in limits if savings[name] > 1e-9 * trial.optimum}
    if binding or trial.best(limits) >= trial.optimum * (1 - 1e-9):
        assert {limit.limit for limit in found.binding} == binding
    else:
        assert [limit.enough for limit in found.binding] == [None]
    for limit in found.binding:
        names = [name for name in limits if name in limit.limit]
        assert limit.saving == trial.close(trial.optimum - trial.best(names))
        if limit.enough is not None:
            check_the_offer(trial, found, limit)


def check_reduce(trial):
    """A few scenarios give a plan that is allowed in all, and a bound for all."""
    case = trial.case
    if not case.reviews and len(case.demand) > len(case.levels) * case.demand.shape[1]:
        found = solve(trial.instance, method="cuts", reduce=len(case.demand) - 1, **trial.risk)
        assert found.objective == trial.close(worth(case, found, trial.alpha, trial.weight))
        assert found.bound == trial.close(trial.optimum)


def check_the_offer(trial, solution, limit):
    """The value in the JSON, and in the sentence that the terminal and the page share."""
    key, *owner = limit.limit.replace(" of '", " '").removesuffix("'").split(" '")
    if key == "rule":
        key = "at_most" if limit.enough > limit.value else "at_least"
    (said,) = findings.limits(replace(solution, binding=(limit,)), Horizon.of(solution))
    old, new = re.search(f"from {NUMBER} to {NUMBER}", said.sentence).groups()
    assert number(old) == close(limit.value, within=1e-14)
    policies = trial.policies
    for value in {limit.enough, number(new)}:
        bought = (policies.plans == list(limit.plan.values())).all(axis=1)
        if key == "budget":
            bought &= policies.spent.max(axis=1) <= value * (1 + 1e-14)
        named = Policies(*(part[bought] for part in policies))
        best = trial.case.best(named, trial.alpha, trial.weight, [limit.limit])
        assert best == trial.close(trial.optimum - limit.saving)
        freed = trial.solve(**{".".join([*owner, key]): value})
        assert freed.objective == trial.close(trial.optimum - limit.saving)
        assert freed.before.objective == freed.before.kept == trial.close(trial.optimum)


def check_evaluate(trial):
    case, names = trial.case, [one.name for one in trial.case.levels]
    small = case.fleets[case.fleets.sum(axis=2).max(axis=1) <= case.most]
    fleet = trial.rng.choice(small)
    plan = totals = fleet.sum(axis=1).tolist()
    if case.shifts:
        plan = {n: {"day": x[0], "late": x[1]} for n, x in zip(names, fleet.tolist(), strict=True)}
    found, own = evaluate(trial.instance, plan, alpha=trial.alpha), costed(case, fleet)
    document, served = found.to_dict(), np.isfinite(own.costs[0])
    assert found.costs == close(own.costs[0], within=1e-9)
    assert document["broken"] == case.names(own.broken)
    assert found.infeasible_share == close(case.probability[~served].sum())
    if served.any():
        chances = case.probability[served] / case.probability[served].sum()
        rest = replace(case, probability=chances)
        assert found.cvar == close(rest.value(own.costs[0, served], trial.alpha, 1))
        split, work = document["cost_split"], found.work()
        assert (found.mean, sum(split.values())) == (close(own.costs[0, served] @ chances),) * 2
        assert split["own_units"] + split.get("changes", 0) == close(own.spent[0, 0])
        jobs = np.tensordot(chances, case.demand[served], 1).ravel()
        shares = work[["own", "substituted", "bought", "undone", "breached"]]
        assert shares.sum(axis=1).to_numpy() == close(jobs)

    for (name, change), step in found.marginals().iterrows():
        moves = np.eye(fleet.size, dtype=int).reshape(-1, *fleet.shape) * change
        near = [fleet + move for move in moves if move[names.index(name)].any()]
        stepped = [costed(case, one) for one in near if one.min() >= 0]
        assert step["within_limits"] == any(not one.broken.any() for one in stepped)
        if served.all() and (least := min(map(case.best, stepped))) < math.inf:
            assert step["mean"] == close(least - found.mean, least)

    splits = small[(small.sum(axis=2) == totals).all(axis=1)]
    if (least := min(case.best(costed(case, one)) for one in splits)) < math.inf:
        assert worth(case, evaluate(trial.instance, totals)) == close(least)


def check_analyze(trial):
    case, alpha, weight = trial.case, trial.alpha, trial.weight
    found = analyze(trial.instance, method="cuts", **trial.risk)
    schedules = case.every_policy(np.arange(case.stages))
    optima = {"TS": trial.cheapest, "CVaR": trial.optimum}
    if case.reviews:
        optima |= {"Fixed": case.best(case.every_policy(0)), "Schedule": case.best(schedules)}
        assert [found.value_of_reviews, found.value_of_adapting] == trial.close(
            [optima[name] - trial.cheapest for name in ("Fixed", "Schedule")]
        )
    for name, optimum in optima.items():
        model = found.models.get(name)
        assert (model.objective if model else math.inf) == trial.close(optimum)
    for model in found.models.values():
        own = costed(case, at_work(case, model.test))
        assert not own.broken.any()
        assert model.test.costs == trial.close(own.costs[0])
    assert math.isfinite(worth(case, found.recommended))
    if weight == 1:  # of the tied policies, one of least mean cost
        costs = trial.policies.costs[case.allowed(trial.policies)]
        costs = costs[case.value(costs) <= trial.optimum * (1 + 1e-9)]
        tied = costs[case.value(costs, alpha, 1) <= trial.optimum * (1 + 1e-11)]
        assert found.models["CVaR"].test.mean == trial.close(case.value(tied).min())

    def regret(name, weight, optimum):
        model = found.models.get(name)
        return worth(case, model.test, alpha, weight) - optimum if model else math.inf

    assert found.vss_ev == trial.close(regret("EV", 0, trial.cheapest))
    assert found.vss_ev0 == trial.close(regret("EV0", 0, trial.cheapest))
    assert found.vss_ev_cvar == trial.close(regret("EV", weight, trial.optimum))
    foresight = np.where(schedules.broken, np.inf, schedules.costs).min(axis=0)
    assert found.evpi == trial.close(trial.cheapest - case.value(foresight))
    assert found.evpi_cvar == trial.close(trial.optimum - case.value(foresight, alpha, weight))
    if len(case.demand) > 2:  # an estimate is the mean over some two of the scenarios
        sampled = analyze(trial.instance, method="cuts", evpi_scens=2)
        gains = sampled.models["TS"].test.costs - foresight
        assert np.abs((gains + gains[:, None]) / 2 - sampled.evpi).min() == trial.close(0)

    if found.current:
        broken = case.names(costed(case, at_work(case, found.current)).broken)
        assert [one.name for one in found.current.violations if one.kind == "limit"] == broken
        said = " ".join(one.sentence for one in findings.of_advice(found.advice, Horizon.of(found)))
        assert all(plain_limit(name) in said for name in broken)
        assert "keeping" not in said  # in sample, nothing allowed is better


def check_frontier(trial):
    case, alpha = trial.case, trial.alpha
    points = frontier(trial.instance, alpha=alpha).points
    for point in points:
        own = [worth(case, point.test, alpha, weight) for weight in (0, 1)]
        assert [point.mean, point.cvar] == trial.close(own)
        for weight in point.weights:
            value = (1 - weight) * point.mean + weight * point.cvar
            assert value == trial.close(case.best(trial.policies, alpha, weight))
    assert (points[0].weights[0], points[-1].weights[1]) == (0, 1)
    assert all(a.weights[1] == b.weights[0] for a, b in itertools.pairwise(points))


def check_what_ifs(trial):
    """Of `sensitivity`, one change in demand and one in a cost, and the same through `set`."""
    risk = trial.alpha, trial.weight
    found, first = sensitivity(trial.instance, gap=0, **trial.risk), trial.solve()
    assert found.base.objective == trial.close(trial.optimum)
    for one in (trial.rng.choice(found.cases[:2]), trial.rng.choice(found.cases[2:])):
        case = trial.case.scaled(one.guess, one.percent)
        best = case.best(case.every_policy(nodes := tree_nodes(case)), *risk)
        if math.isfinite(best):
            changed = solve(trial.instance, method="cuts", set=[one.change], **trial.risk)
            assert changed.objective == trial.close(best)
            assert changed.before.objective == trial.close(trial.optimum)
            assert changed.before.plan == first.plan
            assert changed.before.kept == trial.close(worth(case, first, *risk))
        if one.guess != "demand" and not np.array_equal(nodes, trial.nodes):
            best = case.best(case.every_policy(trial.nodes), *risk)  # a cost keeps the tree
        kept = worth(case, found.base, *risk)
        if one.guess == "demand" and case.reviews and not best < kept * (1 - 1e-9):
            tree = found.base.fleet.tree  # the first is searched if the new one is no gain
            nodes = tree.lineages[tree.leaves(case.instance.demand.training(None, 0))]
            if len(np.unique(nodes)) == len(tree):
                best = case.best(case.every_policy(nodes), *risk)
        assert one.objective == trial.close(min(best, kept))
        assert one.regret == trial.close(kept - one.objective if kept < math.inf else kept)
        assert (one.plan is None) == math.isinf(one.objective)


CHECKS = (check_solve, check_reduce, check_evaluate, check_analyze, check_frontier, check_what_ifs)


@pytest.mark.parametrize("seed", [*range(10, 20), *map(thorough, [*range(10), *range(20, 40)])])
def test_every_driver(seed):
    trial = Trial(seed)
    if math.isinf(trial.optimum):
        check_the_refusal(trial)
    if math.isfinite(trial.optimum):
        for check in CHECKS:
            check(trial)


@pytest.mark.thorough
def test_compare():
    trial = Trial(6)
    runs = compare(trial.instance, methods=["cuts", "ef:highs"], **trial.risk).runs
    assert [run.objective for run in runs] == trial.close([trial.optimum] * 2)
