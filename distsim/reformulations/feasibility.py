"""What HiGHS can prove impossible once all of a problem's rules are rows."""

from dataclasses import replace

from distsim.errors import InfeasibleError, listing
from distsim.problem.linear.max_mean import MaxMean, max_mean
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED
from distsim.problem.verify import broken_by_holdings
from distsim.problem.verify.feasibility import refuse_unreachable_mean
from distsim.reformulations.chain import chain_of, in_linear_form


def highest_mean(problem: Problem) -> MaxMean:
    """Gives it net of costs. Raises InfeasibleError if the rules, the trading limits or min_mean are impossible."""
    if problem.constraints.units:  # HiGHS takes their numbers as they are
        return refuse_unreachable_mean(problem)
    refuse_impossible_trades(problem)
    best = refuse_unreachable_mean(in_linear_form(problem))
    return replace(best, portfolio=best.portfolio and chain_of(problem).back(best.portfolio))


def refuse_impossible_rules(problem: Problem) -> None:
    linear = in_linear_form(problem) if problem.schedule else problem
    max_mean(linear.constraints, linear.model.mean)


def refuse_impossible_trades(problem: Problem) -> None:
    trades = problem.rebalancing
    if trades is None or not trades.in_force.stated_limits:
        return
    faults = broken_by_holdings(problem, trades.portfolio)
    cash = 1 - trades.current.sum()
    if cash > UNTRADED:
        faults.append(f"{cash:.2%} is cash to invest")
    if not faults:
        return
    linear = in_linear_form(problem)
    try:
        max_mean(linear.constraints, linear.model.mean)
    except InfeasibleError as error:
        max_mean(problem.constraints, problem.model.mean)  # the rules may be impossible in themselves
        raise InfeasibleError(
            f"the trades allowed cannot restore the rules. Now {listing(faults)}; and {error.reason}"
        ) from None
