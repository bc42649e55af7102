"""What the studies of one problem share: preparing its model, the comparison, and the provenance of the record."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from distsim.core.kernel_cache import take_cache_warnings
from distsim.engine.deadline import Deadline
from distsim.engine.progress import Progress
from distsim.engine.runtime import LocalRuntime, Runtime
from distsim.errors import InfeasibleError
from distsim.problem.nominal import nominal_label
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.storage.fingerprint import fingerprint
from distsim.storage.identity import identity_of
from distsim.storage.owners import OneRun
from distsim.storage.provenance import settings_of, versions
from distsim.studies.comparison import FEWEST_ROUNDS, nominal_choice, nominal_job, rounds_to_compare
from distsim.studies.folds.shrinkage import settle_shrinkage, wants_shrinkage_settled
from distsim.studies.plain import portfolio_from
from distsim.studies.study import Sitting, Stage, Step, Study
from distsim.studies.time_shares import FOR_COMPARISON, FOR_ESTIMATORS, others_until

# After an interruption the best so far is wanted at once, so it is simulated with at most these many runs.
HASTY_RUNS = 5_000
HASTY_SLOW_RUNS = 100


class ProblemStudy(Study[RunRecord]):
    command: str

    def __init__(self, job: Job) -> None:
        self.began = time.perf_counter()
        self.job = job
        self.time_limit = job.problem.search.time_limit
        self.inputs = fingerprint(job.problem)
        self.settings = settings_of(job)
        self.notes: list[str] = []
        self.rivals: list[Portfolio] = []  # the choice that ignores the noise, the bias or the cost risk
        self.record: RunRecord | None = None  # once the closing simulation is over
        self.is_prepared = False

    @property
    def problem(self) -> Problem:
        return self.job.problem

    @cached_property
    def owner(self) -> OneRun:
        return OneRun(identity_of(self.command, self.settings, self.inputs))

    def conclude(self, sitting: Sitting, is_interrupted: bool) -> RunRecord:
        record = self.record or self._hasty_record(sitting)
        self.complete(record, sitting)
        if is_interrupted:
            record.status = "interrupted"
            advice = "; resume it to finish" if sitting.done.path else ""
            record.notes.append(f"{self.where_interrupted(sitting)}{advice}")
        self._describe(record, sitting)
        return record

    @abstractmethod
    def best_so_far(self, job: Job, sitting: Sitting) -> RunRecord | None:
        """Concludes an interrupted study in this process, under a `job` with few runs. None if it has nothing."""

    @abstractmethod
    def where_interrupted(self, sitting: Sitting) -> str: ...

    def complete(self, record: RunRecord, sitting: Sitting) -> None:
        """Adds what the stages after the closing simulation have found."""

    def preparing(self, sitting: Sitting) -> Iterator[Stage]:
        """Runs any pilot simulation, and settles shrinkage = "auto"."""
        model = self.problem.model.prepare(self.problem.search.seed, sitting.runtime.spread)
        problem = self.problem.replace(model=model)
        if wants_shrinkage_settled(problem):
            until = others_until(self.time_limit, kept_back=1 - FOR_ESTIMATORS)
            problem, note = yield from settle_shrinkage(problem, sitting.done, until)
            self.notes.append(note)
        self.job = replace(self.job, problem=problem)
        self.is_prepared = True

    def comparing(
        self, sitting: Sitting, job: Job, runtime: Runtime, main_rounds: int, until: float
    ) -> Iterator[Stage]:
        """Solves the nominal problem, if there is one, with about the effort of a search of `main_rounds`."""
        nominal = nominal_job(job)
        if nominal is None:
            return
        label = nominal_label(job.problem)
        rounds = rounds_to_compare(main_rounds)
        key = "compared", rounds

        def compare(deadline: Deadline) -> Any:
            return nominal_choice(nominal, runtime, rounds, deadline)

        yield Stage(
            "comparing", [Step(key, compare)], until=until, message=f"solving the {label} problem for comparison"
        )
        answer = sitting.done[key]
        self.rivals = [portfolio_from(each) for each in answer["portfolios"]]
        if not self.rivals:
            self.notes.append(f"the {label} problem gave no feasible portfolio to compare with")
        elif answer["is_cut_short"]:
            self.notes.append(f"the time limit cut short the search of the {label} problem")

    def ignoring_cost_risk(self, sitting: Sitting, until: float) -> Iterator[Stage]:
        """Is `comparing` for a study that has no search of its own, and so no worker actors."""
        if self.problem.funding.is_uncertain.any():
            yield from self.comparing(sitting, Job(self.problem), LocalRuntime(), FEWEST_ROUNDS, until)

    def share_for_comparison(self) -> float:
        return 0.0 if self.time_limit is None or nominal_job(self.job) is None else FOR_COMPARISON

    def _hasty_record(self, sitting: Sitting) -> RunRecord:
        if self.is_prepared:
            sitting.tell(Progress("simulating", "interrupted: simulating the best so far; Ctrl-C again quits"))
            with suppress(InfeasibleError):
                if record := self.best_so_far(_with_few_runs(self.job), sitting):
                    return record
        raise KeyboardInterrupt from None

    def _describe(self, record: RunRecord, sitting: Sitting) -> None:
        warnings = [*self.problem.model.notes.warnings, *record.warnings, *take_cache_warnings()]
        record.warnings = list(dict.fromkeys([*warnings, *sitting.done.warnings]))
        record.notes += self.notes
        record.counts |= sitting.runtime.usage()
        record.settings = self.settings
        record.fingerprint = self.inputs
        record.versions = dict(versions())
        record.items = self.problem.ids
        record.seconds = {"total": time.perf_counter() - self.began, **record.seconds}


def _with_few_runs(job: Job) -> Job:
    search = job.problem.search
    runs = min(search.deep_runs, HASTY_SLOW_RUNS if job.problem.model.is_slow else HASTY_RUNS)
    search = search.replace(fast_runs=min(search.fast_runs, runs), deep_runs=runs, max_deep_runs=runs, bound=False)
    return replace(job, problem=job.problem.replace(search=search))
