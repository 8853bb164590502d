"""New scenarios for mpi-sppy's confidence tools: the MMW interval and sequential sampling."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.inputs.demand.source import EndlessSource
from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import LEAST_TAIL, Risk
from fleetmix_sppy.plugin.workarounds import pooling
from fleetmix_sppy.plugin.workarounds.callers import Request
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.errors import bad_input, infeasible

_MOST_BATCHES = 10_000
# Where two plans differ by the same in all scenarios, mpi-sppy's variance can round to below 0.
# Its root is then NaN, on which sequential sampling stops. Weights that sum to this prevent it.
_TOTAL_WEIGHT = 1 - 1e-12


@dataclass(frozen=True)
class FreshScenarios:
    """Independent draws from a stream of their own, so training used none, wherever they start."""

    instance: Instance
    seed: int
    weight: float | str = "uniform"  # each one's probability

    def check(self, place: str) -> None:
        """Refuse an instance whose gap cannot be estimated."""
        instance = self.instance
        if instance.service.fleet.stages > 1:
            raise bad_input(place, "option-with-reviews.mmw")
        if instance.service.queueing.has_targets:
            raise bad_input(place, "does-not-apply.targets")
        if not isinstance(instance.demand, EndlessSource):
            raise bad_input(place, "does-not-apply.no-draws", name=instance.name)

    def batches(self, count: int | None, size: int | None, scenarios: int) -> tuple[int, int]:
        """The number of MMW's batches and their size, by default that of the training set."""
        self.check("--mmw-num-batches")
        if count is None:
            raise bad_input("--mmw-batch-size", "needs-another.batches", size=size)
        size = checks.whole(
            max(scenarios, 2) if size is None else size, "--mmw-batch-size", least=2
        )
        self._check_size(size, "--mmw-batch-size")
        return checks.whole(count, "--mmw-num-batches", least=2, most=_MOST_BATCHES), size

    def draw(self, first: int, count: int = 1) -> Scenarios:
        source = self.instance.demand
        assert isinstance(source, EndlessSource)
        return source.independent(count, self.seed, Stream.CONFIDENCE, first)

    def sample(self, request: Request, risk: Risk, pooled: int) -> Problem:
        """The problem on the tool's scenarios, checked: mpi-sppy would fail obscurely."""
        self._check_size(len(request.numbers), request.tool)
        first, last = min(request.numbers), max(request.numbers)
        drawn = self.draw(first, last - first + 1).subset(np.array(request.numbers) - first)
        problem = Problem(self.instance.service, drawn, risk)
        if request.plan is None:
            problem.check_feasible()
        else:
            _check_estimate(problem, request, pooled)
        return problem

    def weighted(self, count: int) -> FreshScenarios:
        return replace(self, weight=_TOTAL_WEIGHT / count)

    def _check_size(self, count: int, place: str) -> None:
        service = self.instance.service
        limits.check_size(count, service.periods, len(service.names), place)


def least_sample(risk: Risk) -> int:
    """For sequential sampling, which takes the sample's deviation for the true one."""
    return math.ceil(round(LEAST_TAIL / (1 - risk.alpha), 6)) if risk.averse else 2


def _check_estimate(sample: Problem, request: Request, pooled: int) -> None:
    """`pooled` such samples make one estimate."""
    count, risk = len(sample.scenarios), sample.risk
    checks.whole(count, f"{request.tool}, the size of a sample", least=2)
    if request.sequential and count * pooled < (least := least_sample(risk)):
        raise bad_input(request.tool, "tool-refused.sample", count=count * pooled, least=least)
    if len(request.plan) < sample.size + risk.averse:
        raise bad_input(request.tool, "policy-does-not-fit.model", count=len(request.plan))
    if not sample.allows(np.rint(request.plan[: sample.size])):
        raise infeasible("mmw-plan-fails", count=count)


def prepare_tool(request: Request, cfg: Any) -> None:
    """Mend or refuse the tools whose own statistics are false on this model."""
    if request.tool == "zhat4xhat":
        raise bad_input(request.tool, "tool-refused.interval")
    if "boot_method" in cfg:
        raise bad_input(request.tool, "tool-refused.bootstrap")
    pooling.mend()
