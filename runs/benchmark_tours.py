"""How the time to choose a week's shifts grows with their number.

    python runs/benchmark_tours.py [INSTANCE]

The instance needs a family "full" of tours of 8 or 10 hours, on five days in a row. The default
is made up. It is then solved with 12 lengths of tour. It wants an idle machine.
"""

import sys

import numpy as np

import fleetmix_sppy as fm

MOST_RATIO = 10


def week():
    hours = np.arange(168)
    wave = 4 + 20 * np.sin(np.pi * ((hours - 3) % 24) / 24) ** 4 * np.where(hours < 120, 1, 0.6)
    prices = {"unit_cost": 10, "external_cost": 1000, "penalty": 1000}
    crew = fm.Level(name="crew", jobs_per_unit=1, service_level=1, max_external=0, **prices)
    shifts = [
        {"name": "full", "length": ["8h", "10h"], "days_in_a_row": 5},
        {
            "name": "part",
            "length": "4h",
            "hours": "08:00-20:00",
            "days_in_a_row": 1,
            "cost_factor": 1.2,
        },
    ]
    demand = np.random.default_rng(0).poisson(wave).reshape(1, -1, 1)
    return fm.build_instance([crew], demand, period="1h", begins="2027-01-04", shifts=shifts)


def seconds(instance):
    found = fm.solve(instance)
    count = len(instance.service.fleet.shift_names)
    used = sum(map(len, found.shifts.values()))
    print(
        f"{count:>6,} shifts, {used} in use: {found.objective:,.0f}, "
        f"gap {found.gap:.2%}, {found.seconds:.1f} s",
        flush=True,
    )
    return found.seconds


if __name__ == "__main__":
    few = fm.load_instance(sys.argv[1]) if sys.argv[1:] else week()
    many = few.replace({"full.length": [f"{hours}h" for hours in range(3, 15)]})
    first, second = seconds(few), seconds(many)
    sys.exit(second > MOST_RATIO * first)
