"""The search at one level of a sweep, as tasks that each take it a little further."""

from dataclasses import dataclass

from distsim.engine.choice import finalists_of, refuse_impossible
from distsim.engine.coordinator import TIME_LIMIT, RunState
from distsim.engine.deadline import Deadline
from distsim.engine.runtime import LocalRuntime
from distsim.errors import InfeasibleError
from distsim.problem.problem import Problem
from distsim.search.strategy import Job
from distsim.storage.checkpoints import restored
from distsim.storage.journal import Journal, Key
from distsim.studies.plain import Plain, plain_refusal
from distsim.studies.study import Advanced, Keyed
from distsim.studies.sweep.axes import Setter


@dataclass(frozen=True)
class LevelSearch:
    problem_at: Setter
    level: float | None  # None for no limit

    @property
    def name(self) -> str:
        return f"level-{'none' if self.level is None else repr(self.level)}"

    @property
    def refusal_key(self) -> Key:
        return "refused", self.name

    def choice_key(self, state: RunState) -> Key:
        return "chosen", self.name, state.rounds, state.first_round_units

    def answer(self, done: Journal) -> Plain | None:
        """Gives its portfolio, or its refusal; or None if it has neither yet."""
        if self.refusal_key in done:
            return done[self.refusal_key]
        state = done.searches.get(self.name)
        return None if state is None else done.answers.get(self.choice_key(state))

    def advance(self, state: RunState | None, seconds: float, problem: Problem, deadline: Deadline) -> Advanced | Keyed:
        """Runs one round, and then more for about so many seconds."""
        try:
            job = Job(self.problem_at(problem, self.level))
            coordinator = LocalRuntime().coordinator(job)
            if state is None:
                refuse_impossible(job.problem)
            state = coordinator.start() if state is None else restored(state, coordinator.strategy)
            turn = Deadline(seconds)
            while True:
                state = coordinator.advance(state, until=state.seconds + deadline.seconds_left)
                if state.stopped_by or turn.has_passed:
                    return Advanced(self.name, state)
        except InfeasibleError as error:
            return Keyed(self.refusal_key, plain_refusal(error))

    def choose(self, state: RunState, problem: Problem, _: Deadline) -> Plain:
        """Checks and ranks what the search has found, and gives the best."""
        job = Job(self.problem_at(problem, self.level))
        coordinator = LocalRuntime().coordinator(job)
        try:
            outcome = coordinator.outcome(restored(state, coordinator.strategy))
            return finalists_of(job, outcome)[0].to_json()
        except InfeasibleError as error:
            return plain_refusal(error)


def is_cut_short(state: RunState) -> bool:
    return state.stopped_by in (None, TIME_LIMIT) and not state.settled_at
