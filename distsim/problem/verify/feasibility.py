"""Why a problem has no solution: the conflicts that can be proved and named before any search."""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InfeasibleError
from distsim.measures import SHARPE
from distsim.problem.linear.constraints import Constraints, closure
from distsim.problem.linear.max_mean import NODE_LIMIT, MaxMean, max_mean
from distsim.problem.linear.rows import CHANGES, COUNT, ROUNDING, Row
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED
from distsim.problem.verify import broken_limits
from distsim.problem.verify.commitments import overspent_periods


def refuse_conflicts(problem: Problem) -> None:
    """Raise InfeasibleError for the first conflict that simple counting shows."""
    checks = (_forced_items, _forced_changes, _counts, _weights, _rows, _group_floors, _unsold, _lots)
    for check in (*checks, overspent_periods):
        if conflict := next(check(problem), None):
            raise InfeasibleError(conflict)
    problem.model.check(problem)


def refuse_unreachable_mean(problem: Problem, node_limit: int = NODE_LIMIT) -> MaxMean:
    """Solve for the highest mean, and raise InfeasibleError if the rules or min_mean are proved impossible."""
    best = max_mean(problem.constraints, problem.model.mean, node_limit)
    highest = f"the highest reachable mean is {best.bound:.6g}"
    if problem.constraints.moves.has_holdings:
        highest += " under [trading]"
    if horizon := getattr(problem.model, "cost_horizon", None):
        highest += f", net of the trading cost over horizon = {horizon:g} (set it to how long you will hold)"
    if problem.has_linear_mean_bound and broken_limits(problem, {"mean": best.bound}, portfolio=best.portfolio):
        raise InfeasibleError(f"{highest}, below min_mean = {problem.goal.min_mean:.10g}")
    rate = problem.goal.risk_free or 0.0
    if problem.goal.measure == SHARPE and problem.has_linear_mean_bound and best.bound <= rate:
        raise InfeasibleError(f"{beats_no_rate(problem)}: {highest}")
    return best


def beats_no_rate(problem: Problem) -> str:
    trades = problem.rebalancing
    cause = ""
    if trades and trades.orders and trades.orders.fee:
        cause = f", once each fee of {trades.orders.fee:,.2f} is spread over horizon = {trades.horizon:g}"
    return (
        f"no portfolio beats the risk-free rate of {problem.goal.risk_free or 0:g} "
        f"(risk_free is a period's rate, not a year's), so none has a Sharpe ratio above 0{cause}"
    )


def _forced_items(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    ids = problem.ids
    names = problem.model.items.names
    both = np.flatnonzero(rules.include & rules.exclude)
    if len(both):
        yield f"{names(both)} is mandatory, so it cannot be excluded"
    if (rules.is_started & rules.exclude).any():
        yield f"{names(np.flatnonzero(rules.is_started & rules.exclude))} is under way, so it cannot be excluded"
    if (rules.forced & rules.exclude).any():
        for item in np.flatnonzero(rules.min_units):
            barred = np.flatnonzero(closure(np.arange(rules.size) == item, rules.implications) & rules.exclude)
            if len(barred):
                yield f"{ids[item]} has min_units = {rules.min_units[item]:.0f}, so {names(barred)} cannot be excluded"
        for item in np.flatnonzero(rules.include):
            needed = closure(np.arange(rules.size) == item, rules.implications) & rules.exclude
            if needed.any():
                yield f"{ids[item]} is included, but requires {names(np.flatnonzero(needed))}, which is excluded"
    for row in rules.rows:
        if row.key == "conflicts":
            forced = row.items[rules.forced[row.items]]
            if len(forced) > 1:
                yield f"{names(forced)} must all be held, but they conflict"
    for item in np.flatnonzero(rules.forced & ((rules.floors > rules.ceilings) | (rules.ceilings <= 0))):
        yield f"{ids[item]} must be held, but has floor {rules.floors[item]:g} and ceiling {rules.ceilings[item]:g}"


def _forced_changes(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    last_plan = rules.baseline
    if last_plan is None or last_plan.max_changes is None:
        return
    must_change = np.where(last_plan.is_held, rules.banned, rules.forced)
    if timing := rules.timing:
        must_change |= last_plan.is_held & ((last_plan.starts < timing.earliest) | (last_plan.starts > timing.latest))
    if must_change.sum() > last_plan.max_changes:
        names = problem.model.items.names(np.flatnonzero(must_change))
        yield f"the rules change {names} in any plan, which is more than max_changes = {last_plan.max_changes}"


def _counts(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    given = problem.rules
    if not rules.is_integral and given.min_weight > given.max_weight:
        yield f"min_weight = {given.min_weight:g} is above max_weight = {given.max_weight:g}"
    available = int((~rules.banned).sum())
    if rules.min_items > available:
        yield f"min_items = {rules.min_items}, but only {available} items can be held"
    if rules.min_items > rules.max_items:
        yield f"min_items = {rules.min_items} is above max_items = {rules.max_items}"
    forced = np.flatnonzero(rules.forced)
    if len(forced) > rules.max_items:
        yield f"{len(forced)} items are forced ({problem.model.items.names(forced)}), but max_items = {rules.max_items}"


def _weights(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    if not rules.sums_to_one:
        return
    ceilings = np.sort(rules.ceilings[~rules.banned])[::-1][: rules.max_items]
    if ceilings.sum() < 1 - ROUNDING:
        yield f"at most {len(ceilings)} items of at most {ceilings[0]:g} cannot sum to 1"
    forced = rules.floors[rules.forced].sum()
    if forced > rules.most_gross + ROUNDING:
        names = problem.model.items.names(np.flatnonzero(rules.forced))
        yield f"the floors of {names}, which must be held, sum to {forced:g}, above {rules.most_gross:g}"
    floors = np.sort(rules.floors[~rules.banned])[: rules.min_items]
    if floors.sum() > rules.most_gross + ROUNDING:
        yield f"at least {len(floors)} items of at least {floors[0]:g} cannot sum to 1"


def _rows(problem: Problem) -> Iterator[str]:
    for row in problem.constraints.rows:
        has_signs = row.is_weighted and problem.constraints.shorts is not None
        if row.key not in (COUNT, CHANGES, "conflicts") and not row.is_implication and not has_signs:
            yield from _row(problem, row)


def _row(problem: Problem, row: Row) -> Iterator[str]:
    """Checks a row alone, given the forced and banned items, the counts, and the floors and ceilings."""
    rules = problem.constraints
    low, high = row.words(row.low), row.words(row.high)
    if row.low > row.high:
        yield f"{row.name} needs {low}, but allows only {high}"
    amounts = row.dense(rules.size)
    forced_size = np.abs(amounts[rules.forced]).sum()
    least = _least_sum(rules, amounts, row.is_weighted)
    if least > row.high + ROUNDING * (abs(least) + forced_size):
        forced = np.flatnonzero(rules.forced & (amounts > 0))
        if rules.whole and amounts[forced].sum() >= least and len(forced):
            names = problem.model.items.names(forced)
            yield f"{row.name} allows {high}, but the forced items {names} need {row.words(least)}"
        yield f"{row.name} allows {high}, but the other rules need at least {row.words(least)}"
    most = -_least_sum(rules, -amounts, row.is_weighted)
    if most < row.low - ROUNDING * (abs(most) + forced_size):
        verb = "reach" if row.is_weighted else "hold"
        yield f"{row.name} needs {low}, but can {verb} only {most + 0:.10g}"


def _group_floors(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    groups = [row for row in rules.rows if row.key == "groups" and row.is_weighted]
    least = sum(row.low for row in groups)
    if least > rules.most_weight + ROUNDING:
        labels = ", ".join(row.name.removeprefix("the group ") for row in groups)
        yield f"the min_weight of the groups {labels} sum to {least:g}, above 1"


def _unsold(problem: Problem) -> Iterator[str]:
    trades = problem.rebalancing
    if trades is None or not trades.buy_only:
        return
    rules = problem.constraints
    held = trades.portfolio.items
    for item in held[rules.banned[held]]:
        yield f"buy_only sells nothing, but {problem.ids[item]} is held and the rules exclude it"
    for item in held[trades.current[held] > rules.ceilings[held] + UNTRADED]:
        weight = f"{trades.current[item]:.6g}, above its ceiling of {rules.ceilings[item]:g}"
        yield f"buy_only sells nothing, but {problem.ids[item]} has weight {weight}"
    if len(held) > rules.max_items:
        yield f"buy_only sells nothing, but {len(held)} items are held, against max_items = {rules.max_items}"


def _lots(problem: Problem) -> Iterator[str]:
    """Finds the rules that whole lots cannot keep, because a lot is too large a share of the money."""
    trades = problem.rebalancing
    if trades is None or (orders := trades.orders) is None:
        return
    rules = problem.constraints
    is_out_of_reach = orders.are_out_of_reach(rules.ceilings, trades.current)
    money = f"{orders.wealth:,.2f}"
    for item in np.flatnonzero(is_out_of_reach & rules.forced):
        lot = f"one lot is {orders.lot_weights[item]:.4g} of the {money} that there is"
        yield f"{problem.ids[item]} must be held, but {lot}, and its ceiling is {rules.ceilings[item]:g}"
    within_reach = ~is_out_of_reach & ~rules.banned
    if not within_reach.any():
        cheapest = orders.lot_weights[~rules.banned].min() * orders.wealth + orders.fee
        fee = f", of which {orders.fee:,.2f} is the fee" if orders.fee else ""
        yield f"with {money}, no lot fits within its ceiling: the cheapest costs {cheapest:,.2f}{fee}"
    count = f"with {money}, only {within_reach.sum()} items have a lot that fits within its ceiling"
    if within_reach.sum() < rules.min_items:
        yield f"{count}, against min_items = {rules.min_items}"
    if rules.ceilings[within_reach].sum() < 1 - ROUNDING:
        yield f"{count}, and their ceilings cannot sum to 1"


def _least_sum(rules: Constraints, amounts: Floats, is_weighted: bool) -> float:
    """Bounds a row's sum from below, by the greedy solution of its continuous knapsack."""
    if rules.whole or not is_weighted:
        optional = np.sort(amounts[~rules.forced & ~rules.banned])
        forced = int(rules.forced.sum())
        taken = np.clip((optional < 0).sum(), max(rules.min_items - forced, 0), rules.max_items - forced)
        return float(amounts[rules.forced].sum() + optional[:taken].sum())
    order = np.argsort(amounts)
    floors = rules.floors * rules.forced
    room = ((rules.ceilings - floors) * ~rules.banned)[order]
    if not rules.sums_to_one:
        return float(amounts @ floors + np.minimum(amounts[order], 0) @ room)
    room_before = np.cumsum(room) - room
    added = np.clip(1 - floors.sum() - room_before, 0, room)
    return float(amounts @ floors + amounts[order] @ added)
