"""The highest mean that the rules allow, and a portfolio that has it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InfeasibleError
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.rows import ROUNDING, Row
from distsim.problem.portfolio import Portfolio

if TYPE_CHECKING:
    from distsim.problem.linear.integer_program import IntegerProgram, ProgramResult

ATTEMPTS = 8  # at a set of items that keeps the rules, and not just within HiGHS's tolerance
NODE_LIMIT = 2_000  # unlike a time limit, this stops at the same point on every run
GLANCE = 0  # as a node limit: only a quick look at the root
ROW_TOLERANCE = 1e-10  # of a row's typical amount: by how much solved weights may miss it


@dataclass(frozen=True)
class MaxMean:
    """No portfolio has a mean above `bound`. `portfolio` is the best one seen, to a solver's tolerance."""

    bound: float
    portfolio: Portfolio | None


# A run asks several times, and HiGHS can take longer than a round.
_remembered: WeakKeyDictionary[Constraints, tuple[tuple[bytes, int], MaxMean]] = WeakKeyDictionary()


def max_mean(rules: Constraints, mean: Floats, node_limit: int = NODE_LIMIT) -> MaxMean:
    """Leaves synergies out. Raises InfeasibleError if the rules are proved to admit nothing."""
    if rules.shorts:  # only their reformulation has them as rows
        return MaxMean(np.inf, None)
    free = ~rules.banned & ~rules.forced
    alike = free.any() and np.ptp(rules.ceilings[free]) == 0 and np.ptp(rules.floors[free]) == 0
    if alike and rules.sums_to_one and len(rules.rows) == 1:
        return _by_sorting(rules, mean)
    if rules.is_long_schedule:
        return MaxMean(np.inf, None)
    question = (mean.tobytes(), node_limit)
    asked, best = _remembered.get(rules, (None, None))
    if best is None or asked != question:
        best = _by_integer_program(rules, mean, node_limit)
        _remembered[rules] = (question, best)
    return best


def _by_sorting(rules: Constraints, mean: Floats) -> MaxMean:
    """With equal bounds on the optional items, the best k of them are those of highest mean."""
    forced = np.flatnonzero(rules.forced)
    free = np.flatnonzero(~rules.banned & ~rules.forced)
    order = np.concatenate([forced, free[np.argsort(-mean[free], kind="stable")]])
    fewest = max(rules.min_items, len(forced))
    # Once the optional items alone can take all the weight, a further one only dilutes.
    enough = len(forced) + int(np.ceil(1 / rules.ceilings[free[0]]))
    best = MaxMean(-np.inf, None)
    most = min(rules.max_items, len(order), max(fewest, enough))
    for count in range(fewest, most + 1):
        items = order[:count][np.argsort(-mean[order[:count]], kind="stable")]
        floors = rules.floors[items]
        room = rules.ceilings[items] - rules.floors[items]
        spare = 1 - floors.sum()
        if -ROUNDING <= spare <= room.sum() + ROUNDING:
            weights = floors + np.clip(spare - (np.cumsum(room) - room), 0, room)
            value = float(mean[items] @ weights)
            if value > best.bound:
                best = MaxMean(value, Portfolio.of(items, weights))
    if best.portfolio is None:
        raise InfeasibleError("no allowed number of items has floors and ceilings that can sum to 1")
    return best


def _by_integer_program(rules: Constraints, mean: Floats, node_limit: int) -> MaxMean:
    from distsim.problem.linear.conflicts import conflicting_rules
    from distsim.problem.linear.integer_program import program_of

    def solve(program: "IntegerProgram") -> "ProgramResult":
        return program.glance(mean) if node_limit == GLANCE else program.maximise(mean, node_limit)

    program = program_of(rules)
    solved = solve(program)
    if solved.is_infeasible:
        raise InfeasibleError(f"these cannot all hold: {conflicting_rules(rules)}")
    bound = np.inf if solved.x is None else solved.bound
    for _ in range(ATTEMPTS):
        if solved.x is None:
            break
        held = solved.x[: rules.size] > 0.5
        if rules.units:
            weights = _units_in(rules, solved.x)
        else:
            weights = held.astype(float) if rules.whole else _weights_of(rules, program, held, mean)
        if weights is not None:
            return MaxMean(max(bound, float(mean @ weights)), Portfolio.of(np.arange(rules.size), weights))
        program = program.without([np.flatnonzero(held).tolist()], rules.size)
        solved = solve(program)
    return MaxMean(bound, None)


def _weights_of(rules: Constraints, program: "IntegerProgram", held: Bools, mean: Floats) -> Floats | None:
    """Gives the best weights of these items, or None if they keep the rules only within HiGHS's tolerance."""
    fixed = program.holding(rules, held)
    point = fixed.maximise(mean, node_limit=1).x
    if point is None:
        return None
    weights = np.clip(point, fixed.least, fixed.most)[rules.size :]
    return weights if all(_keeps(row, weights) for row in rules.rows if row.is_weighted) else None


def _units_in(rules: Constraints, point: Floats) -> Floats | None:
    """Gives the numbers of units, or None if they keep the rules only within HiGHS's tolerance."""
    units = point[rules.size :].round()
    held = (units > 0).astype(float)
    return units if all(_keeps(row, units if row.is_weighted else held) for row in rules.rows) else None


def _keeps(row: Row, weights: Floats) -> bool:
    total = row.amounts @ weights[row.items]
    return bool(max(row.low - total, total - row.high) <= ROW_TOLERANCE * row.typical)
