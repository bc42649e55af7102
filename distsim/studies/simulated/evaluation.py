"""The evaluation of a given portfolio by a portfolio simulator."""

from collections.abc import Generator
from functools import cached_property

from distsim.hosting.calls import SimulatorError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.search.surrogate.notebook import Batch
from distsim.storage.identity import identity_of
from distsim.storage.owners import OneRun
from distsim.studies.labs import SPARE_CALLS
from distsim.studies.simulated.finalists import Finalist
from distsim.studies.simulated.records import Recording
from distsim.studies.simulated.study import SimulatedStudy
from distsim.studies.study import Sitting, Stage

BATCH_RUNS = 2_500  # the most in one batch, so that an interruption has something to show


class SimulatedEvaluation(SimulatedStudy):
    """It takes deep_runs or, where only `replications` is set, all of those."""

    command = "evaluate"

    def __init__(self, problem: Problem, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self._running: Batch | None = None
        super().__init__(Job(problem))

    @cached_property
    def owner(self) -> OneRun:
        return OneRun(identity_of(self.command, self.settings, self.inputs), self.portfolio.holdings(self.problem.ids))

    @property
    def reported_portfolios(self) -> int:
        extras = [self.problem.rebalancing, self.problem.model.benchmark]
        return 1 + len(self.starts) + sum(each is not None for each in extras)

    def budget(self) -> int:
        search = self.problem.search
        planned = search.deep_runs * self.reported_portfolios
        return search.replications or planned + planned // 10 + SPARE_CALLS * self.problem.model.block_runs

    def refuse_impossible(self) -> None:
        self.problem.model.check(self.problem)

    def choosing(self) -> Generator[Stage, None, list[Finalist]]:
        yield from ()
        return self._finalists()

    def give_fresh_runs(self, finalists: list[Finalist]) -> None:
        """No run chooses anything here, so all are fresh."""
        desk = self.desk
        search = self.problem.search
        portfolios = list({each.portfolio.key: each.portfolio for each in finalists}.values())
        count = len(portfolios) + (desk.benchmark is not None)
        wanted = search.deep_runs if self.asked_runs or not search.replications else search.replications
        if desk.lab.deadline.is_set:
            wanted -= sum(trial.runs for trial in self.probe(portfolios, wanted)) // len(portfolios)
        while (runs := min(wanted, BATCH_RUNS, desk.share(1.0).left // count)) > 0:
            self._running = desk.order(portfolios, runs)
            trials = desk.collect(self._running)
            self._running = None
            if len(trials) < len(portfolios) or any(each.error for each in trials):
                return
            wanted -= runs

    def so_far(self) -> list[Finalist]:
        if self._running:
            self.desk.collect(self._running)
        return self._finalists()

    def record_of(self, finalists: list[Finalist]) -> RunRecord:
        notebook = self.desk.notebook
        for finalist in finalists:
            finalist.fresh = notebook.runs_of(finalist.portfolio)
        own = finalists[0]
        if notebook.has_failed(own.portfolio) or not own.fresh:
            errors = (each.error for each in notebook.trials if each.error and each.portfolio.key == own.portfolio.key)
            raise SimulatorError(next(errors, "the budget leaves no replication for the portfolio; raise replications"))
        recording = Recording(self.aim, notebook, "evaluate")
        entry = recording.entry(own)
        entry.violations = recording.violations(own, entry)
        recording.record.portfolios = [entry]
        recording.record.status = "infeasible" if entry.violations else "feasible"
        return recording.finished([own], finalists)

    def where_interrupted(self, sitting: Sitting) -> str:
        return "interrupted: these figures are from a brief simulation"

    def _finalists(self) -> list[Finalist]:
        return [Finalist(self.portfolio), *self.given_rivals()]
