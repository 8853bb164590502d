"""What mpi-sppy's flags mean for an instance with reviews."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable
from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.scenario_tree import FEWEST_SCENARIOS
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.errors import InputError

_USE_PH = "Use the PH hub (no flag) with --lagrangian --xhatshuffle, or --EF"
_NO_BUNDLES = "Leave it out, and take our hub_and_spoke_dict_callback, which bundles any tree"
_TWO_STAGE_ONLY = {
    **dict.fromkeys(("lshaped_hub", "xhatlshaped", "slammax", "slammin"), _USE_PH),
    **dict.fromkeys(("pickle_bundles_dir", "unpickle_bundles_dir"), _NO_BUNDLES),
    "scenarios_per_bundle": _NO_BUNDLES,  # still set only where the bundles are mpi-sppy's own
    "mmw_num_batches": "Leave the --mmw options out: 'fleetmix-sppy evaluate' tests a policy",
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
        raise InputError(
            "--branching-factors",
            f'"{given}" does not fit an instance with {reviews or "no"} reviews',
            "Give one factor for each review" if reviews else "Add reviews to the instance",
        )
    if len(factors) > reviews:
        if count is None and isinstance(instance.demand, ScenarioTable):
            count = len(instance.demand.scenarios)
        if count not in (None, math.prod(factors)):
            raise InputError(
                "--branching-factors",
                f'"{given}" makes {math.prod(factors):,} scenarios, but there are {count:,}',
                "Leave the last factor out",
            )
        count = math.prod(factors)
    return factors[:reviews], count


def settle(cfg: Any, problem: Problem, branches: Sequence[int]) -> Iterator[str]:
    """Refuse what cannot run on a tree, and give a warning for what is left out."""
    if len(problem.tree) == 1:
        return
    for name, remedy in _TWO_STAGE_ONLY.items():
        if cfg.get(name):
            raise InputError(flag(name), "it cannot run on the tree that reviews make", remedy)
    if (cfg.get("xhat_from_file") or ".csv")[-4:] != ".csv":
        raise InputError(
            "--xhat-from-file",
            "a .npy file holds only the first fleet, and this instance has reviews",
            "Give a .csv file from --write-xhat-file",
        )
    if len(problem.tree.lineages) < math.prod(branches):
        yield (
            f"--branching-factors allows {math.prod(branches):,} last nodes, but the tree has "
            f"{len(problem.tree.lineages):,}. A branch needs {FEWEST_SCENARIOS} scenarios, and "
            "equal pasts are never split."
        )
    for name in list(cfg):
        if name.endswith("_try_jensens_first") and cfg[name]:
            cfg[name] = False
            yield f"{flag(name)} is left out: mpi-sppy has it only for two stages."
    if cfg.get("stage2_ef_solver_name"):
        cfg.stage2_ef_solver_name = None
        yield "--stage2-ef-solver-name is left out: the bundles do its work, on any tree."
