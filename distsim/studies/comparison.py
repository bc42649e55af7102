"""The run that ignores the noise, the bias or the cost risk, whose choice is shown beside the result."""

from distsim.engine.choice import choose
from distsim.engine.runtime import Runtime
from distsim.errors import InfeasibleError, InputError
from distsim.problem.nominal import nominal_problem
from distsim.problem.portfolio import Portfolio
from distsim.search.strategy import Job

FEWEST_ROUNDS = 4
MANY_ITEMS = 500


def nominal_job(job: Job) -> Job | None:
    """The same question of the nominal model, if there is one and a comparison is wanted."""
    problem = job.problem
    if not problem.search.compare or (nominal := nominal_problem(problem)) is None:
        return None
    method = problem.search.method if problem.search.method != "exclusion" else "auto"
    search = problem.search.replace(rounds=None, time_limit=None, top=1, method=method)
    if problem.model.nominal() is None and len(problem.ids) > MANY_ITEMS:
        search = search.replace(
            starts=1, width=None, rounds=2
        )  # only the costs differ, which makes a far easier problem
    return Job(nominal.replace(search=search), job.is_frontier, job.levels, job.points)


def nominal_choice(job: Job, runtime: Runtime, main_rounds: int) -> list[Portfolio]:
    """Run a `nominal_job` until it settles, within about the main run's effort. Empty if it has no answer."""
    try:
        return choose(job, runtime, max(min(FEWEST_ROUNDS, main_rounds + 1), main_rounds // 2))
    except (InfeasibleError, InputError):
        return []
