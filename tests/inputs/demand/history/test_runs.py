import pickle
import re
from datetime import timedelta

import numpy as np
import pytest

from fleetmix_sppy import InputError
from tests.samples import LOG, MONDAY, days, load_history, refused, warned, warnings


def numbered(folder, count, keys="", first=MONDAY, absent=(), levels="a", **options):
    """Each day's demand is its number, so a scenario shows which days it holds."""
    rows = [[day, n] for n, day in enumerate(days(count, first)) if n not in absent]
    return load_history(folder, [["date", "a"], *rows], keys, levels=levels, **options).demand


def runs(scenarios):
    return scenarios.demand[:, :, 0].astype(int).tolist()


def test_the_latest_quarter_is_held_out_by_default(tmp_path):
    history = numbered(tmp_path, 100, holdout=None)
    test = history.testing(None, 0)
    assert runs(history.training(None, 0)) == [[n] for n in range(75)]
    assert runs(test.scenarios) == [[n] for n in range(75, 100)]
    assert (test.kind, test.overlap) == ("holdout", 1)
    assert numbered(tmp_path, 100).testing(None, 0) is None


@pytest.mark.parametrize("seed", range(30))
def test_runs_are_consecutive_aligned_and_never_share_a_day_with_the_test(tmp_path, seed):
    rng = np.random.default_rng(seed)
    periods, count = int(rng.choice([1, 3, 7, 10, 14])), int(rng.integers(250, 400))
    first, holdout = MONDAY + timedelta(int(rng.integers(7))), float(rng.choice([0.2, 0.25, 0.5]))
    absent = set(rng.integers(1, count - 1, 3).tolist())
    history = numbered(tmp_path, count, "", first, absent, periods=periods, holdout=holdout)
    training, test = history.training(None, 0), history.testing(None, 0)
    before, after = runs(training), runs(test.scenarios)
    assert before[-1][-1] < after[0][0]
    complete = [
        list(range(start, start + periods))
        for start in range(0, count - periods + 1, 1 if periods % 7 else 7)
        if absent.isdisjoint(range(start, start + periods))
    ]
    assert before == complete[: len(before)]
    assert after == complete[-len(after) :]
    cut = (1 - holdout) * count
    assert all(abs(run[0] - cut) <= periods + 7 for run in complete[len(before) : -len(after)])
    assert before[-1][-1] <= cut + 7
    assert after[0][0] >= cut - 7
    assert list(training.labels) == [str(first + timedelta(run[0])) for run in before]
    assert test.overlap == pytest.approx(np.size(after) / len(np.unique(after)))


def test_first_weekday_anchors_any_horizon(tmp_path):
    history = numbered(tmp_path, 21, 'first_weekday = "Wednesday"', periods=3)
    assert runs(history.training(None, 0)) == [[2, 3, 4], [9, 10, 11], [16, 17, 18]]


def test_costs_by_period_ask_for_a_first_weekday(tmp_path):
    options = {"periods": 2, "levels": {"a": "max_external = [1, 2]"}}
    loose, anchored = (numbered(tmp_path, 9, k, **options) for k in ("", 'first_weekday="monday"'))
    assert warned(loose.account, "costs-by-period-unanchored", "first_weekday")
    assert not warned(anchored.account, "costs-by-period-unanchored")


def test_a_count_takes_the_latest_runs_and_the_source_pickles(tmp_path):
    history = numbered(tmp_path, 20, holdout=0.25, levels={"a": "service_level = 0.5"})
    history = pickle.loads(pickle.dumps(history))
    assert runs(history.training(2, 0)) == [[13], [14]]
    assert history.training(2, 0).minimum.ravel().tolist() == [7, 7]
    assert runs(history.testing(2, 0).scenarios) == [[18], [19]]
    assert len(history.testing(5000, 0).scenarios) == 5
    with refused("--num-scens", "1,000,000,000", "out-of-range.scenarios", "15"):
        history.training(10**9, 0)


@pytest.mark.parametrize("periods", [5, 7, 14, 30])
@pytest.mark.parametrize("holdout", [0, 0.1, 0.25, 0.9])
@pytest.mark.parametrize("keys", ["", 'first_weekday = "sunday"'])
def test_a_short_history_is_told_how_many_days_would_do(tmp_path, periods, holdout, keys):
    options = {"periods": periods, "holdout": holdout}
    with pytest.raises(InputError, match="too short") as refusal:
        numbered(tmp_path, 4, keys, **options)
    enough = int(re.search(r"Give (\d+) days", str(refusal.value))[1])
    assert len(numbered(tmp_path, enough, keys, **options).training(None, 0)) >= 1


def test_gaps_that_break_every_run_are_named(tmp_path):
    with refused("at most 5 in a row", 'missing = "zero"'):
        numbered(tmp_path, 68, absent=range(5, 68, 6), periods=7)


@pytest.mark.parametrize("periods", [1, 3, 7, 14])
def test_too_few_scenarios_for_alpha_are_told_what_would_do(tmp_path, periods):
    options = {"periods": periods, "holdout": 0.25}
    history = numbered(tmp_path, 12 + 5 * periods, **options)
    message = history.alpha_warning(0.95, None)
    assert "needs 20 training scenarios" in message
    assert history.alpha_warning(float(re.search(r"--alpha ([\d.]+)", message)[1]), None) is None
    longer = numbered(tmp_path, int(re.search(r"about (\d+) days", message)[1]), **options)
    assert longer.alpha_warning(0.95, None) is None
    assert "--num-scens 20" in longer.alpha_warning(0.95, 19)


def test_too_many_values_are_refused_before_they_are_made(tmp_path):
    history = numbered(tmp_path, 20_000, periods=9_999)
    with refused("too-large.values", "10,002"):
        history.training(None, 0)
    assert len(history.training(3, 0)) == 3


def test_a_holdout_of_everything_is_refused(tmp_path):
    with refused("holdout", "25", "0.25"):
        numbered(tmp_path, 9, holdout=25)


def noisy(folder, means, seed=0, holdout=0.25):
    weekly = np.resize([1.2, 1.2, 1.2, 1.2, 1.2, 0.5, 0.5], len(means))
    jobs = np.random.default_rng(seed).poisson(means * weekly)
    rows = [["date", "a"], *zip(days(len(means)), jobs, strict=True)]
    return warnings(load_history(folder, rows, levels="a", holdout=holdout))


@pytest.mark.parametrize("mean", [0.2, 3, 200])
def test_steady_demand_gets_no_warning(tmp_path, mean):
    assert [noisy(tmp_path, np.full(200, mean), seed) for seed in range(5)] == [""] * 5


def test_drift_gets_a_warning(tmp_path):
    rising = np.linspace(100, 160, 200)
    assert "drifts between the training and the test days: a goes" in noisy(tmp_path, rising)
    assert "first and the last third" in noisy(tmp_path, rising, holdout=0)


@pytest.mark.parametrize(
    ("thin", "advice"),
    [
        (range(40, 300), "set end = 2024-02-09"),
        (range(200), "set start = 2024-07-19"),
        (range(100, 130), "thin from 2024-04-10 to 2024-05-09"),
    ],
)
def test_a_log_that_thins_out_gets_a_warning(tmp_path, thin, advice):
    rows = [[d, "a"] for n, d in enumerate(days(300)) for _ in range(n % 2 if n in thin else 20)]
    instance = load_history(tmp_path, [["date", "priority"], *rows], LOG, levels="a")
    assert advice in warnings(instance)
