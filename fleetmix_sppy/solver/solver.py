"""The Pyomo solver `fleetmix`."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt.base.solvers import OptSolver

from fleetmix_sppy import __version__
from fleetmix_sppy.model.recourse_block import RecourseBlock
from fleetmix_sppy.solver import SOLVER_NAME
from fleetmix_sppy.solver.flat_model import UnsupportedModel
from fleetmix_sppy.solver.projection import Families, Projection
from fleetmix_sppy.solver.punctual_highs import punctual
from fleetmix_sppy.solver.search.branch_and_cut import SearchResult, minimise
from fleetmix_sppy.solver.search.effort import (
    FEW_INTEGERS,
    GOOD_GAP,
    TIGHT_GAP,
    Stop,
    Watch,
    general_gap,
)
from fleetmix_sppy.solver.value_function import ValueFunction
from fleetmix_sppy.support.errors import of_kind
from fleetmix_sppy.support.highs import RelaxationError, use_threads
from fleetmix_sppy.support.threads import PYOMO_LOCK

_Ending = TerminationCondition
_FIRST_EFFORT, _MORE_EFFORT = 0.25, 1.2  # of an impatient solver
_NOISE = 1e-8  # of the objective's size: a bound this close has met it


class FleetmixSolver:
    """Solves a scenario, a bundle or an extensive form with the recourse in closed form.

    Whatever it cannot treat that way exactly goes to HiGHS whole. The options are HiGHS's, and
    mpi-sppy's `mipgap`. `own_search` insists on our search, even for a model with no recourse.
    `effort` is a multiple of the search's usual one, and `patient=0` starts with little of it.
    `results.solver.message` says which way a solve took.
    """

    name = SOLVER_NAME

    def __init__(self, options: Mapping[str, Any] | None = None, **_: object) -> None:
        self.options = Bunch(**(options or {}))
        self._families: Families = {}
        self._highs: Any = None
        self._effort = _FIRST_EFFORT
        self.watch: Watch | None = None

    def solve(
        self,
        model: Any,
        *,
        load_solutions: bool = True,
        tee: bool = False,
        timelimit: float | None = None,
        logfile: str | None = None,
        options: Mapping[str, Any] | str | None = None,
        options_string: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        suffixes: Iterable[str] | None = None,
        **_: object,  # warm starts, labels and kept files change no answer
    ) -> Any:
        started = time.perf_counter()
        chosen: dict[str, Any] = {"mip_abs_gap": 0.0, "time_limit": math.inf}
        limit = {"time_limit": timelimit}
        for source in (self.options, options, options_string, solver_options, limit):
            pairs = _parsed(source) if isinstance(source, str) else source or {}
            given = {key: value for key, value in pairs.items() if value is not None}
            chosen |= {"mip_rel_gap" if key == "mipgap" else key: v for key, v in given.items()}

        own_search = bool(chosen.pop("own_search", False))
        patient = bool(chosen.pop("patient", True))
        if chosen.get("threads"):
            use_threads(int(chosen["threads"]))

        gap = float(chosen["mip_rel_gap"]) if "mip_rel_gap" in chosen else None
        stop = Stop.asked(gap, float(chosen["time_limit"]))
        effort = float(chosen.pop("effort", stop.effort if patient else self._effort))
        stop = replace(
            stop, absolute_gap=float(chosen["mip_abs_gap"]), effort=effort, watch=self.watch
        )

        blocks = list(model.block_data_objects(active=True))
        recourse = [block for block in blocks if isinstance(block, RecourseBlock)]
        declared = [name for name, _ in active_import_suffix_generator(model)]
        if missing := [name for name in suffixes or () if name not in declared]:
            raise NotImplementedError(
                f"Like highs, {SOLVER_NAME} fills only the suffixes that the model declares. Add: "
                f"model.{missing[0]} = Suffix(direction=Suffix.IMPORT)"
            )
        ways = self._projections(blocks, recourse, own_search, for_a_proof=patient)
        for projection in () if declared else ways:
            if (results := self._cutting_planes(projection, stop)) is not None:
                break
        else:
            if own_search and 0 < _integers(model) <= FEW_INTEGERS:  # else both rest on HiGHS
                raise of_kind(RelaxationError, "search-unsure")
            for block in recourse:
                block.build()
            whole = {"mip_rel_gap": general_gap(_integers(model), TIGHT_GAP)} | chosen
            results = self._whole(model, whole, stop.deadline, tee)

        results.solver.name = SOLVER_NAME
        results.solver.wallclock_time = time.perf_counter() - started
        summary = (
            f"{SOLVER_NAME}: {results.solver.message}; {results.solver.termination_condition}; "
            f"bounds {results.problem.lower_bound} and {results.problem.upper_bound}\n"
        )
        if tee:
            print(summary, end="")
        if logfile:
            Path(logfile).write_text(summary, encoding="utf-8")
        if load_solutions:
            if not len(results.solution):  # or the old values would pass for the answer
                raise NoFeasibleSolutionError
            model.solutions.load_from(results)
            results.solution.clear()
        return results

    def value_function(self, model: Any, parameters: Sequence[Any]) -> ValueFunction | None:
        """A minimisation's optimum by the values of some variables; None with no closed form.

        The model is read once, here.
        """
        blocks = list(model.block_data_objects(active=True))
        recourse = [block for block in blocks if isinstance(block, RecourseBlock)]
        projection = self._closed_form(blocks, recourse, parameters)
        if projection is None or len(set(projection.parameter_columns)) < len(parameters):
            return None
        return ValueFunction(projection)

    def _closed_form(
        self,
        blocks: list[Any],
        recourse: list[RecourseBlock],
        parameters: Sequence[Any] = (),
        *,
        for_a_proof: bool = False,
    ) -> Projection | None:
        if not recourse or any(block.literal or not block.is_unchanged() for block in recourse):
            return None
        try:
            projection = Projection(
                blocks, recourse, self._families, parameters, for_a_proof=for_a_proof
            )
        except UnsupportedModel:
            return None
        self._families = projection.families
        return projection

    def _projections(
        self,
        blocks: list[Any],
        recourse: list[RecourseBlock],
        own_search: bool,
        *,
        for_a_proof: bool,
    ) -> Iterator[Projection]:
        """The ways to put the model to our own search, the quickest first."""
        if (projection := self._closed_form(blocks, recourse, for_a_proof=for_a_proof)) is not None:
            yield projection
        # HiGHS has no integer QP, and its QP solver stalls here. So a proximal term is met with
        # tangents even when the recourse stays in the model, or there is none.
        objectives = list(blocks[0].component_data_objects(pyo.Objective, active=True))
        if own_search or [goal.expr.polynomial_degree() for goal in objectives] == [2]:
            for block in recourse:
                block.build()
            with suppress(UnsupportedModel):
                yield Projection(blocks, [], {})

    def _cutting_planes(self, projection: Projection, stop: Stop) -> Any:
        """The results, or None where the search can give no sure answer."""
        terms, start, prepare = projection.terms, projection.start, projection.prepare
        values = sum(family.recourse.values for family in projection.families.values())
        try:
            found = minimise(
                projection.program, terms, start, stop, prepare, values, projection.broken_rows
            )
        except RelaxationError:
            return None

        def within(gap: float) -> bool:
            if found.point is None:
                return False
            noise = _NOISE * float(abs(projection.program.cost) @ abs(found.point))
            allowed = max(gap * abs(found.objective), stop.absolute_gap) + noise
            return found.objective - found.bound <= allowed

        if found.point is None and found.bound == math.inf:
            return _results(projection, found, _Ending.infeasible)
        if within(stop.target):
            return _results(projection, found, _Ending.optimal)
        if not stop.seconds_left:
            return _results(projection, found, _Ending.maxTimeLimit)
        if found.finished or found.point is None:
            return None
        # One hard proof must not hold up a hub. Each that is cut short buys the next more effort.
        self._effort = min(self._effort * _MORE_EFFORT, 1)
        good = stop.gap is None and within(GOOD_GAP)
        return _results(projection, found, _Ending.optimal if good else _Ending.feasible)

    def _whole(self, model: Any, options: dict[str, Any], deadline: float, tee: bool) -> Any:
        with PYOMO_LOCK:
            self._highs = self._highs or pyo.SolverFactory("highs")  # it follows changes by itself
            try:
                with punctual(self._highs, deadline) as salvage:
                    results = self._highs.solve(
                        model, load_solutions=False, tee=tee, options=options
                    )
            except TimeoutError:
                sign = int(next(model.component_data_objects(pyo.Objective, active=True)).sense)
                bound = -math.inf if salvage.bound is None else sign * salvage.bound
                objective = math.inf if salvage.objective is None else sign * salvage.objective
                results = _reported(_Ending.maxTimeLimit, sign, bound, objective, salvage.values)
        results.solver.message = "HiGHS on the whole model"
        return results

    # The rest is what Pyomo and mpi-sppy ask of any solver.

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return capability in ("linear", "integer", "quadratic_objective")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None


def _integers(model: Any) -> int:
    return sum(variable.is_integer() for variable in model.component_data_objects(pyo.Var))


def _parsed(options: str) -> Mapping[str, Any]:
    """Pyomo's "name=value name=value"."""
    return OptSolver._options_string_to_dict(options)


def _results(projection: Projection, found: SearchResult, ending: Any) -> Any:
    values = () if found.point is None else projection.values(found.point)
    results = _reported(ending, projection.sign, found.bound, found.objective, values)
    way = "closed-form recourse" if projection.families else "tangents on the whole model"
    results.solver.message = f"{way}, {found.rounds} rounds"
    results.solver.iterations = found.rounds
    return results


def _reported(
    ending: Any, sign: float, bound: float, objective: float, values: Iterable[tuple[Any, float]]
) -> Any:
    """`bound` and `objective` are of the minimisation, which is `sign` times the model's."""
    results = SolverResults()
    bounds = sorted([sign * bound, sign * objective])
    results.problem.lower_bound, results.problem.upper_bound = bounds
    results.problem.sense = pyo.minimize if sign > 0 else pyo.maximize
    status = {_Ending.maxTimeLimit: SolverStatus.aborted, _Ending.infeasible: SolverStatus.warning}
    results.solver.status = status.get(ending, SolverStatus.ok)
    results.solver.termination_condition = ending
    if math.isfinite(objective):
        solution, symbols = Solution(), SymbolMap()
        best = ending == _Ending.optimal
        solution.status = SolutionStatus.optimal if best else SolutionStatus.feasible
        solution.gap = objective - bound
        named = {f"x{n}": pair for n, pair in enumerate(values)}
        symbols.addSymbols((variable, symbol) for symbol, (variable, _) in named.items())
        solution.variable.update((symbol, {"Value": v}) for symbol, (_, v) in named.items())
        results.solution.insert(solution)
        results._smap, results._smap_id = symbols, id(symbols)  # as `load_from` expects them
    return results
