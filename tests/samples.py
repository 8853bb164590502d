"""Small made-up input files for the tests of reading."""

import csv
import io
import json
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from fleetmix_sppy import InputError, Level, load_instance
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.diagnostics import catalogue, words
from fleetmix_sppy.support.errors import templates
from tests.builders import ROOT

MONDAY = date(2024, 1, 1)
COSTS = {"unit_cost": 400, "jobs_per_unit": 8, "external_cost": 100, "penalty": 160}
LONG = 'level_column = "category"\ncount_column = "jobs"\n'
LOG = 'level_column = "priority"\n'


def days(count, first=MONDAY):
    return [first + timedelta(n) for n in range(count)]


def service(names=("a", "b"), periods=1, **keys):
    return Service([Level(name=name, **COSTS | keys) for name in names], periods)


def as_csv(rows, delimiter=",", ending="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return text.getvalue()


def as_xlsx(epoch=None, **sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def save(path, content):
    """`content` is bytes, text or rows."""
    content = as_csv(content) if isinstance(content, list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def instance_text(demand, levels=("a", "b"), periods=1, period=None):
    """`levels` are names, or a dict of each name's further lines."""
    costs = "".join(f"{key} = {value}\n" for key, value in COSTS.items())
    further = levels if isinstance(levels, dict) else dict.fromkeys(levels, "")
    blocks = "".join(
        f"[[level]]\nname = {json.dumps(name, ensure_ascii=False)}\n{costs}{lines}\n"
        for name, lines in further.items()
    )
    length = f'period = "{period}"\n' if period else ""
    return f"format = 1\nperiods = {periods}\n{length}{blocks}[demand]\n{demand}\n"


def load_table(folder, content, keys="", **options):
    save(folder / "data.csv", content)
    text = instance_text(f'scenarios = "data.csv"\n{keys}', **options)
    return load_instance(save(folder / "plan.toml", text))


def load_history(folder, content, keys="", holdout=0, **options):
    save(folder / "data.csv", content)
    held = "" if holdout is None else f"holdout = {holdout}\n"
    text = instance_text(f'history = "data.csv"\n{held}{keys}', **options)
    return load_instance(save(folder / "plan.toml", text))


def by_label(instance):
    """The first period's demand in each training scenario."""
    scenarios = instance.demand.training(None, 0)
    return dict(zip(scenarios.labels, scenarios.demand[:, 0].tolist(), strict=True))


def by_period(instance):
    """The demand in each period of a history that is used."""
    series = instance.demand.series
    used = [n for n, usable in enumerate(series.usable) if usable]
    return {series.calendar.stamp(n): series.demand[n].tolist() for n in used}


def account(instance):
    return " ".join(instance.demand.account.lines)


def warnings(instance):
    return " ".join(instance.demand.account.warnings)


def facts_of(found):
    """The place of an error or a warning, and its values as its message shows them."""
    is_warning = isinstance(found, str)
    entry = catalogue("warnings")[found.code] if is_warning else templates(found.wording)
    fields = re.findall(r"(?<!{){\w[^{}]*}", " ".join(entry.values()))
    return [getattr(found, "place", ""), *(words(field, found.values) for field in fields)]


def assert_is(found, *facts):
    """Each fact is its code and case, or a part of its place or of a value. Facts may nest."""
    for fact in facts:
        if isinstance(fact, tuple | list):
            assert_is(found, *fact)
        else:
            name, shown = getattr(found, "wording", found.code), facts_of(found)
            assert fact == name or any(fact in one for one in shown), (
                fact,
                name,
                shown,
            )


def warned(source, code, *facts):
    """Whether an instance or a result has a warning with this code, of which all `facts` hold."""
    return any(
        one.code == code and all(any(fact in shown for shown in facts_of(one)) for fact in facts)
        for one in source.warnings
    )


class refused:
    """Expects an InputError of which all `facts` hold, as `assert_is` takes them."""

    def __init__(self, *facts):
        self.facts = facts

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        if error is None:
            pytest.fail("the input was accepted")
        if isinstance(error, InputError):
            assert_is(error, *self.facts)
        return isinstance(error, InputError)


def real_file(folder):
    found = sorted((ROOT.parent / "shared" / "data" / folder).glob("*.csv"))
    return found[0] if found else pytest.skip("real demand is not part of the project")


def drafted(folder, *contents, **options):
    """The instance that `init` writes for these files, which are paths or contents.

    It takes the likeliest answers, unless `no_ask` is False.
    """
    from fleetmix_sppy.cli.init import init

    paths = [
        content if isinstance(content, Path) else save(folder / f"past{n}.csv", content)
        for n, content in enumerate(contents)
    ]
    init(folder / "plan", paths, **{"no_ask": True} | options)
    return load_instance(folder / "plan" / "instance.toml")


def read(instance):
    """The length of a history's periods, how many are used, and their jobs."""
    series = instance.demand.series
    return str(series.calendar.period), int(series.usable.sum()), series.demand.sum()


def poisson(means, count, seed=0):
    """Made-up counts, by row and mean."""
    return np.random.default_rng(seed).poisson(means, (count, len(means)))
