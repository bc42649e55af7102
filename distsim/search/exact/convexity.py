"""Which goals a cone program can state, and how large that program is. This needs no cvxpy."""

from distsim.errors import InputError
from distsim.problem.measures import CERTAINTY_EQUIVALENT, CVAR, PROBABILITY, QUANTILE
from distsim.problem.problem import Problem
from distsim.simulation.measures import follows_from_moments, is_exact, scenario_measures, simulated_measures


def is_convex(problem: Problem, measure: str, as_limit: bool = False) -> bool:
    """Whether the measure is exact, and the portfolios that reach any given amount of it form a cone program."""
    goal = problem.goal
    if not is_exact(problem, measure):
        return False
    if not follows_from_moments(problem, measure):
        return measure in (CVAR, CERTAINTY_EQUIVALENT)
    if measure == PROBABILITY:
        return as_limit and 0.5 <= goal.limits[measure] < 1
    return measure != QUANTILE or goal.normal_form(measure).of_sd >= 0


def obstacles(problem: Problem) -> list[str]:
    """The goal's measures that a cone program cannot state."""
    goal = problem.goal
    return [name for name in goal.measures if not is_convex(problem, name, as_limit=name != goal.measure)]


def program_entries(problem: Problem) -> int:
    """Roughly the numbers in the cone program, which is what one solve's time grows with."""
    size, model = len(problem.ids), problem.model
    entries = 30 * size
    if scenario_measures(problem) and model.outcomes is not None:
        entries += model.outcomes.size + 10 * len(model.outcomes)
    if any(name != "mean" and follows_from_moments(problem, name) for name in problem.goal.measures):
        factors = model.covariance.factors()
        entries += factors[0].size if factors else size * size
    return entries


def refuse_simulated(problem: Problem) -> None:
    if simulated := simulated_measures(problem):
        raise InputError(
            f"[search] method = '{problem.search.method}' needs exact figures, but this model's {simulated[0]} "
            "can only be simulated; use method = 'auto'"
        )
