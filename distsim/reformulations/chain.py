"""The reformulations that a problem needs, each applied to the one before. To add one, list it here."""

from weakref import WeakKeyDictionary

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.reformulations.change_costs import ChangesAsValues
from distsim.reformulations.column_goal import ColumnAsValue
from distsim.reformulations.fractional_shares import FractionalShares
from distsim.reformulations.partial_funding import SharesAsWeights
from distsim.reformulations.reformulation import Reformulation
from distsim.reformulations.schedule import StartPeriods
from distsim.reformulations.shorts import LongAndShort
from distsim.reformulations.tracking import TrackingAsVariance
from distsim.reformulations.trading import SplitHoldings
from distsim.reformulations.units import UnitsAsParts

# Those that do not keep the figures come last.
REFORMULATIONS: list[type[Reformulation]] = [
    ColumnAsValue,
    UnitsAsParts,
    StartPeriods,
    ChangesAsValues,
    SharesAsWeights,
    FractionalShares,
    LongAndShort,
    SplitHoldings,
    TrackingAsVariance,
]


class Chain:
    def __init__(self, problem: Problem) -> None:
        self.steps: list[Reformulation] = []
        for reformulation in REFORMULATIONS:
            if reformulation.applies_to(problem):
                self.steps.append(reformulation(problem))
                problem = self.steps[-1].problem

    def back(self, portfolio: Portfolio) -> Portfolio:
        """Maps a portfolio of the `reformulated` problem to the user's items."""
        for step in reversed(self.steps):
            portfolio = step.back(portfolio)
        return portfolio

    def locate(self, portfolio: Portfolio) -> Portfolio:
        """Gives the items of the `reformulated` problem from which to search near one of the user's portfolios."""
        for step in self.steps:
            portfolio = step.locate(portfolio)
        return portfolio


# Several parts of a run ask, and what HiGHS has solved is remembered by the identity of the rules.
_chains: WeakKeyDictionary[Problem, tuple[object, Chain]] = WeakKeyDictionary()


def chain_of(problem: Problem) -> Chain:
    # Assigning a part changes a problem in place.
    version = problem.model, problem.constraints, problem.goal, problem.search, problem.rebalancing
    if problem not in _chains or _chains[problem][0] != version:
        _chains[problem] = version, Chain(problem)
    return _chains[problem][1]


def reformulated(problem: Problem) -> Problem:
    """Gives the problem that a method searches."""
    steps = chain_of(problem).steps
    return steps[-1].problem if steps else problem


def in_linear_form(problem: Problem) -> Problem:
    """Gives the problem with all its rules as rows, and with its figures as they were but for `search_sign`."""
    steps = [step for step in chain_of(problem).steps if step.keeps_figures]
    return steps[-1].problem if steps else problem
