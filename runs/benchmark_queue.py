"""The queue's speed beside Ciw's, and plans for targets beside Erlang C's.

    python runs/benchmark_queue.py [INSTANCE ...]

Each instance must have levels with targets, and waits as durations. Its `solve` is timed as a whole
process. That fleet and Erlang C's are then run on the test scenarios and on the log. It needs the
extra `test`, and wants an idle machine.
"""

import json
import math
import statistics
import subprocess
import sys
import time

import ciw
import numpy as np
from scipy.optimize import LinearConstraint, milp

import fleetmix_sppy as fm

LEAST_RATIO = 200
AGENTS, CALLS, MINUTES = 14, (150, 50), 3  # a made-up call centre: calls an hour, by priority


def ciw_speed(hours=200):
    names = ("low", "high")
    network = ciw.create_network(
        arrival_distributions={
            name: [ciw.dists.Exponential(rate)] for name, rate in zip(names, CALLS, strict=True)
        },
        service_distributions={name: [ciw.dists.Exponential(60 / MINUTES)] for name in names},
        number_of_servers=[AGENTS],
        priority_classes={"high": 0, "low": 1},
    )
    started = time.perf_counter()
    (run := ciw.Simulation(network)).simulate_until_max_time(hours)
    return len(run.get_all_records()) / (time.perf_counter() - started)


def our_speed(days=2000):
    """Of the whole of `simulate`. Only the lap that counts is counted, and not its warm-up."""
    keys = {"unit_cost": 1, "job_time": f"{MINUTES}min", "max_wait": "20s", "target": 0.5}
    demand = np.random.default_rng(0).poisson(CALLS, (days, 24, 2))
    instance = fm.build_instance(
        [fm.Level(name=name, **keys) for name in ("low", "high")], demand, period="1h"
    )
    started = time.perf_counter()
    fm.simulate(instance, [0, AGENTS]).to_dict()
    return demand.sum() / (time.perf_counter() - started)


def speed():
    our_speed(days=10)  # the first run on a machine compiles
    pairs = [(our_speed(), ciw_speed()) for _ in range(3)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    met = ours >= LEAST_RATIO * theirs
    print(
        f"Jobs a second: {ours:,.0f}, against Ciw's {theirs:,.0f}; {ours / theirs:.0f} times: "
        f"{'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


def erlang_c_units(load, wait, target):
    """The fewest that start that share within the wait, which is in job times."""
    units, blocked = 0, 1.0
    while load:
        units += 1
        blocked = load * blocked / (units + load * blocked)
        if units > load:
            delayed = units * blocked / (units - load * (1 - blocked))
            if 1 - delayed * math.exp(-(units - load) * wait) >= target:
                break
    return units


def erlang_c_plan(instance):
    """As staffing calculators do: each period and level apart at its mean, then the best shifts."""
    service, scenarios = instance.service, instance.demand.training(None, 0)
    mean, plan = np.tensordot(scenarios.probability, scenarios.demand, 1), {}
    fleet, shifts = service.fleet, service.fleet.shift_names
    for at, level in enumerate(instance.levels):
        rate = service.jobs_per_unit[at]
        wait = service.waits.seconds[at] / service.period.seconds * rate
        needed = [erlang_c_units(jobs / rate, wait, level.target) for jobs in mean[:, at]]
        cover = LinearConstraint(fleet.on * fleet.availability[:, [at]], needed)
        prices = fleet.on.sum(axis=0) * fleet.cost_factor
        units = milp(prices, constraints=cover, integrality=1).x.round().astype(int).tolist()
        plan[level.name] = dict(zip(shifts, units, strict=True)) if shifts else units[0]
    return plan


def beside_erlang_c(path):
    started = time.perf_counter()
    call = [sys.executable, "-m", "fleetmix_sppy", "solve", path, "--json"]
    solved = json.loads(subprocess.run(call, capture_output=True, check=True).stdout)
    print(f"{path}: solve took {time.perf_counter() - started:.1f} s")
    instance = fm.load_instance(path)
    for name, plan in (("ours", solved), ("Erlang C", erlang_c_plan(instance))):
        found, cost = fm.simulate(instance, plan), fm.evaluate(instance, plan, test_scens=20).mean
        print(f"  {name:<10}{cost:>10,.0f}  {found.shifts or found.plan}")
        for source, levels in (("scenarios", found.levels), ("log", found.log or {})):
            shares = "  ".join(f"{level} {one.on_time:.1%}" for level, one in levels.items())
            print(f"    on time, {source:<10}{shares or '-'}")
        worst = (f"{level} {one.worst_period.on_time:.1%}" for level, one in found.levels.items())
        print(f"    in the worst period {'  '.join(worst)}", flush=True)


if __name__ == "__main__":
    is_met = speed()
    for instance_file in sys.argv[1:]:
        beside_erlang_c(instance_file)
    sys.exit(not is_met)
