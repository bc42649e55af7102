"""Which goals a cone program can state, and how large that program is. This needs no cvxpy."""

import numpy as np

from distsim.errors import InfeasibleError, InputError
from distsim.measures import CERTAINTY_EQUIVALENT, MEASURES
from distsim.problem.linear.max_mean import max_mean
from distsim.problem.problem import Problem
from distsim.simulation.figures import follows_from_moments, follows_from_normality, is_exact, simulated_measures
from distsim.simulation.scenarios import listed_measures

# Roughly the entries that a cone program has beside the model's own numbers.
ITEM_ENTRIES = 30
OUTCOME_ENTRIES = 10
TERM_VALUE_ENTRIES = 30  # each has an exponential cone


def is_convex(problem: Problem, measure: str, as_limit: bool = False) -> bool:
    """Whether the measure is exact, and the portfolios that reach any given amount of it form a cone program."""
    if not is_exact(problem, measure) or problem.funding.has_random_penalty or follows_from_normality(problem, measure):
        return False
    bound = problem.limits[measure] if as_limit else None
    return problem.goal.measure_of(measure).is_convex(follows_from_moments(problem, measure), bound)


def obstacles(problem: Problem) -> list[str]:
    """Names the problem's measures that a cone program cannot state."""
    return [name for name in problem.measures if not is_convex(problem, name, as_limit=name != problem.goal.measure)]


def heuristic_measures(problem: Problem) -> list[str]:
    """Names those of the goal's measures that may have several local optima in the weights."""
    goal = problem.goal
    if problem.constraints.is_integral or problem.model.valuation != "items":
        return []
    forms = [(goal.measure, goal.normal_form(goal.measure))]
    forms += [(name, goal.normal_form(name, bound)) for name, bound in goal.limits.items()]
    hard = []
    for name, form in forms:
        if not MEASURES[name].has_local_optima:
            continue
        if not follows_from_moments(problem, name) or form.of_sd < 0 or (form.is_score and _is_out_of_reach(problem)):
            hard.append(name)
    return list(dict.fromkeys(hard))


def _is_out_of_reach(problem: Problem) -> bool:
    """With every mean below the target, more risk raises the chance of reaching it."""
    try:
        return max_mean(problem.constraints, problem.model.mean).bound <= problem.goal.target
    except InfeasibleError:
        return False


def program_entries(problem: Problem) -> int:
    """Roughly counts the numbers in the cone program, which is what one solve's time grows with."""
    size = len(problem.ids)
    model = problem.model
    entries = ITEM_ENTRIES * size
    if listed_measures(problem) and model.all_outcomes:
        entries += model.all_outcomes.values.size + OUTCOME_ENTRIES * len(model.all_outcomes.values)
    if CERTAINTY_EQUIVALENT in problem.goal.measures and model.known_terms:
        term_values = int(np.count_nonzero(model.known_terms.chances))
        entries += model.known_terms.loadings.size + TERM_VALUE_ENTRIES * term_values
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
