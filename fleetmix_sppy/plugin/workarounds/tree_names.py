"""`generic_cylinders` knows only balanced trees, except where its ADMM wrappers name the nodes.

It can go when a module may give the names of its own nodes.
"""

from typing import Any


def declare(cfg: Any, scenario_names: list[str], node_names: list[str] | None) -> None:
    object.__setattr__(cfg, "_admm_scenario_names", scenario_names)
    object.__setattr__(cfg, "_admm_nodenames", node_names)
