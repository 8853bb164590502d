import numpy as np
import pytest

import fleetmix_sppy as fm
from tests.forecasts import growing, instance_of
from tests.planning import vans


def test_the_fan_holds_the_paths_and_follows_the_history(tmp_path):
    jobs = growing(42)
    instance = instance_of(tmp_path, jobs, missing=[40])
    analysis = fm.analyze(instance, method="cuts", num_scens=40, test_scens=20)
    ax = fm.plot_forecast(analysis, level="b")
    drawn = {patch.get_label(): patch.get_data() for patch in ax.patches}
    paths = instance.demand.training(40, 0).demand[:, :, 1]
    assert drawn["Mean"].values == pytest.approx(paths.mean(axis=0))
    assert drawn["90%"].baseline == pytest.approx(np.quantile(paths, 0.05, axis=0))
    assert drawn["Past"].values[-3:] == pytest.approx(
        [jobs[39, 1], np.nan, jobs[41, 1]], nan_ok=True
    )
    assert drawn["Past"].edges[-1] == drawn["Mean"].edges[0]
    days = [label.get_text() for label in fm.plot_work(analysis).get_xticklabels()]
    assert (days[0], days[-1]) == ("Mon", "Sun")


def test_there_is_no_fan_without_a_forecast():
    with pytest.raises(fm.InputError, match="Set forecast = true"):
        fm.plot_forecast(fm.analyze(vans(), method="cuts"))


def test_a_backtest_shows_each_cost_against_hindsight(tmp_path):
    result = fm.backtest(instance_of(tmp_path, growing(42)), num_scens=20, workers=1)
    costs = result.costs()["cost"].unstack()
    lines = {
        line.get_label(): line.get_ydata() for line in fm.plot_backtest(result, method="EV").lines
    }
    assert lines["EV"] == pytest.approx(costs["EV"].to_numpy())
    assert lines["Hindsight"] == pytest.approx(costs["hindsight"].to_numpy())
    for line in fm.plot_regret(result).lines:
        above = costs[line.get_label()] / costs["hindsight"] - 1
        assert line.get_ydata() == pytest.approx(100 * above.to_numpy())
