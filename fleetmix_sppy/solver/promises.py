"""Turns an instance's targets into limits on the fleet, once for all the ranks of an MPI job."""

import time
from dataclasses import replace
from typing import Any

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support import job
from fleetmix_sppy.support.errors import FleetmixError

_POLL_SECONDS = 0.05


def as_limits(problem: Problem, seed: int, **how: Any) -> Problem:
    """It takes the arguments of `with_targets`. In a job, every rank must call it."""
    from fleetmix_sppy.solver.search.targets.search import with_targets  # it loads Numba

    if job.size() == 1:
        return with_targets(problem, seed, **how)
    from mpi4py import MPI

    comm, found = MPI.COMM_WORLD, None
    outcome: Any = None
    if comm.rank == 0:
        try:
            found = with_targets(problem, seed, **how)
            outcome = found.least_units, found.searched
        except FleetmixError as error:
            outcome = error
    arrived = comm.Ibarrier()
    while not arrived.Test():  # a rank that waits inside MPI keeps a core busy
        time.sleep(_POLL_SECONDS)
    if isinstance(outcome := comm.bcast(outcome), FleetmixError):
        raise outcome
    return found or replace(problem, least_units=outcome[0], searched=outcome[1])
