"""Turns what a search found for fractional shares into orders, where the problem asks for orders."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.reformulations.fractional_shares import FractionalShares
from distsim.search.orders.evolution import Evolution
from distsim.search.orders.tuning import BRIEF, FRONTIER_POINTS, THOROUGH, Effort
from distsim.search.strategy import Job, Outcome

MOST_STARTS = 12
NEIGHBOURS = 3  # fractional portfolios that start the search at one level of a frontier


def as_orders(job: Job, outcome: Outcome, effort: Effort = THOROUGH) -> Outcome:
    """The proof of a fractional optimum says nothing of the orders, so none is claimed."""
    problem = job.problem
    if not FractionalShares.applies_to(problem) or not outcome.portfolios:
        return outcome
    if job.is_frontier:
        found = list(_along_frontier(job, outcome.portfolios))
    else:
        found = Evolution(problem, outcome.portfolios[:MOST_STARTS]).best(problem.search.top, effort)
    allowed = [portfolio for portfolio in found if not broken_rules(problem, portfolio)]
    warnings = outcome.warnings if allowed else [*outcome.warnings, _why_none(problem, found[0])]
    return replace(outcome, portfolios=allowed, proved=False, levels=None, warnings=warnings)


def _along_frontier(job: Job, fractional: Sequence[Portfolio]) -> Iterator[Portfolio]:
    problem = job.problem
    means = np.array([problem.mean(portfolio) for portfolio in fractional])
    levels: list[float | None] = list(job.levels or ())
    if not levels:
        spaced = np.linspace(means.min(), means.max(), job.points or FRONTIER_POINTS).tolist()
        levels = [None, *spaced[1:]]
    for level in levels:
        nearest = np.argsort(np.abs(means - (means.min() if level is None else level)), kind="stable")[:NEIGHBOURS]
        yield from Evolution(problem, [fractional[at] for at in nearest], level).best(1, BRIEF)


def _why_none(problem: Problem, nearest: Portfolio) -> str:
    faults = "; ".join(broken_rules(problem, nearest))
    return f"the rules hold for fractions of shares, but for no orders that were found. In the nearest, {faults}"
