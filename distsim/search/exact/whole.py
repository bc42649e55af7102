"""The exact method for whole items: it picks enumeration, a linear 0/1 program or a cone program."""

from pkgutil import resolve_name

import numpy as np

from distsim.errors import InputError
from distsim.measures import CERTAINTY_EQUIVALENT
from distsim.problem.linear.rows import PARTS_OF_UNITS
from distsim.problem.problem import Problem
from distsim.search.exact.tree import step_cost, subset_count
from distsim.search.strategy import Job, Strategy
from distsim.simulation.convexity import obstacles, refuse_simulated
from distsim.simulation.figures import follows_from_moments, simulated_measures

ENUMERATION = "distsim.search.exact.enumeration:Enumeration"
LINEAR = "distsim.search.exact.linear:LinearSelection"
WIDE_LINEAR = "distsim.search.exact.subproblems:LinearSubproblems"
CONE = "distsim.search.exact.programs:Programs"

# In subsets visited. The first takes seconds even if nothing is pruned; the others count on pruning.
QUICK_WORK = 4e7
PATIENT_WORK = 2.0**34
MOST_WORK = 2.0**40
MOST_ENUMERATED_ITEMS = 2_000  # the tree holds a full covariance matrix

# When a linear 0/1 program is easy enough for `auto`.
EASY_ITEMS = (5_000, 300, 150, 80, 50, 50)  # by the number of knapsack rows, each of which makes it much harder
FEW_FINALISTS = 3  # each runner-up is one more program, so with this few and at most one knapsack row,
FEW_FINALISTS_FACTOR = 3  # so many times the items are still easy
MOST_FINALISTS = 20
MOST_LINKS = 100  # narrow rules and synergies


class WholeExact:
    """Stands in the registry for those strategies."""

    @classmethod
    def for_job(cls, job: Job) -> Strategy:
        return resolve_name(_route(job))(job)

    @classmethod
    def suits(cls, job: Job) -> bool:
        problem = job.problem
        if simulated_measures(problem):
            return False
        if _work(problem) <= QUICK_WORK:
            return True
        return not job.is_frontier and is_linear(problem) and _is_easy(problem)


def is_linear(problem: Problem) -> bool:
    """The mean is always linear. For independent whole items, so are the variance and a normal certainty equivalent."""
    others = [name for name in problem.measures if name != "mean"]
    if problem.funding.has_random_penalty:
        return False
    if not all(name in ("variance", CERTAINTY_EQUIVALENT) and follows_from_moments(problem, name) for name in others):
        return False
    return not others or _are_independent(problem)


def _route(job: Job) -> str:
    problem = job.problem
    settings = problem.search
    refuse_simulated(problem)
    work = _work(problem)
    if work <= QUICK_WORK:
        return ENUMERATION
    if not job.is_frontier and is_linear(problem):
        return WIDE_LINEAR if settings.width else LINEAR
    has_levels = not job.is_frontier or job.levels or job.points
    if work > PATIENT_WORK and has_levels and not obstacles(problem):
        return CONE
    if work <= MOST_WORK or (work < np.inf and (settings.time_limit or settings.rounds)):
        return ENUMERATION
    if not problem.funding.are_all_firm:
        raise InputError(
            "[search] method = 'exact' under budget_confidence or overrun_penalty needs a convex goal, a confidence "
            "of at least 0.5, no penalty on uncertain costs, and for a frontier its points; use method = 'auto'"
        )
    advice = ", or set a time_limit to get the best found by then" if work < np.inf else ""
    raise InputError(
        f"[search] method = 'exact': {len(problem.ids):,} items under these rules make too many portfolios to "
        f"enumerate; use method = 'auto'{advice}"
    )


def _work(problem: Problem) -> float:
    if (~problem.constraints.banned).sum() > MOST_ENUMERATED_ITEMS or not problem.funding.are_all_firm:
        return np.inf
    return subset_count(problem.constraints) * step_cost(problem)


def _are_independent(problem: Problem) -> bool:
    covariance = problem.model.covariance
    if factors := covariance.factors():
        loadings, _ = factors
        return bool((np.count_nonzero(loadings, axis=0) <= 1).all())
    return bool(np.count_nonzero(covariance.dense()) == np.count_nonzero(covariance.diagonal()))


def _is_easy(problem: Problem) -> bool:
    rules = problem.constraints
    free = int((~rules.banned & ~rules.forced).sum())
    linking_rows = sum(not row.is_wide and row.key not in ("groups", PARTS_OF_UNITS) for row in rules.rows)
    links = linking_rows + len(problem.synergy_values)
    return free <= _most_easy_items(problem) and links <= MOST_LINKS and problem.search.top <= MOST_FINALISTS


def _most_easy_items(problem: Problem) -> int:
    knapsacks = sum(row.is_weighted for row in problem.constraints.rows)
    knapsacks += len(set(problem.goal.limits) - {problem.goal.measure})
    knapsacks += int((~problem.funding.is_firm).sum())
    if knapsacks >= len(EASY_ITEMS):
        return 0
    if knapsacks <= 1 and problem.search.top <= FEW_FINALISTS:
        return FEW_FINALISTS_FACTOR * EASY_ITEMS[knapsacks]
    return EASY_ITEMS[knapsacks]
