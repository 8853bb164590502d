"""mpi-sppy's hooks for `--solution-base-name`: level names, ξ in money, least-cost assignments."""

import atexit
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.model.equations import indices
from fleetmix_sppy.model.recourse_block import RecourseBlock, least_cost_values, recourse_blocks
from fleetmix_sppy.model.scenario import xi_unit
from fleetmix_sppy.plugin import decisions, options
from fleetmix_sppy.plugin.workarounds import polling
from fleetmix_sppy.plugin.workarounds.sppy import MPI, sputils
from fleetmix_sppy.support import files
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import InfeasibleError

Row = tuple[str, float]


def first_stage_solution_writer(file_name: str, scenario: Any, bundling: bool) -> None:
    """A `.npy` file keeps the model's own scaled `xi`, since mpi-sppy reads it back in."""
    if file_name.endswith(".npy"):
        with files.replacing(Path(file_name)) as draft:
            sputils.first_stage_nonant_npy_serializer(draft, scenario, bundling)
    else:
        files.write_csv(Path(file_name), _first_stage(recourse_blocks(scenario)[0]))


def tree_solution_writer(directory: str, scenario_name: str, scenario: Any, bundling: bool) -> None:
    """One file for each scenario, also where `scenario` is a bundle."""
    for block in recourse_blocks(scenario):
        model = block.parent_block()
        name = scenario_name if model is scenario else model.local_name
        rows = [*_first_stage(block), *_second_stage(block)]
        files.write_csv(Path(directory, f"{name}.csv"), rows)


ef_root_nonants_solution_writer = first_stage_solution_writer
ef_tree_solution_writer = tree_solution_writer


def custom_writer(solved: Any, cfg: Any) -> None:
    """Called last, with the extensive form or the wheel of cylinders."""
    if not cfg.get("EF"):
        polling.stop_answering()
        # mpi-sppy uses our writer only for the .npy file; its own breaks on commas in names.
        if cfg.get("solution_base_name") is not None:
            name = f"{cfg.solution_base_name}.csv"
            solved.write_first_stage_solution(name, first_stage_solution_writer)
    if cfg.get("mmw_num_batches") is not None:
        with options.one_message(cfg):
            _prepare_mmw(solved, cfg)


def _prepare_mmw(solved: Any, cfg: Any) -> None:
    """Put the plan in a file, without which mpi-sppy skips MMW after --EF, and check it."""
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
    state = options.state_of(cfg)
    units = np.rint(np.load(cfg.mmw_xhat_input_file_name)[: len(state.problem.service.names)])
    count = cfg.mmw_num_batches * cfg.mmw_batch_size
    if state.fresh is not None and not state.fresh.served_by(units, cfg.mmw_start, count):
        raise InfeasibleError(
            f"The plan fails a service level in some of the {count:,} new scenarios, so its "
            "optimality gap is unbounded. Use more scenarios, or set a breach_cost."
        )


def _vector(model: Any) -> list[float]:
    return [variable.value for variable in model._mpisppy_node_list[0].nonant_vardata_list]


def _units(block: RecourseBlock) -> Floats:
    return np.array([round(x.value) if x.is_integer() else x.value for x in block.units], float)


def _first_stage(block: RecourseBlock) -> Iterator[Row]:
    service = block.problem.service
    for name, count in zip(service.names, _units(block).tolist(), strict=True):
        yield f"x[{name}]", _plain(count)
    for xi in block.threshold:
        yield "xi", xi.value * xi_unit(service)
    model, ours = block.parent_block(), set(map(id, (*block.units, *block.threshold)))
    for variable in decisions.shared(model):
        if id(variable) not in ours:
            name = variable.parent_component().getname(True, relative_to=model)
            value = round(variable.value) if variable.is_integer() else variable.value
            yield _label(name, variable.index()), value


def _second_stage(block: RecourseBlock) -> Iterator[Row]:
    """Worked out afresh: under CVaR, a solver leaves slack in the scenarios below ξ."""
    if not block.is_unchanged():
        for variable in block.component_data_objects(pyo.Var):
            index = variable.index()
            yield _label(variable.parent_component().local_name, index), variable.value
        return
    index_of = indices(block.problem.service)
    for name, rows in least_cost_values([block], _units(block)).items():
        for index, value in zip(index_of[name], rows[0].tolist(), strict=True):
            yield _label(name, index), _plain(value)


def _label(name: str, index: object) -> str:
    parts = index if isinstance(index, tuple) else (index,)
    return name if index is None else f"{name}[{','.join(map(str, parts))}]"


def _plain(value: float) -> float:
    return int(value) if value.is_integer() else value
