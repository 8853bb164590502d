"""Which guesses the fleet hangs on, in sentences and a table."""

import math
from collections.abc import Callable, Iterator

from fleetmix_sppy.drivers.measures.cases import Case, by_guess
from fleetmix_sppy.drivers.measures.shares import Shares
from fleetmix_sppy.drivers.text import shares, totals, wording
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

MATTERS = 0.005  # a regret of this share of the cost
_NAMED = 3
_WORDS = {
    "unit_cost": "cost of a unit",
    "external_cost": "cost of outside help",
    "breach_cost": "cost of a breach",
    "hire_cost": "cost of hiring",
    "release_cost": "cost of letting go",
    "jobs_per_unit": "jobs a unit can do",
    "max_wait": "allowed wait",
}


def guess_words(guess: str) -> str:
    level, _, key = guess.rpartition(".")
    words = _WORDS.get(key, key.replace("_", " "))
    if not level:
        return f"the {words}"
    if "a unit" in words:
        return f"the {words.replace('a unit', f'each {level} unit')}"
    return f"the {words} {'of' if ' of ' not in words and key != 'penalty' else 'for'} {level}"


def guess_label(guess: str) -> str:
    """For a row of a table or a chart: "van: cost of a unit"."""
    level, _, key = guess.rpartition(".")
    words = guess_words(key).removeprefix("the ")
    return f"{level}: {words}" if level else words


def cases_table(base: Solution, cases: list[Case]) -> Table:
    def row(case: Case) -> list[str]:
        change = f"{guess_label(case.guess)} {case.promise or case.setting}"
        if case.plan is None:
            return [change, "none", text.NONE, text.NONE]
        regret = "fails" if math.isinf(case.regret) else totals.cell(case.regret, base.objective)
        regret = "misses" if case.misses_target else regret
        moved = totals.signed(case.objective - base.objective, base.objective)
        return [change, wording.short_fleet(case.plan), moved, regret]

    cases = [case for pair in by_guess(cases).values() for case in pair]
    note = (
        f"A fleet is the units of {' / '.join(base.plan)}. Regret is what it would cost to keep "
        "the first fleet, over changing to that row's."
        + (
            ' "fails" means that the first fleet would break a limit or a service level.'
            if any(math.isinf(case.regret) and not case.misses_target for case in cases)
            else ""
        )
    )
    if any(case.misses_target for case in cases):
        note += (
            ' "misses" means that the first fleet would miss a target, or a limit on utilisation.'
        )
    if base.status == "feasible":
        note += " Each fleet is the cheapest that a short search found; none is proved the best."
    rows = [["Change", "Best fleet", "Change in cost", "Regret"], *map(row, cases)]
    rows = totals.with_one_off(rows, [case.one_off for case in cases])
    return shares.beside(Table(rows, (note,)), [case.shares for case in cases])


def hung_on(base: Solution, cases: list[Case]) -> list[str]:
    """The guesses that matter to the choice of fleet, the weightiest first."""
    return [
        guess
        for guess, pair in by_guess(cases).items()
        if max(case.stake for case in pair) > MATTERS * base.objective
    ]


def sentences(
    base: Solution, cases: list[Case], money: Callable[[float, float], str] = text.money
) -> list[str]:
    worst = [max(pair, key=lambda case: case.stake) for pair in by_guess(cases).values()]
    guesses = hung_on(base, cases)
    weighty, light, said = worst[: len(guesses)], worst[len(guesses) :], []
    if guesses:
        said.append(f"The fleet hangs on {text.listed([*map(guess_words, guesses)])}.")
    for case in weighty[:_NAMED]:
        moved = f"{abs(case.percent):g}% {'higher' if case.percent > 0 else 'lower'}"
        moved = f"at {case.promise}" if case.promise else moved
        if case.plan is None:
            outcome = "no fleet keeps all limits and service levels"
            outcome = "no fleet was found for the targets" if case.kept_shares else outcome
        else:
            loss = f"cost {money(case.regret, base.objective)} more"
            loss = "break a limit or a service level" if math.isinf(case.regret) else loss
            loss = _miss(case.kept_shares) if case.kept_shares and case.misses_target else loss
            outcome = f"the best fleet is {wording.fleet(case.plan)}; the first would {loss}"
        said.append(f"With {guess_words(case.guess)} {moved}, {outcome}.")
    if light:
        most = text.percent(light[0].regret / (base.objective or 1), 2)
        which = "any other guess" if weighty else "any one guess"
        outcome = f"keeping the first fleet costs at most {most} more than changing it"
        outcome = outcome if light[0].regret else "the first fleet is still the best"
        moving = {"a target" if one.key == "target" else "a wait" for one in light if one.promise}
        waits = f", or {' or '.join(sorted(moving))} moves as below" if moving else ""
        said.append(f"If {which} is off by {abs(light[0].percent):g}%{waits}, {outcome}.")
    return [*said, *_worth_of_promises(base, cases, money)]


def _miss(kept: Shares) -> str:
    if (level := kept.missed[0]) in kept.overworked:
        return f"be over the limit on the utilisation of {level}"
    share = wording.share((kept.worst_on_time or kept.on_time)[level])
    where = " in the worst scenarios" if kept.worst_on_time else ""
    return f"miss a target, with {share} of {level} on time{where}"


def _worth_of_promises(
    base: Solution, cases: list[Case], money: Callable[[float, float], str]
) -> Iterator[str]:
    def worth(case: Case) -> str:
        added = case.objective - base.objective
        amount = money(abs(added), base.objective)
        if case.plan is None:
            kept = "the targets" if case.kept_shares else "service levels"
            outcome = f"leave no fleet that keeps all limits and {kept}"
        elif abs(added) <= 1e-9 * base.objective:
            outcome = "cost the same"
        else:
            outcome = f"cost {amount} more" if added > 0 else f"cost {amount} less"
        return (
            f"{'raising' if case.percent > 0 else 'cutting'} it to {case.promise} would {outcome}"
        )

    for guess, pair in by_guess([case for case in cases if case.promise]).items():
        yield f"As for {guess_words(guess)}, {', and '.join(map(worth, pair))}."
