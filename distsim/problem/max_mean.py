"""The highest mean that the rules allow, and a portfolio that has it."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InfeasibleError
from distsim.problem.constraints import Constraints
from distsim.problem.portfolio import Portfolio

NODE_LIMIT = 2_000  # unlike a time limit, this stops at the same point on every run
INFEASIBLE = 2


@dataclass(frozen=True)
class MaxMean:
    """No portfolio has a mean above `bound`. `portfolio` is the best one seen, to a solver's tolerance."""

    bound: float
    portfolio: Portfolio | None


def max_mean(rules: Constraints, mean: Floats, node_limit: int = NODE_LIMIT) -> MaxMean:
    """Leaves synergies out. Raises InfeasibleError if the rules are proved to admit nothing."""
    free = ~rules.banned & ~rules.forced
    alike = free.any() and np.ptp(rules.ceilings[free]) == 0 and np.ptp(rules.floors[free]) == 0
    if alike and not rules.whole and not rules.has_links:
        return _by_sorting(rules, mean)
    return _by_integer_program(rules, mean, node_limit)


def _by_sorting(rules: Constraints, mean: Floats) -> MaxMean:
    """With equal bounds on the optional items, the best k of them are those of highest mean."""
    forced, free = np.flatnonzero(rules.forced), np.flatnonzero(~rules.banned & ~rules.forced)
    order = np.concatenate([forced, free[np.argsort(-mean[free], kind="stable")]])
    fewest = max(rules.min_items, len(forced))
    # Once the optional items alone can take all the weight, a further one only dilutes.
    enough = len(forced) + int(np.ceil(1 / rules.ceilings[free[0]]))
    best = MaxMean(-np.inf, None)
    for count in range(fewest, min(rules.max_items, len(order), max(fewest, enough)) + 1):
        items = order[:count][np.argsort(-mean[order[:count]], kind="stable")]
        floors, room = rules.floors[items], rules.ceilings[items] - rules.floors[items]
        spare = 1 - floors.sum()
        if -1e-12 <= spare <= room.sum() + 1e-12:
            weights = floors + np.clip(spare - (np.cumsum(room) - room), 0, room)
            if (value := float(mean[items] @ weights)) > best.bound:
                best = MaxMean(value, Portfolio.of(items, weights))
    if best.portfolio is None:
        raise InfeasibleError("no allowed number of items has floors and ceilings that can sum to 1")
    return best


def _by_integer_program(rules: Constraints, mean: Floats, node_limit: int) -> MaxMean:
    from distsim.problem.integer_program import linear_rules

    answer = linear_rules(rules).maximise(mean, node_limit=node_limit)
    if answer.status == INFEASIBLE:
        kinds = {
            "the counts": True,
            "floors and ceilings": not rules.whole,
            "include and exclude": rules.include.any() or rules.exclude.any(),
            "budgets": rules.budget_names,
            "groups": rules.group_names,
            "requires": len(rules.requires),
            "conflicts": rules.conflicts,
        }
        raise InfeasibleError(f"these cannot all hold: {'; '.join(name for name, used in kinds.items() if used)}")
    if answer.x is None:
        return MaxMean(np.inf, None)
    items = np.flatnonzero(answer.x[: rules.size] > 0.5)
    weights = np.clip(answer.x[-rules.size :][items], rules.floors[items], rules.ceilings[items])
    bound = -float(answer.mip_dual_bound) * float(np.abs(mean).max() or 1.0)
    return MaxMean(bound, Portfolio.of(items, weights))
