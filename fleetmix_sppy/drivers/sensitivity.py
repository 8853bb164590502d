"""Which guesses the fleet hangs on: each of them, moved down and up."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product, starmap
from typing import TYPE_CHECKING, ClassVar, Unpack

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.blocks import JobKeys
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.drivers.options import SensitivityOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulation import simulated_if_timed
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.inputs.instance.loading import InstanceLike, instance_with
from fleetmix_sppy.methods.dispatch import with_units
from fleetmix_sppy.methods.planner import Found, Planner, Sweep, found_in
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.stats import ONE_OF_MANY, QueueStats, Shares, columns
from fleetmix_sppy.solver.search.effort import EXACT_GAP, relative_gap
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.result import Keys, Result, presenter, within
from fleetmix_sppy.support.text import Progress

if TYPE_CHECKING:
    import pandas as pd

_COSTS = ("unit_cost", "external_cost", "penalty", "breach_cost", "hire_cost", "release_cost")
_MATTERS = 0.005  # a regret of this share of the cost
_TIE = 1e-9  # of an objective
_EFFORT = 0.35  # of a search for targets that starts from the first fleet
# Whether more of it makes targets harder to meet. Patience can do either: jobs that give up are
# late, but make room for others.
_HARDENS = {"demand": 1, "job_time": 1, "target": 1, "jobs_per_unit": -1, "max_wait": -1}


@dataclass(frozen=True)
class Case:
    """One guess, moved.

    Attributes:
        value: The new one, where a wait moves by whole periods or a target by its share late.
        plan: The best fleet then. None if nothing is feasible.
        objective: What that costs.
        regret: What keeping the first fleet costs over that. Infinite if it then breaks a limit or
            a hard service level, or misses a target.
        shifts: `plan` by level and shift.
        one_off: The whole cost of the change from today's fleet to `plan`.
        shares: Those of `plan` in the queue, if the instance is timed.
        kept_shares: Those of the first fleet, where there are targets.
    """

    guess: str
    percent: float
    value: float | str | None = None
    plan: dict[str, int] | None = None
    objective: float = math.inf
    regret: float = math.inf
    shifts: dict[str, dict[str, int]] | None = None
    one_off: float | None = None
    shares: Shares | None = None
    kept_shares: Shares | None = None

    JSON: ClassVar[Keys] = (
        "change",
        "plan",
        "objective",
        "regret",
        "shifts",
        "one_off",
        "shares?",
        "kept_shares?",
    )

    @property
    def level(self) -> str:
        return self.guess.rpartition(".")[0]

    @property
    def key(self) -> str:
        return self.guess.rpartition(".")[2]

    @property
    def misses_target(self) -> bool:
        """Whether the first plan does."""
        return bool(self.kept_shares and self.kept_shares.missed)

    @property
    def change(self) -> str:
        """As `--set` takes it."""
        return f"{self.guess}={self.setting}"

    @property
    def setting(self) -> float | str:
        return f"{self.percent:+.10g}%" if self.value is None else self.value

    @property
    def stake(self) -> float:
        return math.inf if self.plan is None else self.regret


@dataclass(frozen=True)
class TargetCase(Case):
    JSON = (*Case.JSON[:-2], "shares", "kept_shares")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """The best plan under each other guess, as `sensitivity` returns them.

    Attributes:
        base: The first plan.
        cases: Each has a `change`, the best `plan` with it, its `objective`, and the `regret`.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    base: Solution
    cases: list[Case]
    warnings: tuple[str, ...]
    run: Run

    COMMAND = "sensitivity"
    JSON = (
        *within("base", ("plan", "shifts", "objective", "model", "one_off", "simulation?")),
        *("cases", "advice=sentences"),
    )

    @property
    def by_guess(self) -> dict[str, list[Case]]:
        """The weightiest guess first, each with its weightier case first."""
        guesses: dict[str, list[Case]] = {}
        for case in sorted(self.cases, key=lambda case: -case.stake):
            guesses.setdefault(case.guess, []).append(case)
        return guesses

    @property
    def hung_on(self) -> list[str]:
        """The guesses that matter to the choice of fleet."""
        least = _MATTERS * self.base.objective
        return [guess for guess, cases in self.by_guess.items() if cases[0].stake > least]

    def sentences(self) -> list[str]:
        """Which guesses the fleet hangs on."""
        return presenter().advice_of(self)

    def table(self) -> pd.DataFrame:
        """A row for each case: its objective, the regret, and its units."""
        import pandas as pd

        rows = [
            {"change": case.change, "objective": case.objective, "regret": case.regret}
            | {f"units: {level}": (case.plan or {}).get(level) for level in self.base.plan}
            | columns(case.shares)
            | ({"misses_target": case.misses_target} if case.kept_shares else {})
            for case in self.cases
        ]
        return pd.DataFrame(rows).set_index("change")


@driver(SensitivityOptions)
def sensitivity(
    instance: InstanceLike = None, **options: Unpack[SensitivityOptions]
) -> Sensitivity:
    """Solve a model, and again with each cost, each wait and the demand moved down and up.

    So are job times and, with targets, each level's patience and target. A target moves by that
    much of its share late. A wait moves by at least one period, unless it is a duration and there
    are targets.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.

    Returns:
        The best fleet in each case, and what it would cost to keep the first.
    """
    run = Run(instance, options, SensitivityOptions, by=20)
    if (by := checks.number(run.options["by"], "--by", most=100)) < 1:
        raise bad_input("--by", "out-of-range.change", by=by)
    first, planner = run.problem(run.risk), Planner.of(run.service, run.quick_settings)
    base, moves = planner.solve(first, run.progress), list(_moves(run.service, by, planner))
    sweep = Sweep("Sensitivity", "cases", run.progress, len(moves))
    warnings = [*run.warnings(run.alpha)]
    problems: dict[Case, Problem] = {}
    for case in moves:
        try:
            changed = instance_with(run.instance, {case.guess: case.setting})
            problem = replace(first, service=changed.service)
            if case.guess == "demand":  # rounding may have swallowed the change
                warnings += changed.demand.account.warnings
                problem = replace(
                    problem, scenarios=changed.demand.training(run.num_scens, run.seed)
                )
            _solve(case, problem, base, planner, sweep)
            problems[case] = problem
        except InputError as error:  # such as a penalty above the breach cost
            warnings.append(warning("case-left-out", change=case.change, problem=error.problem))

    def suits_first(case: Case, found: Found) -> bool:
        is_no_easier = _hardness(case, run.service) in (0, 1)
        is_alike = found.fleet.tree is first.tree
        return is_alike and (is_no_easier or planner.meets(run.service, found.fleet.units))

    able, held_at = sweep.fleets(suits_first), planner.held_at(run.risk.held_at)
    base = _improved(base, first, able)
    queue, of_queue = simulated_if_timed(run, base.fleet, held_at)
    base, cases = replace(base, simulation=queue), []
    for case, problem in problems.items():
        found, costed = sweep.found[case], replace(problem)  # or every case would keep its caches
        if (
            not base.has_bound
        ):  # what meets the first targets meets those of a case that is no harder
            rivals = able if _hardness(case, run.service) in (0, -1) else []
            found = [
                *found,
                *(one._replace(objective=costed.value_of(one.fleet)) for one in rivals),
            ]
            kept = _shares(problem, base.fleet, run.seed, held_at)
            case = TargetCase(case.guess, case.percent, case.value, kept_shares=kept)
        cases.append(
            _judged(case, costed, found, base, partial(_shares, seed=run.seed, alpha=held_at))
        )
    warnings = [*of_queue, *warnings, *base.warnings, *sweep.warnings]
    warnings += _unproved([found_in(base), *sweep.fleets()])
    if (terms := run.service.fleet.terms).reviews:
        warnings.append(warning("first-fleets-shown"))
        if terms.branches is None:
            warnings.append(warning("nearest-branch"))
    return Sensitivity(base, cases, tuple(dict.fromkeys(warnings)), run)


def _moves(service: Service, by: float, planner: Planner) -> Iterator[Case]:
    """Where the queue decides, it sees patience and parts of a period. The model does not."""
    of_the_queue = () if planner.proves else ("jobs_per_unit", "patience")
    guesses = ["demand"]
    own_times = {job for unit in service.unit_types for job in unit.own_times}
    for block in service.blocks:
        costs = {key: np.array(getattr(block, key, 0), dtype=float) for key in _COSTS}
        keys = [key for key, cost in costs.items() if (np.isfinite(cost) & (cost > 0)).any()]
        if isinstance(block, JobKeys) and (block.job_time or block.name in own_times):
            keys.append("job_time")
        keys += [key for key in of_the_queue if getattr(block, key, None) is not None]
        guesses += [f"{block.name}.{key}" for key in keys]
    yield from starmap(Case, product(guesses, (-by, by)))
    for at, level in enumerate(service.jobs):
        if of_the_queue and isinstance(level.max_wait, str):
            if service.waits.seconds[at]:
                yield from (Case(f"{level.name}.max_wait", percent) for percent in (-by, by))
        elif of_the_queue or service.waits.given:
            yield from _by_whole_periods(service, at, by)
    # 90% goes to 88% and 92% by a fifth of its share late. A fifth of itself would pass 100%.
    for at, percent in product(np.flatnonzero(service.queueing.is_promised).tolist(), (-by, by)):
        target = float(service.queueing.target[at])
        if (moved := round(max(target + (1 - target) * percent / 100, 0.0), 10)) != target:
            yield Case(f"{service.names[at]}.target", percent, moved)


def _by_whole_periods(service: Service, at: int, by: float) -> Iterator[Case]:
    """A shorter and a longer wait, if they move a deadline."""
    level, waits, period = service.jobs[at], service.waits.periods.tolist(), service.period
    step = max(1, round(waits[at] * by / 100))
    for percent, moved in ((-by, max(0, waits[at] - step)), (by, waits[at] + step)):
        lap = min(moved, service.periods)  # more would be cut
        other = service.changed(max_wait=[*waits[:at], lap, *waits[at + 1 :]])
        if not np.array_equal(other.waits.reach, service.waits.reach):
            as_duration = moved and isinstance(level.max_wait, str) and period.is_part_of_day
            value = durations.written(moved * period.seconds) if as_duration else moved
            yield Case(f"{level.name}.max_wait", percent, value)


def _solve(case: Case, problem: Problem, base: Solution, planner: Planner, sweep: Sweep) -> None:
    """Other demand grows another tree, which may do worse than the first, or have no feasible plan.

    The first is then searched too, if the demand still reaches all of its nodes. A search for
    targets is too dear to run twice, and keeps to the first where it can, so that plans compare.
    """
    trees: list[Tree | None] = [problem.tree]
    if not problem.node_probability.all():
        trees = [None]
    elif case.guess == "demand" and base.has_bound:
        trees = [None, problem.tree] if problem.tree.branches else [None]
    if case.key not in (*_COSTS, "target"):  # it has another queue
        planner = Planner.of(problem.service, planner.settings)

    def solve(tree: Tree | None, progress: Progress) -> Found:
        start = np.rint(base.fleet.units).astype(np.int64)
        return found_in(planner.solve(replace(problem, given_tree=tree), progress, start, _EFFORT))

    for tree in trees:
        found = sweep.solve(case, partial(solve, tree))
        if (
            found
            and trees[1:]
            and found.objective < replace(problem).value_of(base.fleet) * (1 - _TIE)
        ):
            break


def _hardness(case: Case, service: Service) -> int | None:
    """1 if the case makes the targets harder, -1 if easier, 0 if neither; None if unknown."""
    if case.key in _COSTS:
        return 0
    if case.key == "max_wait" and not service.queueing.is_promised[service.names.index(case.level)]:
        return None  # its jobs leave at their deadline, which makes room for others
    return _HARDENS[case.key] * int(np.sign(case.percent)) if case.key in _HARDENS else None


def _shares(problem: Problem, fleet: Policy, seed: int, alpha: float | None) -> Shares:
    """On the problem's own scenarios, with other random numbers than any search had."""
    test, fleet = TestSet(problem.scenarios, "in-sample"), Policy.of(problem.service, fleet)
    return Shares.of(QueueStats.on_scenarios(fleet, test, seed, ONE_OF_MANY), alpha=alpha)


def _judged(
    case: Case,
    problem: Problem,
    found: list[Found],
    base: Solution,
    shares: Callable[[Problem, Policy], Shares],
) -> Case:
    kept = math.inf if case.misses_target else problem.value_of(base.fleet)
    best = Found(base.fleet, kept, math.nan)  # a search may end within its gap of this
    for one in found:
        if one.objective < best.objective * (1 - _TIE):
            best = one
    if math.isinf(best.objective):
        return case
    if case.kept_shares and best.fleet is base.fleet:
        case = replace(case, shares=case.kept_shares)
    elif base.simulation:
        with suppress(InputError):  # more demand may be too many jobs to simulate
            case = replace(case, shares=shares(problem, best.fleet))
    fleet = Policy.of(problem.service, best.fleet)
    return replace(
        case,
        plan=fleet.plan,
        objective=best.objective,
        regret=kept - best.objective,
        shifts=fleet.shifts(),
        one_off=fleet.one_off(),
    )


def _improved(base: Solution, problem: Problem, able: list[Found]) -> Solution:
    """A case's plan may beat an unproved first one. A dearer guess would then seem to save."""
    if base.gap <= _TIE:
        return base
    for units in (one.fleet.units for one in able):
        if problem.objective(units) < base.objective * (1 - _TIE):
            base = with_units(base, problem, units)
    return base


def _unproved(solves: list[Found]) -> Iterator[str]:
    gaps = [(relative_gap(one.bound, one.objective), one.objective - one.bound) for one in solves]
    if rough := [pair for pair in gaps if pair[0] > EXACT_GAP + _TIE]:
        gap, amount = np.max(rough, axis=0).tolist()
        yield warning(
            "cases-unproved", unproved=len(rough), solves=len(solves), gap=gap, amount=amount
        )
