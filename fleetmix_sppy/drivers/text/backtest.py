"""A backtest in sentences and tables."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from fleetmix_sppy.drivers.measures.hindsight import Origin, OriginScore, Score, excess
from fleetmix_sppy.drivers.text import replays, totals, wording
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.text import Table

METHODS = {
    "TS": "The lowest mean cost on the forecast's paths.",
    "CVaR": "The cautious plan on the forecast's paths.",
    "Schedule": "As TS, but all changes at the reviews are decided at the origin.",
    "Fixed": "As TS, but with one fleet for the whole horizon.",
    "EV": "The best for the forecast's mean demand, which is its one scenario.",
    "replay": "The lowest mean cost on all past runs.",
    "recent": "The same on the runs of the last 13 weeks, or on the latest if none fits in them.",
    "current": "Today's fleet, kept throughout. Its forecast is on the forecast's paths.",
}
_FEW_ORIGINS = 10
_SAME = 0.001  # of the cost
_VISIBLE_GAP = 5e-5  # regrets are shown to a hundredth of a percent


def terms(alpha: float) -> dict[str, str]:
    return {
        "Regret": "How much more the plans cost than the best run of fleets in hindsight.",
        "Bias": "How much more they cost than the method itself forecast.",
        "Over VaR": f"How often the cost passed the method's own VaR {alpha:g}. "
        f"That should happen at about {100 * (1 - alpha):.6g}% of origins.",
    }


def scores_table(scores: Mapping[str, Score], origins: int) -> Table:
    columns: dict[str, Callable[[Score], str]] = {
        "Regret": lambda score: text.percent(score.regret, 2) + _star(score),
        "Bias": lambda score: _signed(score.bias) + _star(score),
        "Over VaR": lambda score: text.percent(score.over_var, 0),
    }
    notes = []
    if any(score.infeasible_share > 0 for score in scores.values()):
        columns["Missed"] = lambda score: text.percent(score.infeasible_share, 0)
        notes.append(
            "* Missed is the share of origins at which the plan missed a hard service level. Those "
            "have no cost: they count as over VaR, and regret and bias leave them out, which "
            "flatters the method. Set a breach_cost to cost them."
        )
    if any(score.origins < origins for score in scores.values()):
        columns["Origins"] = lambda score: f"{score.origins:,}"
        notes.append(
            "A method has no plan at an origin with no complete past run, or where no fleet within "
            "the limits serves its scenarios. Its figures cover only its own origins."
        )
    rows = [[name, *(cell(score) for cell in columns.values())] for name, score in scores.items()]
    return Table([["Method", *columns], *rows], tuple(notes))


def _star(score: Score) -> str:
    return "*" if 0 < score.infeasible_share < 1 else ""


def origins_table(origins: Sequence[Origin]) -> Table:
    def above(outcome: OriginScore | None, best: float) -> str:
        if outcome is None or math.isinf(outcome.cost):
            return "no plan" if outcome is None else "missed"
        return text.percent(excess([outcome.cost], [best]), 2)

    rows = [["Start", "Hindsight", *origins[0].methods]]
    for origin in origins:
        best = origin.hindsight.cost
        cells = (above(outcome, best) for outcome in origin.methods.values())
        rows.append([origin.start, totals.cell(text.finite(best)), *cells])
    note = (
        "The cost of the best run of fleets in hindsight, and each method's above it. Where change "
        "has a cost or a limit, that run may pay more at one origin to save at another."
    )
    return Table(rows, (note,))


def plans_table(origins: Sequence[Origin]) -> Table:
    rows = [["Start", "Hindsight", *origins[0].methods]]
    for origin in origins:
        plans = [origin.hindsight.plan, *(one and one.plan for one in origin.methods.values())]
        rows.append([origin.start, *(wording.short_fleet(p) if p else text.NONE for p in plans)])
    if math.isnan(origins[0].hindsight.cost):
        rows = [[row[0], *row[2:]] for row in rows]
    if len(origins) == 1:
        rows = [["Method", "First fleet"], *map(list, zip(rows[0][1:], rows[1][1:], strict=True))]
    return Table(rows)


def verdict(origins: Sequence[Origin], alpha: float) -> str:
    """How TS on the forecast did."""
    score = Score.of("TS", origins)
    planned = replays.planned(score.origins, origins)
    if not score.origins:
        return "At no origin did a fleet within the limits serve all the forecast's paths."
    missed = round(score.infeasible_share * score.origins)
    if missed == score.origins:
        return f"{planned}, the forecast's TS fleet missed a service level at {missed:,}."
    miss = f"missed a service level at {missed:,}. At the others they " if missed else ""
    regret = f"{text.percent(score.regret)} more than the best ones in hindsight"
    if math.isnan(score.regret):
        regret = "more than the best ones in hindsight, which cost nothing"
    bias = "more" if math.isnan(score.bias) or score.bias > 0 else "less"
    if not math.isnan(score.bias):
        bias = f"{text.percent(abs(score.bias))} {bias}"
    words = f"{planned}, the forecast's TS fleets {miss}cost {regret}, and {bias} than was forecast"
    if len(origins) > 1:
        words += (
            f"; the cost passed its VaR {alpha:g} at {round(score.over_var * score.origins):,} "
            f"of them, where {score.origins * (1 - alpha):.1f} would be expected"
        )
    return words + (f". In the queue, they {replays.started(score.queue)}." if score.queue else ".")


def warnings(origins: Sequence[Origin]) -> Iterator[str]:
    """Where a regret is not against the proved best run within all limits."""
    if broken := _broken("current", origins):
        yield warning("today-breaks-limit-in-backtest", limits=broken)
    own = [one.hindsight for at in origins for one in at.methods.values() if one]
    gap = max(hindsight.gap for hindsight in (*own, *(at.hindsight for at in origins)))
    if gap >= _VISIBLE_GAP:
        yield warning("hindsight-is-bound", gap=gap)


def _broken(method: str, origins: Sequence[Origin]) -> list[str]:
    outcomes = (at.methods.get(method) for at in origins)
    return list(dict.fromkeys(limit for one in outcomes if one for limit in one.broken))


def sentences(
    origins: Sequence[Origin], alpha: float, money: Callable[[float], str]
) -> Iterator[str]:
    yield verdict(origins, alpha)
    if len(origins) == 1:  # its luck would decide the order of the methods
        return
    rivals = {
        "Fixed": "Doing without the reviews",
        "Schedule": "Deciding all changes in advance",
        "recent": "Planning on recent runs alone",
        "current": "Keeping today's fleet",
    }
    for name, doing in rivals.items():
        both = [at for at in origins if all(_served(at.methods.get(one)) for one in ("TS", name))]
        ours, theirs = ([one.cost for at in both if (one := at.methods[m])] for m in ("TS", name))
        if math.isnan(lead := excess(theirs, ours)):
            continue
        cost = f"{text.percent(abs(lead))} {'more' if lead > 0 else 'less'}"
        sentence = f"{doing} cost {cost if abs(lead) >= _SAME else 'about the same'}"
        if len(both) < len(origins):
            sentence += ", where both have a cost"
        if name == "recent":
            over_var = text.percent(Score.of(name, both).over_var, 0)
            sentence += f", and passed its own VaR at {over_var} of origins"
        if _broken(name, origins):
            sentence += ", but it breaks a limit"
        yield f"{sentence}."
        if name == "current":
            yield from _cash_against_today(both, money)
    if len(origins) < _FEW_ORIGINS:
        yield "With so few origins, small differences between the methods may be luck."


def _cash_against_today(origins: Sequence[Origin], money: Callable[[float], str]) -> Iterator[str]:
    ours, today = (
        [one.cash for at in origins if (one := at.methods[m])] for m in ("TS", "current")
    )
    if not math.isnan(more := (sum(today) - sum(ours)) / len(origins)):
        yield (
            f"In running cash, it paid out {money(abs(more))} {'less' if more < 0 else 'more'} "
            "than the TS fleets for each horizon, on average."
        )


def one_off(origins: Sequence[Origin], money: Callable[[float], str]) -> Iterator[str]:
    if paid := sum(one.one_off for at in origins if (one := at.methods["TS"])):
        yield f"Over all origins, the TS fleets paid {money(paid)} in one-off costs."


def _served(outcome: OriginScore | None) -> bool:
    return outcome is not None and math.isfinite(outcome.cost)


def _signed(share: float) -> str:
    return ("+" if share > 1e-12 else "") + text.percent(share)
