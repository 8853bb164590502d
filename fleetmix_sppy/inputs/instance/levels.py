"""Which categories make which level, and in what order."""

import re
from collections.abc import Collection, Iterable

from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.files.cells import suggestion, words
from fleetmix_sppy.inputs.files.vocabulary import beyond, is_on_a_scale, mentions, scales, step_on
from fleetmix_sppy.support.checks import column_key, natural_key
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import quoted, some

Levels = dict[str, list[str]]  # each level's categories, least qualified first

DOZEN = 12  # more categories than this are no levels of skill
_MOST_GRADES = 6  # more numbered categories than this are kinds, not grades


def is_leftover(name: str) -> bool:
    return mentions(name, "leftover") or (mentions(name, "not") and _says_no_grade(name))


def _says_no_grade(name: str) -> bool:
    return not is_on_a_scale(name) and _number(name) is None


def are_places(names: Collection[str], *, only: bool = False) -> bool:
    """Whether most are. With `only`, whether all are, and say nothing else."""
    named = [name for name in names if not is_leftover(name)]
    if only:
        return len(named) > 1 and not any(
            re.search(r"[^\W\d]{2}", " ".join(beyond(n, "place"))) or not mentions(n, "place")
            for n in named
        )
    return 2 * sum(mentions(name, "place") for name in named) > len(named)


def grade(name: str) -> str:
    """The part of a name that may grade it: "Triage 1" of "North Triage 1", "low" of "n_low"."""
    parts = re.findall(r"[^\W\d_]+[ _]?\d+|[^\W_]+", name)
    graded = (
        one
        for one in parts
        if is_on_a_scale(one) or re.search(r"\d", one) or mentions(one, "very", "less", "not")
    )
    return " ".join(one for one in graded if not mentions(one, "place"))


def in_order(names: Collection[str], column: str = "") -> tuple[list[str], str | None]:
    """The most urgent last, and what shows that order, if anything does."""
    leftovers = [name for name in names if is_leftover(name)]
    graded = [name for name in names if name not in leftovers]
    shared = set.intersection(*(set(words(name)) for name in graded)) if graded else set()
    partly = list(names)
    for scale in scales():
        ranks = [_rank(name, scale, shared) for name in graded]
        if 0 < 2 * ranks.count(None) < len(ranks):  # still to be asked, but a better guess
            known = dict(zip(graded, ranks, strict=True))
            partly = leftovers + sorted(graded, key=lambda n: (known[n] is not None, known[n] or 0))
        if None not in ranks and len(set(ranks)) > 1:
            # GREEN 1 is more urgent than GREEN 2.
            pairs = zip(ranks, graded, strict=True)
            ranked = sorted(pairs, key=lambda pair: (pair[0], -(_number(pair[1]) or 0)))
            return leftovers + [name for _, name in ranked], "their names"
    numbers = _numbers(graded, shared)
    if None not in numbers and len(set(numbers)) > 1:
        about = " ".join([*shared, column])
        rising = sorted(graded, key=lambda name: numbers[graded.index(name)] or 0)
        is_few = (
            all(map(_number, graded))
            and len(set(numbers)) <= _MOST_GRADES
            and max(filter(None, numbers)) < 10
        )
        if mentions(about, "priority", "first_is_urgent") or (
            is_few and mentions(about, "category")
        ):
            return leftovers + rising[::-1], "their numbers, with the lowest as the most urgent"
        if mentions(about, "last_is_skilled"):
            return leftovers + rising, "their numbers, with the highest as the most qualified"
    return partly, None


def _rank(name: str, scale: list[str], shared: set[str]) -> float | None:
    its = set(words(name))
    for own in (its - shared, its):
        if steps := [step for word in own if (step := step_on(scale, word)) is not None]:
            step = max(steps)
            if mentions(name, "not"):
                return 0.5
            very = 0.5 if step > 2 else -0.5
            return step + very * mentions(name, "very") - 0.5 * mentions(name, "less")
    return None


def _numbers(names: list[str], shared: set[str]) -> list[int | None]:
    """In digits, as I to V, or as A to F."""
    own = [" ".join(word for word in words(name) if word not in shared) for name in names]
    for series in (["i", "ii", "iii", "iv", "v"], list("abcdef")):
        if set(own) <= set(series):
            return [series.index(word) + 1 for word in own]
    return [_number(name) for name in names]


def _number(name: str) -> int | None:
    found = re.findall(r"[0-9]{1,9}", name)
    return int(found[-1]) if found else None


def parse_levels(text: str) -> Levels:
    """From "basic=rd4+rd5,urgent=rd3". A category alone is a level of its name."""
    levels: Levels = {}
    for item in text.split(","):
        name, _, sources = (part.strip() for part in item.partition("="))
        parts = parse_names(sources or name)
        if not name or not all(parts) or name in levels or item.strip().endswith("="):
            raise bad_input("--levels", "wrong-kind.levels", item=item)
        levels[name] = parts
    return levels


def parse_names(text: str) -> list[str]:
    """From "rd4+rd5". A name may end with a plus."""
    return [part.strip() for part in re.split(r"\+(?=\s*[^\s+])", text)]


def names_text(names: Iterable[str]) -> str:
    """As `parse_names` takes them. A name is still found without its marks."""
    return "+".join(re.sub(r"\s*(?:[,=]|\+(?!$))\s*", " ", name) for name in names)


def levels_text(levels: Levels) -> str:
    """As `parse_levels` takes them."""
    pairs = ((names_text([name]), names_text(its)) for name, its in levels.items())
    return ",".join(name if its == name else f"{name}={its}" for name, its in pairs)


def meant(short: str, names: Collection[str]) -> list[str]:
    """The name itself, or else those that hold its words: rd4 for mission_count_rd4."""
    if short == THE_REST:
        return [short]
    exact = [name for name in names if column_key(name) == column_key(short)]
    wanted = f" {' '.join(words(short))} "
    alike = [name for name in names if words(name) == words(short)]
    return exact or alike or [name for name in names if wanted in f" {' '.join(words(name))} "]


def resolved(
    levels: Levels, names: Collection[str], groups: Levels | None = None, flag: str = "--levels"
) -> Levels:
    """With the full names. One of the `groups` stands for all its names."""
    taken: set[str] = set()

    def its_names(short: str) -> list[str]:
        blocks = {name: its for name, its in (groups or {}).items() if its != [name]}
        found = meant(short, blocks) or meant(short, names)
        if len(found) != 1:
            choices = some(map(quoted, sorted(found or names, key=natural_key)))
            problem = "could be several categories" if found else "is not a category of the history"
            hint = "" if found else suggestion(short, names)
            raise bad_input(
                flag,
                "not-a-choice.category",
                name=short,
                problem=problem,
                hint=hint,
                choices=choices,
            )
        its = blocks.get(found[0], found)
        for twice in taken.intersection(its):
            raise bad_input(flag, "given-twice.in-levels", name=twice)
        taken.update(its)
        return its

    return {
        level: [name for short in shorts for name in its_names(short)]
        for level, shorts in levels.items()
    }
