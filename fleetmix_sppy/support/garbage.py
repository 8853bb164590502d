"""Python's collector of reference cycles, in a process that is our own."""

import atexit
import gc

_OBJECTS_BETWEEN_PASSES = 50_000  # the default is 700


def collect_seldom() -> None:
    """Modules and Pyomo models live to the end, so most passes over them free nothing.

    Those passes, and the ones at exit, take about a sixth of a small solve.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_PASSES)
    atexit.register(gc.freeze)
