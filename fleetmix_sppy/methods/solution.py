"""The one result type of all methods."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.domain.policy_rows import one_off_notes, policy_rows, unit_rows
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.methods.settings import HUBS
from fleetmix_sppy.model.bundling import Bundling
from fleetmix_sppy.solver.search.effort import relative_gap
from fleetmix_sppy.support import diagnostics, text
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.story import Narrated, Story
from fleetmix_sppy.support.text import Lines, Part, Table

if TYPE_CHECKING:
    import pandas as pd

    from fleetmix_sppy import Simulation

_BUDGET_COVERS = ". The budget is for own units and changes, not for outside help or penalties"

_NOT_ALL_CASH = "Costs here include penalties, which nobody is paid. evaluate gives the cash apart."

_UNPROVED = (
    "It is the cheapest fleet found that meets the targets on the scenarios used for planning. "
    "Nothing proves that none is cheaper, so there is no bound, no gap and no price of a limit."
)

_JSON_KEYS = (
    *("plan", "objective", "bound", "gap", "status", "method", "seconds"),
    *("model", "scenarios", "solver", "ranks", "iterations", "memory_mb", "reduced_to"),
    *("shifts", "policy", "people", "one_off", "bundles", "scenarios_per_bundle"),
)


class Bounds(NamedTuple):
    """What was known of the optimum at a moment of the solve."""

    seconds: float
    bound: float
    objective: float


@dataclass(frozen=True)
class Attempt:
    """What a method found, before it is checked. Its trace is timed by `time.time`."""

    units: Floats | Ints | None
    bound: float
    iterations: int | None = None
    trace: tuple[Bounds, ...] = ()
    ranks: int = 1
    warnings: tuple[str, ...] = ()
    bundling: Bundling | None = None


@dataclass(frozen=True)
class GapInterval:
    """With this confidence, the plan costs at most `upper` more than the best for the distribution.

    `estimate` is the mean over the batches. Both are infinite if the plan fails a service level
    in one of their scenarios.
    """

    estimate: float
    upper: float
    confidence: float
    batches: int
    batch_size: int


@dataclass(frozen=True)
class Binding:
    """A limit that costs money. Loosened from `value` to `enough`, it gives `plan` and saves that.

    There are no values where one is not enough: for limits that bind only together, which are
    named as one, and for a rule whose two ends must both move.
    """

    limit: str
    value: float | None
    enough: float | None
    saving: float
    plan: dict[str, int]

    def sentence(self, size: float) -> str:
        saved, fleet = text.difference(self.saving, size), text.fleet(self.plan)
        gain = f"would lower the total of cash and service lost by {saved}, starting with {fleet}"
        if self.limit.endswith(BUDGET):  # it is named last, and other names end in a quote
            gain += _BUDGET_COVERS
        if self.value is None or self.enough is None:
            return f"No one new value is enough, but dropping the {self.limit} {gain}."
        old, new = text.exact(self.value), text.offered(self.enough, self.value)
        way = "raising" if self.enough > self.value else "lowering"
        return f"The {self.limit} binds: {way} it from {old} to {new} {gain}."


@dataclass(frozen=True)
class Before:
    """The best plan without a what-if. `kept` is its objective with it: infinite if it fails."""

    plan: dict[str, int]
    objective: float
    kept: float

    def sentence(self, objective: float, *, targets: bool = False) -> str:
        best = "plan found" if targets else "best plan"
        failing = f"break a limit or a {'target' if targets else 'service level'}"
        keeping = f"cost {text.money(max(self.kept - objective, 0), objective)} more than this one"
        return (
            f"Without the change, the {best} is {text.fleet(self.plan)}, at "
            f"{text.money(self.objective)}. Keeping that plan would "
            f"{keeping if math.isfinite(self.kept) else failing}."
        )


@dataclass(frozen=True, repr=False)
class Solution(Narrated):
    """A feasible plan with its exact objective, and a bound that no plan can beat.

    Attributes:
        plan: The units of each level, by name. With reviews, those of the first stage.
        objective: What the plan costs on the scenarios, by the model's measure of risk.
        bound: A lower bound on the objective of every plan.
        status: `"optimal"` when `gap` is within the one asked for, else `"limit"`. With targets it
            is `"feasible"`, and `bound` and `gap` are NaN: nothing proves such a fleet the best.
        method: `"ef"`, `"ph"`, `"fwph"`, `"lshaped"` or `"cuts"`.
        seconds: The time that the solve took.
        model: The objective in words, such as `"TS"` or `"CVaR 0.95"`.
        scenarios: The number of scenarios.
        solver: The Pyomo solver. None for `cuts`, which uses none.
        ranks: The number of processes.
        iterations: A hub's iterations, or the rounds of `cuts`. None for `ef`.
        memory_mb: The peak memory over all ranks. Only `compare` measures it.
        reduced_to: The number of scenarios that the plan came from, if they were reduced.
        gap_interval: The MMW interval on the plan's optimality gap, if one was asked for.
        warnings: What to know before trusting the result.
        trace: The seconds, the bound and the objective at moments of the solve.
        shifts: `plan` by level and shift. None with no shifts.
        policy: The fleet of each node of the tree, and when it applies. None with no reviews.
        binding: The limits that cost money, each with what loosening it would save.
        before: After a what-if, the best plan without it.
        simulation: The plan in the queue, if the instance has a job time, a target or a wait given
            as a duration.
    """

    plan: dict[str, int]
    objective: float
    bound: float
    status: Literal["optimal", "limit", "feasible"]
    method: str
    seconds: float
    model: str
    scenarios: int
    solver: str | None = None
    ranks: int = 1
    iterations: int | None = None
    memory_mb: float | None = None
    reduced_to: int | None = None
    gap_interval: GapInterval | None = None
    warnings: tuple[str, ...] = ()
    trace: tuple[Bounds, ...] = field(default=(), compare=False)
    _run: Any = field(default=None, compare=False)  # the driver's call, for a report
    shifts: dict[str, dict[str, int]] | None = None
    policy: list[dict[str, Any]] | None = None
    binding: tuple[Binding, ...] = ()
    before: Before | None = None
    simulation: Simulation | None = field(default=None, compare=False)
    _policy: Any = field(default=None, compare=False)  # `policy`, as a `Policy`
    _loosened: tuple[Any, ...] = field(default=(), compare=False)  # the `Policy` of each `binding`
    _bundling: Bundling | None = None
    _asked_gap: float | None = None  # None is a proof, if that is in reach
    _stopped_short: bool = False  # of that gap, which with targets `status` does not tell

    @property
    def gap(self) -> float:
        """How far `bound` is below `objective`, as a share of `objective`."""
        return relative_gap(self.bound, self.objective)

    @property
    def people(self) -> dict[str, float | None] | None:
        """The people that `plan` takes, by level and unrounded. None with no `hours_per_person`."""
        return self._policy.people() if self._policy else None

    @property
    def one_off(self) -> float | None:
        """What the change from today's fleet to `plan` costs in hiring and releasing, in full."""
        return self._policy.one_off() if self._policy else None

    @property
    def bundles(self) -> int | None:
        """The subproblems that a hub ended with. None for other methods, or if none was built."""
        return len(self._bundling.sizes) if self._bundling else None

    @property
    def scenarios_per_bundle(self) -> int | None:
        """The scenarios in the largest of `bundles`."""
        return max(self._bundling.sizes) if self._bundling else None

    @property
    def _by_iteration(self) -> tuple[Bounds, ...]:
        """A hub's `trace` from iteration 0, without the final check."""
        return self.trace[:-1] if self.method in HUBS else ()

    @property
    def how(self) -> str:
        """The method in a few words."""
        solver = f" on {self.solver}" if self.solver else ""
        return self.method + solver + (f", {self.ranks} ranks" if self.ranks > 1 else "")

    def table(self) -> pd.DataFrame:
        """Give the plan as a table.

        Returns:
            A row for each level, with the column `units`.
        """
        import pandas as pd

        return pd.Series(self.plan, name="units").rename_axis("level").to_frame()

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            What `solve --json` prints.
        """
        result = {key: getattr(self, key) for key in _JSON_KEYS}
        result |= {key: text.finite(result[key]) for key in ("bound", "gap")}
        result |= diagnostics.as_json(self.warnings)
        result["binding"] = [asdict(limit) for limit in self.binding]
        if self.status == "feasible":  # no limit was priced, which is not to say that none binds
            result["binding"] = None
        result["simulation"] = self.simulation and self.simulation._figures()
        if self.before is not None:
            result["before"] = vars(self.before) | {"kept": text.finite(self.before.kept)}
        if self.gap_interval is not None:
            result["gap_interval"] = vars(self.gap_interval) | {
                key: text.finite(getattr(self.gap_interval, key)) for key in ("estimate", "upper")
            }
        return result

    def _story(self) -> Story:
        rows = [["Level", "Units"], *([name, f"{units:,}"] for name, units in self.plan.items())]
        heading = (
            f"{self.model} on {text.counted(self.scenarios, 'scenario')}, "
            f"solved by {self.how} in {self.seconds:.2f} s."
        )
        notes = [
            f"Objective {self.objective:,.2f}; bound {self.bound:,.2f}; "
            f"gap {text.percent(self.gap, 4)}; status {self.status}."
        ]
        if self.status == "feasible":
            notes = [f"Objective {self.objective:,.2f}; status feasible. {_UNPROVED}"]
        elif self.reduced_to is not None:
            notes.append(
                f"The plan comes from {text.counted(self.reduced_to, 'chosen scenario')}. Its "
                f"objective and the bound are for all {self.scenarios:,}."
            )
        elif self.status == "limit":
            notes.append("The solve stopped early. This is the best plan that it found.")
        if self._policy is not None and self._policy.service.values_service:
            notes.append(_NOT_ALL_CASH)
        if self._policy is not None:
            notes += one_off_notes(self._policy.service.fleet, self._policy)
        if self._bundling is not None:
            notes.append(f"{self._bundling.sentence()} {_iterated(self.iterations or 0)}")
        if self.gap_interval is not None:
            notes.append(_interval_sentence(self.gap_interval, self.objective))
        if self.before is not None:
            notes.append(self.before.sentence(self.objective, targets=self.status == "feasible"))
        notes += [limit.sentence(self.objective) for limit in self.binding]
        story: dict[str, Part] = {"heading": heading}
        by_column = self._policy is not None and (self.shifts or self.people)
        story["units"] = Table(unit_rows(self._policy) if by_column else rows)
        if self.policy:
            story["policy"] = Table(policy_rows(self.policy))
        story |= self.simulation._brief() if self.simulation else {}
        story["notes"] = Lines(notes)
        return story | (meaning_of_done(self._run.service) if self._run else {})


def _iterated(count: int) -> str:
    if count:
        return f"It ran {text.counted(count, 'iteration')}."
    return "It ended at iteration 0, in which each is solved alone."


def meaning_of_done(service: Service) -> dict[str, Part]:
    """A part of a story, for an instance whose fleets are not simulated."""
    if service.queueing.is_timed:
        return {}
    when = "by the end of its deadline's period" if service.waits.allowed else "within its period"
    return {"done": f"A job counts as done if it is done {when}. For waits, give a job_time."}


def _interval_sentence(interval: GapInterval, objective: float) -> str:
    sample = f"{interval.batches} batches of {interval.batch_size:,} new scenarios"
    if math.isinf(interval.upper):
        return (
            f"The plan fails a service level somewhere in {sample}, so its optimality gap is "
            "unbounded. Use more scenarios, or set a breach_cost."
        )
    return (
        f"With {interval.confidence:.0%} confidence, the plan is within "
        f"{text.money(interval.upper, objective)} of the best one for the whole distribution "
        f"(MMW, {sample})."
    )
