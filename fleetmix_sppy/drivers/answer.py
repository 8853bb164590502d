"""The first half of an analysis: only the work that settles which fleet to own."""

from dataclasses import replace

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Plan
from fleetmix_sppy.drivers.evaluate import Evaluation, Tester
from fleetmix_sppy.drivers.given_plans import broken_limits
from fleetmix_sppy.drivers.measures.costed import ModelResult
from fleetmix_sppy.drivers.options import AnalyzeOptions
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import BESIDE_A_SOLVE, beside, explained, held_at
from fleetmix_sppy.drivers.text import answer, targets
from fleetmix_sppy.drivers.text.advice import advise, is_proved
from fleetmix_sppy.drivers.worth import simpler_models
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.risk import Risk, checked_alpha
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.story import printed

MODELS = ("EV0", "EV", "Fixed", "Schedule", "TS", "CVaR")


class Answer:
    """The arguments are those of `analyze`. Nothing that is worked out later changes its text."""

    def __init__(
        self,
        instance: InstanceLike,
        alpha: float,
        risk_weight: float | None,
        current: Plan | None,
        options: object,
    ) -> None:
        self.risk_weight = risk_weight
        self.caution = Risk.from_options(checked_alpha(alpha), risk_weight)
        run = self.run = Run(instance, options, AnalyzeOptions)
        owned = run.today(current)
        self._tester = Tester(run.service, run.test, run=run)  # refuses a bad table at once
        self.warnings = list(run.warnings(alpha))
        if owned is not None:
            self.warnings += broken_limits(owned, today=True)
        self.models: dict[str, ModelResult[Evaluation]] = {}
        self._lacks_simpler_models = not run.service.queueing.has_targets

        solutions = self._candidates()
        self._add(solutions)
        if not is_proved(solutions.values()):  # then one of them may be the best fleet found
            self.add_simpler_models()
        self.today = None if owned is None else self._tested(owned, Risk())
        run.progress("Working out the cash")
        if run.service.queueing.has_targets:
            cautious = bool(risk_weight)
            self.advice = targets.advise(self.models, self.today, run.horizon, cautious=cautious)
        else:
            problem, given = run.problem(self.caution), risk_weight is not None
            self.advice = advise(problem, self.models, self.today, run.horizon, weight_given=given)
        self._explain_misses()

    def text(self) -> str:
        return printed(answer.story(self.advice, self.models[self.advice.model].test, self.today))

    def add_simpler_models(self) -> None:
        if self._lacks_simpler_models:
            self._add(simpler_models(self.run))
        self._lacks_simpler_models = False

    def _candidates(self) -> dict[str, Solution]:
        solutions = {"TS": self.run.solve(Risk())}
        try:
            solutions["CVaR"] = self.run.solve(self.caution)
        except InfeasibleError as error:
            if not self.run.service.queueing.has_targets:
                raise
            self.warnings.append(warning("no-cautious-fleet", reason=str(error)))
        return solutions

    def _add(self, solutions: dict[str, Solution]) -> None:
        self.run.progress("Costing the plans on the test scenarios")
        for name, solution in solutions.items():
            self.warnings += solution.warnings
            test = self._tested(solution._policy, self.caution if name == "CVaR" else Risk())
            self.models[name] = ModelResult(solution, test)
        self.models = {name: self.models[name] for name in MODELS if name in self.models}

    def _tested(self, policy: Policy, risk: Risk) -> Evaluation:
        simulation, found = beside(
            self.run, policy, held_at(risk), jobs=BESIDE_A_SOLVE, explain=False
        )
        self.warnings += () if simulation else found
        return self._tester.evaluation(policy, self.caution.alpha, simulation=simulation)

    def _explain_misses(self) -> None:
        chosen = self.models[self.advice.model]
        if chosen.test.simulation is None:
            return
        simulation = explained(chosen.test.simulation)
        self.warnings = [*simulation.warnings, *self.warnings]
        if simulation is not chosen.test.simulation:  # a copy would lose its breakdown
            test = replace(chosen.test, simulation=simulation)
            self.models[self.advice.model] = replace(chosen, test=test)
