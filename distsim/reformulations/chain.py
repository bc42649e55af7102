"""The problem that a method is given in place of the user's, and the way back from its answers."""

from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

from distsim.core.arrays import Ints
from distsim.errors import InfeasibleError, listing
from distsim.models.views import ItemParts, in_excess
from distsim.problem.linear.max_mean import MaxMean, max_mean
from distsim.problem.measures import TRACKING_ERROR
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED
from distsim.problem.verify import broken_by_holdings
from distsim.problem.verify.feasibility import refuse_unreachable_mean
from distsim.reformulations.partial_funding import as_weights
from distsim.reformulations.schedule import over_start_periods
from distsim.reformulations.trading import split_holdings

# Several parts of a run ask, and what HiGHS has solved is remembered by the rules' identity.
_split: WeakKeyDictionary[Problem, tuple[object, Problem]] = WeakKeyDictionary()


def reformulated(problem: Problem) -> Problem:
    """As `in_linear_form`, and with a tracking error that is the only risk as a variance."""
    linear, goal = in_linear_form(problem), problem.goal
    if not tracks_as_variance(problem):
        return linear
    cap = goal.max_tracking_error and goal.max_tracking_error**2
    objective = "variance" if goal.objective == TRACKING_ERROR else goal.objective
    plain = goal.replace(objective=objective, max_tracking_error=None, max_variance=cap)
    return linear.replace(goal=plain).replace(model=in_excess(linear.model))


def tracks_as_variance(problem: Problem) -> bool:
    return set(problem.goal.measures) - {"mean"} == {TRACKING_ERROR} and problem.model.exact_moments


def in_linear_form(problem: Problem) -> Problem:
    """With trading as parts of items, a schedule as starts of projects, and partial funding as weights."""
    rules, trades = problem.constraints, problem.rebalancing
    if rules.timing:
        rewrite = partial(over_start_periods, problem, rules.timing)
    elif rules.partial and not is_linear_funding(problem):
        rewrite = partial(as_weights, problem)
    elif trades and (trades.in_force.stated_limits or trades.costs.any()):
        rewrite = partial(split_holdings, problem, trades.in_force)
    else:
        return problem
    # Assigning a part changes a problem in place.
    version = problem.model, problem.constraints, problem.goal, problem.search, trades
    if problem not in _split or _split[problem][0] != version:
        _split[problem] = version, rewrite()
    return _split[problem][1]


def is_linear_funding(problem: Problem) -> bool:
    """Partial funding for the highest mean is one linear program, which needs no weights that sum to 1."""
    is_plain = problem.goal.measures == ("mean",) and problem.model.exact_moments
    return problem.constraints.partial and is_plain and problem.search.method in ("auto", "exact")


def restored(searched: Problem, portfolio: Portfolio) -> Portfolio:
    """A portfolio of the `reformulated` problem, in the user's items."""
    return searched.model.joined(portfolio) if isinstance(searched.model, ItemParts) else portfolio


def located(searched: Problem, portfolio: Portfolio) -> Ints:
    """The other way: the items of the `reformulated` problem from which to search near a portfolio."""
    return searched.model.parts_of(portfolio) if isinstance(searched.model, ItemParts) else portfolio.items


def highest_mean(problem: Problem) -> MaxMean:
    """Net of costs. Raises InfeasibleError if the rules, the trading limits or min_mean are proved impossible."""
    refuse_impossible_trades(problem)
    best = refuse_unreachable_mean(linear := in_linear_form(problem))
    return replace(best, portfolio=best.portfolio and restored(linear, best.portfolio))


def refuse_impossible_rules(problem: Problem) -> None:
    linear = in_linear_form(problem) if problem.schedule else problem
    max_mean(linear.constraints, linear.model.mean)


def refuse_impossible_trades(problem: Problem) -> None:
    if (trades := problem.rebalancing) is None or not trades.in_force.stated_limits:
        return
    faults, cash = broken_by_holdings(problem, trades.portfolio), 1 - trades.current.sum()
    if not (faults := faults + [f"{cash:.2%} is cash to invest"] * bool(cash > UNTRADED)):
        return
    linear = in_linear_form(problem)
    try:
        max_mean(linear.constraints, linear.model.mean)
    except InfeasibleError as error:
        max_mean(problem.constraints, problem.model.mean)  # the rules may be impossible in themselves
        raise InfeasibleError(
            f"the trades allowed cannot restore the rules. Now {listing(faults)}; and {error.reason}"
        ) from None
