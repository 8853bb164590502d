"""What mpi-sppy's flags mean for an instance with reviews."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable
from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.scenario_tree import FEWEST_SCENARIOS
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input

_USE_PH = "Use the PH hub (no flag) with --lagrangian --xhatshuffle, or --EF"
_NO_BUNDLES = "Leave it out, and take our hub_and_spoke_dict_callback, which bundles any tree"
_TWO_STAGE_ONLY = {
    **dict.fromkeys(("lshaped_hub", "xhatlshaped", "slammax", "slammin"), _USE_PH),
    **dict.fromkeys(("pickle_bundles_dir", "unpickle_bundles_dir"), _NO_BUNDLES),
    "scenarios_per_bundle": _NO_BUNDLES,  # still set only where the bundles are mpi-sppy's own
    **dict.fromkeys(("presolve_before_pickle", "pre_pickle_function"), "Leave it out"),
    "vss": "Leave it out: 'fleetmix-sppy analyze' compares the policy with fleets for mean demand",
}


def take_branching_factors(cfg: Any, instance: Instance) -> tuple[Sequence[int], int | None]:
    """The most branches at each review, and the number of scenarios if that is settled.

    mpi-sppy's convention has one factor more: the scenarios of each last node.
    """
    factors, count = list(cfg.get("branching_factors") or ()), cfg.get("num_scens")
    if not factors:
        return (), count
    cfg.branching_factors, reviews = None, instance.service.fleet.stages - 1
    given = " ".join(map(str, factors))
    if not reviews or len(factors) not in (reviews, reviews + 1):
        raise bad_input(
            "--branching-factors",
            "wrong-length.factors",
            given=given,
            reviews=reviews or "no",
            remedy="Give one factor for each review" if reviews else "Add reviews to the instance",
        )
    if len(factors) > reviews:
        if count is None and isinstance(instance.demand, ScenarioTable):
            count = len(instance.demand.scenarios)
        if count not in (None, math.prod(factors)):
            raise bad_input(
                "--branching-factors",
                "wrong-length.product",
                given=given,
                made=math.prod(factors),
                count=count,
            )
        count = math.prod(factors)
    return factors[:reviews], count


def settle(cfg: Any, problem: Problem, branches: Sequence[int]) -> Iterator[str]:
    """Refuse what cannot run on a tree, and give a warning for what is left out."""
    if len(problem.tree) == 1:
        return
    for name, remedy in _TWO_STAGE_ONLY.items():
        if cfg.get(name):
            raise bad_input(flag(name), "option-with-reviews", remedy=remedy)
    if (cfg.get("xhat_from_file") or ".csv")[-4:] != ".csv":
        raise bad_input("--xhat-from-file", "option-with-reviews.npy")
    if len(problem.tree.lineages) < math.prod(branches):
        allowed, leaves = math.prod(branches), len(problem.tree.lineages)
        yield warning(
            "fewer-leaves-than-factors", allowed=allowed, leaves=leaves, each=FEWEST_SCENARIOS
        )
    for name in list(cfg):
        if name.endswith("_try_jensens_first") and cfg[name]:
            cfg[name] = False
            yield warning("two-stage-flag-left-out", flag=flag(name))
    if cfg.get("stage2_ef_solver_name"):
        cfg.stage2_ef_solver_name = None
        yield warning("stage2-solver-left-out")
