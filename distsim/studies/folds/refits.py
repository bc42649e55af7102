"""Choosing again without some of a history's rows. Nothing of those rows, or of the full answer, reaches the choice."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple, cast

import numpy as np

from distsim.core.arrays import Floats
from distsim.engine.choice import Choice, choose_nearest
from distsim.errors import InfeasibleError
from distsim.measures import SHARPE, TRACKING_ERROR
from distsim.models.history import SHRINKAGES, History
from distsim.problem.goal import Goal
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.reformulations.trading import SplitHoldings
from distsim.simulation.evaluator import RunTasks

FOLDS = 5
FEWEST_ROWS_A_FOLD = 2
SHAKES, REBALANCING_SHAKES = 40, 12  # a round; five folds then have about a quarter of the full search's

Rows = tuple[int, int]  # the first, and one past the last
Trial = Sequence[tuple[Rows, tuple[Rows, ...]]]  # pairs of the rows to score and the rows to leave out


class Refit(NamedTuple):
    left_out: tuple[Rows, ...]
    shrinkage: str


def folds_of(model: History, count: int) -> list[Rows]:
    """Contiguous, and of nearly equal length. None at all if the rows are too few."""
    rows = len(model.recorded.values)
    return (
        list(pairwise(rows * at // count for at in range(count + 1)))
        if rows >= FEWEST_ROWS_A_FOLD * max(count, 3)
        else []
    )


def refitted(problem: Problem, refit: Refit, rounds: int, shakes: int = SHAKES) -> Problem:
    """On the other rows, with a short search."""
    model, search = cast(History, problem.model), problem.search
    rows = np.delete(
        np.arange(len(model.recorded.values)), np.concatenate([np.arange(*each) for each in refit.left_out])
    )
    effort = {"starts": 1, "rounds": rounds, "iterations": min(search.iterations or shakes, shakes)}
    method = search.method if problem.constraints.whole else "vns"
    search = search.replace(method=method, time_limit=None, width=None, **effort)
    return problem.replace(model=model.fitted_on(model.recorded.rows(rows), refit.shrinkage), search=search)


def choose_without(problem: Problem, refit: Refit) -> Choice:
    shakes = REBALANCING_SHAKES if _starts_from_holdings(problem) else SHAKES
    return choose_nearest(refitted(problem, refit, 2, shakes))


def _starts_from_holdings(problem: Problem) -> bool:
    return SplitHoldings.applies_to(problem) and bool(cast(Rebalancing, problem.rebalancing).current.any())


def returns_of(problem: Problem, portfolio: Portfolio, rows: Rows) -> Floats:
    """As recorded, and net of trading costs."""
    values = cast(History, problem.model).recorded.values[slice(*rows)]
    return values[:, portfolio.items] @ portfolio.weights + problem.certain_value(portfolio)


def index_returns(problem: Problem) -> Floats | None:
    model = cast(History, problem.model)
    return model.benchmark_returns(model.recorded.values)


def with_best_shrinkage(problem: Problem, run_tasks: RunTasks) -> tuple[Problem, str]:
    """Settles shrinkage = "auto", and says how."""
    model = cast(History, problem.model)
    folds = folds_of(model, problem.search.folds or FOLDS)
    risks = _held_out_risks(problem, [[(fold, (fold,)) for fold in folds]], run_tasks)[0]
    name = _least(risks)
    compared = ", ".join(f"{each} {risk:.3%}" for each, risk in risks.items())
    why = f"by the held-out risk of each estimator's choice: {compared}" if risks else "as the rows allow no comparison"
    return problem.replace(model=model.fitted_on(model.recorded, name)), f"shrinkage = 'auto' picked '{name}', {why}"


def nested_shrinkages(problem: Problem, folds: list[Rows], run_tasks: RunTasks) -> list[str]:
    """What "auto" picks without each fold, by holding out each other fold in turn. With two folds there is no other."""
    pairs = list(combinations(folds, 2)) if len(folds) > 2 else []
    trials = [[(pair[pair[0] == fold], pair) for pair in pairs if fold in pair] for fold in folds]
    return list(map(_least, _held_out_risks(problem, trials, run_tasks)))


def _held_out_risks(problem: Problem, trials: Sequence[Trial], run_tasks: RunTasks) -> list[dict[str, float]]:
    """For each trial, by estimator."""
    left_outs = dict.fromkeys(left_out for trial in trials for _, left_out in trial)
    refits = [Refit(left_out, name) for left_out in left_outs for name in SHRINKAGES]
    chosen = dict(zip(refits, run_tasks(_least_risk_without, refits), strict=True))
    if None in chosen.values():
        return [{} for _ in trials]
    index = index_returns(problem) if problem.goal.measure == TRACKING_ERROR else None

    def risk(trial: Trial, name: str) -> float:
        parts = [
            returns_of(problem, chosen[Refit(left_out, name)], rows) - (0.0 if index is None else index[slice(*rows)])
            for rows, left_out in trial
        ]
        return float(np.concatenate(parts).std(ddof=1))

    return [{name: risk(trial, name) for name in SHRINKAGES if trial} for trial in trials]


def _least(risks: dict[str, float]) -> str:
    return min(risks, key=risks.__getitem__, default="ledoit-wolf")


def _least_risk_without(problem: Problem, refit: Refit) -> Portfolio | None:
    """By one round, under the problem's own goal if the covariance decides that, and else under least variance."""
    if problem.goal.measure not in ("variance", TRACKING_ERROR, SHARPE):
        problem = problem.replace(goal=Goal("variance"))
    try:
        return choose_nearest(refitted(problem, refit, rounds=1)).portfolio
    except InfeasibleError:
        return None
