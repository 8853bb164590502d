"""mpi-sppy's hooks that name and create scenarios."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.distribution import DEFAULT_SCENARIOS
from fleetmix_sppy.inputs.demand.source import DEFAULT_SEED
from fleetmix_sppy.inputs.instance.changes import Changes
from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.inputs.instance.loading import InstanceLike, instance_with, load_instance
from fleetmix_sppy.model.indices import fleet_index
from fleetmix_sppy.model.literal import check_literal
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk, value_at_risk
from fleetmix_sppy.model.scenario import build_scenario
from fleetmix_sppy.model.scenario_tree import grown_tree
from fleetmix_sppy.plugin import solver_choice
from fleetmix_sppy.plugin.confidence import FreshScenarios
from fleetmix_sppy.plugin.workarounds.sppy import ScenarioNode, sputils
from fleetmix_sppy.solver.promises import as_limits
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import bad_input, in_python


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    """Name the scenarios.

    Args:
        num_scens: How many. None gives the default number, 500.
        start: The number of the first. None is 0.

    Returns:
        `scen0`, `scen1` and so on.
    """
    count = DEFAULT_SCENARIOS if num_scens is None else num_scens
    return [f"scen{number}" for number in range(start or 0, (start or 0) + count)]


def scenario_creator(
    scenario_name: str,
    problem: Problem | None = None,
    literal: bool = False,
    defer_recourse: bool = False,
    fresh: FreshScenarios | None = None,
    risk_of_objective: bool = False,
) -> Any:
    """Build the Pyomo model of one scenario. `kw_creator` or `scenario_setup` gives the arguments.

    Args:
        scenario_name: A name that ends in the scenario's number, from 0, such as `scen3`.
        problem: The service, its scenarios and the risk measure. None is the built-in instance.
        literal: Use the paper's literal form, with integer y and z, δ and Big.
        defer_recourse: Leave y, z and ω unbuilt until something asks for them. The `fleetmix`
            solver never does.
        fresh: Make the scenario a new draw from here, for a confidence interval.
        risk_of_objective: Follow mpi-sppy's `--cvar`: `objective` is the scenario's cost and is
            inactive, and `with_cvar` measures its risk.

    Returns:
        A `ConcreteModel` with mpi-sppy's probability and node list.

    Raises:
        InputError: The problem has no scenario of that number.
    """
    problem = problem or _builtin_problem()
    number = sputils.extract_num(scenario_name)
    how = {"defer_recourse": defer_recourse, "risk_of_objective": risk_of_objective}
    if fresh is not None:
        alone = Problem(problem.service, fresh.draw(number), problem.risk)
        model = _scenario(alone, 0, scenario_name, bounded=False, **how)
        model._mpisppy_probability = fresh.weight
        return model
    if number >= len(problem.scenarios):
        raise bad_input(scenario_name, "out-of-range.scenario", count=len(problem.scenarios))
    return _scenario(problem, number, scenario_name, literal=literal, **how)


def _scenario(problem: Problem, number: int, name: str, **how: bool) -> Any:
    model = build_scenario(problem, number, name, **how)
    model._mpisppy_probability = float(problem.scenarios.probability[number])
    tree = problem.tree
    size = len(model.recourse.units) // tree.lineages.shape[1]
    model._mpisppy_node_list = []
    for stage, node in enumerate(tree.lineages[problem.leaves[number]].tolist()):
        parent = tree.parent[node] if stage else node
        # As a list: given `model.x`, mpi-sppy would sort by name.
        shared = model.recourse.units[stage * size : (stage + 1) * size]
        if stage == 0:
            shared += model.recourse.threshold
        model._mpisppy_node_list.append(
            ScenarioNode(
                tree.names[node],
                float(problem.node_probability[node] / problem.node_probability[parent]),
                stage + 1,
                0 if stage else model.fleet_cost,
                shared,
                model,
                nonant_ef_suppl_list=_changes(model, problem.service, stage) or None,
                parent_name=tree.names[parent] if stage else None,
            )
        )
    return model


def _changes(model: Any, service: Service, stage: int) -> list[Any]:
    """The variables that follow from a stage's units and those before: its hires and releases."""
    if not service.fleet.resists_change:
        return []
    index = [fleet_index(service, stage, j) for j in range(len(service.unit_names))]
    both = (model.terms.hired, model.terms.released)
    return [variable[at] for variable in both for at in index if at in variable]


def node_names_creator(problem: Problem, **_: object) -> list[str] | None:
    """Name the nodes of the tree that reviews make. It takes `scenario_creator`'s arguments.

    Args:
        problem: The service and its scenarios.

    Returns:
        mpi-sppy's `all_nodenames`, or None with no reviews.
    """
    return node_names(problem, problem.tree.lineages[problem.leaves, -1].tolist())


def node_names(problem: Problem, last_nodes: Sequence[int]) -> list[str] | None:
    """For scenarios or bundles whose node lists end in these nodes. Each is one of its leaves."""
    tree = problem.tree
    if not any(last_nodes):
        return None
    leaves = Counter(tree.names[node] for node in last_nodes)
    above = tree.names[: max(last_nodes) + 1]
    return [*above, *(f"{name}_{leaf}" for name in leaves for leaf in range(leaves[name]))]


def names_in_order(problem: Problem) -> list[str]:
    """mpi-sppy needs each node's scenarios in a row. `scenN` is still scenario N of the source."""
    return [f"scen{number}" for number in np.argsort(problem.leaves, kind="stable").tolist()]


def average_scenario_creator(
    scenario_name: str, problem: Problem | None = None, defer_recourse: bool = False, **_: object
) -> Any:
    """Build the EV scenario, whose demand is the mean of all scenarios.

    The recourse cost is convex in demand, so its optimum is a lower bound.

    Args:
        scenario_name: The model's name.
        problem: As for `scenario_creator`.
        defer_recourse: As for `scenario_creator`.

    Returns:
        A `ConcreteModel`, as `scenario_creator` gives.
    """
    problem = problem or _builtin_problem()
    average = Problem(problem.service, problem.scenarios.average(), problem.risk)
    return _scenario(average, 0, scenario_name, defer_recourse=defer_recourse)


def feasible_xhat_creator(*, problem: Problem | None = None, **_: object) -> dict[str, Floats]:
    """Give a first plan that serves every scenario, for mpi-sppy's incumbent spokes.

    Args:
        problem: As for `scenario_creator`.

    Returns:
        The values of each node's shared variables, by the node's name. Under CVaR, the root's end
        with `xi`.
    """
    problem = problem or _builtin_problem()
    return by_node(problem, problem.first_plan())


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    """Do nothing. mpi-sppy requires this hook, and one scenario has nothing to report.

    Args:
        rank: The MPI rank.
        scenario_name: The scenario's name.
        scenario: Its solved model.
    """


def by_node(problem: Problem, units: Floats | Ints) -> dict[str, Floats]:
    """A policy as mpi-sppy's vectors. Under CVaR, the root's ends with the best `xi`: its VaR."""
    vectors = dict(
        zip(problem.tree.names, np.split(units.astype(float), len(problem.tree)), strict=True)
    )
    if problem.risk.averse:
        var = value_at_risk(problem.costs(units), problem.scenarios.probability, problem.risk.alpha)
        vectors["ROOT"] = np.append(vectors["ROOT"], var / problem.service.xi_unit)
    return vectors


def scenario_setup(
    instance: InstanceLike = None,
    *,
    alpha: float | None = None,
    risk_weight: float | None = None,
    num_scens: int | None = None,
    seed: int | None = None,
    solver: str | None = None,
    literal: bool = False,
    set: Changes | None = None,
) -> tuple[list[str], dict[str, Any]]:
    """Prepare an instance for a script that drives mpi-sppy itself.

    With targets, every rank of an MPI job must call it: the first searches, and tells the rest.

    Args:
        instance: An `Instance`, or the path of an instance file. None is the built-in instance.
        alpha: Minimise CVaR at this level, such as 0.95. None minimises the mean.
        risk_weight: With `alpha`, minimise (1 − weight) × mean + weight × CVaR. None is 1.
        num_scens: The number of scenarios. None leaves it to the instance's demand.
        seed: The seed of the draws. None is the default seed.
        solver: The solver that will be used. With `"fleetmix"`, the models leave y, z and ω
            unbuilt until something asks for them.
        literal: Use the paper's literal form, with integer y and z, δ and Big.
        set: Changes to keys of the instance, as `--set` makes them.

    Returns:
        mpi-sppy's `all_scenario_names` and `scenario_creator_kwargs`.

    Raises:
        InputError: The instance or an argument is not valid.
        InfeasibleError: No plan keeps the limits and serves every scenario.
    """
    with in_python({name: name for name in ("alpha", "risk_weight", "num_scens", "seed", "set")}):
        risk = Risk.from_options(alpha, risk_weight)
        problem = checked_problem(instance_with(instance, set), risk, num_scens, seed, literal)
    kwargs = {
        "problem": problem,
        "literal": literal,
        "defer_recourse": solver_choice.is_ours(solver),
    }
    return names_in_order(problem), kwargs


def checked_problem(
    instance: Instance,
    risk: Risk,
    num_scens: int | None,
    seed: int | None,
    literal: bool,
    branches: Sequence[int] = (),
) -> Problem:
    count = None if num_scens is None else checks.whole(num_scens, "--num-scens", least=1)
    seed = DEFAULT_SEED if seed is None else checks.whole(seed, "--seed")
    scenarios = instance.demand.training(count, seed)
    tree = grown_tree(instance.service, scenarios, branches) if branches else None
    problem = Problem(instance.service, scenarios, risk, tree)
    problem.check_feasible()
    if literal:
        check_literal(problem)
    return as_limits(problem, seed) if problem.awaits_targets else problem


@cache
def _builtin_problem() -> Problem:
    return checked_problem(load_instance(), Risk(), None, None, literal=False)
