"""mpi-sppy's pickled scenarios and bundles. Each holds its problem, so no flag need give it."""

import importlib.util
import math
from pathlib import Path
from typing import Any

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import recourse_blocks
from fleetmix_sppy.plugin.workarounds.sppy import load
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.errors import bad_input, failure

WRITES = ("pickle_bundles_dir", "pickle_scenarios_dir")
_READS = ("unpickle_bundles_dir", "unpickle_scenarios_dir")


def source(cfg: Any) -> str | None:
    """The folder that the run reads its models from. Any module may have made them."""
    return next(filter(None, map(cfg.get, _READS)), None)


def check(cfg: Any) -> None:
    for name in ("iter0_before_pickle", "iter0_from_pickle"):
        if cfg.get(name):
            raise bad_input(flag(name), "tool-refused.duals")
    for name in filter(cfg.get, (*WRITES, *_READS)):
        if importlib.util.find_spec("dill") is None:
            raise failure("not-installed.dill", flag=flag(name))
        others = (path for path in Path(cfg[name]).glob("*") if path.suffix != ".pkl")
        if name in WRITES and (other := next(others, None)):
            raise bad_input(flag(name), "file-not-ours.folder", path=str(other))


def read_problem(cfg: Any) -> Problem | None:
    """None where the run reads no pickles. Bundles also settle `--scenarios-per-bundle`."""
    if (folder := source(cfg)) is None:
        return None
    bundled = bool(cfg.get("unpickle_bundles_dir"))
    first = next(Path(folder).glob("Bundle_0_*.pkl" if bundled else "scen0.pkl"), None)
    if first is None:
        raise bad_input(folder, "no-such-file.pickles", kind="bundles" if bundled else "scenarios")
    blocks = recourse_blocks(load("utils.pickle_bundle").dill_unpickle(first))
    if bundled:
        if cfg.scenarios_per_bundle not in (None, len(blocks)):
            raise bad_input(folder, "policy-does-not-fit.pickles")
        cfg.scenarios_per_bundle = len(blocks)
    return blocks[0].problem


def are_alike(pickled: Problem, asked: Problem) -> bool:
    """As far as their shape, their demand and the cost of one plan show."""
    plan = pickled.first_plan()
    return (
        (pickled.risk, pickled.size) == (asked.risk, asked.size)
        and np.array_equal(pickled.scenarios.demand, asked.scenarios.demand)
        and np.array_equal(pickled.most_units, asked.most_units)
        and math.isclose(pickled.objective(plan), asked.objective(plan))
    )
