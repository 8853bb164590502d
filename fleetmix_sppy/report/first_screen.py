"""The parts of a page that are for the manager: the fleet, its reviews, and why it is so."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.evaluate import Evaluation
from fleetmix_sppy.drivers.measures.breakdown import Breakdown
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.measures.costing import Costing
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import Simulation
from fleetmix_sppy.drivers.text import on_time, sizes, targets, waits
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.plan_tables import step_table
from fleetmix_sppy.drivers.text.wording import share
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.report import brief, fleet_plots, queue_plots, triggers, wait_plots
from fleetmix_sppy.report.pictures import Picture, by_level, picture
from fleetmix_sppy.support.errors import InputError


def of_fleet(
    fleet: Evaluation, run: Run, solution: Solution | None, today: Costed | None
) -> dict[str, Any]:
    """`solution` is the solve that gave the fleet, if one did."""
    horizon, service, planned = run.horizon, run.service, _as_planned(fleet, run)
    nodes = (solution or fleet).policy
    page = {
        "cards": cards(fleet._policy, fleet._breakdown, fleet.simulation, horizon),
        "queue": fleet.simulation and queue(fleet.simulation),
        "figures": list(brief.figures(fleet, today, horizon)),
        "spending": brief.spending(fleet, horizon),
        "waiting": waits.in_brief(fleet, horizon),
        "wait_pictures": _wait_pictures(fleet, horizon),
        "limits": list(brief.limits(solution.binding if solution else (), horizon, fleet.mean)),
        "steps": step_table(fleet, planned),
        "capacity_picture": service.periods > 1 and picture(fleet_plots.plot_capacity, fleet, 3.4),
        "folded": fleet_plots.shown_periods(service) < service.periods,
        "policy": _policy(fleet, nodes, horizon) if nodes and nodes[1:] else None,
        "within_limits": not fleet._broken,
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


def cards(
    policy: Policy, breakdown: Breakdown | None, simulation: Simulation | None, horizon: Horizon
) -> list[tuple[str, int, list[str]]]:
    """Each level's name and units, and what to know of them."""

    def lines(level: int, units: int) -> Iterator[str]:
        if not math.isnan(today := policy.service.fleet.current[level]):
            way = "more" if units > today else "fewer"
            yield "as today" if units == today else f"{abs(units - today):,.0f} {way} than today"
        if simulation is not None:
            yield from on_time.in_brief(simulation._tested, simulation._log, horizon, level)
        if breakdown and not math.isnan(served := breakdown.uses["served"][level]):
            bought = breakdown.uses["bought"][level]
            outside = f" ({share(bought)} by outside help)" if bought >= 0.0005 else ""
            yield f"{share(served)} of jobs served{outside}"

    return [
        (name, units, [*lines(at, units)]) for at, (name, units) in enumerate(policy.plan.items())
    ]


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


def _as_planned(fleet: Evaluation, run: Run) -> Costed | None:
    if fleet.in_sample or run.service.queueing.has_targets:
        return fleet
    try:
        planning = TestSet(run.training, "in-sample")
    except InputError:  # over the size limit, and `evaluate` cannot ask for fewer
        return None
    return Costed.of(Costing(run.service, planning, many_plans=False), fleet._policy, fleet.alpha)


def _policy(fleet: Evaluation, nodes: Sequence[triggers.Node], horizon: Horizon) -> dict[str, Any]:
    return {
        "until": horizon.name(nodes[1]["period"] - 1),
        "reviews": list(triggers.reviews(nodes, horizon)),
        "notes": " ".join(triggers.notes(nodes)),
        "pictures": by_level(fleet_plots.plot_policy, fleet, horizon.service.names),
    }


def fleet_frames(fleet: Evaluation, solution: Solution | None) -> dict[str, pd.DataFrame]:
    """The tables of shifts, reviews, waits and the queue."""
    frames = {"waits": fleet.waits()} if fleet._service.waits.allowed else {}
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
            for node in nodes
        )
    return frames
