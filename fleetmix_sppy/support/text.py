"""Plain-text numbers and lists, for messages and results alike."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

WIDTH = 100
NONE = "-"
_FLOAT_DIGITS = 15  # any beyond these are the noise of binary arithmetic
_OFFERED_DIGITS = 6
_NOISE = 1e-9  # of an amount

Progress = Callable[[str], None]  # told, now and then, what long work is doing


class Milestone(str):
    """A message of progress that a log always shows, however soon after the last one."""


def silent(message: str) -> None:
    """The `Progress` of a caller who asked for none."""


def money(value: float | None, like: float | None = None, *, signed: bool = False) -> str:
    """An amount, with the decimals that amounts of the size of `like` need.

    One that is not quite 0 never reads as 0.
    """
    if value is None or math.isnan(value):
        return NONE
    if math.isinf(value):
        return "infinite"
    size = abs(value if like is None else like)
    decimals = 0 if size >= 1000 else 2 if size >= 10 or size == 0 else 4
    if not (rounded := round(value, decimals)) and abs(value) > _NOISE * size and like is not None:
        return money(value, signed=signed)
    return f"{rounded + 0.0:{'+' if signed and rounded else ''},.{decimals}f}"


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
    """A share. One that is not quite 0 or 1 never reads as that."""
    if share is None or not math.isfinite(share):
        return NONE
    if 1e-12 < 1 - share <= 0.5 * 10 ** -(decimals + 2):
        return f">{1 - 10 ** -(decimals + 2):.{decimals}%}"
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


def finite(value: float | None) -> float | None:
    """A number for strict JSON, which has null in place of infinity and NaN."""
    return float(value) if value is not None and math.isfinite(value) else None
