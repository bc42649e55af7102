"""A portfolio with the two numbers that searches compare."""

from dataclasses import dataclass

from distsim.problem.portfolio import Portfolio


@dataclass(frozen=True)
class Weighed:
    """`loss` is `Goal.loss`: exact where the model allows, and otherwise over the search's scenarios."""

    portfolio: Portfolio
    mean: float
    loss: float
