"""The highest mean that the rules allow, and a portfolio that has it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InfeasibleError
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.rows import ROUNDING
from distsim.problem.portfolio import Portfolio

if TYPE_CHECKING:
    from distsim.problem.linear.integer_program import IntegerProgram

ATTEMPTS = 8  # at a set of items that keeps the rules, and not just within HiGHS's tolerance
NODE_LIMIT = 2_000  # unlike a time limit, this stops at the same point on every run


@dataclass(frozen=True)
class MaxMean:
    """No portfolio has a mean above `bound`. `portfolio` is the best one seen, to a solver's tolerance."""

    bound: float
    portfolio: Portfolio | None


# A run asks several times, and HiGHS can take longer than a round.
_solved: WeakKeyDictionary[Constraints, tuple[tuple[bytes, int], MaxMean]] = WeakKeyDictionary()


def max_mean(rules: Constraints, mean: Floats, node_limit: int = NODE_LIMIT) -> MaxMean:
    """Leaves synergies out. Raises InfeasibleError if the rules are proved to admit nothing."""
    free = ~rules.banned & ~rules.forced
    alike = free.any() and np.ptp(rules.ceilings[free]) == 0 and np.ptp(rules.floors[free]) == 0
    if alike and not (rules.whole or rules.partial) and len(rules.rows) == 1:
        return _by_sorting(rules, mean)
    if rules.is_long_schedule:
        return MaxMean(np.inf, None)
    question = mean.tobytes(), node_limit
    if rules not in _solved or _solved[rules][0] != question:
        _solved[rules] = question, _by_integer_program(rules, mean, node_limit)
    return _solved[rules][1]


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
        if -ROUNDING <= spare <= room.sum() + ROUNDING:
            weights = floors + np.clip(spare - (np.cumsum(room) - room), 0, room)
            if (value := float(mean[items] @ weights)) > best.bound:
                best = MaxMean(value, Portfolio.of(items, weights))
    if best.portfolio is None:
        raise InfeasibleError("no allowed number of items has floors and ceilings that can sum to 1")
    return best


def _by_integer_program(rules: Constraints, mean: Floats, node_limit: int) -> MaxMean:
    from distsim.problem.linear.integer_program import conflicting_rules, program_of

    program = program_of(rules)
    answer = program.maximise(mean, node_limit)
    if answer.is_infeasible:
        raise InfeasibleError(f"these cannot all hold: {conflicting_rules(rules)}")
    bound = np.inf if answer.x is None else answer.bound
    for _ in range(ATTEMPTS):
        if answer.x is None:
            break
        held = answer.x[: rules.size] > 0.5
        if (weights := held * 1.0 if rules.whole else _weights_of(rules, program, held, mean)) is not None:
            return MaxMean(max(bound, float(mean @ weights)), Portfolio.of(np.arange(rules.size), weights))
        program = program.without([np.flatnonzero(held).tolist()], rules.size)
        answer = program.maximise(mean, node_limit)
    return MaxMean(bound, None)


def _weights_of(rules: Constraints, program: "IntegerProgram", held: Bools, mean: Floats) -> Floats | None:
    fixed = program.holding(rules, held)
    if (x := fixed.maximise(mean, 1).x) is None:
        return None
    weights = np.clip(x, fixed.least, fixed.most)[rules.size :]
    sums = ((row, row.amounts @ weights[row.items]) for row in rules.rows if row.is_weighted)
    is_kept = all(max(row.low - total, total - row.high) <= 1e-10 * row.typical for row, total in sums)
    return weights if is_kept else None
