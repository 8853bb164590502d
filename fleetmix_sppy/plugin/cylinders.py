"""mpi-sppy's callbacks, which see the hub, the spokes or the extensive form before they run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from fleetmix_sppy.core import feasibility
from fleetmix_sppy.core.gaps import TIGHT_GAP
from fleetmix_sppy.core.linear import use_threads
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.model.scenario import xi_unit
from fleetmix_sppy.plugin import creators, extensions, options, solver_choice
from fleetmix_sppy.plugin.workarounds import bundles, polling
from fleetmix_sppy.plugin.workarounds.sppy import (
    MPI,
    PH,
    PHBase,
    cfg_vanilla,
    rank_apportionment,
    sputils,
)
from fleetmix_sppy.plugin.workarounds.stale_bounds import NoStaleBounds
from fleetmix_sppy.support.errors import InputError

_SUBPROBLEM_SHARE = 0.01  # of the hub's gap; any more would eat into it


def ef_dict_callback(ef_dict: dict[str, Any], cfg: Any) -> None:
    """mpi-sppy reads `--EF-mipgap` but does not use it, and solvers' own gaps are too wide."""
    gap = cfg.get("EF_mipgap")
    ours = solver_choice.gap_options(
        ef_dict["options"]["solver"], TIGHT_GAP if gap is None else gap
    )
    theirs = ef_dict["solver_options"] or {}
    if "mipgap" in theirs:
        ours = solver_choice.gap_options(ef_dict["options"]["solver"], theirs.pop("mipgap"))
    if cfg.get("time_limit") is not None and "mip_rel_gap" in ours:
        ours["time_limit"] = cfg.time_limit
    ef_dict["solver_options"] = ours | theirs


def hub_and_spoke_dict_callback(
    hub_dict: dict[str, Any], spoke_dicts: list[dict[str, Any]], cfg: Any
) -> None:
    """Bundle the scenarios, and add the safeguards of `extensions`."""
    state = options.state_of(cfg)
    cylinders = [hub_dict, *spoke_dicts]
    own_model = hub_dict["opt_kwargs"]["scenario_creator"] is creators.scenario_creator
    own_model &= cfg.get("module_name") in (None, "fleetmix_sppy")
    if not (cfg.get("unpickle_bundles_dir") or cfg.get("unpickle_scenarios_dir")):
        with options.one_message(cfg):
            _bundle(cylinders, state, own_model)
    gap = max(_SUBPROBLEM_SHARE * cfg.rel_gap, TIGHT_GAP) if cfg.rel_gap < 0.01 else 1e-4
    if cfg.max_solver_threads:
        use_threads(cfg.max_solver_threads)  # mpi-sppy leaves it out of some first solves
    polling.start_answering()
    for spoke in spoke_dicts:
        spoke["spoke_class"] = polling.unhurried(spoke["spoke_class"])
    for cylinder in cylinders:
        arguments = cylinder["opt_kwargs"]
        if not state.set_rho:
            arguments.pop("rho_setter", None)
        if "root_solver" in arguments["options"]:
            _prepare_lshaped(cylinder, cfg, gap)
            continue
        _default_gap(arguments["options"], gap)
        if issubclass(cylinder["opt_class"], PHBase):
            cfg_vanilla.extension_adder(cylinder, NoStaleBounds)
            if cylinder is hub_dict and issubclass(cylinder["opt_class"], PH):
                cfg_vanilla.extension_adder(cylinder, extensions.RefineProximalTerm)
                if state.set_rho and options.seeks_gap(cfg):
                    cfg_vanilla.extension_adder(cylinder, extensions.ShrinkRho)
            if cylinder is hub_dict and spoke_dicts:
                cfg_vanilla.extension_adder(cylinder, polling.WaitForSpokes)
        elif cylinder is not hub_dict:
            arguments["options"][extensions.PROBLEM] = state.problem
            cfg_vanilla.extension_adder(cylinder, extensions.CompleteCandidates)


def _bundle(cylinders: list[dict[str, Any]], state: options.State, own_model: bool) -> None:
    problem, hub = state.problem, cylinders[0]["opt_kwargs"]
    names, ranks = hub["all_scenario_names"], _most_ranks(cylinders)
    count = bundles.bundle_count(
        len(names), state.bundle_size or bundles.default_size(problem, ranks)
    )
    if count < ranks:
        raise InputError(
            "--scenarios-per-bundle" if len(names) >= ranks else "mpiexec -n",
            f"{len(names)} scenarios make {count} bundles, but a cylinder has {ranks} ranks",
            "Use fewer ranks, or smaller bundles",
        )
    creator: Callable[..., Any] = hub["scenario_creator"]
    if count < len(names):
        members = bundles.dealt(problem, names, count)
        creator, names = bundles.Bundler(creator, members), list(members)
    if own_model:
        creator = _Confined(creator, problem)
    for cylinder in cylinders:
        cylinder["opt_kwargs"].update(scenario_creator=creator, all_scenario_names=names)


def _most_ranks(cylinders: list[dict[str, Any]]) -> int:
    size, ratios = MPI.COMM_WORLD.size, [cylinder.get("rank_ratio", 1.0) for cylinder in cylinders]
    equal = all(ratio == 1 for ratio in ratios)
    if size < len(cylinders) or (equal and size % len(cylinders)):
        raise InputError(
            "mpiexec -n",
            f"{size} ranks cannot be shared by a hub and {len(cylinders) - 1} spokes",
            f"Start it as: mpiexec -n {len(cylinders)} python -m mpi4py -m "
            "mpisppy.generic_cylinders ..., or with a multiple of that many",
        )
    return (
        size // len(cylinders) if equal else max(rank_apportionment.apportion_ranks(ratios, size))
    )


@dataclass(frozen=True)
class _Confined:
    """Tells each subproblem what holds for the whole problem, which tightens its bound.

    That is sound only for our own model: a user's constraints can move the optimum outside.
    """

    creator: Callable[..., Any]
    problem: Problem

    def __call__(self, name: str, **kwargs: Any) -> Any:
        model, problem, service = self.creator(name, **kwargs), self.problem, self.problem.service
        units = list(model.x.values())
        for variable, most in zip(units, problem.useful_units.tolist(), strict=True):
            variable.setub(most)
        model.serves_every_scenario = pyo.ConstraintList()
        for cover, floor in zip(feasibility.cover(service).tolist(), problem.floors, strict=True):
            if floor > 0:
                jobs = sum(b * x for b, x in zip(cover, units, strict=True) if b)
                model.serves_every_scenario.add(jobs >= float(floor))
        if problem.risk.averse:
            # cvar_weight · VaR ≤ the optimum ≤ any feasible plan's objective.
            most = problem.objective(problem.first_plan()) / problem.risk.cvar_weight
            model.xi.setub(min(model.xi.ub or math.inf, most / xi_unit(service)))
        return model


def _default_gap(cylinder_options: dict[str, Any], gap: float) -> None:
    """Put our gap beneath every solver option that the user gave."""
    name = cylinder_options["solver_name"]
    ours = solver_choice.gap_options(name, gap)
    layers = cylinder_options.setdefault("solver_options_layers", [])
    if any("mipgap" in layer["options"] for layer in layers):
        return
    if "mip_rel_gap" in ours:  # under mpi-sppy's own name, so that its gap extensions still win
        ours["mipgap"] = ours.pop("mip_rel_gap")
    layers.insert(0, sputils.solver_options_layer("default", ours))
    for key in ("iter0_solver_options", "iterk_solver_options"):
        cylinder_options[key].update(ours | cylinder_options[key])


def _prepare_lshaped(hub_dict: dict[str, Any], cfg: Any, gap: float) -> None:
    from fleetmix_sppy.plugin.workarounds.lshaped import LShapedHub

    hub_dict["hub_class"] = LShapedHub
    hub_dict["hub_kwargs"]["options"]["time_limit"] = cfg.time_limit
    hub_options = hub_dict["opt_kwargs"]["options"]
    hub_options.setdefault(
        "root_solver_options", solver_choice.gap_options(hub_options["root_solver"], gap)
    )
