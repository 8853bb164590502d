"""The queue, against Erlang's formulas, Ciw, and a plain event list on the same jobs."""

import heapq
import itertools
import math

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.model.queue import simulation
from fleetmix_sppy.model.queue.jobs import Jobs, TimesOfDay
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support import job
from tests import erlang
from tests.samples import refused

PRICES = {"unit_cost": 1, "external_cost": 1, "penalty": 1}


def level(name="agent", **keys):
    return fm.Level(**{"name": name, **PRICES, "job_time": "3min"} | keys)


def poisson(levels, means, scenarios=150, periods=16, **keys):
    means = np.broadcast_to(means, (scenarios, periods, len(levels)))
    demand = np.random.default_rng(0).poisson(means)
    return fm.build_instance(levels, demand, **{"period": "1h"} | keys)


def figures(units, calls=200, **keys):
    """200 calls an hour are a load of 10."""
    return fm.simulate(poisson([level(**keys)], calls), [units]).levels["agent"]


@pytest.mark.parametrize("units", [13, 16])
def test_erlang_c(units):
    found, delayed = figures(units, max_wait="20s", target=0.5), erlang.delayed(units, 10)
    assert found.on_time == pytest.approx(erlang.started_within(units, 10, 20 / 180), abs=0.006)
    assert found.utilisation == pytest.approx(10 / units, abs=0.003)
    assert found.mean_wait_minutes == pytest.approx(3 * delayed / (units - 10), rel=0.06)
    longest = 3 * math.log(delayed / 0.05) / (units - 10)
    assert found.wait_95_minutes == pytest.approx(longest, abs=0.07)
    assert found.handed_off == found.abandoned == 0


@pytest.mark.parametrize("cv", [0, 1, 2])
def test_erlang_b_whatever_the_spread_of_job_times(cv):
    found = figures(11, max_wait="0s", job_time_cv=cv)
    assert found.handed_off == pytest.approx(erlang.blocked(11, 10), abs=0.004)
    assert found.on_time + found.handed_off == pytest.approx(1)


@pytest.mark.parametrize("units", [8, 12])
def test_erlang_a(units):
    found = figures(units, max_wait="20s", target=0.5, patience="90s")
    on_time, abandoned = erlang.with_patience(units, 10, 20 / 180, 0.5)
    assert (found.on_time, found.abandoned) == pytest.approx((on_time, abandoned), abs=0.004)


def test_the_spread_of_job_times_follows_pollaczek_and_khinchine():
    instance = poisson([level(max_wait="1min", target=0.5, job_time_cv=0.5)], 12, 2500)
    expected = 3 * 0.6 / (1 - 0.6) * (1 + 0.5**2) / 2
    found = fm.simulate(instance, [1]).levels["agent"].mean_wait_minutes
    assert found == pytest.approx(expected, rel=0.03)


def test_ciw_on_priorities_and_shifts():
    """Ciw lets those who go off duty finish beside a whole new shift, so job times are short."""
    ciw = pytest.importorskip("ciw")
    units, calls, wait, days = [4, 6], [[100, 30], [160, 60]], 0.5 / 60, 60
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions={
            name: [ciw.dists.PoissonIntervals([rate[k] for rate in calls], [4, 8], 8 * days)]
            for k, name in enumerate(("low", "high"))
        },
        service_distributions={name: [ciw.dists.Exponential(45)] for name in ("low", "high")},
        number_of_servers=[ciw.Schedule(numbers_of_servers=units, shift_end_dates=[4, 8])],
        priority_classes={"high": 0, "low": 1},
    )
    (run := ciw.Simulation(network)).simulate_until_max_time(8 * days)
    records = run.get_all_records()

    keys = {"job_time": "80s", "max_wait": "30s", "target": 0.5}
    shifts = [{"name": "a", "on": [1] * 4 + [0] * 4}, {"name": "b", "on": [0] * 4 + [1] * 4}]
    means = np.repeat(calls, 4, axis=0)
    instance = poisson([level("low", **keys), level("high", **keys)], means, 400, 8, shifts=shifts)
    found = fm.simulate(instance, {"low": {}, "high": dict(zip("ab", units, strict=True))})
    for name, ours in found.levels.items():
        its = [one for one in records if one.customer_class == name]
        day = np.array([int(one.arrival_date // 8) for one in its])
        on_time = np.bincount(day, [one.waiting_time <= wait for one in its]) / np.bincount(day)
        error = on_time.std() / math.sqrt(days)
        assert ours.on_time == pytest.approx(on_time.mean(), abs=3 * error)
        assert 3 * error < 0.03
    assert found.levels["high"].on_time > found.levels["low"].on_time + 0.1


def by_the_manual(service):
    """From the blocks alone: each pair's time, each kind's priority, and its units in order."""

    def hours(time):
        return int(time.removesuffix("min")) * 60 / service.period.seconds

    jobs, units, time_of = service.jobs, service.unit_types, {}
    if isinstance(jobs[0], fm.Level):
        each = range(len(jobs))
        time_of = {(j, k): hours(jobs[k].job_time) for k in each for j in each[k:]}
        return time_of, each, [each[k:] for k in each]
    for (j, unit), (k, kind) in itertools.product(enumerate(units), enumerate(jobs)):
        if kind.name in unit.does:
            is_own = isinstance(unit.does, dict)
            time_of[j, k] = hours(unit.does[kind.name] if is_own else kind.job_time)
    able = [sorted((t, j) for (j, its), t in time_of.items() if its == k) for k in range(len(jobs))]
    return time_of, [kind.priority for kind in jobs], [[j for _, j in own] for own in able]


def by_event_list(jobs, on_duty):
    """Each job's start in the one run, by the rules as the manual words them."""
    service, levels = jobs.timeline.service, range(on_duty.shape[1])
    time_of, priority, choices = by_the_manual(service)
    level_of = np.searchsorted(jobs.each.first, range(len(jobs.each.arrival)), side="right") - 1
    *edges, end = jobs.timeline.edges
    events = [(time, "slot", n) for n, time in enumerate(edges)]
    events += [(time, "then arrival", one) for one, time in enumerate(jobs.each.arrival)]
    heapq.heapify(events)
    start, busy, waiting = np.full(len(jobs.each.arrival), np.inf), [0] * len(levels), []
    while events and events[0][0] < end:
        now, kind, which = heapq.heappop(events)
        if kind == "slot":
            working = np.floor(on_duty[which] + jobs.luck[0, which])
            for j in np.flatnonzero((working < on_duty[which]) & (working < busy)):
                last = max(one for one in events if one[1:] == ("end", j))
                events[events.index(last)] = (last[0] + [*edges, end][which + 1] - now, *last[1:])
                heapq.heapify(events)
                working[j] += 1
        elif kind == "end":
            busy[which] -= 1
        else:
            waiting.append(which)
        for one in sorted(
            waiting, key=lambda one: (-priority[level_of[one]], jobs.each.arrival[one])
        ):
            free = [j for j in choices[level_of[one]] if busy[j] < working[j]]
            if jobs.each.leaves[one] < now:
                waiting.remove(one)
            elif free:
                waiting.remove(one)
                start[one], busy[free[0]] = now, busy[free[0]] + 1
                time = time_of[free[0], level_of[one]] * jobs.each.work[one]
                heapq.heappush(events, (now + time, "end", free[0]))
    return start


@pytest.mark.parametrize("seed", range(20))
def test_every_job_starts_when_a_plain_event_list_starts_it(seed):
    rng, size = np.random.default_rng(seed), 1 if seed % 5 else 15
    levels = [
        level(
            f"l{k}",
            job_time=f"{rng.integers(10, 90)}min",
            job_time_cv=float(rng.choice([0.3, 1, 2])),
            max_wait=["0s", "20min", 0, 2][rng.integers(4)],
            target=0.5 if rng.random() < 0.5 else None,
            patience="1h" if rng.random() < 0.3 else None,
        )
        for k in range(rng.integers(1, 5))
    ]
    if seed % 4:
        instance = poisson(levels, 3 * size, 1, 5)
    else:  # slots of many lengths
        shifts = [{"name": "day", "hours": "07:20-15:45"}, {"name": "some", "on": 0.5}]
        instance = poisson(levels, 20 * size, 1, 1, period="day", shifts=shifts)
    assert_as_the_event_list(instance, rng, size)


def assert_as_the_event_list(instance, rng, size):
    timeline = Timeline.circle(instance.service, 0)
    demand, types = instance.demand.training(None, 0).demand, len(instance.service.unit_names)
    jobs = Jobs.drawn(timeline, TimesOfDay.of(timeline), demand, rng)
    on_duty = size * rng.choice([0, 0.5, 1, 3, 5], (len(timeline.within), types))
    counted = jobs.each.arrival < timeline.until
    assert counted.sum() > 10
    assert jobs.served(on_duty).started.start[counted] == pytest.approx(
        by_event_list(jobs, on_duty)[counted]
    )


@pytest.mark.parametrize("seed", range(20))
def test_on_a_chain_of_skills_too(seed):
    """Each type does a kind and the next one, and some are specialists with their own time."""
    rng, size = np.random.default_rng(seed), 1 if seed % 5 else 15
    names = [f"k{k}" for k in range(rng.integers(2, 6))]
    jobs = [
        fm.Job(
            name=name,
            job_time=f"{rng.integers(10, 90)}min",
            max_wait="20min",
            target=0.5 if rng.random() < 0.5 else None,
            patience="1h" if rng.random() < 0.3 else None,
            priority=int(rng.integers(2)),
            external_cost=1,
            penalty=1,
        )
        for name in names
    ]
    does = [list(pair) for pair in zip(names, np.roll(names, 1).tolist(), strict=True)]
    does += [{name: f"{rng.integers(10, 90)}min"} for name in names if rng.random() < 0.5]
    units = [fm.Unit(name=f"u{j}", unit_cost=1, does=own) for j, own in enumerate(does)]
    demand = rng.poisson(3 * size, (1, 5, len(jobs)))
    assert_as_the_event_list(fm.build_instance(jobs + units, demand, period="1h"), rng, size)


def test_ciw_on_one_pool_with_priorities_and_each_jobs_own_time():
    ciw = pytest.importorskip("ciw")
    calls, minutes, hours = {"short": 120, "long": 20}, {"short": 2, "long": 9}, 1000
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions={name: [ciw.dists.Exponential(n)] for name, n in calls.items()},
        service_distributions={
            name: [ciw.dists.Exponential(60 / m)] for name, m in minutes.items()
        },
        number_of_servers=[10],
        priority_classes={"short": 0, "long": 1},
    )
    (run := ciw.Simulation(network)).simulate_until_max_time(hours)
    jobs = [
        fm.Job(name=name, job_time=f"{m}min", max_wait="20s", target=0.5, priority=-m)
        for name, m in minutes.items()
    ]
    pool = fm.Unit(name="pool", unit_cost=1, does=[*calls])
    demand = np.random.default_rng(0).poisson([*calls.values()], (300, 24, 2))
    found = fm.simulate(fm.build_instance([*jobs, pool], demand, period="1h"), [10])
    for name, ours in found.levels.items():
        its = [one for one in run.get_all_records() if one.customer_class == name]
        batches = np.array_split([one.waiting_time <= 20 / 3600 for one in its], 40)
        shares = [batch.mean() for batch in batches]
        assert ours.on_time == pytest.approx(np.mean(shares), abs=3 * np.std(shares) / 40**0.5)
        assert 3 * np.std(shares) / 40**0.5 < 0.02
    assert found.units["pool"].utilisation == pytest.approx(0.7, abs=0.005)


def test_an_expert_takes_a_short_call_in_the_calls_own_time():
    """All on one pool, 200 calls of 3 minutes are Erlang C's load of 10, whoever is in the pool."""
    keys = {"max_wait": "20s", "target": 0.5}
    instance = poisson([level("short", **keys), level("long", job_time="15min", **keys)], [200, 0])
    found = fm.simulate(instance, [0, 14]).levels["short"]
    assert found.on_time == pytest.approx(erlang.started_within(14, 10, 1 / 9), abs=0.006)


@pytest.mark.parametrize(
    ("wait", "deadlines"),
    [("30min", [1.5, 1.75, 4.25, 4.5]), ("0s", [1, 1.25, 2.75, 4]), (1, [3, 3, 5, 6])],
)
def test_deadlines_on_a_clock_that_stops(wait, deadlines):
    instance = poisson([level(max_wait=wait, business_hours={"on": [0, 1, 1]})], 1, 1, 3)
    found = Timeline.circle(instance.service, 0).deadlines(np.array([0.5, 1.25, 2.75, 3.5]), 0)
    assert found == pytest.approx(deadlines)


def test_scenarios_count_by_their_probability_and_their_jobs():
    """With no units by night, only the day's jobs are on time."""
    instance = fm.build_instance(
        [level(max_wait="0s", job_time="1s")],
        [[[10], [0]], [[10], [30]]],
        probability=[0.75, 0.25],
        period="12h",
        shifts=[{"name": "day", "on": [1, 0]}],
    )
    found = fm.simulate(instance, [50]).levels["agent"]
    assert (found.jobs, found.on_time) == pytest.approx((17.5, 10 / 17.5))


def test_results_are_the_same_on_any_number_of_cores(monkeypatch):
    instance = poisson([level(max_wait="20s", availability=0.8)], 200, 60)
    policy, scenarios = Policy(instance.service, np.array([15])), instance.demand.training(None, 0)

    def sums(cores, seed):
        monkeypatch.setattr(job, "cores", lambda: cores)
        return simulation.on_scenarios(policy, scenarios, seed, (1, 1e6)).tally.sums.tobytes()

    assert sums(1, 0) == sums(3, 0) != sums(3, 1)


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"target": 90, "max_wait": "1h"}, "out-of-range.target"),
        ({"target": -0.1, "max_wait": "1h"}, "out-of-range.target"),
        ({"target": 0.9}, "needs-another.wait"),
        ({"job_time": "3min", "jobs_per_unit": 4}, "keys-clash"),
        ({"job_time": 3}, "wrong-kind.duration"),
        ({"job_time": "0s"}, "out-of-range.zero"),
        ({"job_time": None}, "missing-key"),
        ({"patience": "soon"}, "wrong-kind.duration"),
        ({"job_time_cv": -1}, "out-of-range.below"),
        ({"max_utilisation": 0}, "out-of-range.zero"),
        ({"max_utilisation": 85}, "out-of-range.above"),
        ({"penalty": None}, "missing-key"),
    ],
)
def test_bad_keys_are_refused(keys, code):
    with refused(code, "level 'agent'"):
        poisson([level(**keys)], 1, 1)
