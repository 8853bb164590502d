"""Seeded, made-up instances, and a user's module that edits the model at random.

As a program under mpiexec, it runs `generic_cylinders` on each list of flags in a JSON file. One
start of MPI then serves many runs.
"""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import fleetmix_sppy
from fleetmix_sppy import *  # noqa: F403

MODULE = "tests.plugin.random_cases"


def write_instance(folder, seed, money=1.0):
    rng = np.random.default_rng(seed)
    levels, periods, count = int(rng.integers(2, 4)), 2, int(rng.integers(5, 9))
    lines = ["format = 1", f"periods = {periods}"]
    for level in range(levels):
        cost = rng.uniform(40, 60) + 25 * level
        lines += [
            f'[[level]]\nname = "level{levels - level}"',
            f"unit_cost = {cost * money:.4g}\njobs_per_unit = {rng.integers(2, 5)}",
            f"external_cost = {cost * money * rng.uniform(0.8, 2):.4g}",
            f"penalty = {cost * money * rng.uniform(0.5, 3):.4g}",
            f"max_external = {rng.choice([4, 300])}\nservice_level = {rng.choice([0, 0.55, 0.85])}",
        ]
    rows = ["scenario,period,level,demand,probability"]
    weights = rng.integers(1, 6, count)
    for scenario, share in enumerate(weights / weights.sum()):
        for period, level in np.ndindex(periods, levels):
            rows.append(f"{scenario},{period + 1},level{level + 1},{rng.integers(20, 90)},{share}")
    folder.mkdir()
    (folder / "demand.csv").write_text("\n".join(rows))
    (folder / "instance.toml").write_text("\n".join([*lines, '[demand]\nscenarios = "demand.csv"']))
    return folder / "instance.toml"


# Each edit takes the model, the scenario's number, the units of one decision, and a unit's cost.


def fix_units(m, number, x, price):
    x[0].fix(30)


def bound_units_in_one_scenario(m, number, x, price):
    if number == 3:
        x[-1].setlb(45)


def add_constant(m, number, x, price):
    m.objective.expr += 7 * price


def subsidise(m, number, x, price):
    m.fleet_cost.expr -= 0.3 * price * x[-1]


def earn_revenue(m, number, x, price):
    m.total_cost.expr -= price * (500 + 9 * number)


def price_units_by_scenario(m, number, x, price):
    m.total_cost.expr += 0.1 * price * number * x[0]


def weigh_recourse(m, number, x, price):
    m.total_cost.expr += 0.5 * m.recourse_cost


def add_ratio(m, number, x, price):
    m.ratio = pyo.Constraint(expr=x[-1] >= x[0] + 3)


def add_depot(m, number, x, price):
    m.depot = pyo.Var(within=pyo.Binary)
    m.needs_depot = pyo.Constraint(expr=x[-1] <= 12 + 500 * m.depot)
    m.total_cost.expr += 4 * price * m.depot
    fleetmix_sppy.add_decision(m, m.depot)


def rent_space_later(m, number, x, price):
    m.space = pyo.Var(within=pyo.NonNegativeReals)
    m.parked = pyo.Constraint(expr=sum(x) <= 25 + 3 * number + m.space)
    m.total_cost.expr += 0.4 * price * m.space


def cap_recourse(m, number, x, price):
    m.cap = pyo.Constraint(expr=m.recourse_cost <= 6 * price)


def drop_service_levels(m, number, x, price):
    m.recourse.service_level.deactivate()


def charge_for_undone(m, number, x, price):
    m.total_cost.expr += 0.2 * price * sum(m.recourse.omega.values())


def reorder_decisions(m, number, x, price):
    m._mpisppy_node_list[0].nonant_vardata_list.reverse()


EDITS = {
    edit.__name__: edit
    for edit in (
        *(fix_units, bound_units_in_one_scenario, add_constant, subsidise, earn_revenue),
        *(price_units_by_scenario, weigh_recourse, add_ratio, add_depot, rent_space_later),
        *(cap_recourse, drop_service_levels, charge_for_undone, reorder_decisions),
    )
}


def inparser_adder(cfg):
    fleetmix_sppy.inparser_adder(cfg)
    cfg.add_to_config("edits", "names with commas between them", str, "")


def kw_creator(cfg):
    return fleetmix_sppy.kw_creator(cfg) | {"edits": cfg.edits}


def scenario_creator(name, edits="", **kwargs):
    model = fleetmix_sppy.scenario_creator(name, **kwargs)
    service = kwargs["problem"].service
    x, price = list(model.x.values()), float(service.unit_cost.mean() * service.periods)
    for edit in filter(None, edits.split(",")):
        EDITS[edit](model, int(name.removeprefix("scen")), x, price)
    return model


def _run_all(jobs):
    results = []
    for flags in json.loads(jobs.read_text()):
        print("flags:", *flags, flush=True)
        sys.argv = ["generic_cylinders", *flags]
        wheel = runpy.run_module("mpisppy.generic_cylinders", run_name="__main__")["wheel"]
        results.append([wheel.BestOuterBound, wheel.BestInnerBound])
    if wheel.global_rank == 0:
        jobs.with_name("bounds.json").write_text(json.dumps(results))


if __name__ == "__main__":
    _run_all(Path(sys.argv[1]))
