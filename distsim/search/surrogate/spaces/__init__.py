"""The portfolios that the rules allow, as rows of numbers, with the moves and repairs that stay among them."""

from distsim.problem.problem import Problem
from distsim.search.surrogate.spaces.counts import CountSpace
from distsim.search.surrogate.spaces.space import Space
from distsim.search.surrogate.spaces.starts import StartSpace
from distsim.search.surrogate.spaces.weights import WeightSpace


def space_for(problem: Problem) -> Space:
    rules = problem.constraints
    if rules.timing is not None:
        return StartSpace(problem)
    return CountSpace(problem) if rules.is_integral else WeightSpace(problem)
