"""A solve, or a frontier against the mean: one search round by round, and then its finalists and any folds."""

from collections.abc import Generator, Iterator
from functools import partial

from distsim.engine.coordinator import RunState
from distsim.engine.deadline import Deadline
from distsim.engine.runtime import Coordinating, LocalRuntime
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.storage.checkpoints import resumed
from distsim.storage.journal import MAIN_SEARCH
from distsim.studies.folds.held_out import HeldOut
from distsim.studies.problem_study import ProblemStudy
from distsim.studies.starts import candidates_from
from distsim.studies.study import Advanced, Sitting, Stage, Step
from distsim.studies.time_shares import FOR_FOLDS, others_until, search_until


class Solve(ProblemStudy):
    purpose = "search"
    share_after_simulation = 0.0  # of a time limit, for `after_simulation`

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.command = "frontier" if job.is_frontier else "solve"
        self.state: RunState | None = None
        self.held_out: HeldOut | None = None
        self.from_starts: list[Portfolio] = []

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        refuse_conflicts(self.problem)
        self.held_out = HeldOut(self.job)
        yield from self.preparing(sitting)
        for_folds = FOR_FOLDS if self.held_out.folds else 0.0
        for_later = self.share_after_simulation * (1 - for_folds) + for_folds

        until = search_until(self.time_limit, kept_back=self.share_for_comparison() + for_later)
        self._resume(sitting, until)
        coordinator = sitting.runtime.coordinator(self.job)
        coordinator.warm()
        state = yield from self._searching(sitting, coordinator, until)
        until = others_until(self.time_limit, kept_back=for_later)
        yield from self.comparing(sitting, self.job, sitting.runtime, state.rounds, until)

        def simulate(_: Deadline) -> None:
            self.from_starts = candidates_from(self.problem, self.starts) if self.starts else []
            self.record = coordinator.conclude(state, self.rivals, self.from_starts)

        yield Stage("simulating", [Step(None, simulate)], message="simulating the finalists")
        yield from self.after_simulation(sitting, coordinator, others_until(self.time_limit, kept_back=for_folds))
        assert self.record is not None
        yield from self.held_out.plan(self.job, self.record, sitting.done, others_until(self.time_limit))

    def after_simulation(self, sitting: Sitting, coordinator: Coordinating, until: float) -> Iterator[Stage]:
        return iter(())

    def best_so_far(self, job: Job, sitting: Sitting) -> RunRecord | None:
        if self.state is None or not self.state.rounds:
            return None
        return LocalRuntime().coordinator(job).conclude(self.state)

    def where_interrupted(self, sitting: Sitting) -> str:
        if self.record is not None:
            return "interrupted after the portfolios had been chosen and simulated"
        return f"interrupted after round {self.state.rounds if self.state else 0}: this is the best so far"

    def complete(self, record: RunRecord, sitting: Sitting) -> None:
        if self.held_out and self.record:
            self.held_out.add_to(record, sitting.done)
        record.warnings += self.idle_workers(record, sitting.runtime.usage()["workers"])

    def idle_workers(self, record: RunRecord, workers: int) -> list[str]:
        units = record.counts.get("widest_round", 0)
        if not 0 < units < workers or "first_round_units" in record.counts:
            return []
        is_wide = (self.settings["search"]["width"] or 0) >= workers
        advice = "use fewer workers" if is_wide else "raise search.width (--width), or use fewer workers"
        return [f"a round had at most {units:,} units of work for {workers:,} workers, so some stood idle; {advice}"]

    def _resume(self, sitting: Sitting, until: float) -> None:
        done = sitting.done
        if MAIN_SEARCH not in done.searches:
            if done.is_resumed:
                self.notes.append("there was no checkpoint to resume from, so the run started afresh")
            return
        saved = done.searches[MAIN_SEARCH]
        if saved.first_round_units and done.seconds < until:
            self.notes.append("the first round had been cut short, so the search started afresh")
            return
        self.job, self.state = resumed(self.job, saved)
        self.notes.append(f"resumed after round {saved.rounds}")

    def _searching(self, sitting: Sitting, coordinator: Coordinating, until: float) -> Generator[Stage, None, RunState]:
        def advance(state: RunState | None, deadline: Deadline) -> Advanced:
            state = state or coordinator.start()
            self.state = coordinator.advance(state, until=state.seconds + deadline.seconds_left)
            return Advanced(MAIN_SEARCH, self.state)

        def count() -> tuple[int, int | None]:
            return self.state.rounds if self.state else 0, self.problem.search.rounds

        while self.state is None or not self.state.stopped_by:
            step = Step(None, partial(advance, self.state))
            best = self.state.best if self.state else None
            yield Stage("searching", [step], until=until, noun="rounds", count=count, best=best)
        return self.state
