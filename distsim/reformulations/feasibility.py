"""What HiGHS can prove impossible once all of a problem's rules are rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from distsim.errors import InfeasibleError, listing
from distsim.problem.linear.max_mean import NODE_LIMIT, MaxMean, max_mean
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED
from distsim.problem.verify import broken_by_holdings
from distsim.problem.verify.commitments import missed_confidence
from distsim.problem.verify.feasibility import refuse_conflicts, refuse_unreachable_mean
from distsim.reformulations.chain import chain_of, in_linear_form
from distsim.reformulations.column_goal import ColumnAsValue

EVEN_CHANCE = 0.5


def highest_mean(problem: Problem, node_limit: int = NODE_LIMIT) -> MaxMean:
    """Gives it net of costs. Raises InfeasibleError if the rules, the trading limits or min_mean are impossible."""
    if problem.constraints.units:  # HiGHS takes their numbers as they are
        return refuse_unreachable_mean(ColumnAsValue(problem).problem if ColumnAsValue.applies_to(problem) else problem)
    refuse_impossible_trades(problem)
    best = refuse_unreachable_mean(in_linear_form(problem), node_limit)
    return replace(best, portfolio=best.portfolio and chain_of(problem).back(best.portfolio))


def refuse_impossible_rules(problem: Problem) -> None:
    linear = in_linear_form(problem) if problem.schedule or problem.constraints.shorts else problem
    max_mean(linear.constraints, linear.model.mean)


@contextmanager
def naming_commitments(problem: Problem) -> Iterator[None]:
    """Where nothing is found under a confidence, adds to the error which budget the commitments break."""
    try:
        yield
    except InfeasibleError as error:
        if cause := broken_by_commitments(problem):
            raise InfeasibleError(f"{error.reason}; {cause}", error.proved) from None
        raise


def broken_by_commitments(problem: Problem) -> str | None:
    """Says why the projects that must be held seem unable to keep the budgets with the confidence that is asked."""
    if not problem.funding.is_by_chance.any() or not problem.constraints.forced.any():
        return None
    if cause := missed_confidence(problem):
        return cause
    if (problem.funding.confidence or 0.0) < EVEN_CHANCE:  # so low a one may be met above the expected costs
        return None
    # Each budget alone may have room, so that only their starts together show the conflict.
    on_average = problem.funded_by(problem.funding.held_firm())
    try:
        refuse_conflicts(on_average)
        linear = in_linear_form(on_average)
        max_mean(linear.constraints, np.zeros(len(linear.ids)))
    except InfeasibleError as error:
        return f"even at the expected costs, {error.reason}"
    return None


def refuse_impossible_trades(problem: Problem) -> None:
    trades = problem.rebalancing
    if trades is None or not trades.in_force.stated_limits:
        return
    faults = broken_by_holdings(problem, trades.portfolio)
    is_proved = bool(faults) or trades.orders is None  # orders need not invest all the cash
    cash = 1 - trades.current.sum()
    if cash > UNTRADED:
        faults.append(f"{cash:.2%} is cash to invest")
    if not faults:
        return
    linear = in_linear_form(problem)
    try:
        max_mean(linear.constraints, linear.model.mean)
    except InfeasibleError as error:
        refuse_impossible_rules(problem.rebalanced_from(None))  # they may be impossible in themselves
        keys = " and ".join(trades.in_force.stated_limits)
        raise InfeasibleError(
            f"the trades allowed cannot restore the rules. Now {listing(faults)}; and under {keys}, {error.reason}",
            is_proved,
        ) from None
