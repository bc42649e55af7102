"""Weights that are only a solver's rounding, such as 2e-11, are no holdings."""

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits, broken_rules
from distsim.simulation.figures import exact_figures

_DUST = (1e-7, 1e-9)  # both below the least weight of an item that the rules force to be held


def without_dust(problem: Problem, portfolio: Portfolio, keeps_mean: bool = False) -> Portfolio:
    """The dust goes to the largest weight with room, unless that breaks a rule or limit, or a mean to be kept."""
    if problem.constraints.is_integral or (problem.rebalancing and problem.rebalancing.orders):
        return portfolio
    if trades := problem.rebalancing:  # nor are they trades
        is_traded = trades.changes(portfolio)[portfolio.items] != 0
        portfolio = Portfolio.of(
            portfolio.items, np.where(is_traded, portfolio.weights, trades.current[portfolio.items])
        )
    for dust in _DUST:
        is_held = (np.abs(portfolio.weights) if problem.constraints.shorts else portfolio.weights) >= dust
        if is_held.all() or not is_held.any():
            break
        items = portfolio.items[is_held]
        weights = portfolio.weights[is_held]
        has_room = weights + 1 - weights.sum() <= problem.constraints.ceilings[items]
        if problem.rebalancing:
            has_room &= problem.rebalancing.changes(portfolio)[items] != 0
        if has_room.any() and not problem.constraints.partial:
            weights[(weights * has_room).argmax()] += 1 - weights.sum()
        swept = Portfolio(items, weights)
        figures = exact_figures(problem, swept, tuple(problem.goal.limits)) if problem.goal.limits else {}
        level = problem.mean(portfolio) if keeps_mean else None
        figures |= {"mean": problem.mean(swept)} if keeps_mean else {}
        if not broken_rules(problem, swept) and not broken_limits(problem, figures, level, portfolio=swept):
            return swept
    return portfolio
