import io
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import fleetmix_sppy as fm
from fleetmix_sppy.methods.solution import Bounds
from tests.builders import ROOT
from tests.planning import AWKWARD_NAMES, ten_levels, van_table, vans


@pytest.fixture(scope="module")
def analysis():
    return fm.analyze(vans(), alpha=0.8, method="cuts")


def test_forecasts_and_var_are_marked_on_the_given_axes(analysis):
    ax = Figure().add_subplot()
    assert fm.plot_costs(analysis, ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == ["EV0", "EV", "TS", "CVaR"]
    upright = [line.get_xdata()[0] for line in ax.lines if np.ptp(line.get_xdata()) == 0]
    assert upright == pytest.approx([2050, 1050, 2050, 1050, 1400, 1600, 1750, 1750])
    areas = [(patch.get_data().values - patch.get_data().baseline).sum() for patch in ax.patches]
    assert areas == pytest.approx([areas[0]] * 4)  # one scale, and no scenario outside the bins


def test_the_frontier_in_and_out_of_sample(tmp_path):
    result = fm.frontier(vans(), alpha=0.8, test_demand=van_table(tmp_path, [40] * 4 + [45]))
    inside, outside = (line.get_xydata() for line in fm.plot_frontier(result).lines)
    assert inside == pytest.approx(np.array([[1600, 2400], [1750, 1750]]))
    assert outside == pytest.approx(np.array([[1500, 1900], [1750, 1750]]))


def test_the_work_of_the_recommended_fleet(analysis):
    areas = {area.get_label(): area.get_data() for area in fm.plot_work(analysis).patches}
    bars = {label: (area.values - area.baseline).item() for label, area in areas.items()}
    assert bars == pytest.approx(
        {"Own units": 28, "Substituted": 0, "Bought": 2, "Undone": 0, "Idle": 12}
    )


def test_a_long_horizon_is_drawn_as_steps():
    level = fm.Level(name="van", unit_cost=1, jobs_per_unit=1, external_cost=2, penalty=3)
    demand = np.arange(100).reshape(1, 100, 1)
    ax = fm.plot_work(fm.evaluate(fm.build_instance([level], demand), [50]))
    assert ax.patches[-1].get_data().values.tolist() == np.maximum(np.arange(100), 50).tolist()


def test_a_level_name_is_not_read_as_mathematics():
    ax = fm.plot_work(fm.evaluate(ten_levels(), [30] * 10), level=AWKWARD_NAMES[1])
    ax.figure.savefig(io.BytesIO(), format="svg")  # mathtext would refuse \nonsense
    assert ax.get_title("left") == AWKWARD_NAMES[1]


def test_bounds_begin_when_they_are_finite():
    comparison = fm.compare(vans(), methods=["cuts"])
    trace = (Bounds(0, -math.inf, math.inf), Bounds(1, 800, math.inf), Bounds(2, 1200, 2000))
    comparison.runs[0] = replace(comparison.runs[0], trace=trace, seconds=3, bound=1600)
    bound, plan = (line.get_xydata() for line in fm.plot_bounds(comparison).lines[:2])
    assert bound == pytest.approx(np.array([[1, -50], [2, -25], [3, 0]]))
    assert plan == pytest.approx(np.array([[2, 25], [3, 0]]))


def test_the_wrong_kind_of_result_is_refused(analysis):
    with pytest.raises(fm.InputError, match="Frontier or Analysis"):
        fm.plot_frontier(analysis.recommended)


def test_no_global_state_is_touched(tmp_path):
    script = f"""
import sys, matplotlib, fleetmix_sppy as fm
from tests.planning import vans
matplotlib.rcParams["font.size"] = 31
before = matplotlib.rcParams.copy()
result = fm.evaluate(vans(), [40])
fm.plot_costs(result)
fm.write_report(result, {str(tmp_path)!r})
assert dict.__eq__(matplotlib.rcParams, before)
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT, timeout=120)
