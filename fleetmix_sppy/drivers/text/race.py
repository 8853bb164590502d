"""From which size progressive hedging wins, and whether the race was fair."""

from collections.abc import Iterator, Sequence

from fleetmix_sppy.drivers.measures.race import Pair, Race, races
from fleetmix_sppy.drivers.text.runs import asked_gap
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.support import text

_CLOSE = 0.2  # a share of the longer time


def verdicts(runs: Sequence[Solution]) -> list[str]:
    """A sentence or a few for each solver that both `ph` and `ef` ran on."""
    if not (held := races(runs)):
        return [
            "PH and the extensive form did not run on the same solver, so neither wins. To race "
            "them, give --methods ef,ph."
        ]
    return [" ".join([_winner(race), *_caveats(race)]) for race in held]


def _winner(race: Race) -> str:
    start, last = f"On {race.solver}, PH", race.pairs[-1]
    if len(race.pairs) == 1:
        outcome = "wins" if last.ph_wins else "does not win"
        return f"{start} {outcome} against the extensive form. {_times(last)}"
    if race.winning:
        first = race.winning[0]
        size = text.counted(first.ph.scenarios, "scenario")
        smallest = ", the smallest size that ran" if first is race.pairs[0] else ""
        shown = [first] if first is last else [first, last]
        times = " ".join(map(_times, shown))
        return f"{start} wins against the extensive form from {size}{smallest}. {times}"
    if won := [f"{pair.ph.scenarios:,}" for pair in race.pairs if pair.ph_wins]:
        return (
            f"{start} wins against the extensive form at {text.listed(won)} scenarios, but not at "
            f"the largest size, so there is no size from which it wins. {_times(last)}"
        )
    return f"{start} does not win against the extensive form at any size that ran. {_times(last)}"


def _times(pair: Pair) -> str:
    def took(run: Solution) -> str:
        if run._stopped_short:
            return f"ended short of its gap after {run.seconds:,.2f} s"
        return f"took {run.seconds:,.2f} s"

    size = text.counted(pair.ph.scenarios, "scenario")
    return f"At {size}, ph {took(pair.ph)} and ef {took(pair.ef)}."


def _is_close(pair: Pair) -> bool:
    quicker, slower = sorted(run.seconds for run in pair)
    return not any(run._stopped_short for run in pair) and quicker >= (1 - _CLOSE) * slower


def _caveats(race: Race) -> Iterator[str]:
    if close := [f"{pair.ph.scenarios:,}" for pair in race.pairs if _is_close(pair)]:
        yield (
            f"At {text.listed(close)} scenarios the times are within {_CLOSE:.0%}, so another "
            "run may reverse them."
        )
    ph, ef = race.pairs[-1]
    if ph._asked_gap != ef._asked_gap:
        yield (
            f"This race is not fair: ef was asked for {asked_gap(ef)}, and ph only for "
            f"{asked_gap(ph)}. Give --gap 1e-3 to ask the same of both."
        )
    if ph.reduced_to is not None:
        yield "With --reduce, it is a race on the chosen scenarios, and not on the full size."
