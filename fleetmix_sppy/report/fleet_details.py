"""A fleet in detail, for the analyst's part of its page and for the CSV files."""

from functools import partial
from typing import Any

import pandas as pd

from fleetmix_sppy.drivers.evaluate import Evaluation
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.measures.costing import Costing
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import Simulation
from fleetmix_sppy.drivers.text import sizes, targets
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.plan_tables import step_table
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.report import fleet_plots, queue_plots, triggers, wait_plots
from fleetmix_sppy.report.pictures import Picture, by_level, picture
from fleetmix_sppy.support.errors import InputError


def of_fleet(
    fleet: Evaluation, run: Run, solution: Solution | None, planned: Costed | None
) -> dict[str, Any]:
    """`solution` is the solve that gave the fleet, if one did. `planned` is from `as_planned`."""
    horizon, service = run.horizon, run.service
    branches = len((solution or fleet).policy or ()) > 1
    page: dict[str, Any] = {
        "queue": fleet.simulation and queue(fleet.simulation),
        "wait_pictures": _wait_pictures(fleet, horizon),
        "steps": step_table(fleet, planned),
        "capacity_picture": service.periods > 1 and picture(fleet_plots.plot_capacity, fleet, 3.4),
        "folded": fleet_plots.shown_periods(service) < service.periods,
        "policy_pictures": branches and by_level(fleet_plots.plot_policy, fleet, service.names),
        "sizes": [],
        "set_by_service": "",
        "hard_levels": None,
    }
    if service.queueing.has_targets:
        return page | {"sizes": [*targets.size_sentences(fleet, horizon)]}
    if planned is None:
        return page
    policy, planning = fleet._policy, planned._test.scenarios
    page["hard_levels"] = sizes.hard_levels(planning, horizon)
    if planned.infeasible_share:
        page["sizes"] = [sizes.already_short(policy, planning, horizon)]
    else:
        occasions = sizes.set_by_service(policy, planning, horizon)
        page["sizes"] = [
            *sizes.size_sentences(policy, planned._steps, occasions, horizon, fleet.alpha)
        ]
        page["set_by_service"] = " ".join(sizes.service_sentences(occasions))
    return page


def queue(simulation: Simulation) -> dict[str, Any]:
    names = list(simulation.plan)
    return {
        "story": simulation._story(),
        "over_time": by_level(queue_plots.plot_on_time, simulation, names),
        "waits": by_level(queue_plots.plot_waits, simulation, names),
    }


def queue_frames(simulation: Simulation | None) -> dict[str, pd.DataFrame]:
    if simulation is None:
        return dict.fromkeys(("on_time", "on_time_by_period"), pd.DataFrame(columns=["level"]))
    return {"on_time": simulation.table(), "on_time_by_period": simulation.by_period()}


def _wait_pictures(fleet: Evaluation, horizon: Horizon) -> dict[str, Picture]:
    """Empty unless some job waits."""
    if (breakdown := fleet._breakdown) is None or len(breakdown.waited) == 1:
        return {}
    height = 1.5 + 0.4 * len(fleet.plan)
    return {
        "shares": picture(partial(wait_plots.plot_waits, horizon=horizon), breakdown, height),
        "backlog": picture(partial(wait_plots.plot_backlog, horizon=horizon), breakdown, 3),
    }


def as_planned(fleet: Evaluation, run: Run) -> Costed | None:
    """On the scenarios used for planning."""
    if fleet.in_sample or run.service.queueing.has_targets:
        return fleet
    try:
        planning = TestSet(run.training, "in-sample")
    except InputError:  # over the size limit, and `evaluate` cannot ask for fewer
        return None
    return Costed.of(Costing(run.service, planning, many_plans=False), fleet._policy, fleet.alpha)


def fleet_frames(fleet: Evaluation, solution: Solution | None) -> dict[str, pd.DataFrame]:
    """The tables of cash, shifts, reviews, waits and the queue."""
    frames = {"cash": fleet.cash()}
    frames |= {"waits": fleet.waits()} if fleet._service.waits.allowed else {}
    frames |= queue_frames(fleet.simulation)
    if fleet.shifts:
        rows = [(level, *one) for level, own in fleet.shifts.items() for one in own.items()]
        frames["shifts"] = pd.DataFrame(rows, columns=["level", "shift", "units"])
    if nodes := (solution or fleet).policy:
        branches = triggers.branch_names(nodes)
        frames["policy"] = pd.DataFrame(
            {key: node[key] for key in ("node", "parent", "period", "from", "probability", "when")}
            | {"branch": branches[node["node"]]}
            | {key: (node["trigger"] or {}).get(key) for key in ("above", "up_to")}
            | {f"units: {level}": units for level, units in node["plan"].items()}
            | {
                f"units: {level}, {shift}": units
                for level, own in (node["shifts"] or {}).items()
                for shift, units in own.items()
            }
            | {key: node[key] for key in ("decide_by", "one_off")}
            | {
                f"people: {level}": n
                for level, n in (node["people"] or {}).items()
                if n is not None
            }
            for node in nodes
        )
    return frames
