"""Which guesses the fleet hangs on: each of them, moved down and up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.cases import COSTS, Case
from fleetmix_sppy.drivers.options import SensitivityOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import BESIDE_A_SOLVE, beside, held_at
from fleetmix_sppy.drivers.target_cases import Solved, TargetCases, shares_in
from fleetmix_sppy.drivers.text import sensitivity as explain
from fleetmix_sppy.drivers.text import totals
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.inputs.instance.loading import InstanceLike, instance_with
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search.effort import EXACT_GAP
from fleetmix_sppy.support import checks, diagnostics, pool, text
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InfeasibleError, InputError, bad_input
from fleetmix_sppy.support.story import Narrated, Story
from fleetmix_sppy.support.text import Lines

if TYPE_CHECKING:
    import pandas as pd

_TIE = 1e-9  # of an objective


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Narrated):
    """The best plan under each other guess, as `sensitivity` returns them.

    Attributes:
        base: The first plan.
        cases: Each has a `change`, the best `plan` with it, its `objective`, and the `regret`.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    base: Solution
    cases: list[Case]
    warnings: tuple[str, ...]
    _run: Run

    def table(self) -> pd.DataFrame:
        """A row for each case: its objective, the regret, and its units."""
        import pandas as pd

        rows = [
            {"change": case.change, "objective": case.objective, "regret": case.regret}
            | {f"units: {level}": (case.plan or {}).get(level) for level in self.base.plan}
            | (case.shares.columns() if case.shares else {})
            | ({"misses_target": case.misses_target} if case.kept_shares else {})
            for case in self.cases
        ]
        return pd.DataFrame(rows).set_index("change")

    def to_dict(self) -> dict[str, Any]:
        """What `sensitivity --json` prints."""
        queue = self.base.simulation
        return {
            **{key: getattr(self.base, key) for key in ("plan", "shifts", "objective", "model")},
            "one_off": self.base._policy.one_off(),
            **({"simulation": queue._figures()} if queue else {}),
            "cases": [case.to_dict() for case in self.cases],
            "advice": explain.sentences(self.base, self.cases),
            **diagnostics.as_json(self.warnings),
        }

    def _story(self) -> Story:
        base, money = self.base, self._run.horizon.money
        heading = (
            f"{self._run.instance.name}: the first fleet is {text.fleet(base.plan)}, at "
            f"{money(base.objective)} ({base.model}, on "
            f"{text.counted(base.scenarios, 'scenario')}). Each row changes one guess."
        )
        caveat = totals.caveat(self._run.service, base._policy)
        return {
            "heading": heading,
            **(base.simulation._brief() if base.simulation else {}),
            "cases": explain.cases_table(base, self.cases),
            "advice": Lines([*explain.sentences(base, self.cases, money), *caveat]),
        }


@driver(SensitivityOptions)
def sensitivity(
    instance: InstanceLike = None,
    *,
    by: float = 20,
    alpha: float | None = None,
    risk_weight: float | None = None,
    **options: Unpack[SensitivityOptions],
) -> Sensitivity:
    """Solve a model, and again with each cost, each wait and the demand moved down and up.

    So are job times and, with targets, each level's patience and target.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        by: The size of each move, in percent. A target moves by that much of its share late. A wait
            moves by at least one period, unless it is a duration and there are targets.
        alpha: Minimise CVaR, the mean of the worst `1 - alpha` of costs. None is TS, the mean.
        risk_weight: The weight on CVaR against the mean. Default: 1.

    Returns:
        The best fleet in each case, and what it would cost to keep the first.
    """
    risk, by = Risk.from_options(alpha, risk_weight), checks.number(by, "--by", most=100)
    if by < 1:
        raise bad_input("--by", "change-too-small", by=by)
    run = Run(instance, options, SensitivityOptions)
    run.record(by=by, alpha=alpha, risk_weight=risk_weight)
    settings = run.quick_settings
    first = run.problem(risk)
    targets = TargetCases(first, settings) if first.awaits_targets else None
    base = targets.search.solve(first, run.progress) if targets else run.solve(risk, settings)
    moves = [_unsolved(guess, percent) for guess in _guesses(run.service) for percent in (-by, by)]
    moves += [*_other_waits(run.horizon, by), *_other_targets(run.service, by)]
    solved: list[Solved] = []
    warnings = [*run.warnings(alpha)]
    for done, case in enumerate(moves):
        progress = partial(pool.tell, run.progress, "Sensitivity", done, len(moves), "cases")
        progress("")
        try:
            changed = instance_with(run.instance, {case.guess: case.setting})
            problem = replace(run.problem(risk), service=changed.service)
            if case.guess == "demand":  # rounding may have swallowed the change
                warnings += changed.demand.account.warnings
                demand = changed.demand.training(run.num_scens, run.seed)
                problem = replace(problem, scenarios=demand)
            if targets:
                solutions = targets.solutions(case, problem, base, progress)
            else:
                solutions = _solutions(case, problem, base, settings, progress)
            solved.append((case, problem, solutions))
        except InputError as error:  # such as a penalty above the breach cost
            warnings.append(warning("case-left-out", change=case.change, problem=error.problem))
    found = [solution for _, _, solutions in solved for solution in solutions]
    able = targets.able(solved) if targets else found
    base, cases = _improved(base, first, able), []
    worst = held_at(risk) if targets else None
    queue, of_queue = beside(run, base._policy, worst, jobs=BESIDE_A_SOLVE)
    base, warnings = replace(base, simulation=queue), [*of_queue, *warnings]
    for case, problem, solutions in solved:
        if targets:
            case = replace(case, kept_shares=shares_in(problem, base._policy, run.seed))
            solutions = [*solutions, *targets.rivals(case, problem, able)]
        cases.append(_judged(case, problem, solutions, base, run.seed))
    warnings += [one for solution in (base, *found) for one in solution.warnings]
    warnings += _unproved([base, *found])
    if (terms := run.service.fleet.terms).reviews:
        warnings.append(warning("first-fleets-shown"))
        if terms.branches is None:
            warnings.append(warning("nearest-branch"))
    return Sensitivity(base, cases, tuple(dict.fromkeys(warnings)), run)


def _guesses(service: Service) -> Iterator[str]:
    yield "demand"
    for level in service.levels:
        for key in COSTS:
            cost = np.array(getattr(level, key), dtype=float)
            if (np.isfinite(cost) & (cost > 0)).any():
                yield f"{level.name}.{key}"
        # With no targets, the model knows nothing of patience.
        of_queue = ("jobs_per_unit", "patience") if service.queueing.has_targets else ()
        for key in ("job_time", *of_queue):
            if getattr(level, key) is not None:
                yield f"{level.name}.{key}"


def _unsolved(guess: str, percent: float) -> Case:
    return Case(guess, percent, None, math.inf, math.inf)


def _other_waits(horizon: Horizon, by: float) -> Iterator[Case]:
    """A shorter and a longer one for each level, if they move a deadline."""
    service = horizon.service
    waits, period = service.waits.periods.tolist(), service.period
    has_targets = service.queueing.has_targets
    for at, level in enumerate(service.levels if service.waits.given or has_targets else ()):
        if has_targets and isinstance(level.max_wait, str):  # the queue sees parts of a period
            for percent in (-by, by) if (seconds := service.waits.seconds[at]) else ():
                moved_to = durations.written(seconds * (1 + percent / 100))
                yield replace(_unsolved(f"{level.name}.max_wait", percent), promise=moved_to)
            continue
        step = max(1, round(waits[at] * by / 100))
        for percent, moved in ((-by, max(0, waits[at] - step)), (by, waits[at] + step)):
            lap = min(moved, service.periods)  # more would be cut
            other = service.changed(max_wait=[*waits[:at], lap, *waits[at + 1 :]])
            if np.array_equal(other.waits.reach, service.waits.reach):
                continue
            as_duration = moved and isinstance(level.max_wait, str) and period.is_part_of_day
            yield replace(
                _unsolved(f"{level.name}.max_wait", percent),
                value=durations.written(moved * period.seconds) if as_duration else moved,
                promise=horizon.allowed_wait(at, moved) if moved else "0",
            )


def _other_targets(service: Service, by: float) -> Iterator[Case]:
    """90% goes to 88% and 92% by a fifth of its share late. A fifth of itself would pass 100%."""
    for name, target in zip(service.names, service.queueing.target.tolist(), strict=True):
        for percent in () if math.isnan(target) else (-by, by):
            moved = round(max(target + (1 - target) * percent / 100, 0.0), 10)
            if moved != target:
                case = _unsolved(f"{name}.target", percent)
                yield replace(case, value=moved, promise=f"{100 * moved:.8g}%")


def _kept(problem: Problem, base: Solution) -> float:
    return replace(problem).value_of(base._policy)  # on a copy, or every case would keep its caches


def _solutions(
    case: Case, problem: Problem, base: Solution, settings: Settings, progress: text.Progress
) -> list[Solution]:
    """Other demand grows another tree, which may do worse than the first, or have no feasible plan.

    The first is then searched too, if the demand still reaches all of its nodes.
    """
    trees = [None if case.guess == "demand" else problem.tree]
    if case.guess == "demand" and problem.tree.branches and problem.node_probability.all():
        trees.append(problem.tree)
    found, kept = [], _kept(problem, base)
    for tree in trees:
        with suppress(InfeasibleError):
            found.append(solve_problem(replace(problem, given_tree=tree), settings, progress))
            if found[-1].objective < kept * (1 - _TIE):
                break
    return found


def _judged(case: Case, problem: Problem, found: list[Solution], base: Solution, seed: int) -> Case:
    kept = math.inf if case.misses_target else _kept(problem, base)
    best = replace(base, objective=kept)  # a search may end within its gap of this
    for solution in found:
        if solution.objective < best.objective * (1 - _TIE):
            best = solution
    if math.isinf(best.objective):
        return case
    if case.kept_shares and best._policy is base._policy:
        case = replace(case, shares=case.kept_shares)
    elif base.simulation:
        with suppress(InputError):  # more demand may be too many jobs to simulate
            case = replace(case, shares=shares_in(problem, best._policy, seed))
    return replace(
        case,
        plan=best.plan,
        objective=best.objective,
        regret=kept - best.objective,
        shifts=best.shifts,
        one_off=Policy.of(problem.service, best._policy).one_off(),
    )


def _improved(base: Solution, problem: Problem, found: list[Solution]) -> Solution:
    """A case's plan may beat an unproved first one. A dearer guess would then seem to save."""
    for other in () if base.gap <= _TIE else found:  # with targets the gap is NaN
        if other._policy.tree is not problem.tree:
            continue
        units = other._policy.units
        if (objective := problem.objective(units)) < base.objective * (1 - _TIE):
            policy = problem.policy(units)
            base = replace(
                base,
                plan=other.plan,
                shifts=other.shifts,
                policy=records(policy, problem.node_probability),
                _policy=policy,
                objective=objective,
                bound=min(base.bound, objective),
            )
    return base


def _unproved(solutions: list[Solution]) -> list[str]:
    if not (rough := [one for one in solutions if one.gap > EXACT_GAP + _TIE]):
        return []
    gap, amount = max(one.gap for one in rough), max(one.objective - one.bound for one in rough)
    return [
        warning(
            "cases-unproved", unproved=len(rough), solves=len(solutions), gap=gap, amount=amount
        )
    ]
