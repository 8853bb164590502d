"""The second stage without Pyomo: its cost, slopes, feasibility and assignment of jobs.

`interface.py` says what a recourse offers. Import it from here: the other files are its insides.
"""

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse.by_period import PeriodRecourse
from fleetmix_sppy.model.recourse.interface import (
    TOLERANCE,
    Assignment,
    BlockTerms,
    Pieces,
    Recourse,
    Requirements,
)
from fleetmix_sppy.support.arrays import Floats

__all__ = [
    "TOLERANCE",
    "Assignment",
    "BlockTerms",
    "Pieces",
    "Recourse",
    "Requirements",
    "recourse_of",
]


def recourse_of(
    service: Service, demand: Floats, minimum: Floats, *, keep: bool = True
) -> Recourse:
    """The recourse that suits this service. Nothing is worked out until it is asked for.

    `keep` holds working arrays in memory, which pays when many fleets are costed.
    """
    if not service.skills.is_papers:  # both of these load Numba
        from fleetmix_sppy.model.recourse.by_program import ProgramRecourse

        return ProgramRecourse(service, demand, minimum)
    if service.waits.allowed:
        from fleetmix_sppy.model.recourse.backlog.recourse import BacklogRecourse

        return BacklogRecourse(service, demand, minimum)
    return PeriodRecourse(service, demand, minimum, keep=keep)
