"""Size limits, checked before memory is taken."""

from fleetmix_sppy.support.errors import bad_input

MAX_SHIFTS = 5_000
MAX_LEVELS = 50
MAX_PERIODS = 10_000
MAX_SCENARIOS = 2_000_000
MAX_CELLS = 100_000_000  # scenarios × periods × levels; each takes about 35 bytes in a solve
MAX_FILE_BYTES = 1_000_000_000  # of a table; for a workbook, once unpacked
MAX_INSTANCE_BYTES = 20_000_000
MAX_DAYS = 50_000  # from the first day of a history to its last
MAX_QUEUE_JOBS = 3_000_000  # in one run of the queue; each takes about 200 bytes
SIMULATED_JOBS = 500_000, 10_000_000  # with fewer, scenarios are repeated; with more, sampled

LIMIT_SLACK = 5e-7  # by which a plan may overstep a limit, in units of its `scale_of`


def check_size(scenarios: int, periods: int, levels: int, place: str) -> None:
    """Refuse a set of scenarios that is too large to hold."""
    most = min(MAX_SCENARIOS, MAX_CELLS // (periods * levels))
    if scenarios > most:
        raise bad_input(
            place,
            "too-large.values",
            scenarios=scenarios,
            periods=periods,
            levels=levels,
            most_scenarios=MAX_SCENARIOS,
            most_values=MAX_CELLS,
            most=most,
        )
