"""The part of the final check that holds a portfolio to the rules, as they were parsed."""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify.orders import CASH_LEFT, broken_orders
from distsim.problem.verify.schedule import broken_schedule

TOLERANCE = 1e-9  # in a weight, which is a solver's precision
_NOT_INVESTED = "the weights sum to"


def broken_rules(problem: Problem, portfolio: Portfolio) -> list[str]:
    """Names each rule that the portfolio breaks."""
    return [*_faults(problem, portfolio), *_orders(problem, portfolio)]


def broken_by_holdings(problem: Problem, current: Portfolio) -> list[str]:
    """Names each rule that the current holdings break. A part of them may be cash."""
    return [fault for fault in broken_rules(problem, current) if not fault.startswith((_NOT_INVESTED, CASH_LEFT))]


def _faults(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    for check in (_weights, _shorts, _membership, _budgets, _groups, _limits, _trades, _changes, broken_schedule):
        yield from check(problem, portfolio)
    yield from problem.model.violations(portfolio)


def _orders(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    trades = problem.rebalancing
    if trades and trades.orders:
        yield from broken_orders(problem.ids, trades, portfolio, lambda other: not any(_faults(problem, other)))


def _weights(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    rules = problem.constraints
    items = portfolio.items
    weights = portfolio.weights
    if rules.whole:
        for at in np.flatnonzero(weights != 1):
            yield f"{problem.ids[items[at]]} has weight {weights[at]:g}, but a whole item has weight 1"
        return
    if rules.units:
        yield from _units(problem, portfolio)
        return
    leaves_cash = problem.rebalancing is not None and problem.rebalancing.orders is not None
    if rules.sums_to_one and not leaves_cash and not abs(weights.sum() - 1) <= TOLERANCE:
        yield f"{_NOT_INVESTED} {weights.sum():.10g}, not 1"
    sizes = np.abs(weights) if rules.shorts else weights
    floors = rules.floors[items]
    for at in np.flatnonzero(sizes < floors - TOLERANCE):
        yield f"{problem.ids[items[at]]} has weight {weights[at]:.6g}, below its floor of {floors[at]:g}"
    ceilings = rules.ceilings[items]
    for at in np.flatnonzero(sizes > ceilings + TOLERANCE):
        yield f"{problem.ids[items[at]]} has weight {weights[at]:.6g}, above its ceiling of {ceilings[at]:g}"


def _shorts(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    if (shorts := problem.constraints.shorts) is None:
        return
    sizes = np.maximum(-portfolio.weights, 0.0)
    if sizes.sum() > shorts.most + TOLERANCE:
        yield f"the short positions add up to {sizes.sum():.10g}, against max_short = {shorts.most:g}"
    ceilings = shorts.ceilings[portfolio.items]
    for at in np.flatnonzero((sizes > ceilings + TOLERANCE) & (ceilings < shorts.most)):
        name = problem.ids[portfolio.items[at]]
        yield f"{name} is short by {sizes[at]:.6g}, against its max_short of {ceilings[at]:g}"


def _units(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    """Holds every item, held or not, to the stated bounds. The ceilings that were derived from rows play no part."""
    rules = problem.constraints
    units = np.bincount(portfolio.items, portfolio.weights, rules.size)
    for item in np.flatnonzero(units != np.floor(units)):
        yield f"{problem.ids[item]} has {units[item]:.10g} units, which is not a whole number"
    for item in np.flatnonzero(units < rules.min_units):
        yield f"{problem.ids[item]} has {_in_units(units[item])}, against min_units = {rules.min_units[item]:.0f}"
    for item in np.flatnonzero(units > rules.max_units):
        yield f"{problem.ids[item]} has {_in_units(units[item])}, against max_units = {rules.max_units[item]:.0f}"


def _in_units(number: float) -> str:
    return "1 unit" if number == 1 else f"{number:.10g} units"


def _slack(problem: Problem, amounts: Floats, portfolio: Portfolio) -> float:
    """Gives the rounding of a sum of these amounts of the items held. It grows with their units."""
    multiples = portfolio.weights if problem.constraints.units else 1.0
    return problem.precision * float(np.abs(amounts * multiples).sum())


def _membership(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    rules = problem.constraints
    names = problem.model.items.names
    held = np.zeros(rules.size, dtype=bool)
    held[portfolio.items] = True
    count = int(held.sum())
    if count != len(portfolio.items):
        yield "an item is listed twice"
    if count < rules.min_items:
        yield f"{count} items are held, against min_items = {rules.min_items}"
    if count > rules.max_items:
        yield f"{count} items are held, against max_items = {rules.max_items}"
    missing = np.flatnonzero(rules.include & ~held)
    if len(missing):
        yield f"{names(missing)} must be included"
    unwanted = np.flatnonzero(rules.exclude & held)
    if len(unwanted):
        yield f"{names(unwanted)} must be excluded"
    is_unmet = held[rules.requires[:, 0]] & ~held[rules.requires[:, 1]]
    for item, needed in rules.requires[is_unmet]:
        yield f"{problem.ids[item]} requires {problem.ids[needed]}"
    for item, options in rules.requires_any:
        if held[item] and not held[options].any():
            yield f"{problem.ids[item]} requires one of {names(options)}"
    for rivals in rules.conflicts:
        if held[rivals].sum() > 1:
            yield f"{names(rivals[held[rivals]])} conflict"
    for sizes in rules.options:
        if held[sizes.items].sum() > 1:
            yield f"{names(sizes.items[held[sizes.items]])} are options of {sizes.name}, so only one may be held"


def _budgets(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    rules = problem.constraints
    for costs, budget, is_firm in zip(rules.costs, rules.funding.budgets, rules.funding.is_firm, strict=False):
        if not is_firm or budget.is_timed:  # those are checked with the schedule
            continue
        spent = float(costs[portfolio.items] @ portfolio.weights)
        if spent > budget.limit + _slack(problem, costs[portfolio.items], portfolio):
            yield f"{budget.name} comes to {spent:.10g}, over its budget of {budget.limit:.10g}"


def _groups(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    rules = problem.constraints
    for group in rules.groups:
        weights = portfolio.weights[group.members[portfolio.items]]
        if not group.min_items <= len(weights) <= group.max_items:
            yield f"the group {group.name} has {len(weights)} items, outside {group.min_items} to {group.max_items}"
        total = weights.sum()
        if not rules.is_integral and not group.min_weight - TOLERANCE <= total <= group.max_weight + TOLERANCE:
            allowed = f"{group.min_weight:g} to {group.max_weight:g}"
            yield f"the group {group.name} has weight {total:.6g}, outside {allowed}"


def _limits(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    rules = problem.constraints
    for limit in rules.limits:
        if limit.periods:  # checked with the schedule
            continue
        amounts = limit.amounts[portfolio.items]
        total = float(amounts.sum() if limit.sum == "count" else amounts @ portfolio.weights)
        yield from limit.faults(total, _slack(problem, amounts, portfolio))


def _changes(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    """Compares the two plans project by project. That a start is the same is checked with the windows."""
    if (last_plan := problem.constraints.baseline) is None:
        return
    before, now = _starts_by_item(last_plan.portfolio), _starts_by_item(portfolio)
    if abandoned := [item for item in np.flatnonzero(last_plan.is_started).tolist() if item not in now]:
        yield f"{problem.model.items.names(abandoned)} is under way, and must stay"
    changed = [item for item in before | now if before.get(item) != now.get(item)]
    if last_plan.max_changes is not None and len(changed) > last_plan.max_changes:
        yield f"{len(changed)} projects change, against max_changes = {last_plan.max_changes}"


def _starts_by_item(portfolio: Portfolio) -> dict[int, int]:
    starts = np.zeros(len(portfolio.items), dtype=int) if portfolio.starts is None else portfolio.starts
    return dict(zip(portfolio.items.tolist(), starts.tolist(), strict=True))


def _trades(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    rules = problem.rebalancing
    if rules is None or not rules.current.any():
        return
    sizes = np.abs(rules.current)
    sizes[portfolio.items] = np.abs(portfolio.weights - rules.current[portfolio.items])
    traded = np.flatnonzero(sizes > TOLERANCE)
    turnover = sizes.sum() / 2
    if rules.max_turnover is not None and turnover > rules.max_turnover + TOLERANCE:
        yield f"the turnover is {turnover:.10g}, against max_turnover = {rules.max_turnover:.10g}"
    if rules.max_trades is not None and len(traded) > rules.max_trades:
        yield f"{len(traded)} items are traded, against max_trades = {rules.max_trades}"
    if rules.buy_only:
        weights = portfolio.dense(len(sizes))
        if len(sold := np.flatnonzero(weights < rules.current - TOLERANCE)):
            yield f"{problem.model.items.names(sold)} is sold, against buy_only"
    still_held = np.intersect1d(traded, portfolio.items)  # a holding of any size may be closed
    for item in still_held[sizes[still_held] < rules.min_trade - TOLERANCE]:
        yield f"{problem.ids[item]} is traded by {sizes[item]:.6g}, below min_trade = {rules.min_trade:g}"
