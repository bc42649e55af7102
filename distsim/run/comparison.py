"""The run that ignores the noise or bias, whose choice is shown beside the result."""

from distsim.errors import InfeasibleError, InputError
from distsim.problem.feasibility import refuse_conflicts
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.run.executor import InProcess
from distsim.run.runtime import Coordinating
from distsim.run.selection import select
from distsim.search.strategy import Job
from distsim.simulation.evaluator import Evaluator

FEWEST_ROUNDS = 4


def nominal_job(job: Job) -> Job | None:
    """The same question of the nominal model, if there is one and a comparison is wanted."""
    problem = job.problem
    if not problem.search.compare or (model := problem.model.nominal()) is None:
        return None
    goal = problem.goal.replace(variance_statistic="mean")
    method = problem.search.method if problem.search.method != "exclusion" else "auto"
    search = problem.search.replace(rounds=None, time_limit=None, top=1, method=method)
    nominal: Problem = problem.replace(model=model, goal=goal, search=search)
    return Job(nominal, job.is_frontier, job.levels, job.points)


def nominal_choice(job: Job, coordinator: Coordinating, main_rounds: int) -> list[Portfolio]:
    """Run a `nominal_job` until it settles, within about the main run's effort. Empty if it has no answer."""
    most_rounds = max(min(FEWEST_ROUNDS, main_rounds + 1), main_rounds // 2)
    try:
        refuse_conflicts(job.problem)
        coordinator.warm()
        state = coordinator.start()
        while not state.stopped_by and state.rounds < most_rounds:
            state = coordinator.advance(state)
        evaluator = Evaluator(job.problem, InProcess(job, "nominal").run_tasks)
        return [finalist.portfolio for finalist in select(job, coordinator.outcome(state), evaluator).finalists]
    except (InfeasibleError, InputError):
        return []
