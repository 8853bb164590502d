"""Which categories make which level, and in what order."""

import re
from collections.abc import Collection, Sequence

from fleetmix_sppy.demand.history.keys import THE_REST
from fleetmix_sppy.reading.cells import has_word, listed, quoted, suggestion, words
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import column_key, natural_key

Levels = dict[str, list[str]]  # each level's categories, least qualified first

# Each scale rises in urgency or skill. Words in one entry are equal.
_SCALES = (
    (
        "lowest trivial planning",
        "low minor routine planned elective basic niedrig gering baja basse faible",
        "normal standard medium moderate mittel media moyenne",
        "high major serious hoch alta haute",
        "urgent dringend urgente",
        "highest critical emergency emergent kritisch notfall critica critique",
        "immediate resuscitation blocker",
    ),
    ("white", "blue", "green grün", "yellow gelb", "amber orange", "red rot", "purple"),
    ("basic bls junior", "skilled intermediate", "advanced als senior", "expert specialist"),
    ("bronze", "silver", "gold", "platinum"),
)
_FIRST_IS_URGENT = "p prio priority priorität sev severity urgency impact cat c rd tri triage esi"
_LAST_IS_SKILLED = "tier level l skill grade line"
_LEFTOVERS = "other others unknown unassigned unclassified blank misc sonstige"
_MOST_GRADES = 6  # more numbered categories than this are kinds, not grades


def is_leftover(name: str) -> bool:
    return has_word(name, _LEFTOVERS)


def in_order(names: Collection[str], column: str = "") -> tuple[list[str], str | None]:
    """The most urgent last, and what shows that order, if anything does."""
    leftovers = [name for name in names if is_leftover(name)]
    graded = [name for name in names if name not in leftovers]
    shared = set.intersection(*(set(words(name)) for name in graded)) if graded else set()
    for scale in _SCALES:
        ranks = [_rank(name, scale, shared) for name in graded]
        if None not in ranks and len(set(ranks)) > 1:
            # GREEN 1 is more urgent than GREEN 2.
            pairs = zip(ranks, graded, strict=True)
            ranked = sorted(pairs, key=lambda pair: (pair[0], -(_number(pair[1]) or 0)))
            return leftovers + [name for _, name in ranked], "their names"
    numbers = [_number(name) for name in graded]
    if None not in numbers and len(set(numbers)) > 1:
        about = " ".join([*shared, column])
        rising = sorted(graded, key=lambda name: _number(name) or 0)
        is_few = len(set(numbers)) <= _MOST_GRADES and max(filter(None, numbers)) < 10
        if has_word(about, _FIRST_IS_URGENT) or (is_few and has_word(about, "category")):
            return leftovers + rising[::-1], "their numbers, with the lowest as the most urgent"
        if has_word(about, _LAST_IS_SKILLED):
            return leftovers + rising, "their numbers, with the highest as the most qualified"
    return list(names), None


def _rank(name: str, scale: Sequence[str], shared: set[str]) -> float | None:
    its = set(words(name))
    for own in (its - shared, its):
        if steps := [step for step, entry in enumerate(scale) if own.intersection(entry.split())]:
            step = max(steps)
            if its & {"non", "not", "nicht"}:
                return 0.5
            very = 0.5 if step > 2 else -0.5
            return step + very * ("very" in its) - 0.5 * bool(its & {"less", "semi"})
    return None


def _number(name: str) -> int | None:
    found = re.findall(r"[0-9]{1,9}", name)
    return int(found[-1]) if found else None


def parse_levels(text: str) -> Levels:
    """From "basic=rd4+rd5,urgent=rd3". A category alone is a level of its name."""
    levels: Levels = {}
    for item in text.split(","):
        name, _, sources = (part.strip() for part in item.partition("="))
        parts = [part.strip() for part in re.split(r"\+(?=\s*[^\s+])", sources or name)]
        if not name or not all(parts) or name in levels or item.strip().endswith("="):
            raise InputError(
                "--levels",
                f"{quoted(item)} is not a new level with its categories",
                'Write them least qualified first, as in "basic=low+medium,urgent=high"',
            )
        levels[name] = parts
    return levels


def meant(short: str, names: Collection[str]) -> list[str]:
    """The name itself, or else those that hold its words: rd4 for mission_count_rd4."""
    if short == THE_REST:
        return [short]
    exact = [name for name in names if column_key(name) == column_key(short)]
    wanted = f" {' '.join(words(short))} "
    return exact or [name for name in names if wanted in f" {' '.join(words(name))} "]


def resolved(levels: Levels, names: Collection[str]) -> Levels:
    taken: set[str] = set()

    def one(short: str) -> str:
        found = meant(short, names)
        if len(found) != 1:
            choices = listed(map(quoted, sorted(found or names, key=natural_key)))
            problem = "could be several categories" if found else "is not a category of the history"
            hint = "" if found else suggestion(short, names)
            raise InputError(
                "--levels", f"{quoted(short)} {problem}", f"{hint}Use one of {choices}"
            )
        if found[0] in taken:
            raise InputError("--levels", f"{quoted(found[0])} is listed twice", "List it once")
        taken.add(found[0])
        return found[0]

    return {level: [one(short) for short in shorts] for level, shorts in levels.items()}
