"""Plain-text numbers, sentences and tables that fit a terminal."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

WIDTH = 100
NONE = "-"
_FLOAT_DIGITS = 15  # any beyond these are the noise of binary arithmetic
_OFFERED_DIGITS = 6

Progress = Callable[[str], None]  # told, now and then, what long work is doing


class Milestone(str):
    """A message of progress that a log always shows, however soon after the last one."""


def silent(message: str) -> None:
    """The `Progress` of a caller who asked for none."""


def money(value: float | None, like: float | None = None) -> str:
    """An amount, with as many decimals as amounts of the size of `like` need."""
    if value is None or math.isnan(value):
        return NONE
    if math.isinf(value):
        return "infinite"
    size = abs(value if like is None else like)
    decimals = 0 if size >= 100_000 else 2 if size >= 10 or size == 0 else 4
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def difference(value: float, like: float) -> str:
    """As `money`, but with decimals of its own if it would read as 0."""
    shown = money(value, like)
    return shown if shown.strip("-0.") or not value else money(value)


def in_currency(figure: str, currency: str | None) -> str:
    if not currency:
        return figure
    return f"{currency}\N{NO-BREAK SPACE}{figure}" if currency[-1].isalpha() else currency + figure


def exact(value: float) -> str:
    """A number that the user gave, with all its digits and no exponent."""
    return f"{Decimal(f'{value + 0.0:.{_FLOAT_DIGITS}g}'):,f}"


def offered(needed: float, limit: float) -> str:
    """A new value for `limit`, rounded away from it, so that what is printed allows `needed`.

    It has two decimals, or six digits if that is finer.
    """
    size = Decimal(max(abs(needed), abs(limit)))
    value = round(Decimal(needed), _FLOAT_DIGITS - 1 - size.adjusted())
    step = Decimal(1).scaleb(min(-2, value.adjusted() + 1 - _OFFERED_DIGITS))
    rounded = value.quantize(step, ROUND_CEILING if needed > limit else ROUND_FLOOR)
    return f"{rounded.normalize() + 0:,f}"


def percent(share: float | None, decimals: int = 1) -> str:
    """A share. One that is not quite 0 never reads as 0."""
    if share is None or not math.isfinite(share):
        return NONE
    if 1e-12 < abs(share) < 0.5 * 10 ** -(decimals + 2):
        decimals = -math.floor(math.log10(abs(share))) - 2
    return f"{round(share, decimals + 2) + 0.0:.{decimals}%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def between(counts: Sequence[int]) -> str:
    """Their range: "11 to 13", or "12"."""
    return " to ".join(f"{end:,}" for end in sorted({min(counts), max(counts)}))


def quoted(text: str) -> str:
    """`text` for a message, cut short if it is long."""
    return repr(str(text) if len(text) <= 60 else f"{text[:57]}...")


def some(items: Iterable[str], most: int = 12) -> str:
    """The first of them, and how many more there are."""
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def listed(parts: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}" if len(parts) > 1 else parts[0]


def fleet(plan: Mapping[str, int]) -> str:
    """A plan in a sentence: "17 basic, 53 urgent and 104 critical"."""
    times = " × " if any(name[:1].isdigit() for name in plan) else " "  # not "40 3 - Moderate"
    return listed([f"{units:,}{times}{name}" for name, units in plan.items()])


def wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, WIDTH, break_on_hyphens=False)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Labels on the left, wrapped if long, and right-aligned cells. The first row is the header.

    A row with only a label is a sub-heading. Columns that do not fit continue underneath.
    """
    full = [row for row in rows if len(row) > 1]
    widths = [max(len(row[column]) for row in full) + 2 for column in range(1, len(full[0]))]
    label_width = min(max(len(row[0]) for row in full), max(WIDTH - sum(widths), 24))
    blocks: list[list[int]] = [[]]
    for column, width in enumerate(widths):
        if blocks[-1] and label_width + sum(widths[at] for at in blocks[-1]) + width > WIDTH:
            blocks.append([])
        blocks[-1].append(column)

    def lines(row: Sequence[str], block: list[int]) -> str:
        if len(row) == 1:
            return wrapped(row[0])
        indent = " " * (len(row[0]) - len(row[0].lstrip()))
        label, *more = textwrap.wrap(row[0], label_width, subsequent_indent=indent) or [""]
        cells = "".join(row[column + 1].rjust(widths[column]) for column in block)
        return "\n".join([(label.ljust(label_width) + cells).rstrip(), *more])

    return "\n\n".join("\n".join(lines(row, block) for row in rows) for block in blocks)


def finite(value: float | None) -> float | None:
    """A number for strict JSON, which has null in place of infinity and NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True)
class Lines:
    """Short paragraphs, with no empty line between them."""

    lines: Sequence[str]

    def __str__(self) -> str:
        return "\n".join(map(wrapped, self.lines))


@dataclass(frozen=True)
class Table:
    """Rows as `table` takes them, and the notes that go under them."""

    rows: list[list[str]]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{table(self.rows)}\n\n{Lines(self.notes)}" if self.notes else table(self.rows)


@dataclass(frozen=True)
class Terms:
    """What some terms mean. A terminal leaves them out, unless `is_printed`."""

    meanings: Mapping[str, str]
    is_printed: bool = False

    def __str__(self) -> str:
        return str(Lines([f"{term}: {meaning}" for term, meaning in self.meanings.items()]))


Part = str | Lines | Table | Terms  # a str is a paragraph
