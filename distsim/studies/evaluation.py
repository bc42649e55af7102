"""The evaluation of a given portfolio."""

from collections.abc import Iterator
from functools import cached_property

from distsim.engine.deadline import Deadline
from distsim.engine.runtime import LocalRuntime
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.storage.identity import identity_of
from distsim.storage.owners import OneRun
from distsim.studies.problem_study import ProblemStudy
from distsim.studies.study import Sitting, Stage, Step
from distsim.studies.time_shares import others_until


class Evaluation(ProblemStudy):
    command = "evaluate"
    purpose = "simulation"

    def __init__(self, problem: Problem, portfolio: Portfolio) -> None:
        super().__init__(Job(problem))
        self.portfolio = portfolio

    @cached_property
    def owner(self) -> OneRun:
        return OneRun(identity_of(self.command, self.settings, self.inputs), self.portfolio.holdings(self.problem.ids))

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        yield from self.preparing(sitting, is_searched=bool(self.problem.funding.is_uncertain.any()))
        coordinator = sitting.runtime.coordinator(self.job)
        yield from self.ignoring_cost_risk(sitting, others_until(self.time_limit))

        def simulate(_: Deadline) -> None:
            self.record = coordinator.evaluate(self.portfolio, self.rivals)

        yield Stage("simulating", [Step(None, simulate)], message="simulating the portfolio")

    def best_so_far(self, job: Job, sitting: Sitting) -> RunRecord:
        return LocalRuntime().coordinator(job).evaluate(self.portfolio, self.rivals)

    def where_interrupted(self, sitting: Sitting) -> str:
        return "interrupted: these figures are from a brief simulation"
