"""The Python interface from end to end, on made-up data: python runs/driver_example.py"""

import numpy as np

import fleetmix_sppy as fm

levels = [
    fm.Level(name="fitter", unit_cost=310, jobs_per_unit=6, external_cost=95, penalty=70),
    fm.Level(
        name="engineer",
        unit_cost=480,
        jobs_per_unit=4,
        external_cost=210,
        max_external=25,
        penalty=400,
        service_level=0.9,
    ),
]
# By scenario, period and level. A busy week is busy on all of its five days.
rng = np.random.default_rng(7)
busyness = rng.gamma(25, 1 / 25, size=(200, 1, 1))
demand = rng.poisson(busyness * np.array([60, 30]), size=(200, 5, 2))
instance = fm.build_instance(levels, demand, name="Repairs (made up)")

analysis = fm.analyze(instance, alpha=0.9)
print(analysis, end="\n\n")
print(analysis.plans(), end="\n\n")

halfway = fm.solve(instance, alpha=0.9, risk_weight=0.5)
print(halfway, end="\n\n")
print(fm.evaluate(instance, halfway.plan, alpha=0.9), end="\n\n")
print(fm.frontier(instance, alpha=0.9))
