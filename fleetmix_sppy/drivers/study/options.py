"""The options of `run_study`, which are also the command's flags."""

from collections.abc import Sequence
from typing import Annotated, TypedDict

from fleetmix_sppy.drivers.options import Flag

Subset = str | int | Sequence[str | int]  # one label, a list of them, or "P1,P3"


class StudyOptions(TypedDict, total=False):
    distribution: Annotated[
        Subset | None, Flag("LIST", "Some of uniform,normal,beta. Default: all.")
    ]
    problem: Annotated[
        Subset | None, Flag("LIST", "Some of the cost structures P1,P2,P3,P4. Default: all.")
    ]
    service: Annotated[
        Subset | None, Flag("LIST", "Some of the service levels L,M,H. Default: all.")
    ]
    seasonality: Annotated[Subset | None, Flag("LIST", "0 (without) or 1 (with). Default: both.")]
    replications: Annotated[int | None, Flag("N", "Random instances in each cell. Default: 10.")]
    num_scens: Annotated[int | None, Flag("S", "Scenarios to plan on. Default: 500.")]
    test_scens: Annotated[int | None, Flag("S", "Scenarios to test on. Default: 5000.")]
    volatility: Annotated[
        float | None, Flag("V", "Demand's deviation over its mean. Default: 0.5.")
    ]
    seed: Annotated[int | None, Flag("K", "Seed of the draws. Default: 0.")]
    method: Annotated[str | None, Flag("NAME", "ef, ph, fwph, lshaped or cuts. Default: cuts.")]
    solver: Annotated[str | None, Flag("NAME", "Any Pyomo solver. Default: fleetmix.")]
    gap: Annotated[
        float | None, Flag("G", "Gap to stop at. Default: 1e-9 for ef and cuts, else 1e-3.")
    ]
