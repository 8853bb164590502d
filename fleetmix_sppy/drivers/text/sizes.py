"""Why not one unit fewer: what sets each level's size, on the scenarios used for planning."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.drivers.measures.breakdown import Step
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.model.recourse import TOLERANCE, Recourse, recourse_of
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Flags, Floats, Ints


def set_by_service(policy: Policy, planning: Scenarios, horizon: Horizon) -> dict[str, str]:
    """For each level of which no unit can be spared: when a hard service level would be missed.

    The fleet itself must serve `planning`.
    """
    service, found = policy.service, {}
    if not _hard(horizon, planning).any():
        return {}
    recourse = recourse_of(service, planning.demand, planning.minimum)
    leaves = policy.tree.leaves(planning)
    for level, name in enumerate(service.names):
        on_each = [_missed(recourse, fewer, leaves) for fewer in _one_fewer(policy, level)]
        if on_each and all(len(failed) for _, failed in on_each):
            short, failed = min(on_each, key=lambda missed: (missed[0] > TOLERANCE).sum())
            found[name] = _occasions(short, failed, planning, horizon)
    return found


def already_short(policy: Policy, planning: Scenarios, horizon: Horizon) -> str:
    """Of a fleet that does not serve `planning`."""
    recourse = recourse_of(policy.service, planning.demand, planning.minimum)
    when = _occasions(*_missed(recourse, policy, policy.tree.leaves(planning)), planning, horizon)
    return f"This fleet is already too small: it misses a service level {when}."


def _missed(recourse: Recourse, policy: Policy, leaves: Ints) -> tuple[Floats, Ints]:
    """The shortfall by period in each scenario that the policy fails, and those scenarios."""
    failed = np.flatnonzero(~recourse.serves(policy.capacity(leaves)))
    only_those = recourse_of(policy.service, recourse.demand[failed], recourse.minimum[failed])
    return only_those.shortfall(policy.capacity(leaves[failed])), failed


def _hard(horizon: Horizon, planning: Scenarios) -> Flags:
    """By period and level."""
    return np.isinf(horizon.service.breach_cost) & planning.minimum.any(axis=0)


def _one_fewer(policy: Policy, level: int) -> Iterator[Policy]:
    for shift in np.flatnonzero(policy.fleets[:, level].min(axis=0) >= 1):
        yield policy.with_more(level, int(shift), -1)


def _occasions(short: Floats, which: Ints, planning: Scenarios, horizon: Horizon) -> str:
    """`which` says what scenario of `planning` each row of `short` is."""
    rows, periods = np.nonzero(short > TOLERANCE)
    worst, noun = int(short[rows, periods].argmax()), horizon.noun
    waiting = horizon.service.waits.allowed  # a miss then counts when its jobs fall due
    if horizon.calendar is None or planning.labels is None:
        count = len(set(rows.tolist()))
        when = horizon.name(int(periods[worst]))
        when = f"jobs due by the end of {when}" if waiting else when
        if len(rows) > 1:
            when = f"worst: {when}"
        return f"in {count:,} of the {len(planning):,} {horizon.cases} planned for ({when})"
    # A history's runs are labelled by their starts. They may overlap, and so share a day.
    starts = np.array(planning.labels, dtype="datetime64[m]")
    past = Calendar(horizon.service.period, starts[0])
    numbers = past.numbers(starts)[which[rows]] + periods
    count, date = len(np.unique(numbers)), horizon.date(past.starts(1, numbers[worst])[0])
    on = "on" if noun == "day" else "in"
    on = f"for jobs due {on}" if waiting else on
    if count == 1:
        return f"{on} one {noun} of the history, {date}"
    return f"{on} {count:,} {noun}s of the history, worst of all {date}"


def service_sentences(occasions: dict[str, str]) -> Iterator[str]:
    """Levels with the same cause share a sentence."""
    for when in dict.fromkeys(occasions.values()):
        names = text.listed([name for name, own in occasions.items() if own == when])
        yield (
            f"A service level sets the size of {names}: with one unit fewer it would be missed "
            f"{when}."
        )


def hard_levels(planning: Scenarios, horizon: Horizon) -> str | None:
    service, hard = horizon.service, _hard(horizon, planning).any(axis=0)
    if not hard.any():
        return None
    every = "" if horizon.noun == "period" else f" (each {horizon.noun})"
    binds = f"in every period{every}"
    if service.waits.allowed:
        binds = f"within the allowed wait for the jobs of every {horizon.noun}"
    words = (
        f"A hard service level binds {binds}, however busy, "
        "and not just on average. Its jobs are rounded up"
    )
    busy = planning.demand > 0
    whole = ((planning.minimum >= planning.demand) & busy).sum(axis=(0, 1))
    asked = service.service_level
    rounded = hard & (asked > 0) & (asked < 1) & (2 * whole > busy.sum(axis=(0, 1)))
    if not rounded.any():
        return f"{words}, so 99% of fewer than 100 jobs means all of them."
    shares = [
        f"{100 * share:.10g}% of {name}"
        for name, share in compress(zip(service.names, asked, strict=True), rounded)
    ]
    return f"{words}, so {text.listed(shares)} mostly means every job."


def size_sentences(
    policy: Policy, steps: Sequence[Step], occasions: dict[str, str], horizon: Horizon, alpha: float
) -> Iterator[str]:
    """One for each cause. `steps` are on the planning scenarios, as `occasions` are."""
    yield from service_sentences(occasions)
    by_key = {(step.level, step.change): step for step in steps}
    size = float(policy.spending().max())

    def outcome(step: Step) -> str:
        if step.broken:
            return f"would break {wording.limits(step.broken)}"
        if step.infeasible_share or step.mean is None or step.cvar is None:
            return "would miss a service level"
        mean, tail = (horizon.money(abs(value), size) for value in (step.mean, step.cvar))
        if step.mean >= 0:
            return f"would cost {f'{mean} more' if step.mean else 'the same'}"
        risk = f", but cost {tail} more in {horizon.worst(alpha)}" if step.cvar > 0 else ""
        return f"would save {mean} on average{risk}"

    for name, units in policy.plan.items():
        more = outcome(by_key[name, 1])
        if name in occasions:
            continue
        if fewer := by_key.get((name, -1)):
            yield f"{name}: one unit fewer {outcome(fewer)}; one more {more}."
        elif units:
            yield f"{name}: one unit more {more}."
        else:
            yield f"{name} has no units, so its jobs are left to others. A first one {more}."
