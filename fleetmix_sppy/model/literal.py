"""Checks that the paper's literal form, with integer y and z, suits the data."""

import numpy as np

from fleetmix_sppy.domain.waiting import WAIT_KEYS
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support.errors import bad_input


def check_literal(problem: Problem) -> None:
    """Integer y and z keep the optimum only on integer data."""
    service, scenarios = problem.service, problem.scenarios
    for level in service.jobs:
        for key in WAIT_KEYS:
            if getattr(level, key):
                raise bad_input("--literal", "does-not-apply.waits", level=level.name, key=key)
    skills, jobs, units = service.skills, service.names, service.unit_names
    if (skills.effort != skills.can).any():
        unit = units[np.argwhere(skills.effort != skills.can)[0, 0]]
        raise bad_input("--literal", "does-not-apply.efforts", unit=unit)
    for key, values, names in (
        ("demand", scenarios.demand, jobs),
        ("minimum", scenarios.minimum, jobs),
        ("jobs_per_unit", service.jobs_per_unit, units),
        ("jobs_per_unit × availability × on", service.fleet.supply.transpose(0, 2, 1), units),
        ("min_external", service.min_external, jobs),
        ("max_external", service.max_external, jobs),
    ):
        fractional = np.argwhere(values != np.rint(values))
        if len(fractional):
            first = tuple(fractional[0])
            raise bad_input(
                "--literal",
                "does-not-apply.fractions",
                key=key,
                value=values[first],
                level=names[first[-1]],
            )
