"""The one result type of all methods."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.methods.settings import HUBS
from fleetmix_sppy.model.bundling import Bundling
from fleetmix_sppy.solver.search.effort import EXACT_GAP, relative_gap
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.result import Keys, Result

if TYPE_CHECKING:
    import pandas as pd

    from fleetmix_sppy import Simulation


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
    """How far a plan may be from the best for the whole distribution.

    Attributes:
        estimate: The mean gap over the batches. Infinite if the plan fails a service level there.
        upper: The most that the gap is, with `confidence`.
        confidence: That of `upper`.
        batches: The number of samples.
        batch_size: The scenarios in each.
    """

    estimate: float
    upper: float
    confidence: float
    batches: int
    batch_size: int


@dataclass(frozen=True)
class Binding:
    """A limit that costs money.

    Attributes:
        limit: Its name. Limits that bind only together are named as one.
        value: What it is now. None where no one new value is enough.
        enough: The value that would allow `plan`.
        saving: By how much that lowers the objective.
        plan: The best fleet then.
    """

    limit: str
    value: float | None
    enough: float | None
    saving: float
    plan: dict[str, int]
    fleet: Policy = field(compare=False, repr=False)

    JSON = ("limit", "value", "enough", "saving", "plan")


@dataclass(frozen=True)
class Before:
    """The best plan without a what-if.

    Attributes:
        plan: Its units.
        objective: What it costs without the what-if.
        kept: What it costs with it. Infinite if it then breaks a limit or misses a target.
    """

    plan: dict[str, int]
    objective: float
    kept: float


class FleetResult(Result):
    """A result that is about one `fleet`."""

    fleet: Policy

    JSON: ClassVar[Keys] = ("plan", "shifts", "on_duty?", "people", "one_off")

    @property
    def plan(self) -> dict[str, int]:
        """The units of each level, over all shifts. With reviews, those of the first stage."""
        return self.fleet.plan

    @property
    def shifts(self) -> dict[str, dict[str, int]] | None:
        """`plan` by level and shift, but for the unused ones of a family. None with no shifts."""
        return self.fleet.shifts()

    @property
    def on_duty(self) -> dict[str, list[float]] | None:
        """With shifts, each level's units on duty, by period. NaN from the first review on."""
        each = zip(self.plan, self.fleet.on_duty().tolist(), strict=True)
        return dict(each) if self.shifts else None

    @property
    def people(self) -> dict[str, float | None] | None:
        """The people that `plan` takes, by level and unrounded. None with no `hours_per_person`."""
        return self.fleet.people()

    @property
    def one_off(self) -> float:
        """What the change from today's fleet to `plan` costs in hiring and releasing, in full."""
        return self.fleet.one_off()


@dataclass(frozen=True, repr=False)
class Solution(FleetResult):
    """A feasible plan with its exact objective, and a bound that no plan can beat.

    Attributes:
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
        policy: With reviews, each `node`'s `parent`, first `period` (named in `from`), `decide_by`,
            `probability`, `trigger` (in words: `when`), `plan`, `shifts`, `people` and `one_off`.
        binding: The limits that cost money, each with what loosening it would save.
        before: After a what-if, the best plan without it.
        simulation: The plan in the queue, if the instance has a job time, a target or a wait given
            as a duration.
        estimate: With targets, what the cheapest fleet would cost if units came in fractions. It
            shows about how much is left to gain, and is no bound. None if the search was cut short.
        point_costs: By job or unit and by key, about what one more point of that promise costs.
        asked_gap: The gap that the solve was asked for. None is a proof, if that is in reach.
        reached_gap: Whether it got there. With targets, that is within the limits they came to.
    """

    fleet: Policy = field(compare=False)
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
    policy: list[dict[str, Any]] | None = None
    binding: tuple[Binding, ...] = ()
    before: Before | None = None
    simulation: Simulation | None = field(default=None, compare=False)
    estimate: float | None = None
    point_costs: dict[str, dict[str, float]] | None = None
    asked_gap: float | None = None
    reached_gap: bool = True
    bundling: Bundling | None = None
    run: Any = field(default=None, compare=False)  # the driver's call, for a report

    COMMAND = "solve"
    JSON = (
        *("plan", "objective", "bound", "gap", "status", "method", "seconds", "model", "scenarios"),
        *("solver", "ranks", "iterations", "memory_mb", "reduced_to", "shifts", "policy", "people"),
        *("one_off", "bundles", "scenarios_per_bundle", "binding=priced_limits", "simulation"),
        *("before?", "gap_interval?", "estimate?", "point_costs?", "on_duty?"),
    )

    @property
    def gap(self) -> float:
        """How far `bound` is below `objective`, as a share of `objective`."""
        return relative_gap(self.bound, self.objective)

    @property
    def has_bound(self) -> bool:
        return self.status != "feasible"

    @property
    def is_proved(self) -> bool:
        return self.gap <= EXACT_GAP + 1e-9

    @property
    def priced_limits(self) -> tuple[Binding, ...] | None:
        """The limits that cost money. None with targets, where none is priced."""
        return self.binding if self.has_bound else None

    @property
    def bundles(self) -> int | None:
        """The subproblems that a hub ended with. None for other methods, or if none was built."""
        return len(self.bundling.sizes) if self.bundling else None

    @property
    def scenarios_per_bundle(self) -> int | None:
        """The scenarios in the largest of `bundles`."""
        return max(self.bundling.sizes) if self.bundling else None

    @property
    def bounds_by_iteration(self) -> list[dict[str, float]] | None:
        """A hub's `seconds`, `bound` and `objective` after each `iteration`, from 0."""
        known = self.trace[:-1] if self.method in HUBS else ()  # the last is the final check
        return [{"iteration": at, **one._asdict()} for at, one in enumerate(known)] or None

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
