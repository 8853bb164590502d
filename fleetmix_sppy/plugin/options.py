"""mpi-sppy's hooks for the command line: our flags, and defaults for its own that suit the model.

A default never replaces a value that the user gave.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyomo.common.config import ConfigDict

from fleetmix_sppy.inputs.demand.distribution import DEFAULT_SCENARIOS
from fleetmix_sppy.inputs.demand.source import DEFAULT_SEED
from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.inputs.instance.loading import instance_with
from fleetmix_sppy.model.bundling import bundle_count
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk, checked_alpha
from fleetmix_sppy.plugin import confidence, creators, pickles, reviews, solver_choice
from fleetmix_sppy.plugin.confidence import FreshScenarios
from fleetmix_sppy.plugin.creators import checked_problem
from fleetmix_sppy.plugin.workarounds import callers, polling, tree_names
from fleetmix_sppy.plugin.workarounds.sppy import MPI, mpisppy
from fleetmix_sppy.solver import SOLVER_NAME
from fleetmix_sppy.solver.search.effort import HUB_GAP, HUB_ITERATIONS, TIGHT_GAP
from fleetmix_sppy.support import checks, diagnostics, files, text
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.errors import FleetmixError, bad_input, failure

DEFAULT_RHO = 1.0  # required even where `_rho_setter` then sets every rho

_STATE = "fleetmix_state"
_CVAR_FLAGS = ("cvar_alpha", "cvar_weight", "cvar_mean_weight")
_PROBLEM_FLAGS = ("instance", "set", "alpha", "risk_weight", "cvar", "branching_factors")
_ONLY_WRITES = (*pickles.WRITES, "write_scenario_lp_mps_files_dir")
# With these, something other than our solver reads or edits the second stage.
_NEEDS_RECOURSE = (
    *("presolve", "obbt", "grad_rho", "sensi_rho", "xhatter_write_iis"),
    *_ONLY_WRITES,
)
_BOUNDERS = ("lagrangian", "fwph", "fwph_hub", "subgradient", "subgradient_hub", "reduced_costs")
_SHORTCUTS = {
    "average_scenario_creator": "_try_jensens_first",
    "feasible_xhat_creator": "_try_feasible_xhat_first",
}
_HOOKS_WE_LACK = {
    "fixer": "id_fix_list_fct",
    **dict.fromkeys(("admm", "stoch_admm"), "consensus_vars_creator"),
}
_OTHER_RHO = ("default_rho", "sep_rho", "coeff_rho", "sensi_rho", "grad_rho")
_MMW_CONF_DEFAULTS = {
    "EF_solver_name": SOLVER_NAME,
    "confidence_level": 0.95,
    "MMW_batch_size": DEFAULT_SCENARIOS,
}


@dataclass(frozen=True)
class State:
    """What the flags came to. It travels on mpi-sppy's configuration from hook to hook."""

    problem: Problem
    fresh: FreshScenarios | None = None
    bundle_count: int | None = None
    set_rho: bool = True
    risk_of_objective: bool = False

    def __deepcopy__(self, memo: object) -> State:
        return self


def inparser_adder(cfg: Any) -> None:
    """Add this model's flags to mpi-sppy's command line.

    They are `--instance`, `--set`, `--alpha`, `--risk-weight`, `--literal`, `--num-scens`, `--seed`
    and `--branching-factors`.

    Args:
        cfg: mpi-sppy's configuration. It is changed in place.
    """
    cfg.num_scens_optional()
    cfg.add_branching_factors()
    cfg.add_to_config(
        "set",
        description="KEY=VALUE: change a key of the instance, such as budget=2e6; can be repeated",
        domain=list,
        default=None,
        argparse_args={"action": "append", "type": str},
    )
    for name, domain, default, description in (
        ("instance", str, None, "instance file (default: the paper's built-in instance)"),
        ("seed", int, DEFAULT_SEED, "the seed of the draws"),
        ("alpha", float, None, "minimise CVaR at this level, such as 0.95 (default: the mean)"),
        ("risk_weight", float, None, "minimise (1 - W) * mean + W * CVaR (default 1)"),
        ("literal", bool, False, "use the paper's literal form: integer y and z, delta and Big"),
    ):
        cfg.add_to_config(name, description=description, domain=domain, default=default)
    defaults: dict[str, Any] = {"seed": DEFAULT_SEED}
    if request := callers.confidence_request():
        with one_message(cfg):
            confidence.prepare_tool(request, cfg)
        if request.tool == "mmw_conf":  # with its own, it fails
            defaults |= _MMW_CONF_DEFAULTS
    for name, value in defaults.items():
        if not given(cfg, name):
            option = ConfigDict.get(
                cfg, name
            )  # the option itself; mpi-sppy's `get` gives its value
            option.set_default_value(value)
            option.reset()


def kw_creator(cfg: Any) -> dict[str, Any]:
    """Turn the flags into the arguments of `scenario_creator`.

    The first call also loads the instance, and fills in those of mpi-sppy's options that are open.

    Args:
        cfg: mpi-sppy's configuration, after parsing.

    Returns:
        mpi-sppy's `scenario_creator_kwargs`.
    """
    request = callers.confidence_request()
    with one_message(cfg):
        if request:
            confidence.prepare_tool(request, cfg)
        if _STATE not in cfg:
            attach(cfg, _read_flags(cfg, request))
        kwargs = _for_sample(cfg, request) if request else _for_training(cfg)
    return kwargs | ({"risk_of_objective": True} if state_of(cfg).risk_of_objective else {})


def _for_training(cfg: Any) -> dict[str, Any]:
    literal = bool(cfg.get("literal"))
    return {"problem": state_of(cfg).problem, "defer_recourse": _can_defer(cfg), "literal": literal}


def _for_sample(cfg: Any, request: callers.Request) -> dict[str, Any]:
    state = state_of(cfg)
    fresh = state.fresh
    assert fresh is not None
    fresh.check(request.tool)
    if request.numbers:
        sample = fresh.sample(request, state.problem.risk, cfg.get("ArRP", 1))
        if request.for_a_hub:  # it numbers its scenarios from 0, and `cfg` is a copy
            cfg[_STATE] = replace(state, problem=sample.for_a_hub(), bundle_count=None)
            return _for_training(cfg)
        fresh = fresh.weighted(len(request.numbers))
    solver = cfg.get("EF_solver_name") or cfg.get("solver_name") or SOLVER_NAME
    # A solver's default gap is as wide as the gap that is being estimated.
    if "start" in cfg and not cfg.get("EF_solver_options"):
        tight = solver_choice.gap_options(solver, TIGHT_GAP)
        cfg.EF_solver_options = " ".join(f"{key}={value}" for key, value in tight.items())
    defer = solver_choice.is_ours(solver)
    return {"problem": state.problem, "fresh": fresh, "defer_recourse": defer}


def state_of(cfg: Any) -> State:
    return cfg[_STATE]


def attach(cfg: Any, state: State) -> None:
    """Tie the problem to the configuration, and fill in what the user left open."""
    cfg.add_and_assign(_STATE, "fleetmix-sppy's own", None, None, state, complain=False)
    cfg.quick_assign("num_scens", int, len(state.problem.scenarios))
    if nodes := creators.node_names_creator(state.problem):
        tree_names.declare(cfg, creators.names_in_order(state.problem), nodes)
    if cfg.get("solver_name") is None and "solver_name" in cfg:
        cfg.solver_name = cfg.get("EF_solver_name") or SOLVER_NAME
    solver = cfg.get("solver_name") or SOLVER_NAME
    gap = cfg.rel_gap if given(cfg, "rel_gap") else HUB_GAP
    defaults = {
        "EF_solver_name": cfg.get("EF_solver_name") or solver,
        "rel_gap": gap,
        "max_iterations": HUB_ITERATIONS,
        "proximal_linearization_tolerance": 1e-4,  # its square root is the step in xi
        "default_rho": DEFAULT_RHO,
        "linearize_proximal_terms": not (
            solver_choice.solves_integer_qp(solver) or cfg.get("fwph_hub")
        ),
    }
    if seeks_gap(cfg):
        defaults["intra_hub_conv_thresh"] = -1.0  # agreement among the scenarios proves nothing
    if not solver_choice.solves_integer_qp(solver):
        defaults["fwph_qp_solver_name"] = SOLVER_NAME  # cbc and glpk have no QP; HiGHS's can stall
    if _module_has(cfg, "feasible_xhat_creator") and _fits(cfg, "feasible_xhat_creator"):
        for spoke in ("xhatshuffle", "xhatxbar"):
            if cfg.get(spoke) and not cfg.get(f"{spoke}_try_jensens_first"):
                defaults[f"{spoke}_try_feasible_xhat_first"] = True
    for name, value in defaults.items():
        if name in cfg and not given(cfg, name):
            cfg[name] = value
    for hook, ending in _SHORTCUTS.items():
        for name in [name for name in cfg if name.endswith(ending) and cfg[name]]:
            if not _fits(cfg, hook):
                cfg[name] = False
                warn(diagnostics.warning("shortcut-left-out", flag=flag(name), hook=hook))


def _fits(cfg: Any, hook: str) -> bool:
    """Our hook knows only the instance, so it fits no other creator, and no pickles."""
    module = module_of(cfg)
    edited = getattr(module, "scenario_creator", None) is not creators.scenario_creator
    edited = edited or pickles.source(cfg) is not None
    return not (edited and getattr(module, hook, None) is getattr(creators, hook))


def warn(warning: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text.wrapped(f"Warning: {warning}"), file=sys.stderr)


def seeks_gap(cfg: Any) -> bool:
    """Whether something computes bounds as the hub goes. Our own drivers always do."""
    return cfg.get("module_name") is None or any(cfg.get(name) for name in _BOUNDERS)


def given(cfg: Any, name: str) -> bool:
    return any(value.name() == name for value in cfg.user_values())


@contextmanager
def one_message(cfg: Any) -> Iterator[None]:
    """Under mpi-sppy's commands, end on bad input as our own does: with no traceback."""
    try:
        yield
    except FleetmixError as error:
        if cfg.get("module_name") is None and not callers.is_command():
            raise
        if MPI.COMM_WORLD.rank == 0:
            print(f"Error: {error}", file=sys.stderr, flush=True)
        if mpisppy.haveMPI:
            polling.stop_answering()
            MPI.Finalize()  # all ranks met the same error; leaving together avoids MPI_Abort
        raise SystemExit(error.exit_status) from None


def _read_flags(cfg: Any, request: callers.Request | None) -> State:
    pickles.check(cfg)
    pickled = pickles.read_problem(cfg)
    described = any(cfg.get(name) for name in (*_PROBLEM_FLAGS, "mmw_num_batches"))
    risk_of_objective = bool(cfg.get("cvar"))
    risk = _risk(cfg)
    instance = instance_with(cfg.get("instance"), cfg.get("set"))
    fresh = FreshScenarios(instance, cfg.get("seed", DEFAULT_SEED))
    if request:
        fresh.check(request.tool)
    if request and request.tool in ("mrp_generic", "mrp"):  # the second is its `do_mrp`
        _settle_sequential(cfg, risk)
    _settle_mmw(cfg, fresh)
    branches, count = reviews.take_branching_factors(cfg, instance)
    if pickled and not (described or given(cfg, "seed")):
        problem = pickled
    else:
        if instance.service.queueing.has_targets:
            warn(diagnostics.warning("bounds-within-targets"))  # first: the search takes a while
        count = len(pickled.scenarios) if pickled else count
        literal = bool(cfg.get("literal"))
        problem = checked_problem(instance, risk, count, fresh.seed, literal, branches)
    if pickled and not (
        cfg.num_scens in (None, len(pickled.scenarios)) and pickles.are_alike(pickled, problem)
    ):
        raise bad_input(str(pickles.source(cfg)), "policy-does-not-fit.pickles")
    size = _take_bundle_size(cfg)
    bundles = bundle_count(problem, 1, size) if size else None
    warnings = [*instance.warnings, *reviews.settle(cfg, problem, branches)]
    _check_runnable(cfg, request)
    if cfg.get("vss"):
        _check_vss(cfg, problem)
    _prepare_outputs(cfg, instance)
    for warning in warnings:
        warn(warning)
    set_rho = not any(cfg.get(name) for name in _OTHER_RHO)
    problem = problem if cfg.get("EF") else problem.for_a_hub()
    return State(problem, fresh, bundles, set_rho, risk_of_objective)


def _check_runnable(cfg: Any, request: callers.Request | None) -> None:
    for name in _solver_flags(cfg):
        solver_choice.available_solver(cfg[name], flag(name))
    if cfg.get("sensi_rho") and not solver_choice.has_sensitivities():
        raise bad_input("--sensi-rho", "tool-refused.part", part="ipopt and PyNumero's library")
    for name, hook in _HOOKS_WE_LACK.items():
        if cfg.get(name) and cfg.get("module_name") and not _module_has(cfg, hook):
            raise bad_input(flag(name), "tool-refused.part", part=f"the hook {hook}")
    for hub in ("cg_hub", "dualcg_hub"):
        if cfg.get(hub):
            raise bad_input(flag(hub), "tool-refused.column-generation")
    no_hub = any(cfg.get(name) for name in ("EF", *_ONLY_WRITES))
    if request:
        no_hub = cfg.get("xhat_method") != "cylinders"
    if cfg.get("module_name") and not (mpisppy.haveMPI or no_hub):
        raise failure("not-installed.cylinders")
    if cfg.get("EF") and MPI.COMM_WORLD.size > 1:
        raise bad_input("--EF", "ranks-do-not-fit.ef", size=MPI.COMM_WORLD.size)


def _check_vss(cfg: Any, problem: Problem) -> None:
    """mpi-sppy fixes all that the mean scenario chose, and costs it on the others."""
    reasons = {
        "under CVaR it fixes ξ too, at the cost of the mean scenario": problem.risk.averse,
        "the mean scenario knows nothing of targets": problem.least_units is not None,
        "our average_scenario_creator knows nothing of your models": not _fits(
            cfg, "average_scenario_creator"
        ),
    }
    for reason, applies in reasons.items():
        if applies:
            raise bad_input("--vss", "tool-refused.vss", reason=reason)


def _prepare_outputs(cfg: Any, instance: Instance) -> None:
    """mpi-sppy writes after the solve: over any file, and not into a folder that is missing."""
    base = cfg.get("solution_base_name")
    names = [f"{base}.csv", f"{base}.npy"] if base else []
    for path in map(Path, filter(None, [*names, cfg.get("write_xhat_file")])):
        files.check_output(path, instance.files)
        path.parent.mkdir(parents=True, exist_ok=True)


def _settle_sequential(cfg: Any, risk: Risk) -> None:
    """With one sample a round, and 2 scenarios more each time, it too often stops by luck."""
    if not given(cfg, "ArRP"):
        cfg.ArRP = 2
    if not given(cfg, "BPL_c0"):
        cfg.BPL_c0 = max(cfg.BPL_c0, confidence.least_sample(risk))
    cfg.quick_assign("BPL_c1", int, cfg.BPL_c0)


def _settle_mmw(cfg: Any, fresh: FreshScenarios) -> None:
    if cfg.get("mmw_num_batches") is None and cfg.get("mmw_batch_size") is None:
        return
    count = cfg.get("num_scens") or DEFAULT_SCENARIOS
    cfg.mmw_num_batches, cfg.mmw_batch_size = fresh.batches(
        cfg.mmw_num_batches, cfg.mmw_batch_size, count
    )
    # mpi-sppy asks for a start so that training's scenarios are avoided. Ours always are.
    cfg.mmw_start = checks.whole(cfg.mmw_start or 0, "--mmw-start")


def _risk(cfg: Any) -> Risk:
    if not cfg.get("cvar"):
        for name in _CVAR_FLAGS:
            if given(cfg, name):
                raise bad_input(flag(name), "needs-another", value=cfg[name], other="--cvar")
        return Risk.from_options(cfg.get("alpha"), cfg.get("risk_weight"))
    for name in ("alpha", "risk_weight"):
        if cfg.get(name) is not None:
            raise bad_input("--cvar", "keys-clash", one="--cvar", other=flag(name))
    # mpi-sppy's own transform leaves ξ free and unscaled, which stalls PH, and refuses bundles.
    cfg.cvar = False
    return Risk(
        checked_alpha(cfg.cvar_alpha, "--cvar-alpha"),
        checks.number(cfg.cvar_mean_weight, "--cvar-mean-weight"),
        checks.number(cfg.cvar_weight, "--cvar-weight"),
    )


def _take_bundle_size(cfg: Any) -> int | None:
    """Take bundling over from mpi-sppy, whose bundles must divide the scenarios evenly.

    Pickled bundles stay its own.
    """
    size = cfg.get("scenarios_per_bundle")
    if size is None or not _module_has(cfg, "hub_and_spoke_dict_callback"):
        return None
    if cfg.get("pickle_bundles_dir") or cfg.get("unpickle_bundles_dir"):
        return None
    cfg.scenarios_per_bundle = None
    return checks.whole(size, "--scenarios-per-bundle", least=1)


def _module_has(cfg: Any, hook: str) -> bool:
    """The module may be a user's own, which takes only some of our hooks."""
    return hasattr(module_of(cfg), hook)


def module_of(cfg: Any) -> Any:
    return sys.modules.get(os.path.basename(cfg.get("module_name") or ""))


def _solver_flags(cfg: Any) -> list[str]:
    return [name for name in cfg if name.endswith("solver_name") and cfg[name] is not None]


def _can_defer(cfg: Any) -> bool:
    flags = ["EF_solver_name"] if cfg.get("EF") else _solver_flags(cfg)
    ours = bool(flags) and all(solver_choice.is_ours(cfg.get(name)) for name in flags)
    return ours and not any(cfg.get(name) for name in _NEEDS_RECOURSE)
