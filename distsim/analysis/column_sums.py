"""A portfolio's sums of the columns that its goal or its frontier names."""

from collections.abc import Sequence

from distsim.hosting.calls import VALUE
from distsim.measures import MEAN
from distsim.problem.column_goal import ColumnSum, columns_named
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import ScoredPortfolio

SUM_OF = "sum_of_"  # before a column's name, it names that figure;
MEAN_OF = "mean_of_"  # this the mean of a simulator's output,
BUDGET_OF = "budget_of_"  # and this the budget under which a frontier's portfolio was chosen


def add_column_sums(problem: Problem, entries: Sequence[ScoredPortfolio], portfolios: Sequence[Portfolio]) -> None:
    """The goal's columns are outputs, beside which a column goal has the value. Any other sum is a figure."""
    outputs = columns_named(problem.goal, problem.model)
    has_outputs = isinstance(problem.model, ColumnSum) or problem.model.valuation == "portfolio"
    by_value = _by_value(problem)
    for entry, portfolio in zip(entries, portfolios, strict=True):
        for name, summed in problem.constraints.summed.items():
            if has_outputs and name in outputs:
                entry.outputs.setdefault(name, _certain(summed.total(portfolio)))
            if name != problem.goal.output:
                entry.figures[SUM_OF + name] = summed.total(portfolio)
                entry.exact.append(SUM_OF + name)
        if by_value is not None:
            entry.outputs[VALUE] = _certain(by_value.mean(portfolio))
            entry.figures[SUM_OF + VALUE] = entry.outputs[VALUE][MEAN]
            entry.exact.append(SUM_OF + VALUE)


def _by_value(problem: Problem) -> Problem | None:
    """Gives None unless the goal is a column, and the model knows the items' means."""
    valued = problem.model.valued
    is_known = valued is not problem.model and valued.valuation == "items" and valued.exact_moments
    return problem.for_its_value() if is_known else None


def _certain(amount: float) -> dict[str, float]:
    return {MEAN: amount, "low": amount, "high": amount}
