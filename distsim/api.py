"""solve, frontier and evaluate. This is the only module that reaches into `actors`, and it does so lazily."""

from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.files.holdings import MAX_LEVELS, read_levels, read_portfolio
from distsim.files.problem_file import load
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.result import Result
from distsim.run.driver import LocalRuntime, drive
from distsim.run.progress import Listener
from distsim.search.strategy import Job


def solve(problem: Problem | str | Path, **options: Any) -> Result:
    """The best portfolio and the runners-up."""
    return _run(Job(_as_problem(problem)), None, **options)


def frontier(problem: Problem | str | Path, points: int | None = None, levels: Any = None, **options: Any) -> Result:
    """The mean against the goal's risk measure. The goal's limits on those two are set aside."""
    problem = _as_problem(problem)
    if points is not None and levels is not None:
        raise InputError("give either points or levels, not both")
    if points is not None and not (isinstance(points, int) and 2 <= points <= MAX_LEVELS):
        raise InputError(f"points = {points!r}: supply a whole number from 2 to {MAX_LEVELS:,}")
    if problem.model.valuation == "coverage" and (points is not None or levels is not None):
        raise InputError("a coverage frontier has no mean, so it takes neither points nor levels")
    varied = problem.replace(goal=problem.goal.for_frontier())
    result = _run(Job(varied, True, None if levels is None else read_levels(levels), points), None, **options)
    if dropped := [key for key in problem.goal.given() if key not in varied.goal.given()]:
        result.notes.append(f"the frontier varies {' and '.join(dropped)}, so the goal's own value is set aside")
    return result


def evaluate(problem: Problem | str | Path, portfolio: Any, **options: Any) -> Result:
    """Simulate a portfolio and check it against the rules and limits."""
    problem = _as_problem(problem)
    return _run(Job(problem), read_portfolio(problem, portfolio), **options)


def _as_problem(problem: Problem | str | Path) -> Problem:
    return problem if isinstance(problem, Problem) else load(problem)


def _run(
    job: Job,
    portfolio: Portfolio | None,
    *,
    workers: int | str = "auto",
    address: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    **search: Any,
) -> Result:
    """Any other keyword is a key of `Search`, such as seed or time_limit."""
    given = {key: value for key, value in search.items() if value is not None}
    problem = job.problem.replace(search=job.problem.search.replace(**given))
    job = Job(problem, job.is_frontier, job.levels, job.points)
    return Result(**vars(drive(job, LocalRuntime(), progress or (lambda _: None), portfolio)))
