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
from distsim.errors import InfeasibleError, InputError
from distsim.files.tables import Notes
from distsim.loading.starts import read_starts, with_last_plan
from distsim.models.simulator import Simulator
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
from distsim.studies.drawing import FEWEST_RUNS, Drawing
from distsim.studies.folds.shrinkage import settle_shrinkage, wants_shrinkage_settled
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
        self.reading = Notes()
        own_starts = read_starts(job.problem, self.reading)
        self.settings["search"]["start"] = [_by_id(job.problem, each) for each in own_starts]
        self.starts = with_last_plan(job.problem, own_starts)
        self.rivals = list(self.starts)  # or else the choice that ignores the noise, the bias or the cost risk
        self.drawing: Drawing | None = None
        self.record: RunRecord | None = None  # once the closing simulation is over
        self.is_prepared = False

    @property
    def problem(self) -> Problem:
        return self.job.problem

    @cached_property
    def owner(self) -> OneRun:
        return OneRun(identity_of(self.command, self.settings, self.inputs))

    def conclude(self, sitting: Sitting, is_interrupted: bool) -> RunRecord:
        record = self.record or self.hasty_record(sitting)
        self.complete(record, sitting)
        if is_interrupted:
            record.status = "interrupted"
            advice = "; resume it to finish" if sitting.done.path else ""
            record.notes.append(f"{self.where_interrupted(sitting)}{advice}")
        self._describe(record, sitting)
        return record

    def best_so_far(self, job: Job, sitting: Sitting) -> RunRecord | None:
        """Concludes an interrupted study in this process, under a `job` with few runs. None if it has nothing."""
        return None

    @abstractmethod
    def where_interrupted(self, sitting: Sitting) -> str: ...

    def complete(self, record: RunRecord, sitting: Sitting) -> None:
        """Adds what the stages after the closing simulation have found."""

    def preparing(self, sitting: Sitting, is_searched: bool = True) -> Iterator[Stage]:
        """Draws from a user's simulator or runs any other pilot, and settles shrinkage = "auto"."""
        problem = self.problem
        if isinstance(problem.model, Simulator):
            self.drawing = Drawing(problem, is_searched)
            problem = yield from self.drawing.plan(sitting)
        else:
            _refuse_too_few_runs(problem)
            problem = problem.replace(model=problem.model.prepare(problem.search.seed, sitting.runtime.spread))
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
        self.rivals = [Portfolio.from_json(each) for each in answer["portfolios"]]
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

    def hasty_record(self, sitting: Sitting) -> RunRecord:
        if self.is_prepared:
            sitting.tell(Progress("simulating", "interrupted: simulating the best so far; Ctrl-C again quits"))
            with suppress(InfeasibleError):
                if record := self.best_so_far(_with_few_runs(self.job), sitting):
                    return record
        raise KeyboardInterrupt from None

    def _describe(self, record: RunRecord, sitting: Sitting) -> None:
        warnings = [*self.problem.model.notes.warnings, *record.warnings, *take_cache_warnings()]
        record.warnings = list(dict.fromkeys([*warnings, *sitting.done.warnings]))
        record.warnings += self.reading.warnings
        record.input_warnings = [*self.problem.notes.warnings, *self.reading.warnings] or None
        record.notes += self.notes
        if self.drawing and self.drawing.lab:
            self.drawing.describe(record)
        record.counts |= sitting.runtime.usage()
        record.settings = self.settings
        record.fingerprint = self.inputs
        record.versions = dict(versions())
        record.items = self.problem.ids
        record.seconds = {"total": time.perf_counter() - self.began, **record.seconds}


def _refuse_too_few_runs(problem: Problem) -> None:
    for key in ("fast_runs", "deep_runs"):
        if (runs := getattr(problem.search, key)) < FEWEST_RUNS:
            raise InputError(f"[search] {key} = {runs}: a figure and its error need at least {FEWEST_RUNS} runs")


def _with_few_runs(job: Job) -> Job:
    search = job.problem.search
    runs = min(search.deep_runs, HASTY_SLOW_RUNS if job.problem.model.is_slow else HASTY_RUNS)
    search = search.replace(fast_runs=min(search.fast_runs, runs), deep_runs=runs, max_deep_runs=runs, bound=False)
    return replace(job, problem=job.problem.replace(search=search))


def _by_id(problem: Problem, portfolio: Portfolio) -> dict[str, float]:
    """Gives a portfolio as `start` takes it, so that a run's identity has its holdings and not the path of a file."""
    holdings = portfolio.holdings(problem.ids)
    return holdings if portfolio.starts is None else dict(zip(holdings, portfolio.starts.tolist(), strict=True))
