"""The run that ignores the noise or bias, whose choice is shown beside the result."""

from distsim.errors import InfeasibleError, InputError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.run.choice import choose
from distsim.run.runtime import Runtime
from distsim.search.strategy import Job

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


def nominal_choice(job: Job, runtime: Runtime, main_rounds: int) -> list[Portfolio]:
    """Run a `nominal_job` until it settles, within about the main run's effort. Empty if it has no answer."""
    try:
        return choose(job, runtime, max(min(FEWEST_ROUNDS, main_rounds + 1), main_rounds // 2))
    except (InfeasibleError, InputError):
        return []
