import numpy as np
import pandas as pd
import pytest

from fleetmix_sppy import build_instance
from tests.samples import refused, service

LEVELS = service(service_level=0.5).blocks
DEMAND = np.arange(12).reshape(2, 3, 2) + 1.234


def frame():
    index = pd.MultiIndex.from_product(
        [["wet", "dry"], [1, 2, 3], ["a", "b"]], names=["scenario", "period", "level"]
    )
    return pd.DataFrame({"demand": DEMAND.ravel()}, index)


def test_an_array_is_copied():
    mine = DEMAND.copy()
    instance = build_instance(LEVELS, mine, probability=[0.25, 0.75], name="mine")
    mine[:] = 0
    scenarios = instance.demand.training(None, 0)
    assert (instance.name, instance.service.periods, instance.files) == ("mine", 3, ())
    assert scenarios.demand.tolist() == DEMAND.tolist()
    assert scenarios.minimum.tolist() == np.ceil(DEMAND / 2).tolist()
    assert scenarios.probability.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("probability", [[0.25, 0.75], {"dry": 0.75, "wet": 0.25}])
@pytest.mark.parametrize("indexed", [True, False])
def test_probabilities_stay_with_their_scenarios(probability, indexed):
    table = frame() if indexed else frame().reset_index()
    instance = build_instance(LEVELS, table, probability=probability, minimum=DEMAND.ravel() / 2)
    scenarios = instance.demand.training(None, 0)
    assert list(scenarios.labels) == ["dry", "wet"]
    assert scenarios.demand.tolist() == DEMAND[::-1].tolist()
    assert scenarios.minimum.tolist() == (DEMAND[::-1] / 2).tolist()
    assert scenarios.probability.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    ("demand", "options", "parts"),
    [
        (DEMAND[0], {}, [("wrong-length.shape", "(3, 2)")]),
        (DEMAND[:0], {}, [("wrong-length.shape", "(0, 3, 2)")]),
        (DEMAND - 2, {}, ["demand[0, 0, 0]", "negative"]),
        (np.where(DEMAND > 12, np.nan, DEMAND), {}, ["demand[1, 2, 1]", "nan"]),
        ([[[1, 2]], [[1]]], {}, ["wrong-kind.array"]),
        ("demand.csv", {}, ["demand", "wrong-kind.array"]),
        (DEMAND, {"probability": [0.5, 0.6]}, ["probability", "1.1"]),
        (DEMAND, {"probability": [1]}, ["probability", "(2,)"]),
        (DEMAND, {"probability": [-1, 2]}, ["probability[0]", "negative"]),
        (DEMAND, {"minimum": DEMAND + 1}, ["minimum[0, 0, 0]", "limits-crossed.minimum"]),
        (frame().iloc[1:], {}, [("no-data.row", "scenario 'wet', period 1, level 'a'")]),
        (frame().where(frame() < 12), {}, ["row 11", "blank"]),
        (frame().replace(1.234, np.inf), {}, ["row 0", "'inf'"]),
        (frame().iloc[:0], {}, ["no-data.frame"]),
        (frame(), {"probability": {"wet": 1}}, [("not-probabilities.missing", "'dry'")]),
        (frame().assign(probability=0.5), {"probability": [0.5, 0.5]}, ["keys-clash"]),
    ],
)
def test_bad_data_is_refused(demand, options, parts):
    with refused(*parts):
        build_instance(LEVELS, demand, **options)


def test_levels_must_be_levels():
    with refused("levels", ("wrong-kind", "a list of levels")):
        build_instance(["a", "b"], DEMAND)
