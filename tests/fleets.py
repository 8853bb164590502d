"""The reference cases of shifts, limits and reviews, and an independent answer for tiny ones."""

import itertools
import json
import math

import numpy as np
from scipy.optimize import linprog

from fleetmix_sppy import Level, build_instance
from tests.builders import ROOT

FOLDER = ROOT / "tests" / "fleet-cases"
FLEET_CASES = sorted(path.name for path in FOLDER.iterdir() if path.is_dir())


def fleet_case(name):
    return FOLDER / name / "instance.toml", json.loads(
        (FOLDER / name / "expected.json").read_text()
    )


def vans(demand, *, shifts=(), rules=(), budget=None, reviews=(), branches=None, **keys):
    """One level. `demand` is by scenario and period; a van costs 40 and an external 100."""
    values = {"unit_cost": 40, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150} | keys
    terms = {"shifts": shifts, "rules": rules, "budget": budget, "branches": branches}
    jobs = np.array(demand, dtype=float)[..., np.newaxis]
    return build_instance([Level(name="van", **values)], jobs, reviews=reviews, **terms)


def tiny(seed):
    """The arguments of `build_instance`: two periods, with any mix of the fleet's keys."""
    rng = np.random.default_rng(seed)
    form = seed % 3  # two levels with shifts; one level with shifts and a review; two and a review

    def sometimes(value, chance=0.5):
        return value if rng.random() < chance else None

    def level(name):
        return Level(
            name=name,
            unit_cost=int(rng.integers(2, 9)),
            jobs_per_unit=int(rng.integers(2, 4)),
            external_cost=int(rng.integers(3, 9)),
            max_external=sometimes(int(rng.integers(0, 3))),
            penalty=int(rng.integers(2, 12)),
            service_level=float(rng.choice([0, 0.5])),
            availability=rng.choice([0.5, 1], 2).tolist(),
            min_units=int(rng.integers(0, 2)),
            max_units=3,
            current_units=sometimes(int(rng.integers(0, 4)), 0.7),
            hire_cost=int(rng.integers(0, 5)),
            release_cost=int(rng.integers(0, 3)),
            max_hire=sometimes(int(rng.integers(1, 3))),
            max_release=sometimes(1),
        )

    levels = [level(name) for name in "ab"[: 1 + (form != 1)]]
    demand = rng.integers(0, 5, (4, 2, len(levels)))
    demand[1, 0], demand[3, 0] = demand[0, 0], demand[2, 0]
    shifts = [{"name": "all", "on": 1}, {"name": "late", "on": [0.5, 1], "cost_factor": 0.8}]
    rule = {"name": "mix", "units": {"a": -1, "b": 2}, "at_least": int(rng.integers(0, 4))}
    return {
        "levels": levels,
        "demand": demand,
        "probability": np.array([1, 2, 3, 4])[rng.permutation(4)] / 10,
        "shifts": shifts if form < 2 else [],
        "rules": [rule] if form != 1 and rng.random() < 0.5 else [],
        "budget": sometimes(int(rng.integers(15, 60))),
        "reviews": [2] if form else [],
    }


def all_policies(levels, demand, probability, shifts, rules, budget, reviews):
    """The scenarios' costs under every policy that is allowed, from the definitions alone."""
    shifts = shifts or [{"on": 1}]
    on = np.array([np.broadcast_to(shift["on"], 2) for shift in shifts], float).T
    factor = np.array([shift.get("cost_factor", 1) for shift in shifts])
    known = {}

    def period_cost(fleet, period, jobs):
        if (key := (fleet.tobytes(), period, jobs.tobytes())) not in known:
            paid = sum(
                one.unit_cost * (factor * on[period]) @ x
                for one, x in zip(levels, fleet, strict=True)
            )
            capacity = [
                one.jobs_per_unit * one.availability[period] * on[period] @ x
                for one, x in zip(levels, fleet, strict=True)
            ]
            known[key] = np.array([paid, _recourse(levels, capacity, jobs)])
        return known[key]

    def change(before, fleet):
        cost = 0
        for one, old, new in zip(levels, before, fleet.sum(axis=1), strict=True):
            step = 0 if old is None else new - old
            if step > (one.max_hire or math.inf) or -step > (one.max_release or math.inf):
                return np.array([math.inf, 0])
            cost += one.hire_cost * max(step, 0) + one.release_cost * max(-step, 0)
        return np.array([cost, 0])

    def allowed(fleet):
        total = dict(zip("ab", fleet.sum(axis=1), strict=False))
        sized = all(one.min_units <= total[one.name] <= one.max_units for one in levels)
        sums = [sum(w * total[name] for name, w in rule["units"].items()) for rule in rules]
        return sized and all(
            value >= rule["at_least"] for value, rule in zip(sums, rules, strict=True)
        )

    counts = itertools.product(range(4), repeat=len(levels) * len(shifts))
    fleets = list(filter(allowed, (np.reshape(one, (len(levels), -1)) for one in counts)))
    pasts = [tuple(path[0]) for path in demand]
    branches = sorted(set(pasts))
    for first in fleets:
        start = change([one.current_units for one in levels], first)
        for later in itertools.product(fleets if reviews else [first], repeat=len(branches)):
            parts = []
            for path, past in zip(demand, pasts, strict=True):
                second = later[branches.index(past)]
                moved = change(first.sum(axis=1), second)
                parts.append(
                    start + period_cost(first, 0, path[0]) + moved + period_cost(second, 1, path[1])
                )
            if np.isfinite(parts).all() and np.max(parts, axis=0)[0] <= (budget or math.inf) + 1e-9:
                yield np.sum(parts, axis=1)


def _recourse(levels, capacity, jobs):
    """One period as a linear program: y[j, k], z[j, k] for k ≤ j, then ω[k]."""
    pairs = [(j, k) for j in range(len(levels)) for k in range(j + 1)]
    cost = [0] * len(pairs) + [levels[j].external_cost for j, _ in pairs]
    rows, limits = [], []
    for at, one in enumerate(levels):
        by, of, none = [j == at for j, _ in pairs], [-(k == at) for _, k in pairs], [0] * len(pairs)
        undone = [-(k == at) for k in range(len(levels))]
        no_undone = [0] * len(levels)
        rows += [
            by + none + no_undone,
            none + by + no_undone,
            of + of + undone,
            of + of + no_undone,
        ]
        most = 99 if one.max_external is None else one.max_external
        limits += [capacity[at], most, -jobs[at], -math.ceil(one.service_level * jobs[at])]
    solved = linprog(cost + [one.penalty for one in levels], np.array(rows, float), limits)
    return solved.fun if solved.success else math.inf
