"""The portfolios that the user gives a search to begin from, and what a local search makes of them."""

from contextlib import suppress

from distsim.engine.finalists.dust import without_dust
from distsim.errors import InfeasibleError, InputError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.problem.verify import broken_rules
from distsim.reformulations.chain import chain_of
from distsim.search.orders.placing import as_orders
from distsim.search.orders.tuning import BRIEF
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job, Outcome

KEPT_KEYS = ("seed", "fast_runs", "deep_runs", "scenarios", "weights", "top")


def candidates_from(problem: Problem, starts: list[Portfolio]) -> list[Portfolio]:
    """Gives the starts that keep the rules, and the portfolios that a short VNS reaches from each."""
    found = list(starts)
    kept = {key: getattr(problem.search, key) for key in KEPT_KEYS}
    problem = problem.replace(search=Search("vns", **kept))
    with suppress(InfeasibleError, InputError, NotImplementedError):  # not every problem has a local search
        chain = chain_of(problem)
        strategy = strategy_for(Job(problem))
        for start in starts:
            near = strategy.near(chain.locate(start).items)
            reached = Outcome([without_dust(problem, chain.back(each)) for each in near.portfolios])
            found += as_orders(Job(problem), reached, BRIEF).portfolios
    return [each for each in found if not broken_rules(problem, each)]
