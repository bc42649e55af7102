"""The driver's side of a run: it asks a coordinator for one round after another, and keeps each state."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial

from distsim.core.compiled import announcing_compilation
from distsim.core.kernel_cache import take_cache_warnings
from distsim.engine.coordinator import RunState
from distsim.engine.progress import COMPILING, Listener, Progress
from distsim.engine.runtime import Coordinating, LocalRuntime, Runtime
from distsim.engine.threads import one_thread
from distsim.errors import InfeasibleError
from distsim.models.history import History
from distsim.problem.nominal import nominal_label
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.digest import digest
from distsim.problem.search import Search
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.records import RunRecord
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.simulation.evaluator import RunTasks
from distsim.storage.checkpoints import resumed
from distsim.storage.fingerprint import fingerprint
from distsim.storage.folder import RunFolder
from distsim.storage.identity import Identity, identity_of
from distsim.storage.provenance import settings_of, versions
from distsim.studies.comparison import FEWEST_ROUNDS, nominal_choice, nominal_job
from distsim.studies.explain.study import explained
from distsim.studies.folds.figures import folds_wanted, obstacle_to_folds, validate
from distsim.studies.folds.refits import with_best_shrinkage
from distsim.studies.sweep import level_frontier

# After Ctrl-C the best so far is wanted at once, so it is simulated with at most these many runs.
HASTY_RUNS = 5_000
HASTY_SLOW_RUNS = 100

_versions = cache(versions)  # reading them takes longer than a small run


def drive(job: Job, runtime: Runtime, tell: Listener, portfolio: Portfolio | None = None) -> RunRecord:
    """Search, or with `portfolio` only evaluate it."""
    return Driver(job, tell, portfolio).run(runtime)


class Driver:
    def __init__(self, job: Job, tell: Listener, portfolio: Portfolio | None = None) -> None:
        self.began = time.perf_counter()
        self.job, self.tell, self.portfolio = job, tell, portfolio
        self.inputs, self.settings = fingerprint(job.problem), settings_of(job)
        self.job_id = digest([self.inputs, self.inputs.first.parts, repr(self.settings)])
        self.folder: RunFolder | None = None
        self.state: RunState | None = None
        self.notes: list[str] = []

    @cached_property
    def identity(self) -> Identity:
        command = "evaluate" if self.portfolio is not None else "frontier" if self.job.is_frontier else "solve"
        return identity_of("explain" if self.job.is_explained else command, self.settings, self.inputs)

    def run(self, runtime: Runtime) -> RunRecord:
        with one_thread(), announcing_compilation(lambda: self.tell(COMPILING)):
            try:
                record = self._complete(runtime)
            except BaseException as error:
                if self.folder and self.state:
                    self.folder.save(self.state, is_last=True)
                if not is_interruption(error):
                    raise
                runtime.stop_work()
                record = self._best_so_far()
        self._describe(record, runtime.usage())
        return record

    def _complete(self, runtime: Runtime) -> RunRecord:
        problem = self.job.problem
        if self.portfolio is None:
            refuse_conflicts(problem)
        folds = [] if self.portfolio is not None or self.job.against != "mean" else folds_wanted(self.job)
        self.job = job = replace(self.job, problem=self._prepared(runtime))
        if job.against != "mean":
            rivals = self._ignoring_cost_risk()
            self.tell(Progress("searching", "searching at each level"))
            strategy_for(Job(job.problem)).warm()
            record = level_frontier(job, _on(runtime, job.problem), rivals)
            record.method = strategy_for(Job(job.problem)).name
            return record
        if saved := self.folder and self.folder.resumed:
            job, self.state = resumed(job, saved)
            self.job = job
        coordinator = runtime.coordinator(job, self.job_id)
        if self.portfolio is not None:
            rivals = self._ignoring_cost_risk()
            self.tell(Progress("simulating", "simulating the portfolio"))
            return coordinator.evaluate(self.portfolio, rivals)

        coordinator.warm()
        self.state = state = self.state or coordinator.start()
        while not state.stopped_by:
            self.tell(Progress("searching", "", state.rounds, state.seconds, state.best))
            self.state = state = coordinator.advance(state)
            if self.folder:
                self.folder.save(state, is_last=bool(state.stopped_by))
        record = self._concluded(state, coordinator, runtime)
        if folds and isinstance(problem.model, History):
            self.tell(Progress("validating", f"choosing again without each of {len(folds)} folds"))
            validate(job, record, folds, problem.model.shrinkage, coordinator.run_tasks)
        elif isinstance(problem.model, History) and problem.search.folds is None and not job.is_frontier:
            record.notes.append(f"there are no held-out figures: {obstacle_to_folds(problem)}")
        return record

    def _prepared(self, runtime: Runtime) -> Problem:
        problem = self.job.problem
        problem = problem.replace(model=(model := problem.model.prepare(problem.search.seed, runtime.spread)))
        if isinstance(model, History) and model.shrinkage == "auto" and not model.is_edited:
            self.tell(Progress("estimating", "comparing the estimators of the covariance"))
            with suppress(InfeasibleError):  # a portfolio can be evaluated under impossible rules
                strategy_for(Job(problem.replace(search=Search()))).warm()  # so that it is compiled once
            problem, note = with_best_shrinkage(problem, _on(runtime, problem))
            self.notes.append(note)
        return problem

    def _rivals(self, job: Job, runtime: Runtime, main_rounds: int) -> list[Portfolio]:
        if (nominal := nominal_job(job)) is None:
            return []
        label = nominal_label(job.problem)
        self.tell(Progress("comparing", f"solving the {label} problem for comparison"))
        if not (rivals := nominal_choice(nominal, runtime, main_rounds)):
            self.notes.append(f"the {label} problem gave no feasible portfolio to compare with")
        return rivals

    def _ignoring_cost_risk(self) -> list[Portfolio]:
        """For a run that has no search of its own, and so no worker actors."""
        problem = self.job.problem
        return self._rivals(Job(problem), LocalRuntime(), FEWEST_ROUNDS) if problem.funding.is_uncertain.any() else []

    def _concluded(self, state: RunState, coordinator: Coordinating, runtime: Runtime) -> RunRecord:
        rivals = self._rivals(self.job, runtime, state.rounds)
        self.tell(Progress("simulating", "simulating the finalists"))
        record = coordinator.conclude(state, rivals)
        if not self.job.is_explained:
            return record
        self.tell(Progress("explaining", "searching the what-ifs"))
        conclude_with = partial(coordinator.conclude, state, rivals)
        return explained(self.job.problem, record, self.job.explained_items, coordinator.run_tasks, conclude_with)

    def _best_so_far(self) -> RunRecord:
        """Concluded in this process, which needs nothing of workers that were stopped in mid-call."""
        if self.state is None or not self.state.rounds:
            raise KeyboardInterrupt from None
        self.tell(Progress("simulating", "interrupted: simulating the best so far; Ctrl-C again quits"))
        problem = self.job.problem
        runs = min(problem.search.deep_runs, HASTY_SLOW_RUNS if problem.model.is_slow else HASTY_RUNS)
        fast_runs = min(problem.search.fast_runs, runs)
        search = problem.search.replace(fast_runs=fast_runs, deep_runs=runs, max_deep_runs=runs, bound=False)
        job = replace(self.job, problem=problem.replace(search=search))
        try:
            record = LocalRuntime().coordinator(job, self.job_id).conclude(self.state)
        except InfeasibleError:
            raise KeyboardInterrupt from None
        record.status = "interrupted"
        advice = "; resume it to finish" if self.folder else ""
        record.notes.append(f"interrupted after round {self.state.rounds}: this is the best so far{advice}")
        return record

    def _describe(self, record: RunRecord, usage: dict[str, int]) -> None:
        warnings = [*self.job.problem.model.notes.warnings, *record.warnings, *take_cache_warnings()]
        record.notes += self.notes
        if self.folder:
            record.notes += self.folder.notes
            warnings += self.folder.warnings
        if 0 < (units := record.counts.get("widest_round", 0)) < usage["workers"] and not self.job.is_explained:
            is_wide = (self.settings["search"]["width"] or 0) >= usage["workers"]
            warnings.append(
                f"a round had at most {units:,} units of work for {usage['workers']:,} workers, so some stood idle; "
                f"{'' if is_wide else 'raise search.width (--width), or '}use fewer workers"
            )
        record.warnings = list(dict.fromkeys(warnings))
        record.counts |= usage
        record.settings, record.fingerprint, record.versions = self.settings, self.inputs, dict(_versions())
        record.items = self.job.problem.ids
        record.seconds = {"total": time.perf_counter() - self.began, **record.seconds}


def _on(runtime: Runtime, problem: Problem) -> RunTasks:
    return lambda task, arguments: runtime.spread(partial(task, problem), arguments)


def is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C in compiled code comes out as a SystemError that it caused."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)
