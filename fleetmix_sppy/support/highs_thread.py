"""Runs one of HiGHS's own searches so that Ctrl-C and a deadline are heard at once.

HiGHS looks at neither in its presolve, its heuristics or parts of its root, which can take
minutes. So it runs in a thread, and one that does not stop is left to end by itself.
"""

import math
import time
from typing import Any

import highspy

from fleetmix_sppy.support.threads import BackgroundCall

_GRACE_SECONDS = 0.5  # after the deadline, for HiGHS to hand over what it has found


def run_in_thread(highs: Any, deadline: float) -> None:
    """Raises `TimeoutError` if HiGHS overruns the `deadline`, which is by `time.time`."""
    if (left := deadline - time.time()) <= 0:
        raise TimeoutError
    if math.isfinite(left):
        # A MIP's limit is for this run. An LP's is for all the runs of one `Highs` together.
        is_lp = set(highs.getLp().integrality_) <= {highspy.HighsVarType.kContinuous}
        highs.setOptionValue("time_limit", left + (highs.getRunTime() if is_lp else 0))
    highs.HandleUserInterrupt = True
    try:
        BackgroundCall(lambda: highspy.Highs.run(highs)).wait(left + _GRACE_SECONDS)
    except BaseException:
        highs.cancelSolve()
        raise
