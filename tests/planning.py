"""Made-up instances for the tests of the planner's answers and pages."""

import csv

import numpy as np

from fleetmix_sppy import Instance, Level, build_instance
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable

AWKWARD_NAMES = (
    "<script>alert(1)</script>",
    r"_crew $\nonsense{$ a",
    "=SUM(A1)",
    *(f"Advanced life support ambulance with a physician on board, class {n}" for n in range(6)),
    "Notarzteinsatzfahrzeug" * 6,
)


def vans(demand=(10, 20, 30, 40, 50), **changes):
    """A newsvendor: x vans cost 35 x + 100 (demand − x)⁺. TS is 40, and CVaR 0.8 is 50."""
    values = {"unit_cost": 35, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150} | changes
    return build_instance([Level(name="van", **values)], np.reshape(demand, (-1, 1, 1)))


def van_table(folder, demand):
    """A test table for `vans`."""
    path = folder / "test.csv"
    rows = (f"{number},1,van,{jobs}\n" for number, jobs in enumerate(demand))
    path.write_text("scenario,period,level,demand\n" + "".join(rows))
    return path


def ten_levels():
    """Awkward names, costs in the billions, and service levels that fleets for the mean miss."""
    levels = [
        Level(
            name=name,
            unit_cost=(40 + 7 * n) * 1e6,
            jobs_per_unit=1,
            external_cost=(90 + 11 * n) * 1e6,
            max_external=0,
            penalty=(80 + 13 * n) * 1e6,
            service_level=0.9,
        )
        for n, name in enumerate(AWKWARD_NAMES)
    ]
    return build_instance(levels, np.random.default_rng(1).integers(5, 30, (12, 2, 10)))


def instance_of(problem):
    return Instance(problem.service, ScenarioTable(problem.scenarios, Account()))


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
