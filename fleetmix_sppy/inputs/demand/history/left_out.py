"""What the account says of columns and categories that no level uses."""

import difflib
import re
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from fleetmix_sppy.inputs.demand.history.doubles import Double
from fleetmix_sppy.inputs.demand.source import Account, Omission
from fleetmix_sppy.inputs.files.cells import is_total
from fleetmix_sppy.inputs.files.column import Column
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.names import name_key
from fleetmix_sppy.support.text import quoted, some

_NOTABLE_SHARE = 0.1


def columns(totals: Mapping[str, float], used: float) -> Account:
    """Other columns may be sums of those in use, so the whole is unknown."""
    sizes = _sizes(totals, used) if used else ""
    note = f"Columns of counts left out, as a share of the demand that is used: {sizes}."
    return Account((Omission(note),) if sizes else ())


def categories(names: Column, used: Flags, jobs: Floats, doubles: Sequence[Double]) -> Account:
    in_use, others = names.only(used).texts, names.only(~used)
    sums = np.bincount(others.codes, weights=jobs[~used], minlength=len(others.texts))
    totals = {name or "(blank)": total for name, total in zip(others.texts, sums, strict=True)}
    # Totals, and parts of what is used, repeat the jobs of other rows.
    again = {double.name for double in doubles if double.name not in in_use}
    again.update(o for d in doubles if d.is_total and d.name in in_use for o in d.others)
    repeats = [name for name in totals if is_total(name) or name in again]
    line = f"Left out as totals or parts of others: the rows of {some(map(quoted, repeats))}."
    lines = [line] if repeats else []
    totals = {name: total for name, total in totals.items() if name not in repeats}
    if not totals:
        return Account(tuple(lines))
    lost = sum(totals.values())
    whole = (float(np.nansum(jobs[used])) + lost) or 1
    note = f"Categories left out, {_share(lost / whole)} of all jobs: {_sizes(totals, whole)}."
    slips = [quoted(name) for name in islice(totals, 1000) if _is_like(name, in_use)]
    if slips or lost > _NOTABLE_SHARE * whole:
        alike = f" Spelt much like a category in use: {some(slips, 3)}." if slips else ""
        return Account(tuple(lines), (warning("categories-left-out", account=note, slips=alike),))
    return Account((*lines, Omission(note)))


def _is_like(name: str, categories: list[str]) -> bool:
    """Names that differ in a number, such as P1 and P2, are meant to differ."""
    digits = re.findall(r"\d+", name)
    rivals = [name_key(other) for other in categories if re.findall(r"\d+", other) == digits]
    return bool(difflib.get_close_matches(name_key(name), rivals, n=1, cutoff=0.8))


def _sizes(totals: Mapping[str, float], whole: float) -> str:
    largest = sorted(totals, key=lambda name: (-totals[name], name))
    return some((f"{quoted(name)} {_share(totals[name] / whole)}" for name in largest), 8)


def _share(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:.1%}"
