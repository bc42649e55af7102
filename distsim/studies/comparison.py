"""The run that ignores the noise, the bias or the cost risk, whose choice is shown beside the result."""

from contextlib import suppress

from distsim.engine.choice import finalists_of, refuse_impossible
from distsim.engine.coordinator import TIME_LIMIT
from distsim.engine.deadline import Deadline
from distsim.engine.runtime import Runtime
from distsim.errors import InfeasibleError, InputError
from distsim.problem.nominal import nominal_problem
from distsim.search.strategy import Job
from distsim.studies.plain import Plain
from distsim.studies.study import Provisional

FEWEST_ROUNDS = 4
MANY_ITEMS = 500


def nominal_job(job: Job) -> Job | None:
    """Gives the same question of the nominal model, if there is one and a comparison is wanted."""
    problem = job.problem
    nominal = nominal_problem(problem) if problem.search.compare and not problem.has_starts else None
    if nominal is None:
        return None
    method = problem.search.method if problem.search.method != "exclusion" else "auto"
    search = problem.search.replace(rounds=None, first_round_units=None, time_limit=None, top=1, method=method)
    if problem.model.nominal() is None and len(problem.ids) > MANY_ITEMS:
        # Only the costs differ, which makes a far easier problem.
        search = search.replace(starts=1, width=None, rounds=2)
    return Job(nominal.replace(search=search), job.is_frontier, job.levels, job.points)


def rounds_to_compare(main_rounds: int) -> int:
    """Gives about half the main search's rounds, but a few at least."""
    return max(min(FEWEST_ROUNDS, main_rounds + 1), main_rounds // 2)


def nominal_choice(job: Job, runtime: Runtime, most_rounds: int, deadline: Deadline) -> Plain | Provisional:
    """Searches a `nominal_job` until it settles. Its `portfolios` are none if it has no answer."""
    with suppress(InfeasibleError, InputError):
        refuse_impossible(job.problem)
        coordinator = runtime.coordinator(job)
        coordinator.warm()
        state = coordinator.start()
        while not state.stopped_by and state.rounds < most_rounds:
            state = coordinator.advance(state, until=state.seconds + deadline.seconds_left)
        portfolios = finalists_of(job, coordinator.outcome(state))
        is_cut_short = state.stopped_by == TIME_LIMIT and not state.settled_at
        answer = {"portfolios": [each.to_json() for each in portfolios], "is_cut_short": is_cut_short}
        return Provisional(answer) if is_cut_short else answer
    return {"portfolios": [], "is_cut_short": False}
