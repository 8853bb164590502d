"""`cuts` beside the extensive form on HiGHS with made-up skills, and the search for targets.

    python runs/benchmark_skills.py [INSTANCE ...]

The search is timed on a made-up week of half hours with 500 shifts, and on each instance with
three seeds. Its cost is set beside its own estimate. It wants an idle machine.
"""

import sys
import time

import numpy as np

import fleetmix_sppy as fm

LEAST_RATIO, MOST_SECONDS = 10, 90


def chain(kinds=6, periods=20, scenarios=200):
    """A specialist for each kind of job, and a type for it and the next."""
    rng, names = np.random.default_rng(0), [f"job{k}" for k in range(kinds)]
    minutes = dict(zip(names, rng.integers(4, 20, kinds).tolist(), strict=True))
    blocks = [
        fm.Job(name=name, job_time=f"{own}min", external_cost=1.2 * own, penalty=2 * own)
        for name, own in minutes.items()
    ]
    for name, other in zip(names, [*names[1:], names[0]], strict=True):
        both = {name: f"{minutes[name]}min", other: f"{1.2 * minutes[other]:g}min"}
        blocks.append(fm.Unit(name=f"only {name}", unit_cost=30, does=[name]))
        blocks.append(fm.Unit(name=f"{name} and {other}", unit_cost=33, does=both))
    means = rng.uniform(40, 160, (periods, kinds)) * rng.gamma(16, 1 / 16, (scenarios, 1, kinds))
    return fm.build_instance(blocks, rng.poisson(means), period="1h")


def skills():
    fm.solve(chain(scenarios=3), method="cuts")  # the first run on a machine compiles
    ours, theirs = (
        fm.solve(chain(), gap=1e-3, **how)
        for how in ({"method": "cuts"}, {"method": "ef", "solver": "highs"})
    )
    for one in (ours, theirs):
        print(f"{one.how:<12}{one.seconds:>7.2f} s{one.objective:>12,.0f}  gap {one.gap:.3%}")
    print(f"{theirs.seconds / ours.seconds:.0f} times as fast", flush=True)
    return theirs.seconds >= LEAST_RATIO * ours.seconds


def week(shifts=500):
    """Shifts of 4 to 9 hours, each on five days in a row."""
    rng, clock = np.random.default_rng(0), np.arange(336)
    means = 8 + 70 * np.sin(np.pi * (clock % 48) / 48) ** 4 * np.where(clock < 240, 1, 0.6)
    every = [(day, at, n) for day in range(7) for at in range(0, 48, 2) for n in (8, 12, 16, 18)]
    blocks = []
    for day, at, length in rng.permutation(every)[:shifts].tolist():
        on = np.roll((clock % 48 < length) & (clock < 240), 48 * day + at)
        blocks.append({"name": f"{day} {at} {length}", "on": on.astype(int).tolist()})
    agent = fm.Level(name="agent", unit_cost=12, job_time="6min", max_wait="20s", target=0.8)
    demand = rng.poisson(means * rng.gamma(200, 1 / 200, (100, 1)))[..., np.newaxis]
    return fm.build_instance([agent], demand, period="30min", shifts=blocks, name="500 shifts")


def search(instance, seed=0):
    started = time.perf_counter()
    found = fm.solve(instance, method="cuts", seed=seed)
    seconds, figures = time.perf_counter() - started, found.simulation.levels.values()
    worst = min(one.worst_period.on_time for one in figures if one.worst_period)
    print(
        f"{instance.name}, seed {seed}: {found.objective:,.0f} (estimate {found.estimate:,.0f}) in "
        f"{seconds:.1f} s; worst period {worst:.0%}; kept: {found.simulation.meets_targets}",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    is_met = [skills(), search(week()) <= MOST_SECONDS]
    for path in sys.argv[1:]:
        for number in range(3):
            search(fm.load_instance(path), number)
    sys.exit(not all(is_met))
