"""mpi-sppy's hooks for `--solution-base-name`: level names, ξ in money, least-cost assignments."""

import atexit
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.model.indices import recourse_indices
from fleetmix_sppy.model.recourse_block import (
    RecourseBlock,
    first_recourse,
    least_cost_values,
    recourse_blocks,
)
from fleetmix_sppy.plugin import creators, decisions, options, pickles
from fleetmix_sppy.plugin.workarounds import polling
from fleetmix_sppy.plugin.workarounds.sppy import MPI, sputils
from fleetmix_sppy.solver.search.cutting_planes import least_mean
from fleetmix_sppy.support import files
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning

Row = tuple[str, float]


def first_stage_solution_writer(file_name: str, scenario: Any, bundling: bool) -> None:
    """Write the decisions of a solved scenario or bundle.

    Args:
        file_name: A CSV file gets each decision by name, with ξ in money. A `.npy` file gets the
            root's vector with the model's own scaled `xi`, since mpi-sppy reads it back in.
        scenario: The Pyomo model of a scenario or a bundle.
        bundling: Whether mpi-sppy has made bundles.
    """
    if file_name.endswith(".npy"):
        with files.replacing(Path(file_name)) as draft:
            sputils.first_stage_nonant_npy_serializer(draft, scenario, bundling)
    else:
        files.write_csv(Path(file_name), _decisions(first_recourse(scenario)))


def tree_solution_writer(directory: str, scenario_name: str, scenario: Any, bundling: bool) -> None:
    """Write a CSV file for each scenario: its decisions, and the least-cost assignment of jobs.

    Args:
        directory: The folder for the files.
        scenario_name: The file's name, without `.csv`. A bundle's scenarios use their own.
        scenario: The Pyomo model of a scenario or a bundle.
        bundling: Not used: the model itself shows whether it is a bundle.
    """
    for block in recourse_blocks(scenario):
        model = block.parent_block()
        name = scenario_name if model is scenario else model.local_name
        rows = [*_decisions(block), *_second_stage(block)]
        files.write_csv(Path(directory, f"{name}.csv"), rows)


ef_root_nonants_solution_writer = first_stage_solution_writer
ef_tree_solution_writer = tree_solution_writer


def custom_writer(solved: Any, cfg: Any) -> None:
    """Finish a run: write every node's decisions, and prepare the plan for an MMW interval.

    Under pure CVaR on a tree, the files get the policy of least mean cost among those as good.

    Args:
        solved: mpi-sppy's extensive form or wheel of cylinders, after the solve.
        cfg: mpi-sppy's configuration, which `kw_creator` has seen.
    """
    polling.stop_answering()
    base, xhat_file = cfg.get("solution_base_name"), cfg.get("write_xhat_file")
    if (base or xhat_file) and _lower_the_mean(solved, cfg):
        if base:
            solved.write_first_stage_solution(f"{base}.npy", first_stage_solution_writer)
            solved.write_tree_solution(f"{base}_soldir", tree_solution_writer)
        if xhat_file:
            solved.write_tree_nonants(xhat_file)
    if base:  # mpi-sppy's own has only the root, and breaks on commas in names
        rows = from_each_model(solved, _all_decisions)
        if rows and MPI.COMM_WORLD.rank == 0:
            files.write_csv(Path(f"{base}.csv"), rows.items())
    if cfg.get("mmw_num_batches") is not None:
        _prepare_mmw(solved, cfg)


def from_each_model(solved: Any, read: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    """What `read` finds in the scenarios or bundles that hold the best plan, from all ranks."""
    found: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as unused:
        solved.write_tree_solution(unused, lambda _, __, model, ___: found.update(read(model)))
    shares = MPI.COMM_WORLD.allgather(found) if MPI.COMM_WORLD.size > 1 else [found]
    return {key: value for share in shares for key, value in share.items()}


def _lower_the_mean(solved: Any, cfg: Any) -> bool:
    """CVaR leaves a tree's cheap branches open. Give the models the policy of least mean cost."""
    problem = options.state_of(cfg).problem
    if problem.risk.mean_weight or not problem.tree.branches:
        return False
    if cfg.get("module_name") != "fleetmix_sppy" or pickles.source(cfg):
        options.warn(warning("cheap-branches-open"))
        return False
    if not (held := from_each_model(solved, decisions.fleet_values)):
        return False
    units = problem.repaired(decisions.policy(problem, held))
    vectors = creators.by_node(problem, least_mean(problem, units, problem.objective(units)))

    def assign(model: Any) -> dict[str, Any]:
        for part in (model, *decisions.scenarios_of(model)):
            for node in part._mpisppy_node_list:
                for x, value in zip(node.nonant_vardata_list, vectors[node.name], strict=True):
                    x.set_value(float(value), skip_validation=True)
        return {}

    from_each_model(solved, assign)
    return True


def _prepare_mmw(solved: Any, cfg: Any) -> None:
    """Put the plan in a file, without which mpi-sppy skips MMW after --EF."""
    cfg.EF_solver_options = None  # MMW fails on any, and its batches must be solved exactly
    if cfg.mmw_xhat_input_file_name is None:
        found: list[list[float]] = []
        solved.write_first_stage_solution("", lambda _, model, __: found.append(_vector(model)))
        if MPI.COMM_WORLD.size > 1:
            found = [plan for plans in MPI.COMM_WORLD.allgather(found) for plan in plans]
        if not found:
            return
        scratch = tempfile.TemporaryDirectory()
        atexit.register(scratch.cleanup)
        cfg.mmw_xhat_input_file_name = str(Path(scratch.name, "plan.npy"))
        np.save(cfg.mmw_xhat_input_file_name, found[0])


def _vector(model: Any) -> list[float]:
    return [variable.value for variable in model._mpisppy_node_list[0].nonant_vardata_list]


def _units(block: RecourseBlock) -> Floats:
    return np.array([round(x.value) if x.is_integer() else x.value for x in block.units], float)


def _decisions(block: RecourseBlock) -> Iterator[Row]:
    """Node by node. With reviews, the node's name takes the place of the period in x's index."""
    model = block.parent_block()
    nodes, fleets = model._mpisppy_node_list, decisions.fleets(model)
    for node in nodes:
        where = (node.name,) if len(nodes) > 1 else ()
        ours = [*fleets[node.name], *(block.threshold if node is nodes[0] else [])]
        known = set(map(id, ours))
        for variable in (*ours, *(v for v in node.nonant_vardata_list if id(v) not in known)):
            component, index = variable.parent_component(), variable.index()
            parts = () if index is None else index if isinstance(index, tuple) else (index,)
            name, value = component.getname(True, relative_to=model), variable.value
            if any(variable is xi for xi in block.threshold):
                yield "xi", value * block.problem.service.xi_unit
            else:
                if id(variable) in known:
                    parts = parts[len(where) :]
                label = _label(name, (*where, *parts) or None)
                yield label, round(value) if variable.is_integer() else value


def _all_decisions(model: Any) -> dict[str, float]:
    return {name: value for block in recourse_blocks(model) for name, value in _decisions(block)}


def _second_stage(block: RecourseBlock) -> Iterator[Row]:
    """Worked out afresh: under CVaR, a solver leaves slack in the scenarios below ξ."""
    if not block.is_unchanged():
        for variable in block.component_data_objects(pyo.Var):
            index = variable.index()
            yield _label(variable.parent_component().local_name, index), variable.value
        return
    index_of = recourse_indices(block.problem.service)
    for name, rows in least_cost_values([block], _units(block)).items():
        for index, value in zip(index_of[name], rows[0].tolist(), strict=True):
            yield _label(name, index), _plain(value)


def _label(name: str, index: object) -> str:
    parts = index if isinstance(index, tuple) else (index,)
    return name if index is None else f"{name}[{','.join(map(str, parts))}]"


def _plain(value: float) -> float:
    return int(value) if value.is_integer() else value
