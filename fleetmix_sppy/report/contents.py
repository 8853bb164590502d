"""What goes into the report of each kind of result."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from fleetmix_sppy.drivers.analyze import Analysis, tests_by_name, values
from fleetmix_sppy.drivers.backtest import Backtest, design, history_of, quick_verdict
from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.evaluate import Evaluation, Tester
from fleetmix_sppy.drivers.frontier import Frontier
from fleetmix_sppy.drivers.measures.cases import by_guess
from fleetmix_sppy.drivers.measures.costed import MEASURES, Costed
from fleetmix_sppy.drivers.measures.race import by_size
from fleetmix_sppy.drivers.options import TestOptions
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.sensitivity import Sensitivity
from fleetmix_sppy.drivers.simulate import GIVEN, Simulation
from fleetmix_sppy.drivers.target_frontier import TargetFrontier
from fleetmix_sppy.drivers.text import backtest as explain
from fleetmix_sppy.drivers.text import replays, sensitivity, target_points, totals
from fleetmix_sppy.drivers.text.advice import SMALL_GAP
from fleetmix_sppy.drivers.text.frontier_points import compromise, points_table, priced
from fleetmix_sppy.drivers.text.voice import Voice
from fleetmix_sppy.drivers.text.wording import test_words
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.inputs.demand.source import unscaled
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.risk import DEFAULT_ALPHA
from fleetmix_sppy.report import (
    brief,
    first_screen,
    fleet_details,
    fleet_plots,
    method_plots,
    method_table,
    over_time,
    plots,
)
from fleetmix_sppy.report.pictures import by_level, picture
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import Table

Result = (
    Analysis
    | Evaluation
    | Simulation
    | Frontier
    | TargetFrontier
    | Solution
    | Backtest
    | Comparison
    | Sensitivity
)

_COMMANDS = {
    Analysis: "analyze",
    Evaluation: "evaluate",
    Simulation: "simulate",
    Frontier: "frontier",
    TargetFrontier: "frontier",
    Solution: "solve",
    Backtest: "backtest",
    Comparison: "compare",
    Sensitivity: "sensitivity",
}
_FRONTIER_ROWS = 7  # shown at once; the rest are a click away


class Contents(NamedTuple):
    options: dict[str, Any]  # the arguments that repeat the call
    tables: dict[str, pd.DataFrame]
    page: dict[str, Any]  # what the command's template needs
    documents: Mapping[str, str] = {}  # other files, by name


def origin(result: Result) -> tuple[str, Run]:
    """The command that gives such a result, and the run that gave this one."""
    run = getattr(result, "_run", None)
    if type(result) not in _COMMANDS or run is None:
        raise bad_input(
            "result",
            "cannot-report",
            kind=type(result).__name__,
            commands=", ".join(dict.fromkeys(_COMMANDS.values())),
        )
    return _COMMANDS[type(result)], run


def contents(result: Result) -> Contents:
    found = _of_result(result, origin(result)[1])
    return found._replace(page=found.page | {"story": result._story()})


def _of_result(result: Result, run: Run) -> Contents:
    if isinstance(result, Analysis):
        return _of_analysis(result, run)
    if isinstance(result, Evaluation):
        today, split = first_screen.today_beside(result, run)
        return _of_evaluation(result, run, None, today, (*result.warnings, *split))
    if isinstance(result, Simulation):
        return _of_simulation(result, run)
    if isinstance(result, Frontier):
        return _of_frontier(result, run)
    if isinstance(result, TargetFrontier):
        return _of_targets(result, run)
    if isinstance(result, Solution):
        return _of_solution(result, run)
    if isinstance(result, Backtest):
        return _of_backtest(result, run)
    if isinstance(result, Sensitivity):
        return _of_sensitivity(result, run)
    return _of_comparison(result, run)


def _of_analysis(analysis: Analysis, run: Run) -> Contents:
    advice, models, horizon = analysis.advice, analysis.models, run.horizon
    chosen = models[advice.model]
    voice = Voice.for_planner(run.test, horizon, chosen.test.mean)
    warnings = analysis.warnings + advice.caveats
    plan = _of_evaluation(chosen.test, run, chosen.solution, analysis.current, warnings)
    if run.service.queueing.has_targets:
        frontier, reason = Contents({}, {}, {}), advice.reason
    else:
        frontier = _of_frontier(analysis.frontier, run, chosen.plan)
        reason = voice.reason(advice.ground, exact=advice.exact)
    tests = tests_by_name(analysis)
    costs = analysis.recommended.table()[["probability"]]
    worth = pd.Series(values(analysis), name="value")
    options = {
        "alpha": analysis.alpha,
        "risk_weight": analysis.risk_weight,
    }
    tables = {
        "models": analysis.table(),
        "plans": analysis.plans(),
        "values": worth.rename_axis("measure").to_frame(),
        "costs": costs.assign(**{name: test.costs for name, test in tests.items()}),
    }
    page = {
        "analysis": analysis,
        "costs_picture": run.service.is_priced
        and picture(plots.plot_costs, analysis, 1.1 + 0.85 * len(tests)),
        "forecast": _forecast(analysis, run),
        "reason": reason,
        "protection": brief.other_choice(advice, models, horizon),
        "reviews_worth": list(voice.reviews(models)) if advice.reviews else [],
        "warnings": warnings,
    }
    return Contents(
        options | run.options,
        plan.tables | frontier.tables | tables,
        plan.page | frontier.page | page,
    )


def _forecast(analysis: Analysis, run: Run) -> dict[str, Any] | None:
    if not isinstance(source := unscaled(run.instance.demand), Forecast):
        return None
    fans = by_level(over_time.plot_forecast, analysis, run.service.names)
    if run.service.queueing.has_targets:  # each origin would take a search
        return {"fans": fans, "verdict": "The command backtest tries this way of planning on it."}
    return {"fans": fans, "verdict": quick_verdict(run, source, analysis.alpha)}


def _of_backtest(result: Backtest, run: Run) -> Contents:
    origins, service = result.origins, run.service
    page: dict[str, Any] = {
        "backtest": result,
        "tested": None,
        "read": history_of(run).series.account.lines,
        "design": design(result),
        "is_lone": len(origins) == 1,
        "plans_table": explain.plans_table(origins),
        "warnings": result.warnings,
    }
    # One origin makes no line over time.
    if service.queueing.is_timed and len(origins) > 1:
        page["replays_table"] = replays.origins_table(origins)
        page["replays"] = by_level(over_time.plot_replays, result, service.names)
    if not service.queueing.has_targets and len(origins) > 1:
        page["origins_table"] = explain.origins_table(origins)
        page["costs_picture"] = picture(over_time.plot_backtest, result, 3.8)
        page["regret_picture"] = picture(over_time.plot_regret, result, 3.8)
    return Contents(run.options, {"methods": result.table(), "origins": result.costs()}, page)


def _of_evaluation(
    evaluation: Evaluation,
    run: Run,
    solution: Solution | None,
    today: Costed | None,
    warnings: tuple[str, ...],
) -> Contents:
    planned = fleet_details.as_planned(evaluation, run)
    statistics = {key: getattr(evaluation, key) for key in ("alpha", *MEASURES, "infeasible_share")}
    statistics["mean_low"], statistics["mean_high"] = evaluation.mean_interval or (None, None)
    tables = {
        "statistics": pd.DataFrame([statistics]),
        "cost_split": evaluation.cost_split(),
        "levels": evaluation.levels(),
        "marginals": evaluation.marginals(),
        "work": evaluation.work(),
        "costs": evaluation.table(),
        **fleet_details.fleet_frames(evaluation, solution),
    }
    page = {
        "alpha": evaluation.alpha,
        "evaluation": evaluation,
        "plan_story": evaluation._story(),
        "tested": test_words(evaluation._test),
        "sampled": evaluation._test.is_sample,
        **first_screen.of_fleet(evaluation, run, today, warnings, solution, planned),
        **fleet_details.of_fleet(evaluation, run, solution, planned),
        "work_picture": run.service.is_priced and picture(plots.plot_work, evaluation, 3.6),
        "costs_picture": run.service.is_priced and picture(plots.plot_costs, evaluation, 2.6),
        "warnings": tuple(dict.fromkeys(warnings)),
    }
    plan = run.options.get("plan") or list(evaluation.plan.values())
    if "plan" not in run.options and (evaluation.shifts or evaluation.policy):  # a model's own
        plan = {key: getattr(evaluation, key) for key in ("plan", "shifts", "policy")}
    # To give the default would hold targets against the worst scenarios.
    alpha = run.options.get("alpha") if run.service.queueing.has_targets else evaluation.alpha
    return Contents({"plan": plan, "alpha": alpha, **_test_options(run)}, tables, page)


def _of_simulation(simulation: Simulation, run: Run) -> Contents:
    tester = Tester(run.service, simulation._test, many_plans=False)
    alpha = simulation.alpha or DEFAULT_ALPHA
    fleet = tester.evaluation(simulation._policy, alpha, simulation=simulation)
    today, split = first_screen.today_beside(fleet, run)
    warnings = tuple(dict.fromkeys((*simulation.warnings, *split)))
    page = {
        "tested": None,
        **first_screen.of_fleet(fleet, run, today, warnings),
        "queue": fleet_details.queue(simulation),
        "warnings": warnings,
    }
    options = {"alpha": simulation.alpha, **_test_options(run), "plan": run.options.get("plan")}
    if "plan" not in run.options and simulation._whose == GIVEN:  # a model's own
        options["plan"] = {"plan": simulation.plan, "shifts": simulation.shifts}
    return Contents(options, {"cash": fleet.cash(), **fleet_details.queue_frames(simulation)}, page)


def _of_frontier(
    frontier: Frontier, run: Run, recommended: Mapping[str, int] | None = None
) -> Contents:
    units = frontier.plans().add_prefix("units: ")
    page = {
        "alpha": frontier.alpha,
        "tested": test_words(run.test),
        "sampled": run.test.is_sample,
        "frontier_story": frontier._story(),
        "frontier_stages": _stages(frontier, recommended),
        "frontier_picture": picture(plots.plot_frontier, frontier, 3.8),
        "warnings": frontier.warnings,
    }
    tables = {"frontier": pd.concat([units, frontier.table()], axis=1)}
    options = {"alpha": frontier.alpha, **asdict(frontier._settings), **_test_options(run)}
    return Contents(options, tables, page)


def _of_targets(frontier: TargetFrontier, run: Run) -> Contents:
    page = {
        "alpha": frontier.alpha,
        "tested": None,
        "sentences": list(target_points.sentences(frontier.points, run.horizon.money)),
        "frontier_picture": picture(plots.plot_frontier, frontier, 3.8),
        "warnings": frontier.warnings,
    }
    table = pd.concat([frontier.plans().add_prefix("units: "), frontier.table()], axis=1)
    return Contents(run.options, {"frontier": table.astype(object).fillna(math.nan)}, page)


def _test_options(run: Run) -> dict[str, Any]:
    """The run may be a whole analysis, which has options that its parts do not take."""
    return {
        key: value for key, value in run.options.items() if key in TestOptions.__optional_keys__
    }


def _stages(frontier: Frontier, recommended: Mapping[str, int] | None) -> Table | None:
    """Of a long frontier: even steps in CVaR, and the fleets that the page names."""
    points = frontier.points
    if len(points) <= _FRONTIER_ROWS + 3:
        return None
    step = (points[0].cvar - points[-1].cvar) / (_FRONTIER_ROWS - 1)
    targets = [points[0].cvar - stage * step for stage in range(_FRONTIER_ROWS)]
    chosen = {min(range(len(points)), key=lambda at: abs(points[at].cvar - t)) for t in targets}
    chosen.add(next(at for at, point in enumerate(points) if point is compromise(points)))
    chosen.update([at for at, point in enumerate(points) if point.plan == recommended][:1])
    stages = [points[0]]
    for at in sorted(chosen)[1:]:
        stages.append(priced(points[at], stages[-1]))
    return points_table(stages)


def _of_solution(solution: Solution, run: Run) -> Contents:
    options = dict(run.options)
    tester = Tester(run.service, run.test_at_hand, many_plans=False, run=run)
    alpha = options.get("alpha") or DEFAULT_ALPHA
    fleet = tester.evaluation(solution._policy, alpha, simulation=solution.simulation)
    today, split = first_screen.today_beside(fleet, run)
    if interval := solution.gap_interval:
        options |= {"mmw_num_batches": interval.batches, "mmw_batch_size": interval.batch_size}
    flat = {
        k: v
        for k, v in solution.to_dict().items()
        if not isinstance(v, dict | list) and k not in ("simulation", "binding")
    }
    warnings = (*solution.warnings, *split)
    if solution.gap > SMALL_GAP:
        model = solution.model.split()[0]
        warnings += (warning("gap", model=model, ending="ended", gap=solution.gap, effect=""),)
    plan = _of_evaluation(fleet, run, solution, today, warnings)
    tables = plan.tables | {"solution": pd.DataFrame([flat])}
    return Contents(options, tables, plan.page)


def _of_sensitivity(result: Sensitivity, run: Run) -> Contents:
    base, cases, horizon = result.base, result.cases, run.horizon
    guesses = len(by_guess(cases))
    height = 1.2 + 0.36 * min(guesses, fleet_plots.MOST_GUESSES)
    page = {
        "base": base,
        "tested": None,
        "by": run.options["by"],
        "sentences": sensitivity.sentences(base, cases, horizon.money),
        "caveat": totals.caveat(run.service, base._policy),
        "left_off": max(0, guesses - fleet_plots.MOST_GUESSES),
        "tornadoes": {
            of: picture(partial(fleet_plots.plot_sensitivity, of=of), result, height)
            for of in ("cost", "regret")
        },
        "warnings": result.warnings,
    }
    return Contents(run.options, {"cases": result.table()}, page)


def _of_comparison(comparison: Comparison, run: Run) -> Contents:
    runs, sizes = comparison.runs, by_size(comparison.runs)
    bounds = [
        (one.how, *moment, one.scenarios, at if at < len(one._by_iteration) else None)
        for one in runs
        for at, moment in enumerate(one.trace)
    ]
    columns = ["method", "seconds", "bound", "objective", "scenarios", "iteration"]
    tables = {
        "runs": comparison.table(),
        "bounds": pd.DataFrame(bounds, columns=columns, dtype=object),
        "paper": method_table.frame(comparison),
    }
    paper, against_size = method_table.table(comparison), method_plots.against_size
    page = {
        "tested": None,
        "time_picture": len(sizes) > 1 and picture(partial(against_size, of="seconds"), runs, 3.8),
        "memory_picture": len(sizes) > 1
        and runs[0].memory_mb is not None
        and picture(partial(against_size, of="memory_mb"), runs, 3.8),
        "any_short": any(one._stopped_short for one in runs),
        "sizes": {size: _bounds_pictures(own) for size, own in sizes.items()},
        "sizes_in_words": comparison._sizes_in_words,
        "paper_table": paper,
        "warnings": comparison.warnings,
    }
    return Contents(run.options, tables, page, {"paper.tex": method_table.latex(paper)})


def _bounds_pictures(runs: list[Solution]) -> dict[str, Any]:
    return {
        "over_time": any(one.trace for one in runs)
        and picture(method_plots.bounds_over_time, runs, 4.4),
        "by_iteration": any(one._by_iteration for one in runs)
        and picture(method_plots.bounds_by_iteration, runs, 3.8),
    }
