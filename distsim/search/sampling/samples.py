"""How large each sample is, and which items are drawn for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.search.sampling import tuning
from distsim.simulation.scenarios import listed_measures, scenario_count
from distsim.simulation.streams import call_seed
from distsim.weights.methods import by_cones, method_for


@dataclass(frozen=True)
class Sample:
    """Samples are independent of each other. Only the items of a `shortlist` are drawn, and may be held."""

    number: int
    size: int
    shortlist: list[int] | None = None

    def problem_on(self, problem: Problem) -> Problem:
        seed = call_seed(problem.search.seed, "sample", self.number)
        problem = problem.replace(search=problem.search.replace(seed=seed, scenarios=self.size))
        return problem if self.shortlist is None else problem.shortlisted(np.array(self.shortlist))


class Growth:
    """Memory is bounded by drawing fewer items as the scenarios grow."""

    def __init__(self, problem: Problem, width: int) -> None:
        self.problem = problem
        self.items = len(problem.ids)
        self.first_size = scenario_count(problem, self.items)
        self.widening = max(width / tuning.USUAL_WIDTH, 1.0)
        self.draws_values = bool(listed_measures(problem))
        funding = problem.funding
        self.cost_columns = funding.costs.stated.size if funding.is_uncertain.any() else 0
        is_conic = not problem.constraints.whole and method_for(problem) is by_cones
        self.slowness = tuning.CONE_COST if is_conic else 1

    @property
    def may_shortlist(self) -> bool:
        return self.draws_values and self.items > tuning.FEWEST_ENTRANTS

    def first(self) -> Sample:
        """Gives the one that follows exploring. It has every item, since none has been screened yet."""
        size = min(tuning.GROWTH * self.first_size, self._largest(self.items, is_usual=True))
        return Sample(1, max(size, self.first_size))

    def after(self, sample: Sample, elite: Sequence[Portfolio], entrants: Ints, is_usual: bool) -> Sample | None:
        """Gives None if no larger one is affordable. `entrants` are the other items, the most promising first."""
        is_listed = self._needed(elite)
        fewest = min(int(is_listed.sum()) + tuning.FEWEST_ENTRANTS, self.items)
        size = min(tuning.GROWTH * sample.size, self._largest(fewest, is_usual))
        if size < tuning.LEAST_GROWTH * sample.size:
            return None
        count = max(int(self.widening * tuning.SHORTLIST_VALUES) // size, fewest)
        count = min(count, tuning.MOST_VALUES // size)
        if count >= self.items or not self.may_shortlist:
            return Sample(sample.number + 1, size)
        others = entrants[~is_listed[entrants]]
        is_listed[others[: max(count - int(is_listed.sum()), 0)]] = True
        return Sample(sample.number + 1, size, np.flatnonzero(is_listed).tolist())

    def _largest(self, items: int, is_usual: bool) -> int:
        columns = max((items if self.draws_values else 0) + self.cost_columns, 1)
        largest = min(tuning.LARGEST, tuning.MOST_VALUES // columns)
        if not is_usual:
            return largest
        usual = min(tuning.USUAL_LARGEST // self.slowness, tuning.USUAL_VALUES // columns)
        return min(int(self.widening * usual), largest)

    def _needed(self, elite: Sequence[Portfolio]) -> Bools:
        rules = self.problem.constraints
        is_needed = rules.forced.copy()
        holding_parts = rules.moves.holding_parts
        is_needed[holding_parts[holding_parts >= 0]] = True
        for portfolio in elite:
            is_needed[portfolio.items] = True
        return is_needed
