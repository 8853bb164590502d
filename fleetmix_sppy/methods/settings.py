"""How to solve: the method, the solver and when to stop."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver import SOLVER_NAME
from fleetmix_sppy.solver.search.effort import EXACT_GAP, FEW_INTEGERS, HUB_GAP, Stop, general_gap
from fleetmix_sppy.support import checks, text
from fleetmix_sppy.support.diagnostics import Phrase
from fleetmix_sppy.support.errors import bad_input

METHODS = ("ef", "ph", "fwph", "lshaped", "cuts")
HUBS = ("ph", "fwph", "lshaped")
HUB_OPTIONS = {"max_iterations": HUBS, "scenarios_per_bundle": HUBS, "rho": ("ph", "fwph")}
MAX_RANKS = 4096

# With no method named, problems up to this size go to mpi-sppy's extensive form.
EF_SCENARIOS = 1000
EF_CELLS = 100_000  # scenarios × periods × levels


@dataclass(frozen=True)
class Settings:
    """How to solve, and when to stop. None leaves the choice to `for_problem`, or to the method."""

    method: str | None = None
    solver: str | None = None
    ranks: int | None = None
    gap: float | None = None
    time_limit: float | None = None
    max_iterations: int | None = None
    literal: bool = False
    reduce: int | None = None
    seed: int = 0  # of the reduction
    rough_gap: float | None = None  # a driver's own default for `gap`, which buys no more effort
    rho: float | None = None
    scenarios_per_bundle: int | None = None

    def __post_init__(self) -> None:
        if self.method is not None:
            checks.choice(self.method, "--method", METHODS)
        if self.gap is not None:
            checks.number(self.gap, "--gap", most=1)
        if self.time_limit is not None:
            checks.positive(self.time_limit, "--time-limit")
        if self.reduce is not None:
            checks.whole(self.reduce, "--reduce", least=1)
        if self.ranks is not None:
            checks.whole(self.ranks, "--ranks", least=1, most=MAX_RANKS)
        if self.max_iterations is not None:
            checks.whole(self.max_iterations, "--max-iterations", least=1)
        if self.rho is not None:
            checks.positive(self.rho, "--rho")
        if self.scenarios_per_bundle is not None:
            checks.whole(self.scenarios_per_bundle, "--scenarios-per-bundle", least=1)
        for name, methods in HUB_OPTIONS.items():
            if (value := getattr(self, name)) is not None and self.method not in methods:
                self._refuse(checks.flag(name), value, text.listed(methods, "or"))
        if self.method == "ef" and (self.ranks or 1) > 1:
            self._refuse("--ranks", self.ranks, "ph, fwph, lshaped or cuts")
        if self.method == "cuts" and self.solver not in (None, SOLVER_NAME):
            self._refuse("--solver", self.solver, "ef, ph, fwph or lshaped")
        if self.literal and (self.method not in (None, "ef") or (self.ranks or 1) > 1):
            raise bad_input("--literal", "does-not-apply.literal")
        if self.method is None and (self.ranks or 1) > 1 and self.solver not in (None, SOLVER_NAME):
            raise bad_input("--ranks", "does-not-apply.ranks", ranks=self.ranks)

    def _refuse(self, flag: str, value: object, methods: str) -> None:
        words = "<--method {name}>" if self.method else "the default method"
        method = [Phrase(words, {"name": self.method})]
        raise bad_input(flag, "does-not-apply.method", value=value, method=method, methods=methods)

    @property
    def target_gap(self) -> float:
        if self.gap is not None:
            return self.gap
        if self.method in HUBS:
            return HUB_GAP
        return EXACT_GAP if self.rough_gap is None else self.rough_gap

    def stop(self) -> Stop:
        """For a search of our own that starts now."""
        stop = Stop.asked(self.gap, self.time_limit)
        return replace(stop, gap=self.rough_gap) if self.gap is None else stop

    @property
    def solver_name(self) -> str:
        return self.solver or SOLVER_NAME

    @property
    def own_solver(self) -> bool:
        return self.solver_name == SOLVER_NAME

    def for_problem(self, problem: Problem) -> Settings:
        """These settings with a method chosen, and a gap that a general solver can prove."""
        if self.rough_gap is None and (self.literal or not self.own_solver):
            rough_gap = general_gap(problem.size, EXACT_GAP)
            return replace(self, rough_gap=rough_gap).for_problem(problem)
        if self.method is not None:
            return self
        scenarios = problem.scenarios
        small = len(scenarios) <= EF_SCENARIOS and scenarios.demand.size <= EF_CELLS
        small &= problem.size <= max(FEW_INTEGERS, len(problem.service.unit_names))
        needs_pyomo = self.literal or self.solver is not None
        return replace(
            self, method="ef" if (self.ranks or 1) == 1 and (small or needs_pyomo) else "cuts"
        )
