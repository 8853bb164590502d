"""On each rank: mpi-sppy's hub and spokes, set up as `generic_cylinders` sets them up."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import numpy as np

from fleetmix_sppy.methods.hubs.task import HubTask, Standing
from fleetmix_sppy.methods.ranks.rank import Listener
from fleetmix_sppy.methods.solution import Attempt
from fleetmix_sppy.model.bundling import bundle_count
from fleetmix_sppy.plugin import creators, cylinders, decisions, options, solver_choice, writers
from fleetmix_sppy.plugin.extensions import _rho_setter
from fleetmix_sppy.plugin.workarounds import polling, sppy
from fleetmix_sppy.solver.punctual_highs import punctual
from fleetmix_sppy.support.arrays import Floats

# Iterations without progress before the bundles are doubled, and before giving up.
_PATIENCE, _LAST_PATIENCE = 20, 100

Look = Callable[[Any, int, float, float], bool]  # (opt, iteration, bound, incumbent) -> stop


def spin(comm: Any, task: HubTask, report: Listener) -> Attempt:
    """Integer units can leave PH a gap that no iteration closes. Larger bundles shrink it."""
    size = task.settings.scenarios_per_bundle
    count = bundle_count(task.problem, task.ranks_per_cylinder, size)
    if task.earlier and task.earlier.bundling:
        count = math.ceil(len(task.earlier.bundling.sizes) / 2)
    standing = Standing(task)
    while True:
        halved = math.ceil(count / 2)
        can_double = task.method != "lshaped" and count > halved >= task.ranks_per_cylinder
        can_double = can_double and size is None
        patience = _PATIENCE if can_double or task.fitted else _LAST_PATIENCE
        cfg = _configuration(task, count, task.most_iterations - standing.iterations)
        look = _look(standing, patience, report)
        if task.method == "ph" and not task.spokes:
            _ph_alone(cfg, standing, look)
        else:
            _wheel(cfg, standing, look)
        again = can_double and not standing.met
        again = again and standing.iterations < task.most_iterations
        again = again and time.time() < task.deadline
        if comm is not None:  # only the hub's first rank knows all of it
            again, standing.iterations = comm.bcast((again, standing.iterations))
        if not again:
            return standing.attempt()
        count = halved


def _configuration(task: HubTask, bundles: int, iterations: int) -> Any:
    cfg = sppy.config.Config()
    cfg.proper_bundle_config()
    for name in ("solution_base_name", "write_scenario_lp_mps_files_dir"):
        cfg.add_to_config(name, "read by do_decomp", str, None)
    options.inparser_adder(cfg)
    sppy.load("generic.parsing").add_decomp_args(cfg)
    cfg.solver_name = task.settings.solver_name
    cfg.rel_gap = task.settings.target_gap
    cfg.max_iterations = iterations
    cfg.max_stalled_iters = sys.maxsize  # `Standing` judges that, and counts each iteration once
    for spoke in task.spokes:
        cfg[spoke] = True
    if task.method != "ph":
        cfg[f"{task.method}_hub"] = True
    if (rho := task.settings.rho) is not None:
        cfg.default_rho = rho
    options.attach(cfg, options.State(task.problem, bundle_count=bundles, set_rho=rho is None))
    return cfg


def _hubs_plan(opt: Any, task: HubTask) -> Floats:
    """The mean at each node that subproblems share, and below those their own fleets."""
    size = task.problem.service.fleet.size
    fleets: dict[str, list[float]] = {}
    if task.method == "lshaped":
        return np.array([x.value for x in opt.root_vars[:size]], dtype=float)
    if task.method == "ph":
        opt.Compute_Xbar()  # PH itself does so only as the next iteration starts
    for model in opt.local_scenarios.values():
        fleets |= decisions.fleet_values(model)
        for node in model._mpisppy_node_list:
            means = model._mpisppy_model.xbars
            fleets[node.name] = [means[node.name, at].value for at in range(size)]
    if opt.n_proc > 1:
        for share in opt.mpicomm.allgather(fleets):
            fleets |= share
    return decisions.policy(task.problem, fleets)


def _look(standing: Standing, patience: float, report: Listener) -> Look:
    def look(opt: Any, iteration: int, bound: float, incumbent: float) -> bool:
        met = standing.update(iteration, float(bound), float(incumbent), report)
        late = time.time() > standing.task.deadline
        spent = standing.iterations >= standing.task.most_iterations
        return opt.allreduce_or(met or late or spent or standing.stalled_for > patience)

    return look


def _wheel(cfg: Any, standing: Standing, look: Look) -> None:
    def watch_hub(hub_dict: dict[str, Any], spoke_dicts: list[dict[str, Any]], cfg: Any) -> None:
        standing.start_pass(cylinders.prepare(hub_dict, spoke_dicts, cfg))
        hub_class: Any = hub_dict["hub_class"]

        class WatchedHub(hub_class):
            def is_converged(self, *args: Any, **kwargs: Any) -> bool:
                done = super().is_converged(*args, **kwargs)
                standing.offer(_hubs_plan(self.opt, standing.task))
                bounds = self.BestOuterBound, self.BestInnerBound
                return look(self.opt, self.current_iteration(), *bounds) or done

        hub_dict["hub_class"] = WatchedHub

    for name in ("hub", "xhatshufflelooper_bounder"):
        sppy.load(f"cylinders.{name}")
    module = SimpleNamespace(
        scenario_names_creator=creators.scenario_names_creator,
        _rho_setter=_rho_setter,
        hub_and_spoke_dict_callback=watch_hub,
    )
    wheel = sppy.load("generic.decomp").do_decomp(
        module,
        cfg,
        creators.scenario_creator,
        options.kw_creator(cfg),
        creators.scenario_denouement,
    )
    polling.stop_answering()

    if held := writers.from_each_model(wheel, decisions.fleet_values):
        standing.offer(decisions.policy(standing.task.problem, held))
    if wheel.on_hub():
        standing.bound = max(standing.bound, float(wheel.BestOuterBound))


def _ph_alone(cfg: Any, standing: Standing, look: Look) -> None:
    """mpi-sppy's PH with no spokes, which needs no MPI. Its weights give the Lagrangian bound."""
    task = standing.task

    class Bounder:
        def __init__(self, ph: Any) -> None:
            self.ph = ph

        def is_converged(self) -> bool:
            ph = self.ph
            standing.offer(_hubs_plan(ph, task))
            if ph._PHIter == 1 and look(ph, 0, ph.trivial_bound, math.inf):
                return True
            if ph.allreduce_or(standing.met):  # by the new plan, so no new bound is needed
                return look(ph, ph._PHIter, ph.best_bound_obj_val, math.inf)
            ph._save_nonants()  # a linearised proximal term is refined at these values
            ph.solve_loop(ph._effective_solver_options(ph._PHIter), dis_prox=True)
            ph._restore_nonants()
            ph.best_bound_obj_val = max(ph.best_bound_obj_val, ph.Ebound())
            return look(ph, ph._PHIter, ph.best_bound_obj_val, math.inf)

    solving = ExitStack()

    class Punctual(sppy.Extension):
        def pre_solve(self, subproblem: Any) -> None:
            if (left := task.deadline - time.time()) <= 0:
                raise TimeoutError
            if math.isfinite(left):
                limit = solver_choice.time_options(task.settings.solver_name, left)
                subproblem._solver_plugin.options.update(limit)
            solving.enter_context(punctual(subproblem._solver_plugin, task.deadline))

        def post_solve(self, subproblem: Any, results: Any) -> Any:
            solving.close()
            if time.time() > task.deadline:
                raise TimeoutError
            return results

    # As `cfg_vanilla.ph_hub` would have it, but that imports the hub, which needs mpi4py.
    ph_options = sppy.cfg_vanilla.shared_options(cfg, is_hub=True) | {"convthresh": -1}
    for name in ("linearize_proximal_terms", "proximal_linearization_tolerance"):
        ph_options[name] = cfg[name]
    arguments = {
        "options": ph_options,
        "all_scenario_names": creators.scenario_names_creator(cfg.num_scens),
        "scenario_creator": creators.scenario_creator,
        "scenario_creator_kwargs": options.kw_creator(cfg),
        "ph_converger": Bounder,
        "rho_setter": _rho_setter,
    }
    hub = {"opt_class": sppy.PH, "opt_kwargs": arguments}
    standing.start_pass(cylinders.prepare(hub, [], cfg))
    if task.ranks == 1:  # with more, one that left alone would hang the others
        sppy.cfg_vanilla.extension_adder(hub, Punctual)
    try:
        with solving:
            sppy.PH(**arguments).ph_main(finalize=False)
    except RuntimeError as error:  # in iteration 1, mpi-sppy blames any error on the solver
        if isinstance(error.__cause__, TimeoutError):
            raise TimeoutError from None
        raise
    polling.stop_answering()
