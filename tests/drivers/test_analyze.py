import math

import pytest

from fleetmix_sppy import InputError, analyze
from tests.planning import vans
from tests.samples import warned


def test_today_stands_beside_the_models():
    analysis = analyze(vans(), alpha=0.8, method="cuts", current={"van": 60})
    assert analysis.plans().loc["van"].to_dict() == {
        "EV0": 30,
        "EV": 30,
        "TS": 40,
        "CVaR": 50,
        "Today": 60,
    }
    table = analysis.table()
    assert table["mean"].tolist() == pytest.approx([1650, 1650, 1600, 1750, 2100])
    assert table["saving"].tolist() == pytest.approx([450, 450, 500, 350, math.nan], nan_ok=True)
    document = analysis.to_dict()
    assert document["current"]["savings"]["TS"]["cvar"] == pytest.approx(-300)
    assert document["recommended"]["model"] == "TS"
    assert document["recommended"]["cost_split"] == pytest.approx(
        {"own_units": 1400, "externals": 200, "penalties": 0, "breaches": 0}
    )


def test_a_fleet_of_today_outside_the_limits_is_costed_with_a_warning():
    analysis = analyze(vans(max_units=55), method="cuts", current=[60])
    assert analysis.current.mean == pytest.approx(2100)
    assert warned(
        analysis, "fleet-outside-size", "Today", "60", "'van'", "above", "max_units", "55"
    )


def test_a_bad_fleet_of_today_is_refused_before_any_solve():
    with pytest.raises(InputError, match=r"^current: 2 values"):
        analyze(vans(), current=[1, 2], progress=lambda message: pytest.fail(message))
