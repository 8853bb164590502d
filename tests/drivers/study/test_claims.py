import copy
from importlib import resources

import pandas as pd
import pytest

from fleetmix_sppy.drivers.study.claims import CLAIMS, agreement, published
from fleetmix_sppy.drivers.study.design import Cell, Design
from tests.builders import ROOT

PACKAGED = resources.files("fleetmix_sppy.drivers.study") / "published.csv"
CELL = Cell("normal", "P3", "H", "1")


def test_the_published_table_is_whole():
    assert set(published()) == set(Design().cells)
    assert published()[CELL]["EV0"]["mean_error"] == 0.7494
    assert len(pd.read_csv(PACKAGED).dropna()) == 360


def test_the_published_table_is_unaltered():
    original = ROOT.parent / "shared" / "paper" / "tables_4_to_6.csv"
    if not original.exists():
        pytest.skip("the paper is not part of the project")
    assert PACKAGED.read_bytes() == original.read_bytes()


@pytest.mark.parametrize(
    ("claim", "model", "measure", "value"),
    [
        ("TS's mean error is near zero", "TS", "mean_error", -0.011),
        ("EV errs more than TS", "TS", "mean_abs_error", 0.2728),
        ("EV0 errs more than EV, with seasonality", "EV0", "mean_abs_error", 0.2),
        ("CVaR overestimates cost", "CVaR 0.975", "mean_error", 0),
        ("CVaR has the lowest maximum error", "EV", "max_error", 0.13),
        ("P3 hurts the deterministic models most", "EV", "mean_abs_error", 0.17),
        ("A higher alpha narrows the spread", "CVaR 0.975", "std_error", 0.0407),
    ],
)
def test_each_rule_can_fail(claim, model, measure, value):
    figures = copy.deepcopy(published())
    before = agreement(figures, claim)
    assert CLAIMS[claim](figures, CELL)
    figures[CELL][model][measure] = value
    assert agreement(figures, claim) == (before.agree - 1, before.cells)


def test_claims_speak_only_of_the_cells_that_they_can():
    assert [agreement(published(), claim).cells for claim in CLAIMS] == [
        72,
        72,
        36,
        36,
        72,
        72,
        18,
        72,
    ]
    alone = {CELL: published()[CELL]}
    assert str(agreement(alone, "P3 hurts the deterministic models most")) == "-"
