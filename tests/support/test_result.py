"""The one serialiser, on classes that are made up here."""

import json
import math
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import pytest

from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.result import Result, plain, within


@dataclass
class Van:
    name: str
    cost: float
    note: str | None = None

    def yearly(self):
        return 12 * self.cost


@dataclass(repr=False)
class Depot(Result):
    best: Van | None
    vans: tuple[Van, ...] = ()
    warnings: tuple[str, ...] = ()

    JSON = ("best.name",)
    JSON_ALONE = (("vans", ("cost",)),)


SMALL, LARGE = Van("small", 2.5), Van("large", math.inf, "sold")


@pytest.mark.parametrize(
    ("value", "written"),
    [
        ((1, 2.0, True, None, "a"), '[1, 2.0, true, null, "a"]'),
        ([math.nan, math.inf, -math.inf], "[null, null, null]"),
        ([np.int64(3), np.float32(0.5), np.True_, np.float64("nan")], "[3, 0.5, true, null]"),
        ({"a": np.array([[1.0, np.inf]])}, '{"a": [[1.0, null]]}'),
        (PurePosixPath("out/plan"), '"out/plan"'),
        (SMALL, '{"name": "small", "cost": 2.5, "note": null}'),
    ],
)
def test_values_become_strict_json(value, written):
    assert json.dumps(plain(value), allow_nan=False) == written


@pytest.mark.parametrize(
    ("key", "best", "document"),
    [
        ("best.cost", SMALL, {"cost": 2.5}),
        ("price=best.cost", SMALL, {"price": 2.5}),
        ("best.yearly", SMALL, {"yearly": 30}),
        ("best.cost", None, {"cost": None}),
        ("best.cost?", None, {}),
        ("why=best.note?", SMALL, {}),
        ("why=best.note?", LARGE, {"why": "sold"}),
        ("best.cost?", LARGE, {"cost": None}),  # infinite, which is not absent
        (("best?", ("name",)), SMALL, {"best": {"name": "small"}}),
        (("vans", ("note?",)), None, {"vans": [{}, {"note": "sold"}]}),
    ],
)
def test_a_key_is_a_path_that_may_be_renamed_or_optional(key, best, document):
    assert plain(Depot(best, (SMALL, LARGE)), (key,)) == document


def test_the_keys_of_a_part_become_its_owners_in_their_order():
    keys = within("best", ("price=cost", "note?", "name"))
    assert [*plain(Depot(SMALL), keys).items()] == [("price", 2.5), ("name", "small")]


def test_only_a_result_by_itself_has_its_further_keys_and_its_warnings():
    coded = warning("foresight", alone=1, scenarios=2)
    depot = Depot(SMALL, (SMALL,), (coded, "Mind the gate."))
    assert plain({"north": depot}) == {"north": {"name": "small"}}
    assert (document := depot.to_dict()) == {
        "name": "small",
        "vans": [{"cost": 2.5}],
        "warnings": [coded, "Mind the gate."],
        "diagnostics": [
            {"code": "foresight", "message": coded},
            {"code": "other", "message": "Mind the gate."},
        ],
    }
    assert type(document["warnings"][0]) is str
