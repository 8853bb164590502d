"""The reference cases of jobs that wait, random ones, and an independent program for them."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array

import fleetmix_sppy as fm
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from tests.builders import ROOT

FOLDER = ROOT / "tests" / "wait-cases"
WAIT_CASES = sorted(path.name for path in FOLDER.iterdir() if path.is_dir())


def wait_case(name):
    folder = FOLDER / name
    return folder / "instance.toml", json.loads((folder / "expected.json").read_text())


class Program:
    def __init__(self):
        self.upper, self.whole, self.rows = [], [], []

    def variable(self, upper=math.inf, whole=False):
        self.upper.append(upper)
        self.whole.append(whole)
        return len(self.upper) - 1

    def row(self, least, terms, most):
        self.rows.append((least, terms, most))

    def least(self, terms):
        """Infinite if there is no solution."""
        matrix, cost = dok_array((len(self.rows), len(self.upper))), np.zeros(len(self.upper))
        for row, (_, entries, _) in enumerate(self.rows):
            for column, value in entries:
                matrix[row, column] += value
        for column, value in terms:
            cost[column] += value
        least, _, most = zip(*self.rows, strict=True)
        found = milp(
            cost,
            constraints=LinearConstraint(matrix, least, most),
            integrality=self.whole,
            bounds=Bounds(0, self.upper),
            options={"mip_rel_gap": 0},
        )
        assert found.status in (0, 2)
        return found.fun if found.status == 0 else math.inf


def at(value, period, default=math.inf):
    return default if value is None else np.resize(value, period + 1)[period].item()


@dataclass
class Drawn:
    """The program has a variable for each pair of arrival and service period."""

    levels: list
    demand: np.ndarray
    reviews: tuple = ()
    shifts: tuple = ()

    def instance(self, **keys):
        return fm.build_instance(
            self.levels, self.demand, reviews=self.reviews, shifts=list(self.shifts), **keys
        )

    def problem(self, alpha=None):
        made = self.instance()
        return Problem(made.service, made.demand.training(None, 0), Risk.from_options(alpha))

    def stage(self, period):
        ends = [0, *(review - 1 for review in self.reviews), self.demand.shape[1]]
        number = np.searchsorted(ends, period, side="right") - 1
        return number, list(range(ends[number], ends[number + 1]))

    def window(self, period, level):
        """The periods in which a job may be done, found by walking round the stage."""
        lap, hours = self.stage(period)[1], level.business_hours or {"on": [1]}
        window, open_ones = [], 0
        for step in range(len(lap)):
            window.append(lap[(lap.index(period) + step) % len(lap)])
            open_ones += at(hours["on"], window[-1]) > 0
            if open_ones > level.max_wait:
                break
        return window

    def recourse(self, program, jobs, capacity):
        """Its cost and its waiting, as terms. `capacity(n, j)` gives terms and a constant."""
        cost, waiting, done = [], [], defaultdict(list)
        cells = list(product(range(len(jobs)), enumerate(self.levels)))
        for n, (k, level) in cells:
            least = math.ceil(round(level.service_level * jobs[n, k], 9))
            least = min(least, jobs[n, k])
            ways = [program.variable(jobs[n, k] - least)]
            cost.append((ways[0], at(level.penalty, n)))
            if level.breach_cost is not None:
                ways.append(program.variable(least))
                cost.append((ways[1], at(level.breach_cost, n)))
            for (wait, later), j in product(
                enumerate(self.window(n, level)), range(k, len(self.levels))
            ):
                ways.append(program.variable())
                done[later, j].append((ways[-1], 1))
                waiting.append((ways[-1], wait))
            program.row(jobs[n, k], [(way, 1) for way in ways], jobs[n, k])
        for n, (j, level) in cells:
            bought, (units, constant) = program.variable(), capacity(n, j)
            program.row(at(level.min_external, n), [(bought, 1)], at(level.max_external, n))
            cost.append((bought, at(level.external_cost, n)))
            own = [(unit, -jobs_each) for unit, jobs_each in units]
            program.row(-math.inf, [*done[n, j], (bought, -1), *own], constant)
        return cost, waiting

    def cost(self, jobs, capacity, *, then_waiting=False):
        """With `then_waiting`, the least waiting at the least cost."""
        program = Program()
        cost, waiting = self.recourse(program, jobs, lambda n, j: ([], capacity[n, j]))
        least = program.least(cost)
        if not then_waiting:
            return least
        program.row(-math.inf, cost, least + 1e-9)
        return program.least(waiting)

    def optimum(self, alpha=None, scenarios=None):
        """Scenarios share a fleet while their demand has been equal."""
        program, shifts = Program(), self.shifts or ({"on": [1]},)
        demand = self.demand if scenarios is None else self.demand[scenarios]
        units, goal = {}, []
        if alpha:
            goal.append((xi := program.variable(), 1))
        for jobs in demand:
            spent = []

            def capacity(n, j, jobs=jobs, spent=spent):
                level, past = self.levels[j], jobs[: self.stage(n)[1][0]].tobytes()
                if (past, j) not in units:
                    units[past, j] = [program.variable(whole=True) for _ in shifts]
                    program.row(0, [(x, 1) for x in units[past, j]], at(level.max_units, 0))
                on = [(x, at(s["on"], n)) for x, s in zip(units[past, j], shifts, strict=True)]
                spent += [(x, share * level.unit_cost) for x, share in on]
                able = level.jobs_per_unit * at(level.availability, n)
                return [(x, share * able) for x, share in on], 0

            cost = self.recourse(program, jobs, capacity)[0] + spent
            if alpha:
                goal.append((excess := program.variable(), 1 / len(demand) / (1 - alpha)))
                program.row(-math.inf, [*cost, (xi, -1), (excess, -1)], 0)
            else:
                goal += [(column, value / len(demand)) for column, value in cost]
        return program.least(goal)


def drawn(seed, most_levels=4, scenarios=4):
    """Waits in any order, with business hours, hard service levels and prices by period."""
    rng = np.random.default_rng(seed)
    periods = int(rng.choice([3, 4, 6, 8]))
    count = int(rng.integers(1, most_levels + 1))

    def by_period(draw):
        return [draw() for _ in range(periods if rng.random() < 0.4 else 1)]

    def sometimes(value, chance):
        return value if rng.random() < chance else None

    def level(number):
        on = [1, *rng.choice([0, 0.5, 1], periods - 1).tolist()]
        return fm.Level(
            name=f"level{9 - number}",
            unit_cost=round(rng.uniform(3, 9), 2),
            jobs_per_unit=float(rng.choice([1, 1.5, 3])),
            external_cost=by_period(lambda: int(rng.integers(0, 14))),
            min_external=by_period(lambda: int(rng.random() < 0.15)),
            max_external=sometimes(by_period(lambda: int(rng.integers(1, 3))), 0.9),
            penalty=by_period(lambda: int(rng.integers(0, 14))),
            breach_cost=sometimes(by_period(lambda: int(rng.integers(14, 20))), 0.4),
            service_level=float(rng.choice([0, 0.6, 1])),
            availability=by_period(lambda: float(rng.choice([0.5, 1]))),
            max_units=sometimes(int(rng.integers(1, 9)), 0.25),
            max_wait=int(rng.choice([0, 1, 1, 2, 3, 9])) or int(number == 0 and count == 1),
            business_hours=sometimes({"on": rng.permutation(on).tolist()}, 0.35),
        )

    levels = [level(number) for number in range(count)]
    demand = rng.uniform(0, 12, (scenarios, periods, count)).round(int(rng.choice([0, 0, 2])))
    demand *= rng.random(demand.shape) > 0.3
    reviews = (periods // 2 + 1,) if periods > 3 and rng.random() < 0.35 else ()
    for review in reviews:
        demand[1::2, : review - 1] = demand[: scenarios - 1 : 2, : review - 1]
    early = [int(n < periods / 2) for n in range(periods)]
    late = [int(n % 3 > 0) for n in range(periods)]
    shifts = ({"name": "early", "on": early}, {"name": "late", "on": late})
    return Drawn(levels, demand, reviews, shifts if rng.random() < 0.4 else ())
