"""mpi-sppy pools the deviations of r samples of n / r by √(n / r), and not by √r.

With `--ArRP 2`, its intervals are then far too narrow. It can go when `gap_estimators` is mended.
"""

import math
from functools import cache
from statistics import fmean
from typing import Any

from fleetmix_sppy.plugin.workarounds.sppy import load


@cache
def mend() -> None:
    ciutils: Any = load("confidence_intervals.ciutils")
    of_one_sample = ciutils.gap_estimators

    def pooled(*args: Any, ArRP: int = 1, **kwargs: Any) -> dict[str, Any]:
        if ArRP == 1:
            return of_one_sample(*args, **kwargs)
        names = kwargs.pop("scenario_names")
        size = len(names) // ArRP
        parts = [
            of_one_sample(*args, scenario_names=names[at * size : (at + 1) * size], **kwargs)
            for at in range(ArRP)
        ]
        gap, variance = fmean(part["G"] for part in parts), fmean(part["s"] ** 2 for part in parts)
        return parts[-1] | {"G": gap, "s": math.sqrt(variance)}

    ciutils.gap_estimators = pooled
