"""How portfolios stand against each other on fresh draws."""

from collections.abc import Sequence

import numpy as np

from distsim.measures import MEAN
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_limits
from distsim.search.sampling import tuning
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.ranking import SURE, Finalist, simulate
from distsim.simulation.tasks import standard_error

Level = float | None  # the least mean of a frontier's point; None in a solve


class Standings:
    """The portfolios are simulated together, on common random numbers."""

    def __init__(self, evaluator: Evaluator, portfolios: Sequence[Portfolio], purpose: str, runs: int) -> None:
        self.problem = evaluator.problem
        distinct = {each.key: each for each in portfolios}
        self._by_key = {key: Finalist.of(self.problem, each) for key, each in distinct.items()}
        simulate(evaluator, list(self._by_key.values()), purpose, runs)

    def ranked(self, level: Level) -> list[Portfolio]:
        """Gives those that meet the level and the limits, best first, and then the others, nearest first."""
        finalists = sorted(self._by_key.values(), key=lambda each: self._standing(each, level))
        return [each.portfolio for each in finalists]

    def loss(self, portfolio: Portfolio) -> float:
        return self.problem.goal.loss(self._by_key[portfolio.key].figures)

    def is_feasible(self, portfolio: Portfolio, level: Level) -> bool:
        finalist = self._by_key[portfolio.key]
        return not broken_limits(self.problem, finalist.figures, level, portfolio=portfolio)

    def best_sure(self, level: Level) -> Portfolio | None:
        """Gives the best of those that meet the limits beyond simulation error, as an answer must."""
        feasible = (each for each in self.ranked(level) if self.is_feasible(each, level))
        return next((each for each in feasible if self._by_key[each.key].z_score(self.problem) >= SURE), None)

    def error(self, portfolio: Portfolio, rival: Portfolio | None = None) -> float:
        """Gives the standard error of its loss or, with a rival, of the difference between the two."""
        measure = self.problem.goal.measure
        finalists = [self._by_key[each.key] for each in (portfolio, rival) if each is not None]
        batches = [each.batches(measure) for each in finalists if measure in each.simulated]
        if not batches:
            return 0.0
        return standard_error(batches[0] - batches[1] if len(batches) == 2 else batches[0])

    def _standing(self, finalist: Finalist, level: Level) -> tuple[float, float, float]:
        portfolio = finalist.portfolio
        if self.is_feasible(portfolio, level):
            return 0.0, 0.0, self.loss(portfolio)
        below_level = 0.0 if level is None else max(level - finalist.figures[MEAN], 0.0)
        return 1.0, below_level, -finalist.z_score(self.problem)


def evenly_among(portfolios: Sequence[Portfolio], count: int = BATCH_PORTFOLIOS) -> list[Portfolio]:
    """Gives at most so many, with the first and the last."""
    places = np.linspace(0, len(portfolios) - 1, min(count, len(portfolios))).round().astype(int)
    return [portfolios[at] for at in places]


def shown_figure(evaluator: Evaluator, leaders: Sequence[Portfolio]) -> float | None:
    """Gives the leaders' average figure, on a stream that took no part in choosing them."""
    if not leaders:
        return None
    problem = evaluator.problem
    items = len(np.unique(np.concatenate([each.items for each in leaders])))
    fast_runs = problem.search.fast_runs
    runs = min(tuning.SHOWING_FACTOR * fast_runs, max(tuning.MOST_SHOWN_VALUES // max(items, 1), fast_runs))
    finalists = [Finalist.of(problem, each) for each in leaders]
    if any(problem.goal.measure in each.simulated for each in finalists):
        simulate(evaluator, finalists, "fast shown", runs)
    return float(np.mean([each.figures[problem.goal.measure] for each in finalists]))
