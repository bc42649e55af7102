"""A sweep as a study. The levels' searches take turns, so that they share a time limit and can all be interrupted."""

from collections.abc import Iterator, Sequence
from functools import partial

from distsim.engine.coordinator import RunState
from distsim.engine.deadline import NEVER, Deadline
from distsim.errors import listing
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.records import RunRecord
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.storage.journal import Journal
from distsim.studies.plain import Plain, is_refusal
from distsim.studies.problem_study import ProblemStudy
from distsim.studies.study import Sitting, Stage, Step, Task
from distsim.studies.sweep.axes import POINTS, Axis
from distsim.studies.sweep.front import front_record
from distsim.studies.sweep.level_search import LevelSearch, is_cut_short
from distsim.studies.time_shares import FOR_COMPARISON, others_until, search_until

# A turn rebuilds its search, so turns grow longer. What a turn has done is lost if it is interrupted.
FIRST_TURN_SECONDS = 3.0
LONGEST_TURN_SECONDS = 30.0


class Sweep(ProblemStudy):
    command = "frontier"

    def __init__(self, axis: Axis) -> None:
        levels = None if axis.given_levels is None else tuple(axis.given_levels)
        super().__init__(Job(axis.problem, True, levels, axis.points))
        self.axis = axis
        self.settings |= axis.settings
        self.free_search = LevelSearch(axis.setter, None)
        self._laid: dict[bytes, list[float]] = {}  # the levels, by the free choice that laid them

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        done = sitting.done
        refuse_conflicts(self.problem)
        if done.searches:
            self.notes.append(f"resumed with the searches of {len(done.searches):,} levels")
        yield from self.preparing(sitting)
        if self.axis.shows_cost_risk:
            yield from self.ignoring_cost_risk(sitting, others_until(self.time_limit, kept_back=1 - FOR_COMPARISON))
        _warm(self.problem)
        if self.time_limit:
            sitting.runtime.warm_tasks(partial(_warm, self.problem))

        began = done.seconds
        if self.axis.needs_free_choice:
            for_others = 1 - 1 / (self.axis.points or POINTS)
            yield from self._searching([self.free_search], done, search_until(self.time_limit, for_others))
        searches = [search for _, search in self._levels(done) if search is not self.free_search]
        yield from self._searching(searches, done, search_until(self.time_limit, kept_back=0.0))
        searched = done.seconds - began

        def simulate(_: Deadline) -> None:
            self.record = self._record(self.job, done, searched)

        yield Stage("simulating", [Step(None, simulate)], message="simulating the portfolios")

    def best_so_far(self, job: Job, sitting: Sitting) -> RunRecord | None:
        done = sitting.done
        self._choose_now([self.free_search], job.problem, done)
        self._choose_now([search for _, search in self._levels(done)], job.problem, done)
        return self._record(job, done, done.seconds) if done.searches else None

    def where_interrupted(self, sitting: Sitting) -> str:
        finished = sum(self._is_finished(search, sitting.done) for _, search in self._levels(sitting.done))
        return f"interrupted with {finished:,} of {len(self._levels(sitting.done)):,} levels searched to the end"

    def complete(self, record: RunRecord, sitting: Sitting) -> None:
        if self.record is not None and self.time_limit:
            states = [sitting.done.searches.get(search.name) for _, search in self._levels(sitting.done)]
            rounds = sorted(state.rounds if state else 0 for state in states)
            if any(state is None or is_cut_short(state) for state in states):
                record.notes.append(
                    f"the levels shared the time limit, and had {rounds[0]:,} to {rounds[-1]:,} rounds each; "
                    "set search.rounds instead for a run that repeats exactly"
                )
        unsearched = [f"{level:.6g}" for level, each in self._levels(sitting.done) if not each.answer(sitting.done)]
        if unsearched:
            cause = "the interruption" if self.record is None else "the time limit"
            record.warnings.append(
                f"{cause} left these levels unsearched, so the frontier may lack portfolios: {listing(unsearched)}"
            )
        record.notes += self.axis.notes

    def _searching(self, searches: Sequence[LevelSearch], done: Journal, until: float) -> Iterator[Stage]:
        """Gives each search turns until it has finished or the time is up, and then chooses its best."""

        def count() -> tuple[int, int]:
            return sum(self._is_finished(search, done) for search in searches), len(searches)

        turn = FIRST_TURN_SECONDS
        while waiting := self._waiting(searches, done, until):
            seconds = min(turn, (until - done.seconds) / len(waiting))
            tasks = [
                Task(None, partial(each.advance, _to_go_on_from(each, done), seconds), self.problem) for each in waiting
            ]
            yield Stage("searching", tasks=tasks, until=until, noun="levels", count=count)
            turn = min(2 * turn, LONGEST_TURN_SECONDS)
        tasks = [
            Task(search.choice_key(state), partial(search.choose, state), self.problem)
            for search in searches
            if (state := done.searches.get(search.name))
        ]
        yield Stage("simulating", tasks=tasks, may_be_brief=True, noun="levels")

    def _waiting(self, searches: Sequence[LevelSearch], done: Journal, until: float) -> list[LevelSearch]:
        """Gives those that want another turn. However short the time, levels are tried until one has a search."""
        waiting = [search for search in searches if not self._is_finished(search, done)]
        if done.seconds < until:
            return waiting
        return [] if done.searches else waiting[:1]

    def _is_finished(self, search: LevelSearch, done: Journal) -> bool:
        state = done.searches.get(search.name)
        return search.refusal_key in done or bool(state and state.stopped_by)

    def _levels(self, done: Journal) -> list[tuple[float, LevelSearch]]:
        """Gives each level with its search, the strictest first. There are none until any free choice is made."""
        if not self.axis.needs_free_choice:
            return [(level, LevelSearch(self.axis.setter, level)) for level in self.axis.levels(None)]
        answer = self.free_search.answer(done)
        if answer is None or is_refusal(answer):
            return []
        free_choice = Portfolio.from_json(answer)
        if free_choice.key not in self._laid:
            self._laid[free_choice.key] = self.axis.levels(free_choice)
        *levels, loosest = self._laid[free_choice.key]
        return [*((level, LevelSearch(self.axis.setter, level)) for level in levels), (loosest, self.free_search)]

    def _choose_now(self, searches: Sequence[LevelSearch], problem: Problem, done: Journal) -> None:
        for search in searches:
            state = done.searches.get(search.name)
            if state and search.answer(done) is None:
                done.add_for_now(search.choice_key(state), search.choose(state, problem, NEVER))

    def _record(self, job: Job, done: Journal, seconds: float) -> RunRecord:
        answers: list[tuple[float, Plain | None]] = [(level, each.answer(done)) for level, each in self._levels(done)]
        record = front_record(job, self.axis, answers or [(0.0, self.free_search.answer(done))], self.rivals)
        record.method = strategy_for(Job(job.problem)).name
        record.seconds["search"] = seconds
        return record


def _to_go_on_from(search: LevelSearch, done: Journal) -> RunState | None:
    """No round can follow a first one that was cut short."""
    state = done.searches.get(search.name)
    return None if state is None or state.first_round_units else state


def _warm(problem: Problem) -> None:
    strategy_for(Job(problem)).warm()
