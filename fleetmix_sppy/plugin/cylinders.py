"""mpi-sppy's callbacks, which see the hub, the spokes or the extensive form before they run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.environ as pyo

from fleetmix_sppy.model.bounds import scale_money, widen_threshold
from fleetmix_sppy.model.bundling import Bundling, bundle_count, partition
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import first_recourse
from fleetmix_sppy.plugin import (
    candidates,
    creators,
    decisions,
    extensions,
    options,
    own_limits,
    solver_choice,
)
from fleetmix_sppy.plugin.workarounds import bundles, polling
from fleetmix_sppy.plugin.workarounds.common_rho import with_common_rho
from fleetmix_sppy.plugin.workarounds.sppy import (
    MPI,
    PH,
    PHBase,
    cfg_vanilla,
    rank_apportionment,
    sputils,
)
from fleetmix_sppy.plugin.workarounds.true_bounds import TrueBounds, with_checked_end
from fleetmix_sppy.solver import SOLVER_NAME
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS, TIGHT_GAP, general_gap
from fleetmix_sppy.support.errors import bad_input

_SUBPROBLEM_SHARE = 0.01  # of the hub's gap; any more would eat into it
_HARD_SUBPROBLEM_SHARE = 0.2  # with many integers, the last digits take most of the time
_CVAR_SUBPROBLEM_SHARE = 0.1  # and with ξ, they take a third of a general solver's


def ef_dict_callback(ef_dict: dict[str, Any], cfg: Any) -> None:
    """Give the extensive form's solver its gap and its time limit.

    mpi-sppy reads `--EF-mipgap` but does not use it, and solvers' own gaps are too wide.

    Args:
        ef_dict: mpi-sppy's description of the extensive form. It is changed in place.
        cfg: mpi-sppy's configuration, which `kw_creator` has seen.
    """
    name, gap = ef_dict["options"]["solver"], cfg.get("EF_mipgap")
    if gap is None and not solver_choice.is_ours(name):
        gap = general_gap(options.state_of(cfg).problem.size, TIGHT_GAP)
    ours = {} if gap is None else solver_choice.gap_options(name, gap)
    if cfg.get("time_limit") is not None:
        ours |= solver_choice.time_options(name, cfg.time_limit)
    theirs = solver_choice.native_options(name, ef_dict["solver_options"] or {})
    ef_dict["solver_options"] = ours | theirs
    if not _is_own_model(ef_dict["scenario_creator"], cfg):
        own_limits.check(ef_dict, cfg)
        ef_dict["scenario_creator"] = _Edited(ef_dict["scenario_creator"], free_threshold=True)
    elif not solver_choice.is_ours(name):
        ef_dict["scenario_creator"] = partial(_scaled, ef_dict["scenario_creator"])


def hub_and_spoke_dict_callback(
    hub_dict: dict[str, Any], spoke_dicts: list[dict[str, Any]], cfg: Any
) -> None:
    """Adapt the cylinders to this model before they run.

    It bundles the scenarios and says how, sets the subproblems' gaps, keeps the bounds true, and
    has the incumbent spokes repair each plan before they cost it. A run whose bound still passes
    its incumbent ends with an error.

    Args:
        hub_dict: mpi-sppy's description of the hub. It is changed in place.
        spoke_dicts: Those of the spokes. They are changed in place.
        cfg: mpi-sppy's configuration, which `kw_creator` has seen.
    """
    bundling = prepare(hub_dict, spoke_dicts, cfg)
    for cylinder in (hub_dict, *spoke_dicts):
        key = "hub_class" if cylinder is hub_dict else "spoke_class"
        cylinder[key] = with_checked_end(cylinder[key], partial(options.one_message, cfg))
    if bundling is not None and MPI.COMM_WORLD.rank == 0:
        counted = (
            ' mpi-sppy\'s log counts a bundle as a "scenario".' if max(bundling.sizes) > 1 else ""
        )
        print(f"fleetmix-sppy: {bundling.sentence()}{counted}", flush=True)


def prepare(
    hub_dict: dict[str, Any], spoke_dicts: list[dict[str, Any]], cfg: Any
) -> Bundling | None:
    """The callback's work. It returns None where mpi-sppy reads its bundles from pickles."""
    state, bundling = options.state_of(cfg), None
    cylinders = [hub_dict, *spoke_dicts]
    own_model = _is_own_model(hub_dict["opt_kwargs"]["scenario_creator"], cfg)
    if not cfg.get("unpickle_bundles_dir"):
        if not own_model:
            own_limits.check(hub_dict["opt_kwargs"], cfg)
        with options.one_message(cfg):
            bundling = _bundle(cylinders, state, own_model)
    gap = max(_subproblem_share(state.problem, cfg.solver_name) * min(cfg.rel_gap, 0.01), TIGHT_GAP)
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
        _settle_solver_options(arguments["options"], gap)
        cfg_vanilla.extension_adder(cylinder, extensions.FixThreads)
        cfg_vanilla.extension_adder(cylinder, TrueBounds)
        if issubclass(cylinder["opt_class"], PHBase):
            cylinder["opt_class"] = with_common_rho(cylinder["opt_class"])
            if cylinder is hub_dict and issubclass(cylinder["opt_class"], PH):
                cfg_vanilla.extension_adder(cylinder, extensions.RefineProximalTerm)
                if state.set_rho and options.seeks_gap(cfg):
                    cfg_vanilla.extension_adder(cylinder, extensions.ShrinkRho)
            if cylinder is hub_dict and spoke_dicts:
                cfg_vanilla.extension_adder(cylinder, polling.WaitForSpokes)
        elif cylinder["opt_class"].__name__ == "Xhat_Eval":
            arguments["options"][candidates.OWN_MODEL] = own_model
            cylinder["opt_class"] = candidates.RepairedCandidates
    return bundling


def _subproblem_share(problem: Problem, solver: str) -> float:
    if problem.size > FEW_INTEGERS:
        return _HARD_SUBPROBLEM_SHARE
    general_cvar = problem.risk.averse and not solver_choice.is_ours(solver)
    return _CVAR_SUBPROBLEM_SHARE if general_cvar else _SUBPROBLEM_SHARE


def _is_own_model(creator: object, cfg: Any) -> bool:
    """Only then may a shortcut trust the instance. A user's module can edit through any hook."""
    ours = cfg.get("module_name") in (None, "fleetmix_sppy")
    return ours and creator is creators.scenario_creator


@dataclass(frozen=True)
class _Edited:
    """A user's creator. What we assumed before it made its changes is put right after them."""

    creator: Callable[..., Any]
    free_threshold: bool = False

    def __call__(self, name: str, **kwargs: Any) -> Any:
        model = self.creator(name, **kwargs)
        if model.component("with_cvar") is not None:
            active = list(model.component_objects(pyo.Objective, True, descend_into=False))
            if len(active) > 1 or not model.objective.is_minimizing():
                raise bad_input("--cvar", "does-not-apply.objective")
        widen_threshold(model, free=self.free_threshold)
        return model


def _bundle(cylinders: list[dict[str, Any]], state: options.State, own_model: bool) -> Bundling:
    problem, hub = state.problem, cylinders[0]["opt_kwargs"]
    names, ranks = hub["all_scenario_names"], _most_ranks(cylinders)
    count = state.bundle_count or bundle_count(problem, ranks)
    if count < ranks:
        raise bad_input(
            "--scenarios-per-bundle" if len(names) >= ranks else "mpiexec -n",
            "ranks-do-not-fit.bundles",
            count=len(names),
            bundles=count,
            ranks=ranks,
        )
    creator: Callable[..., Any] = hub["scenario_creator"]
    if not own_model:
        creator = _Edited(creator)
    nodes = creators.node_names_creator(problem)
    sizes = (1,) * len(names)
    if count < len(names):
        name_of = {sputils.extract_num(name): name for name in names}
        made = partition(problem, list(name_of), count)
        members = {
            f"Bundle{at}": [name_of[number] for number in bundle.scenarios]
            for at, bundle in enumerate(made)
        }
        sizes, last_nodes = tuple(map(len, members.values())), [bundle.node for bundle in made]
        creator = bundles.Bundler(creator, members, 1 + problem.tree.depth[last_nodes[0]])
        names, nodes = list(members), creators.node_names(problem, last_nodes)
    elif nodes:
        names = creators.names_in_order(problem)
    if own_model:
        creator = _Confined(creator, problem)
    for cylinder in cylinders:
        arguments = cylinder["opt_kwargs"]
        arguments.update(scenario_creator=creator, all_scenario_names=names, all_nodenames=nodes)
        # A user's own hooks may read the costs, so an edited model keeps them in money.
        if own_model and not solver_choice.is_ours(_solver_name(arguments["options"])):
            arguments["scenario_creator"] = partial(_scaled, creator)
    return Bundling(sizes)


def _solver_name(options: dict[str, Any]) -> str:
    return options.get("mip_solver_name") or options.get("sp_solver") or options["solver_name"]


def _scaled(creator: Callable[..., Any], name: str, **kwargs: Any) -> Any:
    return scale_money(creator(name, **kwargs))


def _most_ranks(cylinders: list[dict[str, Any]]) -> int:
    size, ratios = MPI.COMM_WORLD.size, [cylinder.get("rank_ratio", 1.0) for cylinder in cylinders]
    equal = all(ratio == 1 for ratio in ratios)
    if size < len(cylinders) or (equal and size % len(cylinders)):
        raise bad_input(
            "mpiexec -n",
            "ranks-do-not-fit.cylinders",
            size=size,
            spokes=len(cylinders) - 1,
            cylinders=len(cylinders),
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
        most_units = problem.most_units[: service.fleet.size].tolist()
        own = decisions.fleets(first_recourse(model).parent_block())
        shared = decisions.shared(model)
        model.serves_every_scenario = pyo.ConstraintList()
        for node in model._mpisppy_node_list:
            units = [shared[at] for at in decisions.positions(model, own[node.name])]
            for variable, most in zip(units, most_units, strict=True):
                variable.setub(min(variable.ub, most))
            floors = problem.floors[problem.floors.node == problem.tree.names.index(node.name)]
            for row, floor in zip(floors.weights.tolist(), floors.jobs.tolist(), strict=True):
                jobs = sum(b * x for b, x in zip(row, units, strict=True) if b)
                model.serves_every_scenario.add(jobs >= floor)
        if problem.risk.averse:
            # cvar_weight · VaR ≤ the optimum ≤ any feasible plan's objective.
            most = problem.objective(problem.first_plan()) / problem.risk.cvar_weight
            model.xi.bounds = 0, min(model.xi.ub, most / service.xi_unit)
        return model


def _default_options(name: str, gap: float) -> dict[str, Any]:
    """By mpi-sppy's own names, so that the user's options and its gap extensions replace them."""
    ours: dict[str, Any] = {"mipgap": gap}
    if MPI.COMM_WORLD.size > 1:
        ours["threads"] = 1
    if "mip_abs_gap" in solver_choice.gap_options(name, 0):
        ours["mip_abs_gap"] = 0.0
    return ours


def _settle_solver_options(cylinder_options: dict[str, Any], gap: float) -> None:
    """Put our options beneath all that the user gave, in words that the solver knows."""
    name = _solver_name(cylinder_options)
    ours = _default_options(name, gap) | ({"patient": 0} if solver_choice.is_ours(name) else {})
    layers = cylinder_options.setdefault("solver_options_layers", [])
    layers.insert(0, sputils.solver_options_layer("default", ours))
    plain = [cylinder_options[f"iter{when}_solver_options"] for when in "0k"]
    for given in plain:
        given.update(ours | given)
    if not (solver_choice.is_ours(name) or solver_choice.is_highs(name)):  # those know both names
        for given in (*plain, *(layer["options"] for layer in layers)):
            native = solver_choice.native_options(name, given)
            given.clear()  # in place, since the spokes' own options refer to it
            given.update(native)


def _prepare_lshaped(hub_dict: dict[str, Any], cfg: Any, gap: float) -> None:
    from fleetmix_sppy.plugin.workarounds.lshaped import LShaped, LShapedHub

    hub_dict.update(hub_class=LShapedHub, opt_class=LShaped)
    hub_dict["hub_kwargs"]["options"]["time_limit"] = cfg.time_limit
    given = hub_dict["opt_kwargs"]["options"]
    # The root is small, and on the steep cuts of a far tail HiGHS's own search gives false bounds.
    given["root_solver"] = SOLVER_NAME
    given.setdefault("root_solver_options", {"mipgap": gap, "own_search": True, "patient": 0})
    name = given["sp_solver"]
    threads = {"threads": cfg.max_solver_threads} if cfg.max_solver_threads else {}
    chosen = _default_options(name, gap) | given["sp_solver_options"] | threads
    del chosen["mipgap"]  # they are linear programs
    given["sp_solver_options"] = solver_choice.native_options(name, chosen)
    given["threads"] = chosen.get("threads")
